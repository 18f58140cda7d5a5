"""Checks the names that a scenario gives to its patches, compartments, parameters and variables."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from patchmodel import limits
from patchmodel.errors import ScenarioError, listed, located, quoted, suggestion
from patchmodel.expressions.operations import FUNCTIONS
from patchmodel.expressions.parsing import NAME
from patchmodel.schema import Disease, Patches, Spec
from patchmodel.strata import Strata

BUILT_IN = {"N": "the people in the patch", "t": "the time", "pi": "the number 3.14159..."}
# A key of [strata] becomes a dimension of results, a column of tables and an attribute of each Person.
_NO_KEYS = frozenset(
    """time date patch compartment transition replicate engine statistic example people incidence capped step ode total
    summary infected arrival examples mean sd scenario stratum state probability prevalence at process bound branching
    survival fate duration censored reached level control parameter elasticity endemic r0 x y case person home source
    infector generation offspring infectiousness status model pos random rng remove advance unique_id""".split()  # noqa: SIM905
)


def patch_names(patches: Patches) -> tuple[str, ...]:
    with located("patches"):
        given = [key for key in ("names", "count", "file") if getattr(patches, key) is not None]
        if len(given) != 1:
            raise ScenarioError("give exactly one of names, count and file.")
        if about_files := patches.model_dump(exclude_defaults=True).keys() - {"names", "count"}:
            key = min(about_files)
            raise ScenarioError(f"{key} is about a file. Add the file, or remove {key}.")
        names = patches.names or [str(k + 1) for k in range(patches.count or 0)]
        _check_distinct(names)
        return tuple(names)


def defined_names(spec: Spec) -> dict[str, str]:
    """Every name that an expression may use, with what it is."""
    meanings = dict(BUILT_IN)
    sections: list[tuple[str, str, Iterable[str]]] = [
        ("disease.compartments", "a compartment", spec.disease.compartments),
        ("parameters", "a parameter", spec.parameters),
        ("variables", "a variable", spec.variables),
        ("sites", "a list of sites", spec.sites),
        ("series", "a series", spec.series),
    ]
    for section, meaning, names in sections:
        for name in names:
            _check_spelling(section, name)
            if name in meanings:
                raise ScenarioError(f"{section}: {quoted(name)} is already {meanings[name]}. Rename it.")
            meanings[name] = meaning
    return meanings


def checked_strata(spec: Spec) -> Strata:
    strata = spec.stratification
    for key, labels in strata.labels.items():
        _check_spelling("strata", key)
        if key in _NO_KEYS or key.startswith("_"):
            raise ScenarioError(f"strata: results or Mesa agents use the name {quoted(key)} already. Choose another.")
        with located(f"strata.{key}"):
            _check_distinct(labels)
    if (count := math.prod(strata.shape)) > limits.STRATA:
        raise ScenarioError(
            f"strata: {count:,} combinations of labels are more than the limit of {limits.STRATA:,}. Use wider groups."
        )
    for name, contacts in spec.contacts.items():
        _check_spelling("contacts", name)
        if name in FUNCTIONS:
            raise ScenarioError(f"contacts: {quoted(name)} is already a function. Rename it.")
        with located(f"contacts.{name}.by"):
            strata.check_key(contacts.by)
    return strata


def _check_spelling(section: str, name: str) -> None:
    if not NAME.fullmatch(name):
        raise ScenarioError(f"{section}: {quoted(name)} cannot be a name. Use letters, digits and _, a letter first.")


def compartment_indices(names: Sequence[str], disease: Disease) -> list[int]:
    _check_distinct(names)
    for name in names:
        if name not in disease.compartments:
            raise ScenarioError(f"{quoted(name)} is not a compartment. {suggestion(name, disease.compartments)}")
    return [disease.compartments.index(name) for name in names]


def patch_index(name: str, positions: dict[str, int]) -> int:
    if name not in positions:
        raise ScenarioError(unknown_patch(name, positions))
    return positions[name]


def unknown_patch(name: str, patches: Collection[str]) -> str:
    padded = name.isdigit() and any(other.lstrip("0") == name.lstrip("0") for other in patches)
    zeros = " Leading zeros may have been lost, as in a spreadsheet: keep such ids as text." if padded else ""
    return f"{quoted(name)} is not a patch. {suggestion(name, patches)}{zeros}"


def _check_distinct(names: Sequence[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ScenarioError(f"{listed(repeated)} must be listed only once.")
