"""The periodic R0, and the branching process whose rates change."""

import tomllib
import warnings

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import abm
import patchmodel
from ode_reference import extinction_probability, r0
from ode_reference.threshold.varying.outbreaks import Introductions, starting_people
from patchmodel import ScenarioError, ScenarioWarning
from patchmodel.editing.seasons import season_of
from patchmodel.scenario import revised
from tests.support.digits import digits
from tests.support.models import cholera, host_vector, model, seasonal_sir, sir
from tests.support.statistics import fits

WAVE = "cos(2 * pi * t / 365)"
YEARS = {"end": 1000, "step": 1, "unit": "day"}


def with_births(births="mu * 1000", infection="0.5 * I / N", **sections):
    rows = [(None, "S", births), ("S", "I", infection), ("I", "R", 0.1), *[(name, None, "mu") for name in "SIR"]]
    return model("S I R", "I", rows, {"S": 999, "I": 1}, **{"time": YEARS, "parameters": {"mu": 1e-4}} | sections)


def seir(infection, latency, recovery, *more, **sections):
    rows = [("S", "E", infection), ("E", "I", latency), ("I", "R", recovery), *more]
    return model("S E I R", "E I", rows, {"S": 499_999, "I": 1}, **{"time": YEARS} | sections)


def floquet_r0(new, others, size, period=365):
    def growth(divisor):
        def slopes(t, x):
            return ((new(t) / divisor + others(t)) @ x.reshape(size, size)).ravel()

        end = solve_ivp(slopes, (0, period), np.eye(size).ravel(), "DOP853", rtol=1e-11, atol=1e-30).y[:, -1]
        return np.log(np.abs(np.linalg.eigvals(end.reshape(size, size))).max())

    return brentq(growth, 0.5, 20)


def test_the_periodic_r0_of_measles_and_of_a_slow_disease():
    demography = [(None, "S", "N / 18250"), *[(name, None, "1 / 18250") for name in "SEIR"]]
    measles = seir(f"3.4 * (1 + 0.15 * {WAVE}) * I / N", "1 / 8", "1 / 5", *demography)
    slow = seir(f"0.03 * (1 + 0.9 * {WAVE}) * I / N", "1 / 60", "1 / 40")
    assert [r0(measles, period=365), r0(slow, period=365), r0(slow, period=730)] == digits("16.94260 1.087494 1.087494")


def test_seasonal_births_count():
    scenario = with_births(
        f"mu * 1000 * (1 + {WAVE})", "3e-4 * (1 + sin(2 * pi * t / 365)) * I", parameters={"mu": 0.01}
    )
    turn = 2 * np.pi / 365  # S swings by (mu^2 cos + mu turn sin) / (mu^2 + turn^2)
    assert r0(scenario, period=365) == pytest.approx(0.3 * (1 + 0.01 * turn / (1e-4 + turn**2) / 2) / 0.11, rel=1e-7)


@pytest.mark.parametrize("start", [0, 100, 800])
def test_repeated_vaccination_counts_even_if_births_are_slow(start):
    """The mean of S is that of Shulgin, Stone and Agur (1998)."""
    pulses = [{"every": 365, "start": start, "move": {"from": "S", "to": "R", "share": 0.05}}]
    span = 365e-4
    mean = 1 - 0.05 * np.expm1(span) / (span * (np.expm1(span) + 0.05))
    assert r0(with_births(interventions=pulses), period=365) == pytest.approx(0.5 * mean / 0.1001, rel=1e-7)


def test_treating_a_share_of_the_cases_every_month_counts():
    pulses = [{"every": 30, "move": {"from": "I", "to": "R", "share": 0.8}}]
    assert r0(sir(time=YEARS, interventions=pulses), period=30) == pytest.approx(0.3 / (0.1 - np.log(0.2) / 30))


def test_school_terms_count_as_a_series_and_as_a_formula():
    formula = seir("0.6 * (0.3 + (mod(t, 365) < 200)) * I / N", 0.02, 0.2)
    series = seir(
        "0.6 * term * I / N", 0.02, 0.2, series={"term": {"times": [0, 200, 1000], "values": [1.3, 0.3, 0.3]}}
    )
    expected = floquet_r0(
        lambda t: np.array([[0, 0.6 * (0.3 + (t < 200))], [0, 0]]), lambda t: [[-0.02, 0], [0.02, -0.2]], 2
    )
    assert r0(formula, period=365) == pytest.approx(expected, rel=1e-6)
    with pytest.warns(ScenarioWarning, match="do not repeat every 365"):
        assert r0(series, period=365) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("patches", [3, 60])
