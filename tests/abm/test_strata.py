"""Strata on every engine, among Mesa's people, and in the line list."""

import pickle

import numpy as np
import pytest

import abm
import ode_reference
import patchmodel
from abm.engines.registry import ENGINES
from patchmodel import ScenarioError
from tests.support.statistics import fits, means_agree
from tests.support.strata import AGES, CONTACTS, aged_document, both_ways, by_age


def ends(scenario, engine, replicates, seed):
    people = abm.simulate(scenario, engine=engine, replicates=replicates, seed=seed)["people"]
    return people.values[:, -1].reshape(replicates, -1)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", [1, 2])
def test_every_engine_runs_a_stratified_model_as_the_same_written_out_by_hand(engine, seed):
    stratified, written = both_ways(seed, people=15)
    reference = ends(patchmodel.load(written), "gillespie" if engine == "gillespie" else "binomial", 4000, 1)
    replicates = 120 if engine == "mesa" else 1000
    assert means_agree(ends(patchmodel.load(stratified), engine, replicates, 2), None, other=reference)
    stratified["disease"]["transitions"][0]["rate"] = "beta * susceptibility * meets(I / N)"
    assert not means_agree(ends(patchmodel.load(stratified), "binomial", replicates, 2), None, other=reference)


@pytest.mark.parametrize("engine", ENGINES)
def test_incidence_is_counted_in_the_stratum_afterwards_and_ageing_is_none(engine):
    rows = [("S", "S", 0.1, {"in": {"age": "0-19"}, "into": {"age": "60+"}})]
    scenario = patchmodel.load(aged_document(rows=rows, ageing=[{"rate": 0.05, "who": ["R"]}]))
    runs = abm.simulate(scenario, engine=engine, replicates=2, seed=1)
    assert runs["people"].dims == ("replicate", "time", "patch", "compartment", "age")
    passed = runs["incidence"].sum(["time", "patch"])
    change = (runs["people"][:, -1] - runs["people"][:, 0]).sum("patch").sel(compartment="S")
    moved, infected = passed.sel(transition="S to S"), passed.sel(transition="S to I")
    assert moved.sel(age="60+").all()
    assert not moved.sel(age=AGES[:2]).any()
    np.testing.assert_array_equal(change + infected, np.outer(moved.sel(age="60+"), [-1, 0, 1]))


@pytest.mark.parametrize("engine", ENGINES)
def test_an_ageing_event_moves_everyone_once_and_keeps_their_status(engine):
    scenario = patchmodel.load(aged_document(parameters={"beta": 0, "gamma": 0}, ageing=[{"every": 6}]))
    people = abm.simulate(scenario, engine=engine, seed=1)["people"][0, :, 0]
    assert people.sel(time=5).values.tolist() == [[100, 196, 100], [0, 4, 0], [0, 0, 0]]
    assert people.sel(time=6).values.tolist() == [[0, 100, 296], [0, 0, 4], [0, 0, 0]]


@pytest.mark.parametrize("engine", ["binomial", "gillespie", "mesa"])
def test_a_condition_on_own_counts_acts_in_each_stratum_by_itself(engine):
    cull = {"when": "own(I) > 2", "move": {"from": "S", "to": "R", "share": 1}}
    scenario = patchmodel.load(aged_document(parameters={"beta": 0, "gamma": 0}, interventions=[cull]))
    people = abm.simulate(scenario, engine=engine, seed=1)["people"][0, -1, 0]
    assert people.sel(compartment="R").values.tolist() == [0, 196, 0]


def test_a_table_of_parameters_may_vary_one_group():
    scenario = patchmodel.load(aged_document())
    table = {"beta[age=60+]": [0.01, 0.2, 0.1], "gamma": [0.1, 0.2, 0.3]}
    runs = abm.simulate(scenario, parameters=table, seed=1)
    for k, (beta, gamma) in enumerate(zip(*table.values(), strict=True)):
        own = scenario.with_parameters({"beta": by_age(0.05, 0.05, beta), "gamma": gamma})
        np.testing.assert_array_equal(runs["people"][k], abm.simulate(own, first=k, seed=1)["people"][0])


@pytest.mark.parametrize("engine", ["agents", "mesa"])
@pytest.mark.parametrize(
    "rate",
    [
        "beta * meets(I / N) * exp(-I / 1e6)",
        "1 - exp(-beta * (0.3 * meets(I / N) + 0.7 * meets(I / N)))",
        "beta * total(meets(I / N))",
    ],
)
def test_infectors_are_of_each_age_as_the_contacts_say(engine, rate):
    people, cases = np.array([2000, 4000, 2000]), np.array([100, 100, 400])
    initial = {"S": by_age(*people - cases), "I": by_age(*cases)}
    scenario = patchmodel.load(
        aged_document(rate, initial=initial, parameters={"beta": 0.5, "gamma": 0}, time={"end": 1, "step": 1})
    )
    table = abm.line_list(scenario, engine=engine, replicates=2, seed=1).query("source == 'local'")
    for age, contacts in zip(AGES, CONTACTS, strict=True):
        counts = table["infector_age"][table["age"] == age].value_counts(sort=False).values
        force = contacts * cases / people
        assert fits(counts, force / force.sum())
        assert not fits(counts, cases / cases.sum())


