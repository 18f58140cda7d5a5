"""Time and memory as a study grows. Each figure comes from a process of its own, warm, on one core unless it says two.

Given a scenario file, it measures loading it, its theory and one run instead.
"""

import json
import os
import resource
import subprocess
import sys
import time

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import abm
import ode_reference
import patchmodel


def towns(patches=100, people=10_000):
    """Each starts with the same proportion infected, so that all sizes have the same epidemic."""
    transitions = [{"from": "S", "to": "I", "rate": "0.3 * I / N"}, {"from": "I", "to": "R", "rate": 0.1}]
    return patchmodel.load(
        {
            "time": {"end": 200, "step": 1, "record": 10},
            "disease": {"compartments": ["S", "I", "R"], "infected": ["I"], "transitions": transitions},
            "patches": {"count": patches},
            "initial": {"S": people - people // 1000, "I": people // 1000},
            "migration": [{"network": "ring", "rate": 0.005}],
        }
    )


def child(work, source, options):
    """The best time of a few, and the process's peak memory before and after."""
    if options.get("engine"):
        abm.simulate(towns(2, 1000), engine=options["engine"])  # loads the kernels
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    load = (lambda: patchmodel.load(source)) if isinstance(source, str) else lambda: towns(**source)
    scenario, seconds = load(), []
    while len(seconds) < 5 and sum(seconds) < 4:
        began = time.perf_counter()
        load() if work == "load" else getattr(abm if options else ode_reference, work)(scenario, **options)
        seconds.append(time.perf_counter() - began)
    print(json.dumps([min(seconds), before / 1e3, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3]))


def measure(work, source, **options):
    options = {"workers": 1, "seed": 1} | options if options else {}
    return json.loads(
        subprocess.check_output([sys.executable, __file__, "--child", json.dumps([work, source, options])])
    )


def tenfold(label, work, small, large, **options):
    runs = [measure(work, source, **options | more) for source, more in (small, large)]
    (fast, base, low), (slow, _, high) = runs
    print(
        f"{label}: {fast:.3g} s to {slow:.3g} s, {slow / fast:.1f} x; {low - base:.0f} MB to {high - base:.0f} MB more"
    )


def main():
    patches = ({"patches": 3000}, {}), ({"patches": 30_000}, {})
    tenfold("3,000 to 30,000 patches, binomial", "simulate", *patches, engine="binomial")
    for work in ("solve", "r0", "extinction_probability"):
        tenfold(f"3,000 to 30,000 patches, {work}", work, *patches)
    for engine, people in (("binomial", 10**5), ("agents", 10**5)):
        tenfold(
            f"10 to 100 million people, {engine}",
            "simulate",
            ({"people": people}, {}),
            ({"people": 10 * people}, {}),
            engine=engine,
        )
    tenfold(
        "2,000 to 20,000 replicates of two-patch",
        "simulate",
        *[("two-patch", {"replicates": n}) for n in (2000, 20_000)],
        engine="binomial",
    )
    for name, engine, replicates in (
        ("two-patch", "binomial", 16_000),
        ("two-patch", "gillespie", 1024),
        ("million", "agents", 16),
    ):
        one, two = (measure("simulate", name, engine=engine, replicates=replicates, workers=n)[0] for n in (1, 2))
        print(f"two cores, {name} on {engine}: {one / two:.2f} x one")


def country(path):
    for work in ("load", "r0", "extinction_probability", "simulate", "solve"):
        seconds, _, peak = measure(work, path, **{"engine": "binomial"} if work == "simulate" else {})
        print(f"{work}: {seconds:.1f} s, {peak:.0f} MB in all", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        child(*json.loads(sys.argv[2]))
    elif sys.argv[1:]:
        country(sys.argv[1])
    else:
        main()
