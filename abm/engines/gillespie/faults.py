"""Why an event loop gives up, and the error that says so."""

from patchmodel import ScenarioError
from patchmodel.arrays import Floats, Ints
from patchmodel.system import System

DONE, IMPOSSIBLE, ENDLESS = 0, 1, 2
MOST_EVENTS = 1e12


def raise_fault(fault: int, system: System, people: Ints, time: float, settings: Floats) -> None:
    if fault == ENDLESS:
        raise ScenarioError(
            f"{system.name}: at time {time:g}, with {people.sum():,} people, the rest of one run "
            f"would take over {MOST_EVENTS:.0e} events. Use the binomial engine, or an earlier time.end; "
            "if the population explodes, check the birth rates."
        )
    for phase in system.phases:
        system.rates(phase, people.astype(float), time, settings=settings)  # names the rate at fault
    raise ScenarioError(
        f"{system.name}: a rate has no finite bound near time {time:g}. Look for a division by "
        "something that passes through 0, and bound it with min(...)."
    )
