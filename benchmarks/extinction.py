"""Seasonal theory on a network of commuters, and times to extinction against exact ones. Warm, on all cores.

With a scenario file that has a period of 365, the seasonal part is timed on that instead.
"""

import sys
import time

import numpy as np

import epipatch

STATES = 51


def timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def model(compartments, infected, rows, **sections):
    transitions = [{"from": source, "to": target, "rate": rate} for source, target, rate in rows]
    disease = {"compartments": list(compartments), "infected": list(infected), "transitions": transitions}
    return epipatch.load({"disease": disease} | sections)


def states():
    """As many patches and routes as the US states have, each with its own transmission."""
    rng = np.random.default_rng(1)
    rows = [("S", "E", "beta * (1 + 0.4 * cos(2 * pi * t / 365)) * I / N"), ("E", "I", 0.25), ("I", "R", 0.2)]
    return model(
        "SEIR",
        "EI",
        rows,
        time={"end": 365, "step": 0.25},
        patches={"count": STATES},
        parameters={"beta": rng.uniform(0.45, 0.5, STATES)},
        initial={"S": 5e6, "I": {"1": 1}},
        commuting=[{"network": rng.lognormal(-12, 2, (STATES, STATES)) * (1 - np.eye(STATES)), "leave": 1, "back": 3}],
    )


def seasons(scenario):
    epipatch.r0(model("SI", "I", [("S", "I", "I / N"), ("I", "S", 1)], time={"end": 1}, initial={"S": 9}), period=1)
    r0, first = timed(lambda: epipatch.r0(scenario, period=365))
    _, second = timed(lambda: epipatch.extinction_probability(scenario, introduced=np.arange(365)))
    print(f"Periodic R0 {r0:.6g} in {first:.1f} s; the risk on each day in each patch in {second:.1f} s")


def persistence():
    sis = [("S", "I", "2 * I / N"), ("I", "S", 1)]
    sirs = [("S", "I", "3 * I / N"), ("I", "R", 1), ("R", "S", 0.2)]
    cases = {
        f"SIS among {2 * n}": model("SI", "I", sis, time={"end": 10}, initial={"S": n, "I": n}) for n in (50, 100, 200)
    }
    cases["SIRS among 900"] = model("SIR", "I", sirs, time={"end": 10}, initial={"S": 300, "I": 100, "R": 500})
    for name, scenario in cases.items():
        found, seconds = timed(lambda s=scenario: epipatch.extinction(s, persistence=True, exact=False, seed=1))
        exact = epipatch.quasi_stationary_distribution(scenario).attrs["mean_time_to_extinction"]
        ratio, low, high = found["persistence_time"].values / exact
        print(f"{name}: {ratio:.2f} ({low:.2f} to {high:.2f}) of the exact {exact:.4g}, in {seconds:.0f} s")


if __name__ == "__main__":
    seasons(epipatch.load(sys.argv[1]) if sys.argv[1:] else states())
    persistence()
