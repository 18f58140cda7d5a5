"""The compiled solver and what it offers: a tolerance, tables of parameters, and many outputs."""

import signal
import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.linalg import expm

from ode_reference import solve
from ode_reference.dynamics import integration
from ode_reference.dynamics.compiled_equations import CompiledEquations
from ode_reference.dynamics.equations import Equations
from patchmodel import ScenarioError, ScenarioWarning, pilot, pilot_course
from patchmodel.expressions.operations import FUNCTIONS, INFIX, Op
from patchmodel.integrator import stepper
from patchmodel.integrator.layout import lay_out
from patchmodel.scenario import system_of
from tests.support.models import MEASURES, everything, model, sir, sis

BINARY = {Op.MIN, Op.MAX, Op.MOD}
RATES = [f"(A {sign} B)" for sign in INFIX.values()] + [
    f"{name}(A, B)" if op in BINARY else f"{name}(A)" for name, op in FUNCTIONS.items()
]


def logistic(times, people=1000, r0=3):
    """The cases of `sis`."""
    level = people * (1 - 1 / r0)
    return level / (1 + (level - 1) * np.exp((1 - r0) * times))


@pytest.mark.filterwarnings("ignore:.*without being equal")
def test_every_operation_is_numpys():
    names = [f"X{k}" for k in range(len(RATES) + 1)]
    rows = [(None, name, f"9 + {rate}") for name, rate in zip(names, [*RATES, "-A / N"], strict=True)]
    start = {"A": [0.7, 0.3, 0.5], "B": [0.3, 0.7, 0.5]}
    system = system_of(model(" ".join(["A", "B", *names]), "", rows, start, patches={"count": 3}))
    found = CompiledEquations(system, None, 1).drift(0, system.initial)
    np.testing.assert_allclose(found, Equations(system).drift(0, system.initial), rtol=1e-14)


def test_every_feature_has_numpys_drift():
    system = system_of(everything().scaled(3))
    people = np.random.default_rng(1).uniform(5, 60, system.states)
    found = CompiledEquations(system, "place", 6).drift(3.0, people)
    np.testing.assert_allclose(found, Equations(system).drift(3.0, people), rtol=1e-12)


def test_a_large_model_with_many_commuters_has_numpys_drift_and_keeps_count():
    rows = [("S", "E", "0.4 * I / N"), ("E", "I", "k", {"stages": 2}), ("I", "R", 0.2), ("E", None, 0.01)]
    routes = np.random.default_rng(1).uniform(0.01, 0.02, (12, 12)) * (1 - np.eye(12))
    travel = {"commuting": [{"network": routes.tolist(), "leave": 1, "back": 3}], "patches": {"count": 12}}
    travel["time"] = {"end": 10, "record": 1, "step": 0.05}
    scenario = model(
        "S E I R", "E I", rows, {"S": 900, "I": 5}, parameters={"k": np.linspace(1, 2, 12).tolist()}, **travel
    )
    system = system_of(scenario)
    assert lay_out(system).strips.rows.size
    assert lay_out(system).exchanges.neighbours.any()
    people = np.random.default_rng(1).uniform(5, 60, system.states)
    found = CompiledEquations(system, "place", 6).drift(3.0, people)
    np.testing.assert_allclose(found, Equations(system).drift(3.0, people), rtol=1e-12, atol=1e-12)
    solved = solve(scenario, by="home", parameters={"k*": [1, 3]}).isel(replicate=1, drop=True)
    recoveries = solved["incidence"].sel(transition="I to R").cumsum("time")
    np.testing.assert_allclose(recoveries, solved["people"].sel(compartment="R"), atol=1e-8)
    xr.testing.assert_allclose(solved, solve(scenario.with_parameters({"k": np.linspace(3, 6, 12)}), by="home"))


@pytest.mark.parametrize("rule", ["linear", "exponential"])
def test_the_map_is_numpys(rule):
    scenario = everything(time={"end": 6, "step": 0.5, "record": 6, "rule": rule})
    system = system_of(scenario)
    people, equations = system.initial, Equations(system, 0.5)
    for time in np.arange(0, 6, 0.5):
        people = people + 0.5 * equations.drift(time, people)
    np.testing.assert_allclose(solve(scenario, stepped=True)["people"][-1], system.tally(people), rtol=1e-12)


