import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import patchmodel
from ode_reference import solve
from ode_reference.dynamics.derivatives import PARTIALS
from ode_reference.dynamics.equations import Equations
from patchmodel import ScenarioError, ScenarioWarning
from patchmodel.expressions.operations import ELEMENTWISE
from patchmodel.scenario import system_of
from tests.support.models import everything, model, sir


def test_final_size():
    people = solve(sir(initial={"S": 1e6 - 1, "I": 1}, time={"end": 2000}))["people"]
    assert people.dims == ("time", "patch", "compartment")
    assert people[-1, 0, 0] == pytest.approx(-1e6 * lambertw(-3 * (1 - 1e-6) * np.exp(-3)).real / 3, rel=1e-8)


def test_scaling_multiplies_the_solution():
    np.testing.assert_allclose(
        solve(everything().scaled(100))["people"], 100 * solve(everything())["people"], rtol=1e-6
    )


def test_by_home():
    people = solve(patchmodel.load("commuters"), by="home")["people"]
    np.testing.assert_allclose(people.sum("compartment") / [1500, 500], 1)


def test_a_network_row_is_the_exposed_patch():
    rows = [("S", "I", "I", {"network": [[0, 0.1], [0, 0]], "factor": "f"})]
    scenario = model("S I", "I", rows, {"S": 1, "I": [5, 2]}, patches={"count": 2}, parameters={"f": [3, 7]})
    assert solve(scenario)["people"].sel(time=1, compartment="S").values == pytest.approx([np.exp(-0.6), 1])


def test_two_kinds_of_trip_and_a_back_network():
    trips = [
        {"network": [[0, 1], [0, 0]], "leave": 1, "back": 2},
        {"network": [[0, 1], [0, 0]], "leave": 3, "back": 4, "back_network": [[0, 0.25], [9, 0]]},
    ]
    scenario = model("X", "", [], {"X": [9, 0]}, time={"end": 50}, patches={"count": 2}, commuting=trips)
    assert solve(scenario)["people"].values[-1].ravel() == pytest.approx([2, 7])  # 1 : 1/2 + 3


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("(t >= 2000.3) * (t < 2001.3)", 1),
        ("2000 < t < 2000.001", 0.001),
        ("mod(t + 100, 365) < 0.5", 5),
        ("floor(t / 7) == 300", 7),
        ("exp(-((t - 2000) / 40)^2) / 40", np.sqrt(np.pi)),
    ],
)
def test_a_short_pulse_in_ten_quiet_years_shows(pulse, area):
    scenario = model("A B", "", [("A", "B", f"0.1 * ({pulse})")], {"A": 1}, time={"end": 3650, "record": 50})
    assert solve(scenario)["people"][-1, 0, 0] == pytest.approx(np.exp(-0.1 * area), rel=1e-7)


def recurrent(mu, end):
    rows = [(None, "S", mu), ("S", "I", "I"), ("I", None, 0.2), ("S", None, mu)]
    return model("S I", "I", rows, {"S": 1, "I": 1e-6}, time={"end": end, "record": end / 500})


def test_a_wave_after_a_deep_trough_comes_on_time():
    scenario = recurrent(5e-4, 1200)

    def in_logarithms(time, y):
        return [5e-4 * (1 - y[0]) - y[0] * np.exp(y[1]), y[0] - 0.2]

    exact = solve_ivp(in_logarithms, (0, 1200), [1, np.log(1e-6)], t_eval=scenario.times, rtol=1e-12, atol=1e-12).y[1]
    assert exact.min() < np.log(1e-17) < np.log(1e-2) < exact[250:].max()
    np.testing.assert_allclose(solve(scenario)["people"][:, 0, 1], np.exp(exact), rtol=1e-5)


def test_a_trough_too_deep_to_resolve_is_warned_of():
    with pytest.warns(ScenarioWarning, match="trough"):
        solve(recurrent(5e-5, 20_000))


