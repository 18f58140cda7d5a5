import math

import numba
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm

import abm
import ode_reference
from abm.engines.gillespie.interval_arithmetic import bounds
from abm.engines.registry import stopping_engine
from abm.engines.stopping import StoppingRule
from abm.streams import streams
from patchmodel import ScenarioError
from patchmodel.expressions.bounds import result_bounds
from patchmodel.expressions.operations import ELEMENTWISE
from patchmodel.expressions.program import Instruction
from patchmodel.scenario import system_of
from tests.support.models import FINAL_SIZES, everything, model, sir, sis, ten_people
from tests.support.statistics import fits, follows_distribution, means_agree

TWO, FIFTY = {"end": 2, "record": 2}, {"end": 50, "record": 5}


@pytest.fixture(params=["side by side", "on trees"])
def either_way(request, monkeypatch):
    if request.param == "on trees":  # as for a large model
        monkeypatch.setattr("abm.engines.gillespie.engine.MOST_CHANNELS", 0)


def runs(scenario, replicates, engine="gillespie"):
    return abm.simulate(scenario, engine=engine, replicates=replicates, seed=1)["people"].values


def test_final_sizes():
    exact = np.array(FINAL_SIZES.split(), float)
    sizes = runs(ten_people(time={"end": 100, "record": 100}), 200_000)[:, -1, 0, 2]
    assert fits(np.bincount(sizes)[1:], exact / exact.sum())
    coarse = runs(ten_people(time={"end": 100, "record": 100, "step": 0.2, "rule": "exponential"}), 20_000, "binomial")
    assert not fits(np.bincount(coarse[:, -1, 0, 2])[1:], exact / exact.sum())


@pytest.mark.parametrize(("people", "r0", "mean"), [(20, 2, 31.2107142), (50, 1.5, 31.7440373)])
def test_sis_extinction_times(people, r0, mean):
    scenario = sis(people, r0, time={"end": 1e5})
    times = stopping_engine("gillespie", scenario).follow(streams(1, range(20_000)), StoppingRule()).time
    assert means_agree(times, mean)
    assert not means_agree(times, 1.1 * mean)


@pytest.mark.parametrize(("start", "sink"), [(100, None), (10, None), (100, "Sink")])
def test_birth_and_death(start, sink):
    """DSMTS 001-01, 001-04 and 001-07."""
    scenario = model("X Sink", "", [(None, "X", "0.1 * X"), ("X", sink, 0.11)], {"X": start}, time=FIFTY)
    people, left = runs(scenario, 10_000)[:, :, 0], np.exp(-0.01 * scenario.times)
    squares = (people[..., 0] - start * left) ** 2
    assert means_agree(people[..., 0], start * left)
    assert means_agree(people[..., 1], 11 * start * (1 - left) * bool(sink))
    assert means_agree(squares, 21 * start * left * (1 - left))
    assert not means_agree(squares, 24 * start * left * (1 - left))


@pytest.mark.parametrize("inflow", [1, 10])
def test_immigration_and_death(inflow):
    """DSMTS 002-01 and 002-02."""
    people = runs(model("X", "", [(None, "X", inflow), ("X", None, 0.1)], {}, time=FIFTY), 10_000)
    for row in (1, 10):
        mean = 10 * inflow * (1 - math.exp(-0.5 * row))
        assert follows_distribution(people[:, row].ravel(), stats.poisson(mean))
        assert not follows_distribution(people[:, row].ravel(), stats.poisson(1.05 * mean))


