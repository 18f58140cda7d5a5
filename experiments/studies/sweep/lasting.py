"""How long the disease lasts with each parameter set: once established, and the value at which it lasts long enough."""

from collections.abc import Callable

import numpy as np

from abm.engines.interface import Engine
from abm.engines.registry import Choice
from experiments.cautions import caution, reason_for
from experiments.running.outcomes import OutcomeRuns
from experiments.running.persistence import persistence, times_of
from experiments.running.runner import Runner
from experiments.storage.folder import fingerprint
from experiments.studies.sweep.critical import critical_value
from experiments.studies.sweep.design import Design
from experiments.studies.sweep.findings import Critical
from experiments.theory.established import Established
from patchmodel import ScenarioError
from patchmodel.arrays import Floats, Ints
from patchmodel.errors import counted, located
from patchmodel.parameter_sets.table import ParameterTable
from patchmodel.scenario import system_of


def persistence_of(sets: ParameterTable, engine: Choice, runner: Runner) -> Floats:
    """The mean time to extinction once established, by set and bound."""
    times, doubts, advance = np.full((len(sets), 3), np.nan), [], runner.progress("Persistence", len(sets))
    for row in range(len(sets)):
        scenario = sets.scenario_of(row)
        try:
            established = Established(scenario)
        except ScenarioError as error:
            doubts.append((row, reason_for(error, scenario).removeprefix("persistence: ")))
        else:
            with located(sets.name_of(row)):
                found = persistence(established, engine, runner.quiet().part(f"set-{row}"), refine=False)
            times[row] = times_of(found)
            doubts += [(row, found["doubt"])] if "doubt" in found else []
        advance(1)
    if doubts:
        numbers = ", ".join(str(row + 1) for row, _ in doubts[:12]) + (", ..." if len(doubts) > 12 else "")
        caution(
            sets.scenario,
            f"persistence: {counted(len(doubts), 'set is', 'sets are')} in doubt ({numbers}). With "
            f"{sets.describe(doubts[0][0])}, {doubts[0][1]}",
        )
    return times


def critical_for(
    design: Design,
    sets: ParameterTable,
    lasted: Ints,
    time: float,
    wanted: float,
    engine_for: Callable[[ParameterTable], Engine],
    runner: Runner,
) -> Critical | None:
    """None unless exactly one parameter varies. `lasted` is how many runs of each set outlived the `time`."""
    if (varied := np.flatnonzero(np.ptp(design.values, axis=0))).size != 1:
        return None
    [column] = varied

    def table_with(values: Floats) -> ParameterTable:
        rows = np.repeat(design.values[:1], values.size, axis=0)
        rows[:, column] = values
        return design._replace(values=rows).table(sets.scenario, sets.first_case)

    def count_at(values: Floats) -> Ints:
        table = table_with(values)
        further = OutcomeRuns([engine_for(table)], [False] * len(table), table, lasting=True)
        own = runner.part(f"critical-{fingerprint([time, wanted, values.tolist()])[:12]}")
        return np.asarray((further.outcomes(own)["lifetime"].values > time).sum(axis=1))

    runs, selector = runner.milestones[-1], design.selectors[column]
    value = critical_value(design.values[:, column], lasted, runs, wanted, design.logarithmic[column], count_at)
    found = Critical(parameter=str(selector), time=time, probability=wanted, value=value)
    if sets.is_size(selector):
        system = system_of(sets.scenario)
        found["hosts"] = float(system.initial[system.group_of_states == 0].sum())
    return found
