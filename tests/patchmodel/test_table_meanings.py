"""Rows and columns that change what a table means: times, directions, repeats and totals, and the keys for them."""

import datetime

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import patchmodel
from patchmodel import ScenarioError, ScenarioWarning
from patchmodel.inputs.parameter_set_table import parameter_sets
from patchmodel.scenario import spec_of
from tests.patchmodel.test_files import flows_of
from tests.support.models import sir
from tests.support.tables import account_of, people_of, saved, sheet, with_flows, with_places, written

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
AB, BA, BC, CB = ("Ash", "Birch"), ("Birch", "Ash"), ("Birch", "Cedar"), ("Cedar", "Birch")
YEARS = "from,to,year,weight\nAsh,Birch,2019,1\nAsh,Birch,2020,2\nBirch,Cedar,2020.0,4\n"
MOVES = "tag,from,to\n71,Ash,Birch\n72,Ash,Birch\n73,Birch,Cedar\n"


@pytest.mark.parametrize(
    ("content", "options", "flows"),
    [
        ("Source,Target,Type,Weight\nAsh,Birch,Undirected,5\nBirch,Cedar,Directed,6\n", {}, {AB: 5, BA: 5, BC: 6}),
        ("Source,Target,Type\nAsh,Birch,undirected\nBirch,Ash,undirected\n", {}, {AB: 1, BA: 1}),
        ("from,to,directed,weight\nAsh,Birch,TRUE,5\nBirch,Cedar,FALSE,6\n", {}, {AB: 5, BC: 6, CB: 6}),
        ("from,to,type,weight\nAsh,Birch,Mutual,5\nBirch,Ash,Mutual,2\n", {"add_repeats": True}, {AB: 7, BA: 7}),
        ("from,to,sex,weight\nAsh,Birch,both,5\n", {}, {AB: 5}),
        ("from,to,year,travel_time,weight\nAsh,Birch,2020,12,5\nBirch,Ash,2020,14,6\n", {}, {AB: 5, BA: 6}),
        (YEARS, {"where": {"Year": 2020}}, {AB: 2, BC: 4}),
        (YEARS, {"where": {"3": [2019, 2020], "from": "Ash"}, "add_repeats": True}, {AB: 3}),
        (
            "year,,Ash,Birch\n1,Ash,0,1\n1,Birch,2,0\n2,Ash,0,3\n2,Birch,4,0\n",
            {"where": {"year": 2}, "names": AB},
            {AB: 3, BA: 4},
        ),
        (MOVES, {"count_rows": True}, {AB: 2, BC: 1}),
        (MOVES.replace("tag", "day"), {"count_rows": True, "ignore": ["day"]}, {AB: 2, BC: 1}),
    ],
)
def test_flows(content, options, flows):
    assert flows_of(with_flows(content, **options)) == flows


def test_where_takes_dates_truth_values_and_a_graph_s_attributes():
    days = [datetime.datetime(2020, 3, day) for day in (1, 2, 2)]
    rows = [["from", "to", "weight", "date", "final"], *zip(*zip(AB, AB, AB), [1, 2, 3], days, [True, True, False])]  # noqa: B905
    assert flows_of(with_flows(sheet(rows), where={"date": days[1].date(), "final": True})) == {AB: 2}
    graph = nx.MultiGraph([(*AB, {"weight": 1, "year": 2019}), (*AB, {"weight": 2, "year": 2020})])
    graphml = written(lambda file: nx.write_graphml(graph, file))
    assert flows_of(with_flows(graphml, where={"year": 2020})) == {AB: 2, BA: 2}
    with pytest.warns(ScenarioWarning, match="the column 'year' is left out"):
        with_flows(graphml)


