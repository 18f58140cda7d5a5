"""Engine `binomial`: the default for ensembles. Its cost does not grow with the number of people."""

import numpy as np

from abm.binomial.draws import Lanes
from abm.binomial.kernel import Stretch, run_steps
from abm.binomial.plan import make_plan
from abm.compiled.generator import as_words
from abm.compiled.jit import call_kernel
from abm.engine import Batch, output_columns
from abm.fates import NO_WATCH, Fates, Watch, fresh_fates
from abm.streams import Streams
from patchmodel import Scenario
from patchmodel.arrays import Ints
from patchmodel.clock import Clock
from patchmodel.scenario import clock_of, system_of
from patchmodel.system import By, System
from patchmodel.whole_people import whole_people

_LANES = 64


class BinomialEngine:
    name = "binomial"
    in_threads = True

    def __init__(self, scenario: Scenario, by: By) -> None:
        self._system = system = system_of(scenario)
        self._initial = whole_people(system)
        self._clock = clock_of(scenario)
        self.step = self._clock.step
        self._stretches = _stretches(system, self._clock)
        self._column = output_columns(system, by)
        self._most_exits = max(np.bincount(phase.source + 1).max(initial=1) for phase in system.phases)
        self._cancelled = np.zeros(1, np.int64)

    def run(self, streams: Streams) -> Batch:
        runs, times = len(streams), self._clock.recorded.size
        recorded = np.zeros((runs, times, self._system.inputs), np.int64)
        fates = fresh_fates(np.tile(self._initial, (runs, 1)), patches=0)
        self._run_in_blocks(streams, recorded, NO_WATCH, fates)
        return Batch(recorded.reshape(runs, times, len(self._system.patches), -1), fates.capped)

    def follow(self, streams: Streams, watch: Watch, fates: Fates) -> None:
        self._run_in_blocks(streams, np.empty((0, 0, 0), np.int64), watch, fates)

    def cancel(self) -> None:
        self._cancelled[0] = 1

    def _run_in_blocks(self, streams: Streams, recorded: Ints, watch: Watch, fates: Fates) -> None:
        for first in range(0, len(streams), _LANES):
            block = slice(first, first + _LANES)
            self._run_side_by_side(streams[block], recorded[block], watch, fates.select(block))

    def _run_side_by_side(self, streams: Streams, recorded: Ints, watch: Watch, fates: Fates) -> None:
        system, width = self._system, len(streams)
        people = fates.people.T.copy()
        values = tuple(np.repeat(phase.program.template[:, None], width, axis=1) for phase in system.phases)
        lanes = Lanes(
            people,
            np.zeros_like(people),
            as_words(streams),
            fates.capped,
            running=np.ones(width, bool),
            fault=np.zeros(2, np.int64),
            chances=np.empty((self._most_exits, width)),
            leaving=np.empty(width, np.int64),
            floats=(np.empty(width), np.empty(width)),
            words=(np.empty(width, np.uint64), np.empty(width, np.uint64)),
        )
        for stretch in self._stretches:
            index, step = call_kernel(
                run_steps, stretch, lanes, values, self._column, recorded, watch, fates, self._cancelled
            )
            if step >= 0:
                phase, time, (channel, lane) = system.phases[index], self._clock.time_after(step), lanes.fault
                rate = phase.rates(values[index][:, lane])[channel]
                if 0 <= rate < np.inf:
                    raise system.explosion(phase.target[channel], time)
                raise system.impossible_rate(phase, channel, rate, time)


def _stretches(system: System, clock: Clock) -> list[Stretch]:
    """The full steps, then the shorter last one if there is one, since its chances differ."""

    def stretch(length: float, steps: range, outputs: slice) -> Stretch:
        plans = tuple(make_plan(phase, system, length) for phase in system.phases)
        recorded = clock.recorded[outputs].copy()
        return Stretch(
            plans,
            steps.start,
            steps.stop,
            outputs.start,
            recorded,
            clock.numerator,
            clock.denominator,
            clock.time_after(steps.stop),
        )

    if clock.last_step == clock.step:
        return [stretch(clock.step, range(clock.steps), slice(0, None))]
    last, outputs = clock.steps - 1, clock.recorded.size - 1
    return [
        stretch(clock.step, range(last), slice(0, outputs)),
        stretch(clock.last_step, range(last, last + 1), slice(outputs, None)),
    ]
