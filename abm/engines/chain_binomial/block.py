"""Some runs that take their steps together, and what Python does for them when the step loop hands back."""

from collections.abc import Iterator

import numpy as np

from abm.engines.chain_binomial.lanes import load_lanes, people_by_run, store_lanes
from abm.engines.chain_binomial.outputs import make_outputs
from abm.engines.chain_binomial.settings import Settings
from abm.engines.chain_binomial.step_loop import Surroundings
from abm.engines.chain_binomial.stepper import Stepper, Workspace
from abm.engines.interface import Leg
from abm.engines.interventions import Interventions
from abm.engines.monitor import make_monitor
from abm.engines.recorder import make_recorder
from patchmodel.arrays import Floats, Ints
from patchmodel.pulses import Passage


class Block:
    """The runs are at one time, and in ascending order."""

    def __init__(self, stepper: Stepper, leg: Leg, runs: Ints, work: Workspace) -> None:
        state, system, clock = leg.state, stepper.system, stepper.clock
        self._stepper, self._state, self._work = stepper, state, work
        self.first = clock.steps_until(state.time[runs[0]])
        self.stop = max(self.first, clock.steps_until(leg.until))
        self.lanes = load_lanes(state, runs, system.states, work.width)
        self._interventions, schedule = None, state.interventions
        if system.schedule:
            self._interventions = Interventions(system, schedule, state.seeds, state.choosers)
        values, steps = tuple(work.values[k] for k in (0, 1, -1)), tuple(one.step for one in work.probabilities)
        started = np.empty((runs.size, stepper.agenda.switches.size), bool)
        recorder = make_recorder(leg.trajectories, stepper.times, stepper.columns, len(state))
        self.surroundings = Surroundings(
            stepper.timing,
            Settings(stepper.agenda, schedule, values, steps, np.empty_like(runs), started),
            recorder,
            make_outputs(recorder, self.lanes, leg.rule is not None),
            make_monitor(leg.rule, stepper.homes, state.outcomes),
            state.counts,
            leg.cancelled,
        )

    @property
    def settings(self) -> Floats | None:
        """In the first lane."""
        return self._interventions.settings[self.lanes.run[0]] if self._interventions else None

    def passages(self, step: int) -> Iterator[Passage]:
        """What is due before this step, in a block of one run. Each is already applied to the counts."""
        if not self._interventions:
            return
        [run], [people], time = self.lanes.run, people_by_run(self.lanes), self._stepper.clock.time_after(step)
        for passage in self._interventions.passages(run, time, lambda: people):
            passage.apply_to(people)
            yield passage
        self._work.set_settings(self._interventions.settings[self.lanes.run])

    def intervene(self, step: int) -> None:
        """Likewise on the counts alone, in any number of runs."""
        if self._interventions:
            runs, time = self.lanes.run, self._stepper.clock.time_after(step)
            self._interventions.carry_out(runs[self.lanes.running], time, people_by_run(self.lanes), runs.searchsorted)
            self._work.set_settings(self._interventions.settings[runs])

    def store(self, step: int) -> None:
        store_lanes(self.lanes, self._state, self._stepper.clock.time_after(step))

    def raise_fault(self, step: int, part: int) -> None:
        index, (label, lane), time = part // 2, self.lanes.fault, self._stepper.clock.time_after(step)
        family, member = self._stepper.family, self._work.members[lane]
        system = family.system(member)
        phase = system.phases[index]
        rates = phase.rates(self._work.values[index][:, lane])
        channels = np.flatnonzero(phase.source == label) if label < system.states else np.array([label - system.states])
        channel = channels[np.where(rates[channels] >= 0, rates[channels], np.inf).argmax()]
        with family.located(member):
            if 0 <= rates[channel] < np.inf:
                raise system.explosion(phase.target[channel], time)
            raise system.impossible_rate(phase, channel, rates[channel], time)
