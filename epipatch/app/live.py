"""The run that is on the page."""

import threading

import numpy as np

from abm.engines.mesa.model_class import ModelClass
from abm.engines.mesa.whereabouts import whereabouts
from abm.engines.registry import default_engine, make_engine
from abm.streams import streams
from epipatch.app.theory import one_at_a_time
from experiments.reports.patch_map import MOST_DOTS
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Ints
from patchmodel.cautions import collected_warnings
from patchmodel.scenario import clock_of, system_of

MOST_AGENTS = 50_000  # beyond which a step of Mesa agents is too slow to watch


class Live:
    """Mesa agents; or for too many people, a run of the same distribution, shown at the output times."""

    def __init__(self, scenario: Scenario, seed: int, model_class: ModelClass | None = None) -> None:
        self.scenario, self.seed, self._system = scenario, seed, system_of(scenario)
        self.model_class = model_class
        self.steps, self.fault, self._busy = 0, "", threading.Lock()
        is_small = self._system.initial.sum() <= MOST_AGENTS
        # No other engine could stand in for a user's class.
        self.engine = "mesa" if is_small or model_class else default_engine(self._system)
        self.cautions: list[str] = []
        with one_at_a_time, collected_warnings():  # choosing a step takes a solver
            self._engine, self._clock = make_engine(model_class or self.engine, scenario), clock_of(scenario)
        self._has_agents = not self._engine.can.compiled
        self.last_step = self._clock.steps if self._has_agents else scenario.times.size - 1
        # Mesa's model gets the seed itself, as in PatchModel(scenario, rng=seed).
        stream = np.array([[seed, 0, 0, 0]], np.uint64) if self._has_agents else streams(seed, range(1))
        self._state = self._engine.start(stream)
        self._advance_to(0)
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
                    self._advance_to(self.steps + 1)
                except ScenarioError as error:
                    self.fault = str(error)
            self._look()

    def _advance_to(self, steps: int) -> None:
        time = self._clock.time_after(steps if self._has_agents else int(self._clock.recorded[steps]))
        with collected_warnings(self.cautions if self.model_class else None):  # `epipatch run` gives the scenario's
            self._engine.advance(self._state, time)
        self.steps = steps

    def _look(self) -> None:
        """Takes what is drawn, so that drawing need not wait for a step."""
        system, model = self._system, self._state.private[0]
        self.counts: Floats = system.tally(self._state.people[0].astype(float))
        self.people: tuple[Ints, Ints, Ints] | None = None
        if self._has_agents and self.counts.sum() <= MOST_DOTS:
            self.people = whereabouts(model)
        self.totals.append(self.counts.sum(axis=0))
        self.times.append(float(self._state.time[0]))
