"""What is pinned. `python -m tests.golden.cases` records the cases that are new, and changes no other."""

import hashlib
import json
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import abm
import experiments
import patchmodel
from tests.support.models import MEASURES, birth_death, everything, host_vector, model, sir, sis

FOLDER = Path(__file__).parent


def catalog(name, end, **time):
    return patchmodel.load(name, time={"end": end} | time)


def superspreading(**sections):
    disease = {
        "compartments": ["S", "I", "R"],
        "infected": ["I"],
        "infectiousness": {"dispersion": 0.4},
        "transitions": [{"from": "S", "to": "I", "rate": "beta * I / N"}, {"from": "I", "to": "R", "rate": "gamma"}],
    }
    travel = {"patches": {"count": 2}, "migration": [{"network": "chain", "rate": 0.1}]}
    return sir(initial={"S": 90, "I": 4}, disease=disease, **travel, **sections)


def many_destinations():
    rows = [("S", "I", "0.5 * I / N"), ("I", "R", 0.2, {"stages": 2}), ("I", None, 0.02)]
    travel = [{"network": [[0.002 * (1 + (3 * i + j) % 7) for j in range(9)] for i in range(9)]}]
    time = {"end": 8.3, "step": 0.5, "record": 2, "rule": "exponential"}
    return model("S I R", "I", rows, {"S": 700, "I": {"1": 9}}, patches={"count": 9}, migration=travel, time=time)


MODELS = {
    "two-patch": partial(catalog, "two-patch", 60),
    "commuters": partial(catalog, "commuters", 2),
    "vectors": host_vector,
    "every feature": everything,
    "every intervention": partial(everything, interventions=MEASURES),
    "many destinations": many_destinations,
    "superspreading": superspreading,
    "superspreading with imports": partial(superspreading, interventions=[{"start": 3, "add": {"I": 2}}]),
    "a large population": lambda: sir(initial={"S": 10**9, "I": 10**6}, time={"end": 30, "step": 0.5}),
    "a large model": partial(catalog, "grid", 3),
}
_ENGINES = {
    "superspreading": ("agents", "mesa"),
    "superspreading with imports": ("agents", "mesa"),
    "a large population": ("binomial",),
    "a large model": ("binomial", "gillespie", "agents"),
}
# binomial has SIMD across cells for 3 replicates, and across replicates for 70. For 140, gillespie refills its lanes.
_REPLICATES = {"binomial": (3, 70), "gillespie": (3, 140), "agents": (3,), "mesa": (2,)}


def hashed(*arrays):
    return hashlib.sha256(b"".join(np.ascontiguousarray(array, "<i8").tobytes() for array in arrays)).hexdigest()[:16]


def draws(name, engine, replicates):
    runs = abm.simulate(MODELS[name](), engine=engine, replicates=replicates, seed=7, workers=1)
    return hashed(runs["people"], runs["incidence"], runs["capped"])


def line_list(name):
    cases = abm.line_list(MODELS[name](), replicates=3, seed=7, workers=1)
    return hashed(cases[["replicate", "person", "generation", "offspring"]], cases["infector"].fillna(-1).astype(int))


DRAWS = {
    f"{name} on {engine}, {replicates} replicates": partial(draws, name, engine, replicates)
    for name in MODELS
    for engine in _ENGINES.get(name, _REPLICATES)
    for replicates in _REPLICATES[engine]
    if name != "a large model" or replicates == 3
} | {f"line list of {name}": partial(line_list, name) for name in ("every intervention", "superspreading")}


def findings(study, *scenarios, **options):
    options |= {} if study == "analyze" else {"seed": 7, "workers": 1}
    with warnings.catch_warnings(action="ignore", category=patchmodel.ScenarioWarning):
        results = getattr(experiments, study)(*[make() for make in scenarios], **options)
    sums = {
        str(name): float(np.abs(v.where(np.isfinite(v)) * 1.0).sum())
        for name, v in results.items()
        if v.dtype.kind in "bif"
    }
    return json.loads(results.attrs["findings"]) | {"sums of the variables": sums}


def towns():
    return catalog("two-towns", 150, step=0.5)


def measures():
    return everything(interventions=MEASURES)


FINDINGS = {
    "run": partial(findings, "run", towns, engines=["binomial", "gillespie", "agents"], replicates=70),
    "run with interventions": partial(findings, "run", measures, engines=["binomial", "mesa"], replicates=9),
    "extinction": partial(findings, "extinction", towns, replicates=200, precision=0.1),
    "extinction, exact": partial(findings, "extinction", partial(sis, 30, 1.5), engine="binomial", replicates=200),
    "extinction by splitting": partial(
        findings, "extinction", partial(birth_death, 0.5, 1, 200), reach=9, replicates=100
    ),
    "extinction with interventions": partial(findings, "extinction", measures, engine="gillespie", replicates=50),
    "extinction with superspreading": partial(findings, "extinction", superspreading, replicates=30, threshold=12),
    "validate": partial(findings, "validate", partial(catalog, "two-patch", 100), replicates=30),
    "validate on gillespie": partial(findings, "validate", sir, engine="gillespie", replicates=50, convergence=False),
    "compare": partial(findings, "compare", everything, measures, replicates=70),
    "compare with vectors": partial(
        findings,
        "compare",
        host_vector,
        lambda: host_vector().with_parameters({"a": 0.1}),
        engine="agents",
        replicates=9,
    ),
    "sweep": partial(findings, "sweep", towns, vary={"beta": [0, 0.3, 0.6], "gamma*": [0.5, 1]}, replicates=20),
    "sweep on gillespie": partial(
        findings, "sweep", towns, vary={"travel": (1e-4, 1e-2, "log")}, sobol=4, engine="gillespie", first_case="Birch"
    ),
    "analyze": partial(
        findings, "analyze", partial(catalog, "two-patch", 100), critical="beta", vary={"m1": [0.1, 0.5]}
    ),
    "control": partial(findings, "control", towns, replicates=100),
    "sync": partial(findings, "sync", lambda: catalog("fisherfolk", 20).scaled(100), values=[0.1, 1], replicates=9),
}


def recorded(name):
    path = FOLDER / f"{name}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


if __name__ == "__main__":
    for name, cases in (("draws", DRAWS), ("findings", FINDINGS)):
        old = recorded(name)
        lines = [f"{json.dumps(case)}: {json.dumps(old.get(case) or work())}" for case, work in cases.items()]
        (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
