"""The studies on models that change with time."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import experiments
import ode_reference
from experiments.storage.netcdf import findings_of
from patchmodel import ScenarioError, ScenarioWarning
from patchmodel.scenario import revised
from tests.support.command import epipatch
from tests.support.digits import digits
from tests.support.models import cholera, model, seasonal_sir, sir
from tests.support.statistics import ALPHA, share_agrees

ALONE = {"seed": 1, "workers": 1}


def slow(rate="beta * (1 + 0.9 * cos(2 * pi * t / 365)) * I / N", **sections):
    rows = [("S", "E", rate), ("E", "I", "1 / 60"), ("I", "R", "1 / 40")]
    return model("S E I R", "E I", rows, {"S": 999, "I": 1}, parameters={"beta": 0.03}, **sections)


def test_every_study_gives_the_periodic_r0():
    scenario, r0 = slow(), digits("1.087494")
    assert findings_of(experiments.run(scenario, replicates=2, **ALONE))["r0"]["full"] == r0
    assert experiments.sweep(scenario, vary={"beta": [0.03]}, replicates=2, **ALONE)["r0"].item() == r0
    assert findings_of(experiments.compare(scenario, scenario, replicates=2, **ALONE))["r0"][0] == r0
    found = findings_of(experiments.analyze(scenario, critical="beta"))
    assert (found["r0"]["full"], found["r0_period"]) == (r0, 365)
    assert found["critical"]["beta"]["crossings"][0]["value"] == pytest.approx(0.03 / 1.087494)
    assert found["elasticities"]["beta"] == pytest.approx(1, abs=1e-4)
    assert findings_of(experiments.analyze(scenario, time=0))["r0"]["full"] == pytest.approx(0.03 * 1.9 * 40)
    with pytest.raises(ScenarioError, match="not both"):
        experiments.analyze(scenario, time=0, period=365)


def test_a_period_that_is_given_is_stored_with_the_run(tmp_path):
    scenario = slow("beta * c * I / N", series={"c": {"times": [0, 5, 10], "values": [2, 0, 2]}})
    experiments.run(scenario, period=10, replicates=2, out="a", **ALONE)
    epipatch("run", "a/runs.nc", "--out", "b")
    assert findings_of(experiments.open_results("b/runs.nc"))["r0"]["full"] == pytest.approx(1.2, rel=1e-3)


def test_each_patch_and_each_strain_has_its_periodic_r0():
    wave = "(1 + cos(t))"
    rows = [("S", "A", f"a * {wave} * A / N"), ("S", "B", f"0.3 * {wave} * B / N"), ("A", "R", 0.1), ("B", "R", 0.2)]
    scenario = model(
        "S A B R", "A B", rows, {"S": 99, "A": 1, "B": 1}, patches={"count": 2}, parameters={"a": [0.1, 0.4]}
    )
    found = findings_of(experiments.analyze(scenario))
    assert found["r0_by_strain"] == pytest.approx({"A": 4, "B": 1.5})
    assert found["r0_alone"] == pytest.approx({"1": 1.5, "2": 4})


def test_the_search_for_a_critical_value_stops_at_rates_that_are_too_fast_or_negative():
    scenario = sir(
        "beta * (1 + a * cos(t / 58)) * I / N", parameters={"beta": 0.3, "gamma": 0.2, "a": 0.5}, time={"end": 9}
    )
    found = findings_of(experiments.analyze(scenario, critical=["gamma", "a"]))["critical"]
    assert [crossing["value"] for crossing in found["gamma"]["crossings"]] == [pytest.approx(0.3)]
    assert found["a"]["r0_range"] == pytest.approx([1.5, 1.5])
    assert "not negative" in found["a"]["cut_short"]


def test_extinction_gives_the_r0_of_the_periodic_solution():
    rows = [(None, "S", "10 * (1 + cos(t))"), ("S", None, 1), ("S", "I", "0.2 * (1 + cos(t)) * I"), ("I", None, 1)]
    scenario = model("S I", "I", rows, {"S": 10, "I": 1}, time={"end": 10})
    found = findings_of(experiments.extinction(scenario, replicates=20, engine="gillespie", **ALONE))
    assert found["theory"]["equilibrium"]["continuous"]["r0"] == pytest.approx(2.5)
    assert found["theory"]["initial"]["continuous"]["r0"] is None


def test_a_condition_alone_makes_no_risk_over_time():
    with pytest.warns(ScenarioWarning, match="leaves out whatever starts on a condition"):
        results = experiments.extinction(
            sir(interventions=[{"when": "I > 9", "parameters": {"beta": 0}}], time={"end": 300}), replicates=20, **ALONE
        )
    assert "risk" not in results


def test_pulses_that_use_up_everyone_at_risk_give_no_period():
    scenario = sir(interventions=[{"every": 2, "move": {"from": "S", "to": "R", "share": 0.1}}])
    found = findings_of(experiments.run(scenario, replicates=2, **ALONE))
    assert (found["r0"]["full"], "r0_period" in found) == (pytest.approx(3), False)


def test_the_runs_are_set_beside_the_changing_rates(tmp_path):
    results = experiments.extinction(seasonal_sir(91.25), early_only=True, replicates=2000, out="a", **ALONE)
    found = findings_of(results)
    assert results["branching"].sel(at="initial", process="continuous").item() == digits("0.977255")
    assert found["agreement"]["agrees"]
    assert not share_agrees(found["simulation"]["died_out_early"], 2 / 3)
    assert found["risk"]["agrees"]
    risk = results["risk"].sel(introduced=results["tried"]).values.ravel()
    for proportion, expected in zip(results["risk_in_runs"].sel(bound="estimate").values, risk, strict=True):
        assert share_agrees({"estimate": proportion, "runs": found["risk"]["runs"]}, expected)
    assert pd.read_csv("a/risk.csv")["risk"].max() == pytest.approx(found["risk"]["highest"]["probability"])


def test_the_risk_is_mapped_over_dates_and_patches(tmp_path):
    scenario = seasonal_sir(patches={"count": 2}, time={"start": "2021-01-01", "end": 100, "unit": "day"})
    scenario = scenario.with_parameters({"phase": [0, 182.5]}).with_initial({"I": [1, 0]})
    results = experiments.extinction(scenario, engine="gillespie", early_only=True, replicates=20, out="a", **ALONE)
    assert (1 - results["risk_of_lasting"][0]).values.tolist() == digits("0.445164 0.982700")
    assert (tmp_path / "a/figures/risk_map.png").exists()
    assert pd.read_csv("a/risk.csv")["date"][0] == "2021-01-01"


def test_a_sweep_follows_the_rates_too():
    results = experiments.sweep(seasonal_sir(), vary={"phase": [0, 91.25]}, engine="gillespie", replicates=2, **ALONE)
    assert results["branching"].values.tolist() == digits("0.445164 0.977255")


def test_an_outbreak_that_a_lockdown_ends_has_not_died_out_early():
    lockdown = [{"start": 30, "parameters": {"beta": 0.01}}]
    scenario = sir(initial={"S": 10**7, "I": 1}, time={"end": 150}, interventions=lockdown)
    assert ode_reference.extinction_probability(scenario, introduced=0).item() == 1
    found = findings_of(experiments.extinction(scenario, early_only=True, threshold=100, replicates=3000, **ALONE))
    assert found["agreement"]["ended_later"]
    assert share_agrees(found["simulation"]["died_out_early"], found["agreement"]["predicted"])
    assert not share_agrees(found["simulation"]["died_out_early"], 1 / 3)


def test_control_follows_the_rates_too():
    with pytest.warns(ScenarioWarning, match="analyze --critical"):
        found = findings_of(experiments.control(seasonal_sir(phase=273.75), replicates=10, **ALONE))
    assert "0.37301" in str(found)


def test_minor_outbreaks_end_as_kendall_says_and_as_the_runs_do():
    results = experiments.extinction(
        sir(initial={"S": 10**5, "I": 1}, time={"end": 60}), exact=False, threshold=30, **ALONE
    )
    ended, growth = results["minor_outbreak_ended"], np.exp(0.2 * results["elapsed"])
    np.testing.assert_allclose(ended, 0.3 * (growth - 1) / (0.3 * growth - 0.1), atol=1e-6)
    assert findings_of(results)["minor_outbreaks"]["median"] == pytest.approx(5 * math.log(5 / 3), rel=1e-3)
    durations = results["duration"].values[results["fate"].values == 0]
    assert stats.kstest(durations, lambda t: np.interp(t, results["elapsed"], ended)).pvalue > ALPHA
    assert stats.kstest(durations, stats.expon(scale=10).cdf).pvalue < ALPHA


def test_the_probability_that_an_outbreak_is_over():
    """A case has no successor with gamma / (beta + gamma), and is still quietly ill with exp(-(beta + gamma) d)."""
    results = experiments.extinction(sir(), replicates=2, exact=False, threshold=2, **ALONE)
    np.testing.assert_allclose(
        results["outbreak_over"], 0.25 / (0.25 + 0.75 * np.exp(-0.4 * results["quiet"])), atol=1e-5
    )


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
def test_latent_cases_and_pathogens_keep_an_outbreak_from_being_over():
    quick = findings_of(
        experiments.extinction(slow("beta * I / N"), replicates=2, exact=False, engine="gillespie", **ALONE)
    )["over"]
    assert (quick["cases"], quick["at_once"]) == (["I"], pytest.approx(1 / 2.2, rel=1e-4))
    assert quick["q95"] > 2 * math.log(1.2 * 19) / 0.055  # which it would be without the latent stage
    water = revised(cholera(0.02), initial={"S": 1000, "I": 1})
    found = findings_of(experiments.extinction(water, replicates=2, exact=False, engine="gillespie", **ALONE))["over"]
    assert found["at_once"] == pytest.approx(0.2 / (0.2 + 10 * 0.002 / 0.332), rel=1e-4)
