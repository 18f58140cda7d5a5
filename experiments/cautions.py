"""Warnings about a scenario, which a study keeps so that its stored result and its report carry them too."""

from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import warn
from patchmodel.errors import WorkInterrupted
from patchmodel.scenario import system_of


def caution(scenario: Scenario, text: str) -> None:
    warn(f"{system_of(scenario).name}: {text}")


def reason_for(error: ScenarioError, scenario: Scenario) -> str:
    """Why a part of a study does not apply. A fault that the user should mend is warned of too."""
    if isinstance(error, WorkInterrupted):
        raise error
    reason = str(error).removeprefix(f"{system_of(scenario).name}: ")
    if reason.startswith(("disease.groups:", "disease.infected:")):
        caution(scenario, reason)
    return reason
