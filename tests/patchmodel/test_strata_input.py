"""How strata, contacts, values by stratum and transfers are written and read, and what is refused."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import patchmodel
from patchmodel import ScenarioError, ScenarioWarning, limits
from patchmodel.editing.first_case import with_first_case
from patchmodel.editing.selectors import selector_named, with_values
from patchmodel.inputs.age_bands import Regrouping
from patchmodel.scenario import spec_of, system_of
from tests.support.models import document, sir
from tests.support.strata import AGES, CONTACTS, aged_document, both_ways, by_age
from tests.support.tables import account_of, saved, sheet

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

ROWS = CONTACTS.tolist()
TWO_KEYS = {"age": AGES, "risk": ["low", "high"]}


def aged(*arguments, **sections):
    return patchmodel.load(aged_document(*arguments, **sections))


def csv(rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


def contacts_read(content, **options):
    source = content if isinstance(content, pd.DataFrame) else saved(content)
    return spec_of(aged(contacts={"meets": {"by": "age", "file": source} | options})).contacts["meets"].values


def values_read(content, by="age", **options):
    parameters = {"beta": 0.05, "gamma": {"by": by, "file": saved(content)} | options}
    return (
        aged(parameters=parameters, patches={"names": ["A", "B"]}, time={"end": 1, "step": 0.1})
        .parameters["gamma"]
        .values.tolist()
    )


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


def test_the_direction_is_tested_before_regrouping():
    people, bands = np.array([900, 700, 500, 200, 60]), ["0-9", "10-19", "20-39", "40-59", "60+"]
    matrix = (1 + 4 * np.eye(5)) * people / 1000
    rows = [
        ["Band", "Sex", "People"],
        *[[band, sex, n / 2] for band, n in zip(bands, people, strict=True) for sex in "fm"],
    ]
    population = {"file": saved(csv(rows), "census.csv"), "add_repeats": True}
    initial = {"S": by_age(1600, 700, 60)}

    def loaded(values):
        block = {"by": "age", "values": values, "bands": bands, "population": population}
        return aged(contacts={"meets": block}, initial=initial)

    assert "2,360 people in 5 age groups" in account_of(loaded(matrix))
    with pytest.warns(ScenarioWarning, match="seems to be transposed") as warned:
        loaded(matrix.T)
    assert "among its population" in str(warned[0].message)


def test_a_first_case_names_its_stratum():
    scenario = aged()
    for where in ("age=60+", "1:I:age=60+", ("1", "I", "age=60+")):
        assert system_of(with_first_case(scenario, where)).initial[:6].tolist() == [100, 200, 99, 0, 0, 1]
    with pytest.raises(ScenarioError, match=r"say in which age group it is.*PATCH:age=0-19"):
        with_first_case(scenario, "1")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (csv(ROWS), {}),
        (csv(CONTACTS.T), {"transpose": True}),
        (csv([AGES, *ROWS]), {}),
        (csv([["X1", "X2", "X3"], *ROWS]), {}),
        (csv([["", 0, 1, 2], *[[k, *row] for k, row in enumerate(ROWS)]]), {}),
        (csv([["X0.19", "X20.59", "X60."], *[[age, *row] for age, row in zip(AGES, ROWS, strict=True)]]), {}),
        (
            csv(
                [
                    ["", '"[0,20)"', '"[20,60)"', "60+"],
                    *[[age, *row] for age, row in zip(['"[0,20)"', '"[20,60)"', "60+"], ROWS, strict=True)],
                ]
            ),
            {},
        ),
        (csv([["age", *AGES[::-1]], *[[age, *row[::-1]] for age, row in zip(AGES, ROWS, strict=True)]]), {}),
        (csv(ROWS).replace(",", ";").replace(".", ","), {}),
        (sheet([["Contacts a day"], [], *ROWS]), {"sheet": 1}),
        (pd.DataFrame(CONTACTS, AGES, AGES), {}),
        (
            csv(
                [
                    ["place", "own", "other", "n"],
                    *[[place, AGES[a], AGES[b], n] for place in "XY" for (a, b), n in np.ndenumerate(CONTACTS)],
                ]
            ),
            {"row": "own", "column": "other", "value": "n", "where": {"place": "Y"}},
        ),
    ],
    ids=range(12),
)
def test_contact_matrices_as_they_are_published(content, options):
    np.testing.assert_allclose(contacts_read(content, **options), CONTACTS)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (csv(np.ones((4, 4))), {}, "the matrix has 4 rows without labels, and age has 3 groups.*bands"),
        (csv(np.ones((4, 4))), {"bands": ["0-9", "10-19", "20-59", "60+"]}, "regrouping weights them by their people"),
        (
            csv(np.ones((2, 2))),
            {"bands": ["0-29", "30+"], "population": {"0-29": 1, "30+": 1}},
            "'0-29' lie within no one group",
        ),
        (",a,b\na,1,2\nb,3,4\nTotal,4,6\n", {}, "3 labelled rows and 2 labelled columns.*'Total'"),
        (csv(CONTACTS[:, :2] + 0.1), {}, "3 rows of 2 columns are no square matrix"),
        (csv([["kids", "20-59", "60+"], *ROWS]), {}, "'kids' is not a label of age"),
        (csv([[1, 2, 3], [1, "", 3], [1, 2, 3]]), {}, "line 2, column 2: '' is not a number"),
    ],
)
def test_matrices_that_do_not_fit_are_refused(content, options, words):
    with pytest.raises(ScenarioError, match=words):
        contacts_read(content, **options)


def test_bands_are_regrouped_by_population():
    bands = [[4, 2, 3, 1], [2, 7, 5, 0], [0.5, 0.8, 5, 1], [0.3, 0.3, 2, 2]]
    population = {"file": saved("age,people\n0-9,25\n10-19,75\n20-59,200\n60+,100\n", "population")}
    found = contacts_read(csv(bands), bands=["0-9", "10-19", "20-59", "60+"], population=population)
    np.testing.assert_allclose(found, [[0.25 * 6 + 0.75 * 9, 0.25 * 3 + 0.75 * 5, 0.25], [1.3, 5, 1], [0.6, 2, 2]])


@given(edges=st.lists(st.sets(st.integers(1, 20), max_size=5), min_size=2, max_size=2), seed=st.integers(0, 99))
def test_any_regrouping_keeps_the_number_of_contacts_and_their_balance(edges, seed):
    rng, starts = np.random.default_rng(seed), [[0, *sorted(own)] for own in edges]
    source, target = ([*(f"{a}-{b - 1}" for a, b in itertools.pairwise(own)), f"{own[-1]}+"] for own in starts)
    years = rng.uniform(1, 9, 21)
    before, after = (np.add.reduceat(years, own) for own in starts)
    totals = rng.uniform(0, 1, (before.size, before.size))
    totals += totals.T
    population = dict(zip([*map(str, range(20)), "20+"], years, strict=True))
    regrouped = after[:, None] * Regrouping(source, target, population).contacts(totals / before[:, None])
    assert regrouped.sum() == pytest.approx(totals.sum())
    np.testing.assert_allclose(regrouped, regrouped.T)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("age,gamma,other\n60+,3,0\n0-19,1,0\n20-59,2,0\n", {}),
        ("group,rate\n0 to 19,1\n20 to 59,2\n60 and over,3\n", {}),
        ("0-19,20-59,60+\n1,2,3\n", {}),
        ("age,sex,n\n0-19,f,0.5\n0-19,m,0.5\n20-59,f,2\n60+,m,3\n", {"add_repeats": True}),
        ("age,year,x,y\n0-19,1,1,0\n20-59,1,2,0\n60+,1,3,0\n0-19,2,9,9\n", {"value": "x", "where": {"year": 1}}),
        ("years,n\n0-9,0.25\n10-19,0.75\n20-59,2\n60-79,1\n80+,2\nTotal,6\n", {"regroup": "sum", "ignore": ["Total"]}),
        (
            "age,x\n0-9,4\n10-19,0\n20-59,2\n60+,3\n",
            {"regroup": "mean", "population": {"0-9": 1, "10-19": 3, "20-59": 1, "60+": 1}},
        ),
    ],
)
def test_values_by_age_from_a_table(content, options):
    assert values_read(content, **options) == [1, 2, 3]


@pytest.mark.parametrize(
    "content",
    [
        "town,0-19,20-59,60+\nB,4,5,6\nA,1,2,3\n",
        "age,B,A\n0-19,4,1\n20-59,5,2\n60+,6,3\n",
        csv([["town", "band", "n"], *[["AB"[k // 3], AGES[k % 3], k + 1] for k in range(6)]]),
    ],
)
def test_values_by_patch_and_age_long_or_wide(content):
    assert values_read(content, ["patch", "age"]) == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("age,x\n0-9,1\n10-19,1\n20-59,2\n60+,3\n", 'If it counts people, add regroup = "sum"'),
        ("age,x\n0-19,1\n60+,3\n", "there is no value for the age '20-59'"),
        ("age,sex,x\n0-19,f,1\n0-19,m,3\n", "lines 2 and 3 are for one group. They differ in 'sex'"),
        ("age,x,y\n0-19,1,1\n20-59,2,2\n60+,3,3\n", "which of 'age', 'x', 'y' holds the values"),
        ("age,x\n0-19,1\n20-59,2\n60+,3\nAll,6\n", "line 5: 'All' looks like a sum"),
        ("0-19,1\n20-59,2\n60+,3\n", "line 1 may be a header or data"),
        ("age,x\n0-9,1\n20-59,2\n60+,3\n", "'0-9' is followed by '20-59'"),
    ],
)
def test_tables_by_age_in_doubt_are_refused(content, words):
    with pytest.raises(ScenarioError, match=f"parameters.gamma: table: .*{words}"):
        values_read(content)


def test_a_total_is_never_added_to_its_parts():
    with pytest.raises(ScenarioError, match=r"line 4: 'Both' looks like a sum. Leave it out with where"):
        values_read("age,sex,n\n0-19,f,1\n0-19,m,1\n0-19,Both,2\n", add_repeats=True)


def test_people_by_single_years_are_added_up():
    table = csv([["group_name", "value"], *[[age, 2] for age in range(84)], ["84+", 7]])
    scenario = aged("beta * I / N", initial={"S": {"by": "age", "file": saved(table)}})
    assert system_of(scenario).initial[:3].tolist() == [40, 80, 55]
    assert "85 age groups regrouped into 3, by their sum" in account_of(scenario)


def with_sales(content, **options):
    time = {"start": "2024-01-01", "end": 60, "unit": "day"}
    transfers = [{"file": saved(content)} | options]
    return patchmodel.load(
        document("S", "", [], {"S": 9}, patches={"names": ["01", "02"]}, time=time, transfers=transfers)
    )


def test_a_table_of_movements():
    sales = "day,seller,buyer,head,kind\n20/01/2024,01,02,3,cow\n11/01/2024,02,abattoir,1,cow\n12/01/2024,01,02,8,pig\n"
    options = {"time": "day", "from": "seller", "to": "buyer", "where": {"kind": "cow"}, "outside": ["abattoir"]}
    scenario = with_sales(sales, number="head", **options)
    assert spec_of(scenario).transfers[0].document() == {
        "outside": ["abattoir"], "time": [19, 10], "from": ["01", "02"], "to": ["02", "abattoir"], "number": [3, 1]
    }  # fmt: skip
    assert list(scenario.graph.edges) == [("01", "02")]
    with pytest.warns(ScenarioWarning, match="each row moves one individual, and 'head' is left out"):
        assert system_of(with_sales(sales, **options)).transfers.number.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("row", "options", "words"),
    [
        ("1,01,2,1", {}, "line 2: '2' is not a patch. Did you mean '02'.*name it in outside"),
        ("1,01,02,-1", {}, "line 2: the number is -1"),
        ("1,01,02,", {}, "line 2, column 4: '' is not a number"),
        ("1,port,02,1", {"outside": ["port"]}, 'Say in which compartment, as in enter_as = "S"'),
        ("1,01,02,1", {"who": ["I"]}, "who: 'I' is not a compartment"),
        ("1,01,02,1", {"to": "from"}, "must be different columns"),
        ("1,01,02,1\n2,01,02,1\n3,01,02,1", {}, "3 transfers are more than the limit of 2"),
    ],
)
def test_bad_movements_are_refused(row, options, words, monkeypatch):
    monkeypatch.setattr(limits, "TRANSFERS", 2)
    with pytest.raises(ScenarioError, match=rf"transfers\[1\]: .*{words}"):
        with_sales(f"time,from,to,number\n{row}\n", **options)


@pytest.mark.parametrize(
    ("times", "words"), [((-1, 5), "1 movement before 2024-01-01 is left out"), ((301, 302), "none falls between")]
)
def test_movements_outside_the_run_are_warned_of(times, words):
    with pytest.warns(ScenarioWarning, match=words):
        with_sales("time,from,to\n{},01,02\n{},01,02\n".format(*times))