@pytest.mark.parametrize("by", ["place", "home"])
def test_commuters_and_migrants_follow_the_matrix_exponential(by):
    one_way = [[0, 1e-6, 0], [0, 0, 0.3], [0.1, 0.2, 0]]
    travel = {
        "time": {"end": 10, "record": 1},
        "migration": [{"network": one_way}, {"network": "star", "rate": 1e-7}],
        "commuting": [{"network": one_way, "leave": 2, "back": 3}],
    }
    scenario = model("A B", "", [("A", "B", 0.2)], {"A": [1e7, 0, 0]}, patches={"count": 3}, **travel)
    system = system_of(scenario)
    rates = Equations(system).jacobian(0, system.initial).toarray()
    exact = [system.tally(expm(rates * time) @ system.initial, by) for time in scenario.times]
    np.testing.assert_allclose(solve(scenario, by=by)["people"], exact, rtol=1e-8, atol=1e-5)


@pytest.mark.parametrize("low", [20, 200, 470])
def test_a_rate_that_is_on_only_in_a_narrow_band_of_people_is_not_stepped_over(low):
    rows, time = [(None, "C", 1), ("S", "V", f"0.2 * ({low} < C < {low + 2})")], {"end": 1000, "record": 500}
    solved = solve(model("S V C", "", rows, {"S": 1000}, kinds={"C": "tally"}, time=time))
    assert solved["people"][-1, 0, 0] == pytest.approx(1000 * np.exp(-0.4), rel=1e-7)


def test_ringing_about_a_threshold_is_handed_over_in_time_for_a_wide_ramp(monkeypatch):
    steps, take_step = [], integration.take_step
    monkeypatch.setattr(integration, "take_step", lambda *given, **named: steps.append(take_step(*given, **named)))
    rows = [("S", "E", "0.25 * (1 - 0.8 * (I > 20)) * I / N"), ("E", "I", 2), ("I", "R", 0.2)]
    solved = solve(model("S E I R", "E I", rows, {"S": 9995, "I": 5}, time={"end": 200, "record": 1}))
    np.testing.assert_allclose(solved["people"][100:, 0, 2], 20, rtol=2e-3)
    assert len(steps) < 10_000


def test_the_error_follows_the_tolerance():
    scenario = sis(1000, 3, time={"end": 10, "record": 0.01})
    for tolerance in (1e-4, 1e-7, 1e-10, 1e-13):
        cases = solve(scenario, tolerance=tolerance)["people"].values[:, 0, 1]
        assert tolerance / 1000 < np.abs(cases / logistic(scenario.times) - 1).max() < 100 * tolerance


@pytest.mark.parametrize("tolerance", [0, 0.1, np.nan, "tight", True, None])
def test_a_wrong_tolerance_is_refused(tolerance):
    with pytest.raises(ScenarioError, match=r"tolerance: found .* from 1e-13 to 0\.001"):
        solve(sir(), tolerance=tolerance)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-10])
def test_the_solvers_overshoot_is_no_negative_rate(tolerance):
    for growth in np.geomspace(0.1, 1000, 9):
        scenario = model("X", "", [(None, "X", f"{growth} * X * (1 - X / 1e6)")], {"X": 1}, time={"end": 1000})
        assert solve(scenario, tolerance=tolerance)["people"][-1].item() == pytest.approx(1e6, rel=1e3 * tolerance)


def test_a_flow_through_a_steady_state_is_counted():
    rows = [(None, "X", "100 * (1 + sin(t))"), ("X", None, "0.1 * (1 + sin(t))")]
    scenario = model("X", "", rows, {"X": 1000}, time={"end": 300, "record": 100})
    exact = 100 * np.diff(scenario.times - np.cos(scenario.times))
    np.testing.assert_allclose(solve(scenario)["incidence"][1:, 0, 0], exact, rtol=1e-8)


def test_a_million_outputs():
    scenario = sis(1000, 3, time={"end": 9.99999, "record": 1e-5})
    solved = solve(scenario)
    cases, incidence = solved["people"].values[:, 0, 1], solved["incidence"].values[:, 0]
    assert cases.size == 1_000_000
    assert np.abs(cases / logistic(scenario.times) - 1).max() < 1e-8
    assert np.abs(np.diff(cases) - (incidence[1:, 0] - incidence[1:, 1])).max() < 1e-9


