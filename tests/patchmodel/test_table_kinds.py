"""However a table was saved, it gives the clean file's result or says what is ambiguous."""

import io
from contextlib import suppress

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

import patchmodel
from patchmodel import ScenarioError, ScenarioWarning
from patchmodel.inputs.numbers import number
from tests.patchmodel.test_files import flows_of
from tests.support.models import document

NAMES = ["01001", "1001", "NA", "Sète"]
PLACES = [["id", "population"], *map(list, zip(NAMES, [1200, 35_000, 800, 1_234_567], strict=True))]
EDGES = [["from", "to", "weight"], ["Sète", "1001", 0.25], ["01001", "NA", 1500.5]]
MATRIX = [
    ["", *NAMES[::-1]],
    ["NA", 0, "", 0, 0],
    ["01001", 0, 1500.5, 0, 0],
    ["Sète", 0, 0, 0.25, 0],
    ["1001", 0, 0, 0, 0],
]
FLOWS = {("Sète", "1001"): 0.25, ("01001", "NA"): 1500.5}
NUMBERED = b"id,population\n1,5\n2,7\n3,9\n"


def text(rows, delimiter=",", written=str, before="", after="", encoding="utf-8"):
    lines = [delimiter.join(cell if isinstance(cell, str) else written(cell) for cell in row) for row in rows]
    return (before + "\r\n".join(lines) + after).encode(encoding)


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def xlsx(rows, **others):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [["A title"], [], *rows]:
        book.active.append([None, *row])
    for name, other in others.items():
        book.create_sheet(name).append(other)
    book.save(file)
    return file.getvalue()


def xls(rows):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for (i, j), cell in np.ndenumerate(np.array(rows, object)):
        sheet.write(i, j, cell)
    book.save(file)
    return file.getvalue()


def parquet(rows):
    frame = pd.DataFrame(rows[1:], columns=rows[0]).replace("", 0).infer_objects()
    return (frame.set_index("").rename_axis(None) if "" in frame else frame).to_parquet()


WAYS = {
    "csv": text,
    "tsv": lambda rows: text(rows, "\t", encoding="utf-16"),
    "unmarked utf-16": lambda rows: text(rows, encoding="utf-16-be"),
    "spaces": lambda rows: text(
        [[cell or '""' if isinstance(cell, str) else cell for cell in row] for row in rows], "   "
    ),
    "german": lambda rows: text(rows, ";", german, "sep=;\n", encoding="utf-8-sig"),
    "french": lambda rows: text(rows, ";", lambda value: german(value).replace(".", "\u202f")),
    "thousands": lambda rows: text(rows, ",", '"{:,}"'.format),
    "titles and notes": lambda rows: text(rows, " , ", str, "Census, 2021\n\n", "\n,,\n\nSource: an office, 2022\n"),
    "headers": lambda rows: text([[f" {cell.title()} " if cell.islower() else cell for cell in rows[0]], *rows[1:]]),
    "xlsx": xlsx,
    "xls": xls,
    "parquet": parquet,
}


def load(folder, places=None, flows=None, patches=None, **network):
    (folder / "places").write_bytes(places or text(PLACES))
    (folder / "flows").write_bytes(flows or text(EDGES))
    patches = {"file": folder / "places", "id": "id"} | (patches or {})
    sections = {
        "patches": patches,
        "migration": [{"network": {"file": folder / "flows"} | network}],
        "time": {"end": 1},
    }
    return patchmodel.load(document("S", "", [], {"S": "population"}, **sections))


def assert_clean(scenario):
    assert list(scenario.patches) == NAMES
    assert scenario.parameters["population"].tolist() == [row[1] for row in PLACES[1:]]
    assert flows_of(scenario) == FLOWS


@pytest.mark.parametrize("flows", [EDGES, MATRIX], ids=["edges", "matrix"])
@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving(tmp_path, way, flows):
    assert_clean(load(tmp_path, WAYS[way](PLACES), WAYS[way](flows)))


