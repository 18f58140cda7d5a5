"""The explicit form of a scenario, which every engine and every analysis reads.

People are counted in *states*: a *stage* in a *cell*. In each stratum a compartment has one stage, or several if its
waiting time is Erlang. A cell is a patch's residents at home, or those away in one place on one kind of trip.
*Channels* (the reactions of a stochastic simulation algorithm) carry people between states.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from patchmodel.arrays import Floats, Ints, Mask, lock_arrays
from patchmodel.caching import Caching
from patchmodel.compartments.roles import Roles
from patchmodel.errors import ScenarioError, joined, quoted
from patchmodel.expressions.program import ONE, PEOPLE, Program
from patchmodel.expressions.ramps import Ramp, has_thresholds, with_ramps
from patchmodel.infectiousness import Infectiousness
from patchmodel.pulses import OUTSIDE, Pulse
from patchmodel.schedule import Schedule
from patchmodel.strata import Strata
from patchmodel.transfers import Transfers

AT_HOME = -1  # the trip of a home cell
By = Literal["place", "home"]


@dataclass(frozen=True, eq=False)
class Cells:
    """The first cells are the patches' home cells, in the order of the patches."""

    home: Ints
    place: Ints
    trip: Ints  # which commuting block took these people away

    def __post_init__(self) -> None:
        lock_arrays(self)

    def __len__(self) -> int:
        return self.home.size


@dataclass(frozen=True, eq=False)
class Phase(Caching):
    """The channels of one phase of a step, sorted by source.

    A channel's rate is `weight * values[first] * values[second]`, with the program's values. It is
    per person in the source, or the total for a birth.
    """

    program: Program
    source: Ints
    target: Ints
    weight: Floats
    first: Ints
    second: Ints
    entry: Ints  # an index into `entries`
    block: Ints  # in the infection phase, which of the scenario's transitions; for ageing, one past the last
    entries: tuple[str, ...]  # the places in the scenario that the channels come from

    def __post_init__(self) -> None:
        lock_arrays(self)

    @cached_property
    def varies(self) -> Mask:
        """Which channels' rates depend on people or time. The others' rate is their weight."""
        return (self.first != ONE) | (self.second != ONE)

    @cached_property
    def is_constant(self) -> bool:
        return not self.varies.any()

    @cached_property
    def births(self) -> int:
        """How many channels are births. They come first."""
        return int(np.searchsorted(self.source, 0))

    def only(self, keep: Mask) -> "Phase":
        columns = ("source", "target", "weight", "first", "second", "entry", "block")
        return replace(self, **{column: getattr(self, column)[keep] for column in columns})

    def rates(self, values: Floats) -> Floats:
        """The values may have a column for each of many populations."""
        with np.errstate(all="ignore"):
            return (self.weight * values[self.first].T * values[self.second].T).T

    def constant_exit_rates(self, states: int) -> Floats:
        return self.exit_rates(np.where(self.varies, 0, self.weight), states)

    def exit_rates(self, rates: Floats, states: int) -> Floats:
        """The sum of these rates out of each state."""
        return np.bincount(self.source[self.births :], rates[self.births :], states).astype(float)


