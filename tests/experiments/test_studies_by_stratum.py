"""Every study, on models with strata, dates, transfers and noise."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.optimize import minimize

import abm
import experiments
import ode_reference
import patchmodel
from experiments.storage.netcdf import findings_of
from patchmodel import ScenarioWarning
from tests.support.command import epipatch
from tests.support.models import document
from tests.support.strata import AGES, CONTACTS, aged_document, both_ways, by_age

SPRING = {"start": "1666-03-01", "end": "1666-05-30", "step": 0.5, "record": 3, "unit": "day"}
CLOSURE = {
    "name": "Schools $close$",
    "start": "1666-03-11",
    "duration": 20,
    "in": {"age": "0-19"},
    "parameters": {"beta": 0.01},
}


def aged(**sections):
    return patchmodel.load(aged_document(**{"time": SPRING} | sections))


def saved(scenario):
    Path("scenario.toml").write_text(scenario.to_toml())
    return "scenario.toml"


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
def test_run_keeps_the_strata_and_the_dates():
    scenario = aged(interventions=[CLOSURE], patches={"count": 2})
    experiments.run(scenario, replicates=40, seed=1, out="out")
    stored, runs = experiments.open_results("out/runs.nc"), abm.simulate(scenario, replicates=40, seed=1)
    assert stored["summary"].dims == ("engine", "statistic", "time", "patch", "compartment", "age")
    np.testing.assert_array_equal(stored["people"][0], runs["people"])
    np.testing.assert_array_equal(experiments.replay("out/runs.nc", 7)["people"], runs["people"][7])
    medians = stored.sel(engine="binomial", statistic="q500")
    np.testing.assert_allclose(medians["patch_total"], runs["people"].sum("age").median("replicate"))
    np.testing.assert_allclose(
        medians["infected_by_age"], runs["people"].sel(compartment="I").sum("patch").median("replicate")
    )
    ever = runs["people"][:, -1].sel(compartment=["I", "R"]).sum(["patch", "compartment"]).mean("replicate")
    groups = findings_of(stored)["strata"]["age"]
    np.testing.assert_allclose([groups[age]["attack_rate"]["binomial"]["mean"] for age in AGES], ever / [200, 400, 200])
    assert stored["date"].values[-1] == np.datetime64("1666-05-30")
    table = pd.read_csv("out/summary.csv")
    assert list(table.columns[:6]) == ["engine", "time", "date", "patch", "compartment", "age"]
    assert table["date"].iloc[-1] == "1666-05-30"
    np.testing.assert_allclose(pd.read_csv("out/strata.csv")["mean"], ever)
    page = Path("out/report.html").read_text()
    assert page.index("The runs and the ODE") < page.index("Attack rates by age") < page.index("Patch by patch")
    assert "'S'" not in epipatch("replay", "out/runs.nc", 3, "--out", "one").output
    assert "age" in pd.read_csv("one/people.csv")


def test_groups_that_people_join_get_cases_and_no_attack_rate():
    campaign = {"start": 1, "in": {"age": "20-59"}, "move": {"from": "S", "share": 0.5, "into": {"age": "60+"}}}
    results = experiments.run(aged(interventions=[campaign]), replicates=5, seed=1, out="out")
    old = findings_of(results)["strata"]["age"]["60+"]
    assert old["ode_attack_rate"] is None
    assert old["ode_cases"] == pytest.approx(float(results["ode_incidence"].sel(transition="S to I", age="60+").sum()))
    assert "Cases by age" in Path("out/report.html").read_text()


def test_a_plot_has_dates_and_marks_the_interventions():
    ax = experiments.plot(ode_reference.solve(aged(interventions=[CLOSURE])), "I", ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    assert ax.get_xlabel() == "Date"
    ticks = dict(zip(ax.get_xticks(), [label.get_text() for label in ax.get_xticklabels()], strict=True))
    assert ticks[31].startswith(("1 Apr", "Apr"))
    assert [text.get_text() for text in ax.texts] == ["Schools $close$"]
    assert [10, 10] in [list(line.get_xdata()) for line in ax.lines]


def test_check_says_who_meets_whom():
    output = " ".join(epipatch("check", saved(aged())).output.split())
    assert "One of age 0-19 meets 4 people of age 20-59, and one of age 20-59 meets 2 of age 0-19" in output
    assert "are 0% out of balance" in output
    assert json.loads(epipatch("check", "herds", "--json").stdout)["isolated_patches"] == []


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
def test_control_says_which_group_to_vaccinate():
    people = np.array([100, 200, 100])

    def r0(coverage):
        return np.abs(np.linalg.eigvals(0.035 / 0.2 * (1 - coverage)[:, None] * CONTACTS)).max()

    scenario = aged(parameters={"beta": 0.035, "gamma": 0.2})
    found = findings_of(experiments.control(scenario, replicates=20, seed=1, out="out"))["vaccination"]["age"]
    for group, alone in zip(found["groups"], np.eye(3), strict=True):
        assert group["r0"] == pytest.approx(r0(alone))
        assert group["gain"] == pytest.approx(
            (r0(0 * alone) - r0(1e-6 * alone)) / 1e-6 * 4 / (people @ alone), rel=1e-4
        )
        assert (group["critical_coverage"] is None) == (r0(alone) > 1)
    fewest = minimize(
        people.dot, [0.5] * 3, bounds=[(0, 1)] * 3, constraints={"type": "ineq", "fun": lambda v: 1 - r0(v)}
    )
    assert r0(np.array([group["coverage"] for group in found["groups"]])) == pytest.approx(1, abs=1e-6)
    assert found["doses"] == pytest.approx(fewest.fun, rel=0.01)
    assert found["doses_at_random"] == pytest.approx(400 * (1 - 1 / r0(np.zeros(3))))
    assert "The first doses lower R0 most in age 0-19" in Path("out/report.html").read_text()
    groups = ["age=0-19", "age=20-59"]
    for measure in ("transmission", "beta"):
        factor = findings_of(experiments.control(scenario, measures=[measure], patches=groups, replicates=2))[
            "critical_factor"
        ]
        assert r0((1 - factor) * np.array([1, 1, 0])) == pytest.approx(1, abs=1e-6)


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
def test_compare_and_sweep_count_cases_by_group_and_take_dates():
    vaccination = {"start": "begins", "in": {"age": "60+"}, "move": {"from": "S", "to": "R", "share": 1}}
    scenario = aged(parameters={"beta": 0.05, "gamma": 0.2, "begins": 0}, interventions=[vaccination])
    epipatch("compare", saved(scenario), "--replicates", 30, "--seed", 1, "--out", "compare")
    results = experiments.open_results("compare/compare.nc")
    np.testing.assert_array_equal(results["cases_by_age"].sum("age"), results["final_size"])
    assert findings_of(results)["strata"]["age"]["60+"]["share_averted"]["estimate"] == 1
    epipatch(
        "sweep",
        "scenario.toml",
        "--vary",
        "begins=1666-03-01:1666-03-21:3",
        "--replicates",
        20,
        "--seed",
        1,
        "--out",
        "sweep",
    )
    assert "1666-03-21</td>" in Path("sweep/report.html").read_text()
    assert pd.read_csv("sweep/sweep.csv")["begins"].tolist() == [0, 10, 20]
    old = pd.read_csv("sweep/strata.csv").query("label == '60+'")["final_size"].tolist()
    assert 0 == old[0] < old[1] < old[2]


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
def test_analyze_varies_one_group_and_takes_a_date():
    arguments = "--time", "1666-03-15", "--vary", "beta[age=60+]=0:0.1:3", "--critical", "gamma", "--out", "out"
    epipatch("analyze", saved(aged(interventions=[CLOSURE])), *arguments)
    results = experiments.open_results("out/analysis.nc")
    expected = [max(np.linalg.eigvals(np.diag([0.01, 0.05, beta]) @ CONTACTS / 0.2).real) for beta in (0, 0.05, 0.1)]
    np.testing.assert_allclose(results["r0"], expected)
    assert results["disease_free"].sel(compartment="S").values.tolist() == [[100, 200, 100]]


def test_extinction_agrees_with_the_branching_process_by_age():
    scenario = aged().scaled(100)
    results = experiments.extinction(
        scenario, first_case="age=60+", replicates=4000, early_only=True, seed=1, out="out"
    )
    agreement = findings_of(results)["agreement"]
    assert agreement["agrees"]
    assert agreement["predicted"] == pytest.approx(results["branching"].sel(age="60+")[0, 0].item())
    assert set(pd.read_csv("out/theory.csv")["age"]) == set(AGES)


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
def test_validate_and_sync_take_a_stratified_model():
    written = both_ways(3, people=2000)[0] | {"interventions": []}
    found = findings_of(
        experiments.validate(patchmodel.load(written), replicates=50, convergence=False, seed=1, out="a")
    )
    low, high = found["r0"]["measured"]["interval"]
    assert abs(found["r0"]["measured"]["estimate"] - found["r0"]["theory"]["stepped"]) < high - low
    migration = [{"network": "complete", "rate": 0.01}]
    ring = aged(
        rows=[("R", "S", 0.05)],
        patches={"count": 3},
        migration=migration,
        parameters={"beta": 0.05, "gamma": by_age(0.2, 0.2, 0.1)},
    )
    exponents = findings_of(experiments.sync(ring, values=[1, 2], replicates=8, seed=1, out="b"))["exponents"]
    assert exponents["identical"]


def test_validate_sets_the_noise_apart():
    rows = [("S", "I", "0.4 * I / N", {"noise": 0.8}), ("I", "R", 0.1)]
    time = {"end": 60, "step": 0.1, "record": 2, "rule": "exponential"}
    scenario = patchmodel.load(document("S I R", "I", rows, {"S": 10**6, "I": 1000}, time=time))
    found = findings_of(experiments.validate(scenario, replicates=300, convergence=False, seed=1, out="out"))
    assert max(found["causes"], key=lambda cause: found["causes"][cause]["size"]) == "noise"
    assert "cannot honour noise" in found["variance"]["missing"]
    with pytest.warns(ScenarioWarning, match="the branching process leaves the noise out"):
        results = experiments.extinction(scenario, first_case="1", replicates=100, early_only=True, seed=1)
    assert results.attrs["engine"] == "binomial"
