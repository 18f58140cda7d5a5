"""Finds a scenario: a file, a catalog entry or a dict."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from patchmodel import limits
from patchmodel.cautions import first_few, warn
from patchmodel.doubts.compartments import compartment_doubts
from patchmodel.doubts.data import data_doubts
from patchmodel.doubts.expressions import expression_doubts
from patchmodel.doubts.idle import idle_blocks, idle_parameters
from patchmodel.doubts.interventions import intervention_doubts
from patchmodel.doubts.strata import strata_doubts
from patchmodel.errors import ScenarioError, located, quoted, suggestion
from patchmodel.inputs.inlining import self_contained
from patchmodel.inputs.text import read_text
from patchmodel.scenario import Scenario, replaced_parameters, system_of
from patchmodel.schema import FORMAT
from patchmodel.validation import TOO_MANY_INTERVENTIONS

_CATALOG = Path(__file__).parent / "catalog"


def catalog() -> dict[str, str]:
    """The names of the scenarios that ship with epipatch, with their titles."""
    return {name: parse_toml(catalog_text(name))["title"] for name in _catalog_names()}


def load(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    parameters: Mapping[str, Any] | None = None,
    time: Mapping[str, Any] | None = None,
) -> Scenario:
    """Read a scenario file, a catalog entry, or a dict with the same keys as a file.

    `parameters` and `time` replace entries of those sections. Raises ScenarioError on bad input.
    """
    if isinstance(source, Mapping):
        return from_document({"format": FORMAT, **source}, "scenario", Path(), parameters, time)
    name, path = os.fspath(source), Path(source)
    if name in _catalog_names() and not path.is_file():
        path = _CATALOG / f"{name}.toml"
    elif not path.suffix and not os.path.lexists(path):
        raise ScenarioError(
            f"{quoted(name)} is neither a file nor in the catalog. {suggestion(name, _catalog_names())}"
        )
    with located(name):
        document = parse_toml(read_text(path))
    return from_document(document, name, path.parent, parameters, time)


def from_document(
    document: Mapping[str, Any],
    name: str,
    folder: Path,
    parameters: Mapping[str, Any] | None = None,
    time: Mapping[str, Any] | None = None,
) -> Scenario:
    with located(name):
        if time and isinstance(written := document.get("time"), Mapping):  # first, since dates depend on it
            document = {**document, "time": {**written, **time}}
        spec, readings = self_contained(document, folder)
        if parameters:
            spec, more = self_contained(spec.document() | {"parameters": replaced_parameters(spec, parameters)}, Path())
            readings += more
    scenario = Scenario(spec, name, readings)
    roles, given = system_of(scenario).roles, [(parameter, None) for parameter in parameters or ()]
    kinds = (
        expression_doubts(spec),
        compartment_doubts(spec, roles),
        idle_blocks(scenario),
        intervention_doubts(scenario),
        strata_doubts(scenario),
        data_doubts(spec),
    )
    for found in (*kinds, idle_parameters(scenario, given) if given else ()):
        for doubt in first_few(found):
            warn(f"{name}: {doubt}", stacklevel=3)
    return scenario


def parse_toml(text: str) -> dict[str, Any]:
    _refuse_endless_interventions(text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ScenarioError(
            f"this is not valid TOML: {error}. Put text and expressions in straight quotes, give each key "
            "once, and write numbers like 0.5."
        ) from None


def _refuse_endless_interventions(text: str) -> None:
    """Before parsing, which would take minutes. Written as a list, each has braces, and at most a few within."""
    blocks = text.count("[[interventions]]")
    if listed := re.search(r"^ *interventions *= *\[", text, re.MULTILINE):
        blocks = text.count("{", listed.end()) // 4
    if blocks > limits.INTERVENTIONS:
        raise ScenarioError(f"interventions: {TOO_MANY_INTERVENTIONS}")


def catalog_text(name: str) -> str:
    if name not in _catalog_names():
        raise ScenarioError(f"{quoted(name)} is not in the catalog. {suggestion(name, _catalog_names())}")
    return read_text(_CATALOG / f"{name}.toml")


def _catalog_names() -> list[str]:
    return sorted(path.stem for path in _CATALOG.glob("*.toml"))
