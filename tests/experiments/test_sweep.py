"""`epipatch sweep`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import abm
import experiments
import ode_reference
import patchmodel
from abm.engines.stopping import NEVER
from experiments.theory.expectation import check_threshold
from patchmodel import ScenarioWarning
from tests.support.command import epipatch
from tests.support.models import FINAL_SIZES, sir, ten_people
from tests.support.statistics import ALPHA, fits

LARGE = {"initial": {"S": 9999, "I": 1}, "time": {"end": 300, "record": 10}}


def agrees(count, runs, share):
    return stats.binomtest(int(count), int(runs), float(share)).pvalue > ALPHA


def test_early_die_out_follows_the_branching_process_across_r0():
    results = experiments.sweep(
        sir(**LARGE), vary={"beta": [0.05, 0.2, 0.4]}, engine="gillespie", replicates=2000, seed=1
    )
    assert results["r0"].values == pytest.approx([0.5, 2, 4])
    assert results["branching"].values == pytest.approx([1, 0.5, 0.25])
    early = np.rint(2000 * results["estimate"].sel(outcome="died_out_early", bound="estimate").values)
    assert all(map(agrees, early, [2000] * 3, [1, 0.5, 0.25]))
    assert not agrees(early[1], 2000, 0.44)


def test_final_sizes_have_their_exact_law():
    results = experiments.sweep(ten_people(), vary={"gamma": [3, 1]}, engine="gillespie", replicates=20_000, seed=1)
    wrong, right = (np.bincount(sizes)[1:] for sizes in results["final_size"].values)
    law = np.array(FINAL_SIZES.split(), float)
    assert fits(right, law)
    assert not fits(wrong, law)


def test_every_worker_gets_each_sets_values(monkeypatch):
    monkeypatch.setattr("experiments.studies.sweep.theory._FEW_SETS", 1)
    scenario = sir(patches={"count": 2}, time={"end": 20, "step": 0.5, "record": 0.5}).with_parameters({"gamma": 0.2})
    results = experiments.sweep(
        scenario, vary={"beta[2]": [0, 1], "gamma*": [0.5, 2]}, replicates=70, seed=1, workers=2
    )
    for k, (beta, factor) in enumerate(results["value"].values):
        own = scenario.with_parameters({"beta": [0.3, beta], "gamma": 0.2 * factor})
        people = abm.simulate(own, replicates=70, seed=1)["people"].sum("patch")
        assert results["r0"][k] == pytest.approx(ode_reference.r0(own))
        np.testing.assert_array_equal(results["final_size"][k], 200 - people[:, -1, 0])
        np.testing.assert_array_equal(results["peak_time"][k], people.sel(compartment="I").idxmax("time"))
    assert experiments.replay(results, 69, variant=4)["people"].sum("patch")[:, 1].max() == results["peak"][3, 69]


def test_the_chance_of_spreading_rises_with_travel_as_theory_says():
    """An outbreak's cases each leave with chance travel / (travel + gamma), so about its size times that do."""
    rates = np.array([1e-5, 1e-4, 1e-3])
    results = experiments.sweep(patchmodel.load("two-towns"), vary={"travel": rates}, replicates=2000, seed=1)
    outbreaks = results["outbreaks"].values
    spread = np.rint(outbreaks * results["estimate"].sel(outcome="outbreak_spread", bound="estimate").values)
    size = results["estimate"].sel(set=1, outcome="outbreak_size", bound="low").item()
    assert all(map(agrees, spread, outbreaks, -np.expm1(-size * rates / 0.2)))
    assert not agrees(spread[1], outbreaks[1], -np.expm1(-size * 1e-4 / 0.4))