def test_a_large_stiff_system():
    fast = sir(
        initial={"S": 100, "I": {"1": 80}},
        patches={"count": 80},
        migration=[{"network": "ring", "rate": 1e8}],
        time={"end": 60},
    )
    mixed = sir(initial={"S": 8000, "I": 80}, time={"end": 60})
    np.testing.assert_allclose(solve(fast)["people"].sum("patch"), solve(mixed)["people"].sum("patch"), rtol=1e-5)


@pytest.mark.parametrize(("rule", "step"), [("linear", None), ("linear", 0.25), ("linear", 3), ("exponential", 1)])
def test_the_jacobian_is_that_of_the_drift(rule, step):
    equations = Equations(system_of(everything(time={"end": 6, "rule": rule}).scaled(3)), step)
    people = np.random.default_rng(1).uniform(5, 60, equations.system.states)
    jacobian = equations.jacobian(3.0, people)
    slopes = [
        (equations.drift(3.0, people + h) - equations.drift(3.0, people - h)) / 2e-4 for h in 1e-4 * np.eye(people.size)
    ]
    assert sparse.issparse(jacobian)
    np.testing.assert_allclose(jacobian.toarray(), np.transpose(slopes), atol=1e-8)


@pytest.mark.parametrize("op", ELEMENTWISE)
def test_every_partial_derivative(op):
    function = ELEMENTWISE[op]
    point = np.array([0.7, 0.3])[: getattr(function, "nin", 2)]
    slopes = [(1.0 * function(*point + h) - function(*point - h)) / 2e-6 for h in 1e-6 * np.eye(point.size)]
    np.testing.assert_allclose(np.array(PARTIALS[op](function(*point), *point), float), slopes, atol=1e-8)


def test_a_negative_rate_and_an_explosion_are_refused():
    with pytest.raises(ScenarioError, match=r"the rate is -.* at time 3.* for S in patch '1'"):
        solve(sir("0.1 - 0.2 * (t > 3)"))
    with pytest.raises(ScenarioError, match="explodes"):
        solve(model("X", "", [(None, "X", "X^2")], {"X": 1}))


@pytest.mark.parametrize("seeded", [0, 1])
def test_rounding_starts_no_epidemic_where_no_case_can_come(seeded):
    patches = 80
    rng, crowding = np.random.default_rng(patches), "0.3 + 0.5 * N / K"
    links = np.triu(rng.integers(1, 7, (patches, patches)) * (rng.random((patches, patches)) < 3 / patches), 1)
    links[0], capacity = 0, rng.integers(20, 300, patches)
    rows = [(None, "S", "0.8 * N"), *[(name, None, crowding) for name in "SEI"]]
    woods = model(
        "S E I",
        "E I",
        [*rows, ("S", "E", "4.8 * I / K"), ("E", "I", 2)],
        {"S": "K", "I": {"1": seeded}},
        time={"end": 1e9, "step": 1e7, "rule": "exponential"},
        patches={"count": patches},
        parameters={"K": capacity},
        migration=[{"network": (links + links.T).tolist(), "rate": "1 / K"}],
    )
    people = solve(woods)["people"].values
    assert not people[:, 1:, 1:].any()
    assert (people[-1, 0, 2] > 1) == seeded


def test_a_late_first_case_in_a_large_stiff_system_only_shifts_the_epidemic():
    def course(start):
        seeding = [{"start": start, "add": {"I": {"1": 1}}}]
        time = {"end": start + 100, "record": 10, "step": 1, "rule": "exponential"}
        fast = [{"network": "ring", "rate": 1000}]
        scenario = sir(initial={"S": 100}, time=time, patches={"count": 80}, migration=fast, interventions=seeding)
        return solve(scenario).sel(time=slice(start, None))

    early, late = course(0), course(500)
    for name in ("people", "incidence"):
        np.testing.assert_allclose(late[name], early[name], rtol=1e-5, atol=1e-6)
    assert late["people"][-1, :, 2].sum() > 7000
