"""Environmental noise, against the closed form of one step."""

import numpy as np
import pytest
from scipy import stats

import abm
import ode_reference
import patchmodel
from patchmodel import ScenarioError, ScenarioWarning
from tests.support.models import document
from tests.support.statistics import ALPHA, means_agree
from tests.support.strata import by_age

STEPPED = ["binomial", "agents", "mesa"]


def decay(noise, step=0.5, people=200, rate=0.4, **sections):
    time = {"end": step, "step": step, "rule": "exponential"} | sections.pop("time", {})
    return patchmodel.load(
        document("A B", "", [("A", "B", rate, {"noise": noise})], {"A": people}, time=time, **sections)
    )


def left_of(scenario, engine, replicates):
    return abm.simulate(scenario, engine=engine, replicates=replicates, seed=1)["people"][:, -1].sel(compartment="A")


def has_moments(left, people, hazard, variance):
    """Each stays with the probability exp(-hazard x), whose moments are the gamma variate's Laplace transform."""
    first, second = ((1 + k * hazard * variance) ** (-1 / variance) for k in (1, 2))
    mean, spread = people * first, people * (first - second) + people**2 * (second - first**2)
    return means_agree(np.column_stack([left, (left - mean) ** 2]), [mean, spread])


@pytest.mark.parametrize("engine", STEPPED)
@pytest.mark.parametrize("noise", [0.3, 1.2])
def test_one_step_has_the_mean_and_variance_of_the_closed_form(engine, noise):
    left = left_of(decay(noise), engine, 20_000 if engine == "binomial" else 1000).values[:, 0]
    assert has_moments(left, 200, 0.2, noise**2 / 0.5)
    assert not has_moments(left, 200, 0.2, noise**2 * 0.5)


@pytest.mark.parametrize("noise", [0.01, 0.7, 1.0, 2.0])
def test_the_factor_is_a_gamma_variate(noise):
    factors = -np.log(left_of(decay(noise, 1, 10**15, 0.1), "binomial", 20_000).values[:, 0] / 10**15) / 0.1
    factors, exact = factors[factors > 1e-4], stats.gamma(1 / noise**2, scale=noise**2)
    above = (exact.cdf(factors) - exact.cdf(1e-4)) / exact.sf(1e-4)
    assert stats.kstest(above, "uniform").pvalue > ALPHA
    assert stats.kstest(above**1.1, "uniform").pvalue < ALPHA


@pytest.mark.parametrize("engine", STEPPED)
def test_steps_and_patches_have_their_own_noise_and_strata_share_it(engine):
    scenario = decay(
        "s",
        people=by_age(40, 60),
        strata={"age": ["a", "b"]},
        patches={"count": 2},
        parameters={"s": [0.8, 0.4]},
        time={"end": 1.2},
    )
    left = left_of(scenario, engine, 6000 if engine == "binomial" else 700).sum("age").values
    assert has_moments(left[:, 0], 100, 0.48, 0.8**2 / 1.2)  # the gamma process's increments add up
    assert has_moments(left[:, 1], 100, 0.48, 0.4**2 / 1.2)
    assert stats.spearmanr(*left.T).pvalue > ALPHA


def test_a_run_is_the_same_alone_among_others_and_in_a_table():
    scenario = decay("s", parameters={"s": 0.5}, time={"end": 3})
    together = abm.simulate(scenario, parameters={"s": np.linspace(0, 1, 21)}, seed=1)["people"]
    for k in (0, 10, 20):
        alone = abm.simulate(scenario.with_parameters({"s": k / 20}), first=k, seed=1)["people"][0]
        np.testing.assert_array_equal(together[k], alone)


def test_the_ode_takes_the_mean_and_whatever_cannot_honour_it_says_so():
    np.testing.assert_allclose(ode_reference.solve(decay(1))["people"][-1, 0, 0], 200 * np.exp(-0.2))
    rows = [("S", "I", "0.3 * I / N", {"noise": 0.5}), ("I", "S", 0.1)]
    scenario = patchmodel.load(document("S I", "I", rows, {"S": 9, "I": 1}))
    assert ode_reference.r0(scenario) == pytest.approx(3)
    with pytest.warns(ScenarioWarning, match="the branching process leaves the noise out"):
        ode_reference.extinction_probability(scenario)
    with pytest.raises(ScenarioError, match="the master equation cannot honour noise"):
        ode_reference.mean_time_to_extinction(scenario)
    with pytest.raises(ScenarioError, match=r"the gillespie engine cannot honour noise.*binomial"):
        abm.simulate(scenario, engine="gillespie")


@pytest.mark.parametrize(
    ("noise", "words"), [(-1, "Make it from 0 to"), ("A / 100", "changes during a run"), ("t", "changes during a run")]
)
def test_bad_noise_is_refused(noise, words):
    with pytest.raises(ScenarioError, match=rf"transitions\[1\]: noise: .*{words}"):
        decay(noise)