def test_dimerisation():
    """DSMTS 003-05, against the exponential of its generator."""
    pairs = np.arange(51)
    up, down = 0.0005 * (100 - 2 * pairs) * (99 - 2 * pairs), 0.01 * pairs
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
    rows = [(None, "P2", "0.0005 * (100 - 2 * P2) * (99 - 2 * P2)"), ("P2", None, 0.01)]
    observed = np.bincount(runs(model("P2", "", rows, {}, time=FIFTY), 10_000)[:, -1].ravel(), minlength=51)
    assert fits(observed, expm(50 * generator)[0].clip(0))
    assert not fits(observed, expm(35 * generator)[0].clip(0))


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("0.1 * (1 + sin(7 * t))", 1 + (1 - math.cos(70)) / 70),
        ("1000 * (3.3 < t < 3.301)", 1),
        ("0.2 * mod(t, 0.5) / 0.5", 1),
        ("30 * exp(-((t - 6) / 0.02)^2)", 0.6 * math.sqrt(math.pi)),
        ("0.3 / (1.1 + cos(t) * sin(t))", quad(lambda t: 0.3 / (1.1 + math.cos(t) * math.sin(t)), 0, 10)[0]),
    ],
)
def test_rates_that_depend_on_time_stay_exact(either_way, rate, area):
    scenario = model("A B", "", [("A", "B", rate), (None, "B", 0)], {"A": 20}, time={"end": 10, "record": 10})
    left = runs(scenario, 20_000)[:, -1, 0, 0]
    assert follows_distribution(left, stats.binom(20, math.exp(-area)))
    assert not follows_distribution(left, stats.binom(20, math.exp(-1.05 * area)))


@pytest.mark.parametrize(
    "rows",
    [
        [("S", "I", "2 / 9 * total(I)")],
        [("S", "I", "2 / 9 * total(I * (t >= 0))")],
        [("S", "I", "20 / 9 * total(I / total(N))")],
        [("S", "I", "2 / 9 * I", {"network": [[1] * 3] * 3})],
        [("S", "I", "2 / 9 * I * (t >= 0)", {"network": [[1] * 3] * 3})],
    ],
)
def test_totals_and_networks_that_amount_to_one_patch(either_way, rows):
    initial, time = {"S": [2, 3, 4], "I": [1, 0, 0]}, {"end": 60, "record": 60}
    scenario = model("S I R", "I", [*rows, ("I", "R", 1)], initial, patches={"count": 3}, time=time)
    sizes = np.bincount(runs(scenario, 30_000)[:, -1, :, 2].sum(axis=1))[1:]
    exact = ode_reference.final_size_distribution(ten_people())
    assert fits(sizes, exact.values)
    assert not fits(sizes, ode_reference.final_size_distribution(ten_people().with_parameters({"gamma": 1.1})).values)


@pytest.mark.parametrize(
    "infection",
    [
        "(1 + sin(9 * t)) * I / 4",
        "I / (2 + I * mod(t, 0.3))",
        "max(0, I * cos(5 * t))^1.5",
        "(I > 4 * t) + 0.1",
        "I^0.3 / exp(S / 4)",
    ],
)
def test_rates_that_mix_time_and_people_against_the_master_equation(either_way, infection):
    """Recovery follows time too, so an event between the bounds may be either, or neither."""
    scenario = model("S I", "I", [("S", "I", infection), ("I", "S", "1 + cos(4 * t)")], {"S": 4, "I": 2}, time=TWO)
    ill, system = np.arange(7), system_of(scenario)

    def law(speed):
        def slope(time, chances):
            people = np.array([6 - ill, ill], float)
            values = system.disease.program.run(people, time)
            up, down = speed * people * values[system.disease.first] * values[system.disease.second] * weights * chances
            return np.roll(up, 1) + np.roll(down, -1) - up - down

        weights = system.disease.weight[:, None]
        return solve_ivp(slope, (0, 2), 1.0 * (ill == 2), rtol=1e-7, atol=1e-9, max_step=0.01).y[:, -1].clip(0)

    observed = np.bincount(runs(scenario, 50_000)[:, -1, 0, 1], minlength=7)
    assert fits(observed, law(1))
    assert not fits(observed, law(1.15))


@pytest.mark.parametrize("rate", ["(5 - t)", "(5 - t) * (1 + B)", "sqrt(5 - t)"])
def test_a_rate_that_turns_impossible_with_time(either_way, rate):
    with pytest.raises(ScenarioError, match=r"transitions\[1\].* at time 5"):
        runs(model("A B", "", [("A", "B", f"1e-9 * {rate}")], {"A": 9}), 20)


