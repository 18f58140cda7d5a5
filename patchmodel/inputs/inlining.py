"""Makes a scenario self-contained: its files and Python objects become data inside it."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from patchmodel.errors import ScenarioError, listed, located
from patchmodel.inputs.course_table import course_from_table
from patchmodel.inputs.graphs import edge_table, node_table
from patchmodel.inputs.network_table import edges_from_table, possible_headers
from patchmodel.inputs.objects import is_frame, is_graph, plain
from patchmodel.inputs.patch_table import patches_from_table
from patchmodel.inputs.sources import read_source, read_table
from patchmodel.resolve.names import patch_names, unknown_patch
from patchmodel.schema import CourseFile, NetworkFile, PatchFile, Spec
from patchmodel.validation import validate

Reading = tuple[str, str]  # a table's place, and what was understood of it


def self_contained(source: Mapping[str, Any], folder: Path) -> tuple[Spec, list[Reading]]:
    inliner = _Inliner(plain(source), folder)
    spec = validate(inliner.document)
    if spec.patches.file is not None:
        spec = inliner.patches(spec)
    inliner.networks(patch_names(spec.patches))
    inliner.courses(spec)
    return validate(inliner.document), inliner.readings


class _Inliner:
    def __init__(self, document: dict[str, Any], folder: Path) -> None:
        self.document, self._folder = document, folder
        self.readings: list[Reading] = []
        self._objects: dict[str, Any] = {}
        for _, block, key in [*_networks(document), *_courses(document)]:
            if is_graph(block[key]) or is_frame(block[key]):
                block[key] = {"file": block[key]}
        patches = document.get("patches")
        more = patches.get("more") if isinstance(patches, dict) else None
        holders = {place: block[key] for place, block, key in [*_networks(document), *_courses(document)]}
        holders["patches.file"] = patches
        holders |= {f"patches.more[{k}]": entry for k, entry in enumerate(more if isinstance(more, list) else [], 1)}
        for place, holder in holders.items():
            if isinstance(holder, dict) and (is_graph(holder.get("file")) or is_frame(holder.get("file"))):
                self._objects[place], holder["file"] = holder["file"], ""

    def patches(self, spec: Spec) -> Spec:
        if spec.patches.names or spec.patches.count:
            raise ScenarioError("patches: give exactly one of names, count and file.")
        files: dict[str, PatchFile] = {"patches.file": spec.patches}
        files |= {f"patches.more[{k}]": entry for k, entry in enumerate(spec.patches.more, 1)}
        order: list[str] = []
        for key, options in files.items():
            place, source = self._locate(key, options.file)
            with located(place):
                table = read_source(source, place, options, [[options.id]] if isinstance(options.id, str) else [])
                if is_graph(table):
                    table = node_table(place, table)
                    options = options.model_copy(update={"id": options.id or table.rows[0][0]})
                names, columns = patches_from_table(table, options, spec)
                order = order or names
                rows = _rows_of(order, names)
            self.readings.append((place, "; ".join(table.notes)))
            self.document["patches"] = {"names": order}
            columns = {name: [values[k] for k in rows] for name, values in columns.items()}
            self.document["parameters"] = self.document.get("parameters", {}) | columns
            spec = validate(self.document)
        return spec

    def networks(self, patches: tuple[str, ...]) -> None:
        for key, block, name in _networks(self.document):
            if isinstance(block[name], dict) and "file" in block[name]:
                options = NetworkFile.model_validate(block[name])
                place, source = self._locate(key, options.file)
                with located(place):
                    table = read_source(source, place, options, possible_headers(options))
                    if is_graph(table):
                        table = edge_table(place, table, options.weight, patches)
                        options = options.model_copy(update=dict.fromkeys(["origin", "destination", "weight"]))
                    block[name] = {"edges": edges_from_table(table, options, patches)}
                self.readings.append((place, "; ".join(table.notes)))

    def courses(self, spec: Spec) -> None:
        for key, block, name in _courses(self.document):
            if "file" in block[name]:
                options = CourseFile.model_validate(block[name])
                place, source = self._locate(key, options.file)
                with located(place):
                    table = read_table(
                        source, place, options, [[options.time]] if isinstance(options.time, str) else []
                    )
                    block[name] = course_from_table(table, options, spec)
                self.readings.append((place, "; ".join(table.notes)))

    def _locate(self, key: str, file: str | None) -> tuple[str, Any]:
        if key in self._objects:
            return key, self._objects[key]
        path = self._folder / str(file)
        # A path written on Windows.
        return f"{key}: {file}", path if "\\" not in str(file) or path.exists() else self._folder / str(file).replace(
            "\\", "/"
        )


def _rows_of(order: list[str], names: list[str]) -> list[int]:
    rows = {name: k for k, name in enumerate(names)}
    if unknown := rows.keys() - set(order):
        raise ScenarioError(f"{unknown_patch(min(unknown), order)} Correct it, or leave it out with ignore.")
    if absent := [name for name in order if name not in rows]:
        raise ScenarioError(f"there is no row for {listed(absent)}. Add one for each patch.")
    return [rows[name] for name in order]


def _courses(document: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], str]]:
    blocks = document.get("interventions")
    for number, block in enumerate(blocks if isinstance(blocks, list) else [], 1):
        if isinstance(block, dict) and block.get("table") is not None:
            yield f"interventions[{number}].table", block, "table"


def _networks(document: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Every network's place, block and key. The document may be malformed; validation says how."""
    disease = document.get("disease")
    sections = {
        "disease.transitions": disease.get("transitions") if isinstance(disease, dict) else None,
        "migration": document.get("migration"),
        "commuting": document.get("commuting"),
    }
    for section, blocks in sections.items():
        for number, block in enumerate(blocks if isinstance(blocks, list) else [], 1):
            for key in ("network", "back_network"):
                if isinstance(block, dict) and key in block:
                    yield f"{section}[{number}].{key}", block, key
