"""A run is the same whichever way its draws are grouped, and whoever keeps its interventions up to date."""

import numba
import numpy as np
import pytest

import abm
from abm.compiled.memory import append, load
from abm.engines.chain_binomial import stepper
from tests.support.models import model, sir

TOWNS = {
    "patches": {"count": 3},
    "migration": [{"network": "chain", "rate": 0.05}],
    "initial": {"S": 300, "I": [9, 0, 0]},
}


def runs(scenario, replicates, engine="binomial", **options):
    return abm.simulate(scenario, engine=engine, replicates=replicates, seed=1, workers=1, **options)


def test_simd_across_cells_and_across_replicates_draw_alike(monkeypatch):
    """There are several rows of states, of births and of ranges, with means from tiny to huge."""
    rng, patches = np.random.default_rng(1), 300
    routes = rng.random((patches, patches)) ** 8 * (rng.random((patches, patches)) < 0.04) * (1 - np.eye(patches))
    rows = [("S", "I", "0.6 * I / N"), ("I", "S", 0.2), ("I", None, 0.01), (None, "S", "0.001 * N")]
    start = {"S": (10 ** rng.uniform(0, 9, patches)).astype(int).tolist(), "I": 2}
    travel = {"patches": {"count": patches}, "migration": [{"network": routes.tolist(), "rate": 0.1}]}
    scenario = model("S I", "I", rows, start, time={"end": 10, "step": 0.5, "record": 5}, **travel)
    one_by_one = runs(scenario, 20)
    monkeypatch.setattr("abm.engines.binomial.engine._MOST_CHANNELS", 10**6)
    assert runs(scenario, 20).equals(one_by_one)


def random_interventions(rng):
    blocks = [{"start": 4, "end": 9.5, "travel": 0.1}, {"start": 7, "add": {"I": 3}}]
    for _ in range(3):
        measure = rng.choice(["I", "total(I)"])
        block = {"when": f"{measure} > {rng.integers(10, 40)}", "start": int(rng.integers(5)), "end": 25}
        ending = [{"duration": 1.3}, {"until": f"{measure} < 9"}, {"duration": 4, "until": f"{measure} < 9"}]
        blocks.append(
            block | ending[rng.integers(3)] | {"repeat": bool(rng.integers(2)), "parameters": {"beta": "0.5 * beta"}}
        )
    return blocks


@pytest.mark.parametrize("seed", range(6))
def test_the_kernel_keeps_to_the_schedule_as_python_does(seed, monkeypatch):
    time, blocks = {"end": 30, "step": 0.1, "record": 1}, random_interventions(np.random.default_rng(seed))
    scenario = sir(time=time, interventions=blocks, **TOWNS)
    compiled = runs(scenario, 20)
    assert not compiled.equals(runs(sir(time=time, interventions=blocks[:2], **TOWNS), 20))
    agenda = stepper.make_agenda
    monkeypatch.setattr(stepper, "make_agenda", lambda *given: agenda(*given)._replace(sets_off_pulses=True))
    assert runs(scenario, 20).equals(compiled)


def test_an_exact_run_is_the_same_alone_as_among_others_that_end_sooner_or_later():
    lockdown = {"when": "I > 20", "duration": 2, "repeat": True, "parameters": {"beta": "0.3 * beta"}}
    scenario = sir("beta * (1 + sin(t)) * I^0.97 / N", time={"end": 30, "record": 3}, interventions=[lockdown], **TOWNS)
    table = {"beta": np.random.default_rng(1).uniform(0.01, 0.9, 150)}
    together = runs(scenario, 150, "gillespie", parameters=table)
    for k in (0, 17, 63, 64, 149):
        alone = runs(scenario.with_parameters({"beta": table["beta"][k]}), 1, "gillespie", first=k)
        assert alone["people"].equals(together["people"].sel(replicate=[k]))


def test_a_table_longer_than_is_resolved_at_once(monkeypatch):
    scenario, table = sir(time={"end": 9, "step": 0.5}), {"beta": np.linspace(0.1, 0.9, 50)}
    whole = runs(scenario, 50, parameters=table)
    monkeypatch.setattr("patchmodel.parameter_sets.resolving._ROWS_AHEAD", 16)
    assert runs(scenario, 43, parameters=table, first=7).equals(whole.sel(replicate=slice(7, None)))


def test_a_pair_of_runs_stays_together_after_a_change_from_the_start():
    scenario = sir(initial={"S": 100_000, "I": 100}, time={"end": 200, "step": 0.25, "record": 200})
    a, b = (runs(scenario.with_parameters({"beta": beta}), 400)["people"].values[:, -1, 0, 2] for beta in (0.3, 0.29))
    assert np.var(a - b) < (a.var() + b.var()) / 20
    assert not np.var(a[1:] - b[:-1]) < (a.var() + b.var()) / 20


@pytest.mark.parametrize("features", ["its own", "none"])
def test_appending_with_and_without_the_processors_shuffle(features, monkeypatch):
    if features == "none":
        monkeypatch.setattr("numba.core.codegen.JITCPUCodegen.magic_tuple", lambda _: ("", "", ""))
    appended = numba.njit(lambda into, numbers, bits: append(into, 3, load(numbers, 0, 16), bits))
    for dtype in (np.uint32, np.float64):
        into, numbers = np.zeros(20, dtype), np.arange(1, 17, dtype=dtype)
        for bits in [0, 2**16 - 1, *np.random.default_rng(1).integers(2**16, size=200)]:
            assert into[3 : appended(into, numbers, bits)].tolist() == [k + 1 for k in range(16) if bits >> k & 1]
