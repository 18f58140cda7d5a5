"""How many runs `compare` saves on binomial by giving both scenarios the same random numbers.

The change is a lower transmission rate from time 0, so that no pair of runs shares even its first step. Independent
runs would give the difference in total cases the sum of the two variances.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

import epipatch

OWN = Path(__file__).with_name("scenarios")
SCENARIOS = [OWN / "town.toml", "two-towns", OWN / "seasonal.toml", OWN / "cities.toml"]
CUTS = 0.05, 0.1


def variances(a, b):
    return (b - a).var(axis=-1, ddof=1), a.var(axis=-1, ddof=1) + b.var(axis=-1, ddof=1)


def measure(source, cut, pairs):
    scenario = epipatch.load(source)
    lower = scenario.with_parameters({"beta": (1 - cut) * scenario.parameters["beta"]})
    results = epipatch.compare(scenario, lower, engine="binomial", replicates=pairs, seed=1, workers=1)
    cases = results["final_size"].values.astype(float)
    paired, independent = variances(*cases)
    # By the bootstrap, since a few pairs that part ways can make up most of the variance.
    resampled = variances(*cases[:, np.random.default_rng(1).integers(pairs, size=(1000, pairs))])
    low, high = np.quantile(resampled[1] / resampled[0], [0.025, 0.975])
    print(
        f"{Path(source).stem}, beta {cut:.0%} lower: {(cases[1] - cases[0]).mean():+,.0f} cases, with variance "
        f"{paired:.3g} in pairs and {independent:.3g} in independent runs: {independent / paired:.2f} x fewer runs "
        f"(95%: {low:.2f} to {high:.2f})"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=2000)
    pairs = parser.parse_args().pairs
    warnings.filterwarnings("ignore", ".*cases also come from outside")  # it is about dying out, which is not used
    for source in SCENARIOS:
        for cut in CUTS:
            measure(source, cut, pairs)


if __name__ == "__main__":
    main()
