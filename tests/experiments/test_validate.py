"""`epipatch validate` passes a right model, fails a wrong one, and names the cause."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import abm
import experiments
import ode_reference
import patchmodel
from experiments.running.runner import Runner
from experiments.storage.netcdf import findings_of
from experiments.studies.validate.measured_r0 import measured_r0
from patchmodel import ScenarioError, ScenarioWarning
from tests.support.command import epipatch
from tests.support.models import host_vector, sir, sis
from tests.support.statistics import interval_agrees

TWO_PATCH = patchmodel.load("two-patch")
VILLAGE_AND_CITY = sir(
    "0.6 * I / N",
    {"S": [100, 100_000], "I": [1, 0]},
    parameters={"gamma": 0.2},
    patches={"count": 2},
    migration=[{"who": ["I"], "network": "complete", "rate": 0.0002}],
    time={"end": 300},
)


def study(scenario, **options):
    return findings_of(experiments.validate(scenario, **{"seed": 1, "convergence": False} | options))


def main_cause(found):
    return max(found["causes"], key=lambda name: found["causes"][name]["size"])


def test_the_right_model_passes_and_every_cause_converges(tmp_path):
    found = json.loads(epipatch("validate", "two-patch", "--seed", "1", "--out", "a", "--json").stdout)
    assert found["verdict"]["outcome"] == found["verdict_on_aggregated"]["outcome"] == "pass"
    orders = found["convergence"]
    series = orders["population"]["single_runs"], orders["step"], orders["eps"]
    assert [round(errors["order"], 1) for errors in series] == [0.5, 1, 1]
    assert round(orders["population"]["mean"]["order"]) == 1
    assert all(interval_agrees(variance["ratio"], 1) for variance in found["variance"]["compartments"].values())
    assert interval_agrees(found["r0"]["measured"], 4.9133)
    assert not any(interval_agrees(found["r0"]["measured"], wrong) for wrong in (19.444, 3.9))
    gaps = pd.read_csv("a/gaps.csv")
    causes = gaps[["time_step", "died_out", "finite_population"]].sum(axis=1)
    np.testing.assert_allclose(causes, gaps["mean"] - gaps["ode"], atol=1e-9)
    assert (tmp_path / "a/report.html").read_text("utf-8").count("<img") == 5


@pytest.mark.parametrize("factor", [0.9, 1.1])
@pytest.mark.parametrize(
    "right", [TWO_PATCH, sir(initial={"S": 9900, "I": 100}, time={"end": 50, "step": 0.2})], ids=["SIRS", "SIR"]
)
def test_transmission_ten_percent_off_fails(right, factor):
    wrong = right.with_parameters({"beta": right.parameters["beta"] * factor})
    assert study(right, against=right)["verdict"]["outcome"] == "pass"
    found = study(wrong, against=right)
    assert (found["verdict"]["outcome"], main_cause(found)) == ("fail", "other_model")


def test_agents_who_catch_it_less_often_fail():
    class Masked(abm.Person):
        def choose_transition(self):
            return None if self.status == "S" and self.random.random() < 0.1 else super().choose_transition()

    class MaskedModel(abm.PatchModel):
        person_class = Masked

    scenario = sir(initial={"S": 900, "I": 100}, time={"end": 10, "step": 0.5, "record": 5})
    found = study(scenario, engine=MaskedModel, replicates=150, workers=1)
    assert (found["verdict"]["outcome"], main_cause(found)) == ("fail", "behaviour")


@pytest.mark.parametrize(
    ("scenario", "options", "cause"),
    [
        (sir(initial={"S": 10**6, "I": 10**4}, time={"end": 80, "step": 2}), {}, "time_step"),
        (sis(1000, 2, time={"end": 40, "step": 0.02}), {}, "died_out"),
        (sir(initial={"S": 10**7, "I": 6}, time={"end": 120, "step": 0.05}), {"tolerance": 0.03}, "finite_population"),
        (VILLAGE_AND_CITY, {"replicates": 200}, "died_out"),
        (patchmodel.load("chain", parameters={"k": 0.002}).scaled(100), {"against": "aggregated"}, "aggregation"),
    ],
)
def test_the_main_cause_is_found(scenario, options, cause):
    found = study(scenario, **options)
    assert (found["verdict"]["outcome"], main_cause(found)) == ("fail", cause)


def test_the_exact_engine_has_no_step_error():
    found = study(sis(200, 2, cases=40, time={"end": 5}), engine="gillespie")
    assert found["causes"]["time_step"]["size"] == 0
    assert found["verdict"]["outcome"] == "pass"


def test_case_one_dies_out_although_one_patch_would_sustain_it():
    printed = epipatch("validate", "two-patch", "--set", "beta=0.005", "--no-convergence", "--seed", "1").stdout
    assert "stops a disease that a single patch would sustain" in printed
    found = findings_of(experiments.open_results("results/two-patch-validation/validation.nc"))
    assert interval_agrees(found["r0"]["measured"], 0.4913)
    assert found["alive_at_end"]["full"]["interval"][1] < 0.05
    assert found["alive_at_end"]["single_patch"]["estimate"] == 1


@pytest.mark.parametrize("stepped", [False, True])
@pytest.mark.parametrize("scenario", [host_vector(), patchmodel.load("commuters")], ids=["vectors", "commuters"])
def test_r0_is_measured_whatever_the_kinds_of_case(scenario, stepped):
    measured, r0 = (
        measured_r0(scenario, stepped, Runner(seed=1, workers=2))["measured"],
        ode_reference.r0(scenario, stepped=stepped),
    )
    assert interval_agrees(measured, r0)
    assert not interval_agrees(measured, 1.05 * r0)


def test_an_epidemic_that_ends_as_the_ode_does_has_not_died_out():
    found = study(sir(initial={"S": 10**5, "I": 100}, time={"end": 170, "step": 0.1}), replicates=100)
    assert found["died_out"]["estimate"] == 0


def test_exit_status_and_repeating(tmp_path):
    (tmp_path / "s.toml").write_text(sis(100, 2, cases=30, time={"end": 5}).to_toml())
    (tmp_path / "other.toml").write_text(sis(100, 3, cases=30, time={"end": 5}).to_toml())
    quick = "validate", "s.toml", "--no-convergence", "--seed", "1"
    assert "Try --replicates" in epipatch(*quick, "--replicates", "5", status=3).stdout
    assert "Fail:" in epipatch(*quick, "--against", "other.toml", "--workers", "1", "--out", "a", status=1).stdout
    epipatch("validate", "a/validation.nc", "--workers", "3", "--out", "b", status=1)
    xr.testing.assert_identical(*[experiments.open_results(f"{folder}/validation.nc") for folder in "ab"])
    assert "Pass:" in epipatch("validate", "a/validation.nc", "--tolerance", "0.5").stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": 5}, "such as 0.05 for 5%"),
        ({"replicates": 1}, "from 2"),
        ({"against": "other"}, "must be a Scenario"),
        ({"against": sir()}, "differ from those of"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ScenarioError, match=message):
        experiments.validate(TWO_PATCH, **options)


def test_a_step_that_changes_r0_is_warned_of():
    with pytest.warns(ScenarioWarning, match="change R0"):
        study(patchmodel.load("two-patch", parameters={"eps": 1, "beta": 0.001}, time={"end": 20}), replicates=10)
