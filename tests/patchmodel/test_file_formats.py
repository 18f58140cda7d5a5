"""Packed files, GeoJSON and the faults of workbooks; and the formats and sizes that are refused."""

import bz2
import gzip
import json
import pickle
import re
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import xlwt

import patchmodel
from patchmodel import ScenarioError, limits
from tests.patchmodel.test_files import flows_of
from tests.support.tables import account_of, people_of, saved, sheet, with_flows, with_places, written

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
CSV, FLOWS = b"from,to,weight\nAsh,Birch,5\n", {("Ash", "Birch"): 5}
ROWS = [["from", "to", "weight"], ["Ash", "Birch", 5]]
GRAPH, FRAME = nx.path_graph(3), pd.DataFrame({"a": [1, 2]})


def zipped(members):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return written(write)


def test_gzip_and_zip():
    for content in (gzip.compress(CSV), zipped({"a/f.csv": CSV, "__MACOSX/._f.csv": "x"}), zipped({"f": sheet(ROWS)})):
        assert flows_of(with_flows(content)) == FLOWS
    several = zipped({"README": "Flows", "data/f.csv.gz": gzip.compress(CSV)})
    with pytest.raises(ScenarioError, match=r"holds 'README', 'data/f\.csv\.gz'\. Say which"):
        with_flows(several)
    assert flows_of(with_flows(several, file="table/data/f.csv.gz")) == FLOWS
    with pytest.raises(ScenarioError, match=r"holds no 'f\.csv'"):
        with_flows(several, file="table/f.csv")
    with pytest.raises(ScenarioError, match="add sheet"):
        with_flows(sheet(ROWS), file="table/Sheet2")
    with pytest.raises(ScenarioError, match="cannot be read as gzip"):
        with_flows(gzip.compress(CSV)[:-9])


def test_sizes_that_are_refused(monkeypatch):
    for name in ("TABLE_LINE_BYTES", "SCENARIO_LINE_BYTES"):
        monkeypatch.setattr(limits, name, 100)
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    for bomb in (gzip.compress(CSV * 100), zipped({"f": CSV * 100})):
        with pytest.raises(ScenarioError, match="unpacked, it is more than the limit"):
            with_flows(bomb)
    assert flows_of(with_flows(CSV + b"# a note\r" * 30)) == FLOWS
    with pytest.raises(ScenarioError, match="line 3 is longer than the limit"):
        with_flows(CSV + b"1," * 60)
    with pytest.raises(ScenarioError, match="line 1 is longer than the limit"):
        patchmodel.load(saved("a" * 101, "s.toml"))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (written(scipy.io.mmwrite, scipy.sparse.eye(3)), "Matrix Market"),
        (written(scipy.io.savemat, {"m": np.eye(3)}), "MATLAB"),
        (written(np.save, np.eye(3)), ".npy"),
        (written(np.savez, np.eye(3)), ".npz"),
        (written(FRAME.to_feather), "Feather"),
        (written(FRAME.to_stata), "Stata"),
        (pickle.dumps(FRAME), "pickle"),
        (FRAME.to_json(), "JSON"),
        (FRAME.to_json(orient="records", lines=True), "JSON Lines"),
        (FRAME.to_html(), "HTML"),
        (FRAME.to_xml(parser="etree"), "XML"),
        (written(lambda file: nx.write_adjlist(GRAPH, file)), "adjacency list"),
        ("\n".join(nx.generate_gml(GRAPH)), "GML"),
        ("\n".join(nx.generate_gexf(GRAPH)), "GEXF"),
        ("\n".join(nx.generate_pajek(GRAPH)).encode("utf-16"), "Pajek"),
        ("// roads\ndigraph G {\n a -> b\n}", "DOT"),
        ('{"type": "Topology", "objects": {}}', "TopoJSON"),
        (gzip.compress(b"X\n\0\0\0\3\0\4\2\2"), "RDS"),
        (bz2.compress(CSV), "bzip2"),
        (zipped({"a.shp": "", "a.dbf": ""}), "shapefile"),
        ("version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
    ],
    ids=lambda value: value if len(value) < 15 else "",
)
def test_other_formats_are_refused_by_name(content, name):
    with pytest.raises(ScenarioError, match=f"this is [^,]*{re.escape(name)}[^,]*, which is not read"):
        with_flows(content, skip=2)


def square(x, y, side):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def features(*geometries, **properties):
    rows = [
        {"type": "Feature", "id": f"0{k}", "properties": {"population": k + 1} | properties, "geometry": geometry}
        for k, geometry in enumerate(geometries)
    ]
    return json.dumps({"features": rows, "type": "FeatureCollection"})


