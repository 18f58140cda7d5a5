"""Rates that switch, run dry or are brief, and interventions that repeat: in the ODE and on the engines."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import abm
import ode_reference
from ode_reference.endemic.equilibrium import endemic_equilibrium
from patchmodel import ScenarioError, ScenarioWarning
from tests.support.models import model, sir
from tests.support.statistics import means_agree

TOWN = {"S": 9990, "I": 10}
ON_OFF = "beta * (1 - 0.8 * (I > 200)) * I / N"
LOCKDOWNS = {"when": "I > 200", "until": "I < 100", "repeat": True, "parameters": {"beta": 0}}


def at_the_end(scenario, name):
    return ode_reference.solve(scenario)["people"].sel(compartment=name).values[-1].sum()


def runs_at_the_end(scenario, name, engine="binomial", replicates=200):
    people = abm.simulate(scenario, engine=engine, replicates=replicates, seed=1, workers=1)["people"]
    return people.sel(compartment=name).values[:, -1].sum(axis=1)


def followed(change, people, start, end, until):
    """The time and the state at which `until` is 0, or the end."""

    def event(_, state):
        return until(state)

    event.terminal = True
    course = solve_ivp(lambda _, state: change(*state), (start, end), people, events=event, rtol=1e-11, atol=1e-11)
    return course.t[-1], course.y[:, -1]


def sir_change(beta):
    return lambda s, i, r: [-beta * s * i / 1e4, beta * s * i / 1e4 - 0.1 * i, 0.1 * i]


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_ode_slides_along_a_threshold():
    reached, (_, _, recovered) = followed(sir_change(0.3), [9990, 10, 0], 0, 300, lambda state: state[1] - 200)
    scenario, exact = sir(ON_OFF, TOWN, time={"end": 300}), recovered + 20 * (300 - reached)
    assert at_the_end(scenario, "R") == pytest.approx(exact, rel=1e-5)
    assert at_the_end(scenario, "I") == pytest.approx(200, rel=1e-5)
    assert means_agree(runs_at_the_end(scenario, "R"), None, other=runs_at_the_end(scenario, "R", "gillespie"))
    assert not means_agree(runs_at_the_end(sir(ON_OFF, TOWN, time={"end": 300, "step": 1}), "R"), exact)


def test_it_leaves_the_threshold_once_too_few_are_susceptible():
    """At S = N gamma / beta, the cases fall even without the lockdown."""
    herd = 1e4 / 3
    left = brentq(lambda s: s - herd * math.log(s / herd) - herd - 200, 1, herd)
    assert at_the_end(sir(ON_OFF, TOWN, time={"end": 1500}), "S") == pytest.approx(left, rel=1e-4)


def with_births(rate, latent):
    """At I = 20, births of 10 a day balance 2.2 cases a day, or 2.31 infections if some die while latent."""
    stages = [("S", "E", rate), ("E", "I", 0.2), ("E", None, 0.01)] if latent else [("S", "I", rate)]
    rows = [*stages, ("I", "R", 0.1), (None, "S", 10), *[(name, None, 0.01) for name in "SIR"]]
    names = "S E I R" if latent else "S I R"
    return model(names, "E I" if latent else "I", rows, {"S": 990, "I": 10}, time={"end": 1500})


def test_a_latent_stage_makes_the_ode_ring_about_the_threshold_and_settle():
    scenario = with_births("0.3 * (1 - 0.8 * (I > 20)) * I / N", latent=True)
    np.testing.assert_allclose(ode_reference.solve(scenario)["people"][-1, 0], [769, 11, 20, 200], rtol=3e-3)


def test_an_endemic_equilibrium_on_a_threshold():
    endemic = endemic_equilibrium(with_births("0.3 * (1 - 0.8 * (I > 20)) * I / N", latent=False))
    np.testing.assert_allclose(endemic.people, [780, 20, 200], rtol=1e-5)
    assert endemic.leading == pytest.approx(-0.01)


@pytest.mark.parametrize("end", [730, 1825, 3650])
def test_a_yearly_pulse_gets_ten_steps(end):
    assert sir("beta * I / N + 0.1 * (mod(t, 365) < 1)", time={"end": end}).step == 0.1


def test_a_fixed_number_of_doses_a_day():
    rows = [("S", "I", "0.2 * I / N"), ("I", "R", 0.1), ("S", "V", "50 / S")]
    scenario = model("S I R V", "I", rows, {"S": 990, "I": 10}, time={"end": 60})
    assert scenario.step >= 0.01
    assert at_the_end(scenario, "V") == pytest.approx(964.01, abs=0.01)
    vaccinated = runs_at_the_end(scenario, "V", replicates=1000)
    assert means_agree(vaccinated, None, other=runs_at_the_end(scenario, "V", "gillespie", 1000))
    assert not means_agree(vaccinated, 955)


@pytest.mark.parametrize(
    "pulse",
    [
        "exp(-(t - 5013)^2) / sqrt(pi)",
        "max(0, 1 - abs(t - 5013.3))",
        "(abs(t - 7001.5) < 0.5)",
        "0.5 / cosh(t - 77.7)^2",
    ],
)
def test_a_brief_pulse_is_seen(pulse):
    scenario = model("S V", "", [("S", "V", pulse)], {"S": 1000}, time={"end": 10_000})
    exact = 1000 * (1 - math.exp(-1))  # each integrates to 1
    assert at_the_end(scenario, "V") == pytest.approx(exact, rel=1e-6)
    # The linear rule overshoots by up to half of the probability in a step, which is at most 0.1.
    assert runs_at_the_end(scenario, "V", replicates=16).mean() == pytest.approx(exact, rel=0.05)


def test_a_given_step_that_passes_over_a_pulse_is_warned_of():
    scenario = model("S V", "", [("S", "V", "exp(-(t - 55)^2)")], {"S": 9}, time={"end": 100, "step": 10})
    with pytest.warns(ScenarioWarning, match="near time 55.* a rate changes and changes back"):
        abm.simulate(scenario)


@pytest.mark.parametrize("rate", ["1 - exp(-0.3 * I / N)", "1 - (1 - 0.0003)^I", "0.3 * log(1 + I / N)"])
def test_a_rate_that_loses_few_cases_in_rounding_does_not_stall_the_ode(rate):
    def change(_, state):
        s, i = state
        force = {"1 - e": -math.expm1(-3e-4 * i), "1 - (": -math.expm1(i * math.log1p(-3e-4))}
        new = s * force.get(rate[:5], 0.3 * math.log1p(i / 1000))
        return [-new, new - 0.1 * i]

    exact = solve_ivp(change, (0, 1000), [990, 10], rtol=1e-10, atol=1e-10).y[0, -1]
    assert at_the_end(sir(rate, {"S": 990, "I": 10}, time={"end": 1000}), "S") == pytest.approx(exact, rel=1e-6)


def test_imports_that_set_in_at_a_threshold():
    rows, time = [("S", "V", 0.01), ("S", "I", "0.02 * (S < 500)")], {"end": 1000}
    assert at_the_end(model("S I V", "I", rows, {"S": 1000}, time=time), "I") == pytest.approx(500 * 2 / 3, rel=1e-6)


def test_a_lockdown_that_comes_and_goes_in_the_ode():
    time, people, lockdowns = 0, [9990, 10, 0], 0
    while time < 100:
        time, people = followed(sir_change(0.3), people, time, 100, lambda state: state[1] - 200)
        time, people = followed(sir_change(0), people, time, 100, lambda state: state[1] - 100)
        lockdowns += 1
    scenario = sir(initial=TOWN, time={"end": 100}, interventions=[LOCKDOWNS])
    assert lockdowns > 5
    assert at_the_end(scenario, "S") == pytest.approx(people[0], rel=1e-7)


@pytest.mark.parametrize("engine", ["binomial", "agents", "gillespie", "mesa"])
def test_a_switch_that_repeats_on_every_engine(engine):
    """Arrivals are certain here, so every engine has the same sawtooth: 3 come in each unit of time."""
    measures = [
        {"every": 1, "add": {"A": 3}},
        {"when": "A > 8", "until": "A < 1", "repeat": True, "add": {"C": 1}, "parameters": {"rate": 1}},
        {"start": 0.5, "every": 4, "set": {"A": 0}},
    ]
    sections = {"parameters": {"rate": 0}, "time": {"end": 21, "step": 0.5, "record": 21}}
    rows = [("B", None, "rate")]
    repeated = model("A B C", "", rows, {"B": 0}, interventions=measures, **sections)
    assert runs_at_the_end(repeated, "C", engine, 2).tolist() == [5, 5]
    measures[1]["repeat"] = False
    once = model("A B C", "", rows, {"B": 0}, interventions=measures, **sections)
    assert runs_at_the_end(once, "C", engine, 2).tolist() == [1, 1]


def test_the_exact_engine_lifts_a_lockdown_at_the_very_event():
    scenario = sir(initial=TOWN, time={"end": 100, "record": 0.05}, interventions=[LOCKDOWNS])
    cases = abm.simulate(scenario, engine="gillespie", seed=1)["people"].values[0, :, 0, 1]
    later = cases[np.argmax(cases > 190) :]
    assert 197 <= later.max() <= 201
    assert 90 <= later.min() <= 101
    assert (np.diff(later > 150) != 0).sum() > 10


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"until": "I < 5"}, "until and repeat go with when"),
        ({"when": "I > 5", "repeat": True}, "Give until or duration"),
        ({"when": "I > 5", "repeat": True, "duration": 0}, "it must be above 0"),
        ({"when": "I > 2", "until": "I < 2", "repeat": True}, "starts and ends over and over"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(ScenarioError, match=message):
        ode_reference.solve(sir(interventions=[keys | {"parameters": {"beta": 0}}]))
