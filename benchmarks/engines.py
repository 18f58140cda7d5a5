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
from typing import NamedTuple

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np

import abm
import patchmodel


class Race(NamedTuple):
    scenario: str  # in the folder scenarios, or else in the catalog
    engine: str
    peer: str
    our_runs: int  # in a round
    their_runs: int
    compartment: str  # which is compared at the end
    allowance: float = 0  # by how much the two models differ, as a proportion of it
    people: int | None = None
    singly: bool = False  # with a call for each run, so that none shares the setting up or the SIMD lanes

    @property
    def title(self):
        size = f" of {self.people:,}" if self.people else ""
        return f"{'a single run of ' if self.singly else ''}{self.scenario}{size} on {self.engine}"


RACES = [
    Race("two-patch", "binomial", "numpy_two_patch", 1000, 1000, "I"),
    *[Race("town", "binomial", "numpy_town", 2048, 2048, "R", people=10**power) for power in (3, 5, 7)],
    Race("seasonal", "binomial", "numpy_seasonal", 1024, 1024, "S"),
    Race("cities", "binomial", "numpy_cities", 512, 512, "R"),
    Race("grid", "binomial", "numpy_grid", 8, 3, "R"),
    Race("age_groups", "binomial", "numpy_ages", 16, 16, "R"),
    Race("two-patch", "gillespie", "rebop_two_patch", 256, 30, "I"),
    Race("two-patch", "gillespie", "rebop_two_patch", 50, 50, "I", singly=True),
    Race("seasonal", "gillespie", "loop_seasonal", 32, 32, "S"),
    # LASER's people do not move, and its steps are another rule's.
    Race("million", "agents", "laser_million", 8, 1, "R", allowance=0.02),
    Race("two-patch", "mesa", "mesa_two_patch", 2, 2, "I"),
]


def ours(scenario, race, seed):
    calls = [{"first": k} for k in range(race.our_runs)] if race.singly else [{"replicates": race.our_runs}]
    began = time.perf_counter()
    parts = [abm.simulate(scenario, engine=race.engine, seed=seed, workers=1, **call) for call in calls]
    seconds = time.perf_counter() - began
    everyone = ["patch", *scenario.strata]
    ends = [runs["people"][:, -1].sel(compartment=race.compartment).sum(everyone).values for runs in parts]
    return seconds, np.concatenate(ends)


def theirs(peers, race, seed, parameters):
    print(json.dumps([race.peer, race.their_runs, seed, parameters]), file=peers.stdin, flush=True)
    return json.loads(peers.stdout.readline() or sys.exit(f"{race.peer} failed. Are its packages installed?"))


def run(peers, rounds, race):
    """Returns whether the outcomes agree. The first round warms up."""
    file = Path(__file__).with_name("scenarios") / f"{race.scenario}.toml"
    parameters = {"people": race.people} if race.people else {}
    scenario = patchmodel.load(file if file.exists() else race.scenario, parameters=parameters)
    results = [(ours(scenario, race, seed), theirs(peers, race, seed, parameters)) for seed in range(rounds + 1)]
    sides = list(zip(*results, strict=True))
    mine, other = ([seconds / len(outcomes) for seconds, outcomes in side[1:]] for side in sides)
    ratio = statistics.median(slow / fast for fast, slow in zip(mine, other, strict=True))
    a, b = (np.concatenate([outcomes for _, outcomes in side]) for side in sides)
    gap, error = a.mean() - b.mean(), np.sqrt(a.var(ddof=1) / a.size + b.var(ddof=1) / b.size)
    print(
        f"{race.title}: {statistics.median(mine) * 1e3:.3g} ms against {statistics.median(other) * 1e3:.4g} ms "
        f"for {race.peer}: {ratio:.1f} x. The final {race.compartment} differs by {gap / b.mean():+.2%} "
        f"± {error / b.mean():.2%}.",
        flush=True,
    )
    return abs(gap) <= 4 * error + race.allowance * b.mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="that of an environment with numpy, numba, mesa, rebop and laser-generic")
    parser.add_argument(
        "--only",
        action="append",
        default=[],
        help="races with this in their scenario, engine or peer; repeat to narrow",
    )
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    races = [race for race in RACES if all(word in f"{race.title} {race.peer}" for word in options.only)]
    if not races:
        parser.error(f"--only leaves none of these races: {'; '.join(race.title for race in RACES)}")
    command = [options.python, str(Path(__file__).with_name("peers.py"))]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as peers:
        agreed = [run(peers, options.rounds, race) for race in races]
    if not all(agreed):
        sys.exit("The results disagree.")


if __name__ == "__main__":
    main()
