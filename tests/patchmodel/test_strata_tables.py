"""Contact matrices and values by stratum, read from tables and regrouped."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from patchmodel import ScenarioError, ScenarioWarning
from patchmodel.inputs.age_bands import Regrouping
from patchmodel.scenario import spec_of, system_of
from tests.support.strata import AGES, CONTACTS, aged, by_age
from tests.support.tables import account_of, saved, sheet

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

ROWS = CONTACTS.tolist()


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
