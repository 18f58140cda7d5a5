"""How strata, contacts and ageing are written in a scenario, and what is refused or doubted."""

import numpy as np
import pytest

import patchmodel
from patchmodel import ScenarioError, ScenarioWarning
from patchmodel.editing.first_case import with_first_case
from patchmodel.editing.selectors import selector_named, with_values
from patchmodel.scenario import spec_of, system_of
from tests.support.models import sir
from tests.support.strata import AGES, CONTACTS, aged, both_ways, by_age
from tests.support.tables import saved

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

ROWS = CONTACTS.tolist()
TWO_KEYS = {"age": AGES, "risk": ["low", "high"]}


def test_the_new_keys_take_no_name_away():
    names = dict.fromkeys(["age", "own", "noise", "sum_strata", "meets", "series", "into"], 1.0)
    patches = {"names": ["by", "values"]}
    scenario = sir(
        "*".join(names) + " * I / N", {"S": {"by": 5, "values": 3}}, parameters=names | {"gamma": 1}, patches=patches
    )
    assert system_of(scenario).initial[:2].tolist() == [5, 3]
    assert aged("meets * meets(I / N) * own * own(1)", parameters={"meets": 1, "own": 1, "gamma": 1}).strata == {
        "age": tuple(AGES)
    }


def test_a_scenario_with_every_key_survives_its_toml():
    scenario = patchmodel.load(both_ways(1)[0])
    assert spec_of(patchmodel.load(saved(scenario.to_toml(), "again.toml"))) == spec_of(scenario)


def test_parameters_by_stratum_are_labelled_and_can_be_given_back():
    scenario = patchmodel.load(both_ways(1)[0])
    recovery = scenario.parameters["recovery"]
    assert recovery.dims == ("patch", "age")
    again = scenario.with_parameters({"recovery": 2 * recovery.T[::-1]})
    assert again.parameters["recovery"].equals(2 * recovery)


def test_many_ages_take_no_more_operations_than_few():
    def operations(count):
        ages = {
            "strata": {"age": list(range(count))},
            "contacts": {"meets": {"by": "age", "values": np.ones((count, count))}},
        }
        scenario = aged(initial={"S": {"by": "age", "values": 9}}, **ages)
        return len(system_of(scenario).disease.program.instructions)

    assert operations(85) == operations(2)


@pytest.mark.parametrize(
    ("initial", "expected"),
    [
        ({"S": "people - I", "I": {"by": "age", "values": {"60+": 2}}, "R": 0}, [10, 20, 28]),
        ({"S": "floor(1000 * people / sum_strata(people) + 0.5)"}, [167, 333, 500]),
        ({"S": {"by": "age", "values": "beta * 100"}}, [5, 5, 5]),
    ],
)
def test_amounts_that_say_how_they_are_split(initial, expected):
    scenario = aged(
        "beta * I / N", initial=initial, parameters={"beta": 0.05, "gamma": 1, "people": by_age(10, 20, 30)}
    )
    assert system_of(scenario).initial[:3].tolist() == expected


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"initial": {"S": 100}}, "initial.S: 100.0 does not say how it is split by age"),
        ({"initial": {"S": "100 - I", "I": by_age(1, 0, 0)}}, "initial.S: '100 - I' does not say how it is split"),
        ({"strata": TWO_KEYS}, "initial.S: it does not say how it is split by risk"),
        ({"initial": {"S": [1, 2, 3]}}, 'For one in each age group, write { by = "age"'),
        ({"initial": {"S": by_age(1, 2)}}, "a list has 2 entries, but age has 3"),
        ({"initial": {"S": by_age(1, -2, 1)}}, "there are -2 people of age 20-59"),
        ({"initial": {"S": {"by": "aeg", "values": 1}}}, "'aeg' is not a key of .strata.. Did you mean 'age'"),
        (
            {"initial": {"S": {"by": "age", "valeus": [1, 2, 3]}}},
            "initial.S.valeus: unknown key. Did you mean 'values'",
        ),
        ({"parameters": {"beta": {"by": "age", "values": {"60+": 1}}, "gamma": 1}}, "there is none for age '0-19'"),
        ({"interventions": [{"add": {"I": 1}}]}, "add.I: 1.0 does not say how it is split by age"),
        ({"interventions": [{"in": {"age": AGES[1:]}, "move": {"from": "S", "number": 1}}]}, "how it is split by age"),
        (
            {"interventions": [{"in": {"age": "60"}, "parameters": {"beta": 0}}]},
            "in: '60' is not a label of age. Did you mean '60\\+'",
        ),
        ({"interventions": [{"into": {"age": "60+"}, "parameters": {"beta": 0}}]}, "into goes with a move or an add"),
        ({"rows": [(None, "S", "0.01 * N")]}, "a birth must say into which age group it goes"),
        ({"rows": [(None, "S", "0.01 * N", {"in": {"age": AGES}})]}, "rate: '0.01 . N' does not say how it is split"),
        ({"rows": [("S", "S", 1)]}, "give the new stratum with into"),
        ({"rows": [("S", "R", by_age(1, 2, 3))]}, "values by stratum cannot stand here"),
        (
            {"rate": "meet(I / N)", "contacts": {"meets": {"by": "age", "values": ROWS}}},
            "'meet' is not a function.*Did you mean 'meets'",
        ),
        ({"rate": "meets * I / N"}, r"Contacts are used as a function, as in meets\(I / N\)"),
        (
            {"contacts": {"meets": {"by": "age", "values": ROWS[:2]}}},
            "contacts.meets: the matrix must have 3 rows of 3",
        ),
        ({"contacts": {"meets": {"by": "age", "values": -CONTACTS}}}, "the contacts of '0-19' with '0-19' are -6"),
        ({"contacts": {"meets": {"by": "age"}}}, "give either values or file"),
        ({"contacts": {"total": {"by": "age", "values": ROWS}}}, "'total' is already a function"),
        ({"strata": {"age": ["a", "a"]}}, "strata.age: 'a' must be listed only once"),
        ({"strata": {"status": ["a"]}}, "use the name 'status' already"),
        (
            {"strata": {"age": list(range(101)), "risk": list(range(100))}},
            "10,100 combinations of labels are more than the limit",
        ),
        ({"ageing": [{}]}, r"ageing\[1\]: give either rate"),
        ({"ageing": [{"every": 0}]}, r"ageing\[1\]: every: it must be above 0"),
        ({"ageing": [{"rate": -1}]}, r"ageing\[1\]: rate: the rate is -1"),
    ],
)
def test_slips_are_refused_with_their_place(sections, words):
    with pytest.raises(ScenarioError, match=words):
        aged(**sections)


