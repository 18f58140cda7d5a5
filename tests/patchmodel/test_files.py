import networkx as nx
import numpy as np
import pandas as pd
import pytest

import patchmodel
from patchmodel import ScenarioError
from patchmodel.scenario import system_of
from tests.support.models import model

SCENARIO = """format = 1
time = { end = 1 }
patches = { file = "places.csv", id = "code" }
disease = { compartments = ["S"], infected = [], transitions = [] }
initial = { S = "population" }
migration = [{ network = { file = "flows.csv"%s } }]
"""
PLACES = "label,code, Population \nfirst,01,10\nsecond,1,20\nthird,NA,30\n"
FLOWS = {("01", "NA"): 2, ("NA", "1"): 3}


def load(folder, flows="from,to,weight\n01,NA,2\nNA,1,3\n", places=PLACES, options="", encoding="utf-8"):
    for name, text in {"s.toml": SCENARIO % options, "places.csv": places, "flows.csv": flows}.items():
        (folder / name).write_text(text, encoding=encoding)
    return patchmodel.load(folder / "s.toml")


def flows_of(scenario):
    names, movement = scenario.patches, system_of(scenario).movement
    return {(names[i], names[j]): w for i, j, w in zip(movement.source, movement.target, movement.weight, strict=True)}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_stay_text_and_columns_become_parameters(tmp_path, encoding):
    scenario = load(tmp_path, encoding=encoding)
    assert scenario.patches == ("01", "1", "NA")
    assert list(scenario.parameters) == ["population"]
    assert system_of(scenario).initial.tolist() == [10, 20, 30]
    assert flows_of(scenario) == FLOWS
    assert ".csv" not in scenario.to_toml()


@pytest.mark.parametrize(
    ("flows", "options"),
    [
        ("n,Dest,Ori\r\n3,1,NA\r\n\r\n2e0, NA ,01\r\n9,1,1\r\n", ', from = "ori", to = "dest", weight = "n"'),
        (",1,NA,01\nNA,3,7,0\n01,0,2,0\n1,0,0,0\n", ""),
        ("NA,1,01\n0,3,0\n0,0,0\n2,0,0\n", ""),
        ("NA,0,3,0\n1,0,0,0\n01,2,0,0\n", ""),
        ("0,0,2\n0,0,0\n0,3,0\n", ""),
    ],
)
def test_edge_lists_and_matrices(tmp_path, flows, options):
    assert flows_of(load(tmp_path, flows, options=options)) == FLOWS


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"flows": "from,to,weight\n001,NA,2\n"}, "flows.csv: line 2: '001' is not a patch. Did you mean '01' or '1'"),
        ({"flows": "from,to,weight\n01,NA,2\n01,NA,2\n"}, "lines 2 and 3 are both"),
        ({"flows": "from,to,weight\n01,NA,\n"}, "not a number"),
        ({"flows": "from,to,people\n01,NA,2\n"}, "add weight"),
        ({"flows": "a,b,c\n01,NA,2\nNA,1,3\n"}, "name its columns"),
        ({"flows": "from,to,weight\n01,NA\n"}, "line 2 has 2 columns"),
        ({"flows": ""}, "empty"),
        ({"flows": 'from,to,weight,note\n01,NA,2,"road\nNA,1,3,rail\n'}, "line 2: a quote runs on"),
        ({"places": "code,population,S\n1,2,3\n2,2,NA\n"}, "'S' clashes"),
        ({"flows": "from,to,weight\n"}, "no flows below the header"),
        ({"places": PLACES + ",Total,60\n"}, "line 5: 'Total' looks like a sum"),
        ({"places": PLACES + "again,01,5\n"}, "lines 2 and 5 are both patch '01'"),
        ({"places": PLACES + "x,y,many\n"}, "line 5, column 3: 'many'"),
        ({"places": "code,population,S\n1,2,3\n"}, "'S' clashes"),
        ({"places": "code,Population,POPULATION\n1,2,3\n"}, "one to one"),
        ({"places": "cod,population\n1,2\n"}, "no column 'code'"),
    ],
)
def test_bad_tables(tmp_path, files, message):
    with pytest.raises(ScenarioError, match=message):
        load(tmp_path, **files)


def test_missing_and_malformed_scenario_files(tmp_path):
    (tmp_path / "mine.toml").write_text("format = 1\ntitle = oops\n")
    for name, message in {
        "mine.toml": "not valid TOML.*line 2",
        "mien.toml": "Did you mean 'mine.toml'",
        "": "read",
    }.items():
        with pytest.raises(ScenarioError, match=message):
            patchmodel.load(tmp_path / name)


MATRIX = np.array([[0, 0, 2], [0, 0, 0], [0, 3, 0]])
NAMES = ["01", "1", "NA"]


@pytest.mark.parametrize(
    "network",
    [
        MATRIX,
        pd.DataFrame(MATRIX),
        pd.DataFrame(MATRIX, index=NAMES, columns=NAMES).iloc[[2, 0, 1], ::-1],
        pd.DataFrame({"from": ["NA", "01"], "to": ["1", "NA"], "weight": [3, 2]}, index=[7, 4]),
        nx.DiGraph([("NA", "1", {"weight": 3}), ("01", "NA", {"weight": 2})]),
        nx.MultiDiGraph([("NA", "1", {"weight": 3}), ("01", "NA"), ("01", "NA")]),
    ],
)
def test_python_objects_as_networks(network):
    scenario = model("S", "", [], {}, time={"end": 1}, patches={"names": NAMES}, migration=[{"network": network}])
    assert flows_of(scenario) == FLOWS
