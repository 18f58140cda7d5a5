"""A validated scenario, and the ways to derive one from another."""

import copy
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from html import escape
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from patchmodel.arrays import Floats
from patchmodel.caching import Caching
from patchmodel.calendars import NEEDS_START, as_date
from patchmodel.cautions import warn
from patchmodel.clock import Clock, listed_times, make_clock, output_interval, outputs_of
from patchmodel.errors import ScenarioError, counted, listed, located, quoted, suggestion
from patchmodel.inputs.objects import plain
from patchmodel.resolve.build import build_system
from patchmodel.resolve.changes import ChangingScope
from patchmodel.resolve.names import patch_names
from patchmodel.schema import ByStratum, Spec
from patchmodel.step_choice import check_step, choose_step, what_steps_miss
from patchmodel.summary import Table, html_table, tables_of
from patchmodel.system import System
from patchmodel.validation import validate

if TYPE_CHECKING:
    import networkx as nx

# tomli_w gives every entry a line of its own. It never breaks a line within text.
_PLAIN_LIST = re.compile(r'\[\n +((?:[-"\d][^\n]*,\n +)*[-"\d][^\n]*),\n *\]')


class Scenario(Caching):
    """An immutable model with its parameters and initial state. Get one from `patchmodel.load`."""

    def __init__(self, spec: Spec, name: str, readings: Sequence[tuple[str, str]] = ()) -> None:
        self._spec, self._readings = spec, readings
        with located(name):
            try:
                scope = ChangingScope(spec, patch_names(spec.patches))
                self._system = build_system(scope, name)
            except RecursionError:
                raise ScenarioError("names are defined by other names too many times over. Use fewer.") from None
            self._parameters = {name: scope.plain.grid(scope.plain.lookup(name)) for name in spec.parameters}
            time, record = spec.time, outputs_of(spec.time)
            if time.step is not None:
                check_step(self._system, time.step)
            # A chosen step divides `record`, so the output times are known without choosing it.
            if isinstance(record, list) and time.step is None:
                self._times = listed_times(record, time.end)
            else:
                self._times = make_clock(time.end, time.step or output_interval(time), record).times

    @property
    def title(self) -> str:
        return self._spec.title

    @property
    def patches(self) -> tuple[str, ...]:
        return self._system.patches

    @property
    def compartments(self) -> tuple[str, ...]:
        return self._system.compartments

    @property
    def infected(self) -> tuple[str, ...]:
        return tuple(self._spec.disease.infected)

    @property
    def strata(self) -> dict[str, tuple[str, ...]]:
        """The labels of each key."""
        return dict(self._system.strata.labels)

    @property
    def parameters(self) -> dict[str, Any]:
        """Each parameter's value: a number if all patches share it, else an array in their order.

        One that is given by stratum, or differs by stratum, is a DataArray.
        """
        return {name: self._value(name, values) for name, values in self._parameters.items()}

    def _value(self, name: str, values: Floats) -> Any:
        definition = self._spec.parameters[name]
        given = set(definition.axes) - {"patch"} if isinstance(definition, ByStratum) else set()
        if not given and (values == values[0]).all():
            return float(values[0, 0]) if (values == values[0, 0]).all() else values[0].copy()
        import xarray as xr

        labels = {key: list(labels) for key, labels in (self.strata | {"patch": self.patches}).items()}
        grid = xr.DataArray(values.reshape(*self._system.strata.shape, -1).copy(), labels, list(labels), name)
        same = [key for k, key in enumerate(labels) if key not in given and not np.diff(grid.values, axis=k).any()]
        return grid.isel(dict.fromkeys(same, 0), drop=True).transpose("patch", ..., missing_dims="ignore")

    @property
    def times(self) -> Floats:
        """The output times, which every engine and the ODE share."""
        return self._times.copy()

    @cached_property
    def step(self) -> float:
        """The stepped engines' step: as given, or else chosen along a deterministic pilot run."""
        if (time := self._spec.time).step:
            return time.step
        with located(self._system.name):
            record = output_interval(time)
        return choose_step(self._system, time.end, record)

    @cached_property
    def _step_doubts(self) -> list[str]:
        return list(what_steps_miss(self._system, self._spec.time.end, self.step))

    @cached_property
    def graph(self) -> "nx.DiGraph":
        """The patches as a frozen networkx graph, with an edge wherever people migrate, commute or are moved to."""
        import networkx as nx

        cells, movement = self._system.cells, self._system.movement
        source, target = movement.source % len(cells), movement.target % len(cells)
        outward = source < len(self.patches)
        edges = np.stack([source[outward], cells.place[target[outward]]], axis=1)
        if transfers := self._system.transfers:
            edges = np.vstack([edges, transfers.links])
        edges = np.unique(edges, axis=0)
        graph = nx.DiGraph()
        graph.add_nodes_from(self.patches)
        graph.add_edges_from((self.patches[i], self.patches[j]) for i, j in edges.tolist())
        return nx.freeze(graph)

    def with_parameters(self, parameters: Mapping[str, Any]) -> "Scenario":
        """A copy with these parameters replaced. Whatever is defined by them follows."""
        with located(self._system.name):
            changed = replaced_parameters(self._spec, parameters)
        return revised(self, parameters=changed)

    def with_initial(self, initial: Mapping[str, Any]) -> "Scenario":
        """A copy with these compartments' entries under [initial] replaced.

        Numbers count people in this scenario as it is, so 1 is one person even after `scaled`.
        """
        if not isinstance(initial, Mapping):
            raise ScenarioError(f'initial: found {quoted(initial)}, but it must be a dict such as {{"I": 1}}.')
        return revised(self, initial=self._spec.initial | _unscaled(plain(initial), self._spec.size))

    def scaled(self, size: float) -> "Scenario":
        """A copy with `size` times the people and births, whose ODE is `size` times this one's."""
        if not isinstance(size, Real) or not 0 < size < math.inf:
            raise ScenarioError(f"size: found {quoted(size)}, but it must be a number above 0.")
        return revised(self, size=self._spec.size * float(size))

    def to_toml(self) -> str:
        """A scenario file that needs no other file."""
        text = tomli_w.dumps(self._spec.document())
        return _PLAIN_LIST.sub(lambda found: "[" + re.sub(",\n +", ", ", found[1]) + "]", text)

    def _repr_html_(self) -> str:
        people = self._system.tally(self._system.initial).sum(axis=0)
        start = ", ".join(f"{name} = {count:,.10g}" for name, count in zip(self.compartments, people, strict=True))
        outline = f"Patches: {listed(self.patches)}. From {start} to {end_in_words(self)}."
        tables = "".join(html_table(*table) for table in summary_tables(self))
        return f"<h4>{escape(self.title or self._system.name)}</h4><p>{escape(outline)}</p>{tables}"

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.title or self._system.name!r}: {' '.join(self.compartments)} in "
            f"{counted(len(self.patches), 'patch', 'patches')}, to time {self._spec.time.end:g}>"
        )


