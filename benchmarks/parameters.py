"""What it costs to give each replicate parameters of its own: warm, on one core, the best of three rounds."""

import timeit

import numpy as np

import epipatch

ROWS, ONE_BY_ONE = 512, 32


def milliseconds_each(work, runs):
    work()
    return min(timeit.repeat(work, number=1, repeat=3)) / runs * 1e3


def measure(name, engine, varied, **time):
    scenario, options = epipatch.load(name, time=time), {"engine": engine, "seed": 1, "workers": 1}
    rng = np.random.default_rng(1)
    table = {parameter: np.mean(scenario.parameters[parameter]) * rng.uniform(0.9, 1.1, ROWS) for parameter in varied}

    def one_by_one():
        for k in range(ONE_BY_ONE):
            own = scenario.with_parameters({parameter: values[k] for parameter, values in table.items()})
            epipatch.simulate(own, first=k, **options)

    alike = milliseconds_each(lambda: epipatch.simulate(scenario, replicates=ROWS, **options), ROWS)
    by_row = milliseconds_each(lambda: epipatch.simulate(scenario, parameters=table, **options), ROWS)
    alone = milliseconds_each(one_by_one, ONE_BY_ONE)
    print(
        f"{name}{' without a step' if time else ''} on {engine}, varying {', '.join(varied)}: {alike:.2g} ms a run "
        f"with one set; {by_row / alike:.1f} x that with a table; {alone / alike:.0f} x with a call for each set"
    )


def main():
    measure("two-patch", "binomial", ["beta"])
    measure("two-patch", "binomial", ["beta", "delta"])
    measure("two-patch", "gillespie", ["beta", "delta"])
    measure("two-towns", "binomial", ["beta"])
    measure("two-towns", "binomial", ["beta"], step=None)


if __name__ == "__main__":
    main()