def test_graphml_with_numbered_nodes(tmp_path):
    graph = nx.DiGraph([("n3", "n1", {"people": 0.25}), ("n0", "n2", {"people": 1500.5})])
    graph.add_nodes_from((f"n{k}", {"name": name, "population": count}) for k, (name, count) in enumerate(PLACES[1:]))
    data = "".join(nx.generate_graphml(graph)).encode()
    assert_clean(load(tmp_path, flows=data, weight="people"))
    assert load(tmp_path, places=data, patches={"id": "name"}).parameters["population"].sum() == 1_271_567
    with pytest.raises(ScenarioError, match="which of 'people' holds"):
        load(tmp_path, flows=data)


def test_options(tmp_path):
    backwards = [[b, a, weight] for a, b, weight in EDGES[1:]]
    assert_clean(load(tmp_path, flows=text(backwards, " "), transpose=True))
    split = [*EDGES[:2], ["01001", "NA", 1500], ["01001", "NA", 0.5], ["abroad", "NA", 7], ["NA", "1001", ""]]
    assert_clean(load(tmp_path, flows=text(split), add_repeats=True, ignore=["abroad"], missing=0))
    assert_clean(load(tmp_path, flows=xlsx(EDGES, Notes=["none"]), sheet="sheet"))
    two_headers = [
        ["id", "Residents", ""],
        ["", "in all (2021)", "men"],
        *[[*row, 1] for row in PLACES[1:]],
        ["Total", 0, 4],
    ]
    assert_clean(
        load(tmp_path, xlsx(two_headers), patches={"columns": {"population": "in all (2021)"}, "ignore": ["Total"]})
    )


def test_code_pages(tmp_path):
    with pytest.warns(ScenarioWarning, match="Western Windows text, as in 'Sète'"):
        assert_clean(load(tmp_path, text(PLACES, encoding="cp1252"), text(EDGES, encoding="cp1252")))
    russian = text([*PLACES[:4], ["Омск", 1]], encoding="cp1251")
    with pytest.raises(ScenarioError, match="encoding = "):
        load(tmp_path, russian)
    assert load(tmp_path, russian, text(EDGES[::2]), {"encoding": "cp1251"}).patches[-1] == "Омск"
    (tmp_path / "s.toml").write_bytes(load(tmp_path).to_toml().encode("cp1252"))
    with pytest.warns(ScenarioWarning, match="Western"):
        assert_clean(patchmodel.load(tmp_path / "s.toml"))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"flows": b"from;to;weight\nNA;1001;1.234\n"}, "line 2: '1.234' may be 1.234 or 1234. Add decimal"),
        ({"flows": b"from\tto\tweight\nNA\t1001\t1,234\n"}, "Add decimal"),
        ({"flows": b"from;to;weight\nNA;1001;1.5\n1001;NA;2,5\n"}, "line 3, column 3: '2,5' is not a number"),
        ({"flows": b"from,to,weight\nNA,1001,1,200\n"}, "line 2 has 4 columns"),
        ({"flows": b"from,to,weight\nNA,1001,-2\n"}, "line 2: the weight is -2"),
        (
            {"flows": b"from,to,weight\nSete,NA,1\nNA,X,1\n"},
            "line 2: 'Sete' is not a patch. Did you mean 'Sète'. Also unknown: 'X'",
        ),
        (
            {"places": xlsx([PLACES[0], [1001, 1], *PLACES[3:]]), "flows": text(EDGES[::2])},
            "Leading zeros may have been lost",
        ),
        ({"places": xlsx([PLACES[0], [1001, 1], [1001, 2]])}, "lines 4 and 5 are both patch '1001'.*leading zeros"),
        ({"flows": xlsx(EDGES, Notes=["none"])}, "add sheet.*'Sheet', 'Notes'"),
        ({"flows": xlsx(EDGES)[:900]}, "cannot be read as a workbook"),
        ({"flows": text([*MATRIX, ["Total", 0, 1, 2, 3]])}, "ignore = .'Total'."),
        ({"flows": text([*MATRIX[:4], MATRIX[2]])}, "names '01001' twice"),
        ({"flows": xlsx([*EDGES, ["NA", "1001", "#REF!"]]), "missing": 0}, "line 6, column 4: 'an error"),
        ({"flows": xlsx([*EDGES, ["NA", "1001", "=1+2"]]), "missing": 0}, "never worked out"),
        ({"places": b"id,name,population\n00,Total,3\n01,A,1\n02,B,2\n"}, "looks like a sum"),
        ({"places": b"id,population\nMadrid,5\nFuente el Saz,\n"}, r"line 3, column 2.*Fill it in\."),
        ({"flows": b"from,to,weight\nNA,1001,\n"}, "line 2, column 3.*add missing = 0"),
        ({"places": b"id,area\ncode,hectares\nA,1\nB,2\n"}, "second header"),
        ({"places": b"id,2021\nA,1\n", "patches": {"id": 1, "columns": {"population": 2}}}, "header = true"),
        (
            {"places": NUMBERED, "flows": b"1,0,1,\n2,3,0,\n3,5,6,\n", "missing": 0},
            "looks like labels|could be a matrix",
        ),
        ({"places": NUMBERED, "flows": b"1,2,3\n0,10,20\n30,0,40\n,,\n", "missing": 0}, "looks like labels"),
        ({"places": NUMBERED, "flows": b"# flows\n1 2 5\n2 3 6\n3 1 7\n"}, "could be a matrix or an edge list"),
        ({"flows": b"<html><table>"}, "this is an HTML page"),
        ({"flows": b"<graphml><graph>"}, "cannot be read as GraphML"),
    ],
)
def test_what_is_refused(tmp_path, files, message):
    with pytest.raises(ScenarioError, match=message):
        load(tmp_path, **files)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"flows": text([["to", *MATRIX[0][1:]], *MATRIX[1:]])}, "See transpose"),
        ({"places": text([*PLACES, ["France", 1_271_567]])}, "sum of all others"),
        ({"flows": b"from;to;weight;month\nNA;1001;1.234;12.2021\n"}, "It was read as 1.234"),
    ],
)
def test_what_is_warned_of(tmp_path, files, message):
    with pytest.warns(ScenarioWarning, match=message):
        load(tmp_path, **files)


