"""From rows of a table to the explicit form, exactly as each row's own scenario has it.

Where the parameters reach only rates and the initial state, all rows are resolved in one pass, on arrays. Otherwise,
and to name a fault, each is made a scenario of its own.
"""

import threading
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from patchmodel.arrays import Floats, Ints
from patchmodel.cautions import warn
from patchmodel.clock import output_interval
from patchmodel.coordinates import COORDINATE_NAMES
from patchmodel.editing.selectors import definitions_with, unused_name
from patchmodel.errors import ScenarioError, located
from patchmodel.expressions.uses import names_behind
from patchmodel.parameter_sets.table import ParameterTable
from patchmodel.parameter_sets.variants import Family, Variants, alike
from patchmodel.resolve.build import build_system
from patchmodel.resolve.changes import ChangingScope
from patchmodel.scenario import Scenario, clock_of, spec_of, system_of
from patchmodel.schema import EdgeList, Section, SpatialNetwork
from patchmodel.step_choice import ROUNDING, choose_step, what_steps_miss
from patchmodel.system import System
from patchmodel.whole_people import is_fractional

# By section, the keys whose values may differ within a family, or are no expressions. A parameter in any other key
# shapes the model.
_MAY_DIFFER = {
    "Spec": {"title", "parameters", "variables", "initial", "strata", "contacts", "series", "transfers"},
    "Transition": {"rate", "factor", "noise"},
    "Migration": {"rate", "network"},
    "Commuting": {"leave", "back"},
    "Intervention": {"name", "patches", "parameters"},
    "Patches": {"names"},
    "Ageing": {"rate"},
}
_ROWS_AHEAD, _MOST_NUMBERS = 8192, 2**24
_one_pilot_at_a_time = threading.Lock()  # in some releases of SciPy, LSODA cannot run in two threads


def resolve_rows(
    table: ParameterTable, rows: Ints, *, stepped: bool, together: bool = True, whole: bool = True
) -> Variants:
    """For runs with these rows. `stepped` runs need a step, which each row chooses for itself if none is given.

    The people must be `whole`, except for the ODE.
    """
    distinct, row_of_run = np.unique(rows, return_inverse=True)
    resolve = _together if together and _only_numbers_differ(table) else _one_by_one
    found = list(resolve(table, distinct, stepped, whole))
    family, member = np.empty((2, distinct.size), np.int64)
    for k, (_, members) in enumerate(found):
        places = np.searchsorted(distinct, members)
        family[places], member[places] = k, np.arange(members.size)
    return Variants([one for one, _ in found], family[row_of_run], member[row_of_run])


def rows_at_once(table: ParameterTable, *, stepped: bool) -> int:
    """How many to resolve ahead of their runs, where that takes little longer than for one. Otherwise 0."""
    if not _only_numbers_differ(table) or (stepped and spec_of(table.scenario).time.step is None):
        return 0
    return _ROWS_AHEAD if system_of(table.scenario).numbers * _ROWS_AHEAD <= _MOST_NUMBERS else 0


def _one_by_one(table: ParameterTable, rows: Ints, stepped: bool, whole: bool) -> Iterator[tuple[Family, Ints]]:
    for members in rows[:, None]:
        scenario = table.scenario_of(members[0])
        with located(table.name_of(members[0])), _one_pilot_at_a_time:
            if stepped:
                clock_of(scenario)
            family = Family.of_one(scenario, partial(_name_of, table, members), whole=whole)
        yield replace(family, of_class=table.class_values(members[0])), members