def test_patches_whose_seasons_differ(patches):
    phase, beta = np.linspace(0, 3, patches), np.linspace(0.1, 0.2, patches)
    scenario = sir(
        "beta * (1 + 0.8 * cos(2 * pi * t / 50 + phase)) * I / N",
        {"S": 100},
        time=YEARS,
        patches={"count": patches},
        parameters={"beta": beta, "gamma": 0.1, "phase": phase},
        migration=[{"who": ["I"], "network": 0.05 * (np.eye(patches, k=1) + np.eye(patches, k=-1))}],
    )
    moves = 0.05 * (np.eye(patches, k=1) + np.eye(patches, k=-1))
    moves -= np.diag(moves.sum(axis=0) + 0.1)
    expected = floquet_r0(
        lambda t: np.diag(beta * (1 + 0.8 * np.cos(2 * np.pi * t / 50 + phase))), lambda t: moves, patches, 50
    )
    assert r0(scenario, period=50) == pytest.approx(expected, rel=1e-6)


def steady_models():
    spread = sir(time=YEARS).to_toml().replace("[disease]", "[disease]\ninfectiousness = { dispersion = 0.5 }")
    stages = seir("0.5 * I / N", 0.3, 0.2, ("I", None, "min(0.1, 5 / I)"))
    vertical = (
        with_births(parameters={"mu": 0.01})
        .to_toml()
        .replace("transitions = [", 'transitions = [{ to = "I", rate = "0.005 * I" },')
    )
    return {
        "vector": host_vector(),
        "reservoir": cholera(time={"end": 300, "step": 0.5}),
        "stages": stages,
        **{name: patchmodel.load(name) for name in ("two-patch", "commuters", "vihiga", "ages")},
        **{name: patchmodel.load(tomllib.loads(text)) for name, text in (("spread", spread), ("vertical", vertical))},
    }


@pytest.mark.parametrize("stepped", [False, True])
@pytest.mark.parametrize(("name", "scenario"), steady_models().items())
def test_constant_rates_give_the_usual_answers(name, scenario, stepped):
    step = scenario.step if stepped else None
    with warnings.catch_warnings(action="ignore"):
        assert r0(scenario, period=40 * scenario.step, stepped=stepped) == pytest.approx(
            r0(scenario, stepped=stepped), rel=1e-6
        )
        expected = extinction_probability(scenario, stepped=stepped)
    lasting = Introductions(scenario, starting_people(scenario, "equilibrium", step), step).survival(np.zeros(1))
    assert np.isclose(1 - lasting, expected.values.reshape(-1, 1), atol=1e-6, rtol=0).any(axis=1).all()


def test_no_spread_and_endless_cases():
    assert r0(sir(f"0 * {WAVE}"), period=365) == 0
    assert r0(seasonal_sir(parameters={"beta": 0.3, "gamma": 0, "phase": 0}), period=365) == np.inf


def test_a_growing_population_has_no_periodic_solution():
    with pytest.raises(ScenarioError, match="no disease-free solution with that period"):
        r0(with_births(f"20 * mu * N * (1 + {WAVE})"), period=365)


@pytest.mark.parametrize(
    ("rate", "period"),
    [
        (f"1 + 0.5 * {WAVE}", 365),
        ("1 + sin(2 * pi * (t - 10) / 52) * cos(4 * pi * t / 52)", 52),
        ("1 + (mod(t, 7) < 5) + sin(t / 364 * 2 * pi)", 364),
        ("t / 365 - floor(t / 365) > 0.5", 365),
        ("mod(floor(t), 7) < 2", 7),
        ("1", None),
        ("exp(-t)", None),
        (f"(t < 500) * (1 + {WAVE})", None),
        ("1 + sin(t * t)", None),
        ("1 + sin(t * I)", None),
        ("2 + sin(t) + sin(t * pi)", None),
    ],
)
def test_a_period_is_read_from_the_rates(rate, period):
    season = season_of(sir(f"0.3 * ({rate}) * I / N", time={"end": 1000}))
    assert (season and season.period) == period