def test_a_grid_as_a_user_types_it_and_again_from_its_result():
    Path("s.toml").write_text(sir(time={"end": 50}).to_toml())
    arguments = "--vary", "beta=0.05:5:3:log", "--vary", "gamma=0.1,0.2", "--replicates", "20"
    found = json.loads(epipatch("sweep", "s.toml", *arguments, "--out", "a", "--json").stdout)
    table = pd.read_csv("a/sweep.csv")
    assert table["r0"].tolist() == pytest.approx((table["beta"] / table["gamma"]).tolist())
    assert table["beta"].tolist() == [row["beta"] for row in found["sets"]] == [0.05, 0.05, 0.5, 0.5, 5, 5]
    assert found["step"] == 0.02
    assert "6 parameter sets" in epipatch("sweep", "a/sweep.nc", "--out", "b").stdout
    assert Path("a/sweep.csv").read_bytes() == Path("b/sweep.csv").read_bytes()


def test_a_sobol_design_fills_its_ranges_evenly():
    vary = {"beta": (0.01, 1, "log"), "gamma": (0.1, 0.5)}
    results = experiments.sweep(sir(), vary=vary, sobol=16, replicates=2, out="a")
    beta, gamma = results["value"].values.T
    assert (np.histogram2d(np.log10(beta), gamma, 4, [(-2, 0), (0.1, 0.5)])[0] == 1).all()


def test_a_table_of_sets_may_move_an_intervention():
    parameters = {"beta": 0.3, "gamma": 0.1, "r0": 0}
    scenario = sir(parameters=parameters, interventions=[{"start": "r0", "parameters": {"beta": 0}}])
    Path("sets.csv").write_text("Label;Beta;gamma;r0\nearly;0,5;0,1;0\nlate;0,9;0,05;8\n")
    with pytest.warns(ScenarioWarning) as caught:
        results = experiments.sweep(scenario, table="sets.csv", replicates=20, seed=1, out="a")
    assert ["is left out" in str(caught[0].message), "at time 0" in str(caught[1].message)] == [True, True]
    assert (results["final_size"][0] == 1).all()
    assert results["final_size"][1].mean() > 10
    assert pd.read_csv("a/sweep.csv")[["parameter r0", "r0"]].values.tolist() == [[0, 0], [8, pytest.approx(18)]]
    frame = pd.DataFrame({"beta": [0.5, 0.9], "gamma": [0.1, 0.05], "r0": [0, 8]})
    with pytest.warns(ScenarioWarning):
        xr.testing.assert_equal(experiments.sweep(scenario, table=frame, replicates=20, seed=1), results)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "give either --vary"),
        (["--vary", "betta=0:1"], "Did you mean 'beta'"),
        (["--vary", "beta=1,-1"], "parameter set 2 (beta = -1)"),
        (["--vary", "gamma=0.1,5"], "largest step that works"),
        (["--vary", "beta=0:1:5", "--sobol", "8"], "takes two ends"),
        (["--vary", "beta=0:1:1000", "--vary", "gamma=0:1:1000"], "more than the limit"),
        (["--vary", "beta=0:1", "--replicates", "10000000000"], "GB"),
        (["--vary", "beta=0:1", "--engine", "mess"], "Did you mean 'mesa'"),
        (["--table", "sets.csv"], "no such file"),
    ],
)
def test_bad_input_is_refused_before_any_run(tmp_path, arguments, message):
    assert message in epipatch("sweep", "two-towns", *arguments, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_outbreaks_count_though_a_pulse_has_ended_the_odes():
    isolation = [{"start": 2, "move": {"from": "I", "to": "R", "number": 2}}]
    scenario = sir(initial={"S": 999, "I": 1}, time={"end": 400, "step": 0.5}, interventions=isolation)
    with pytest.warns(ScenarioWarning):
        results = experiments.sweep(scenario, vary={"beta": [0.3]}, replicates=400, seed=1)
    small = (results["final_size"] < 300).mean().item()
    assert results["estimate"].sel(outcome="died_out_early", bound="estimate").item() == small < 0.95


def test_outbreaks_that_the_ode_lacks_are_warned_of():
    check_threshold(sir(), np.array([[1, 80]]), 20)
    with pytest.warns(ScenarioWarning, match="Give a --threshold"):
        check_threshold(sir(), np.array([[1, 80]]), NEVER)
