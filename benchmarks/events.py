"""For gillespie: the cost of an event as the patches multiply, of an intervention, and of splitting."""

import time
import timeit
import tomllib
from functools import partial

import abm
import experiments
import patchmodel

EVENTS = 4_000_000


def seconds_per_event(patches: int, infection: str) -> float:
    """SIS at its equilibrium on a ring, where each of 100 people in a patch has 2 events per unit of time."""
    transitions = [{"from": "S", "to": "I", "rate": infection}, {"from": "I", "to": "S", "rate": 1}]
    end = EVENTS / (200 * patches)
    scenario = patchmodel.load(
        {
            "time": {"end": end, "record": end},
            "disease": {"compartments": ["S", "I"], "infected": ["I"], "transitions": transitions},
            "patches": {"count": patches},
            "initial": {"S": 50, "I": 50},
            "migration": [{"network": "ring", "rate": 0.5}],
        }
    )
    seconds = []
    for replicates in (1, 3) * 3:  # the difference leaves out the set-up
        began = time.perf_counter()
        abm.simulate(scenario, engine="gillespie", replicates=replicates, seed=1, workers=1)
        seconds.append(time.perf_counter() - began)
    return (min(seconds[1::2]) - min(seconds[::2])) / 2 / EVENTS


def cost_of_an_intervention() -> None:
    """It changes next to nothing, but every run has to stop for it."""
    document, seconds = tomllib.loads(patchmodel.load("two-patch").to_toml()), []
    for interventions in ([], [{"start": 1000, "parameters": {"beta": "1.001 * beta"}}]):
        scenario = patchmodel.load(document | {"interventions": interventions})
        run = partial(abm.simulate, scenario, engine="gillespie", replicates=128, seed=1, workers=1)
        seconds.append(min(timeit.repeat(run, number=1, repeat=3)))
    print(f"two-patch with an intervention takes {seconds[1] / seconds[0]:.1f} x as long")


def splitting() -> None:
    transitions = [{"to": "I", "rate": "0.8 * I"}, {"from": "I", "rate": 1}]
    disease = {"compartments": ["I"], "infected": ["I"], "transitions": transitions}
    scenario = patchmodel.load({"time": {"end": 2000}, "disease": disease, "initial": {"I": 1}})
    began = time.perf_counter()
    probability, low, high = experiments.extinction(scenario, reach=100, seed=1)["reach"].values[-1]
    exact, seconds = 0.25 / (1.25**100 - 1), time.perf_counter() - began
    print(f"splitting: {probability:.3g} ({low:.3g} to {high:.3g}) for {exact:.5g}, in {seconds:.0f} s")


def main() -> None:
    for infection in ("2 * I / N", "2 * total(I) / total(N)"):
        costs = {patches: seconds_per_event(patches, infection) for patches in (100, 1000, 10_000)}
        print(f"{infection}: " + ", ".join(f"{cost * 1e9:.0f} ns in {patches:,}" for patches, cost in costs.items()))
        print(f"  100 times the patches cost {costs[10_000] / costs[100]:.1f} x")
    cost_of_an_intervention()
    splitting()


if __name__ == "__main__":
    main()
