"""`epipatch analyze`, against closed forms."""

import json

import numpy as np
import pandas as pd
import pytest

import experiments
import patchmodel
from experiments.storage.netcdf import findings_of
from patchmodel import ScenarioWarning
from tests.support.command import epipatch
from tests.support.digits import digits
from tests.support.models import host_vector, model, sir, sis


def study(scenario, **options):
    return findings_of(experiments.analyze(scenario, **options))


def test_two_patch_with_a_map(tmp_path):
    options = "--critical", "beta", "--critical", "n1", "--vary", "beta=0.005:0.05:2", "--vary", "eps=0.01:1:3:log"
    found = json.loads(epipatch("analyze", "two-patch", *options, "--out", "a", "--json").stdout)
    assert [found["r0"][kind] for kind in ("single_patch", "aggregated", "full")] == digits(
        "19.444444 4.910213 4.94142"
    )
    assert list(found["r0_alone"].values()) == pytest.approx([0.05 * 175 / 0.9] * 2)
    assert list(found["equilibria"]["endemic"]["people"].values()) == digits("71.5314 139.2343 139.2343")
    assert [found["equilibria"][kind]["stability"] for kind in ("disease_free", "endemic")] == ["unstable", "stable"]
    assert found["critical"]["beta"]["crossings"][0]["value"] == pytest.approx(0.05 / found["r0"]["full"])
    assert found["critical"]["n1"]["crossings"] == []
    table = pd.read_csv("a/r0.csv")
    assert table.query("beta == 0.005")["R0"].tolist() == digits("0.494142 0.525930 0.908027")
    assert "there is no critical value" in epipatch("analyze", "a/analysis.nc", "--out", "b").stdout
    assert (tmp_path / "a/r0.csv").read_bytes() == (tmp_path / "b/r0.csv").read_bytes()


def test_host_and_vector_have_their_textbook_elasticities_and_equilibrium():
    found = study(host_vector())
    assert found["elasticities"] == pytest.approx({"a": 1, "b": 0.5, "c": 0.5, "vectors": 0.5, "r": -0.5, "mu": -0.5})
    assert found["equilibria"]["endemic"]["people"]["Ih"] == pytest.approx(1000 * (7.2 - 1) / (7.2 + 0.3 * 0.4 / 0.1))
    assert found["growth_rate"] == pytest.approx(np.roots([1, 0.15, 0.005 * (1 - 7.2)]).max())


def test_fisherfolk_has_no_r0_but_has_the_rest():
    found = study(patchmodel.load("fisherfolk"))
    assert "no disease-free equilibrium" in found["r0_missing"]["full"]
    endemic, loss = found["equilibria"]["endemic"], 0.24 + 0.003218 + 0.00124
    assert endemic["people"]["S"] == pytest.approx(4 * loss / 0.00033)
    assert endemic["stability"] == "neutral"
    assert endemic["period"] == pytest.approx(2 * np.pi / np.sqrt((0.01385 - 0.00124) * loss))


def test_births_that_balance_deaths_keep_the_population_and_the_dead_keep_filling():
    rows = [(None, "S", "0.02 * (S + I + R)"), ("S", "I", "1250 * I / (S + I + R)"), ("I", "R", 73)]
    scenario = model(
        "S I R D", "I", rows + [(name, "D", 0.02) for name in "SIR"], {"S": 10**6 - 1, "I": 1}, time={"end": 1}
    )
    people, r0 = study(scenario, at="initial")["equilibria"]["endemic"]["people"], 1250 / 73.02
    assert [people["S"], people["I"]] == pytest.approx([1e6 / r0, 1e6 * 0.02 / 1250 * (r0 - 1)], rel=1e-7)
    assert people["D"] is None


def test_an_unstable_endemic_equilibrium_is_found():
    """Rosenzweig and MacArthur's model circles it if S is below half of (capacity - half saturation)."""
    rows = [(None, "S", "S"), ("S", None, "S / 100"), ("S", "I", "2 * I / (10 + S)"), ("I", None, 1)]
    found = study(model("S I", "I", rows, {"S": 90, "I": 1}, time={"end": 100}))["equilibria"]
    assert found["endemic"]["people"] == pytest.approx({"S": 10, "I": 9})
    assert found["endemic"]["stability"] == "unstable"


