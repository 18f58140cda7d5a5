"""Interventions in the ODE and the theory, against closed forms."""

import math

import numpy as np
import pytest

import ode_reference
from patchmodel import ScenarioError, ScenarioWarning
from tests.support.models import model, sir


def left(interventions, rate=0.0, end=3650, **sections):
    sections.setdefault("parameters", {"k": rate})
    time = {"end": end, "record": end}
    scenario = model("A B", "", [("A", "B", "k")], {"A": 1}, time=time, interventions=interventions, **sections)
    return ode_reference.solve(scenario)["people"].values[-1, :, 0]


@pytest.mark.parametrize("duration", [1, 1e-6])
def test_a_short_pulse_in_ten_quiet_years_shows(duration):
    pulse = {"start": 1234.5, "duration": duration, "parameters": {"k": 1 / duration}}
    assert left([pulse]) == pytest.approx(math.exp(-1), rel=1e-5)


def test_tables_are_followed_in_steps_or_lines_and_hold_their_last_value():
    table = {"times": [2, 4, 5], "values": {"k": [0.1, 0.5, 0.2]}}
    assert left([{"table": table}], 0.05, 10) == pytest.approx(math.exp(-(0.1 + 0.2 + 0.5 + 1)))
    assert left([{"table": table | {"between": "linear"}, "end": 6}], 0, 10) == pytest.approx(math.exp(-1.15))


def test_changes_build_on_each_other_and_what_is_defined_by_them_follows():
    blocks = [{"end": 6, "parameters": {"period": "period / 2"}}, {"start": 4, "parameters": {"period": "period / 5"}}]
    parameters = {"k": ["1 / period", 0.1, "2 / period"], "period": 100}
    found = left(blocks, end=10, parameters=parameters, patches={"count": 3})
    assert -np.log(found) == pytest.approx([0.48, 1, 0.96])
    fading = [{"start": 1, "parameters": {"k": "k * exp(1 - t)"}}]
    assert left(fading, 1, 100) == pytest.approx(math.exp(-2))


def test_a_condition_is_met_at_its_exact_time():
    assert left([{"when": "B > 0.25", "parameters": {"k": 0}}], 0.01) == pytest.approx(0.75, rel=1e-9)
    pause = [{"when": "A < 0.5", "duration": 3, "parameters": {"k": 0}, "add": {"A": 0.5}}]
    found = left(pause, end=10, parameters={"k": [1, 0.2, 0.01]}, patches={"count": 3})
    assert found == pytest.approx([2 * math.exp(-7), 2 * math.exp(-1.4), math.exp(-0.1)], rel=1e-7)


def test_a_threshold_that_the_peak_barely_passes_is_seen():
    peak = 100 - 100 / 3 * (1 + math.log(3 * 0.99))
    for margin, doses in ((-0.002, 1000), (0.002, 0)):
        alarm = [{"when": f"I > {peak + margin}", "add": {"R": 1000}}]
        scenario = sir("beta * I / 100", time={"end": 200, "record": 200}, interventions=alarm)
        assert ode_reference.solve(scenario)["people"][-1].sum() == pytest.approx(100 + doses)


def test_incidence_runs_on_across_pulses_and_leaves_them_out():
    blocks = [{"start": 3.3, "add": {"I": 5}}, {"when": "R > 2", "move": {"from": "S", "to": "R", "number": 10}}]
    solved = ode_reference.solve(sir(interventions=blocks))
    assert solved["incidence"].sum(["time", "patch"]).values == pytest.approx(
        [99 - 10 - solved["people"][-1, 0, 0].item(), solved["people"][-1, 0, 2].item() - 10]
    )


def test_theory_says_which_time_it_speaks_of():
    scenario = sir(interventions=[{"start": 2, "end": 5, "parameters": {"beta": 0.05}}, {"add": {"R": 1}}])
    with pytest.warns(ScenarioWarning, match="at time 0. It leaves out every move, add and set"):
        assert ode_reference.r0(scenario) == pytest.approx(3)
    assert [ode_reference.r0(scenario, time=time) for time in (1.9, 2, 5)] == pytest.approx([3, 0.5, 3])
    assert ode_reference.extinction_probability(scenario, time=3).item() == 1
    with pytest.raises(ScenarioError, match="master equation cannot honour interventions"):
        ode_reference.mean_time_to_extinction(scenario)
    linked = sir(patches={"count": 2}, migration=[{"network": "ring", "rate": 0.1}], interventions=[{"travel": 0}])
    with pytest.raises(ScenarioError, match="cannot honour interventions"):
        ode_reference.aggregate(linked)


def test_end_cuts_a_condition_short_only_without_a_duration():
    pause = {"when": "A < 0.5", "end": 2, "parameters": {"k": 0}}
    assert left([pause | {"duration": 3}], 1, 10) == pytest.approx(math.exp(-7))
    assert left([pause], 1, 10) == pytest.approx(0.5 * math.exp(-8))
