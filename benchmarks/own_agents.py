"""What a user's own Mesa agents cost: a step with each hook, and an extinction study from the command line."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import abm
import patchmodel

EXAMPLES = Path(__file__).parents[1] / "examples"
HOOKS = {
    "nothing": {},
    "on_infection": {"on_infection": lambda self, infector: None},
    "infectiousness_factor": {"infectiousness_factor": lambda self: 1},
    "step": {"step": lambda self: None},
    "transition_factor": {"transition_factor": lambda self, to: 1},
    "travel_factor": {"travel_factor": lambda self, to: 1},
    "choose_transition": {"choose_transition": lambda self: super(type(self), self).choose_transition()},
}
ROUNDS = 7


def seconds(scenario, engine):
    began = time.perf_counter()
    abm.simulate(scenario, engine=engine, seed=1, workers=1)
    return time.perf_counter() - began


def hooks():
    """The best of alternating rounds, since a busy machine only ever adds time."""
    scenario = patchmodel.load("two-towns", time={"end": 50}).with_initial({"S": 980, "I": 20})
    engines = {"stock": "mesa"} | {name: type("Mine", (abm.Person,), members) for name, members in HOOKS.items()}
    rounds = [{name: seconds(scenario, engine) for name, engine in engines.items()} for _ in range(ROUNDS)]
    best = {name: min(one[name] for one in rounds) for name in engines}
    for name in HOOKS:
        print(f"A subclass that overrides {name}: {best[name] / best['stock']:.2f} x the stock model's time.")


def neighbours():
    class Sociable(abm.Person):
        def step(self):
            self.met = self.random.choice(self.model.people_in(self.patch))
            if self.random.random() < 0.1:
                self.patch = "Ash" if self.patch == "Birch" else "Birch"

    towns = patchmodel.load("two-towns", time={"end": 3})
    few, many = (min(seconds(towns.scaled(size), Sociable) for _ in range(3)) for size in (2, 20))
    print(f"Ten times the people, who each meet a neighbour and may move: {many / few:.1f} x the time.")


def extinction(engine):
    with tempfile.TemporaryDirectory() as folder:
        options = ["--engine", engine, "--early-only", "--seed", "1", "--workers", "2", "--out", folder]
        command = [sys.executable, "-m", "epipatch", "extinction", "village.toml", *options]
        began = time.perf_counter()
        subprocess.run(command, cwd=EXAMPLES, check=True, capture_output=True)
        print(f"1,000 runs of extinction --early-only on {engine}: {time.perf_counter() - began:.0f} s on two cores.")


if __name__ == "__main__":
    hooks()
    neighbours()
    for name in ("mesa", "fixed_period.py:FixedPeriod", "tracing.py:Tracing"):
        extinction(name)
