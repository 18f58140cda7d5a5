"""Makes a scenario self-contained: its files and Python objects become data inside it."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from patchmodel.cautions import collected_warnings
from patchmodel.errors import ScenarioError, listed, located
from patchmodel.inputs.data_tables import DataTables, tables_in
from patchmodel.inputs.files import Files, Reading
from patchmodel.inputs.graphs import edge_table, node_table
from patchmodel.inputs.labels import Labels
from patchmodel.inputs.matrix_table import Edge
from patchmodel.inputs.network_table import edges_from_table, possible_headers
from patchmodel.inputs.objects import is_frame, is_graph, plain
from patchmodel.inputs.patch_table import PatchReader
from patchmodel.inputs.sources import read_source
from patchmodel.resolve.names import patch_names, unknown_patch
from patchmodel.schema import NetworkFile, PatchFile, Spec
from patchmodel.validation import validate


def self_contained(source: Mapping[str, Any], folder: Path) -> tuple[Spec, list[Reading]]:
    inliner = _Inliner(plain(source), folder)
    spec = validate(inliner.document)
    if spec.patches.file is not None:
        spec = inliner.patches(spec)
    inliner.networks(patches := patch_names(spec.patches))
    DataTables(inliner.files, spec, patches, inliner.left_out).inline(inliner.document)
    return validate(inliner.document), inliner.files.readings


class _Inliner:
    def __init__(self, document: dict[str, Any], folder: Path) -> None:
        self.document, self.files = document, Files(folder)
        self.left_out: set[str] = set()  # the places of the first table that are no patches
        patches = document.get("patches")
        more = patches.get("more") if isinstance(patches, dict) else None
        holders = {"patches.file": patches}
        holders |= {f"patches.more[{k}]": entry for k, entry in enumerate(more if isinstance(more, list) else [], 1)}
        for place, block, key in [*_networks(document), *tables_in(document)]:
            if is_graph(block[key]) or is_frame(block[key]):
                block[key] = {"file": block[key]}
            holders[place] = block[key]
        for place, holder in holders.items():
            self.files.take_objects(place, holder)

    def patches(self, spec: Spec) -> Spec:
        if spec.patches.names or spec.patches.count:
            raise ScenarioError("patches: give exactly one of names, count and file.")
        files: dict[str, PatchFile] = {"patches.file": spec.patches}
        files |= {f"patches.more[{k}]": entry for k, entry in enumerate(spec.patches.more, 1)}
        only_in_flows = spec.patches.only_in_flows
        order: list[str] = []
        for key, options in files.items():
            place, source = self.files.locate(key, options.file)
            with located(place):
                table = read_source(source, place, options, _patch_headers(options))
                if is_graph(table):
                    table = node_table(place, table)
                    options = options.model_copy(update={"id": options.id or table.rows[0][0]})
                reader = PatchReader(table, options)
            if order and only_in_flows:
                reader.keep(set(order), "not among the patches")
            elif order:
                reader.keep({"", *reader.names} - self.left_out, "not among the patches")
            elif only_in_flows:
                reader.keep(self._named_by_flows(reader.names), "by only_in_flows")
            with located(place):
                columns = reader.parameters(spec, is_edge_list=self._is_a_network(source, options))
                if not order:
                    order = reader.names
                    self.left_out = reader.all_names - {"", *order}
                rows = _rows_of(order, reader.names)
            self.files.readings.append((place, table.account()))
            self.document["patches"] = {"names": order}
            columns = {name: [values[k] for k in rows] for name, values in columns.items()}
            self.document["parameters"] = self.document.get("parameters", {}) | columns
            spec = validate(self.document)
        return spec

    def networks(self, patches: tuple[str, ...]) -> None:
        for key, block, name in _networks(self.document):
            if _names_a_file(block[name]):
                edges, reading, _ = self._flows(key, block[name], patches)
                block[name] = {"edges": edges}
                self.files.readings.append(reading)

    def _flows(self, key: str, network: dict[str, Any], patches: Sequence[str]) -> tuple[list[Edge], Reading, set[str]]:
        """With the patches that it names."""
        options = NetworkFile.model_validate(network)
        place, source = self.files.locate(key, options.file)
        with located(place):
            table = read_source(source, place, options, possible_headers(options))
            if is_graph(table):
                table = edge_table(place, table, options, patches)
                as_listed = {"origin": None, "destination": None, "weight": None, "count_rows": False}
                options = options.model_copy(update=as_listed | {"add_repeats": True})  # parallel edges add up
            labels = Labels(table, patches, options.ignore)
            edges = edges_from_table(table, options, labels)
        return edges, (place, table.account()), labels.named

    def _named_by_flows(self, candidates: list[str]) -> set[str]:
        named: set[str] = set()
        for key, block, name in _networks(self.document):
            if _names_a_file(block[name]):
                with collected_warnings():  # it is read again once the patches are known
                    named |= self._flows(key, block[name], candidates)[2]
            elif isinstance(block[name], dict):
                named.update(end for edge in block[name].get("edges", []) for end in edge[:2])
        if not named:
            raise ScenarioError(
                "patches.only_in_flows: no network names any patch. Use an edge list or a matrix with labels, or "
                "choose the patches with where."
            )
        return named

    def _is_a_network(self, source: Any, options: PatchFile) -> bool:
        """Whether these patches are taken from a table of flows."""
        for key, block, name in _networks(self.document):
            if _names_a_file(block[name]) and block[name].get("sheet") == options.sheet:
                _, other = self.files.locate(key, block[name]["file"])
                if other is source or (isinstance(other, Path) and isinstance(source, Path) and other == source):
                    return True
        return False


def _names_a_file(network: Any) -> bool:
    return isinstance(network, dict) and "file" in network


def _patch_headers(options: PatchFile) -> list[list[str]]:
    names = [options.id] if isinstance(options.id, str) else list(options.columns.values())
    return [[name] for name in names if isinstance(name, str)]


def _rows_of(order: list[str], names: list[str]) -> list[int]:
    rows = {name: k for k, name in enumerate(names)}
    if unknown := rows.keys() - set(order):
        is_surplus = rows.keys() >= set(order)
        remedy = "If it is not meant to be one, name it in ignore." if is_surplus else "Correct it."
        raise ScenarioError(f"{unknown_patch(min(unknown), order)} {remedy}")
    if absent := [name for name in order if name not in rows]:
        raise ScenarioError(f"there is no row for {listed(absent)}. Add one for each patch.")
    return [rows[name] for name in order]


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
