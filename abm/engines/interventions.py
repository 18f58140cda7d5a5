"""Carries out the schedule in stochastic runs, while their engine pauses."""

from collections.abc import Callable, Iterator

import numpy as np

from abm.engines.transfers import transfer_counts, transfer_passage
from abm.streams import Streams
from patchmodel.arrays import Floats, Ints
from patchmodel.cautions import warn
from patchmodel.interventions.timeline import ScheduleState, Timeline
from patchmodel.pulses import Passage
from patchmodel.system import System


class Interventions(Timeline):
    """`seeds` and `choosers` are by run, as in a `State`."""

    def __init__(self, system: System, state: ScheduleState, seeds: Streams, choosers: np.ndarray) -> None:
        super().__init__(system, state)
        self.seeds, self.choosers = seeds, choosers

    def carry_out(self, runs: Ints, time: Floats | float, people: Ints, place_of: Callable[[Ints], Ints]) -> None:
        """Bring these runs to this time. Their counts are those rows of `people` that `place_of` gives."""
        for some, pulse, where in self.reach(runs, time + np.zeros(runs.size), lambda some: people[place_of(some)]):
            places = place_of(some)
            if isinstance(pulse, range):
                assert self._system.transfers
                counts = np.ascontiguousarray(people[places])
                self._warn_if(transfer_counts(self._system.transfers, pulse, counts, self.seeds[some]))
                people[places] = counts
                continue
            for run, place in zip(some.tolist(), places.tolist(), strict=True):
                pulse.passage(people[place], where, self._chooser(run)).apply_to(people[place])

    def passages(self, run: int, time: float, census: Callable[[], Ints]) -> Iterator[Passage]:
        """The same for a run with individuals. The caller carries out each passage before it takes the next."""
        transfers = self._system.transfers
        for _, pulse, where in self.reach(np.array([run]), np.array([time]), lambda _: census()[None]):
            if not isinstance(pulse, range):
                yield pulse.passage(census(), where, self._chooser(run))
                continue
            assert transfers
            for rows in transfers.rounds(pulse):
                passage, is_short = transfer_passage(transfers, rows, census(), self.seeds[run])
                self._warn_if(is_short)
                yield passage

    def _chooser(self, run: int) -> np.random.Generator:
        if self.choosers[run] is None:
            self.choosers[run] = np.random.default_rng([1, *self.seeds[run].tolist()])
        return self.choosers[run]

    def _warn_if(self, is_short: bool) -> None:
        if is_short:
            warn(self._system.shortfall)