# What follows serves epipatch's other packages. It is kept off the class, whose members are promised.


def spec_of(scenario: Scenario) -> Spec:
    return scenario._spec


def system_of(scenario: Scenario) -> System:
    if not isinstance(scenario, Scenario):
        raise TypeError(f"expected a Scenario, not {quoted(scenario)}. Get one from patchmodel.load(...).")
    return scenario._system


def parameter_grid(scenario: Scenario, name: str) -> Floats:
    """By stratum and patch."""
    return scenario._parameters[name]


def time_given(scenario: Scenario, option: str, value: Any) -> float:
    """An option that is a time or a date."""
    with located(option):
        if day := as_date(plain(value)):
            if (calendar := scenario._spec.time.calendar) is None:
                raise ScenarioError(f"found the date {day}, but the scenario has no calendar. {NEEDS_START}.")
            return calendar.time_of(day)
        if not isinstance(value, Real):
            raise ScenarioError(f"found {quoted(value)}, but it must be a number, or a date such as 2020-03-16.")
    return float(value)


def without_dates(scenario: Scenario, option: str, values: Any) -> Any:
    """Some values of a parameter, with each date among them as a time. Anything else is left as it is."""
    given = plain(values.to_numpy() if hasattr(values, "iloc") else values)
    if not isinstance(given, list) or not any(isinstance(value, date | str) for value in given):
        return values
    return [time_given(scenario, option, value) if as_date(value) else value for value in given]


def initial_entries(scenario: Scenario, people: Floats) -> dict[str, Any]:
    """For `with_initial`, from people by patch, compartment and stratum."""
    strata, entries = scenario._system.strata, dict[str, Any]()
    for name, counts in zip(scenario.compartments, people.transpose(1, 0, 2), strict=True):
        values = counts.reshape(-1, *strata.shape)
        entries[name] = {"by": ["patch", *strata.keys], "values": values} if strata else values
    return entries


def readings_of(scenario: Scenario) -> Sequence[tuple[str, str]]:
    """Each table's place, and what was understood of it."""
    return scenario._readings


def summary_tables(scenario: Scenario) -> list[Table]:
    return tables_of(scenario._spec, scenario.patches, scenario.parameters)


def end_in_words(scenario: Scenario) -> str:
    time = scenario._spec.time
    if calendar := time.calendar:
        return f"{calendar.words(time.end)}, which is time {time.end:g} ({time.unit}) from {calendar.words(0)}"
    return f"time {time.end:g} ({time.unit})" if time.unit else f"time {time.end:g}"


def clock_of(scenario: Scenario) -> Clock:
    time, step = scenario._spec.time, scenario.step
    for doubt in scenario._step_doubts:
        warn(f"{scenario._system.name}: {doubt}")
    with located(scenario._system.name):
        return make_clock(time.end, step, outputs_of(time))


def revised(scenario: Scenario, **sections: Any) -> Scenario:
    """A copy with whole top-level sections replaced."""
    name = scenario._system.name
    with located(name):
        spec = validate(scenario._spec.document() | plain(sections))
    return Scenario(spec, name, scenario._readings)


def retimed(scenario: Scenario, **time: Any) -> Scenario:
    """A copy with these keys of [time] replaced."""
    return revised(scenario, time=scenario._spec.time.model_dump() | time)


def continued(scenario: Scenario, end: float, **time: Any) -> Scenario:
    """A copy with another end, and any other keys of [time]. Whatever repeats goes on repeating."""
    return retimed(scenario, end=end, record=None, **time)


def with_system(scenario: Scenario, **changes: Any) -> Scenario:
    """A copy that runs an altered explicit form, for a study's own use. It cannot be revised or stored."""
    altered = copy.copy(scenario)
    altered._system = replace(scenario._system, **changes)
    return altered


def replaced_parameters(spec: Spec, parameters: Mapping[str, Any]) -> dict[str, Any]:
    for name in parameters:
        if name not in spec.parameters:
            raise ScenarioError(f"{quoted(name)} is not a parameter. {suggestion(str(name), spec.parameters)}")
    return spec.parameters | plain(parameters)


def _unscaled(entry: Any, size: float) -> Any:
    if isinstance(entry, dict):
        return {key: _unscaled(value, size) for key, value in entry.items()}
    if isinstance(entry, list):
        return [_unscaled(value, size) for value in entry]
    return entry / size if type(entry) in (int, float) else entry