def test_a_period_is_read_from_what_repeats():
    yearly = {"every": "1 year", "move": {"from": "S", "to": "R", "share": 0.1}}
    once = {"start": 50, "end": 80, "parameters": {"mu": 0}}
    dated = YEARS | {"start": "2021-01-01"}
    assert season_of(with_births(interventions=[yearly], time=dated)).period == 365.25
    season = season_of(with_births(infection=f"(2 + {WAVE}) * I / N", interventions=[yearly, once], time=dated))
    assert (season.period, season.left_out) == (365, ("interventions[2]",))
    assert season_of(with_births(interventions=[once, {"every": 30, "add": {"I": 1}}])) is None
    with pytest.raises(ScenarioError, match=r"interventions\[1\] repeats every 365.25, which does not divide 100"):
        r0(with_births(interventions=[yearly], time=dated), period=100)


@pytest.mark.parametrize("options", [{"period": 0}, {"period": "year"}, {"period": np.inf}, {"period": 365, "time": 0}])
def test_a_bad_period_is_refused(options):
    with pytest.raises(ScenarioError, match="period"):
        r0(seasonal_sir(), **options)


@pytest.mark.parametrize(
    "options", [{"introduced": -1}, {"introduced": []}, {"introduced": "soon"}, {"introduced": 1, "time": 0}]
)
def test_a_bad_time_of_introduction_is_refused(options):
    with pytest.raises(ScenarioError, match="introduced"):
        extinction_probability(seasonal_sir(), **options)


@pytest.mark.parametrize("end", [10, 365, 5000])
def test_kendalls_probabilities_whatever_the_end(end):
    scenario = seasonal_sir(time={"end": end})
    found = extinction_probability(scenario, introduced=[0, 91.25, 182.5, 273.75])
    assert found.values.ravel().tolist() == digits("0.445164 0.977255 0.982700 0.626989")
    assert extinction_probability(scenario, introduced=91.25 + 730).attrs["from_initial"] == pytest.approx(0.977255)


def test_kendalls_formula_across_a_lockdown_given_by_dates():
    lockdown = {"start": "2020-01-11", "end": "2020-02-10", "parameters": {"beta": 0.02}}
    scenario = sir(time=YEARS | {"start": "2020-01-01"}, interventions=[lockdown])
    area = quad(lambda t: 0.1 * np.exp(-0.2 * (t - 4) + 0.28 * np.clip(t - 10, 0, 30)), 4, 400, points=[10, 40])[0]
    assert extinction_probability(scenario, introduced="2020-01-05").item() == pytest.approx(area / (1 + area))


def test_a_disease_that_cannot_last_dies_out():
    assert extinction_probability(seasonal_sir(parameters={"beta": 0.19, "gamma": 0.2, "phase": 0}), introduced=0) == 1


@pytest.mark.parametrize(
    "scenario",
    [
        sir(
            time={"end": 200},
            parameters={"beta": 0.6, "gamma": 0.2},
            interventions=[{"start": 60, "parameters": {"beta": 0.18}}],
        ),
        sir("0.2 * exp(-t / 1000) * I / N", time={"end": 365}),
        sir(f"12 * (1 + {WAVE}) * I / N", time={"end": 365}, parameters={"gamma": 10}),
    ],
)
def test_a_line_that_grows_huge_can_still_be_doomed(scenario):
    assert extinction_probability(scenario, introduced=0).item() == 1


def test_a_very_brief_pulse_of_transmission_counts():
    scenario = sir(
        f"(0.1 + {60 / 0.03 / np.pi**0.5} * exp(-((mod(t, 365) - 200.3) / 0.03)^2)) * I / N", time={"end": 365}
    )
    assert r0(scenario, period=365) == pytest.approx(1 + 600 / 365, rel=1e-6)


def mosquitoes(births, deaths, shift):
    rows = [("Sh", "Ih", "0.15 * Iv / 1000"), ("Ih", "Sh", 0.05), ("Sv", "Iv", "0.1 * Ih / 1000"), (None, "Sv", births)]
    rows += [(name, None, deaths) for name in ("Sv", "Iv")]
    sections = {"groups": [["Sh", "Ih"], ["Sv", "Iv"]], "variables": {"day": f"t + {shift}"}, "time": {"end": 365}}
    return model("Sh Ih Sv Iv", "Ih Iv", rows, {"Sh": 999, "Ih": 1, "Sv": 5000}, **sections)


