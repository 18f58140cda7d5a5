"""What every engine does: `start` some runs, `advance` them, `reorder` them, and `set_parameters`.

An engine holds nothing about any run; all of that is in a `State`. Advancing in pieces gives the same runs as
advancing at once.
"""

import copy
import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol

import numpy as np

from abm.engines.cases import Cases
from abm.engines.state import DISCARDED, State
from abm.engines.stopping import StoppingRule
from abm.engines.trajectories import Batch, Trajectories
from abm.streams import Streams
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Ints
from patchmodel.parameter_sets.resolving import resolve_rows
from patchmodel.parameter_sets.table import ParameterTable
from patchmodel.parameter_sets.variants import Family, Variants, alike
from patchmodel.scenario import clock_of, system_of
from patchmodel.system import By


class Capabilities(NamedTuple):
    """What an engine can honour. Callers ask these, and never its name."""

    stepped: bool = True  # rather than in continuous time
    infectiousness: bool = False  # that differs between cases
    compiled: bool = True  # if not, it holds the GIL, draws with NumPy, and needs a whole Scenario for each set


class Leg(NamedTuple):
    """One call of `advance`, as a simulator sees it."""

    state: State
    until: float
    rule: StoppingRule | None
    trajectories: Trajectories | None
    is_last: bool
    cancelled: Ints  # a flag that kernels look at


class Simulator(Protocol):
    """An engine's work for one family of parameter sets."""

    lanes: int  # how many runs it advances side by side, at little more cost than one

    def advance(self, leg: Leg, runs: Ints) -> None: ...


