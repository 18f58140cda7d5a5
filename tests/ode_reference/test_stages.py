"""Erlang stages and incidence in the theory."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import experiments
import ode_reference
from experiments.storage.netcdf import findings_of
from patchmodel import ScenarioError
from tests.support.models import everything, model
from tests.support.statistics import interval_agrees

STAGES = {"stages": 3}


def staged(initial=None, onward="R", more=(), **sections):
    rows = [("S", "I", "2 * I / N"), ("I", onward, 1, STAGES), *more]
    return model("S I R", "I", rows, initial or {"S": 999, "I": 1}, **{"time": {"end": 10}} | sections)


def test_the_wait_is_erlang_with_the_same_mean():
    results = ode_reference.solve(staged({"S": 0, "I": 1}))
    left = stats.gamma(3, scale=1 / 3).sf(results["time"].values)
    np.testing.assert_allclose(results["people"].sel(compartment="I")[:, 0], left, atol=1e-9)
    np.testing.assert_allclose(
        results["incidence"].sel(transition="I to R")[:, 0], -np.diff(left, prepend=1), atol=1e-9
    )
    assert ode_reference.mean_time_to_extinction(staged({"S": 0, "I": 1})) == pytest.approx(1)


def test_r0_and_extinction():
    scenario = staged(patches={"count": 2}, migration=[{"network": "chain", "rate": 0.3}])
    exact = brentq(lambda q: (1 + 2 * (1 - q) / 3) ** -3 - q, 0, 0.9)
    for variant in (scenario, ode_reference.aggregate(scenario)):
        assert ode_reference.r0(variant) == pytest.approx(2)
        np.testing.assert_allclose(ode_reference.extinction_probability(variant), exact)
    assert ode_reference.r0(staged(more=[("I", None, 0.5)])) == pytest.approx(2 / 0.5 * (1 - (3 / 3.5) ** 3))


def test_every_study_takes_stages():
    scenario = staged({"S": 180, "I": 20}, "S", patches={"count": 2}, migration=[{"network": "chain", "rate": 0.3}])
    analysis = findings_of(experiments.analyze(scenario))
    assert analysis["equilibria"]["endemic"]["people"] == pytest.approx({"S": 200, "I": 200, "R": 0})
    assert analysis["growth_rate"] == pytest.approx(brentq(lambda r: 2 * (1 - (1 + r / 3) ** -3) / r - 1, 0.1, 2))
    assert findings_of(experiments.control(scenario, replicates=5))["matrix"]["target"]["number"] == pytest.approx(2)
    assert findings_of(experiments.sync(scenario, values=[1], replicates=2))["exponents"][
        "transverse"
    ] == pytest.approx(-0.6)
    found = findings_of(experiments.validate(scenario, replicates=300, seed=1, convergence=False))
    assert interval_agrees(found["r0"]["measured"], 2)
    assert interval_agrees(found["variance"]["compartments"]["I"]["ratio"], 1)


@pytest.mark.parametrize("stepped", [False, True])
def test_incidence_accounts_for_every_change(stepped):
    results = ode_reference.solve(everything(), stepped=stepped).sum("patch")
    gained = results["incidence"].sel(transition="S to E") - results["incidence"].sel(transition="E to I")
    np.testing.assert_allclose(np.diff(results["people"].sel(compartment="E"), prepend=0), gained, atol=1e-7)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((None, "S", 1, STAGES), "has no stages"),
        (("I", None, 1, STAGES), "has stages too"),
        (("R", "I", 1, STAGES), "several contacts"),
        (("R", "S", 1, {"stages": 0}), "from 1 to"),
    ],
)
def test_bad_stages(row, message):
    with pytest.raises(ScenarioError, match=message):
        staged(more=[row])