@pytest.mark.parametrize(
    ("births", "deaths"),
    [
        ("500 * (mod(day, 365) < 150)", 0.1),
        ("0.5 * (1 + cos(2 * pi * day / 365)) * (Sv + Iv)", "0.3 + 5e-5 * (Sv + Iv)"),
    ],
)
def test_it_does_not_matter_whether_time_0_is_in_a_winter_without_vectors(births, deaths):
    found = [r0(mosquitoes(births, deaths, shift), period=365) for shift in (0, 100, 250)]
    assert found == pytest.approx([found[1]] * 3, rel=1e-4)
    assert found[0] > 1


def test_vectors_that_regrow_from_next_to_nothing_are_warned_of():
    with pytest.warns(ScenarioWarning, match="'Sv' falls to next to nothing"):
        r0(mosquitoes("0.6 * (1 + cos(2 * pi * day / 365)) * (Sv + Iv)", "0.5 + 5e-5 * (Sv + Iv)", 0), period=365)


def changing_models():
    big, time = {"S": 10**7, "I": {"1": 1}}, {"end": 12, "step": 0.5, "record": 12}
    two = {"patches": {"count": 2}, "time": time, "parameters": {"beta": [0.1, 0.9], "gamma": 0.3}}
    pulses = [
        {"start": 0, "every": 4, "move": {"from": "I", "to": "R", "share": 0.3}},
        {"start": 2.2, "move": {"from": "S", "to": "R", "share": 0.4}},
    ]
    moved = {"time": [1, 1, 3.2], "from": ["1", "2", "1"], "to": ["2", "1", "2"], "number": [5e6, 3e6, 4e6]}
    ages = {"strata": {"age": ["young", "old"]}, "ageing": [{"every": 3, "share": 0.5}], "time": time}
    by_age = {name: {"by": "age", "values": values} for name, values in (("S", [1e7, 1e7]), ("I", [1, 0]))}
    return {
        "pulses": sir(initial=big, time=time, parameters={"beta": 0.9, "gamma": 0.3}, interventions=pulses),
        "transfers": sir(initial=big, **two, transfers=[moved]),
        "ageing": sir(
            "beta * own(I / N)", by_age, **ages, parameters={"beta": {"by": "age", "values": [0.1, 0.9]}, "gamma": 0.3}
        ),
        "series": sir(
            "c * I / N",
            big,
            time=time,
            parameters={"gamma": 0.3},
            series={"c": {"times": [0, 5, 12], "values": [0.1, 1, 0.4], "between": "linear"}},
        ),
        "commuters": sir(
            "beta * (1 + sin(t)) * I / N",
            big,
            **two,
            commuting=[{"network": "chain", "leave": "0.5 * (1 + cos(t))", "back": 0.7}],
        ),
    }


@pytest.mark.filterwarnings("ignore:.*falls between steps")
@pytest.mark.parametrize("name", changing_models())
def test_runs_die_out_as_the_backward_equations_say(name):
    # Few of the uninfected may move on gillespie, so steps stand for continuous time where they do.
    scenario = changing_models()[name]
    engines = {"binomial": scenario.step} | ({} if name == "commuters" else {"gillespie": None})
    for engine, step in engines.items():
        people = abm.simulate(
            scenario, engine=engine, replicates=20_000 if name != "transfers" else 5000, seed=1, workers=1
        )["people"]
        gone = int((people.sel(compartment="I").values[:, -1].reshape(len(people), -1).sum(axis=1) == 0).sum())
        process = Introductions(scenario, starting_people(scenario, "initial", step), step)
        alive = process.alive(np.zeros(1), np.array([12.0]))[0, 0, 0]
        assert fits([gone, len(people) - gone], [1 - alive, alive])
        with warnings.catch_warnings(action="ignore"):
            frozen = extinction_probability(scenario, at="initial", stepped=bool(step)).attrs["from_initial"]
        assert not fits([gone, len(people) - gone], [frozen, 1 - frozen])


def test_what_the_backward_equations_leave_out_is_said():
    isolating = [
        {"when": "I > 5", "parameters": {"beta": 0}},
        {"every": 2, "move": {"from": "I", "to": "R", "number": 1}},
    ]
    with pytest.warns(ScenarioWarning, match="whatever starts on a condition and the pulses that take a number"):
        found = extinction_probability(revised(sir(), interventions=isolating), introduced=0)
    assert found.item() == pytest.approx(1 / 3)


def test_imported_cases_are_no_part_of_the_uninfected_course():
    imports = [{"every": 1, "add": {"I": 500}}, {"start": 1, "move": {"from": "S", "to": "I", "share": 0.5}}]
    assert extinction_probability(sir(interventions=imports), introduced=3).item() == pytest.approx(1 / 3)
