"""Engine `mesa`: each run is a PatchModel, or a model of the user's subclass."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import NamedTuple

import numpy as np

from abm.engines.cases import Cases
from abm.engines.interface import Capabilities, Engine, Leg, Simulator
from abm.engines.mesa.case_log import CaseLog
from abm.engines.mesa.changes import CaseObserver
from abm.engines.mesa.class_doubts import shared_values_watched
from abm.engines.mesa.model import PatchModel
from abm.engines.mesa.model_class import ModelClass
from abm.engines.mesa.rules import Rules
from abm.engines.mesa.scenario_model import Launch
from abm.engines.mesa.seeding import global_generators_watched, ignores_its_seed, reseed, seed_of
from abm.engines.mesa.snapshot import Snapshot
from abm.engines.mesa.tallies import Tallies
from abm.engines.monitor import look_at, make_monitor
from abm.engines.state import DISCARDED, State
from abm.engines.stopping import StoppingRule, infected_homes
from abm.streams import Streams
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Ints
from patchmodel.parameter_sets.variants import Family
from patchmodel.system import By

_MANY_AGENTS = 20_000


class _Copy(NamedTuple):
    """A run that is made a model again only when it goes on, since most copies are soon dropped."""

    snapshot: Snapshot
    stream: Streams | None


class MesaEngine(Engine):
    _simulator: "_Simulator"

    def __init__(
        self, name: str, can: Capabilities, scenario: Scenario, by: By, model_class: ModelClass | None = None
    ) -> None:
        self._model_class = model_class or ModelClass.of(PatchModel)
        self._model_class.check()
        if model_class:
            self.is_users_class, self.code_token = True, model_class.token
        super().__init__(self._model_class.name, can, scenario, by)

    def cases(self, stream: Streams) -> tuple[list[Cases], int]:
        state, log = self.start(stream), CaseLog()
        self.advance_observed(state, log)
        return log.by_step(), int(state.capped[0])

    def advance_observed(self, state: State, observer: CaseObserver, rule: StoppingRule | None = None) -> None:
        """The one run of a new state, to the end."""
        self._simulator.advance(Leg(state, np.inf, rule, None, True, self._cancelled), np.arange(1), observer)

    def _make_simulator(self, family: Family) -> Simulator:
        return _Simulator(family, self._by, self._model_class.with_values(family.of_class))

    def _copies_of_private(self, private: PatchModel | _Copy, streams: list[Streams | None]) -> list[_Copy]:
        snapshot, earlier = private if isinstance(private, _Copy) else (Snapshot(private), None)
        return [_Copy(snapshot, earlier if stream is None else stream) for stream in streams]

    def _private_with(self, private: PatchModel | _Copy, family: Family) -> PatchModel:
        model = _as_model(private)
        model._use_rules(Rules(family.scenario))
        if family.of_class:
            self._model_class.with_values(family.of_class).change(model)
        model._intervene()
        return model


class _Simulator:
    lanes = 1

    def __init__(self, family: Family, by: By, model_class: ModelClass) -> None:
        self._model_class, self._family, self._rules = model_class, family, Rules(family.scenario)
        self._system, self._clock = self._rules.system, self._rules.clock
        self._tallies, self._homes = Tallies(family.scenario, by), infected_homes(self._system)
        self._ignores_its_seed: bool | None = None  # not known until a model has been made

    def advance(self, leg: Leg, runs: Ints, observer: CaseObserver | None = None) -> None:
        own = self._model_class
        for run in runs.tolist():
            with self._family.located(0), own.errors_located():
                with nullcontext() if own.is_stock else _watched(own):
                    private = leg.state.private_of(run)
                    model = self._new_model(leg.state, run, observer) if private is None else _as_model(private)
                    self._advance(model, leg, run)
                if leg.is_last and model._steps_done:
                    model._person_steps.warn_if_never_called(model)
            leg.state.private[run] = DISCARDED if leg.is_last else model
            # A model and its agents refer to each other, so only the collector frees them.
            if leg.is_last and self._family.initial.sum() > _MANY_AGENTS:
                del model
                gc.collect()

    def _new_model(self, state: State, run: int, observer: CaseObserver | None) -> PatchModel:
        people, seed = state.people[run, : self._system.states].copy(), seed_of(state.streams[run])
        launch = Launch(self._rules, people, float(state.time[run]), observer, collects=not self._model_class.is_stock)
        make = self._model_class.make
        model = None if self._ignores_its_seed else make(launch, seed)
        if model is not None and self._ignores_its_seed is None:
            self._ignores_its_seed = ignores_its_seed(model, seed, partial(make, launch))
        if self._ignores_its_seed or model is None:
            model = make(launch._replace(seed=seed), seed)
            reseed(model, ~state.streams[run])  # the constructor may have put in generators of its own
        if model._scenario_rules is not self._rules:
            self._check_own_scenario(model)
        self._tallies.note_seeded_cases(model, state, run)
        model._begin_run()
        return model

    def _check_own_scenario(self, model: PatchModel) -> None:
        ours, theirs = self._system, model._scenario_rules.system
        same_names = (ours.patches, ours.compartments) == (theirs.patches, theirs.compartments)
        if not (same_names and ours.has_states_of(theirs) and np.array_equal(self._clock.times, model.epidemic.times)):
            raise ScenarioError(
                f"engine: {self._model_class.name} runs a scenario with other patches, compartments or times than it "
                "is given. Pass the scenario on to super().__init__, changing at most its parameters or its people."
            )

    def _advance(self, model: PatchModel, leg: Leg, run: int) -> None:
        state, clock = (
            leg.state,
            model._scenario_rules.clock,
        )  # a class that changes the parameters may get another step
        monitor, counts = make_monitor(leg.rule, self._homes, state.outcomes), model._whole_population.counts
        stop, seen = max(clock.steps_until(leg.until), model._steps_done), None
        # If a subclass stops the run early, its last state stands for the remaining times.
        for steps in range(model._steps_done, stop + 1):
            if model.running and steps > model._steps_done:
                model.step()
                if model.running and model._steps_done != steps:
                    raise ScenarioError(f"engine: {type(model).__name__}.step() must call super().step() exactly once.")
            if leg.trajectories and steps in model._scenario_rules.output_steps:
                self._tallies.record(model, state, leg.trajectories, run, int(clock.recorded.searchsorted(steps)))
            if monitor.is_on and counts != seen:
                seen = counts.copy()
                if not look_at(monitor, run, np.array(counts), clock.time_after(steps)):
                    break
        self._tallies.take(model, state, run)
        state.time[run] = clock.time_after(steps)


@contextmanager
def _watched(own: ModelClass) -> Iterator[None]:
    """For whatever would tie a run to the others."""
    with global_generators_watched(own.name), shared_values_watched(own.model, own.person):
        yield


def _as_model(private: PatchModel | _Copy) -> PatchModel:
    if not isinstance(private, _Copy):
        return private
    model, generators = private.snapshot.model()
    if private.stream is not None:
        reseed(model, private.stream, generators)
    return model
