import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import patchmodel
from ode_reference import aggregate, r0, solve
from ode_reference.aggregation.reduction import single_patch
from patchmodel import ScenarioError
from tests.support.models import everything, sir


def fast(speed):
    migration = [
        {"who": ["S", "R"], "network": [[0, 1, 2], [3, 0, 0], [0, 1, 0]], "rate": speed},
        {"who": ["E", "I"], "network": [[0, 5, 0], [0, 0, 1], [2, 0, 0]], "rate": speed},
    ]
    trips = [{"who": ["S"], "network": "star", "leave": speed, "back": 3 * speed}]
    return everything(time={"end": 20, "record": 1}, migration=migration, commuting=trips).scaled(10)


def test_it_is_the_limit_of_a_model_with_every_feature():
    limit = aggregate(fast(1))
    assert limit.patches == ("all",)
    gaps = [
        abs(solve(fast(speed))["people"].sum("patch") - solve(limit)["people"][:, 0]).values.max()
        for speed in (1e3, 1e5)
    ]
    assert gaps[1] == pytest.approx(gaps[0] / 100, rel=0.05)


def test_it_is_an_ordinary_scenario(tmp_path):
    parameters = {"beta": "2 * half * area", "half": 0.1, "area": [1, 3], "gamma": "half"}
    scenario = sir(patches={"count": 2}, parameters=parameters, migration=[{"network": "chain"}])
    (tmp_path / "limit.toml").write_text(aggregate(scenario).to_toml())
    limit = patchmodel.load(tmp_path / "limit.toml")
    assert r0(limit) == pytest.approx(4)
    assert r0(limit.with_parameters({"half": 0.3, "gamma": 0.1})) == pytest.approx(12)


@pytest.mark.parametrize("network", ["chain", "ring", "star", "lattice", "complete"])
def test_even_use_of_p_patches_divides_r0_by_p(network):
    scenario = sir("beta * I", patches={"count": 400}, migration=[{"network": network, "rate": 1e-3}])
    assert r0(aggregate(scenario)) == pytest.approx(r0(single_patch(scenario)) / 400)


def test_patches_that_drain_into_one_have_a_limit():
    scenario = sir("beta * I", patches={"count": 2}, migration=[{"network": [[0, 1], [0, 0]]}])
    assert r0(aggregate(scenario)) == pytest.approx(3 * 200)


@pytest.mark.parametrize(
    ("travel", "message"),
    [
        ({}, "never migrate"),
        ({"migration": [{"network": [[0, 0.5, 0.5], [0, 0, 0], [0, 0, 0]]}]}, "live in '2' and in '3'"),
        ({"migration": [{"network": "ring", "rate": 0.1, "who": ["S", "R"]}]}, "people in I"),
        ({"migration": [{"network": "ring", "rate": "0.1 * I / N"}]}, "depends on people or time"),
        ({"commuting": [{"network": "ring", "leave": 0.1, "back": 1}]}, "never migrate"),
    ],
)
def test_no_single_answer(travel, message):
    with pytest.raises(ScenarioError, match=f"no single answer.*{message}"):
        aggregate(sir(patches={"count": 3}, **travel))


def test_no_single_patch_among_unequal_patches():
    with pytest.raises(ScenarioError, match="differ in beta"):
        single_patch(sir(patches={"count": 2}, parameters={"beta": [0.1, 0.2], "gamma": 0.1}))


@given(st.lists(st.floats(0.01, 1), min_size=4, max_size=4))
def test_aggregated_r0_is_the_single_patch_times_the_overlap(rates):
    k1, k2, m1, m2 = rates
    scenario = patchmodel.load("two-patch", parameters={"k1": k1, "k2": k2, "m1": m1, "m2": m2})
    overlap = np.dot([k2, k1], [m2, m1]) / (k1 + k2) / (m1 + m2)
    assert r0(aggregate(scenario)) == pytest.approx(0.05 * 350 / 0.9 * overlap)


def test_a_parameter_that_went_into_fixed_numbers_cannot_be_changed_in_part():
    parameters = {"b": 0.3, "beta": ["b", "2 * b"], "gamma": 0.1}
    limit = aggregate(
        sir("(b + beta) * I / N", patches={"count": 2}, parameters=parameters, migration=[{"network": "chain"}])
    )
    assert r0(limit) == pytest.approx(7.5)
    with pytest.raises(ScenarioError, match="'b' is not a parameter"):
        limit.with_parameters({"b": 0.6})