def test_where_beside_every_other_file():
    long = "name,year,population\nAsh,2019,100\nAsh,2020,110\nBirch,2019,200\nBirch,2020,210\n"
    with pytest.raises(ScenarioError, match=r"differ in 'year'. Choose one time, as in where = \{ year = 2020 \}"):
        with_places(long)
    scenario = with_places(long, where={"year": 2020})
    assert people_of(scenario) == {"Ash": 110, "Birch": 210}
    assert people_of(patchmodel.load(saved(scenario.to_toml(), "stored.toml"))) == people_of(scenario)
    more = [{"file": saved("name,area\nAsh,1\nBirch,2\nElm,3\n"), "id": "name"}]
    assert with_places(long + "Elm,2019,5\n", where={"year": 2020}, more=more).parameters["area"].tolist() == [1, 2]
    table = {"file": saved("patch,time,beta\n01,0,0.5\n1,0,0.7\n"), "where": {"patch": "01"}}
    assert spec_of(sir(interventions=[{"table": table}])).interventions[0].table.values == {"beta": [0.5]}
    assert parameter_sets({"file": saved("chain,beta\n1,0.5\n2,0.7\n"), "where": {"chain": 2}}, ["beta"]) == {
        "beta": [0.7]
    }


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (YEARS, {}, r"differ in 'year'. Choose one time, as in where = \{ year = 2020 \}\.$"),
        (YEARS, {"where": {"year": [2020, 2021]}}, "where: the column 'year': no row has '2021'"),
        (YEARS, {"where": {"yeer": 2020}}, "where: there is no column 'yeer'. Did you mean 'year'"),
        (YEARS, {"where": {"year": 2019, "to": "Cedar"}}, "no row meets all"),
        (YEARS, {"where": {"year": []}}, "where.year: found .., but it must be text"),
        (YEARS, {"count_rows": True, "weight": "weight"}, "Give only one"),
        ("from,to,sex,weight\nAsh,Birch,men,1\nAsh,Birch,All,3\n", {"add_repeats": True}, 'where = { sex = "All" }'),
        ("from,to,mode,weight\nAsh,Birch,car,1\nAsh,Birch,bus,3\n", {}, "If they are parts of one flow, add them"),
        ("from,to,weight\nAsh,Birch,1\nAsh,Birch,1\n", {}, "They are the same(?!.*add_repeats)"),
        ("from,to,type,weight\nAsh,Birch,Undirected,5\nBirch,Ash,Undirected,2\n", {}, "lines 2 and 3 both give"),
        ("date,from,to\n2020-01-01,Ash,Birch\n", {"add_repeats": True}, "add count_rows = true"),
        ("0,1,2\n3,0,4\n5,6,0\n", {"where": {"year": 1}}, "the matrix has no column 'year'"),
    ],
)
def test_flows_that_are_refused(content, options, message):
    with pytest.raises(ScenarioError, match=message):
        with_flows(content, **options)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("time,from,to,weight\n300,Ash,Birch,5\n", {}, "'time' is left out.*'300' go on throughout the run"),
        ("from,to,weight,seen\nAsh,Birch,5,16/3/2020\n", {}, "'seen' is left out"),
        (YEARS, {"add_repeats": True}, "'year' is left out.*choose one"),
        (MOVES.replace("tag", "MoveDay"), {"count_rows": True}, "divide rate by its length"),
        (MOVES, {"weight": 1, "add_repeats": True}, "weight = 1 means the first column, 'tag'.*count_rows"),
        (MOVES.replace("tag", "number"), {"count_rows": True}, "count_rows leaves out the column 'number'"),
        ("from,to,weight,unit\nAsh,Birch,5,cars\nBirch,Ash,6,people\n", {}, "'unit' is left out"),
        (YEARS.replace("2020.0", ""), {"where": {"year": 2020}}, "rows whose 'year' is empty, such as line 4"),
    ],
)
def test_flows_that_are_warned_of(content, options, message):
    with pytest.warns(ScenarioWarning, match=message):
        with_flows(content, **options)


@pytest.mark.parametrize("dates", [("2020-03-01", "2020-03-15"), ("1/3/2020", "15/3/2020"), (20200301, 20200315)])
def test_dates_are_not_read_as_times_without_a_calendar(dates):
    table = pd.DataFrame({"time": dates, "beta": [0.3, 0.1]})
    with pytest.raises(ScenarioError, match=r"looks like a date\. Give \[time\] a start and a unit"):
        sir(interventions=[{"table": {"file": saved(table.to_csv(index=False))}}])


LEVELS = "name,population\nK1,1000\nR1,600\nR2,400\nR1,600\nD1,100\nD2,500\nR2,400\nD3,400\n"


