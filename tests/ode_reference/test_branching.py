import numpy as np
import pytest
from scipy.optimize import brentq

import patchmodel
from ode_reference import extinction_probability
from tests.support.digits import digits
from tests.support.models import host_vector, model, sir


def chances(scenario, **options):
    return extinction_probability(scenario, **options).values.ravel().tolist()


def test_published_values():
    two_patch, vihiga = patchmodel.load("two-patch"), patchmodel.load("vihiga")
    assert chances(two_patch) == digits("0.190726 0.209246")
    assert chances(two_patch, stepped=True) == digits("0.185644 0.204782")
    for stepped in (False, True):
        assert chances(two_patch.with_parameters({"beta": 0.005}), stepped=stepped) == [1, 1]
    commuters = extinction_probability(patchmodel.load("commuters"))
    assert commuters.sel(compartment="E").values.tolist() == digits("0.325595 0.320203")
    bugina = [extinction_probability(vihiga, at=at).sel(patch="Bugina").item() for at in ("equilibrium", "initial")]
    assert bugina == digits("0.0018 0.0228")


@pytest.mark.parametrize("r0", [1.000001, 1.001, 3, 1e4])
def test_one_over_r0_on_a_large_sparse_network(r0):
    scenario = sir(
        initial={"S": 100, "I": {"7": 3}},
        time={"end": 1},
        patches={"count": 2500},
        parameters={"beta": 0.1 * r0, "gamma": 0.1},
        migration=[{"network": "lattice", "rate": 0.05}],
    )
    chance = extinction_probability(scenario)
    np.testing.assert_allclose(1 - chance, 1 - 1 / r0, rtol=1e-7)
    assert chance.attrs["from_initial"] == pytest.approx(r0**-3)


def test_at_the_threshold_extinction_is_certain():
    assert chances(sir(parameters={"beta": 0.1, "gamma": 0.1})) == [1]


def test_an_infectious_period_of_one_step_gives_poisson_offspring():
    expected = brentq(lambda q: np.exp(1.5 * (q - 1)) - q, 0, 0.9)
    assert chances(sir(parameters={"beta": 1.5, "gamma": 1}), stepped=True) == [pytest.approx(expected)]


def test_host_and_vector():
    to_vector, to_host = 0.3 * 0.4 * 2 / 0.05, 0.3 * 0.5 / 0.1
    both = to_vector * to_host
    expected = [(to_host + 1) / (both + to_host), (to_vector + 1) / (both + to_vector)]
    assert chances(host_vector()) == pytest.approx(expected)


def test_separate_patches_below_at_and_above_the_threshold():
    scenario = sir(patches={"count": 3}, parameters={"beta": [0.05, 0.1, 0.4], "gamma": 0.1})
    assert chances(scenario) == pytest.approx([1, 1, 0.25], abs=1e-9)


def test_people_who_stay_infected_for_ever():
    assert chances(sir(parameters={"beta": 0.3, "gamma": 0})) == [0]
    assert chances(model("S I C", "I C", [("I", "C", 0.1), ("I", "S", 0.3)], {"S": 9})) == pytest.approx([0.75, 0])
