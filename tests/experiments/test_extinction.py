"""`epipatch extinction`, against exact answers."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.linalg import expm
from scipy.special import softmax

import abm
import experiments
import ode_reference
import patchmodel
from experiments.storage.netcdf import findings_of
from patchmodel import ScenarioError, ScenarioWarning
from tests.support.command import epipatch
from tests.support.digits import digits
from tests.support.models import FINAL_SIZES, birth_death, model, sir, sis, ten_people
from tests.support.statistics import fits, interval_agrees, share_agrees


def study(scenario, **options):
    return findings_of(experiments.extinction(scenario, **{"seed": 1} | options))


@pytest.mark.parametrize(("engine", "theory"), [("gillespie", "continuous"), ("binomial", "stepped")])
def test_early_die_out_is_that_of_the_engines_own_clock(engine, theory):
    scenario = sir(initial={"S": 10**8, "I": 1}, time={"end": 400, "step": 2})
    found = study(scenario, engine=engine, replicates=20_000, early_only=True)
    chances = {name: answer["dies_out"] for name, answer in found["theory"]["initial"].items()}
    assert chances["continuous"] == pytest.approx(1 / 3)
    assert share_agrees(found["simulation"]["died_out_early"], chances.pop(theory))
    assert not share_agrees(found["simulation"]["died_out_early"], chances.popitem()[1])
    assert found["agreement"]["agrees"]


def test_early_die_out_is_kept_apart_from_fade_out():
    found = study(sis(50, 1.5, time={"end": 3000}), replicates=4000, threshold=10)
    ratios = 50 / (1.5 * (50 - np.arange(1, 10)))  # the gambler's ruin of a birth and death chain
    ruin = 1 - 1 / (1 + ratios.cumprod().sum())
    assert found["exact"]["dies_out_early"] == pytest.approx(ruin, rel=1e-10)
    assert found["exact"]["mean_time"] == digits("31.7440373")
    assert share_agrees(found["simulation"]["died_out_early"], ruin)
    assert not share_agrees(found["simulation"]["died_out_early"], 1)
    assert found["simulation"]["faded_out_given_outbreak"]["estimate"] == 1


def test_runs_alive_at_the_end_are_censored_not_dropped():
    results = experiments.extinction(birth_death(0, end=0.5), replicates=5000, seed=1)
    found = findings_of(results)["simulation"]
    alive = (results["survival"].sel(bound="estimate").values * 5000).round()
    cuts = [0, alive.size // 2, -1]
    assert fits(-np.diff(alive[cuts], append=0), -np.diff(np.exp(-results["time"].values[cuts]), append=0))
    assert found["censored"] == results["censored"].sum() == alive[-1]
    assert found["median_time"]["estimate"] is None  # log 2 lies beyond the end
    low, high = found["restricted_mean_time"]["interval"]
    assert abs(found["restricted_mean_time"]["estimate"] - (1 - np.exp(-0.5))) < high - low


def test_patches_are_reached_and_fade_out_as_one_traveller_would_have_it():
    scenario = model(
        "I",
        "I",
        [("I", None, 1)],
        {"I": {"a": 1}},
        patches={"names": ["a", "b", "island"]},
        migration=[{"network": [[0, 3, 0], [0, 0, 0], [0, 0, 0]]}],
        time={"end": 50},
    )
    results = experiments.extinction(scenario, replicates=4000, seed=1).sel(bound="estimate")
    reached = results["reached"].values
    assert reached[[0, 2]].tolist() == [1, 0]
    assert share_agrees({"estimate": reached[1], "runs": 4000}, 0.75)
    assert results["faded_locally"].values.tolist() == [reached[1], 0, 0]
    arrived = round(4000 * reached[1])
    assert share_agrees({"estimate": 0.5, "runs": arrived}, 1 - np.exp(-4 * results["median_arrival"].values[1]))


def test_a_followed_run_is_the_run_that_simulate_gives():
    scenario = sis(30, 1.5, time={"end": 8})
    results = experiments.extinction(scenario, replicates=200, seed=5, engine="gillespie")
    runs = abm.simulate(scenario, engine="gillespie", replicates=200, seed=5)["people"]
    assert (results["censored"].values == (runs[:, -1, 0, 1] > 0).values).all()


def test_precision_is_reached_and_no_more_is_spent():
    found = study(birth_death(2, end=100), precision=0.005, early_only=True)["simulation"]["died_out_early"]
    assert 0.0045 < np.diff(found["interval"])[0] <= 0.005
    assert share_agrees(found, 0.5)


def test_splitting_reaches_one_in_twenty_billion():
    found = study(birth_death(0.8, end=2000), reach=100)["rare_event"]["probability"]
    assert found["estimate"] == pytest.approx(0.25 / (1.25**100 - 1), rel=0.1)


def test_splitting_downwards_finds_a_rare_extinction():
    infected = np.arange(41)
    rates = np.diag((3 * infected * (40 - infected) / 40)[:-1], 1) + np.diag(infected[1:], -1)
    exact = expm(5 * (rates - np.diag(rates.sum(axis=1))))[25, 0]
    found = study(sis(40, 3, cases=25, time={"end": 5}), reach=0, replicates=200)["rare_event"]["probability"]
    assert exact < 1e-6
    assert interval_agrees(found, exact)
    assert not interval_agrees(found, 2 * exact)


def test_splitting_warns_where_its_interval_cannot_be_trusted():
    with pytest.warns(ScenarioWarning, match="may be too narrow"):  # the event is rare for its haste
        study(birth_death(0, cases=40, end=0.5), reach=0)


def test_the_report_says_when_the_population_is_too_small_for_the_theory(tmp_path):
    results = experiments.extinction(ten_people(), replicates=3000, seed=1, out="a")
    assert results["final_size"].values.tolist() == digits(FINAL_SIZES)
    assert findings_of(results)["agreement"]["population_too_small"]
    assert "large-population assumption fails" in (tmp_path / "a/report.html").read_text("utf-8")


def test_uninfected_people_who_settle_are_not_blamed_on_a_small_population():
    found = study(patchmodel.load("two-patch"), first_case="1", early_only=True, replicates=3000)
    assert found["theory"]["equilibrium"]["continuous"]["dies_out"] == digits("0.190726")
    assert not found["agreement"]["agrees"]
    assert not found["agreement"]["population_too_small"]
    assert found["agreement"]["conditions_change"]
    assert found["agreement"]["settled_fits"]


def test_a_low_threshold_is_not_blamed_on_the_population():
    found = study(sir(initial={"S": 10**7, "I": 1}, time={"end": 300}), threshold=2, early_only=True)
    assert share_agrees(found["simulation"]["died_out_early"], 1 / 4)
    assert share_agrees(found["agreement"]["further"], 1 / 3)
    assert found["agreement"]["threshold_too_low"]
    assert "population_too_small" not in found["agreement"]


def test_a_first_case_is_not_made_out_of_nobody():
    with pytest.raises(ScenarioError, match="nobody in S"):
        study(sir(initial={"S": [5, 0]}, patches={"count": 2}), first_case="2")


def test_a_mean_time_beyond_doubles_still_has_its_quasi_stationary_state():
    exact = study(sis(1000, 5, time={"end": 1}), replicates=2, early_only=True, threshold=2)["exact"]
    infected = np.arange(1, 1001)
    balance = np.append(0, np.log(5 * infected[:-1] * (1 - infected[:-1] / 1000) / infected[1:]).cumsum())
    assert (exact["mean_time"], exact["may_never_end"]) == (None, False)
    assert exact["quasi_stationary_infected"] == pytest.approx(softmax(balance) @ infected, rel=1e-9)


def test_undecided_runs_confirm_nothing():
    with pytest.warns(ScenarioWarning, match="neither died out nor become outbreaks"):
        found = study(sis(1000, 1.5, time={"end": 2}))
    assert found["agreement"]["agrees"] is None


def test_a_stored_study_repeats_on_any_number_of_workers(tmp_path):
    (tmp_path / "s.toml").write_text(sis(30, 2, patches={"names": ["=a", "NA"]}, time={"end": 40}).to_toml())
    options = "--first-case", "NA:I", "--replicates", "300", "--precision", "0.05", "--reach", "4", "--json"
    first = json.loads(epipatch("extinction", "s.toml", *options, "--workers", "1", "--seed", "2", "--out", "a").stdout)
    epipatch("extinction", "a/extinction.nc", "--workers", "3", "--out", "b")
    xr.testing.assert_equal(*[experiments.open_results(f"{folder}/extinction.nc") for folder in "ab"])
    patches = pd.read_csv("b/patches.csv", keep_default_na=False)
    assert patches[["patch", "reached"]].values.tolist() == [["'=a", 0], ["NA", 1]]
    larger = json.loads(
        epipatch("extinction", "a/extinction.nc", "--size", "4", "--early-only", "--reach", "8", "--json").stdout
    )
    assert first["threshold"] < larger["threshold"]  # it was chosen for the smaller population


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--first-case", "3"], "'3' is not a patch"),
        (["--first-case", "1:S"], "'S' is not an infected compartment"),
        (["--engine", "mess"], "Did you mean 'mesa'"),
        (["--precision", "5"], "must be a proportion"),
        (["--threshold", "1"], "from 2"),
        (["--early-only"], "250 are infected at the start"),
        (["--exact"], "Simulate with `epipatch extinction`"),
        (["--reach", "250"], "250 are infected at the start"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(arguments, message, tmp_path):
    assert message in epipatch("extinction", "two-patch", *arguments, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_a_population_without_bound_has_no_master_equation():
    with pytest.raises(ScenarioError, match="no end of states"):
        ode_reference.mean_time_to_extinction(birth_death(2, end=100))
