"""Dates, irregular output times and series."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

import abm
import ode_reference
import patchmodel
from abm.engines.registry import ENGINES
from patchmodel import ScenarioError, ScenarioWarning
from patchmodel.scenario import spec_of
from tests.support.models import document, model, sir
from tests.support.statistics import means_agree
from tests.support.tables import account_of, saved, sheet

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

MARCH = {"start": date(2020, 3, 1), "end": date(2020, 3, 31), "step": 1, "record": 1, "unit": "day"}


def arrivals(series, time=MARCH, **sections):
    """S is the integral of x."""
    return model("S", "", [(None, "S", "x")], sections.pop("initial", {}), series={"x": series}, time=time, **sections)


def times_read(content, time=MARCH, **options):
    table = {"file": saved(content)} | options
    return spec_of(sir(time=time, interventions=[{"table": table}])).interventions[0].table.times


def test_any_time_may_be_a_date():
    def scenario(start, stop, pulse, switch, /, **time):
        interventions = [
            {"start": start, "end": "lifted", "parameters": {"beta": 0.1}},
            {"start": pulse, "move": {"from": "S", "to": "R", "share": 0.5}},
            {"table": {"times": [start, stop], "values": {"gamma": [0.2, 0.15]}}},
        ]
        parameters = {"beta": 0.3, "gamma": 0.1, "lifted": stop}
        return sir(
            f"beta * (1 + (t >= {switch})) * I / N", parameters=parameters, interventions=interventions, time=time
        )

    dated = scenario(date(2020, 3, 5), "2020-03-16", datetime(2020, 3, 10), "2020-03-21", **MARCH)
    found = ode_reference.solve(dated)
    np.testing.assert_array_equal(
        found["people"], ode_reference.solve(scenario(4, 15, 9, 20, end=30, step=1, record=1))["people"]
    )
    assert list(found["date"].values[[0, -1]]) == [np.datetime64("2020-03-01"), np.datetime64("2020-03-31")]
    assert spec_of(patchmodel.load(saved(dated.to_toml(), "again.toml"))) == spec_of(dated)
    assert ode_reference.r0(dated, time=date(2020, 3, 6)) == ode_reference.r0(dated, time=5) == pytest.approx(0.5)
    assert dated.with_parameters({"lifted": date(2020, 3, 20)}).parameters["lifted"] == 19
    table = pd.DataFrame({"lifted": pd.to_datetime(["2020-03-16", "2020-03-20"])})
    np.testing.assert_array_equal(ode_reference.solve(dated, parameters=table)["people"][0], found["people"])
    cases = abm.line_list(dated, seed=1)
    assert ((cases["date"] - pd.Timestamp("2020-03-01")).dt.days == cases["time"]).all()


@pytest.mark.parametrize(
    ("unit", "end"), [("days", 1461), ("Week", 1461 / 7), ("year", 4), ("month", 48), ("h", 1461 * 24)]
)
def test_dates_count_in_the_unit(unit, end):
    scenario = sir(time={"start": "1665-06-19", "end": "1669-06-19", "unit": unit})
    assert scenario.times[-1] == pytest.approx(end)


def test_dates_follow_a_start_that_is_replaced():
    written = document("S", "", [], {"S": 1}, time=MARCH)
    assert patchmodel.load(written, time={"start": "2020-03-21"}).times[-1] == 10
    assert patchmodel.load(written, time={"end": date(2020, 3, 8)}).times[-1] == 7


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"time": MARCH | {"unit": "generation"}}, "time.unit: 'generation' is no length of time"),
        ({"time": MARCH | {"unit": ""}}, "time.unit: it is missing"),
        ({"time": MARCH | {"start": 5}}, "time.start: found 5, but it must be a date"),
        ({"time": MARCH | {"end": "2020-02-30"}}, "time.end: there is no date"),
        ({"time": MARCH | {"end": "2020-02-01"}}, "time.end: 2020-02-01 is before time.start"),
        ({"time": MARCH | {"step": date(2020, 3, 2)}}, "time.step: found the date"),
        ({"time": MARCH | {"start": datetime.fromisoformat("2020-03-01T00:00+01:00")}}, "has a time zone"),
        ({"time": {"end": date(2020, 3, 1)}}, r"time.end: found the date 2020-03-01. Give \[time\] a start"),
        ({"interventions": [{"start": "2020-03-16", "add": {"I": 1}}]}, r"looks like a date.*Give \[time\] a start"),
        ({"time": MARCH, "interventions": [{"start": "5/3/2020", "add": {"I": 1}}]}, "Write it like 2020-03-16"),
        ({"interventions": [{"every": "1 year", "add": {"I": 1}}]}, "every: '1 year' needs a calendar"),
        ({"time": {"end": 10, "record": [3, 2]}}, "time.record: 2 follows 3"),
        ({"time": {"end": 10, "record": [2.5], "step": 1}}, "time.record: the time 2.5 falls between steps of 1"),
    ],
)
def test_bad_times_are_refused(sections, words):
    with pytest.raises(ScenarioError, match=words):
        sir(**sections)


@pytest.mark.parametrize(
    "cells",
    [
        ("2020-03-02", "2020-03-14"),
        ("2020/3/2", "2020/3/14"),
        ("02/03/2020", "14/03/2020"),
        ("3/2/2020", "3/14/2020"),
        ("2.3.2020", "14.3.2020"),
        ("20200302", "20200314"),
        ("2 Mar 2020", "14 Mar 2020"),
        ('"March 2, 2020"', '"March 14, 2020"'),
        ("02MAR2020", "14MAR2020"),
        ("2020-03-02T00:00:00Z", "2020-03-14T00:00:00Z"),
        ("2020-03-02", "2020-03-14 00:00"),
        ("1", "13"),
    ],
)
def test_a_column_of_dates_is_settled_by_the_column(cells):
    assert times_read("time,beta\n{},0.1\n{},0.2\n".format(*cells)) == [1, 13]


def test_dates_in_workbooks_and_frames():
    days = [date(2020, 3, 2), datetime(2020, 3, 14, 12)]
    time = MARCH | {"step": 0.5}
    assert times_read(sheet([["time", "beta"], *[[day, 0.1] for day in days]]), time) == [1, 13.5]
    frame = pd.DataFrame({"time": pd.to_datetime(days), "beta": 0.1})
    assert spec_of(sir(time=time, interventions=[{"table": frame}])).interventions[0].table.times == [1, 13.5]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (("02/03/2020", "04/03/2020"), "line 2, column 1: '02/03/2020' may be 02 March or 03 February.*date_format"),
        (("14/03/2020", "03/15/2020"), "line 3, column 1: '03/15/2020' is written in another way"),
        (("14/03/20", "15/03/20"), "cannot be read as a date.*date_format"),
        (("2020-03-14", "15"), "line 3, column 1: '15' cannot be read as a date"),
        (("202003", "202004"), "looks like a month"),
        (("43905", "43910"), "may be a spreadsheet's number for a date"),
        (("2020", "2021"), "looks like a year"),
        (("2020-03-14T00:00+01:00", "2020-03-30T00:00+02:00"), "another time zone"),
    ],
)
def test_dates_in_doubt_are_refused(cells, words):
    with pytest.raises(ScenarioError, match=words):
        times_read("time,beta\n{},0.1\n{},0.2\n".format(*cells))


def test_a_column_called_date_needs_no_naming():
    assert times_read("date;beta\n2020-03-02;0,1\n2020-03-04;0,2\n") == [1, 3]


@pytest.mark.parametrize("options", [{}, {"date_format": "%G-W%V"}, {"date_format": "%Y-W%W"}])
def test_a_week_begins_on_its_monday(options):
    days = [8, 15] if "%W" in str(options) else [1, 8]  # 2020 began on a Wednesday
    assert times_read("time,beta\n2020-W10,0.1\n2020-W11,0.2\n", **options) == days


def test_minutes_are_not_taken_for_months():
    with pytest.raises(ScenarioError, match="The month is %m"):
        times_read("time,beta\n02/03/2020,0.1\n", date_format="%d/%M/%Y")


def test_a_series_of_another_year_is_warned_of():
    with pytest.warns(ScenarioWarning, match="it ends at 2019-07-01"):
        arrivals({"times": ["2019-01-01", "2019-07-01"], "values": [1, 2]})


@pytest.mark.parametrize("unit", ["week", "month", "year"])
@pytest.mark.parametrize("engine", ["ode", "binomial", "gillespie"])
def test_an_output_shows_the_events_of_its_own_date_in_any_unit(unit, engine):
    days = [f"{year}-01-01" for year in range(2021, 2031)]
    time = {"start": "2020-01-01", "end": days[-1], "record": days, "unit": unit}
    blocks = [
        {"start": days[0], "every": "1 year", "add": {"S": 1}},
        *[{"start": day, "add": {"S": 1}} for day in days],
    ]
    scenario = model("S", "", [], {}, time=time, interventions=blocks)
    found = ode_reference.solve(scenario) if engine == "ode" else abm.simulate(scenario, engine=engine)
    assert found["people"].values.ravel().tolist() == list(range(0, 21, 2))


def test_a_date_format_settles_them():
    assert times_read("time,beta\n02/03/20,0.1\n04/03/20,0.2\n", date_format="%d/%m/%y") == [1, 3]


@pytest.mark.parametrize("engine", [*ENGINES, "ode"])
def test_irregular_outputs_are_those_of_a_regular_record(engine):
    def outputs(record):
        scenario = sir(time=MARCH | {"step": 0.5, "record": record})
        return ode_reference.solve(scenario) if engine == "ode" else abm.simulate(scenario, engine=engine, seed=1)

    some, every = outputs([0.5, "2020-03-04", 17.5]), outputs(0.5)
    assert some["time"].values.tolist() == [0, 0.5, 3, 17.5, 30]
    np.testing.assert_allclose(some["people"], every["people"].sel(time=some["time"]), rtol=1e-7)
    np.testing.assert_allclose(
        some["incidence"].cumsum("time"), every["incidence"].cumsum("time").sel(time=some["time"]), rtol=1e-7
    )


def test_a_chosen_step_divides_irregular_outputs():
    scenario = sir(time={"start": "2020-03-01", "end": 5, "unit": "week", "record": ["2020-03-04", "2020-03-21"]})
    assert scenario.step == pytest.approx(1 / 7)
    assert abm.simulate(scenario, seed=1)["date"].dt.day.values.tolist() == [1, 4, 21, 5]


@pytest.mark.parametrize("engine", [*ENGINES, "ode"])
@pytest.mark.parametrize("between", ["steps", "linear"])
def test_a_series_by_patch_drives_every_engine(engine, between):
    table = "when,town,x\n2020-02-20,A,0\n2020-03-11,A,2\n2020-03-31,A,0\n2020-03-01,B,1\n2020-03-31,B,4\n"
    series = {"file": saved(table), "time": "when", "patch": "town", "between": between}
    halved = {"start": "2020-03-21", "patches": ["B"], "parameters": {"x": "x / 2"}}
    scenario = arrivals(series, patches={"names": ["B", "A"]}, initial={"S": "10 * x"}, interventions=[halved])
    assert "4 times from 2020-02-20 to 2020-03-31, in 2 patches" in account_of(scenario)
    expected = np.array([10 + 20 + 5, 0 + 0 + 40] if between == "steps" else [10 + 40 + 17.5, 10 + 15 + 20])
    if engine == "ode":
        np.testing.assert_allclose(ode_reference.solve(scenario)["people"][-1, :, 0], expected)
        return
    if between == "linear" and engine != "gillespie":  # a step has the rates of its start
        expected = expected - [1.25, -0.5]
    ends = abm.simulate(scenario, engine=engine, replicates=300, seed=1)["people"].values[:, -1, :, 0]
    assert means_agree(ends, expected)
    assert not means_agree(ends, 1.1 * expected)


def test_a_condition_may_read_a_series():
    stop = {"when": "S > 5 * x", "parameters": {"x": 0}}
    scenario = arrivals({"times": [0, 10], "values": [3, 1]}, interventions=[stop])
    assert ode_reference.solve(scenario)["people"][-1].item() == pytest.approx(15)


@pytest.mark.parametrize(
    ("series", "words", "total"),
    [
        ({"times": [10], "values": [2]}, "it begins at 2020-03-11.*its first value holds", 60),
        ({"times": [0, 10], "values": [0, 2], "between": "linear"}, "it ends at 2020-03-11.*its last value holds", 50),
    ],
)
def test_a_series_that_does_not_cover_the_run_is_held_with_a_warning(series, words, total):
    with pytest.warns(ScenarioWarning, match=words):
        scenario = arrivals(series)
    assert ode_reference.solve(scenario)["people"][-1].item() == pytest.approx(total)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (
            "time,town,x\n0,A,1\n0,B,2\n",
            "lines 2 and 3 are both for 0. They differ in 'town'. Name the column of patches",
        ),
        ("time,patch,x\n0,A,1\n", "there is no row for 'B'"),
        ("time,patch,x\n0,A,1\n0,B,1\n0,C,1\n", "line 4: 'C' is not a patch"),
        ("time,y\n0,1\n", "there is no column 'x'. Say with value"),
        ("time,x\n0,1\n1,NA\n", "line 3, column 2: 'NA' is not a number"),
    ],
)
def test_bad_series_are_refused(table, words):
    with pytest.raises(ScenarioError, match=f"series.x: table: {words}"):
        arrivals({"file": saved(table)}, patches={"names": ["A", "B"]})
