"""Recorded movements, read from tables."""

import pytest

import patchmodel
from patchmodel import ScenarioError, ScenarioWarning, limits
from patchmodel.scenario import spec_of, system_of
from tests.support.models import document
from tests.support.tables import saved

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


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
