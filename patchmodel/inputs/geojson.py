"""A GeoJSON FeatureCollection as a table: each feature's properties, and its centroid."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.coordinates import COORDINATE_NAMES
from patchmodel.errors import ScenarioError
from patchmodel.inputs.objects import cell_text
from patchmodel.inputs.tables import Table, table_of

_Part = tuple[int, list[Floats]]  # its dimension, and its positions: for a polygon the outline, then any holes
_DIMENSIONS = {"Point": 0, "LineString": 1, "Polygon": 2}


def feature_table(place: str, text: str) -> Table:
    collection = json.loads(text)
    if collection.get("type") != "FeatureCollection":
        raise ScenarioError("this is JSON, but no GeoJSON FeatureCollection. Save it as one, or as CSV.")
    features = collection["features"]
    records = [({"id": item["id"]} if "id" in item else {}) | (item.get("properties") or {}) for item in features]
    keys = list(dict.fromkeys(key for record in records for key in record))
    shapes = [list(_parts(item.get("geometry"))) for item in features]
    for number, parts in enumerate(shapes, 1):
        if not all(np.isfinite(ring).all() for _, rings in parts for ring in rings):
            raise ScenarioError(f"feature {number}: a coordinate is not a number. Correct it.")
    in_degrees = all((np.abs(rings[0]) <= (360, 90.001)).all() for parts in shapes for _, rings in parts)
    axes = ["longitude", "latitude"] if in_degrees else ["x", "y"]
    rivals = COORDINATE_NAMES - {"x", "y"} if in_degrees else COORDINATE_NAMES
    uses_geometry = any(shapes) and sum(key.casefold() in rivals for key in keys) < 2
    if uses_geometry:
        for record, parts in zip(records, shapes, strict=True):
            record.update(zip(axes, _centroid(parts, in_degrees), strict=False))
        keys = list(dict.fromkeys([*keys, *axes]))
    rows = [keys, *([record.get(key) for key in keys] for record in records)]
    table = table_of(place, enumerate(([cell_text(cell) for cell in row] for row in rows), 1))
    table.notes.append("GeoJSON" + (f", with the centroids as {axes[0]} and {axes[1]}" if uses_geometry else ""))
    if any(shapes) and not uses_geometry:
        table.left_out.append("the geometry, since the properties have coordinates")
    return table


def _parts(geometry: Any) -> Iterator[_Part]:
    if not geometry:
        return
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _parts(member)
        return
    dimension = _DIMENSIONS[kind.removeprefix("Multi")]
    for part in filter(None, geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]]):
        rings = ([[part]], [part], part)[dimension]
        yield dimension, [np.array([position[:2] for position in ring], float) for ring in rings if ring]


def _centroid(parts: list[_Part], in_degrees: bool) -> list[float]:
    """In the plane of the coordinates, as a GIS takes it: by area, failing that by length, or else the mean."""
    if not parts:
        return []
    across = np.concatenate([rings[0][:, 0] for _, rings in parts])
    wraps = in_degrees and np.ptp(across) > 180 > np.ptp(across % 360)  # it lies across the antimeridian
    if wraps:
        parts = [(kind, [np.column_stack([ring[:, 0] % 360, ring[:, 1]]) for ring in rings]) for kind, rings in parts]
    areas = [_triangles(ring, is_hole=k > 0) for kind, rings in parts if kind == 2 for k, ring in enumerate(rings)]
    lines = [(np.hypot(*np.diff(ring, axis=0).T), (ring[1:] + ring[:-1]) / 2) for _, (ring, *_) in parts]
    points = [(np.ones(len(ring)), ring) for _, (ring, *_) in parts]
    pieces = next(pieces for pieces in (areas, lines, points) if sum(weights.sum() for weights, _ in pieces) > 0)
    weights, centres = (np.concatenate(column) for column in zip(*pieces, strict=True))
    x, y = np.average(centres, axis=0, weights=weights).tolist()
    return [x - 360 if wraps and x > 180 else x, y]


def _triangles(ring: Floats, *, is_hole: bool) -> tuple[Floats, Floats]:
    """The signed areas and the centres of a fan from the first corner. Files wind their rings either way."""
    one, other = ring[:-1] - ring[0], ring[1:] - ring[0]
    areas = (one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]) / 2
    return areas * np.sign(areas.sum()) * (-1 if is_hole else 1), ring[0] + (one + other) / 3
