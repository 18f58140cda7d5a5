"""How long a step the rates allow, along a rough deterministic run."""

from functools import cached_property

import numpy as np

from patchmodel.arrays import Floats, added_up
from patchmodel.draining import OrdinaryRates
from patchmodel.forcing import Forcing, longest_solver_step
from patchmodel.interventions.expected import Expected
from patchmodel.pilot_course import PilotCourse, Samples
from patchmodel.system import Phase, System

_PROBABILITIES = 0.1, 1.0  # the most in one step, for the disease and for movement
_FORCING = 0.1  # the most that time alone may change a rate in one step, as a proportion of its peak
_DRAINING = 10  # how much shorter the step may be for a rate that is high only while few are left
_SLIDING = 5  # how much shorter it is where runs sit on a threshold, which each step overshoots
_VALUES_AT_ONCE = 2**20


def longest_step(system: System, end: float, record: float) -> float:
    """A rate like doses / S grows without bound as S empties, but its flow does not, and no step need follow it."""
    forcing, expected, slides = Forcing(system, end), Expected(system, warns=False), False
    disease, movement = seen = [_Extremes(expected.system, phase) for phase in system.phases]
    if varying := [extremes for extremes in seen if not extremes.phase.is_constant]:
        longest = longest_solver_step(record, end)
        stops = forcing.stops(longest)
        course = PilotCourse(expected, stops, record, longest if system.uses_time else np.inf)
        for samples in course:
            for extremes in varying:
                extremes.take_in(samples, course.scale)
        slides = course.has_stalled and system.has_thresholds
    ordinary = disease.ordinary / _PROBABILITIES[0], movement.ordinary / _PROBABILITIES[1]
    fastest = max(disease.fastest / _PROBABILITIES[0], movement.fastest / _PROBABILITIES[1])
    needed = min(fastest, _DRAINING * max(*ordinary, 1 / record))
    changes = max(disease.steepest, movement.steepest) / _FORCING
    pulses = 1 / _shortest_spell(system, forcing.jumps, end) / _FORCING if system.uses_time else 0
    return 1 / max(needed, _SLIDING * ordinary[0] if slides else 0, changes, pulses, 1 / record)


def _shortest_spell(system: System, jumps: Floats, end: float) -> float:
    """Between two jumps of the rates. Changes to people take no time, and need no steps between them."""
    spells = np.diff(jumps)
    if schedule := system.schedule:
        spells = np.diff(np.setdiff1d(jumps, np.setdiff1d(schedule.marks, schedule.changes_of_rates())))
        spells = np.append(spells, schedule.switches.duration if schedule.switches else [])
    return float(spells[spells > end * 1e-9].min(initial=np.inf))


class _Extremes:
    """Of one phase's rates so far. Many samples are taken in at once, each in a column."""

    def __init__(self, system: System, phase: Phase) -> None:
        self._system, self.phase = system, phase
        self.fastest = float(phase.constant_exit_rates(system.states).max()) if phase.source.size else 0.0
        self.ordinary = self.fastest  # with nothing nearly empty
        self._peaks = self._slopes = np.zeros(phase.source.size)

    @property
    def steepest(self) -> float:
        """How fast time alone changes a rate, as a proportion of its peak."""
        if not self.phase.program.uses_time:
            return 0.0
        return float((self._slopes[self._peaks > 0] / self._peaks[self._peaks > 0]).max(initial=0))

    def take_in(self, samples: Samples, scale: float) -> None:
        at_once = max(1, _VALUES_AT_ONCE // (self.phase.source.size + self.phase.program.template.size))
        for first in range(0, len(samples.times), at_once):
            before, times, people = (part[first : first + at_once] for part in samples)
            present = self._present(people)
            rates = self._rates(present, times)
            self._take_in_exits(rates, times, people, scale)
            if self.phase.program.uses_time:
                earlier, lengths = self._rates(present, before), np.where(times > before, times - before, np.inf)
                self._peaks = np.maximum(self._peaks, np.maximum(rates, earlier).max(axis=1))
                self._slopes = np.maximum(self._slopes, (np.abs(rates - earlier) / lengths).max(axis=1))

    def _take_in_exits(self, rates: Floats, times: Floats, people: Floats, scale: float) -> None:
        system, phase = self._system, self.phase
        exits, breeds = self._fastest_exits(rates, people, scale), np.zeros(times.size)
        if phase.births:  # those that follow the population overshoot in a long step, as in logistic growth
            breeding = (phase.varies & ~system.infected_states[phase.target])[: phase.births]
            breeds = rates[: phase.births][breeding].sum(axis=0) / np.maximum(people.sum(axis=1), scale)
        self.fastest = max(self.fastest, exits.max(), breeds.max())
        if (high := np.flatnonzero((exits > 2 * self.ordinary) | (breeds > self.ordinary))).size:
            topped = self._rates(self._present(self._calm.topped(people[high])), times[high])
            calm = self._fastest_exits(np.minimum(rates[:, high], topped), people[high], scale)
            for leaving, calmly, breeding in zip(
                *(part.tolist() for part in (exits[high], calm, breeds[high])), strict=True
            ):
                self.ordinary = max(self.ordinary, calmly if leaving > 2 * self.ordinary else 0, breeding)

    @cached_property
    def _calm(self) -> OrdinaryRates:
        return OrdinaryRates(self._system)

    def _fastest_exits(self, rates: Floats, people: Floats, scale: float) -> Floats:
        """From any state that is occupied."""
        births = self.phase.births
        exits = added_up(self.phase.source[births:], rates[births:], self._system.states)
        return np.where(scale * 1e-9 < people.T, exits, 0).max(axis=0)

    def _present(self, people: Floats) -> Floats:
        system, counts = self._system, np.maximum(people.T, 0)
        parts = [added_up(inputs, counts, system.inputs) for inputs in system.inputs_of_states.T]
        return np.sum(parts, axis=0) / system.size

    def _rates(self, present: Floats, times: Floats) -> Floats:
        """0 where they are impossible."""
        phase, settings = self.phase, self._system.settings(times[0])[:, None] if self._system.schedule else None
        values = phase.program.run(present, times, settings=settings)
        with np.errstate(all="ignore"):
            rates = phase.weight[:, None] * values[phase.first] * values[phase.second]
        return np.where((rates > 0) & (rates < np.inf), rates, 0)
