"""Intervals without a case, and fade-outs, in runs whose disease returns from outside."""

from typing import NamedTuple

import numpy as np

from abm.engines.interface import Engine
from abm.engines.state import State
from abm.engines.stopping import StoppingRule
from experiments.running.chunks import Arrays
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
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
    system, rule = engine.system, StoppingRule(low=-1)
    targets = system.disease.target[system.new_infections]
    first = system.group_of_states[system.case_states].min()
    slots = np.unique(system.slots("home")[system.new_infections][system.group_of_states[targets] == first])
    patches, starts = np.unique(slots // (system.counters // len(system.patches)), return_index=True)

    def reached(time: float) -> tuple[np.ndarray, np.ndarray]:
        """The cases so far, and whether anybody is infected."""
        engine.advance(state, time, rule=rule)
        cases = np.zeros((len(state), len(system.patches) + 1), np.int64)
        if slots.size:
            cases[:, patches] = np.add.reduceat(state.incidence[:, slots], starts, axis=1)
        cases[:, -1] = cases.sum(axis=1)
        return cases, np.column_stack([state.outcomes.residents, state.outcomes.infected]) > 0

    before, was_infected = reached(counting.times[0])
    silent, fade_outs = np.zeros((2, *before.shape))
    for time in counting.times[1:].tolist():
        cases, is_infected = reached(time)
        silent += (1 - counting.reporting) ** (cases - before)
        fade_outs += (was_infected | (cases > before)) & ~is_infected
        before, was_infected = cases, is_infected
    engine.advance(state, rule=rule, is_last=True)
    span = (counting.times[-1] - counting.times[0]) / (counting.year or 1)
    return {"without_cases": silent / (counting.times.size - 1), "fade_out_rate": fade_outs / span}
