"""Engine `mesa`: runs PatchModel, or a user's subclass, as an ensemble."""

import gc

import numpy as np

from abm.engine import Batch
from abm.mesa_engine.model import PatchModel
from abm.streams import Streams
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Ints
from patchmodel.errors import quoted
from patchmodel.scenario import clock_of, system_of
from patchmodel.system import By
from patchmodel.whole_people import whole_people

_MANY_AGENTS = 20_000


class MesaEngine:
    lanes = 1
    in_threads = False

    def __init__(self, scenario: Scenario, by: By, model_class: type = PatchModel) -> None:
        if not (isinstance(model_class, type) and issubclass(model_class, PatchModel)):
            raise ScenarioError(
                f"engine: found {quoted(model_class)}. Give an engine's name, or a subclass of abm.PatchModel."
            )
        self._scenario, self._model_class = scenario, model_class
        self._by: By = by
        self._system = system_of(scenario)
        self._people = whole_people(self._system).sum()
        self._clock = clock_of(scenario)
        self.name = "mesa" if model_class is PatchModel else model_class.__name__
        self.step = self._clock.step
        self.is_users_class = model_class is not PatchModel

    def run(self, streams: Streams) -> Batch:
        runs = []
        for stream in streams:
            runs.append(self._replicate(int.from_bytes(stream.astype("<u8").tobytes(), "little")))
            # A model and its agents refer to each other, so only the collector frees them.
            if self._people > _MANY_AGENTS:
                gc.collect()
        return Batch(*map(np.array, zip(*runs, strict=True)))

    def cancel(self) -> None:
        """Nothing to do: this engine never runs in another thread."""

    def _replicate(self, seed: int) -> tuple[Ints, Ints, int]:
        model = self._model_class(self._scenario, rng=seed)
        rows, totals = [], []
        for steps in self._clock.recorded.tolist():
            # If a subclass stops the run early, its last state stands for the remaining times.
            while model.running and model._steps_done < steps:
                before = model._steps_done
                model.step()
                if model.running and model._steps_done != before + 1:
                    raise ScenarioError(f"engine: {self.name}.step() must call super().step() exactly once.")
            rows.append(self._system.tally(model._census(), self._by))
            totals.append(self._system.incidence(np.array(model._passed, float), self._by))
        return (
            np.array(rows, np.int64),
            np.diff(totals, axis=0, prepend=0).astype(np.int64),
            model._transitions.capped + model._moves.capped,
        )