def _together(table: ParameterTable, rows: Ints, stepped: bool, whole: bool) -> Iterator[tuple[Family, Ints]]:
    [(first, _)] = _one_by_one(table, rows[:1], stepped, whole)
    if rows.size == 1:
        yield first, rows
        return
    try:
        stacked = _stacked_system(table, rows, first.scenario)
    except ScenarioError:
        yield from _one_by_one(table, rows, stepped, whole)
        return

    def by_row(values: Floats) -> Floats:
        return np.broadcast_to(values, (rows.size, values.shape[-1]))

    weights = tuple(by_row(phase.weight) for phase in stacked.phases)
    noise = by_row(stacked.disease.program.template)[:, stacked.disease.program.noise[1]]
    # A rate of 0 closes its channel, and that changes which draws are made.
    if len(groups := alike(rows, np.packbits(np.hstack([*weights, noise]) != 0, axis=1))) > 1:
        for group in groups:
            yield from _together(table, group, stepped, whole)
        return
    initial, templates = by_row(stacked.initial), tuple(by_row(phase.program.template) for phase in stacked.phases)
    people = np.rint(initial).astype(np.int64) if whole else initial
    family = Family(first.scenario, people, weights, templates, partial(_name_of, table, rows))
    if not _begins_with(family, first) or (whole and is_fractional(initial).any()) or _step_is_too_long(family):
        yield from _one_by_one(table, rows, stepped, whole)
    elif stepped and spec_of(first.scenario).time.step is None:
        yield from _by_chosen_step(table, rows, family)
    else:
        yield family, rows


def _by_chosen_step(table: ParameterTable, rows: Ints, family: Family) -> Iterator[tuple[Family, Ints]]:
    """Each row has its own pilot run. Steps are round numbers, so most rows still run side by side."""
    time, steps = spec_of(family.scenario).time, np.empty(rows.size)
    record = output_interval(time)
    for member in range(rows.size):
        system = family.system(member)
        with family.located(member), _one_pilot_at_a_time:
            steps[member] = step = choose_step(system, time.end, record)
        for doubt in what_steps_miss(system, time.end, step):
            warn(f"{system.name}: {doubt}")
    for members in alike(np.arange(rows.size), steps):
        [(first, _)] = _one_by_one(table, rows[members[:1]], True, False)
        weights, templates = (tuple(part[members] for part in parts) for parts in (family.weights, family.templates))
        name_of = partial(_name_of, table, rows[members])
        yield Family(first.scenario, family.initial[members], weights, templates, name_of), rows[members]


def _stacked_system(table: ParameterTable, rows: Ints, first: Scenario) -> System:
    """One whose weights, templates and initial state have a row for each set, where those differ."""
    names = [unused_name(first, f"column{k}_") for k in range(len(table.selectors))]
    definitions = definitions_with(table.scenario, dict(zip(table.selectors, names, strict=True)))
    spec = spec_of(first).model_copy(update={"parameters": spec_of(first).parameters | definitions})
    by_set = dict(zip(names, table.values[rows].T, strict=True))
    return build_system(ChangingScope(spec, first.patches, by_set), system_of(first).name)


def _only_numbers_differ(table: ParameterTable) -> bool:
    spec = spec_of(table.scenario)
    shaping = [*_shaping(spec), spec.initial if table.first_case else None]
    varied = {selector.parameter for selector in table.selectors}
    if any(map(table.is_size, table.selectors)):
        return False
    return spec.disease.infectiousness is None and not varied & names_behind(spec, shaping)


def _shaping(part: object) -> Iterator[object]:
    """Everything written in this part of a scenario that may not differ within a family."""
    if isinstance(part, Section) and not isinstance(part, EdgeList):
        for key, value in part:
            if key not in _MAY_DIFFER.get(type(part).__name__, ()) or isinstance(value, SpatialNetwork):
                yield from _shaping(value)
        if isinstance(part, SpatialNetwork):
            yield list(COORDINATE_NAMES)
    elif isinstance(part, list) and part and isinstance(part[0], Section):
        for section in part:
            yield from _shaping(section)
    else:
        yield part


def _begins_with(family: Family, first: Family) -> bool:
    ours, theirs = ([one.initial, *one.weights, *one.templates] for one in (family, first))
    return all(np.array_equal(a[0], b[0], equal_nan=True) for a, b in zip(ours, theirs, strict=True))


def _step_is_too_long(family: Family) -> bool:
    system, step = system_of(family.scenario), spec_of(family.scenario).time.step
    if step is None or system.rule != "linear":
        return False
    for phase, weights in zip(system.phases, family.weights, strict=True):
        constant = np.flatnonzero(~phase.varies & (phase.source >= 0))
        first_exits = np.unique(phase.source[constant], return_index=True)[1]
        if np.add.reduceat(weights[:, constant], first_exits, axis=1).max(initial=0) * step > 1 + ROUNDING:
            return True
    return False


def _name_of(table: ParameterTable, rows: Ints, member: int) -> str:
    return table.name_of(int(rows[member]))
