import math
from fractions import Fraction

import numpy as np
import pytest

import abm
import patchmodel
from ode_reference import final_size_distribution, mean_time_to_extinction, quasi_stationary_distribution
from ode_reference.master import chain
from ode_reference.master.equation import MasterEquation
from patchmodel import ScenarioError, ScenarioWarning
from tests.support.digits import digits
from tests.support.models import FINAL_SIZES, birth_death, model, sir, sis, ten_people
from tests.support.statistics import fits


def exact_time(births, deaths):
    """From one case, in fractions, for rates listed from one case upwards."""
    total, weight = Fraction(0), Fraction(1)
    for birth, death in zip(births, deaths, strict=True):
        total += weight / death
        weight *= birth / death
    return float(total)


def exact_sis_time(people, r0):
    cases = range(1, people + 1)
    return exact_time([Fraction(r0) * k * (people - k) / people for k in cases], cases)


def test_sis_times():
    times = [mean_time_to_extinction(sis(*case)) for case in ((20, 2), (50, 1.5), (100, 2))]
    assert times == digits("31.2107142 31.7440373 62678430.2")


@pytest.mark.parametrize(("people", "least"), [(188, 1e15), (2000, 1e150)])
def test_times_that_a_plain_solve_cannot_give(people, least):
    assert mean_time_to_extinction(sis(people, 2)) == pytest.approx(exact_sis_time(people, 2), rel=1e-9)
    assert exact_sis_time(people, 2) > least


def test_a_time_beyond_any_double():
    assert mean_time_to_extinction(sis(5000, 2)) == math.inf


def test_two_dimensions_at_1e15():
    """Two kinds of infective that differ in name only."""
    rows = [("S", "A", "2 * (A + B) / N"), ("A", "B", 0.7), ("A", "S", 1), ("B", "S", 1)]
    scenario = model("S A B", "A B", rows, {"S": 187, "A": 1}, time={"end": 1})
    assert mean_time_to_extinction(scenario) == pytest.approx(exact_sis_time(188, 2), rel=1e-8)


def test_two_wells_with_a_rare_crossing():
    rate = "2 * I / N * (1 - 0.99 * (140 <= I < 150)) * (1 + 4 * (I >= 150))"
    scenario = model("S I", "I", [("S", "I", rate), ("I", "S", 1)], {"S": 249, "I": 1}, time={"end": 1})
    factors = [Fraction(1, 100) if 140 <= k < 150 else 5 if k >= 150 else 1 for k in range(1, 251)]
    births = [Fraction(2 * k * (250 - k), 250) * factor for k, factor in enumerate(factors, 1)]
    assert mean_time_to_extinction(scenario) == pytest.approx(exact_time(births, range(1, 251)), rel=1e-8)


def test_quasi_stationary_distribution_against_a_dense_eigenvector():
    cases = np.arange(1, 21)
    up = 2 * cases * (20 - cases) / 20
    values, vectors = np.linalg.eig((np.diag(up[:-1], 1) + np.diag(cases[1:], -1) - np.diag(up + cases)).T)
    slowest = vectors[:, values.argmax()]
    found = quasi_stationary_distribution(sis(20, 2))
    np.testing.assert_allclose(found["prevalence"][1:], slowest / slowest.sum(), rtol=1e-7)
    assert found.attrs["mean_time_to_extinction"] == pytest.approx(-1 / values.max())
    assert (found["people"].sum(["patch", "compartment"]) == 20).all()
    with pytest.raises(ScenarioError, match="final-size"):
        quasi_stationary_distribution(ten_people())


def test_final_sizes():
    sizes = final_size_distribution(ten_people())
    assert sizes["cases"].values.tolist() == list(range(1, 11))
    assert sizes.values.tolist() == digits(FINAL_SIZES)


def test_an_open_population_is_truncated(monkeypatch):
    scenario = birth_death(0.8)
    assert mean_time_to_extinction(scenario) == pytest.approx(-math.log(0.2) / 0.8, rel=1e-8)
    sizes = final_size_distribution(scenario)
    assert 0 < sizes.attrs["lost_mass"] < 1e-10
    catalan = [math.comb(2 * k, k) / (k + 1) * 0.8**k / 1.8 ** (2 * k + 1) for k in range(20)]
    assert sizes.values[:20] == pytest.approx(catalan)
    monkeypatch.setattr(chain, "MOST_STATES", (50,))
    with pytest.warns(ScenarioWarning, match="passes the largest truncation"):
        tight = MasterEquation(scenario)
    assert tight.lost_mass == pytest.approx(0.25 / (1.25 ** (tight.states + 1) - 1))
    monkeypatch.setattr(chain, "MOST_STATES", (1000,))
    with pytest.raises(ScenarioError, match=r"probability 0\.0909"):
        MasterEquation(birth_death(1.1))


def test_commuters_against_the_exact_engine():
    trips = [{"network": "complete", "leave": 0.5, "back": 1}]
    scenario = sir(
        "1.5 * I",
        {"S": [2, 2], "I": [1, 0]},
        parameters={"gamma": 1},
        time={"end": 40, "record": 40},
        patches={"count": 2},
        commuting=trips,
    )
    recovered = abm.simulate(scenario, engine="gillespie", replicates=20_000, seed=1)["people"].values[:, -1, :, 2]
    observed = np.bincount(recovered.sum(axis=1))[1:]
    assert fits(observed, final_size_distribution(scenario).values)
    assert not fits(observed, final_size_distribution(scenario.with_parameters({"gamma": 1.15})).values)


def test_an_infection_that_never_ends():
    scenario = sir(initial={"S": 4, "I": 1}, parameters={"beta": 1, "gamma": 0})
    assert mean_time_to_extinction(scenario) == math.inf
    assert final_size_distribution(scenario).values == pytest.approx([0, 0, 0, 0, 1])


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (patchmodel.load("two-patch"), "5 dimensions.*epipatch extinction"),
        (patchmodel.load("grid"), "more than the limit"),
        (patchmodel.load("vihiga"), "more than the limit"),
        (sir("beta * I * (t < 3)"), "depend on t"),
        (sir(initial={"S": 5}), "nobody is infected"),
        (sir("0.3 * I * (4 - I)^3 - (2.5 < I < 3.5)", {"S": 9, "I": 1}), "the rate is -0.1"),
    ],
)
def test_refusals(scenario, message):
    with pytest.raises(ScenarioError, match=message):
        mean_time_to_extinction(scenario)