@dataclass(frozen=True, eq=False)
class System(Caching):
    """State `stage * len(cells) + cell` counts that stage's people in that cell."""

    name: str  # the file or catalog entry, for messages
    patches: tuple[str, ...]
    compartments: tuple[str, ...]
    strata: Strata
    stage_compartment: Ints  # by stage
    stage_stratum: Ints
    infected: Mask  # by compartment
    cells: Cells
    size: float
    initial: Floats  # by state
    disease: Phase
    movement: Phase
    rule: Literal["linear", "exponential"]
    labels: tuple[str, ...]  # of the scenario's transitions
    changes_stratum_alone: tuple[bool, ...]  # likewise
    infectiousness: Infectiousness | None
    schedule: Schedule | None
    switched: Floats  # the settings of its switches, which are off except within a deterministic run
    counts_residents: bool  # whether the programs' inputs count people by home too, after counting them by place
    roles: Roles

    def __post_init__(self) -> None:
        lock_arrays(self)

    @property
    def states(self) -> int:
        return self.initial.size

    @property
    def phases(self) -> tuple[Phase, Phase]:
        return self.disease, self.movement

    @property
    def uses_time(self) -> bool:
        """Whether anything changes with time: a rate with `t` in it, or the schedule."""
        return self.rates_use_t or self.schedule is not None

    @property
    def follows_the_clock(self) -> bool:
        """Likewise, but not counting what starts on a condition."""
        return self.rates_use_t or bool(self.schedule and (self.schedule.pulses or self.schedule.levels.size))

    @property
    def rates_use_t(self) -> bool:
        return any(phase.program.uses_time for phase in self.phases)

    @property
    def pulses(self) -> list[Pulse]:
        """Every change to people that an intervention can make."""
        return self.schedule.every_pulse if self.schedule else []

    @property
    def transfers(self) -> Transfers | None:
        return self.schedule.transfers if self.schedule else None

    @cached_property
    def shortfall(self) -> str:
        """The warning for any run in which a transfer finds too few. It is the same for all, so it is given once."""
        assert self.transfers
        rows, remedy = range(self.transfers.time.size), "Check the initial numbers, and who."
        if (row := self.transfers.move_in_proportion(self.initial.copy(), rows)) is None:
            return f"{self.name}: transfers: in some runs there are fewer than a row asks for, so all of them move."
        return (
            f"{self.name}: {self.transfers.describe(row)}, but by the initial numbers and the transfers alone there "
            f"are fewer. Wherever a row finds too few, all of them move. {remedy}"
        )

    @property
    def has_noise(self) -> bool:
        return bool(self.disease.program.noise.size)

    @property
    def programs(self) -> list[Program]:
        """The phases', and then the conditions' if there are any."""
        switches = self.schedule and self.schedule.switches
        return [phase.program for phase in self.phases] + ([switches.program] if switches else [])

    @cached_property
    def infected_states(self) -> Mask:
        return self.infected[self.compartment_of_states]

    @cached_property
    def hosts(self) -> Mask:
        """By compartment."""
        return np.isin(self.compartments, self.roles.of_kind("host"))

    @cached_property
    def host_states(self) -> Mask:
        return self.hosts[self.compartment_of_states]

    @cached_property
    def cases(self) -> Mask:
        """By compartment: the infected hosts. A free pathogen carries the infection, but is no case."""
        return self.infected & self.hosts

    @cached_property
    def case_states(self) -> Mask:
        return self.cases[self.compartment_of_states]

    @property
    def case_compartments(self) -> list[str]:
        return [name for name, is_case in zip(self.compartments, self.cases, strict=True) if is_case]

    @cached_property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        """Those of `roles`, by index."""
        return tuple(tuple(map(self.compartments.index, group)) for group in self.roles.groups)

    @cached_property
    def compartment_of_states(self) -> Ints:
        return np.repeat(self.stage_compartment, len(self.cells))

    @cached_property
    def stratum_of_states(self) -> Ints:
        return np.repeat(self.stage_stratum, len(self.cells))

    @cached_property
    def stage_class(self) -> Ints:
        """By stage: its *class*, which is a compartment in one stratum."""
        return self.stage_compartment * len(self.strata) + self.stage_stratum

    @property
    def classes(self) -> int:
        return len(self.compartments) * len(self.strata)

    @cached_property
    def first_stages(self) -> Ints:
        """By compartment and stratum."""
        return np.searchsorted(self.stage_class, np.arange(self.classes)).reshape(len(self.compartments), -1)

    @cached_property
    def group_of_states(self) -> Ints:
        groups = {compartment: k for k, members in enumerate(self.groups) for compartment in members}
        return np.repeat([groups[compartment] for compartment in self.stage_compartment.tolist()], len(self.cells))

    @cached_property
    def transitions(self) -> tuple[str, ...]:
        """Those with the same ends count as one."""
        return tuple(dict.fromkeys(self.labels))

    @cached_property
    def new_infections(self) -> Mask:
        """Which of the disease's channels lead from outside the infected states into them."""
        infected = np.append(self.infected_states, False)  # OUTSIDE is the last index
        return infected[self.disease.target] & ~infected[self.disease.source]

    @cached_property
    def presence(self) -> Ints:
        """For each state, `class * len(patches) + place`: which of a program's inputs it adds to."""
        return (self.stage_class[:, None] * len(self.patches) + self.cells.place).ravel()

    @cached_property
    def inputs_of_states(self) -> Ints:
        """By state: that input, and then its input by home if residents are counted."""
        if not self.counts_residents:
            return self.presence[:, None]
        by_home = (self.classes + self.stage_class[:, None]) * len(self.patches) + self.cells.home
        return np.column_stack([self.presence, by_home.ravel()])

    @cached_property
    def counts_read(self) -> Mask:
        """By place or home, and by compartment: whether some rate or condition depends on that count."""
        each = len(self.strata) * len(self.patches)
        read = np.zeros(self.inputs // each, bool)
        operands = [o.start for program in self.programs for line in program.instructions for o in line.operands]
        for offsets in [np.array(operands, int), *[o for phase in self.phases for o in (phase.first, phase.second)]]:
            inputs = offsets - PEOPLE
            read[inputs[(inputs >= 0) & (inputs < self.inputs)] // each] = True
        return read.reshape(-1, len(self.compartments))

    @property
    def compartments_read(self) -> Mask:
        return np.asarray(self.counts_read.any(axis=0))

    @property
    def outputs(self) -> int:
        """How many counts there are by patch, compartment and stratum."""
        return self.classes * len(self.patches)

    @property
    def counters(self) -> int:
        """How many there are by patch, transition and stratum."""
        return len(self.patches) * len(self.transitions) * len(self.strata)

    @property
    def inputs(self) -> int:
        return self.outputs * (2 if self.counts_residents else 1)

    def has_states_of(self, other: "System") -> bool:
        """Whether a run of one can go on in the other."""
        cells = (
            np.array_equal(getattr(self.cells, key), getattr(other.cells, key)) for key in ("home", "place", "trip")
        )
        sizes = [(one.states, one.strata, one.settings(0).size) for one in (self, other)]
        return all(cells) and sizes[0] == sizes[1]

    def present(self, people: Floats) -> Floats:
        """A program's inputs. `people` may have a column for each of many populations."""
        if people.ndim == 2:
            present = np.zeros((self.inputs, people.shape[1]))
            for inputs in self.inputs_of_states.T:
                np.add.at(present, inputs, people)
            return present / self.size
        if self.counts_residents:
            return np.bincount(self.inputs_of_states.ravel(), people.repeat(2), self.inputs) / self.size
        return np.bincount(self.presence, people, self.inputs) / self.size

    def mean_infectiousness(self, people: Floats, sums: Floats) -> Floats:
        """By compartment, and by stratum and patch, from the people and the sum of their infectiousness by state."""
        present, sums = (self.present(amounts)[: self.outputs] for amounts in (people, sums))
        return (sums / np.where(present > 0, present, 1)).reshape(len(self.compartments), -1)

    def settings(self, time: float) -> Floats:
        return np.append(self.switched, self.schedule.levels_at(time)) if self.schedule else self.switched

    def values(
        self,
        phase: Phase,
        people: Floats,
        time: float,
        infectiousness: Floats | None = None,
        settings: Floats | None = None,
        noise: Floats | None = None,
    ) -> Floats:
        settings = self.settings(time) if settings is None and self.schedule else settings
        return phase.program.run(self.present(people), time, infectiousness, settings, noise)

    def rates(
        self,
        phase: Phase,
        people: Floats,
        time: float,
        infectiousness: Floats | None = None,
        settings: Floats | None = None,
        noise: Floats | None = None,
    ) -> Floats:
        """Each channel's rate. An impossible rate is refused if anyone is exposed to it, else it is 0."""
        if phase.is_constant:
            return phase.weight
        rates = phase.rates(self.values(phase, people, time, infectiousness, settings, noise))
        if not (rates.min() >= 0 and rates.max() < np.inf):
            impossible = ~(np.isfinite(rates) & (rates >= 0))
            if (faulty := impossible & (exposed(phase, people) > 0)).any():
                channel = int(faulty.argmax())
                raise self.impossible_rate(phase, channel, rates[channel], time)
            rates[impossible] = 0
        return rates

    def possible_rates(self, phase: Phase, people: Floats, time: float) -> Floats:
        """Each channel's rate, or 0 where it is impossible: a solver's trial step may overshoot."""
        if phase.is_constant:
            return phase.weight
        rates = phase.rates(self.values(phase, np.maximum(people, 0), time))
        return np.where((rates > 0) & (rates < np.inf), rates, 0)

    def impossible_rate(self, phase: Phase, channel: int, rate: float, time: float) -> ScenarioError:
        source = phase.source[channel]
        where = self.describe(phase.target[channel] if source == OUTSIDE else source)
        remedy = "Bound it with max(0, ...)" if rate < 0 else "Check its divisions, powers and logarithms"
        return ScenarioError(
            f"{self.name}: {phase.entries[phase.entry[channel]]}: the rate is {rate:g} at time {time:g} for "
            f"{where}. A rate must be finite and not negative. {remedy}, or change its parameters."
        )

    def explosion(self, state: int, time: float) -> ScenarioError:
        return ScenarioError(
            f"{self.name}: the population explodes: {self.describe(state)} passes the limit at time {time:g}. "
            "Check the birth rates, each of which is a patch's total, or choose an earlier time.end."
        )

    def describe(self, state: int | np.integer) -> str:
        stage, cell = divmod(int(state), len(self.cells))
        compartment = self.stage_compartment[stage]
        text, stages = self.compartments[compartment], np.flatnonzero(self.stage_class == self.stage_class[stage])
        if stages.size > 1:
            text += f" (stage {stage - stages[0] + 1})"
        if self.strata:
            text += f" ({self.strata.name(self.stage_stratum[stage])})"
        text += f" in patch {quoted(self.patches[self.cells.place[cell]])}"
        if self.cells.trip[cell] != AT_HOME:
            text += f" (visiting from {quoted(self.patches[self.cells.home[cell]])})"
        return text

    def patch_of_cells(self, by: By) -> Ints:
        if by not in ("place", "home"):
            raise ScenarioError(f'by: found {quoted(by)}, but it must be "place" or "home".')
        return self.cells.place if by == "place" else self.cells.home

    def columns(self, by: By) -> Ints:
        """For each state, its place among the counts by patch, compartment and stratum."""
        return (self.patch_of_cells(by) * self.classes + self.stage_class[:, None]).ravel()

    def slots(self, by: By) -> Ints:
        """For each of the disease's channels, its place among the counts by patch, transition and stratum.

        Those are the person's afterwards. From one stage to the next, and for ageing, it is one past the last.
        """
        source, target, block = self.disease.source, self.disease.target, self.disease.block
        compartment, after = np.append(self.compartment_of_states, -1), np.where(target == OUTSIDE, source, target)
        kind = np.array([*map(self.transitions.index, self.labels), 0], int)[block]
        slot = self.patch_of_cells(by)[after % len(self.cells)] * len(self.transitions) + kind
        is_counted = (compartment[source] != compartment[target]) | np.array([*self.changes_stratum_alone, False])[
            block
        ]
        return np.where(is_counted, slot * len(self.strata) + self.stratum_of_states[after], self.counters)

    def tally(self, people: Floats, by: By = "place") -> Floats:
        """People by patch and compartment."""
        return self.tally_by_stratum(people, by).sum(axis=2)

    def tally_by_stratum(self, people: Floats, by: By = "place") -> Floats:
        """People by patch, compartment and stratum."""
        counts = np.bincount(self.columns(by), people, self.outputs).astype(float)
        return counts.reshape(len(self.patches), len(self.compartments), -1)

    def incidence(self, passed: Floats, by: By) -> Floats:
        """By slot, from the people who passed along each of the disease's channels."""
        return np.bincount(self.slots(by), passed, self.counters + 1)[:-1].astype(float)

    def refuse_infectiousness(self, what: str, remedy: str) -> None:
        if self.infectiousness:
            raise ScenarioError(
                f"{self.name}: {what} cannot honour disease.infectiousness, as it only counts people. {remedy}"
            )

    def refuse_schedule(self, what: str, remedy: str = "Remove them for this study.") -> None:
        if self.schedule:
            raise ScenarioError(f"{self.name}: {what} cannot honour {joined(self.schedule.holds)}. {remedy}")

    def refuse_noise(self, what: str, remedy: str) -> None:
        if self.has_noise:
            raise ScenarioError(f"{self.name}: {what} cannot honour noise, which is drawn once a step. {remedy}")

    @property
    def typical_people(self) -> float:
        """The number against which tolerances are set."""
        return float(self.initial.max()) or self.size

    @property
    def numbers(self) -> int:
        """How many make up one parameter set in this form."""
        return self.states + sum(phase.weight.size + phase.program.template.size for phase in self.phases)

    @cached_property
    def has_thresholds(self) -> bool:
        """Whether some rate jumps as people pass a threshold."""
        return any(has_thresholds(phase.program, self.inputs) for phase in self.phases)

    def with_ramps(self, ramp: Ramp) -> "System":
        disease, movement = (
            replace(phase, program=with_ramps(phase.program, self.inputs, ramp)) for phase in self.phases
        )
        return replace(self, disease=disease, movement=movement)


def exposed(phase: Phase, people: Floats) -> Floats:
    """What each channel's rate multiplies: the people in its source, or 1 for a birth."""
    counts = people[phase.source]
    counts[: phase.births] = 1
    return counts


def net_change(phase: Phase, flows: Floats, states: int) -> Floats:
    """What each state gains, less what it loses, when these amounts pass along the channels."""
    gains = np.bincount(phase.target + 1, flows, states + 1)[1:]
    return gains - phase.exit_rates(flows, states)
