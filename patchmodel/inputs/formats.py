"""Knows the formats that are not read, by their content, so that none is taken for a table."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from patchmodel.errors import ScenarioError

_CSV = "Save the table as CSV."
_FROM_R = "In R, load it and use write.csv."
_FROM_NUMPY = "Load it with NumPy and use savetxt."
_GRAPHML = "Save the network as GraphML, or as CSV with the columns from, to and weight."
_GEOJSON = "Save the layer as GeoJSON."
_UNPACK = "Unpack it, or use gzip or zip."
_SHAPEFILE = "an ESRI shapefile", _GEOJSON

_BINARY = {
    rb"BZh[1-9]1AY": ("compressed with bzip2", _UNPACK),
    rb"\xfd7zXZ": ("compressed with xz", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", _UNPACK),
    rb"\x04\x22\x4d\x18": ("compressed with LZ4", _UNPACK),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb".{257}ustar(\x00|  \x00)": ("a tar archive", _UNPACK),
    rb"RD[XAB][23]\r?\n": ("an RData file", _FROM_R),
    rb"X\n\x00\x00\x00[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n": ("an RDS file", _FROM_R),
    rb"\x93NUMPY": ("a NumPy .npy file", _FROM_NUMPY),
    rb"\x80[\x02-\x05][\x95c\]}(]": ("a Python pickle", _CSV),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file", "In MATLAB, load it and use writematrix or writetable."),
    rb"\x89HDF": ("an HDF5 or NetCDF file", _CSV),
    rb"CDF[\x01\x02\x05]": ("a NetCDF file", _CSV),
    rb"ARROW1\x00|FEA1\x00": ("a Feather (Arrow) file", "Save the table as Parquet or CSV."),
    rb"ORC[\x00-\x08\x11]|ORC\n[\x00-\x1f]": ("an ORC file", "Save the table as Parquet or CSV."),
    rb"Obj\x01": ("an Avro file", _CSV),
    rb"SQLite format 3\x00.{52}GP": ("a GeoPackage", _GEOJSON),
    rb"SQLite format 3\x00": ("an SQLite database", _CSV),
    rb".{8}DUCK.\x00": ("a DuckDB database", _CSV),
    rb"\x00\x01\x00\x00Standard (Jet|ACE)": ("an Access database", _CSV),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": ("a Stata file", _CSV),
    rb"\$FL[23]@": ("an SPSS file", _CSV),
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": ("a SAS file", _CSV),
    rb"\x00\x00\x27\x0a\x00{20}": _SHAPEFILE,
    rb"fgb\x03": ("a FlatGeobuf file", _GEOJSON),
    rb"[\x03\x30\x83\x8b].[\x01-\x0c][\x01-\x1f]...\x00": ("a dBase (.dbf) table", _CSV),
    rb"%PDF-": ("a PDF document", _CSV),
    rb"II[*+]\x00|MM\x00[*+]": ("a TIFF or GeoTIFF image", "Add it up by patch, and save that as CSV."),
    rb"\x89PNG": ("a PNG image", _CSV),
    rb"\xff\xd8\xff": ("a JPEG image", _CSV),
    rb"GIF8[79]a": ("a GIF image", _CSV),
}
_COMMENTS = r"(?:(?:#|%|//).*\n\s*+)*+"
_TEXT = {
    r"%%?MatrixMarket": ("a Matrix Market file", "Read it with scipy.io.mmread, and save it whole with numpy.savetxt."),
    r"version https://git-lfs": ("a Git LFS pointer", "Fetch the file itself with git lfs pull."),
    r"#.*\n# GMT .*\n#": ("a networkx adjacency list", _GRAPHML),
    _COMMENTS + r"\*(vertices +\d|network\b)": ("a Pajek network", _GRAPHML),
    _COMMENTS + r"((creator|version) .*\n\s*+)*+graph\s*\[": ("a GML network", _GRAPHML),
    _COMMENTS + r'(strict +)?(di)?graph\s*+("[^"]*"|\w+)?\s*\{': ("a Graphviz DOT network", _GRAPHML),
    r"dl[\s,]+n[rcm]?\s*=": ("a UCINET DL network", _GRAPHML),
    r"nodedef>": ("a GDF network", _GRAPHML),
    r"\*node data": ("a VNA network", _GRAPHML),
    r"\(tlp ": ("a Tulip network", _GRAPHML),
    r"LEDA\.GRAPH": ("a LEDA network", _GRAPHML),
    r"(c\b.*\n)*+p (edge|sp|max|min) +\d+ +\d": ("a DIMACS network", _GRAPHML),
    r"<NUMBER OF ZONES>": ("a TNTP file", _CSV),
    _COMMENTS + r"@relation\b": ("an ARFF file", _CSV),
    r"ncols +\d+\s+nrows": ("an ESRI ASCII grid", "Add it up by patch, and save that as CSV."),
    r'(charset|axis-version)="': ("a PC-Axis file", _CSV),
    r"(structure|list|c)\(.*[=,]": ("R code, as dput writes it", _FROM_R),
    r"# Created by Octave": ("an Octave file", "In Octave, load it and use csvwrite."),
    r"\\(begin\{|documentclass)": ("LaTeX", _CSV),
    r"\{\\rtf": ("an RTF document", _CSV),
    r"%YAML|---\n[-\w ]+:": ("YAML", _CSV),
    r'\{[\s\S]*?"type"\s*:\s*"Topology"': ("TopoJSON", _GEOJSON),
    r'\{.*\}\n\{"': ("JSON Lines", _CSV),
    r'\{\s*["}]|\[\s*[{"]|\[\s*\[[^],]*,': ("JSON", f"Of JSON, only a GeoJSON FeatureCollection is read. {_CSV}"),
    r"(array\()?\[\[": ("a printed array", "Save it with numpy.savetxt."),
    r"<[\s\S]*?<gexf\b|<gexf\b": ("a GEXF network", _GRAPHML),
    r"<[\s\S]*?<kml\b|<kml\b": ("KML", _GEOJSON),
    r"<[\s\S]*?urn:schemas-microsoft-com:office:spreadsheet": ("an Excel 2003 XML spreadsheet", "Save it as xlsx."),
    r"(<[?!][^>]*>\s*)*+<(html|table|head|body|meta|div|style)\b|<!doctype html": ("an HTML page", _CSV),
    r"<[?!]|<[\w:]+[^>]*>\s*<": ("XML", f"Of XML, only GraphML is read. {_CSV}"),
}
_MEMBERS = {
    r".*\.shp": _SHAPEFILE,
    r".*\.npy": ("a NumPy or SciPy .npz file", _FROM_NUMPY),
    r"word/document\.xml": ("a Word document", _CSV),
    r"ppt/presentation\.xml": ("a PowerPoint presentation", _CSV),
    r"Index/Document\.iwa": ("an Apple Numbers or Pages document", _CSV),
    r"doc\.kml": ("a KMZ file", _GEOJSON),
}


def refuse_binary_formats(data: bytes) -> None:
    for pattern, (name, remedy) in _BINARY.items():
        if re.match(pattern, data, re.DOTALL):
            raise _refusal(name, remedy)


def refuse_text_formats(opening: str) -> None:
    for pattern, (name, remedy) in _TEXT.items():
        if re.match(pattern, opening, re.IGNORECASE):
            raise _refusal(name, remedy)


def refuse_zipped_formats(members: Sequence[str]) -> None:
    for pattern, (name, remedy) in _MEMBERS.items():
        if any(re.fullmatch(pattern, member, re.IGNORECASE) for member in members):
            raise _refusal(name, remedy)


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Around a library's reader."""
    try:
        yield
    except (ScenarioError, KeyboardInterrupt, ImportError, MemoryError):
        raise
    except BaseException as error:  # on a damaged file these libraries fail in any way, and calamine panics
        reason = " ".join(str(error).split())[:120]
        raise ScenarioError(f"it cannot be read as {kind} ({reason}). Save it again, or as CSV.") from None


def _refusal(name: str, remedy: str) -> ScenarioError:
    return ScenarioError(f"this is {name}, which is not read. {remedy}")