def test_weights_of_very_different_sizes_leave_no_residue(either_way):
    rows = [("S", "I", "0.1 * I", {"network": [[0.7, 1e-22], [1e-22, 0.3]]}), ("I", "R", 1)]
    scenario = model("S I R", "I", rows, {"S": 30, "I": 1}, patches={"count": 2}, time={"end": 1e25})
    assert not runs(scenario, 2000)[:, -1, :, 1].any()


def test_a_rate_with_a_pole_is_refused(either_way):
    with pytest.raises(ScenarioError, match="near time 3"):
        runs(model("A", "", [(None, "A", "1e-20 / abs(t - 3.01)")], {}), 1)


@pytest.mark.parametrize(
    ("rate", "shown"), [("1 - 2 * (I > 3)", "-1"), ("1 + log(I < 4)^2", "inf"), ("sqrt(1 - 2 * (I > 3))", "nan")]
)
def test_a_rate_that_turns_impossible(either_way, rate, shown):
    with pytest.raises(ScenarioError, match=rf"transitions\[1\].* is {shown} at time .* for S"):
        runs(sir(rate, {"S": 20, "I": 1}), 200)
    assert runs(sir(rate, {"S": 0, "I": 9}), 200)[:, -1].sum() == 200 * 9  # nobody is exposed to it


def test_bounds_hold_every_value():
    compiled, rng = numba.njit(lambda op, a, A, b, B: bounds(op, a, A, b, B)), np.random.default_rng(1)
    for op, function in ELEMENTWISE.items():
        for _ in range(300):
            ends = np.sort(rng.choice([-7, -2, -1, -0.3, 0, 0.2, 0.9, 1, 2, 3.5, 9], (2, 2)), axis=1)
            operands = getattr(function, "nin", 2)
            points = np.meshgrid(*[np.append(np.linspace(*pair, 23), np.clip(0, *pair)) for pair in ends[:operands]])
            with np.errstate(all="ignore"):
                values = 1.0 * function(*points)
            low, high = compiled(int(op), *ends[0], *ends[operands - 1])
            values = values[np.isfinite(values)]
            on_arrays = result_bounds(Instruction(op, slice(0), (), None), list(ends[:operands, :, None]))
            for least, most in (low, high), on_arrays:
                assert ((least - 1e-12 <= values) & (values <= most + 1e-12)).all(), (op.name, ends)


@pytest.mark.parametrize("engine", ["binomial", "gillespie"])
def test_following_a_run_gives_the_course_that_simulating_it_does(engine):
    scenario = everything(time={"end": 30.1, "step": 0.25, "record": 0.25}).with_initial({"I": {"b": 1}})
    people = abm.simulate(scenario, engine=engine, replicates=100, seed=1, by="home")["people"]
    infected = people.sel(compartment=["E", "I"]).sum("compartment").values
    state = stopping_engine(engine, scenario).follow(streams(1, range(100)), StoppingRule(outbreak=8))
    outcomes = state.outcomes
    alive = infected.any(axis=2)
    assert 10 < alive[:, -1].sum() < 90
    assert (alive == (scenario.times < np.where(outcomes.infected, np.inf, state.time)[:, None])).all()
    assert (outcomes.residents == infected[:, -1]).all()
    assert (outcomes.arrival[:, None] <= scenario.times[:, None])[infected > 0].all()
    faded = ((infected[:, :-1] > 0) & (infected[:, 1:] == 0) & alive[:, 1:, None]).sum(axis=1)
    assert (outcomes.fade_outs >= faded).all()
    if engine == "binomial":  # every step is recorded, so nothing happens unseen
        assert (outcomes.fade_outs == faded).all()
        assert (np.isfinite(outcomes.outbreak_time) == (infected.sum(axis=2) >= 8).any(axis=1)).all()
