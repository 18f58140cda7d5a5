"""The course that the people take without the disease, and the periodic one that they settle into."""

from dataclasses import replace

import numpy as np

from ode_reference.dynamics.integration import Explosion
from ode_reference.dynamics.solution import states_over_time
from ode_reference.threshold.disease_free import BOUNDLESS, no_equilibrium, require_survivors
from patchmodel.arrays import Floats, Ints
from patchmodel.cautions import collected_warnings, warn
from patchmodel.clock import Clock
from patchmodel.errors import quoted
from patchmodel.importation import can_fire
from patchmodel.pulses import OUTSIDE, Pulse
from patchmodel.system import System

_MOST_PERIODS, _MEMORY, _SAMPLES = 600, 120, 24
_UNSEEN = 1e-13  # of a typical population: the ODE's tolerance
_SETTLED = 1e-10  # the change over a period, as a proportion of a typical population


def without_disease(system: System, people: Floats) -> System:
    """Nothing imports a case, and no condition is ever met."""
    infected, schedule = np.append(system.infected_states, False), system.schedule  # OUTSIDE is the last index
    disease, movement = (phase.only(~infected[phase.source] & ~infected[phase.target]) for phase in system.phases)
    if schedule:
        transfers = schedule.transfers
        if transfers:
            is_case = infected[transfers.newcomers[transfers.block] * len(system.cells)] & (transfers.origin == OUTSIDE)
            transfers = replace(transfers, number=transfers.number * ~is_case)
        healthy = {
            pulse: replace(pulse, where=pulse.where & ~(infected[pulse.source] | infected[pulse.target]).any())
            for pulse in schedule.every_pulse
            if not pulse.entry.startswith("ageing")
        }
        pulses = tuple(healthy.get(pulse, pulse) if isinstance(pulse, Pulse) else pulse for pulse in schedule.pulses)
        schedule = replace(schedule, pulses=pulses, switches=None, transfers=transfers)
    return replace(system, initial=people.copy(), disease=disease, movement=movement, schedule=schedule)


def people_at(system: System, clock: Clock | None, moments: Floats) -> Floats:
    """By state and moment, after all that is due then. A moment is a time, or with a `clock` a number of steps."""
    if not (system.disease.source.size or system.movement.source.size or system.pulses or system.transfers):
        return np.repeat(system.initial[:, None], moments.size, axis=1)
    last = clock.steps if clock else moments.max(initial=np.spacing(1.0))
    wanted, order = np.unique(np.append(moments, [0, last]), return_inverse=True)
    steps: Ints = wanted.astype(np.int64)
    people = np.empty((system.states, wanted.size))
    with collected_warnings():  # the scenario's own ODE gives them
        for k, state in enumerate(states_over_time(system, replace(clock, recorded=steps) if clock else wanted)):
            people[:, k] = state
    return people[:, order[: moments.size]].clip(0)


def periodic_state(system: System, period: float, clock: Clock | None) -> Floats:
    """The people at time 0 who are the same a period later, both times before anything that is due then.

    `system` is without the disease. Births and deaths may take thousands of periods to settle, so the iteration is
    accelerated (Anderson, 1965). Its steps are combinations of those that the people take, so they conserve whatever
    the model does. A step against the flow is not taken, as it may lead to a state that the model moves away from.
    """
    if schedule := system.schedule:
        due = int(schedule.pulse_times.searchsorted(period * (1 - 1e-9)))
        system = replace(
            system, schedule=replace(schedule, pulse_times=schedule.pulse_times[:due], pulses=schedule.pulses[:due])
        )
    moments = np.linspace(0, clock.steps if clock else period, _SAMPLES + 1)[1:]
    people, before, reached, changes = system.initial, np.full(1, np.inf), list[Floats](), list[Floats]()
    for _ in range(_MOST_PERIODS):
        try:
            course = people_at(replace(system, initial=people.copy()), clock, np.ceil(moments) if clock else moments)
        except Explosion:
            raise no_equilibrium(system, "the population grows without bound", periodic=True) from None
        if course.max() > max(BOUNDLESS, 1e3 * system.typical_people):
            raise no_equilibrium(system, "the population grows without bound", periodic=True)
        later, scale = course[:, -1], max(course.max(), system.typical_people)
        if np.abs(change := later - people).max() <= _SETTLED * scale:
            # A few vectors at the end of the winter may decide all of the next summer.
            if np.abs(course - before).max() <= 1e4 * _SETTLED * scale:
                _check_populations(system, course, period)
                return later.copy()
            people, before = later, course
            continue
        reached, changes = [*reached[-_MEMORY:], later], [*changes[-_MEMORY:], change]
        weights = np.linalg.lstsq(np.diff(changes, axis=0).T, change, rcond=1e-9)[0]
        leap = -weights @ np.diff(reached, axis=0)
        if (leap + change) @ change <= 0:
            leap[:] = 0
        falls = leap < -_SETTLED * scale
        people = (later + leap * (0.9 * later[falls] / -leap[falls]).min(initial=1)).clip(0)
    raise no_equilibrium(system, "the population keeps changing from one period to the next", periodic=True)


def _check_populations(system: System, course: Floats, period: float) -> None:
    """`course` is by state and moment of the period."""
    scale, most = system.typical_people, course.max(axis=1)
    require_survivors(
        system, system.initial, most * (most > np.minimum(1e3 * _SETTLED * scale, 1e-3 * system.initial)), periodic=True
    )
    for k, population in enumerate(system.roles.populations):
        own = system.group_of_states == k
        totals = course[own].sum(axis=0)
        born = (system.disease.source == OUTSIDE) & own[system.disease.target]
        if totals.min() < _UNSEEN * scale < 1e-6 * totals.max() and not can_fire(system, period, ~own)[born].any():
            warn(
                f"{system.name}: {quoted(population[0])} falls to next to nothing in the bad season, and grows again "
                "from that. No real population would, and the theory cannot follow it so far down, so its answers are "
                "rough. Add a few births or arrivals that do not depend on it."
            )