class Engine(ABC):
    is_users_class, code_token = False, ""  # see `scheduling.Worker`

    def __init__(self, name: str, can: Capabilities, scenario: Scenario, by: By) -> None:
        """`by` says in which patch travellers are counted."""
        self.name, self.can, self.scenario, self.system = name, can, scenario, system_of(scenario)
        self._by: By = by
        if not can.infectiousness:
            self.system.refuse_infectiousness(f"the {name} engine", "Use the engine agents or mesa.")
        if not can.stepped:
            self.system.refuse_noise(f"the {name} engine", "Use the engine binomial, agents or mesa.")
        self._family = Family.of_one(scenario)
        self._simulator = self._make_simulator(self._family)
        self._recent = self._family, self._simulator
        self._cancelled = np.zeros(1, np.int64)
        self.initial: Ints = self._family.initial[0]
        self.step = scenario.step if can.stepped else 0.0
        self.lanes, self.in_threads = self._simulator.lanes, can.compiled
        self.state_bytes = 8 * (self.system.states + self.system.counters + 3 * len(self.system.patches) + 24)

    @abstractmethod
    def _make_simulator(self, family: Family) -> Simulator: ...

    def _copies_of_private(self, private: Any, streams: list[Streams | None]) -> list[Any]:
        """A run's entry in `State.private`, for each of its copies, which may be given new streams."""
        return [copy.deepcopy(private) for _ in streams]

    def _private_with(self, private: Any, family: Family) -> Any:
        """A run's entry in `State.private`, once it has new parameters."""
        return private

    def resolve(self, table: ParameterTable, rows: Ints) -> Variants:
        """The parameters of runs that have these rows, for `start` and `set_parameters`."""
        return resolve_rows(table, rows, stepped=self.can.stepped, together=self.can.compiled)

    def start(
        self,
        streams: Streams,
        *,
        parameters: Variants | None = None,
        people: Ints | None = None,
        time: Floats | float = 0.0,
    ) -> State:
        """One run per stream: by default with the scenario's parameters, and from its initial state at time 0.

        `people` is by run and state. Interventions that are due at `time` are still to come, and earlier ones are past.
        """
        parameters = parameters or Variants.all_alike(self._family, len(streams))
        state = State.starting(streams, parameters, people, time + np.zeros(len(streams)))
        if np.any(time):
            self._check_times(state.time, parameters)
        return state

    def advance(
        self,
        state: State,
        until: float = math.inf,
        *,
        rule: StoppingRule | None = None,
        trajectories: Trajectories | None = None,
        is_last: bool = False,
    ) -> None:
        """Take each run to `until` or the scenario's end, or to where the rule fires if that is sooner.

        A stepped engine stops at the last end of a step by then; `state.time` says where each run is. Interventions
        that are due at that time are done. With `is_last`, each run's individuals are let go, to save memory.
        """
        due = state.time <= until
        if rule is not None:
            due &= ~(state.outcomes.stopped & rule.fires(state.outcomes))
        state.outcomes.stopped[due] = False
        leg = Leg(state, float(until), rule, trajectories, is_last, self._cancelled)
        for family, runs in state.parameters.by_family(np.flatnonzero(due)):
            if not self._cancelled[0]:
                self._simulator_of(family).advance(leg, runs)

    def reorder(self, state: State, order: Ints, streams: Streams | None = None) -> State:
        """A state whose run k is a copy of run `order[k]`. Copies of one run stay alike unless given new `streams`."""
        copies = state.select(order)
        if streams is None:
            copies.choosers[:] = [copy.deepcopy(chooser) for chooser in copies.choosers]
        else:
            # A waiting time has no memory, so each copy may draw its next event afresh.
            copies.streams[:], copies.seeds[:], copies.choosers[:], copies.next_event[:] = (
                streams,
                streams,
                None,
                np.nan,
            )
        with_private = _with_private(copies)
        for runs in alike(with_private, np.asarray(order)[with_private]):
            made = self._copies_of_private(
                copies.private[runs[0]], [None if streams is None else streams[k] for k in runs]
            )
            for run, private in zip(runs, made, strict=True):
                copies.private[run] = private
        return copies

    def set_parameters(self, state: State, parameters: Variants) -> None:
        """From now on the runs have these. Their people stay as they are."""
        for run in np.unique([state.parameters.family, parameters.family], axis=1, return_index=True)[1]:
            before, after = (
                system_of(one.families[one.family[run]].scenario) for one in (state.parameters, parameters)
            )
            if not before.has_states_of(after):
                raise ScenarioError(
                    f"{before.name}: parameters: these change the commuters' routes or the interventions' conditions, "
                    "which a run that is under way cannot follow. Start it afresh."
                )
        self._check_times(state.time, parameters)
        state.parameters, state.next_event[:] = parameters, np.nan
        if self.system.schedule:
            state.interventions.until[:] = state.time  # their times may have changed
        for run in _with_private(state):
            state.private[run] = self._private_with(state.private[run], parameters.families[parameters.family[run]])

    def run(self, streams: Streams, parameters: Variants | None = None) -> Batch:
        """Whole runs, one per stream."""
        return self.run_with_state(streams, parameters)[0]

    def run_with_state(
        self, streams: Streams, parameters: Variants | None = None, into: Trajectories | None = None
    ) -> tuple[Batch, State]:
        """`into` are blank trajectories to fill in."""
        state, trajectories = self.start(streams, parameters=parameters), into or self.blank_trajectories(len(streams))
        self.advance(state, trajectories=trajectories, is_last=True)
        return Batch.of(trajectories, self.system, state.capped), state

    def cases(self, stream: Streams) -> tuple[list[Cases], int]:
        """Those of the run that `run` gives for this one stream, and how often its probabilities were capped."""
        raise ScenarioError(f"engine: {self.name} only counts people, so it has no line list. Use agents or mesa.")

    def follow(self, streams: Streams, rule: StoppingRule, **start: Any) -> State:
        """Runs until the rule fires, or to the end. Each takes the course that it has in `run`, as far as it goes."""
        state = self.start(streams, **start)
        self.advance(state, rule=rule, is_last=True)
        return state

    def blank_trajectories(self, runs: int) -> Trajectories:
        """For runs that start at time 0."""
        return Trajectories.blank(self.system, runs, self.scenario.times.size)

    def cancel(self) -> None:
        """Make any work in another thread return soon."""
        self._cancelled[0] = 1

    def _simulator_of(self, family: Family) -> Simulator:
        if family is self._family:
            return self._simulator
        recent = self._recent
        if recent[0] is not family:
            self._recent = recent = family, self._make_simulator(family)
        return recent[1]

    def _check_times(self, times: Floats, parameters: Variants) -> None:
        end = self.scenario.times[-1]
        if not ((times >= 0) & (times <= end)).all():
            raise ScenarioError(f"{self.system.name}: time: a run must start between 0 and time.end, {end:g}.")
        if not self.can.stepped:
            return
        for family, runs in parameters.by_family(np.arange(times.size)):
            clock = clock_of(family.scenario)
            for time in np.unique(times[runs]).tolist():
                if not math.isclose(clock.time_after(clock.steps_until(time)), time, rel_tol=1e-9):
                    raise ScenarioError(
                        f"{self.system.name}: time: {time:g} falls between steps of {clock.step:g}. "
                        "Use a time.step that divides it."
                    )


def _with_private(state: State) -> Ints:
    has_one = np.not_equal(state.private, np.array(None)) & np.not_equal(state.private, np.array(DISCARDED, object))
    return np.flatnonzero(has_one)
