"""The scenarios to choose from: the one given, the files in the working folder, and the catalog."""

from pathlib import Path
from typing import Any

import patchmodel
from abm.engines.mesa.model_class import ModelClass
from patchmodel import Scenario, ScenarioError
from patchmodel.errors import located, quoted
from patchmodel.inputs.text import decode
from patchmodel.loading import from_document, parse_toml

GIVEN: dict[str, Scenario] = {}  # on the command line, with its --set and --size
CLASSES: list[ModelClass] = []  # the one that --engine names, if any; a page cannot name any code


def names() -> list[str]:
    files = sorted(path.name for path in Path().glob("*.toml") if path.name != "pyproject.toml")
    return list(dict.fromkeys([*GIVEN, *files, *patchmodel.catalog()]))


def load(name: str) -> Scenario:
    if name not in names():  # a page must not be able to name any other file
        raise ScenarioError(f"{quoted(name)} is no longer there. Choose another.")
    return GIVEN.get(name) or patchmodel.load(name)


def uploaded(name: str, data: bytes) -> Scenario:
    with located(name):
        document = parse_toml(decode(data, None)[0])
        if _names_a_file({key: part for key, part in document.items() if key not in ("parameters", "variables")}):
            raise ScenarioError(f"it needs other files, which were not sent with it. Start with: epipatch app {name}")
    return from_document(document, name, Path())


def _names_a_file(part: Any) -> bool:
    if isinstance(part, dict):
        return "file" in part or _names_a_file(list(part.values()))
    return isinstance(part, list) and any(map(_names_a_file, part))
