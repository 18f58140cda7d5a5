"""Engine `binomial`: the default for ensembles. Its cost does not grow with the number of people."""

import numpy as np

from abm.binomial.kernel import DONE, PAUSED, Stretch, run_steps
from abm.binomial.lanes import Lanes, make_lanes
from abm.binomial.pausing import Pauses, conditions_code
from abm.binomial.plan import make_plan
from abm.compiled.jit import call_kernel
from abm.engine import Batch, Outputs, Recorder
from abm.fates import NO_WATCH, Fates, Watch, fresh_fates
from abm.streams import Streams
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Ints
from patchmodel.clock import Clock
from patchmodel.scenario import clock_of, system_of
from patchmodel.system import By, System
from patchmodel.whole_people import whole_people

_LANES = 64
_MOST_STATES_ABREAST = 1000


class BinomialEngine:
    name = "binomial"
    in_threads = True

    def __init__(self, scenario: Scenario, by: By) -> None:
        self._system = system = system_of(scenario)
        system.refuse_infectiousness("the binomial engine", "Use the engine agents or mesa.")
        self._initial = whole_people(system)
        self._clock = clock_of(scenario)
        self.step = self._clock.step
        self._recorder = Recorder(system, by, self._clock.recorded.size)
        self._stretches = stretches_of(system, self._clock, self._recorder.slots, None)
        self._conditions = conditions_code(system)
        slots, targets = self._recorder.slots[system.new_infections], system.disease.target[system.new_infections]
        self._infecting = [np.unique(slots[system.group_of_states[targets] == k]) for k in range(len(system.groups))]
        # Side by side, a large model would no longer fit in the processor's cache.
        self.lanes = _LANES if system.states <= _MOST_STATES_ABREAST else 1
        self._cancelled = np.zeros(1, np.int64)

    def run(self, streams: Streams) -> Batch:
        outputs, fates = (
            self._recorder.blank(len(streams)),
            fresh_fates(np.tile(self._initial, (len(streams), 1)), patches=0),
        )
        self._run_in_blocks(streams, outputs, NO_WATCH, fates)
        return self._recorder.batch(outputs, fates.capped)

    def follow(self, streams: Streams, watch: Watch, fates: Fates) -> None:
        self._run_in_blocks(streams, self._recorder.blank(0), watch, fates)

    def cancel(self) -> None:
        self._cancelled[0] = 1

    def _run_in_blocks(self, streams: Streams, outputs: Outputs, watch: Watch, fates: Fates) -> None:
        for first in range(0, len(streams), self.lanes):
            block = slice(first, first + self.lanes)
            self._run_side_by_side(streams[block], outputs.select(block), watch, fates.select(block))

    def _run_side_by_side(self, streams: Streams, outputs: Outputs, watch: Watch, fates: Fates) -> None:
        system, lanes = self._system, make_lanes(fates, streams, self._stretches[0].plans, self._recorder.spare_slot)
        pauses = Pauses(system, self._conditions, streams, lanes)
        for stretch in self._stretches:
            why, step = PAUSED, stretch.first_step
            while why == PAUSED:
                pauses.act(self._clock.time_after(step))
                arguments = stretch, lanes, pauses.values, outputs, watch, fates, pauses.pause, step, self._cancelled
                why, step = call_kernel(run_steps, *arguments)
            if why != DONE:
                raise fault_in(system, stretch, lanes, pauses.values, why, self._clock.time_after(step))
        if watch.patch.size:  # nothing is recorded then, so all who passed are still counted
            fates.infections.T[:] = [lanes.passed[slots].sum(axis=0) for slots in self._infecting]


def fault_in(
    system: System, stretch: Stretch, lanes: Lanes, values: tuple[Floats, ...], index: int, time: float
) -> ScenarioError:
    phase, channel = system.phases[index], stretch.plans[index].channels[lanes.fault[0]]
    rate = phase.rates(values[index][:, lanes.fault[1]])[channel]
    return (
        system.explosion(phase.target[channel], time)
        if 0 <= rate < np.inf
        else system.impossible_rate(phase, channel, rate, time)
    )


def stretches_of(system: System, clock: Clock, *slots: Ints | None) -> list[Stretch]:
    """The full steps, then the shorter last one if there is one, since its chances differ. `slots` are by phase."""

    def stretch(length: float, steps: range, outputs: slice) -> Stretch:
        plans = tuple(make_plan(phase, system, length, own) for phase, own in zip(system.phases, slots, strict=True))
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
