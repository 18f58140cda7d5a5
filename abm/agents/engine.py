"""Engine `agents`: for traits, and for who infected whom. Its work is per event, not per person."""

import numpy as np

from abm.agents.infectors import Infectors
from abm.agents.run import Cases, Run, Setup
from abm.engine import Batch, Recorder
from abm.fates import NO_WATCH, Fates, Watch, fresh_fates
from abm.streams import Streams
from patchmodel import Scenario
from patchmodel.scenario import system_of
from patchmodel.system import By
from patchmodel.whole_people import whole_people


class AgentsEngine:
    name = "agents"
    lanes = 1
    in_threads = True

    def __init__(self, scenario: Scenario, by: By) -> None:
        system = system_of(scenario)
        self._initial, self._recorder = whole_people(system), Recorder(system, by, scenario.times.size)
        self._setup = Setup(scenario, self._recorder.slots)
        self.step = self._setup.clock.step

    def run(self, streams: Streams) -> Batch:
        outputs, fates = self._recorder.blank(len(streams)), self._fresh(len(streams))
        for k in range(len(streams)):
            one = slice(k, k + 1)
            Run(self._setup, streams[one], outputs.select(one), NO_WATCH, fates.select(one)).go()
        return self._recorder.batch(outputs, fates.capped)

    def follow(self, streams: Streams, watch: Watch, fates: Fates) -> None:
        for k in range(len(streams)):
            Run(self._setup, streams[k : k + 1], self._recorder.blank(0), watch, fates.select(slice(k, k + 1))).go()

    def cases(self, stream: Streams, infectors: Infectors) -> tuple[list[Cases], int]:
        """Those of the run that `run` gives for this one stream, and how often its probabilities were capped."""
        found, fates = list[Cases](), self._fresh(1)
        Run(self._setup, stream, self._recorder.blank(0), NO_WATCH, fates).go(infectors, found.append)
        return found, int(fates.capped[0])

    def cancel(self) -> None:
        self._setup.cancelled[0] = 1

    def _fresh(self, runs: int) -> Fates:
        return fresh_fates(np.tile(self._initial, (runs, 1)), patches=0)