def test_a_disease_that_persists_below_the_threshold_is_pointed_out(tmp_path):
    rows = [("S", "I", "(0.8 + 4 * I / N) * I / N"), ("I", "S", 1)]
    (tmp_path / "s.toml").write_text(model("S I", "I", rows, {"S": 99, "I": 1}, time={"end": 10}).to_toml())
    printed = epipatch("analyze", "s.toml").stdout
    assert "Both are stable" in printed
    assert f"{100 * np.roots([-4, 3.2, -0.2]).max():.6g}" in printed


def test_no_endemic_state_is_made_up():
    assert "ever replaced" in study(sir())["equilibria"]["endemic"]["missing"]
    assert "was found" in study(sis(100, 0.999))["equilibria"]["endemic"]["missing"]
    assert study(sis(100, 1.001))["equilibria"]["endemic"]["people"]["I"] == pytest.approx(
        100 * (1 - 1 / 1.001), rel=1e-6
    )


def test_a_patch_alone_has_no_contact_beyond_itself():
    rows = [
        ("S", "I", "beta * total(I) / total(N)"),
        ("S", "I", "I / N", {"network": [[0.5, 9], [9, 0.5]]}),
        ("I", "S", 1),
    ]
    scenario = model(
        "S I", "I", rows, {"S": [10, 90]}, patches={"count": 2}, parameters={"beta": [2, 3]}, time={"end": 1}
    )
    assert list(study(scenario)["r0_alone"].values()) == pytest.approx([2.5, 3.5])


@pytest.mark.parametrize(
    ("rate", "start", "expected"),
    [
        ("0.5 * (1 - p)", 0.6, [0.8]),  # nothing above 1 is valid
        ("0.5 * (1 - p)", 0, [0.8]),
        ("0.099 + (p - 7)^2", 1, [7 - 0.001**0.5, 7 + 0.001**0.5]),  # a dip between the values first tried
        ("0.05 + 0.01 * (p - 7)^2", 7, [7 - 5**0.5, 7 + 5**0.5]),
        ("0.2 + p", 1, []),
    ],
)
def test_critical_values(rate, start, expected):
    found = study(sir(f"({rate}) * I / N", parameters={"p": start, "gamma": 0.1}), critical="p")["critical"]["p"]
    assert sorted(crossing["value"] for crossing in found["crossings"]) == pytest.approx(expected)


def test_a_parameter_that_differs_by_patch_is_scaled_or_set_in_one():
    scenario = sir(parameters={"beta": [0.05, 0.4], "gamma": 0.1}, patches={"names": ["a", "b]"]})
    found = study(scenario, critical=["beta", "beta[b]]"])["critical"]
    assert found["beta*"]["crossings"][0]["parameter"] == pytest.approx([0.0125, 0.1])
    assert found["beta[b]]"]["crossings"][0]["value"] == pytest.approx(0.1)


def test_points_without_an_r0_are_left_empty_and_warned_of():
    with pytest.warns(ScenarioWarning, match="1 of 3 points have no R0"):
        results = experiments.analyze(sir(), vary={"gamma": [3, -1, 0.1]})
    np.testing.assert_allclose(results["r0"], [np.nan, 3, 0.1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--critical", "bta"], "Did you mean 'beta'"),
        (["--critical", "beta[3]"], "'3' is not a patch"),
        (["--vary", "beta"], "not NAME=VALUE"),
        (["--vary", "beta=0:1:log"], "is not a range"),
        (["--vary", "beta=1:1"], "different, finite numbers"),
        (["--vary", "beta=0:1", "--vary", "beta[1]=0:1"], "change the same value"),
        (["--at", "start"], "must be"),
        (["--at", "I=1"], "free of disease"),
    ],
)
def test_bad_options(arguments, message):
    assert message in epipatch("analyze", "two-patch", *arguments, status=2).stderr
