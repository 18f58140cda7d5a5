"""Seconds per replicate, warm and on one core, against what a user would run instead.

Rounds alternate between the two sides, so that a busy machine slows both alike.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np

import abm
import patchmodel

# Scenario, engine, peer, replicates a round for us and for it, the compartment compared at the end, and by how much
# the two models differ as a proportion of it. LASER's people do not move, and its steps are another rule's.
RACES = [
    ("two-patch", "binomial", "numpy_two_patch", 1000, 1000, "I", 0),
    ("two-patch", "gillespie", "rebop_two_patch", 256, 30, "I", 0),
    ("grid", "binomial", "numpy_grid", 8, 3, "R", 0),
    ("million", "agents", "laser_million", 8, 1, "R", 0.02),
    ("two-patch", "mesa", "mesa_two_patch", 2, 2, "I", 0),
]


def ours(scenario, engine, replicates, seed, compartment):
    began = time.perf_counter()
    runs = abm.simulate(scenario, engine=engine, replicates=replicates, seed=seed, workers=1)
    return time.perf_counter() - began, runs["people"][:, -1].sel(compartment=compartment).sum("patch").values


def theirs(peers, name, replicates, seed):
    print(name, replicates, seed, file=peers.stdin, flush=True)
    return json.loads(peers.stdout.readline())


def race(peers, rounds, name, engine, peer, our_runs, their_runs, compartment, allowance):
    """Returns whether the outcomes agree. The first round warms up."""
    scenario = patchmodel.load(name)
    results = [
        (ours(scenario, engine, our_runs, seed, compartment), theirs(peers, peer, their_runs, seed))
        for seed in range(rounds + 1)
    ]
    sides = list(zip(*results, strict=True))
    mine, other = ([seconds / len(outcomes) for seconds, outcomes in side[1:]] for side in sides)
    ratio = statistics.median(slow / fast for fast, slow in zip(mine, other, strict=True))
    a, b = (np.concatenate([outcomes for _, outcomes in side]) for side in sides)
    gap, error = a.mean() - b.mean(), np.sqrt(a.var(ddof=1) / a.size + b.var(ddof=1) / b.size)
    print(
        f"{name} on {engine}: {statistics.median(mine) * 1e3:.3g} ms against {statistics.median(other) * 1e3:.4g} ms "
        f"for {peer}: {ratio:.1f} x. The final {compartment} differs by {gap / b.mean():+.2%} ± {error / b.mean():.2%}."
    )
    return abs(gap) <= 4 * error + allowance * b.mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="that of an environment with numpy, mesa, rebop and laser-generic")
    parser.add_argument("--only", default="", help="races whose peer has this in its name")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    command = [options.python, str(Path(__file__).with_name("peers.py"))]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as peers:
        agreed = [race(peers, options.rounds, *entry) for entry in RACES if options.only in entry[2]]
    if not all(agreed):
        sys.exit("The results disagree.")


if __name__ == "__main__":
    main()
