"""Makes a scenario self-contained: its files and Python objects become data inside it."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from patchmodel.errors import ScenarioError, located
from patchmodel.inputs.network_table import edges_from_table
from patchmodel.inputs.objects import as_table, is_network_object, plain
from patchmodel.inputs.patch_table import patches_from_table
from patchmodel.inputs.tables import read_table
from patchmodel.resolve.names import patch_names
from patchmodel.schema import NetworkFile, Spec
from patchmodel.validation import validate


def self_contained(source: Mapping[str, Any], folder: Path) -> Spec:
    document = plain(source)
    objects = {}
    for place, block, key in _networks(document):
        if is_network_object(block[key]):
            objects[place], block[key] = block[key], {"file": ""}
    spec = validate(document)
    if spec.patches.file is not None:
        if spec.patches.names or spec.patches.count:
            raise ScenarioError("patches: give exactly one of names, count and file.")
        with located(f"patches.file: {spec.patches.file}"):
            names, columns = patches_from_table(read_table(folder / spec.patches.file), spec)
        document["patches"] = {"names": names}
        document["parameters"] = document.get("parameters", {}) | columns
        spec = validate(document)
    patches = patch_names(spec.patches)
    for place, block, key in _networks(document):
        if isinstance(block[key], dict) and "file" in block[key]:
            options = NetworkFile.model_validate(block[key])
            with located(place if place in objects else f"{place}: {options.file}"):
                table = as_table(objects[place]) if place in objects else read_table(folder / options.file)
                if len(table.rows) == 1 < len(patches) and place not in objects:
                    raise ScenarioError("there are no flows below the header. Add them, or remove this network.")
                block[key] = {"edges": edges_from_table(table, options, patches)}
    return validate(document)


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
