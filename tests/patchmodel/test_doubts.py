"""Input that is valid, but does nothing or something else than was meant."""

import numpy as np
import pytest

import abm
import experiments
import ode_reference
import patchmodel
from patchmodel import ScenarioError, ScenarioWarning, limits
from patchmodel.resolve import merging
from tests.support.command import epipatch
from tests.support.models import document, model, sir

LOCKDOWN = {"start": 2, "end": 6, "parameters": {"beta": "beta * 0"}}
BASELINE = {"table": {"times": [0, 5], "values": {"beta": [0.3, 0.4]}}}
TWO = {"patches": {"count": 2}}


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"interventions": [LOCKDOWN, BASELINE]}, r"interventions\[1\]: its change to 'beta' is lost from time 2"),
        ({"interventions": [LOCKDOWN, {"parameters": {"beta": 0.5}}]}, "is lost from time 2"),
        ({"interventions": [{"start": 11, "parameters": {"beta": 0}}]}, "after time.end"),
        ({"interventions": [{"start": 1, "parameters": {"beta": 0.3}}]}, "has that value already"),
        ({"interventions": [{"when": "I / N > 2", "parameters": {"beta": 0}}]}, "can never hold"),
        ({"interventions": [{"when": "I > 101", "parameters": {"beta": 0}}]}, "can never hold"),
        ({"interventions": [{"start": 1, "add": {"I": 0}}]}, "an amount of 0"),
        ({"rate": "beta * I / N + (t == 5)"}, "equal only for an instant"),
        ({"rate": "beta * I / N * (I != 20)"}, "the ODE passes a value"),
        ({"rate": "beta * I / N * (t > 16/3/2020)"}, "looks like a date"),
        ({"rate": "beta * I / N * (t > 16)"}, "its rate is 0 until after time.end"),
        ({"rate": "beta * I / N + 0.01 * (I == 0)"}, "Compare with < 1"),
        ({"migration": [{"network": "ring"}]}, "there is only one patch"),
        (TWO | {"migration": [{"network": [[1, 0], [0, 1]]}]}, "every weight between two patches, is 0"),
        ({"initial": {"I": 5}}, "nobody is ever in 'S'"),
    ],
)
def test_what_is_warned_of(sections, message):
    with pytest.warns(ScenarioWarning, match=message):
        sir(**sections)


def test_a_measure_after_its_baseline_holds():
    new_cases = ode_reference.solve(sir(interventions=[BASELINE, LOCKDOWN]))["incidence"].values[:, 0, 0]
    assert (new_cases[3:7] == 0).all()
    assert (new_cases[7:] > 0).all()


@pytest.mark.parametrize("start", ["16/3/2020", "2020-03-16", "3/16/20", "opening"])
def test_a_date_is_no_time(start):
    parameters = {"beta": 0.3, "gamma": 0.1} | ({"opening": "2020/3/16"} if start == "opening" else {})
    with pytest.raises(ScenarioError, match=r"interventions\[1\]: start: .* looks like a date"):
        sir(parameters=parameters, interventions=[{"start": start, "parameters": {"beta": 0}}])


def test_a_fraction_is_no_date():
    assert sir(interventions=[{"start": "10/2", "parameters": {"beta": "1/2/7"}}]).step == 1


@pytest.mark.parametrize(
    ("name", "sections", "why"),
    [
        ("beta", {"interventions": [BASELINE]}, "interventions replace 'beta' from the start"),
        ("spare", {}, "no rate, initial value or intervention"),
        ("spare", {"rate": "beta * (1 + off * spare) * I / N"}, "it is multiplied by 0"),
    ],
)
def test_a_parameter_without_effect(name, sections, why, tmp_path):
    scenario = sir(parameters={"beta": 0.3, "gamma": 0.1, "spare": 1, "off": 0}, **sections)
    (path := tmp_path / "s.toml").write_text(scenario.to_toml())
    assert why in epipatch("check", path, "--set", f"{name}=0.5").stderr
    with pytest.warns(ScenarioWarning, match=why):
        patchmodel.load(path, parameters={name: 0.5})
    with pytest.warns(ScenarioWarning, match=why):
        abm.simulate(scenario, parameters={name: [0.1, 0.9]})
    with pytest.warns(ScenarioWarning) as said:
        experiments.sweep(scenario, vary={name: [0.1, 0.9]}, replicates=2, engine="binomial")
    assert any(why in str(warning.message) for warning in said)


@pytest.mark.parametrize("starts", [[0, 5], [5, 0]])
def test_a_column_that_acts_in_some_rows_is_not_idle(starts):
    block = {"start": "onset", "parameters": {"beta": 0.2}}
    scenario = sir(parameters={"beta": 0.3, "gamma": 0.1, "onset": 5}, interventions=[block])
    assert abm.simulate(scenario, parameters={"onset": starts, "beta": [0.3, 0.4]}).sizes["replicate"] == 2
    with pytest.warns(ScenarioWarning, match="interventions replace 'beta'"):
        abm.simulate(scenario, parameters={"onset": [0, 0], "beta": [0.3, 0.4]})


def test_births_to_visitors_are_warned_of():
    rows, trips = [(None, "S", "0.01 * N"), ("S", None, 0.01)], [{"network": "chain", "leave": 0.1, "back": 0.2}]
    with pytest.warns(ScenarioWarning, match=r"write residents\(N\)"):
        model("S", "", rows, {"S": 9}, commuting=trips, **TWO)


def daily_changes(count):
    rng = np.random.default_rng(1)
    changes = [
        {"start": k / 8, "duration": 0.25, "parameters": {"beta": f"beta * {factor:.3f}"}}
        | ({"patches": ["2"]} if k % 3 else {})
        for k, factor in enumerate(rng.uniform(0.5, 2, count))
    ]
    return sir(interventions=changes, time={"end": count / 8, "step": 0.125}, **TWO)


def test_many_changes_are_merged_without_changing_the_model(monkeypatch):
    merged = ode_reference.solve(daily_changes(40), stepped=True)["people"]
    monkeypatch.setattr(merging, "_FEW", 1000)
    np.testing.assert_allclose(merged, ode_reference.solve(daily_changes(40), stepped=True)["people"], rtol=1e-12)


def test_thousands_of_interventions_load_and_too_many_are_refused(tmp_path):
    assert daily_changes(2000).times[-1] == 250
    (path := tmp_path / "s.toml").write_text("[[interventions]]\n" * (limits.INTERVENTIONS + 1))
    too_many = document("S", "", [], {}, interventions=[{}] * (limits.INTERVENTIONS + 1))
    for source in (path, too_many):
        with pytest.raises(ScenarioError, match="interventions: there are more than the limit of 100,000"):
            patchmodel.load(source)
