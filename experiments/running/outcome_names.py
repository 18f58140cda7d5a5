"""The outcomes' names in words."""

from collections.abc import Iterable

from patchmodel.system import System

_LABELS = {
    "died_out_early": "Died out early",
    "died_out": "Died out by the end",
    "final_size": "Final size",
    "peak": "Most infected at once",
    "peak_time": "Time of the peak",
    "patches_reached": "Patches reached",
    "outbreak_size": "Final size of outbreaks",
    "outbreak_peak_time": "Time of outbreaks' peak",
    "outbreak_spread": "Outbreaks that spread",
    "extinction_time": "Time to extinction",
    "persisted": "Lasted for the stated time",
    "persistence_time": "Persistence time",
    "without_cases": "Intervals without a case",
    "fade_out_rate": "Rate of fade-outs",
}
_OF_GROUP = "final_size_"


def label_of(outcome: str) -> str:
    return _LABELS.get(outcome) or f"Final size, {group_of(outcome)}"


def group_of(outcome: str) -> str:
    return f"group of {outcome.removeprefix(_OF_GROUP)}"


def group_outcomes(system: System) -> dict[str, int]:
    """Hosts' cases must not be lost among their vectors'. A group goes by its first infected compartment."""
    infected = [[system.compartments[k] for k in group if system.cases[k]] for group in system.groups]
    outcomes = {_OF_GROUP + names[0]: k for k, names in enumerate(infected) if names}
    return outcomes if len(outcomes) > 1 else {}


def by_group(outcomes: Iterable[object]) -> list[str]:
    return [str(name) for name in outcomes if str(name).startswith(_OF_GROUP)]
