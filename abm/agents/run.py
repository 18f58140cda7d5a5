"""One run: the kernel's ticks, and between them whatever needs memory or NumPy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from abm.agents.crowd import BUCKET, MOST_PEOPLE, WAY, Crowd, Ids, members, repack, room_for
from abm.agents.infectors import Infectors
from abm.agents.kernel import ENDED, FAULT, FULL, PAUSED, TICKS, Routes, move_people, run_ticks
from abm.agents.strengths import Strengths
from abm.binomial.engine import fault_in, stretches_of
from abm.binomial.kernel import Stretch
from abm.binomial.lanes import make_lanes
from abm.binomial.pausing import Pauses, conditions_code
from abm.compiled.generator import as_words
from abm.compiled.jit import call_kernel
from abm.engine import Outputs
from abm.fates import Fates, Watch
from abm.streams import Streams
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Ints
from patchmodel.memory import require_memory
from patchmodel.scenario import clock_of, system_of
from patchmodel.system import System

_POOL = 3  # times what the buckets need at once; untouched memory costs nothing


class Cases(NamedTuple):
    """Those of one step."""

    step: int  # how many are done when they first count as infected
    person: Ints
    state: Ints
    infector: Ints
    infector_state: Ints
    strength: Floats


class Setup:
    """What all runs share."""

    def __init__(self, scenario: Scenario, slots: Ints) -> None:
        self.system = system = system_of(scenario)
        self.clock = clock_of(scenario)
        self.stretches = stretches_of(system, self.clock, *[np.arange(phase.source.size) for phase in system.phases])
        ways = tuple(_ways(system, phase.source, phase.target) for phase in system.phases)
        self.routes = Routes(ways, slots, np.flatnonzero(system.new_infections))
        self.conditions, self.cancelled = conditions_code(system), np.zeros(1, np.int64)


def _ways(system: System, source: Ints, target: Ints) -> np.ndarray:
    ways = np.zeros(source.size, WAY)
    ways["source"], ways["target"] = source % (system.states + 1), target % (system.states + 1)
    return ways


class Run:
    def __init__(self, setup: Setup, stream: Streams, outputs: Outputs, watch: Watch, fates: Fates) -> None:
        self._setup, self._system, self._rest = setup, setup.system, (outputs, watch, fates)
        system, channels = setup.system, max(way.size for way in setup.routes.ways)
        self._lanes = make_lanes(fates, stream, setup.stretches[0].plans, channels)
        self._pauses = Pauses(system, setup.conditions, stream, self._lanes)
        self._values = self._pauses.values
        buckets, nobody = np.zeros(system.states, BUCKET), np.empty(0, np.uint32)
        buckets["people"] = fates.people[0, :-1]
        self._seed = stream[0]
        # Any odd multiple is another, unrelated state of the generator.
        choosing = as_words(stream * np.uint64(0x9E3779B97F4A7C15))
        self._crowd = Crowd(nobody, buckets, np.zeros(2, np.int64), (nobody, nobody), nobody, choosing)
        self._grow(0, moving=int(buckets["people"].sum()) // 16 + 64)

    def go(self, infectors: Infectors | None = None, log: Callable[[Cases], object] | None = None) -> None:
        if log is None and self._system.infectiousness is None:
            self._intervene(0)
            for stretch in self._setup.stretches:
                if not self._tick(stretch, TICKS * stretch.first_step, TICKS * stretch.stop_step + 1):
                    return
        else:
            self._go_case_by_case(infectors, log or (lambda cases: None))

    def _go_case_by_case(self, infectors: Infectors | None, log: Callable[[Cases], object]) -> None:
        system, disease = self._system, self._system.disease
        traits, contacts = np.random.default_rng(self._seed).spawn(2)
        strengths = system.infectiousness and Strengths(system, system.infectiousness, traits)

        def note(step: int, people: np.ndarray, states: Ints, sources: tuple[Ints, Ints] | None = None) -> None:
            if strengths:
                strengths.assign(people)
            unknown, strength = np.full(people.size, -1), strengths.of[people] if strengths else np.ones(people.size)
            infectors, theirs = sources or (unknown, unknown)
            log(Cases(step, people.astype(np.int64), states, infectors, theirs, strength))

        first = np.flatnonzero(system.infected_states)
        note(0, members(self._crowd, first), np.repeat(first, self._crowd.buckets["people"][first]))
        for people, states in self._intervene(0):
            note(0, people, states)
        for stretch in self._setup.stretches:
            for step in range(stretch.first_step, stretch.stop_step):
                before, sources = self._crowd.buckets["people"].astype(float), None
                means = system.mean_infectiousness(before, strengths.by_state(self._crowd)) if strengths else None
                disease.program.set_infectiousness(self._values[0][:, 0], means)
                if not self._tick(stretch, TICKS * step, TICKS * step + 1):
                    return
                passed = self._lanes.passed[: disease.source.size, 0].copy()
                channels = np.repeat(np.flatnonzero(system.new_infections), passed[system.new_infections])
                if infectors and channels.size:
                    time, settings = self._setup.clock.time_after(step), self._pauses.settings
                    values = infectors.program.run(system.present(before), time, means, settings)
                    sources = infectors.draw(channels, values, self._crowd, strengths, contacts)
                self._tick(stretch, TICKS * step + 1, TICKS * (step + 1))
                if channels.size:
                    people = self._crowd.moving[0][: passed.sum()][np.repeat(system.new_infections, passed)]
                    note(step + 1, people, disease.target[channels], sources)
                for people, states in self._intervene(step + 1):
                    note(step + 1, people, states)
            self._tick(stretch, TICKS * stretch.stop_step, TICKS * stretch.stop_step + 1)

    def _intervene(self, step: int) -> list[tuple[Ids, Ints]]:
        """Returns those whom each pulse has infected, with their states."""
        system, cases = self._system, []
        infected = np.append(system.infected_states, False)  # OUTSIDE is the last index
        for source, target, people in self._pauses.passages(self._setup.clock.time_after(step)):
            ways = _ways(system, source, target)
            while not call_kernel(move_people, self._crowd, self._lanes.people, ways, people[:, None].copy()):
                self._grow(step, int(people.sum()))
            if (is_case := np.repeat(infected[target] & ~infected[source], people)).any():
                cases.append((self._crowd.moving[0][: is_case.size][is_case], np.repeat(target, people)[is_case]))
        return cases

    def _tick(self, stretch: Stretch, first: int, stop: int) -> bool:
        """Returns whether the run goes on."""
        setup, lanes = self._setup, self._lanes
        while True:
            arguments = stretch, setup.routes, lanes, self._values, self._crowd, *self._rest
            why, first = call_kernel(run_ticks, *arguments, self._pauses.pause, (first, stop), setup.cancelled)
            phase = first % TICKS // 2
            if why == FAULT:
                raise fault_in(
                    self._system, stretch, lanes, self._values, phase, setup.clock.time_after(first // TICKS)
                )
            if why == PAUSED:
                self._intervene(first // TICKS)
            elif why == FULL:
                self._grow(first // TICKS, int(lanes.passed[: setup.routes.ways[phase].size].sum()))
            else:
                return why != ENDED

    def _grow(self, step: int, moving: int) -> None:
        crowd, people = self._crowd, np.maximum(self._lanes.people[:-1, 0], self._crowd.buckets["people"])
        everyone, room = max(int(people.sum()), int(crowd.marks[1]) + moving), room_for(people)
        what = f"{self._system.name}: at time {self._setup.clock.time_after(step):g}, {everyone:,} agents"
        remedy = "Use the binomial engine, which has the same distribution, or fewer people and births."
        if everyone > MOST_PEOPLE:
            raise ScenarioError(f"{what} are more than the limit of {MOST_PEOPLE:,}. {remedy}")
        if everyone > 1e6:
            require_memory(4 * (2 * _POOL * int(room.sum()) + 6 * moving), what, remedy)
        if moving > crowd.moving[0].size:
            larger = (np.empty(2 * moving, np.uint32) for _ in crowd.moving)
            self._crowd = crowd._replace(moving=tuple(larger), signs=np.zeros(2 * moving + 1, np.uint32))
            self._crowd.moving[0][: crowd.moving[0].size] = crowd.moving[0]
            if crowd.pool.size:
                return
        pool = np.empty(_POOL * int(room.sum()), np.uint32)
        call_kernel(repack, crowd, pool, room)
        self._crowd = self._crowd._replace(pool=pool)
