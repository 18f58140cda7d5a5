"""Tables as programs and offices write them are read as they are, and `check` tells what was left out."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from patchmodel import ScenarioError, ScenarioWarning
from tests.patchmodel.test_files import flows_of
from tests.support.tables import NAMES, account_of, people_of, sheet, with_flows, with_places, written

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
MATRIX = np.array([[0, 1, 2], [3, 0, 4], [5, 6, 0]])
PEOPLE = {"Ash": 1100, "Birch": 2100, "Cedar": 550}
EDGES = pd.DataFrame(
    [(NAMES[i], NAMES[j], weight) for (i, j), weight in np.ndenumerate(MATRIX) if weight],
    columns=["from", "to", "weight"],
)
FLOWS = {(origin, destination): weight for origin, destination, weight in EDGES.to_numpy()}
PLACES = pd.DataFrame({"name": NAMES, "population": PEOPLE.values()})


# The texts of R are those of its write.csv, write.csv2, write.table, write.ftable and print.
NETWORKS = {
    "R, no names": '"","V1","V2","V3"\n"1",0,1,2\n"2",3,0,4\n"3",5,6,0\n',
    "R, no row names": '"V1";"V2";"V3"\n0;1;2\n3;0;4\n5;6;0\n',
    "R, column names": '"","Cedar","Ash","Birch"\n"1",0,5,6\n"2",2,0,1\n"3",4,3,0\n',
    "R, row names": '"V1" "V2" "V3"\n"Cedar" 0 5 6\n"Ash" 2 0 1\n"Birch" 4 3 0\n',
    "R, printed": "     [,1] [,2] [,3]\n[1,]    0    1    2\n[2,]    3    0    4\n[3,]    5    6    0\n",
    "R, ftable": '  "to" "Ash" "Birch" "Cedar"\n"from"\n"Ash"  0 1 2\n"Birch"  3 0 4\n"Cedar"  5 6 0\n',
    "R, edges": '"from"\t"to"\t"weight"\n' + EDGES.to_csv(sep="\t", header=False, quoting=1),
    "R, edges without quotes": "from to weight\n" + EDGES[::-1].to_csv(sep=" ", header=False),
    "pandas, no names": pd.DataFrame(MATRIX).to_csv(),
    "pandas, no index": pd.DataFrame(MATRIX).to_csv(index=False),
    "pandas, column names": pd.DataFrame(MATRIX[::-1, ::-1], columns=NAMES[::-1]).to_csv(),
    "pandas, index": written(pd.DataFrame(MATRIX[::-1, ::-1], index=NAMES[::-1]).to_excel),
    "pandas, pivot": EDGES.pivot_table(index="from", columns="to").to_csv(),
    "pandas, pivot in a workbook": written(EDGES.pivot_table(index="from", columns="to").to_excel),
    "pandas, aggregated": EDGES.groupby(["from", "to"]).agg({"weight": ["sum"]}).to_csv(),
    "NumPy, comments": written(np.savetxt, MATRIX, header='Flows in 2020, "3 by 3\n1 2 3 4', footer="7 8 9"),
    "NumPy, names": written(np.savetxt, MATRIX[::-1, ::-1], header="Cedar,Birch,Ash"),
    "NumPy, edges": written(np.savetxt, EDGES[["to", "from", "weight"]], fmt="%s", header="to from weight"),
    "networkx": b"".join(f"{a} {b} {{'weight': np.int64({weight})}}\n".encode() for (a, b), weight in FLOWS.items()),
    "comments": "% a\n" + EDGES.to_csv(index=False).replace(",2\n", ",2 # b\n#Ash,Birch,9\n// c\n# Ash,Ash,1\n"),
    "footnotes": EDGES.to_csv(index=False).replace(",2\n", ",2*\n")
    + "* an estimate, made in 2020\nAll were counted in one week.\n",
    "a title with a number": "Census 2021\n0\t1\t2\n3\t0\t4\n5\t6\t0\n",
    "a title, and names in a comment": 'Flows\n# "Cedar";"Birch";"Ash"\n0;6;5\n4;0;3\n2;1;0\n',
    "units": EDGES.to_csv(index=False).replace("weight\n", "weight\n,,people\n"),
}


@pytest.mark.parametrize("way", NETWORKS)
def test_networks(way):
    assert flows_of(with_flows(NETWORKS[way])) == FLOWS


def test_numbers_as_names_are_found_however_a_program_spells_them():
    names = ["1", "100000", "03"]
    expected = {("1", "100000"): 5}
    assert flows_of(with_flows(written(np.savetxt, [[1, 1e5, 5]]), names)) == expected
    assert flows_of(with_flows("from,to,weight\n1,1e+05,5\n", names)) == expected
    assert flows_of(with_flows('"","X03","X1","X100000"\n"1",0,0,0\n"2",0,0,5\n"3",0,0,0\n', names)) == expected


def test_labels_from_0():
    numbered, zero_based = ["1", "2", "3"], pd.DataFrame(MATRIX).to_csv()
    assert flows_of(with_flows(zero_based, numbered))["3", "2"] == 6
    with pytest.raises(ScenarioError, match="numbered in another order"):
        with_flows(zero_based, numbered[::-1])
    for edges in ("from,to,weight\n0,1,5\n1,2,6\n", "0 1 5\n1 2 6\n"):
        with pytest.raises(ScenarioError, match=r"count from 0, but the patches from 1(?!.*ignore)"):
            with_flows(edges, numbered)
    with pytest.warns(ScenarioWarning, match="joins the wrong patches"):
        with_flows("from,to,weight\n0,1,5\n1,2,6\n", numbered, ignore=["0"])


BY_YEAR = [[name, people - 7, people] for name, people in PEOPLE.items()]
TWO_LEVELS = pd.DataFrame(
    [row[1:] for row in BY_YEAR], PLACES["name"], pd.MultiIndex.from_product([["people"], [2018, 2019]])
)
ROWS = PLACES.to_csv(index=False, header=False)


@pytest.mark.parametrize(
    ("content", "column"),
    [
        (sheet([["Title"], ["name", "people"], [None, 2018, 2019], *BY_YEAR], "A2:A3", "B2:C2"), "2019"),
        (sheet([["name", "people"], [None, 2018, 2019], *BY_YEAR], "A1:A2", "B1:C1"), 3),
        (sheet([["name", "people"], [None, 2018, 2019], *BY_YEAR]), "people 2019"),
        (TWO_LEVELS.to_csv(), "people 2019"),
        (written(TWO_LEVELS.to_excel), "2019"),
        (TWO_LEVELS.reset_index().to_csv(), "2019"),
        ("name,B01\nGeography,Estimate!!Total\n" + ROWS, "B01"),
        ("name,people\n(text),(persons)\n" + ROWS, "people"),
        ('"name" "people"\n"7" "Ash" 1100\n"2" "Birch" 2100\n"3" "Cedar" 550\n', "people"),
        (written(np.savetxt, PLACES, fmt="%s", delimiter=",", header="name,people", footer="counted, 2020"), "people"),
        ("#name,people\n" + ROWS + "†Of whom 12 are visitors\n", "people"),
        ("name\tunit\\time\t2019 \nAsh\tNR\t1100 e\nBirch\tNR\t2100 \nCedar\tNR\t550 bp\n", "2019"),
    ],
)
def test_headers_of_patches(content, column):
    assert people_of(with_places(content, columns={"population": column})) == PEOPLE


@pytest.mark.parametrize("content", [",population\n" + ROWS, '"population"\n"Ash" 1100\n"Birch" 2100\n"Cedar" 550\n'])
def test_row_names_as_the_patches(content):
    assert people_of(with_places(content, id=1)) == PEOPLE


def test_frames_with_two_levels_of_columns():
    for frame in (TWO_LEVELS, TWO_LEVELS.reset_index()):
        assert people_of(with_places("", file=frame, columns={"population": "people 2019"})) == PEOPLE
    assert flows_of(with_flows("", file=EDGES.pivot_table(index="from", columns="to"))) == FLOWS


def test_a_name_may_begin_like_a_comment():
    assert people_of(with_places("name,population\n#1,5\n#2,7\n# gone,9\n")) == {"#1": 5, "#2": 7}
    assert people_of(with_places('name,note,population\nA,"x\n# y",5\nB,,7\n')) == {"A": 5, "B": 7}


def test_a_row_of_units_keeps_the_coordinates():
    content = "name,population,latitude,longitude\n,persons,degrees,degrees\nAsh,100,50.1,1.2\nBirch,200,51.3,2.4\n"
    scenario = with_places(content, {"migration": [{"network": {"model": "gravity", "shares": True}}]})
    assert scenario.parameters["longitude"].tolist() == [1.2, 2.4]
    assert list(with_places(content).parameters) == ["population", "latitude", "longitude"]
    assert flows_of(scenario) == {("Ash", "Birch"): 1, ("Birch", "Ash"): 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name population\n1 100 2020\n2 200 2020\n", "line 2 has 3 columns.*every column a header"),
        ("name population\nNew York 100\nLos Angeles 200\n", "line 2 has 3 columns"),
        (sheet([["name", "population"], [None, "men", "women"], *BY_YEAR], "B1:C1"), "'population women' does not"),
        ("name,population,\nArea,2018,2019\nA,5,6\nB,7,8\n", "line 2 looks like a second header"),
        ("name,population\nA,unknown\nB,7\nC,8\n", "If it is a patch, write its numbers"),
        ("name,population\nA,5\nB,12 k\n", "Remove the flag or unit after 12"),
        ("name,population\nA,5\n#N/A,12\n", "line 3: the patch's name is '#N/A'"),
    ],
)
def test_patches_that_are_refused(content, message):
    with pytest.raises(ScenarioError, match=message):
        with_places(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from to weight\n1 2 3 2020\n2 3 1 2020\n3 1 2 2020\n", "line 2 has 4 columns"),
        (",1,2,3\n1,,4,5\n2,,,6\n3,,,\n", "only one triangle(?!.*missing)"),
        ("from,to,weight\n1,2,5\n2,4,6\n", "'4' is not a patch(?!.*ignore)"),
        ("New York Boston {'weight': 3}\n", "not two names and a dict"),
    ],
)
def test_flows_that_are_refused(content, message):
    with pytest.raises(ScenarioError, match=message):
        with_flows(content, ["1", "2", "3"])


@pytest.mark.parametrize(
    ("load", "content", "options", "message"),
    [
        (with_places, "name,population\n,thousands\n" + ROWS, {}, "says 'thousands'"),
        (with_places, "People ('000)\nname,population\n" + ROWS, {}, "line 1 says .'000"),
        (with_places, "name,population\n" + ROWS + "#Elm,40\n", {}, "line 5 begins with #, but was read as data"),
        (with_places, "name,population,area\nyear,2019,2011\nA,5,6\nB,7,8\n", {}, "looks like a second header"),
        (with_places, "name,population\nYear,2019\n" + ROWS, {}, "looks like a second header"),
        (with_flows, "Ash Birch 1\nAsh Cedar 2\n", {"skip": 1}, "skip leaves out line 1, which looks like the data"),
        (with_flows, "# Undirected graph\nAsh Birch 1\n", {}, "line 1 says that the network is undirected"),
        (with_flows, written(np.savetxt, MATRIX, header="Order: Cedar, Ash, Birch"), {}, "in another order"),
        (with_flows, "0,1,2\n,0,3\n,,0\n", {"missing": 0}, "only one triangle"),
    ],
)
def test_what_is_warned_of(load, content, options, message):
    with pytest.warns(ScenarioWarning, match=message):
        load(content, **options)


def test_check_tells_what_was_left_out():
    content = "made by hand\nCommuters\nfrom,to,weight,mode,km\n# draft\n"
    content += "Ash,Birch,3,car,9\nAsh,abroad,1,car,\nAsh,Cedar,,car,4\nAsh,Birch,2,bus,9\nSource: a survey\n"
    scenario = with_flows(content, skip=1, ignore=["abroad"], where={"mode": "car"}, missing=0)
    assert flows_of(scenario) == {("Ash", "Birch"): 3}
    understood, left_out = account_of(scenario).split(". Left out: ")
    assert "1 cell without a number, read as 0" in understood
    assert left_out.split("; ") == [
        "the first 1 line, by skip",
        "line 2 ('Commuters'), above the header",
        "line 9 ('Source: a survey'), below the table",
        "1 of 4 rows, by where",
        "the flows of 'abroad' (25% of the weight), by ignore",
        "the column 'km'",
        "the comment on line 4 ('# draft')",
    ]


def test_what_networkx_writes():
    graph = nx.from_pandas_edgelist(EDGES, "from", "to", "weight", nx.DiGraph)
    assert flows_of(with_flows(written(lambda file: nx.write_edgelist(graph, file, delimiter=",")))) == FLOWS
    assert flows_of(with_flows("Ash Birch {}\n")) == {("Ash", "Birch"): 1}
