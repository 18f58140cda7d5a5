"""The run that is on the page."""

import threading

import numpy as np

import abm
from abm.engine import usual_engine
from experiments.app.theory import one_at_a_time
from experiments.places.drawing import MOST_DOTS
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Ints
from patchmodel.cautions import collected_warnings
from patchmodel.scenario import clock_of, system_of

MOST_AGENTS = 50_000  # beyond which a step of Mesa agents is too slow to watch


class Live:
    """Mesa agents; or for too many people, a run of the same distribution that is played back by output time."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario, self.seed, self._system = scenario, seed, system_of(scenario)
        self.steps, self.fault, self._busy = 0, "", threading.Lock()
        self._model, self._recording = None, np.empty(0)
        with one_at_a_time, collected_warnings():  # choosing a step takes a solver
            clock = clock_of(scenario)
        self.engine = "mesa" if self._system.initial.sum() <= MOST_AGENTS else usual_engine(self._system)
        if self.engine == "mesa":
            self._model, self.last_step = abm.PatchModel(scenario, rng=seed), clock.steps
        else:
            self._recording = abm.simulate(scenario, engine=self.engine, seed=seed)["people"].values[0]
            self.last_step = len(self._recording) - 1
        self.times, self.totals = list[float](), list[Floats]()
        self._look()

    @property
    def is_over(self) -> bool:
        return self.steps == self.last_step or bool(self.fault)

    def advance(self, steps: int, stop: threading.Event | None = None) -> None:
        with self._busy:
            for _ in range(min(steps, self.last_step - self.steps)):
                if self.fault or (stop and stop.is_set()):
                    break
                try:
                    if self._model:
                        self._model.step()
                    self.steps += 1
                except ScenarioError as error:
                    self.fault = str(error)
            self._look()

    def _look(self) -> None:
        """Takes what is drawn, so that drawing need not wait for a step."""
        system, model = self._system, self._model
        self.counts: Floats = system.tally(model._census()) if model else self._recording[self.steps].astype(float)
        self.people: tuple[Ints, Ints, Ints] | None = None
        if model and len(model.agents) <= MOST_DOTS:
            ids, states = np.array([(one.unique_id, one._state) for one in model.agents], np.int64).reshape(-1, 2).T
            self.people = ids, system.cells.place[states % len(system.cells)], system.compartment_of_states[states]
        self.totals.append(self.counts.sum(axis=0))
        self.times.append(model.now if model else float(self.scenario.times[self.steps]))
