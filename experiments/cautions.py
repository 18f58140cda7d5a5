"""Keeps a study's warnings, so that its stored result and its report carry them too."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from patchmodel import Scenario, ScenarioError, ScenarioWarning
from patchmodel.scenario import system_of


class Notice(ScenarioWarning):
    """Of how the work went rather than of its result, so it is not kept."""


@contextmanager
def collected_cautions(cautions: list[str] | None = None) -> Iterator[list[str]]:
    """The list is filled when the block ends, with each ScenarioWarning once. Other warnings pass."""
    cautions = [] if cautions is None else cautions
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ScenarioWarning)
        yield cautions
    for warning in caught:
        if warning.category is Notice or not issubclass(warning.category, ScenarioWarning):
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
        elif str(warning.message) not in cautions:
            cautions.append(str(warning.message))


def caution(scenario: Scenario, text: str) -> None:
    warnings.warn(f"{system_of(scenario).name}: {text}", ScenarioWarning, stacklevel=2)


def reason_for(error: ScenarioError, scenario: Scenario) -> str:
    """Why a part of a study does not apply. A fault that the user should mend is warned of too."""
    reason = str(error).removeprefix(f"{system_of(scenario).name}: ")
    if reason.startswith(("disease.groups:", "disease.infected:")):
        caution(scenario, reason)
    return reason


def warn_of(cautions: list[str]) -> None:
    for text in cautions:
        warnings.warn(text, ScenarioWarning, stacklevel=5)