@pytest.mark.parametrize("engine", ["agents", "mesa"])
@pytest.mark.parametrize("rate", ["I / N", "total(I) / total(N)", "0.1 * meets(I / N)", "0.1 * meets(risky(I / N))"])
def test_infectors_with_two_keys_and_with_even_mixing(engine, rate):
    cases, risky = np.array([[100, 300], [200, 50], [40, 400]]), np.array([[1, 0.2], [0.2, 0.6]])
    initial = {name: {"by": ["age", "risk"], "values": one} for name, one in (("S", 3000 - cases), ("I", cases))}
    matrices = {
        "meets": {"by": "age", "values": CONTACTS / 2 + CONTACTS.T / 2},
        "risky": {"by": "risk", "values": risky},
    }
    written = aged_document(
        rate,
        initial=initial,
        parameters={"gamma": 0},
        strata={"age": AGES, "risk": ["low", "high"]},
        contacts={name: one for name, one in matrices.items() if name in rate},
        time={"end": 1, "step": 1},
    )
    scenario = patchmodel.load(written)
    table = abm.line_list(scenario, engine=engine, replicates=3, seed=1).query("source == 'local'")
    chosen = table.query("age == '0-19' and risk == 'low'")
    counts = chosen.groupby(["infector_age", "infector_risk"], observed=False).size().values
    by_age_and_risk = np.outer(
        matrices["meets"]["values"][0] if "meets" in rate else np.ones(3), risky[0] if "risky" in rate else np.ones(2)
    )
    force = (by_age_and_risk * cases).ravel()
    assert fits(counts, force / force.sum())
    assert not fits(counts, np.full(6, 1 / 6))
    people = 30_000 if "risky" in rate else 60_000 if "meets" in rate else 18_000  # with the factor 0.1
    infected = ode_reference.solve(scenario, stepped=True)["incidence"].sel(transition="S to I", age="0-19", risk="low")
    assert float(infected.sum()) == pytest.approx(2900 * force.sum() / people)


def test_cases_that_differ_in_infectiousness_keep_the_mean_with_strata():
    written = aged_document("beta * meets(I / N) + 0.2 * I / N", time={"end": 1, "step": 1})
    written["initial"]["I"] = by_age(1, 30, 5)
    written["disease"]["infectiousness"] = {"dispersion": 0.5}
    scenario = patchmodel.load(written)
    expected = ode_reference.solve(scenario, stepped=True)["people"][-1].values.ravel()
    assert means_agree(ends(scenario, "agents", 1500, 1), expected)


def test_a_person_has_their_strata_as_attributes():
    model = abm.PatchModel(patchmodel.load(aged_document()), rng=1)
    assert [sum(person.age == age for person in model.agents) for age in AGES] == [100, 200, 100]
    person = model.people_in(status="I")[0]
    person.age = "60+"
    assert (person.age, person.status) == ("60+", "I")
    assert sum(one.age == "60+" for one in pickle.loads(pickle.dumps(model)).agents) == 101
    assert abm.Person(model, "1", "S", age="0-19").age == "0-19"
    with pytest.raises(ScenarioError, match="'70' is not a label of age"):
        person.age = 70
    with pytest.raises(ScenarioError, match=r"needs one of each, as in Person\(..., age='0-19'\)"):
        abm.Person(model, "1", "S")


class Shielded(abm.Person):
    def transition_factor(self, to):
        return 0.0 if self.age == "60+" or to == "S" else 1.0


def test_a_behaviour_reads_the_strata_and_does_not_slow_ageing():
    scenario = patchmodel.load(aged_document(ageing=[{"rate": 0.1}]))
    runs = abm.simulate(scenario, engine=Shielded, seed=1, workers=1).sum(["replicate", "patch"])
    assert runs["incidence"].sel(age="20-59").sum() > 0 == runs["incidence"].sel(age="60+").sum()
    assert runs["people"].sel(age="0-19")[-1].sum() < 60


class Aged(abm.Person):
    def __init__(self, model, patch, status):
        super().__init__(model, patch, status)
        self.age = 7


def test_without_such_strata_the_name_stays_a_class_s_own():
    abm.PatchModel(patchmodel.load(aged_document()), rng=1)
    model = type("Model", (abm.PatchModel,), {"person_class": Aged})(patchmodel.load("two-towns"), rng=1)
    assert {person.age for person in model.agents} == {7}
    assert not hasattr(abm.Person(model, model.epidemic.patches[0], "S"), "age")
    with pytest.raises(ScenarioError, match="is a key of the scenario's strata"):
        abm.simulate(patchmodel.load(aged_document()), engine=type("Own", (abm.Person,), {"age": 0}), workers=1)
