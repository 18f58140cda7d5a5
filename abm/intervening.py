"""Carries out the schedule in stochastic runs, while their engine pauses."""

from collections.abc import Callable, Iterator

import numpy as np

from abm.streams import Streams
from patchmodel.arrays import Floats, Ints
from patchmodel.interventions.pulses import Passage
from patchmodel.interventions.timeline import Timeline
from patchmodel.system import System


class Intervening(Timeline):
    """Who is chosen is drawn apart from the run's own stream, so that a pulse shifts none of its other draws."""

    def __init__(self, system: System, streams: Streams) -> None:
        super().__init__(system, len(streams))
        self._streams, self._generators = streams.copy(), dict[int, np.random.Generator]()

    def passages(self, runs: Ints, time: Floats | float, people: Ints) -> Iterator[Passage]:
        """Bring these runs to this time. `people` is by run and state, and each passage is applied to it."""
        for run, passage in self.due(runs, time, people.__getitem__):
            passage.apply_to(people[run])
            yield passage

    def act(self, runs: Ints, time: Floats | float, people: Ints) -> None:
        for _ in self.passages(runs, time, people):
            pass

    def due(self, runs: Ints, time: Floats | float, census: Callable[[Ints], Ints]) -> Iterator[tuple[int, Passage]]:
        """Each run with who is to pass in it, which the caller carries out before it takes the next."""
        for run, pulse, where in self.reach(runs, time + np.zeros(runs.size), census):
            if run not in self._generators:
                self._generators[run] = np.random.default_rng([1, *self._streams[run].tolist()])
            yield run, pulse.passage(census(np.array([run]))[0], where, self._generators[run])
