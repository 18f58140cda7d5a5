"""Where cases can appear while nobody is infected. Whatever the form of a rate does not rule out is taken to happen."""

import numpy as np

from patchmodel.arrays import Floats, Mask
from patchmodel.expressions.bounds import product_bounds, result_bounds
from patchmodel.expressions.program import PEOPLE, TIME
from patchmodel.system import OUTSIDE, System


def has_imports(system: System, end: float) -> bool:
    return bool(open_to_imports(system, end).any())


def open_to_imports(system: System, end: float) -> Mask:
    """By state: the infected ones that a transition, intervention or transfer can fill from outside, up to `end`."""
    infected, is_open = np.append(system.infected_states, False), np.zeros(system.states + 1, bool)  # OUTSIDE is last
    is_open[system.disease.target[fires_without_infection(system, end) & system.new_infections]] = True
    for pulse in system.pulses:
        acts = (pulse.where & (pulse.amount > 0))[pulse.home]
        if pulse.kind in ("add", "set"):
            is_open[pulse.source[acts]] = True
        else:
            is_open[pulse.target[acts & ~infected[pulse.source]]] = True
    if transfers := system.transfers:
        bought = transfers.origin == OUTSIDE
        is_open[transfers.newcomers[transfers.block[bought]] * len(system.cells) + transfers.destination[bought]] = True
    return (is_open & infected)[:-1]


def fires_without_infection(system: System, end: float) -> Mask:
    """By the disease's channels: whether the rate can be above 0 with nobody infected and any number of others."""
    return can_fire(system, end, ~system.infected_states)


def can_fire(system: System, end: float, occupied: Mask) -> Mask:
    """Likewise, with any number of people in these states and nobody in the others."""
    phase, program = system.disease, system.disease.program
    low, high = program.template.copy(), program.template.copy()
    high[TIME] = end
    high[PEOPLE : PEOPLE + system.inputs] = np.where(system.present(occupied.astype(float)) > 0, np.inf, 0)
    for values, settings in zip((low, high), _setting_bounds(system, end), strict=True):
        program.set_settings(values, settings)
    for instruction in program.instructions:
        operands = [(low[operand], high[operand]) for operand in instruction.operands]
        low[instruction.result], high[instruction.result] = result_bounds(instruction, operands)
    first, second = ((low[offsets], high[offsets]) for offsets in (phase.first, phase.second))
    return product_bounds(first, second)[1] > 0


def _setting_bounds(system: System, end: float) -> tuple[Floats, Floats]:
    if not system.schedule:
        return system.switched, system.switched
    levels = system.schedule.levels[: np.searchsorted(system.schedule.marks, end, side="right") + 1]
    off = np.zeros(system.switched.size)
    return np.append(off, levels.min(axis=0)), np.append(off + 1, levels.max(axis=0))
