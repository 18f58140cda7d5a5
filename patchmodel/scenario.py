"""A validated scenario, and the ways to derive one from another."""

import copy
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from html import escape
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from patchmodel.arrays import Floats
from patchmodel.cautions import warn
from patchmodel.clock import Clock, make_clock, output_interval
from patchmodel.errors import ScenarioError, counted, listed, located, quoted, suggestion
from patchmodel.inputs.objects import plain
from patchmodel.resolve.build import build_system
from patchmodel.resolve.changes import ChangingScope
from patchmodel.resolve.names import patch_names
from patchmodel.schema import Spec
from patchmodel.step_choice import check_step, choose_step, what_steps_miss
from patchmodel.summary import Table, html_table, tables_of
from patchmodel.system import System
from patchmodel.validation import validate

if TYPE_CHECKING:
    import networkx as nx

# tomli_w gives every entry a line of its own. It never breaks a line within text.
_PLAIN_LIST = re.compile(r'\[\n +((?:[-"\d][^\n]*,\n +)*[-"\d][^\n]*),\n *\]')


class Scenario:
    """An immutable model with its parameters and initial state. Get one from `patchmodel.load`."""

    def __init__(self, spec: Spec, name: str, readings: Sequence[tuple[str, str]] = ()) -> None:
        self._spec, self._readings = spec, readings
        with located(name):
            try:
                scope = ChangingScope(spec, patch_names(spec.patches))
                self._system = build_system(scope, name)
            except RecursionError:
                raise ScenarioError("names are defined by other names too many times over. Use fewer.") from None
            self._parameters = {parameter: scope.plain.by_patch(parameter) for parameter in spec.parameters}
            time, record = spec.time, output_interval(spec.time)
            if time.step is not None:
                check_step(self._system, time.step)
            # A chosen step divides `record`, so the output times are known without choosing it.
            self._times = make_clock(time.end, time.step or record, record).times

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
    def parameters(self) -> dict[str, float | Floats]:
        """Each parameter's value: a number if all patches share it, else an array in their order."""
        return {
            name: float(values[0]) if (values == values[0]).all() else values.copy()
            for name, values in self._parameters.items()
        }

    @property
    def times(self) -> Floats:
        """The output times, which every engine and the ODE share."""
        return self._times.copy()

    @cached_property
    def step(self) -> float:
        """The stepped engines' step: as given, or else chosen along a deterministic pilot run."""
        time = self._spec.time
        return time.step or choose_step(self._system, time.end, output_interval(time))

    @cached_property
    def _step_doubts(self) -> list[str]:
        return list(what_steps_miss(self._system, self._spec.time.end, self.step))

    @cached_property
    def graph(self) -> "nx.DiGraph":
        """The patches as a frozen networkx graph, with an edge wherever people migrate or commute to."""
        import networkx as nx

        cells, movement = self._system.cells, self._system.movement
        source, target = movement.source % len(cells), movement.target % len(cells)
        outward = source < len(self.patches)
        edges = np.unique(np.stack([source[outward], cells.place[target[outward]]], axis=1), axis=0)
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


def readings_of(scenario: Scenario) -> Sequence[tuple[str, str]]:
    """Each table's place, and what was understood of it."""
    return scenario._readings


def summary_tables(scenario: Scenario) -> list[Table]:
    return tables_of(scenario._spec, scenario.patches, scenario.parameters)


def end_in_words(scenario: Scenario) -> str:
    time = scenario._spec.time
    return f"time {time.end:g} ({time.unit})" if time.unit else f"time {time.end:g}"


def clock_of(scenario: Scenario) -> Clock:
    time, step = scenario._spec.time, scenario.step
    for doubt in scenario._step_doubts:
        warn(f"{scenario._system.name}: {doubt}")
    with located(scenario._system.name):
        return make_clock(time.end, step, output_interval(time))


def revised(scenario: Scenario, **sections: Any) -> Scenario:
    """A copy with whole top-level sections replaced."""
    name = scenario._system.name
    with located(name):
        spec = validate(scenario._spec.document() | plain(sections))
    return Scenario(spec, name, scenario._readings)


def retimed(scenario: Scenario, **time: Any) -> Scenario:
    """A copy with these keys of [time] replaced."""
    return revised(scenario, time=scenario._spec.time.model_dump() | time)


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