@pytest.mark.parametrize(
    "flows",
    [
        "from,to,weight\nD1,D2,5\nD2,D3,6\n",
        ",D3,D2,D1\nD1,0,5,0\nD2,6,0,0\nD3,0,0,0\n",
        "D1,D2,D3\n0,5,0\n0,0,6\n0,0,0\n",
        "D1,0,5,0\nD2,0,0,6\nD3,0,0,0\n",
    ],
)
def test_only_the_patches_that_the_flows_name(flows):
    sections = {"migration": [{"network": {"file": saved(flows)}}]}
    with pytest.raises(ScenarioError, match="only_in_flows = true"):
        with_places(LEVELS, sections)
    scenario = with_places(LEVELS, sections, only_in_flows=True)
    assert people_of(scenario) == {"D1": 100, "D2": 500, "D3": 400}
    assert flows_of(scenario) == {("D1", "D2"): 5, ("D2", "D3"): 6}
    assert "5 of 8 rows, by only_in_flows ('K1', 'R1', 'R2')" in account_of(scenario)


def test_only_in_flows_needs_a_network_with_names():
    with pytest.raises(ScenarioError, match="no network names any patch"):
        with_places(LEVELS, {"migration": [{"network": "ring"}]}, only_in_flows=True)


def test_patches_from_an_edge_list_that_repeats_their_sizes():
    content = "i,wi,j,fij\n1,500,2,7\n1,500,3,4\n2,300,1,9\n3,200,1,2\n"
    sections = {"migration": [{"network": {"file": "places", "from": "i", "to": "j", "weight": "fij"}}]}
    scenario = with_places(content, sections, id="i", columns={"population": "wi"})
    assert people_of(scenario) == {"1": 500, "2": 300, "3": 200}
    assert list(scenario.parameters) == ["population"]
    assert sum(flows_of(scenario).values()) == 22
    with pytest.raises(ScenarioError, match="lines 2 and 3 are both patch '1', but its population differs"):
        with_places(content.replace("500", "510", 1), sections, id="i", columns={"population": "wi"})


def country(seed):
    """Its rows in the order of a printed table, with the sums before their parts."""
    districts = np.random.default_rng(seed).lognormal(10, 1, (3, 4)).astype(int)
    rows = [("X", 0, districts.sum())]
    for region, people in zip("ABC", districts, strict=True):
        rows += [(f"X{region}", 1, people.sum()), *((f"X{region}{k}", 2, count) for k, count in enumerate(people))]
    return pd.DataFrame(rows, columns=["name", "level", "population"])


@pytest.mark.parametrize(
    "arrange",
    [
        lambda rows: rows,
        lambda rows: rows[::-1],
        lambda rows: rows[1:],
        lambda rows: rows.sort_values("level")[1:],
        lambda rows: rows.sample(frac=1, random_state=1),
        lambda rows: rows[1:].sample(frac=1, random_state=1),
        lambda rows: rows[rows.name.isin(["XB"]) | (rows.level == 2)],
        lambda rows: rows[rows.name.isin(["XB"]) | (rows.level == 2)].sort_values("population"),
        lambda rows: rows.assign(population=rows.population.round(-1)),
    ],
)
def test_totals_at_several_levels(arrange):
    rows = arrange(country(1))
    with pytest.warns(ScenarioWarning, match="sums of other rows: .*'XB'") as caught:
        with_places(rows.to_csv(columns=["name", "population"]))
    assert "'XB1'" not in str(caught[0].message)
    assert len(with_places(rows.to_csv(), where={"level": 2}).patches) == 12


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,population\nK,1000\nN,600\nA,100\nB,500\nS,400\nC,400\n", "sums of other rows: 'K', 'N'"),
        ("name,population\nK,1000\nN,600\nS,400\nA,100\nB,500\nC,400\n", "sums of other rows: 'K', 'N', 'S'"),
        ("name,population\nA,10\nNorth total,31\nB,20\n", "called totals: 'North total'"),
        ("name,town,year,population\n1,A,2019,5\n2,A,2020,6\n3,B,2019,7\n4,B,2020,9\n", "once for each 'year'"),
    ],
)
def test_rows_that_may_be_no_places(content, message):
    with pytest.warns(ScenarioWarning, match=message):
        with_places(content)


@pytest.mark.parametrize(
    "people", [[1000] * 6, range(100, 1300, 100), [500, 500, 1000, 500, 500, 1000], [300, 100, 200, 700, 50, 900]]
)
def test_round_numbers_that_happen_to_add_up_are_places(people):
    table = pd.DataFrame({"population": people}).rename_axis("name")
    assert list(people_of(with_places(table.to_csv())).values()) == list(people)
