"""`epipatch control`."""

import json
import tomllib

import numpy as np
import pytest

import experiments
import ode_reference
import patchmodel
from experiments.storage.netcdf import findings_of
from experiments.theory.measures import Measure
from patchmodel.editing.selectors import with_values
from patchmodel.scenario import system_of
from tests.support.command import epipatch
from tests.support.models import everything, host_vector, model, sir
from tests.support.statistics import share_agrees


def study(scenario, **options):
    return findings_of(experiments.control(scenario, **{"seed": 1, "replicates": 10} | options))


def towns(beta):
    parameters = {"beta": beta, "gamma": 0.1, "m": 0.01}
    migration = [{"network": "chain", "rate": "m"}]
    return sir(
        initial={"S": 10_000},
        parameters=parameters,
        patches={"names": list("abc")},
        migration=migration,
        time={"end": 300},
    )


def test_the_controlled_scenario_is_written_and_confirmed(tmp_path):
    (tmp_path / "s.toml").write_text(sir(initial={"S": 10**6}, time={"end": 3000}).to_toml())
    found = json.loads(
        epipatch("control", "s.toml", "--replicates", "5000", "--seed", "1", "--out", "a", "--json").stdout
    )
    assert found["matrix"]["target"] == {"left": 0, "number": pytest.approx(3)}
    assert found["critical_parameters"]["beta"]["critical"] == pytest.approx(0.1)
    assert ode_reference.r0(patchmodel.load("a/controlled.toml")) == pytest.approx(0.9)
    for when, r0 in (("before", 3), ("after", 0.9)):
        side = found["controlled"][when]
        assert side["ode_growth_rate"] == pytest.approx(0.1 * (r0 - 1), rel=1e-4)
        assert share_agrees(side["runs"]["outbreak"], (1 / r0 - 1) / (r0**-20 - 1))  # the gambler's ruin
    assert not share_agrees(side["runs"]["outbreak"], 0.001)
    assert json.loads(epipatch("control", "a/control.nc", "--out", "a", "--json").stdout) == found


def test_protecting_hosts_alone_needs_the_square_of_r0():
    found = study(host_vector(), who="Sh")
    assert found["matrix"]["target"]["number"] == found["matrix"]["types"]["In Ih"]["number"] == pytest.approx(7.2)
    assert found["critical_parameters"] == {"b": {"now": 0.5, "critical": pytest.approx(0.5 / 7.2)}}


def test_only_the_named_infectors_transmit_less():
    rows = [("S", "I", "0.5 * force"), ("S", "A", "0.5 * force"), ("I", "S", 1), ("A", "S", 1)]
    scenario = model(
        "S I A", "I A", rows, {"S": 1000}, variables={"force": "(3 * I + 1.2 * A) / (S + I + A)"}, time={"end": 5}
    )
    assert study(scenario, who="I")["critical_factor"] == pytest.approx(0.8 / 3)
    assert study(scenario, who="A")["critical_factor"] is None


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
def test_the_ode_confirms_nothing_that_is_not_so():
    seasonal = sir("0.3 * (1 - 0.5 * cos(2 * pi * t / 10)) * I / N", time={"end": 250})
    assert study(seasonal)["controlled"]["after"]["ode_growth_rate"] == pytest.approx(0.08, rel=0.01)
    assert study(sir("0.3 * I / N + 0.001"))["controlled"]["after"]["ode_growth_rate"] is None
    bistable = model(
        "S I", "I", [("S", "I", "2 * I / N * (1 + 5 * I / N)"), ("I", "S", 1)], {"S": 100}, time={"end": 5}
    )
    assert "stable endemic state" in study(bistable)["warnings"][0]


def test_patches_are_ranked_by_what_acting_there_achieves():
    scenario = towns([0.05, 0.08, 0.3])
    found = study(scenario)
    assert [(row["patch"], row["critical"] is None) for row in found["ranking"]] == [
        ("c", False),
        ("b", True),
        ("a", True),
    ]
    assert found["ranking"][0]["r0"] == pytest.approx(
        ode_reference.r0(scenario.with_parameters({"beta": [0.05, 0.08, 0]}))
    )
    assert 1 / found["ranking"][0]["critical"] == pytest.approx(found["matrix"]["types"]["In patch c"]["number"])
    assert study(scenario, entries="row=c")["critical_factor"] == pytest.approx(found["ranking"][0]["critical"])


@pytest.mark.parametrize("options", [["--measure", "travel", "--who", "I"], ["--in", "a"]])
def test_a_measure_that_cannot_work_is_said_not_to(options, tmp_path):
    (tmp_path / "s.toml").write_text(towns([0.15, 0.2, 0.3]).to_toml())
    assert "cannot stop the disease" in epipatch("control", "s.toml", *options, "--out", "a").stdout
    assert not (tmp_path / "a/controlled.toml").exists()


def test_moving_susceptibles_changes_the_disease_free_state():
    scenario = patchmodel.load("two-patch", parameters={"beta": 0.0125}, time={"step": 0.5})
    results = experiments.control(scenario, measures="travel-out", patches="2", who="S", goal=1, replicates=10)
    k2 = findings_of(results)["critical_parameters"]["k2"]["critical"]
    assert ode_reference.r0(scenario.with_parameters({"k2": k2})) == pytest.approx(1)
    assert results["uninfected"].values[1, :, 0] == pytest.approx(350 * np.array([k2, 0.2]) / (k2 + 0.2))
    assert ode_reference.r0(patchmodel.load(tomllib.loads(results["controlled"].item()))) == pytest.approx(1)


@pytest.mark.parametrize(
    ("kind", "links"), [("travel", {"bc", "cb"}), ("travel-out", {"ba", "bc", "cb"}), ("travel-in", {"ab", "bc", "cb"})]
)
def test_travel_measures_close_the_right_links(kind, links):
    template, selector = Measure([kind], ["a"]).applied(towns(0.2))
    assert {origin + destination for origin, destination in with_values(template, {selector: 0}).graph.edges} == links


def test_at_a_factor_of_one_no_measure_changes_anything():
    scenario = everything()
    template, _ = Measure(["transmission", "travel", "beta"], ["b"], ["S"]).applied(scenario)
    assert len(system_of(template).cells) > len(system_of(scenario).cells)
    np.testing.assert_allclose(ode_reference.solve(template)["people"][-1], ode_reference.solve(scenario)["people"][-1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--measure", "travle"], "Did you mean 'travel'"),
        (["--measure", "travel", "--measure", "travel-in"], "overlap"),
        (["--in", "3"], "'3' is not a patch"),
        (["--who", "R"], "passed on by or to 'R'"),
        (["--entries", "first"], "is not understood"),
        (["--entries", "row=3"], "neither a patch nor"),
        (["--splitting", "[[1]]"], "2 rows of 2 entries"),
        (["--splitting", '[["I", 0], [0, 1]]'], "parameters alone"),
        (["--goal", "2"], "at most 1"),
    ],
)
def test_bad_options(arguments, message):
    assert message in epipatch("control", "two-patch", *arguments, status=2).stderr
