"""What it costs to give each replicate parameters of its own: warm, on one core, the best of alternating rounds."""

import timeit
from functools import partial
from pathlib import Path

import numpy as np

import epipatch

ROWS, ONE_BY_ONE = 2000, 32
TOWN = Path(__file__).with_name("scenarios") / "town.toml"


def measure(name, engine, varied, rounds=15, **time):
    scenario, options = epipatch.load(name, time=time), {"engine": engine, "seed": 1, "workers": 1}
    rng = np.random.default_rng(1)
    table = {parameter: np.mean(scenario.parameters[parameter]) * rng.uniform(0.9, 1.1, ROWS) for parameter in varied}

    def one_by_one():
        for k in range(ONE_BY_ONE):
            own = scenario.with_parameters({parameter: values[k] for parameter, values in table.items()})
            epipatch.simulate(own, first=k, **options)

    simulate = partial(epipatch.simulate, scenario, **options)
    works = partial(simulate, replicates=ROWS), partial(simulate, parameters=table), one_by_one
    seconds = np.min([[timeit.timeit(work, number=1) for work in works] for _ in range(rounds)], axis=0)
    alike, by_row, alone = 1e3 * seconds / [ROWS, ROWS, ONE_BY_ONE]
    print(
        f"{Path(name).stem}{' without a step' if time else ''} on {engine}, varying {', '.join(varied)}: "
        f"{alike:.2g} ms a run with one set; {by_row / alike:.2f} x that with a table; "
        f"{alone / alike:.0f} x with a call for each set"
    )


def main():
    measure(TOWN, "binomial", ["beta", "gamma"])
    measure("two-patch", "binomial", ["beta", "delta"])
    measure("two-patch", "gillespie", ["beta", "delta"], rounds=5)
    measure("two-towns", "binomial", ["beta"])
    measure("two-towns", "binomial", ["beta"], rounds=2, step=None)


if __name__ == "__main__":
    main()
