"""Seconds per replicate, warm and on one core, against what a user would write instead.

Rounds alternate between the two sides, so that a busy machine slows both alike.
"""

import argparse
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np

import abm
import patchmodel

ROUNDS = 5
TWO_PATCH = patchmodel.load("two-patch")


def numpy_two_patch(replicates: int, seed: int) -> np.ndarray:
    """The same steps, vectorised over replicates. Returns the infected at the end."""
    rng, p = np.random.default_rng(seed), TWO_PATCH.parameters
    leave = np.array([[p[f"{letter}{patch}"] for patch in "12"] for letter in "kmn"])[..., None]
    people = np.array([[75, 25], [100, 150], [0, 0]])[..., None] * np.ones(replicates, int)
    for _ in range(2000):
        rates = p["beta"] * people[1], p["delta"], p["gamma"]
        onward = np.array([rng.binomial(count, p["eps"] * rate) for count, rate in zip(people, rates, strict=True)])
        people += np.roll(onward, 1, axis=0) - onward
        moving = rng.binomial(people, leave)
        people += np.flip(moving, axis=1) - moving
    return people[1].sum(axis=0)


def ours(scenario: patchmodel.Scenario, engine: str, workers: int = 1) -> Callable[[int, int], np.ndarray]:
    def run(replicates: int, seed: int) -> np.ndarray:
        runs = abm.simulate(scenario, engine=engine, replicates=replicates, seed=seed, workers=workers)
        return runs["people"][:, -1].sel(compartment="I").sum("patch").values

    return run


def race(*runners: tuple[Callable[[int, int], np.ndarray], int]) -> tuple[list[float], list[np.ndarray]]:
    """Each runner's median seconds per replicate, and all its results. The first round warms up."""
    seconds: list[list[float]] = [[] for _ in runners]
    results: list[list[np.ndarray]] = [[] for _ in runners]
    for seed in range(ROUNDS + 1):
        for k, (run, replicates) in enumerate(runners):
            began = time.perf_counter()
            results[k].append(run(replicates, seed))
            seconds[k].append((time.perf_counter() - began) / replicates)
    return [statistics.median(times[1:]) for times in seconds], [np.concatenate(parts) for parts in results]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baselines", help="a script that, given numpy-two-patch, prints seconds per replicate")
    script = parser.parse_args().baselines
    (peer, binomial), (theirs, mine) = race((numpy_two_patch, 1000), (ours(TWO_PATCH, "binomial"), 1000))
    errors = (mine.mean() - theirs.mean()) / np.sqrt(mine.var() / mine.size + theirs.var() / theirs.size)
    print(f"two-patch: binomial {binomial * 1e3:.3f} ms, NumPy {peer * 1e3:.2f} ms: {peer / binomial:.1f} x")
    print(f"  their mean infected at the end differ by {errors:.1f} standard errors")
    if script:
        outside = float(subprocess.check_output([sys.executable, script, "numpy-two-patch"]))
        print(f"  the given script takes {outside * 1e3:.2f} ms: {outside / binomial:.1f} x")
    short = patchmodel.load("two-patch", time={"end": 10})
    (small, large), _ = race((ours(short.scaled(100), "mesa"), 1), (ours(short.scaled(1000), "mesa"), 1))
    print(f"mesa: 350,000 people take {large / small:.1f} x the time of 35,000")
    if abs(errors) > 4:
        sys.exit("The results disagree.")


if __name__ == "__main__":
    main()
