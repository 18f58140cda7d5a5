"""Checks a document against the schema, and words the first fault for a user."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from pydantic import ValidationError

from patchmodel import limits, schema
from patchmodel.calendars import NEEDS_START
from patchmodel.dating import with_times
from patchmodel.errors import ScenarioError, quoted, suggestion

_SECTIONS: dict[str, tuple[type[schema.Section], ...]] = {
    "time": (schema.Time,),
    "disease": (schema.Disease,),
    "transitions": (schema.Transition,),
    "infectiousness": (schema.Spread,),
    "patches": (schema.Patches,),
    "migration": (schema.Migration,),
    "commuting": (schema.Commuting,),
    "interventions": (schema.Intervention,),
    "move": (schema.Move,),
    "table": (schema.CourseFile, schema.Course),
    "more": (schema.MorePatchData,),
    "ageing": (schema.Ageing,),
    "transfers": (schema.TransferFile,),
    "population": (schema.PopulationFile,),
    **dict.fromkeys(["network", "back_network"], (schema.NetworkFile, schema.EdgeList, schema.SpatialNetwork)),
}
# Of tables whose name is the user's.
_NAMED_SECTIONS: dict[str, tuple[type[schema.Section], ...]] = {
    "contacts": (schema.Contacts,),
    "series": (schema.SeriesFile, schema.Series),
    **dict.fromkeys(["parameters", "initial", "add", "set"], (schema.ByStratumFile, schema.ByStratum)),
}
TOO_MANY_INTERVENTIONS = (
    f"there are more than the limit of {limits.INTERVENTIONS:,}. Give a parameter's values over time as one table, "
    "and repeat a move, add or set with every."
)
_KINDS = {
    "list_type": "a list in [ ]",
    "string_type": "text in quotes",
    "dict_type": "a table",
    "model_type": "a table",
    "too_short": "a list that is not empty",
}


def validate(document: Mapping[str, Any]) -> schema.Spec:
    _check_format(document.get("format"))
    if isinstance(blocks := document.get("interventions"), list) and len(blocks) > limits.INTERVENTIONS:
        raise ScenarioError(f"interventions: {TOO_MANY_INTERVENTIONS}")
    try:
        return schema.Spec.model_validate(with_times(document))
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the more useful report.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise ScenarioError(f"{_key_path(fault['loc'])}: {_complaint(fault)}") from None


def _check_format(version: object) -> None:
    if version is None:
        raise ScenarioError(f"format: this key is missing. Put format = {schema.FORMAT} on the first line.")
    if type(version) is not int or version != schema.FORMAT:
        raise ScenarioError(
            f"format: {quoted(version)} is not a format that this release reads. "
            f"Write format = {schema.FORMAT}, or upgrade epipatch if the file comes from a later release."
        )


def _key_path(location: tuple[int | str, ...]) -> str:
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in location).lstrip(".")


def _complaint(fault: Any) -> str:
    kind, keys = fault["type"], [key for key in fault["loc"] if isinstance(key, str)]
    if kind == "missing":
        return "this key is missing. Add it."
    if kind == "extra_forbidden":
        sections: tuple[type[schema.Section], ...] = (schema.Spec,)
        if len(keys) > 1:
            named = _NAMED_SECTIONS.get(keys[-3]) if len(keys) > 2 else None
            sections = named or _SECTIONS.get(keys[-2], _NAMED_SECTIONS["initial"])
        known = [field.alias or name for section in sections for name, field in section.model_fields.items()]
        return f"unknown key. {suggestion(keys[-1], known)}"
    if kind == "list_type" and keys in (["migration"], ["commuting"], ["interventions"], ["ageing"], ["transfers"]):
        return f"write the heading with double brackets: [[{keys[0]}]]."
    if kind == "string_type" and keys[-1:] == ["from"] and isinstance(fault["input"], list):
        return "found a list, but it must be one compartment. Write one entry for each."
    first = next(iter(fault["input"]), None) if isinstance(fault["input"], list) else fault["input"]
    if isinstance(first, date):
        return f"found the date {first}. {NEEDS_START}; a date then stands for a time, though never for a duration."
    if schema.is_by_stratum(fault["input"]):
        return "values by stratum cannot stand here. Give them a name under [parameters], and use that."
    expected = _KINDS.get(kind, fault["msg"].removeprefix("Input should be "))
    return f"found {quoted(fault['input'])}, but it must be {expected}."
