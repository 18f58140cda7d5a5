"""`epipatch sync`."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import binom

import experiments
import ode_reference
import patchmodel
from experiments.storage.netcdf import findings_of
from experiments.studies.sync.theory import exponent_findings
from tests.support.command import epipatch
from tests.support.digits import digits
from tests.support.models import model, sis
from tests.support.statistics import interval_agrees


def test_fisherfolk(tmp_path):
    found = json.loads(
        epipatch("sync", "fisherfolk", "--coupling", "k=0,0.01", "--seed", "1", "--out", "a", "--json").stdout
    )
    np.testing.assert_allclose(found["spectra"][0]["eigenvalues"], [[0, 0], [-4, 0], [-4, 0], [-4, 0]])
    exponents = found["exponents"]
    assert [exponents["span"], exponents["along"], exponents["transverse"]] == digits("212.6238 0.0000 -0.0400")
    assert found["perturbation"] == 0.01
    assert 0 < found["coupling"]["least"] < 0.01
    assert "--size 100" in found["runs"][0]["missing"]
    assert {file.stem for file in tmp_path.glob("a/figures/*.png")} == {"four_panels", "spread"}


def test_vihigas_patches_only_approach_each_other():
    vihiga = patchmodel.load("vihiga")
    results = experiments.sync(vihiga, values=[0, 0.3, 0.67, 1, 10], replicates=2, seed=1)
    assert results["spread"].values.tolist() == digits("2.127 1.207 0.762 0.559 0.038")
    found = findings_of(results)
    assert not found["exponents"]["identical"]
    cases = ode_reference.solve(vihiga.with_parameters({"d": found["coupling"]["least"]}))["people"].values[-1, :, 1]
    assert np.ptp(cases) / cases.mean() == pytest.approx(0.05, rel=1e-3)


@pytest.mark.parametrize("shape", ["chain", "star", [[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0]]])
def test_at_an_equilibrium_the_slowest_mode_is_the_networks(shape):
    found, _ = exponent_findings(sis(100, 2, patches={"count": 4}, migration=[{"network": shape, "rate": 0.01}]))
    gap = 2 - 2**0.5 if shape == "chain" else 1
    assert (found["solution"], found["transverse"]) == ("equilibrium", pytest.approx(-0.01 * gap))


def test_contact_without_travel_keeps_each_patchs_people():
    rows = [("S", "I", "2 * I / N"), ("S", "I", "0.25 * I / N", {"network": "complete"}), ("I", "S", 1)]
    found, _ = exponent_findings(model("S I", "I", rows, {"S": 90, "I": 10}, patches={"count": 2}))
    assert found["transverse"] == pytest.approx((2 - 0.25) / 2.25 - 2.25)


@pytest.mark.parametrize("second", ["complete", "ring"], ids=["one network", "two networks"])
def test_floquet_exponents_where_only_some_travel(second):
    rows = [(None, "S", 100), ("S", None, 1), ("S", "I", "0.06 * (1 + 0.5 * sin(2 * pi * t)) * I"), ("I", None, 2)]
    migration = [{"who": ["S"], "network": "complete", "rate": 0.3}, {"who": ["I"], "network": second, "rate": 0.05}]
    scenario = model("S I", "I", rows, {"S": 40, "I": 30}, patches={"count": 4}, migration=migration, time={"end": 5})

    def equations(t, y, gap):
        beta, (s, i), differences = 0.06 * (1 + 0.5 * np.sin(2 * np.pi * t)), y[:2], y[2:].reshape(2, 2)
        jacobian = np.array([[-1 - beta * i - 1.2, -beta * s], [beta * i, beta * s - 2 - 0.05 * gap]])
        return [100 - s - beta * s * i, beta * s * i - 2 * i, *(jacobian @ differences).ravel()]

    def exponent(gap):
        settled = solve_ivp(equations, (0, 30), [40, 30, 0, 0, 0, 0], args=[gap], rtol=1e-9).y[:2, -1]
        monodromy = solve_ivp(equations, (0, 1), [*settled, 1, 0, 0, 1], args=[gap], rtol=1e-9, atol=1e-12).y[2:, -1]
        return np.log(np.abs(np.linalg.eigvals(monodromy.reshape(2, 2))).max())

    found, _ = exponent_findings(scenario)
    assert (found["solution"], found["span"]) == ("cycle", pytest.approx(1, rel=1e-4))
    assert found["transverse"] == pytest.approx(exponent(4 if second == "complete" else 2), rel=1e-4)


def test_a_disease_that_dies_out_has_no_cycle_and_no_spread():
    rows = [("S", "I", "0.05 * (1 + 0.5 * cos(t / 10)) * I / N"), ("I", "S", 0.1)]
    sections = {"patches": {"count": 3}, "migration": [{"network": "ring", "rate": 0.01}], "time": {"end": 1500}}
    experiments.sync(model("S I", "I", rows, {"S": 100, "I": [5, 0, 0]}, **sections), values=[1], replicates=2, out="a")
    found = json.loads(epipatch("sync", "a/sync.nc", "--json").stdout)
    assert (found["exponents"]["solution"], found["spread"]) == ("extinct", None)
    assert found["exponents"]["transverse"] == pytest.approx(-0.03, rel=0.05)


def test_the_spread_in_runs_is_that_of_people_placed_at_random():
    migration = [{"network": "complete", "rate": 1}]
    scenario = model(
        "I R", "I", [("R", "I", 1)], {"I": 50, "R": 0}, patches={"count": 2}, migration=migration, time={"end": 20}
    )
    [runs] = findings_of(experiments.sync(scenario, values=[1], perturb=0, replicates=300, seed=1))["runs"]
    exact = binom.pmf(range(101), 100, 0.5) @ np.abs(2 * np.arange(101) - 100) / 50
    assert runs["ode"] == 0
    assert interval_agrees(runs["spread"], exact)
    assert not interval_agrees(runs["spread"], 1.15 * exact)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--coupling", "kk"], "Did you mean 'k'"),
        (["--who", "X"], "not a compartment"),
        (["--tolerance", "0"], "above 0"),
    ],
)
def test_bad_options(arguments, message):
    assert message in epipatch("sync", "chain", *arguments, status=2).stderr
