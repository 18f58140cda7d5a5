"""Some runs that take their steps together, and what Python does for them when the step loop hands back."""

from collections.abc import Iterator

import numpy as np

from abm.engines.chain_binomial.lanes import load_lanes, store_lanes
from abm.engines.chain_binomial.plan import Plan
from abm.engines.chain_binomial.step_loop import Alarm, Surroundings
from abm.engines.chain_binomial.stepper import Stepper, Stretch
from abm.engines.interface import Leg
from abm.engines.interventions import Interventions
from abm.engines.monitor import make_monitor
from abm.engines.recorder import make_recorder
from patchmodel.arrays import Floats, Ints
from patchmodel.pulses import Passage


class Block:
    """The runs are at one time, and one of the stepper's `blocks`. They are in ascending order."""

    def __init__(self, stepper: Stepper, leg: Leg, runs: Ints) -> None:
        state, system, clock = leg.state, stepper.system, stepper.clock
        self._stepper, self._state, self._members = stepper, state, state.parameters.member[runs]
        self.first = clock.steps_until(state.time[runs[0]])
        self._stop = max(self.first, clock.steps_until(leg.until))
        self.lanes = load_lanes(state, runs, system.states, stepper.most_exits)
        # The programs' values, by lane: the two phases', and then the conditions' if there are any.
        self._values = [templates[self._members].T.copy() for templates in stepper.family.templates]
        self._values += [np.repeat(program.template[:, None], runs.size, axis=1) for program in system.programs[2:]]
        self.values = tuple(self._values[:2])
        self._interventions, schedule = None, state.interventions
        if system.schedule:
            self._interventions = Interventions(system, schedule, state.seeds, state.choosers)
        met = system.schedule.switches.alarm if system.schedule and system.schedule.switches else 0
        self.surroundings = Surroundings(
            stepper.timing,
            Alarm(bool(system.schedule), schedule.until, schedule.listening, stepper.conditions, self._values[-1], met),
            make_recorder(leg.trajectories, stepper.times, stepper.columns, len(state)),
            make_monitor(leg.rule, stepper.homes, state.outcomes),
            state.counts,
            leg.cancelled,
        )

    @property
    def settings(self) -> Floats | None:
        """In the first lane."""
        return self._interventions.settings[self.lanes.run[0]] if self._interventions else None

    def stretches(self) -> Iterator[Stretch]:
        return self._stepper.stretches(self._members, self.first, self._stop)

    def passages(self, step: int) -> Iterator[Passage]:
        """Those of the interventions that are due before this step. Each is already applied to the counts."""
        if not self._interventions:
            return
        runs, people, time = self.lanes.run, self.lanes.people[:-1].T, self._stepper.clock.time_after(step)

        def census(some: Ints) -> Ints:
            return people[runs.searchsorted(some)]

        for run, passage in self._interventions.passages(runs[self.lanes.running], time, census):
            passage.apply_to(people[runs.searchsorted(run)])
            yield passage
        for program, values in zip(self._stepper.system.programs, self._values, strict=True):
            program.set_settings(values, self._interventions.settings[runs].T)

    def intervene(self, step: int) -> None:
        for _ in self.passages(step):
            pass

    def store(self, step: int) -> None:
        store_lanes(self.lanes, self._state, self._stepper.clock.time_after(step))

    def raise_fault(self, plans: tuple[Plan, ...], step: int, part: int) -> None:
        index, (position, lane), time = part // 2, self.lanes.fault, self._stepper.clock.time_after(step)
        family, member = self._stepper.family, self._members[lane]
        system, channel = family.system(member), plans[index].channels[position]
        phase = system.phases[index]
        rate = phase.rates(self.values[index][:, lane])[channel]
        with family.located(member):
            if 0 <= rate < np.inf:
                raise system.explosion(phase.target[channel], time)
            raise system.impossible_rate(phase, channel, rate, time)
