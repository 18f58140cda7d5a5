"""What `PatchModel` inherits: its scenario, its clock, and all that surrounds a step."""

from collections.abc import Mapping
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, NamedTuple, cast

import mesa
import networkx as nx
import numpy as np

from abm.engines.mesa import data_collection
from abm.engines.mesa.changes import INITIAL, INTERVENTION, CaseObserver
from abm.engines.mesa.own_parameters import class_parameters
from abm.engines.mesa.person_steps import PersonSteps
from abm.engines.mesa.phases import Phases
from abm.engines.mesa.rules import Rules
from abm.engines.mesa.running_scenario import AttributeWatch, successor
from abm.engines.mesa.users_code import attributes_used
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Ints
from patchmodel.cautions import warn
from patchmodel.errors import quoted, suggestion
from patchmodel.scenario import retimed, spec_of
from patchmodel.whole_people import whole_people


class Launch(NamedTuple):
    """What an engine tells a model before its constructor runs, since that is the user's and passes on nothing."""

    rules: Rules
    people: Ints  # by state
    time: float = 0.0
    observer: CaseObserver | None = None
    seed: int | None = None  # in place of the constructor's rng
    collects: bool = True  # an engine counts for itself, so only a user's class can have a use for the rows


class ScenarioModel(Phases):
    _engine_launch: Launch | None = None
    _person_parameters: Mapping[str, Any] = MappingProxyType({})

    def __init__(self, scenario: Scenario, rng: Any, parameters: Mapping[str, Any]) -> None:
        launch, of_subclass = self._engine_launch, set(vars(self))
        scenario = self._with_parameters(scenario, parameters)
        self._scenario_rules = launch.rules if launch and launch.rules.scenario is scenario else Rules(scenario)
        seed, observer = (launch.seed, launch.observer) if launch else (None, None)
        super().__init__(rng if seed is None else seed, observer)
        self.now = launch.time if launch else 0.0
        self._steps_done, self._time_of_changes = self._scenario_rules.clock.steps_until(self.now), self.now
        self._person_steps = PersonSteps()
        self._collects = launch is None or launch.collects
        self._batch_limit = None if launch else data_collection.limit_of_batch_run(self)
        totals = {status: partial(_total, k) for k, status in enumerate(scenario.compartments)}
        self.datacollector = mesa.DataCollector(model_reporters={"t": "now", **totals})
        taken = {*dir(ScenarioModel), *vars(self).keys() - of_subclass}
        self._attribute_watch = AttributeWatch(scenario, class_parameters(self.person_class), taken)

    # The scenario and the parameters.

    @property
    def epidemic(self) -> Scenario:
        """Assign another with other parameters, and they count from the next phase on."""
        return self._scenario_rules.epidemic

    @epidemic.setter
    def epidemic(self, scenario: Scenario) -> None:
        # Before the constructor has run, there is nothing to change.
        if hasattr(self, "_scenario_rules") and scenario != self.epidemic:
            self._use_rules(Rules(successor(self.epidemic, scenario)))

    @cached_property
    def graph(self) -> nx.DiGraph:
        """The patches. Each model has its own, since whatever is noted on a node would otherwise reach other runs."""
        return self._new_graph(self._scenario_rules.scenario, nx.DiGraph())

    def _new_graph(self, scenario: Scenario, earlier: nx.DiGraph) -> nx.DiGraph:
        self._patch_graph = graph = scenario.graph.copy()
        graph.add_nodes_from(earlier.nodes(data=True))
        graph.add_edges_from(edge for edge in earlier.edges(data=True) if graph.has_edge(*edge[:2]))
        return nx.freeze(graph)

    def _use_rules(self, rules: Rules) -> None:
        if "graph" in vars(self) and self.graph is getattr(self, "_patch_graph", None):  # and not a subclass's own
            self.graph = self._new_graph(rules.scenario, self.graph)
        self._scenario_rules, self._steps_done = rules, rules.clock.steps_until(self.now)
        self._follow_new_schedule()

    def _with_parameters(self, scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
        """Sets those that are the classes' own, and gives the scenario with the others."""
        if not values:
            return scenario
        of_scenario = spec_of(scenario).parameters
        known = [*of_scenario, *class_parameters(type(self)), *class_parameters(self.person_class)]
        for name in values.keys() - known:
            remedy = "The seed is called rng." if name == "seed" else suggestion(name, known)
            raise ScenarioError(f"{type(self).__name__}: {quoted(name)} is not a parameter. {remedy}")
        self._set_own_parameters(values)
        changed = {name: value for name, value in values.items() if name in of_scenario}
        if changed and self._engine_launch:  # on the engine's clock
            scenario = retimed(scenario, step=scenario.step)
        return scenario.with_parameters(changed) if changed else scenario

    def _set_own_parameters(self, values: Mapping[str, Any]) -> None:
        for name in values.keys() & class_parameters(type(self)):
            setattr(self, name, values[name])
        for name in values.keys() & class_parameters(self.person_class):
            self._person_parameters = {**self._person_parameters, name: values[name]}
            for person in self._whole_population.people if hasattr(self, "_whole_population") else ():
                setattr(person, name, values[name])

    # The start of a run, and what surrounds each step.

    def _add_initial_people(self) -> None:
        """With the interventions that are due at the start."""
        people, launch = None, self._engine_launch
        if launch:
            given, own = spec_of(launch.rules.scenario), spec_of(self._scenario_rules.scenario)
            is_unusual = not np.array_equal(launch.people, whole_people(launch.rules.system))
            if is_unusual or (given.initial, given.size, given.parameters) == (own.initial, own.size, own.parameters):
                people = launch.people
        people = whole_people(self._scenario_rules.system) if people is None else people
        for state in np.flatnonzero(people).tolist():
            self._add_people(self._scenario_rules.situations.by_state[state], int(people[state]), INITIAL)
        self._intervene()
        self._census_at_start = self._census()

    def _begin_run(self) -> None:
        """Not in the constructor, which a subclass or a script may follow with changes of its own."""
        if self._has_begun:
            return
        self._hook_finder.note_classes(self._person_classes)  # a class may have been patched since
        if self._person_classes and not any(issubclass(kind, self.person_class) for kind in self._person_classes):
            warn(f"{type(self).__name__}.person_class was set after the people were made. Set it in the class's body.")
        cases = [person for person in self._whole_population.people if person._situation.is_infected]
        self._has_begun = True
        with data_collection.at_step(self, 0):
            for person in cases:
                self._note_case(person, INTERVENTION if person in self._imported_at_start else INITIAL, None)
            self._call_event_hooks()
        if self._collects:
            data_collection.collect_first_row(self)

    def _whole_step(self, *arguments: Any, **keywords: Any) -> None:
        self._attribute_watch.check(self)
        self._begin_run()
        cast(Any, type(self)).step(self, *arguments, **keywords)
        self._person_steps.after_step(self)
        self._call_event_hooks()
        self._collect_data(is_last_chance=True)
        if not self.running:
            self._person_steps.warn_if_never_called(self)
        if self._collects:
            data_collection.after_step(self)

    def _step_people(self) -> None:
        self._begin_run()
        if not self._steps_done:
            self._collect_data()
        if "step" in self._hooks_in_use:
            self._person_steps.step_everyone(self)

    @property
    def _is_over(self) -> bool:
        return self._steps_done == self._scenario_rules.clock.steps

    def _advance_clock(self) -> None:
        self._steps_done, self._is_mid_step = self._steps_done + 1, False
        self.now = self._time_of_changes = self._scenario_rules.clock.time_after(self._steps_done)
        if self._is_over:
            self.running = False

    def _collect_data(self, is_last_chance: bool = False) -> None:
        """A class that collects goes first, since a reporter may reset what it reports."""
        if self._collects and self._steps_done in self._scenario_rules.output_steps:
            is_left_to_class = self._steps_done and "collect()" in attributes_used(type(self))
            if is_last_chance == bool(is_left_to_class):
                data_collection.collect(self)


def _total(compartment: int, model: ScenarioModel | None = None) -> int:
    if model is None:  # Mesa 3.4.2 tries a reporter out without it
        return 0
    system = model._scenario_rules.system
    stages, cells = np.flatnonzero(system.stage_compartment == compartment).tolist(), len(system.cells)
    return sum(model._whole_population.counts[stages[0] * cells : (stages[-1] + 1) * cells])
