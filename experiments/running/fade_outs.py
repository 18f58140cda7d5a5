"""Intervals without a case, and fade-outs, in runs whose disease returns from outside."""

from typing import NamedTuple

import numpy as np

from abm.engines.interface import Engine
from abm.engines.state import State
from abm.engines.stopping import StoppingRule
from abm.engines.trajectories import replicate_bytes
from experiments.running.chunks import Arrays
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Ints
from patchmodel.calendars import year_in
from patchmodel.scenario import spec_of, system_of


class Counting(NamedTuple):
    """An interval is the time between two outputs."""

    times: Floats  # the outputs from the end of the burn-in on
    reporting: float
    year: float | None  # in the scenario's unit. Without it, fade-outs are counted per unit of time.


def counting_for(scenario: Scenario, burn_in: float | None, reporting: float | None, imports: bool) -> Counting | None:
    """None without `imports`, since the disease then never returns."""
    times, name = scenario.times, system_of(scenario).name
    if not imports:
        if burn_in is not None or reporting is not None:
            raise ScenarioError(
                f"{name}: burn_in and reporting are for counting fade-outs, which needs imported cases. Add some, as "
                'in the rate "beta * (I + imports) / N", or leave these options out.'
            )
        return None
    if times.size > 2 and times[-1] - times[-2] < 0.9 * (times[-2] - times[-3]):
        times = times[:-1]  # a shorter last interval would be without cases more often
    least = min(times[-1] / 4, times[-2]) if burn_in is None else burn_in * (1 - 1e-12)
    if (kept := times[times >= least]).size < 2:
        raise ScenarioError(
            f"{name}: burn_in: {burn_in:g} leaves no interval between outputs before time.end. Use a shorter one, or "
            "a later end."
        )
    return Counting(kept, reporting or 1.0, year_in(spec_of(scenario).time.unit))


def count_fade_outs(engine: Engine, state: State, counting: Counting) -> Arrays:
    """Takes the runs to their end. The results are by run and patch, with a last column for all patches together.

    A case is a new infection in the first population of hosts, which is reported or not by chance. A fade-out is an
    interval that ends with no infected resident, though it had one.
    """
    system, trajectories = engine.system, engine.blank_trajectories(len(state))
    engine.advance(state, rule=StoppingRule(low=-1), trajectories=trajectories, is_last=True)
    group = system.group_of_states[system.disease.target] == system.group_of_states[system.case_states].min()
    # Both are by what is counted within a patch.
    slots = system.slots("home")[system.new_infections & group] % (system.counters // len(system.patches))
    infected = np.flatnonzero(np.repeat(system.infected, len(system.strata)))
    kept = np.isin(engine.scenario.times, counting.times)

    def by_patch(counts: Ints, chosen: Ints) -> Ints:
        own = counts.reshape(*counts.shape[:2], len(system.patches), -1)[..., np.unique(chosen)].sum(axis=3)[:, kept]
        return np.concatenate([own, own.sum(axis=2, keepdims=True)], axis=2)

    cases, present = by_patch(trajectories.incidence, slots)[:, 1:], by_patch(trajectories.people, infected) > 0
    fade_outs = ((present[:, :-1] | (cases > 0)) & ~present[:, 1:]).sum(axis=1)
    span = (counting.times[-1] - counting.times[0]) / (counting.year or 1)
    return {"without_cases": ((1 - counting.reporting) ** cases).mean(axis=1), "fade_out_rate": fade_outs / span}


def bytes_to_count(engine: Engine) -> int:
    """For one run."""
    return engine.state_bytes + 2 * replicate_bytes(engine.system, engine.scenario.times.size)