def test_merged_cells_and_commented_headers(tmp_path):
    flows, file = pd.DataFrame([*EDGES[1:], ["01001", "Sète", 0]], columns=EDGES[0]), io.BytesIO()
    flows.groupby(["from", "to"]).sum().to_excel(file)
    assert_clean(load(tmp_path, flows=file.getvalue()))
    assert_clean(load(tmp_path, flows=text(EDGES, " ", before="# ")))
    assert_clean(load(tmp_path, flows=text(EDGES[1:], before="Flows\n")))


def test_a_stray_cell_far_away_is_refused_before_it_takes_all_memory(tmp_path):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file)
    with pytest.raises(ScenarioError, match="Clear whatever lies outside"):
        load(tmp_path, file.getvalue())


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("5e+05", 5e5),
        ("12,34,567", 1234567),
        ("1'000.5", 1000.5),
        ("12 %", 0.12),
        ("4°30'36\" W", -4.51),
        ("1,23", None),
        ("nan", None),
        ("1e999", None),
    ],
)
def test_numbers(written, value):
    assert number(written, ".") == pytest.approx(value)


PIECES = [
    *NAMES,
    "id",
    "population",
    "from",
    "to",
    "weight",
    "1",
    "2.5",
    "1,5",
    "-",
    "Total",
    "#",
    '"',
    *",;\t |\n\n\n",
]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=30).map(lambda pieces: "".join(pieces).encode())


@st.composite
def damaged(draw):
    data = WAYS[draw(st.sampled_from([way for way in WAYS if way not in ("xls", "xlsx")]))](
        draw(st.sampled_from([PLACES, EDGES, MATRIX]))
    )
    start = draw(st.integers(0, len(data)))
    return data[:start] + draw(TEXTS | st.binary(max_size=4)) + data[start + draw(st.integers(0, 12)) :]


@settings(max_examples=400)
@given(TEXTS | st.binary(max_size=40) | damaged(), st.sampled_from(["places", "flows"]))
@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
def test_any_file_is_read_or_refused(tmp_path_factory, data, role):
    with suppress(ScenarioError):
        scenario = load(tmp_path_factory.getbasetemp(), **{role: data})
        assert all(0 < weight < np.inf for weight in flows_of(scenario).values())
        assert np.isfinite(scenario.parameters["population"]).all()
