import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

import patchmodel
from patchmodel.loading import catalog_text
from tests.support.command import epipatch

SCHEMA = json.loads(epipatch("schema").stdout)
EDITOR = Draft202012Validator(SCHEMA)


def test_every_shipped_scenario_fits():
    Draft202012Validator.check_schema(SCHEMA)
    samples = [file.read_text("utf-8") for file in Path(__file__).parents[1].glob("samples/**/*.toml")]
    assert samples
    for text in [*map(catalog_text, patchmodel.catalog()), *samples]:
        EDITOR.validate(
            json.loads(json.dumps(tomllib.loads(text), default=lambda day: day.isoformat()))
        )  # as editors do


@pytest.mark.parametrize(
    ("old", "new"), [("format = 1", "format = 2"), ("record", "recrod"), ('"complete"', '"full"'), ("400", "-1")]
)
def test_what_the_schema_refuses_the_program_does_too(old, new):
    document = tomllib.loads(catalog_text("two-towns").replace(old, new))
    assert not EDITOR.is_valid(document)
    with pytest.raises(patchmodel.ScenarioError):
        patchmodel.load(document)
