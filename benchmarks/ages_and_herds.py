"""R0 with single years of age, and herds with many recorded movements: warm, on one core, the best of three."""

import os
import tempfile
import timeit
import tomllib
from functools import partial
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
import pandas as pd

import epipatch

AGE_GROUPS = Path(__file__).with_name("scenarios") / "age_groups.toml"
HERDS = 500


def best(work):
    work()
    return min(timeit.repeat(work, number=1, repeat=3))


def single_years(patches):
    ages = np.arange(85)
    people = 100 * (100 - ages)
    contacts = 5 * (1 + 8 * np.exp(-abs(ages[:, None] - ages) / 5)) * people / people.sum()
    written = tomllib.loads(AGE_GROUPS.read_text())
    written |= {"patches": {"count": patches}, "strata": {"age": [*map(str, ages[:-1]), "84+"]}}
    written["parameters"]["people"]["values"], written["contacts"]["meets"]["values"] = people, contacts
    return epipatch.load(written)


def herds(folder, movements):
    """The file of a scenario in which random pairs of herds trade a few animals on random days of a year."""
    rng, names = np.random.default_rng(1), np.array([f"Herd {k}" for k in range(HERDS)])
    seller, days = rng.integers(HERDS, size=movements), np.sort(rng.integers(365, size=movements))
    sales = {
        "date": np.datetime64("2024-01-01") + days,
        "from": names[seller],
        "to": names[(seller + rng.integers(1, HERDS, movements)) % HERDS],
        "number": rng.integers(1, 4, movements),
    }
    pd.DataFrame(sales).to_csv(folder / "sales.csv", index=False)
    (file := folder / "herds.toml").write_text(f"""
        format = 1
        time = {{ start = 2024-01-01, end = 2024-12-31, step = 1, record = 5, unit = "day" }}
        patches = {{ names = {names.tolist()} }}
        initial = {{ S = 1000, I = {{ "Herd 0" = 50 }} }}
        transfers = [{{ file = "sales.csv" }}]
        [disease]
        compartments = ["S", "I"]
        infected = ["I"]
        transitions = [{{ from = "S", to = "I", rate = "0.12 * I / N" }}, {{ from = "I", to = "S", rate = 0.08 }}]
    """)
    return file


def main():
    for patches in (3, 50):
        seconds = best(lambda patches=patches: epipatch.r0(single_years(patches)))
        print(f"85 ages in {patches} patches: loading and R0 take {seconds:.2g} s")
    with tempfile.TemporaryDirectory() as folder:
        for movements in (10_000, 100_000, 1_000_000):
            file = herds(Path(folder), movements)
            scenario, works = epipatch.load(file), {"load": partial(epipatch.load, file)}
            for engine in ("binomial", "agents", "gillespie"):
                works[engine] = partial(epipatch.simulate, scenario, engine=engine, seed=1, workers=1)
            works["ODE"] = partial(epipatch.solve, scenario)
            print(f"{movements:,} movements:", "; ".join(f"{name} {best(work):.2g} s" for name, work in works.items()))


if __name__ == "__main__":
    main()
