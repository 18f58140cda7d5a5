"""The theory of models with strata, against published values and against the same models without strata."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ode_reference
import patchmodel
from patchmodel import ScenarioError, ScenarioWarning
from patchmodel.scenario import revised, spec_of
from tests.support.digits import digits
from tests.support.models import cholera, document, everything, host_vector, sir
from tests.support.strata import CONTACTS, aged_document, both_ways, by_age


def attack_rates(scenario):
    people = ode_reference.solve(scenario)["people"].sum("patch")
    return (people[-1].sel(compartment="R") / people[0].sum("compartment")).values.tolist()


def test_the_published_attack_rates_and_r0():
    scenario = patchmodel.load("ages", time={"end": 3000}).with_initial({"I": by_age(5, 0, 0)})
    assert attack_rates(scenario) == digits("0.32850 0.10532 0.06995")
    assert ode_reference.r0(scenario) == digits("1.171758")


def test_a_transposed_matrix_is_warned_of_and_gives_other_attack_rates():
    written = spec_of(patchmodel.load("ages", time={"end": 3000})).document()
    written["contacts"]["meets"]["transpose"] = True
    with pytest.warns(ScenarioWarning, match="contacts.meets: the matrix seems to be transposed"):
        scenario = patchmodel.load(written)
    assert attack_rates(scenario) == digits("0.321 0.113 0.127")


def test_one_case_of_each_age_dies_out_as_the_multitype_branching_process_has_it():
    people, expected = np.array([100, 200, 100]), np.zeros(3)
    offspring = 0.05 / 0.2 * CONTACTS * people[:, None] / people  # in the row's group, by a case in the column's
    for _ in range(500):
        expected = 1 / (1 + (1 - expected) @ offspring)
    found = ode_reference.extinction_probability(patchmodel.load(aged_document()))
    assert found.dims == ("patch", "compartment", "age")
    np.testing.assert_allclose(found[0, 0], expected, rtol=1e-9)
    assert found.attrs["from_initial"] == pytest.approx(expected[1] ** 4)


def divided(scenario, shares):
    """Into ages and risks that do not differ, and with the newborn in the first of each."""
    written = spec_of(scenario).document()
    written["strata"] = {"age": [f"a{k}" for k in range(len(shares))], "risk": ["low", "high"]}
    split = {"by": ["age", "risk"], "values": np.outer(shares, [0.75, 0.25]) / sum(shares)}
    people = ode_reference.solve(scenario)["people"][0] / written.get("size", 1)
    counts = {f"{name}_at_first": people.sel(compartment=name).values for name in scenario.compartments}
    written["parameters"] = written.get("parameters", {}) | counts | {"split": split}
    written["initial"] = {name: f"{name}_at_first * split" for name in scenario.compartments}
    for transition in written["disease"]["transitions"]:
        if "from" not in transition:
            transition["into"] = {"age": "a0", "risk": "low"}
    return revised(scenario, **written)


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
@pytest.mark.parametrize("make", [sir, host_vector, cholera, everything, lambda: patchmodel.load("commuters")])
@settings(max_examples=3)
@given(shares=st.lists(st.integers(1, 9), min_size=1, max_size=3))
def test_strata_that_do_not_differ_change_no_total_r0_or_extinction_probability(make, shares):
    plain = make()
    split = divided(plain, shares)
    for stepped in (False, True):
        ours, theirs = (ode_reference.solve(one, stepped=stepped) for one in (split, plain))
        for name in ("people", "incidence"):
            np.testing.assert_allclose(ours[name].sum(["age", "risk"]), theirs[name], rtol=1e-6, atol=1e-6)
        options = {"stepped": stepped, "at": "initial", "time": 0}
        assert ode_reference.r0(split, **options) == pytest.approx(ode_reference.r0(plain, **options), rel=1e-7)
        ours, theirs = (ode_reference.extinction_probability(one, **options) for one in (split, plain))
        np.testing.assert_allclose(ours - theirs, 0, atol=1e-7)


def test_proportionate_mixing_is_the_model_without_ages():
    contacts = {"meets": {"by": "age", "values": [[0.25, 0.5, 0.25]] * 3}}
    aged = patchmodel.load(aged_document(contacts=contacts, parameters={"beta": 0.3, "gamma": 0.1}))
    plain = sir(initial={"S": 396, "I": 4})
    np.testing.assert_allclose(
        *[ode_reference.solve(one)["people"].values.reshape(11, 3, -1).sum(2) for one in (aged, plain)]
    )


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
def test_a_stratified_model_equals_the_same_written_out_by_hand(seed):
    stratified, written = map(patchmodel.load, both_ways(seed))
    for stepped in (False, True):
        ours, theirs = (ode_reference.solve(one, stepped=stepped)["people"] for one in (stratified, written))
        np.testing.assert_allclose(ours.values.reshape(theirs.shape), theirs, rtol=1e-7, atol=1e-8)
        options = {"stepped": stepped, "time": 3}
        assert ode_reference.r0(stratified, **options) == pytest.approx(ode_reference.r0(written, **options), rel=1e-6)
        ours, theirs = (ode_reference.extinction_probability(one, **options) for one in (stratified, written))
        np.testing.assert_allclose(ours.values.reshape(theirs.shape), theirs, rtol=1e-6)


def test_the_master_equation_with_strata_that_do_not_differ():
    rows, strata = [("S", "I", "0.3 * I / N"), ("I", "S", 0.2)], {"age": ["young", "old"]}
    split = patchmodel.load(document("S I", "I", rows, {"S": by_age(4, 5), "I": by_age(1, 0)}, strata=strata))
    plain = patchmodel.load(document("S I", "I", rows, {"S": 9, "I": 1}))
    assert ode_reference.mean_time_to_extinction(split) == pytest.approx(ode_reference.mean_time_to_extinction(plain))
    ours, theirs = (ode_reference.quasi_stationary_distribution(one) for one in (split, plain))
    np.testing.assert_allclose(ours["prevalence"], theirs["prevalence"], atol=1e-9)
    assert (ours["people"].sum(["patch", "compartment"]) == 5).all()


def test_the_fast_migration_limit_keeps_the_strata():
    parameters = {
        "beta": {"by": ["patch", "age"], "values": [[0.05, 0.1, 0.02], [0.02, 0.03, 0.08]]},
        "gamma": by_age(0.1, 0.2, 0.3),
    }
    migration = [{"network": [[0, 1], [3, 0]], "rate": 1e4}]
    sections = {"parameters": parameters, "patches": {"count": 2}, "migration": migration, "time": {"end": 20}}
    fast = patchmodel.load(aged_document(ageing=[{"rate": 0.01}], **sections))
    limit = patchmodel.load(dict(spec_of(ode_reference.aggregate(fast)).document()))
    ours, theirs = (ode_reference.solve(one)["people"].sum("patch") for one in (limit, fast))
    np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-2)
    migration.append({"network": "complete", "in": {"age": "60+"}})
    with pytest.raises(ScenarioError, match="strata travel to different places"):
        ode_reference.aggregate(patchmodel.load(aged_document(**sections)))


def test_ageing_as_a_flow_settles_into_the_stable_ages():
    rows = [(None, "S", 10, {"into": {"age": "0-19"}}), *[(name, None, 0.1, {"in": {"age": "60+"}}) for name in "SIR"]]
    scenario = patchmodel.load(
        aged_document("beta * I / N", rows, ageing=[{"rate": by_age(0.1, 0.05, 0)}], time={"end": 600})
    )
    people = ode_reference.solve(scenario)["people"]
    np.testing.assert_allclose(people[-1].sum(["patch", "compartment"]), [100, 200, 100], rtol=1e-7)
    # A quarter of the cases are old, and the others may grow old before they recover.
    lifetimes = [1 / 0.3]
    for pace in (0.05, 0.1):
        lifetimes.insert(0, (1 + pace * lifetimes[0]) / (0.2 + pace))
    assert ode_reference.r0(scenario) == pytest.approx(0.05 * np.dot([0.25, 0.5, 0.25], lifetimes))


def test_ageing_as_an_event_comes_on_the_same_day_each_year():
    time = {"start": "2023-01-01", "end": "2025-12-31", "record": 1, "unit": "day"}
    ageing = [{"every": "1 year", "start": "2023-09-01"}]
    people = ode_reference.solve(
        patchmodel.load(
            aged_document(
                "beta * I / N",
                time=time,
                ageing=ageing,
                initial={"S": by_age(100, 200, 100)},
                strata={"age": ["0", "1", "2+"]},
            )
        )
    )["people"]
    ages = people.sum(["patch", "compartment"]).swap_dims(time="date")
    expected = {
        "2023-08-31": [100, 200, 100],
        "2023-09-01": [0, 100, 300],
        "2024-08-31": [0, 100, 300],
        "2024-09-01": [0, 0, 400],
    }
    np.testing.assert_allclose([ages.sel(date=day) for day in expected], list(expected.values()), atol=1e-7)


@pytest.mark.parametrize(
    ("ageing", "rows", "words"),
    [
        ({"rate": 0.01}, [], "everyone ends up in the last age group"),
        ({"every": 5}, [(None, "S", 1, {"into": {"age": "0-19"}}), ("S", None, 0.01)], "people age in leaps"),
    ],
)
def test_no_r0_is_given_at_an_age_structure_that_the_model_never_has(ageing, rows, words):
    scenario = patchmodel.load(aged_document(rows=rows, ageing=[ageing]))
    with pytest.raises(ScenarioError, match=f'{words}.*at="initial"'):
        ode_reference.r0(scenario, time=0)
    assert ode_reference.r0(scenario, time=0, at="initial") > 1
