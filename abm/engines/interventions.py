"""Carries out the schedule in stochastic runs, while their engine pauses."""

from collections.abc import Callable, Iterator

import numpy as np

from abm.streams import Streams
from patchmodel.arrays import Floats, Ints
from patchmodel.interventions.timeline import ScheduleState, Timeline
from patchmodel.pulses import Passage
from patchmodel.system import System


class Interventions(Timeline):
    """`seeds` and `choosers` are by run, as in a `State`."""

    def __init__(self, system: System, state: ScheduleState, seeds: Streams, choosers: np.ndarray) -> None:
        super().__init__(system, state)
        self.seeds, self.choosers = seeds, choosers

    def passages(
        self, runs: Ints, time: Floats | float, census: Callable[[Ints], Ints]
    ) -> Iterator[tuple[int, Passage]]:
        """Bring these runs to this time. The caller carries out each run's passage before it takes the next."""
        for run, pulse, where in self.reach(runs, time + np.zeros(runs.size), census):
            if self.choosers[run] is None:
                self.choosers[run] = np.random.default_rng([1, *self.seeds[run].tolist()])
            yield run, pulse.passage(census(np.array([run]))[0], where, self.choosers[run])