@pytest.mark.parametrize("stepped", [False, True])
def test_pausing_changes_nothing(stepped, monkeypatch):
    scenario = everything(interventions=MEASURES)
    whole = solve(scenario, stepped=stepped)
    for module in ("patchmodel.integrator.stepper", "ode_reference.dynamics.stepped"):
        monkeypatch.setattr(f"{module}._WORK_AT_ONCE", 1)
        monkeypatch.setattr(f"{module}._VALUES_AT_ONCE", 1)
    xr.testing.assert_identical(solve(scenario, stepped=stepped), whole)


def test_a_stiff_solver_takes_over_between_two_outputs():
    scenario = model("A B C", "", [("A", "B", 0.1), ("B", "C", "1e7 * (t > 3.5)")], {"A": 1})
    solved, left = solve(scenario), np.exp(-0.1 * scenario.times)
    np.testing.assert_allclose(solved["people"][:, 0, 0], left, rtol=1e-8)
    np.testing.assert_allclose(solved["incidence"][:, 0, 0].cumsum(), 1 - left, rtol=1e-8)
    np.testing.assert_allclose(solved["incidence"][:, 0, 1].cumsum(), solved["people"][:, 0, 2], rtol=1e-7)


def test_ctrl_c_ends_a_long_map():
    solve(sir(), stepped=True)
    endless, timer = sir(time={"end": 1e9, "step": 1}), threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        solve(endless, stepped=True)


@pytest.mark.parametrize("stepped", [False, True])
def test_each_row_of_a_table_is_its_own_scenario(stepped):
    parameters = {"beta": 0.3, "gamma": 0.1, "cases": 1, "travel": 0.1, "day": 3}
    scenario = sir(
        initial={"S": 100, "I": {"1": "cases"}},
        parameters=parameters,
        time={"end": 20, "record": 2},
        patches={"count": 3},
        migration=[{"network": "ring", "rate": "travel"}],
        interventions=[{"start": "day", "parameters": {"beta": "beta / 2"}}, {"when": "R > 3", "add": {"I": 1}}],
    )
    table = pd.DataFrame({"beta": [0.3, 2, 0.5, 0.31], "cases": [1, 2.5, 1, 0], "travel": [0.1, 0.2, 0, 0.3]})
    for rows in table, table[:2].assign(day=[2, 4]):
        solved = solve(scenario, parameters=rows, stepped=stepped, tolerance=1e-7)
        assert solved["people"].dims == ("replicate", "time", "patch", "compartment")
        for k, row in rows.iterrows():
            own = solve(scenario.with_parameters(row.to_dict()), stepped=stepped, tolerance=1e-7)
            del own["time"].attrs["interventions"]  # rows differ in these marks, so a table has none
            xr.testing.assert_identical(solved.sel(replicate=k, drop=True), own)


def test_a_fault_or_a_doubt_names_its_row():
    fading = sir("beta * (1 - t * gamma) * I / N")
    with pytest.raises(ScenarioError, match=r"row 1 \(gamma = 0.2\): .* the rate is -.* at time 5"):
        solve(fading, parameters={"gamma": [0.05, 0.2]})
    rows = [(None, "S", "mu"), ("S", "I", "I"), ("I", None, 0.2), ("S", None, "mu")]
    waves = model("S I", "I", rows, {"S": 1, "I": 1e-6}, time={"end": 20_000}, parameters={"mu": 0.01})
    with pytest.warns(ScenarioWarning, match=r"row 1 \(mu = 5e-05\): .* trough"):
        solve(waves, parameters={"mu": [0.01, 5e-5]})


def test_results_share_nothing():
    first = solve(sir())
    first["people"][:], first.attrs["by"], first["time"].attrs["unit"] = -1, "nobody", "age"
    again = solve(sir())
    assert (again["people"].min(), again.attrs["by"], again["time"].attrs["unit"] == "age") == (0, "place", False)
    assert solve(sir(time={"end": 20, "record": 2}))["time"][-1] == 20


def test_only_a_long_pilot_run_is_compiled_and_it_finds_the_same_limit(monkeypatch):
    seasonal = system_of(sir("beta * (1 + 0.5 * cos(t / 50)) * I / N", interventions=MEASURES[1:2]))
    spans, span = [], stepper.Stepper.span
    monkeypatch.setattr(stepper.Stepper, "span", lambda *given: spans.append(1) or span(*given))
    limit = partial(pilot.longest_step, seasonal, 40, 5)
    short = limit()
    assert not spans
    monkeypatch.setattr(pilot_course, "_LONG", 0)
    monkeypatch.setattr(pilot_course, "_TRIAL_STEPS", (3, 3))
    assert limit() == pytest.approx(short, rel=0.01)
    assert spans