def test_a_factor_of_another_key_among_the_contacts_is_refused():
    parameters = {"beta": 1, "gamma": 1, "infectivity": {"by": "risk", "values": [1, 2]}}
    with pytest.raises(ScenarioError, match=r"differs by risk.*meets\(sum_strata\(infectivity \* I\) / N\)"):
        aged("meets(infectivity * I / N)", initial={"S": 0}, strata=TWO_KEYS, parameters=parameters)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        (
            {"rate": "beta * I / N", "contacts": {"work": {"by": "age", "values": ROWS}}},
            "contacts.work: no rate uses it",
        ),
        ({"ageing": [{"every": 365}]}, "it first comes after time.end"),
        (
            {"ageing": [{"every": 1}], "time": {"end": 2, "unit": "year"}},
            "stay in '0-19', in years, is 1 and not 20",
        ),
        ({"ageing": [{"rate": 0.05}], "time": {"end": 2, "unit": "day"}}, "is 0.0548 and not 20"),
        (
            {"rate": "beta * I / N", "ageing": [{"rate": 0.1}], "strata": {"age": ["0-19", "60+", "20-59"]}},
            r"from '0-19' to '60\+'. List the youngest first",
        ),
        ({"rows": [(None, "I", "own(I)", {"into": {"age": "60+"}})]}, "only its value for .60"),
        ({"rows": [(None, "S", "N / 99", {"in": {"age": "60+"}, "into": {"age": "0-19"}})]}, "in has no effect"),
        ({"rows": [("S", "R", "2 / S", {"in": {"age": "60+"}})]}, r"divide by own\(S\)"),
        (
            {"ageing": [{"rate": 0.1}], "rows": [(None, "S", "own(N)", {"into": {"age": "0-19"}})]},
            r"sum_strata\(fertility \* N\)",
        ),
    ],
)
def test_doubts(sections, words):
    with pytest.warns(ScenarioWarning, match=words):
        aged(**sections)


def test_ageing_that_fits_its_labels_is_not_doubted():
    blocks = {"rate": by_age(1 / 20 / 365, 1 / 40 / 365, 0)}, {"every": "1 year", "share": by_age(0.05, 0.025, 0)}
    for block in blocks:
        assert aged(ageing=[block], time={"start": "2020-01-01", "end": 400, "unit": "day"}).strata["age"] == tuple(
            AGES
        )


def test_a_selector_names_a_patch_and_a_group():
    scenario = aged(patches={"names": ["A", "B"]})
    selector = selector_named(scenario, "gamma[B:age=60+]")
    changed = with_values(scenario, {selector: 0.5})
    assert changed.parameters["gamma"].values.tolist() == [[0.2, 0.2, 0.2], [0.2, 0.2, 0.5]]
    assert selector.value_in(changed) == 0.5


def test_a_first_case_names_its_stratum():
    scenario = aged()
    for where in ("age=60+", "1:I:age=60+", ("1", "I", "age=60+")):
        assert system_of(with_first_case(scenario, where)).initial[:6].tolist() == [100, 200, 99, 0, 0, 1]
    with pytest.raises(ScenarioError, match=r"say in which age group it is.*PATCH:age=0-19"):
        with_first_case(scenario, "1")