def test_geojson_has_centroids_by_area():
    shapes = [
        ("Point", [3, 50, 120], (3, 50)),
        ("Polygon", [[[0, 0], [1, 0], [2, 0], [3, 0], [0, 3], [0, 0]]], (1, 1)),
        ("Polygon", [square(0, 0, 4), square(0, 0, 2)], (7 / 3, 7 / 3)),
        ("MultiPolygon", [[square(0, 0, 2)], [square(10, 0, 1)[::-1]]], (2.9, 0.9)),
        ("MultiPolygon", [[square(179, 0, 1)], [square(-180, 0, 2)]], (-179.3, 0.9)),
        ("LineString", [[0, 0], [1, 0], [4, 0]], (2, 0)),
    ]
    scenario = with_places(features(*({"type": kind, "coordinates": at} for kind, at, _ in shapes)), id="id")
    assert people_of(scenario) == {f"0{k}": k + 1 for k in range(6)}
    centroids = np.column_stack([scenario.parameters[axis] for axis in ("longitude", "latitude")])
    assert centroids == pytest.approx(np.array([centroid for *_, centroid in shapes]))


def test_geojson_that_is_projected_or_has_coordinates_of_its_own():
    metres = {"type": "Polygon", "coordinates": [square(5e5, 4e6, 10)]}
    assert with_places(features(metres), id="id").parameters == {"population": 1, "x": 500_005, "y": 4_000_005}
    scenario = with_places(features(metres, lat=50, lon=3), id="id")
    assert scenario.parameters == {"population": 1, "lat": 50, "lon": 3}
    assert "Left out: the geometry" in account_of(scenario)
    with pytest.raises(ScenarioError, match=r"line 3.*Fill it in"):
        with_places(features(metres, None), {"migration": [{"network": {"model": "gravity"}}]}, id="id")


def test_a_coordinate_that_is_no_number_is_not_taken_for_a_projected_one():
    with pytest.raises(ScenarioError, match="feature 1: a coordinate is not a number"):
        with_places(features({"type": "Point", "coordinates": [None, 50]}), id="id")


def with_cell(cell, prefix=""):
    """A workbook whose last weight is this XML."""
    with zipfile.ZipFile(saved(sheet([*ROWS, ["Birch", "Ash", 7]]))) as book:
        members = {name: book.read(name).decode() for name in book.namelist()}
    xml, count = re.subn(r'<c r="C3".*?</c>', cell, members["xl/worksheets/sheet1.xml"])
    assert count == 1
    if prefix:
        xml = re.sub(r"<(/?)(?=\w)", rf"<\1{prefix}:", xml).replace("xmlns=", f"xmlns:{prefix}=")
    return zipped(members | {"xl/worksheets/sheet1.xml": xml})


def xls_with_error():
    book = xlwt.Workbook()
    table = book.add_sheet("Data")
    for i, row in enumerate([*ROWS, ["Birch", "Ash"]]):
        for j, cell in enumerate(row):
            table.write(i, j, cell)
    table.row(2).set_cell_error(2, "#DIV/0!")
    return written(book.save)


def ods_with_error():
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'.format
    error = '<table:table-cell office:value-type="string" office:string-value="" calcext:value-type="error"/>'
    rows = ["".join(map(text, row)) for row in ROWS] + [text("Birch") + text("Ash") + error]
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    content = f'<office:document-content><table:table table:name="Data">{table}</table:table></office:document-content>'
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


@pytest.mark.parametrize(
    "book",
    [
        lambda: with_cell('<c t="e" r="C3"><v>#N/A</v></c>'),
        lambda: with_cell("<c\n r='C3' t = 'e'><v>#N/A</v></c>"),
        lambda: with_cell('<c t="e"><v>#REF!</v></c>'),
        lambda: with_cell('<c r="C3" t="e"><v>#REF!</v></c>', prefix="x"),
        lambda: with_cell('<c r="C3">\n<f t="shared" si="0"/>\n</c>'),
        lambda: with_cell('<c r="C3"><f>1+2</f><v>0</v></c>'),
        xls_with_error,
        ods_with_error,
    ],
)
def test_a_cell_with_an_error_is_not_an_empty_one(book):
    with pytest.raises(ScenarioError, match="line 3, column 3: 'an error"):
        with_flows(book(), missing=0)


def test_a_formula_that_was_worked_out_is_read():
    assert flows_of(with_flows(with_cell('<c r="C3"><f>1+2</f><v>3</v></c>')))["Birch", "Ash"] == 3
    assert flows_of(with_flows(with_cell('<c r="C3" t="str"><f>""</f><v/></c>'), missing=0)) == FLOWS
