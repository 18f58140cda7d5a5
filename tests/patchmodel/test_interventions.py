"""Reading interventions."""

import re
import tomllib

import pandas as pd
import pytest

import patchmodel
from patchmodel import ScenarioError
from patchmodel.scenario import spec_of
from tests.support.models import MEASURES, everything, sir

CHANGE, MOVE = {"parameters": {"beta": 0}}, {"from": "S", "to": "R"}


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ({"start": 1}, "it does nothing"),
        ({"strat": 1}, "Did you mean 'start'"),
        (CHANGE | {"start": 5, "end": 2}, "ends at 2, before its start at 5"),
        (CHANGE | {"end": 5, "duration": 2}, "not both"),
        (CHANGE | {"start": -1}, "start: found -1.0"),
        (CHANGE | {"every": 7}, "every repeats a move"),
        (CHANGE | {"patches": ["01"]}, "Did you mean '1'"),
        (CHANGE | {"when": "I"}, "not a condition"),
        (CHANGE | {"when": "I > t"}, "not on t"),
        ({"parameters": {"betta": 0}}, "Did you mean 'beta'"),
        ({"parameters": {"spare": 0}}, "no rate depends on 'spare'"),
        ({"parameters": {"beta": "beta / I"}}, "parameters.beta: 'beta / I' depends on people"),
        ({"parameters": {"beta": "1 / spare"}}, "not one finite number"),
        ({"travel": 0.5}, "nobody migrates"),
        ({"move": MOVE}, "either share or number"),
        ({"move": MOVE | {"share": 60}}, "the share is 60. Make it from 0 to 1"),
        ({"move": MOVE | {"share": 0.5}, "end": 3}, "happens at once"),
        ({"add": {"X": 1}}, "add.X: 'X' is not a compartment"),
        ({"add": {"I": -1}}, "the number is -1"),
        ({"add": {"I": 1}, "every": 1e-9}, "more than the limit"),
        ({"table": {"times": [2, 1], "values": {"beta": [1, 2]}}}, "1 follows 2"),
        ({"table": {"times": [1, 2], "values": {"beta": [1]}}}, "2 values"),
        ({"table": "beta.csv"}, "table: found 'beta.csv'"),
    ],
)
def test_a_fault_is_named_with_its_place(block, message):
    with pytest.raises(ScenarioError, match=r"interventions\[1\].*" + re.escape(message)):
        sir(parameters={"beta": 0.3, "gamma": 0.1, "spare": 0}, interventions=[block])


def test_they_are_written_out_and_read_back():
    scenario = everything(interventions=MEASURES)
    assert spec_of(patchmodel.load(tomllib.loads(scenario.to_toml()))) == spec_of(scenario)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,beta\n0,0.5\n7,0.25\n", {}),
        ("time,beta,note\n0,0.5,a\n7,0.25,b\n", {"columns": {"beta": "beta"}}),
        ("\ufeffMeasured contacts\n\nDay ; BETA\r\n7;0,25\r\n0;0,5\r\n", {"time": "day"}),
        ("0\t0.5\n7\t0.25\n", {"time": 1, "header": False, "columns": {"beta": 2}}),
    ],
)
def test_a_course_is_read_from_any_table(tmp_path, text, options):
    (tmp_path / "beta.csv").write_text(text, encoding="utf-8")
    expected = spec_of(sir(interventions=[{"table": {"times": [0, 7], "values": {"beta": [0.5, 0.25]}}}]))
    assert spec_of(sir(interventions=[{"table": {"file": tmp_path / "beta.csv"} | options}])) == expected
    assert spec_of(sir(interventions=[{"table": pd.DataFrame({"time": [0, 7], "beta": [0.5, 0.25]})}])) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,contacts\n0,1\n", "no column has a parameter's name"),
        ("day,beta\n0,1\n", "no column 'time'"),
        ("time,beta\n2020-03-01,1\n", "line 2, column 1: '2020-03-01' looks like a date"),
        ("time,beta\n0,1\n0,2\n", "lines 2 and 3 are both for time 0"),
        ("time,beta\n0,1\n1,\n", "line 3, column 2"),
    ],
)
def test_a_bad_table_is_named(tmp_path, text, message):
    (tmp_path / "beta.csv").write_text(text)
    with pytest.raises(ScenarioError, match=message):
        sir(interventions=[{"table": {"file": tmp_path / "beta.csv"}}])


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([CHANGE | {"start": 1e6}], "after time.end"),
        ([{"patches": ["1"], "add": {"I": {"2": 5}}}], "amount for '2' does nothing"),
        ([CHANGE | {"when": "I == 50"}], "Compare with <= or >="),
        ([CHANGE, {"start": 1, "move": MOVE | {"share": "beta"}}], "take 'beta' from"),
        ([{"table": {"file": pd.DataFrame({"time": [0], "beta": [1], "gama": [1]})}}], "Did you mean 'gamma'"),
    ],
)
def test_what_is_unlikely_to_be_meant_is_warned_of(blocks, message):
    with pytest.warns(patchmodel.ScenarioWarning, match=message):
        sir(patches={"count": 2}, interventions=blocks)


def test_a_table_by_patch_is_refused():
    table = pd.DataFrame({"time": [0, 1], "Patch": ["1", "2"], "beta": [1, 0]})
    with pytest.raises(ScenarioError, match=r"Use \[series\] for values by patch"):
        sir(patches={"count": 2}, interventions=[{"table": {"file": table}}])
