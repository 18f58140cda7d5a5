"""Engine `mesa`: each run is a PatchModel, or a model of the user's subclass."""

import copy
import gc

import numpy as np

from abm.engines.interface import Capabilities, Engine, Leg, Simulator
from abm.engines.mesa.model import PatchModel
from abm.engines.state import DISCARDED
from abm.streams import Streams
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Ints
from patchmodel.errors import quoted
from patchmodel.parameter_sets.variants import Family
from patchmodel.scenario import clock_of, system_of
from patchmodel.system import By

_MANY_AGENTS = 20_000


class MesaEngine(Engine):
    def __init__(
        self, name: str, can: Capabilities, scenario: Scenario, by: By, model_class: type = PatchModel
    ) -> None:
        if not (isinstance(model_class, type) and issubclass(model_class, PatchModel)):
            raise ScenarioError(
                f"engine: found {quoted(model_class)}. Give an engine's name, or a subclass of abm.PatchModel."
            )
        self._model_class, self.is_users_class = model_class, model_class is not PatchModel
        super().__init__(model_class.__name__ if self.is_users_class else name, can, scenario, by)

    def _make_simulator(self, family: Family) -> Simulator:
        return _Simulator(family, self._by, self._model_class)

    def _copy_private(self, private: PatchModel, stream: Streams | None) -> PatchModel:
        system = private._system
        unchanging = [private.epidemic, private.graph, private._situations, system, system.schedule, *system.phases]
        model = copy.deepcopy(private, {id(part): part for part in unchanging})
        if stream is not None:  # in place, since the model's sets of agents hold its generators too
            model.random.seed(_seed_of(stream))
            model.rng.bit_generator.state = np.random.default_rng(_seed_of(stream)).bit_generator.state
            if model._interventions:
                model._seed_interventions(model._interventions.state)
        return model

    def _private_with(self, private: PatchModel, family: Family) -> PatchModel:
        private._use_scenario(family.scenario)
        private._intervene()
        return private


class _Simulator:
    lanes = 1

    def __init__(self, family: Family, by: By, model_class: type[PatchModel]) -> None:
        self._family, self._model_class = family, model_class
        self._by: By = by
        self._system, self._clock = system_of(family.scenario), clock_of(family.scenario)

    def advance(self, leg: Leg, runs: Ints) -> None:
        for run in runs.tolist():
            with self._family.located(0):
                self._advance(leg, run)
            # A model and its agents refer to each other, so only the collector frees them.
            if leg.is_last and self._family.initial.sum() > _MANY_AGENTS:
                gc.collect()

    def _advance(self, leg: Leg, run: int) -> None:
        state, trajectories, stop = leg.state, leg.trajectories, self._clock.steps_until(leg.until)
        model = state.private_of(run)
        if model is None:
            model = self._model_class(self._family.scenario, rng=_seed_of(state.streams[run]))
        if trajectories:
            for output in range(trajectories.recorded[run], np.searchsorted(self._clock.recorded, stop, side="right")):
                self._step_to(int(self._clock.recorded[output]), model, leg, run)
                people = state.people[run, : self._system.states].astype(float)
                trajectories.people[run, output] = self._system.tally(people, self._by).ravel()
                trajectories.incidence[run, output] = state.incidence[run] - trajectories.counted[run]
                trajectories.counted[run], trajectories.recorded[run] = state.incidence[run], output + 1
        self._step_to(stop, model, leg, run)
        state.private[run] = DISCARDED if leg.is_last else model

    def _step_to(self, steps: int, model: PatchModel, leg: Leg, run: int) -> None:
        # If a subclass stops the run early, its last state stands for the remaining times.
        while model.running and model._steps_done < steps:
            before = model._steps_done
            model.step()
            if model.running and model._steps_done != before + 1:
                raise ScenarioError(f"engine: {type(model).__name__}.step() must call super().step() exactly once.")
        state, (incidence, capped) = leg.state, model._take_tallies(self._by)
        state.people[run, : self._system.states], state.time[run] = model._census(), self._clock.time_after(steps)
        state.incidence[run] += incidence
        state.capped[run] += capped


def _seed_of(stream: Streams) -> int:
    return int.from_bytes(stream.astype("<u8").tobytes(), "little")
