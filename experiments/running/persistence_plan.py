"""Chooses how the weighted runs are made: their engine, number, intervals and guide. None of it can bias them."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from abm.engines.interface import Engine
from abm.engines.registry import Choice, capabilities, stopping_engine
from abm.weighted_ensemble import Guide, Plan
from experiments.theory.established import Established
from ode_reference.endemic.least_action import Path
from patchmodel import ScenarioError
from patchmodel.arrays import Floats, Ints
from patchmodel.pulses import OUTSIDE
from patchmodel.scenario import continued
from patchmodel.system import System
from patchmodel.whole_people import whole_people

_STAGE = 4.0  # of action, between two stages of the guide
_MEASURED = 2.5  # times the burn-in
_FEWEST_INTERVALS, _MOST_INTERVALS = 40, 1000  # in the burn-in
_RUNS, _FEWEST_RUNS = 1200, 100
_HARD = 30  # the action from which all of those runs are needed
# Work is in microseconds of a typical core. It is reckoned, not timed, so that a seed always gives the same answer.
_WORK_OF_A_REPEAT, _MOST_WORK = 3e6, 2e7
_WORK_OF_AN_INTERVAL = 0.6  # for each run
_SMALL = 64  # channels, up to which gillespie is far faster


class TooLong(ScenarioError):
    """The weighted runs would take too long."""


def plan_for(established: Established, given: Choice, patience: float) -> tuple[Engine, Plan]:
    """They are exact in continuous time unless that is too slow, or the model or the `given` engine needs agents.

    `patience` multiplies the time for which they go on.
    """
    system, (events, lasts) = established.system, established.events()
    burn_in, interval, guide = _guided(established.path, system) if established.path else _unguided(established, lasts)
    burn_in *= patience
    interval = float(np.clip(interval, burn_in / _MOST_INTERVALS, burn_in / _FEWEST_INTERVALS))
    channels, span = sum(phase.source.size for phase in system.phases), (1 + _MEASURED) * burn_in
    hosts = established.people[system.host_states].sum()
    work = span * (0.012 * events if channels <= _SMALL else 0.1 * events + 0.05 * channels / interval)
    choice: Choice = "gillespie"
    if not capabilities(given).compiled:
        choice, work = given, span * (2 * hosts / established.scenario.step + (500 + 30 * hosts) / interval)
    elif system.infectiousness:
        choice, work = "agents", span * (0.01 * hosts / established.scenario.step + 100 / interval)
    elif system.has_noise or work * _RUNS > 4 * _WORK_OF_A_REPEAT:
        in_steps = span / established.scenario.step * 0.006 * channels
        choice, work = ("binomial", in_steps) if system.has_noise or 4 * in_steps < work else (choice, work)
    work += span / interval * (_WORK_OF_AN_INTERVAL + 0.004 * (system.states + system.counters))
    if work * _FEWEST_RUNS > _MOST_WORK * (1 if capabilities(choice).compiled else 5):
        raise TooLong(
            f"{system.name}: the model is too large, or settles too slowly, for the many runs that are needed. Use "
            "fewer patches, a smaller --size, or a longer time.step."
        )
    action = established.path.action if established.path else hosts / 4
    runs = max(round(min(_RUNS * np.clip(action / _HARD, 0.3, 1), _WORK_OF_A_REPEAT / work)), _FEWEST_RUNS)
    step = established.scenario.step if capabilities(choice).stepped else None
    cycle = established.period or interval  # both halves of what is measured are whole periods
    interval = cycle / math.ceil(cycle / interval)
    interval = step * max(round(interval / step), 1) if step else interval
    before, half = (round(math.ceil(part / cycle) * cycle / interval) for part in (burn_in, _MEASURED * burn_in / 2))
    plan = Plan(_whole(system, established.people), interval, max(before, 1), 2 * max(half, 1), runs, guide)
    end = (plan.burn_in + plan.measured + 1) * interval
    return stopping_engine(choice, continued(established.scenario, end, step=step)), plan


def _guided(path: Path, system: System) -> tuple[float, float, Guide]:
    """The burn-in, the interval, and the tangents of the action along the most likely path."""
    so_far = np.maximum.accumulate(path.so_far)
    last = np.flatnonzero(path.people[system.infected_states].sum(axis=0) >= 0.5).max(initial=0) or so_far.size - 1
    points = np.unique(so_far.searchsorted(np.linspace(0, so_far[last], max(6, round(so_far[last] / _STAGE)))))
    offsets = path.so_far - (path.momenta * path.people).sum(axis=0)
    # The way takes from where chance alone leads at any moment, to the last case.
    takes = path.times[last] - path.times[so_far.searchsorted(min(0.02, 0.01 * so_far[last]))]
    return 1.4 * takes, 1 / path.diffusion.max(), Guide(path.momenta[:, points].T, offsets[points])


def _unguided(established: Established, lasts: float) -> tuple[float, float, None]:
    """The burn-in lets any swings about the equilibrium build up, but does not wait for slow demography."""
    settles, endemic = 3 * lasts, established.endemic
    if (
        endemic
        and endemic.eigenvalues is not None
        and (damped := endemic.eigenvalues[endemic.eigenvalues.real < 0]).size
    ):
        swings = damped[np.abs(damped.imag) > -damped.real]
        settles = max(min(-1 / damped.real.max(), 10 * lasts), (-1 / swings.real).max(initial=lasts))
    return max(min(6 * settles, 1000 * lasts), 3 * (established.period or 0)), 0.05 * lasts, None


def _whole(system: System, people: Floats) -> Ints:
    """Rounded so as to keep whatever the model conserves. If no case would be left, it is the initial state."""
    source, target = (np.concatenate([getattr(phase, end) for phase in system.phases]) for end in ("source", "target"))
    inside = (source != OUTSIDE) & (target != OUTSIDE)
    links = sparse.coo_array((np.ones(inside.sum()), (source[inside], target[inside])), shape=(system.states,) * 2)
    _, part = connected_components(links, directed=False)
    whole = np.zeros(system.states, np.int64)
    for states in np.split(np.argsort(part, kind="stable"), np.bincount(part).cumsum()[:-1]):
        whole[states] = np.diff(np.rint(people[states].cumsum()), prepend=0)
    return whole if whole[system.infected_states].any() else whole_people(system)
