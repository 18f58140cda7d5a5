"""Common random numbers: makes two scenarios use their random numbers alike, so that their runs pair up."""

from typing import Any

from patchmodel import Scenario, ScenarioError
from patchmodel.scenario import retimed, revised, spec_of, system_of


def on_one_clock(a: Scenario, b: Scenario) -> tuple[Scenario, Scenario]:
    """Where a step is left to be chosen, it is the shorter of the two."""
    first, second = spec_of(a).time, spec_of(b).time
    if first.end != second.end or ("" not in (first.unit, second.unit) and first.unit != second.unit):
        raise ScenarioError(
            f"{system_of(b).name}: time.end is {f'{second.end:g} {second.unit}'.strip()}, but in {system_of(a).name} "
            f"it is {f'{first.end:g} {first.unit}'.strip()}. Cases can be compared only over the same time."
        )
    if first.calendar and second.calendar and first.calendar != second.calendar:
        raise ScenarioError(
            f"{system_of(b).name}: time.start is {second.start}, but in {system_of(a).name} it is {first.start}. Cases "
            "can be compared only over the same time."
        )
    step = min(a.step, b.step)
    return retimed(a, step=first.step or step), retimed(b, step=second.step or step)


def with_common_random_numbers(a: Scenario, b: Scenario) -> tuple[Scenario, Scenario]:
    """Each with the other's interventions too, put off until after the end.

    The exact engine orders its channels by which rates can change. Now both have one order, and so a pair of runs is
    one and the same until something differs.
    """
    own = [[block.document() for block in spec_of(scenario).interventions] for scenario in (a, b)]
    never = {"start": 2 * spec_of(a).time.end, "end": None, "duration": None, "every": None}
    dormant: list[list[dict[str, Any]]] = [[block | never for block in blocks] for blocks in own]
    if own[0] == own[1]:
        return a, b
    try:
        first, second = (spec_of(scenario).parameters for scenario in (a, b))  # the other's blocks may need its own
        return (
            revised(a, interventions=own[0] + dormant[1], parameters=first | second | first),
            revised(b, interventions=dormant[0] + own[1], parameters=second | first | second),
        )
    except ScenarioError:  # they are different models, which have little to share
        return a, b
