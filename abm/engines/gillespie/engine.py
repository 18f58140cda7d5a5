"""Engine `gillespie`: no step error, at a cost that grows with the number of events."""

import copy
from collections.abc import Iterator

import numpy as np

from abm.engines.gillespie import scalar
from abm.engines.gillespie.conditions import make_wiring
from abm.engines.gillespie.dependencies import Dependencies
from abm.engines.gillespie.faults import DONE, raise_fault
from abm.engines.gillespie.layout import make_layout, with_weights
from abm.engines.gillespie.propensities import Workspace, make_workspace
from abm.engines.gillespie.simd.kernel import Task, simd_events
from abm.engines.gillespie.simd.lanes import LANES, make_lanes
from abm.engines.gillespie.simd.model import Model, make_model
from abm.engines.gillespie.simd.next_events import MOST_CHANNELS
from abm.engines.interface import Engine, Leg, Simulator
from abm.engines.interventions import Interventions
from abm.engines.monitor import Monitor, make_monitor
from abm.engines.recorder import Recorder, make_recorder
from abm.engines.state import State
from abm.engines.stopping import infected_homes
from abm.streams import Streams
from patchmodel.arrays import Ints
from patchmodel.compiled.jit import call_kernel
from patchmodel.parameter_sets.variants import Family, alike
from patchmodel.scenario import system_of
from patchmodel.system import By

_MOST_WORK = 256  # beyond which side by side is little faster than trees for many runs, and far slower for one


class GillespieEngine(Engine):
    def _make_simulator(self, family: Family) -> Simulator:
        # The model alone decides, so that a replicate's course never depends on how many there are.
        system = system_of(family.scenario)
        if max(sum(phase.source.size for phase in system.phases), system.states) <= MOST_CHANNELS:
            model = make_model(family, system.slots(self._by))
            if model.work <= _MOST_WORK:
                return _Simd(family, self._by, model)
        return _Scalar(family, self._by)

    def _copies_of_private(self, private: Workspace, streams: list[Streams | None]) -> list[Workspace | None]:
        return [copy.deepcopy(private) if stream is None else None for stream in streams]

    def _private_with(self, private: Workspace, family: Family) -> None:
        """A workspace can be made again from the counts."""


class _EventSimulator:
    def __init__(self, family: Family, by: By) -> None:
        self._family, self._system, self._times = family, system_of(family.scenario), family.scenario.times
        self._columns, self._homes = self._system.columns(by), infected_homes(self._system)

    def _observers(self, leg: Leg) -> tuple[Recorder, Monitor]:
        recorder = make_recorder(leg.trajectories, self._times, self._columns, len(leg.state))
        return recorder, make_monitor(leg.rule, self._homes, leg.state.outcomes)

    def _stretches(self, leg: Leg, runs: Ints) -> Iterator[tuple[Ints, bool]]:
        """The runs that a kernel is to take up to their next interventions, and whether any has just had one."""
        state, schedule = leg.state, leg.state.interventions
        while runs.size and not leg.cancelled[0]:
            if (due := runs[state.time[runs] >= schedule.until[runs]]).size:
                self._intervene(state, due)
            yield runs, bool(due.size)
            runs = runs[(state.time[runs] >= schedule.until[runs]) & ~state.outcomes.stopped[runs]]

    def _intervene(self, state: State, runs: Ints) -> None:
        people = state.people[:, : self._system.states]
        interventions = Interventions(self._system, state.interventions, state.seeds, state.choosers)
        interventions.carry_out(runs, state.time[runs], people, lambda some: some)

    def _check(self, state: State, fault: int, run: int, time: float) -> None:
        if fault != DONE:
            member, people = state.parameters.member[run], state.people[run, : self._system.states]
            with self._family.located(member):
                raise_fault(fault, self._family.system(member), people, time, state.interventions.settings[run])


class _Simd(_EventSimulator):
    lanes = LANES

    def __init__(self, family: Family, by: By, model: Model) -> None:
        super().__init__(family, by)
        self._model = model

    def advance(self, leg: Leg, runs: Ints) -> None:
        state, observers = leg.state, self._observers(leg)
        for some, _ in self._stretches(leg, runs):
            task = Task(
                some, state.parameters.member, state.counts, state.interventions, leg.until, *observers, leg.cancelled
            )
            self._check(state, *call_kernel(simd_events, self._model, make_lanes(self._model), task))


class _Scalar(_EventSimulator):
    lanes = 1

    def __init__(self, family: Family, by: By) -> None:
        super().__init__(family, by)
        system, self._dependencies = self._system, Dependencies(self._system)
        layout, wiring = (
            make_layout(system, self._dependencies, system.slots(by)),
            make_wiring(system, self._dependencies),
        )
        self._model = scalar.Model(layout, wiring, system.rates_use_t, float(self._times[-1]))

    def advance(self, leg: Leg, runs: Ints) -> None:
        state = leg.state
        for group in alike(runs, state.parameters.member[runs]):
            member, model = state.parameters.member[group[0]], self._model
            system = self._family.system(member)
            if member:
                model = model._replace(layout=with_weights(model.layout, system))
            template = self._dependencies.template(system)
            if leg.is_last and not any(state.private[group]):  # then one workspace serves all in turn
                self._advance(leg, model, make_workspace(model.layout, template, system.inputs), group)
                continue
            for run in group.tolist():
                work = state.private[run] or make_workspace(model.layout, template, system.inputs)
                self._advance(leg, model, work, np.array([run]))
                work.progress["is_current"] = True
                state.private[run] = None if leg.is_last else work

    def _advance(self, leg: Leg, model: scalar.Model, work: Workspace, runs: Ints) -> None:
        state, observers = leg.state, self._observers(leg)
        for some, has_changed in self._stretches(leg, runs):
            work.progress["is_current"] &= not has_changed
            arguments = model, work, some, state.counts, state.interventions, leg.until, *observers, leg.cancelled
            self._check(state, *call_kernel(scalar.scalar_events, *arguments))
