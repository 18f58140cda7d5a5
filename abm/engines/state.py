"""All that there is to know about some runs between two calls of an engine. It can be pickled."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from abm.engines.stopping import Outcomes
from abm.streams import Streams
from patchmodel.arrays import Floats, Ints
from patchmodel.interventions.timeline import ScheduleState
from patchmodel.parameter_sets.variants import Variants
from patchmodel.scenario import system_of

DISCARDED = False  # in `State.private`, after a run's last advance


class Counts(NamedTuple):
    """The part of a state that kernels work on."""

    people: Ints
    time: Floats
    streams: Streams
    incidence: Ints
    next_event: Floats
    next_channel: Ints
    window: Floats


class Unlisted(NamedTuple):
    """Changes of status that a user's class has made, and for which the scenario has no transition."""

    transition: str
    output: int  # the output time by which they happened; -1 if none was being recorded
    patch: int
    stratum: int
    people: int


@dataclass
class State:
    """Everything is by run."""

    people: Ints  # by state of the run's own scenario; any further columns stay 0
    time: Floats
    streams: Streams  # as they stand
    incidence: Ints  # since the start, by patch, transition and stratum
    unlisted: np.ndarray  # a tuple of Unlisted, or None
    further_cases: Ints  # by population of hosts: those that a user's class has made beside the scenario's infections
    capped: Ints  # how often probabilities were scaled back to 1
    parameters: Variants
    interventions: ScheduleState
    outcomes: Outcomes
    # In continuous time, the event that was drawn and found to lie beyond a pause. Its time is NaN if there is none.
    next_event: Floats
    next_channel: Ints
    window: Floats  # the start and length of the time over which the rates were bounded for that draw
    # Whom an intervention takes is drawn apart from the run's own stream, so that it shifts none of the other draws.
    seeds: Streams  # the streams as they were given
    choosers: np.ndarray  # a NumPy generator, once one is needed
    private: np.ndarray  # what only the engine understands, such as the individuals; None until it has run

    @classmethod
    def starting(cls, streams: Streams, parameters: Variants, people: Ints | None, time: Floats) -> "State":
        runs, system = len(streams), system_of(parameters.families[0].scenario)
        if people is None:
            people = np.zeros((runs, max(family.initial.shape[1] for family in parameters.families)), np.int64)
            for family, members in parameters.by_family(np.arange(runs)):
                people[members, : family.initial.shape[1]] = family.initial[parameters.member[members]]
        return cls(
            people=np.array(people, np.int64, order="C"),
            time=time,
            streams=np.array(streams, order="C"),
            incidence=np.zeros((runs, system.counters), np.int64),
            unlisted=np.full(runs, None),
            further_cases=np.zeros((runs, len(system.roles.populations)), np.int64),
            capped=np.zeros(runs, np.int64),
            parameters=parameters,
            interventions=ScheduleState.starting(system, time),
            outcomes=Outcomes.blank(runs, len(system.patches)),
            next_event=np.full(runs, np.nan),
            next_channel=np.zeros(runs, np.int64),
            window=np.zeros((runs, 2)),
            seeds=np.array(streams),
            choosers=np.full(runs, None),
            private=np.full(runs, None),
        )

    def __len__(self) -> int:
        return self.time.size

    @property
    def counts(self) -> Counts:
        return Counts._make(getattr(self, field) for field in Counts._fields)

    def private_of(self, run: int) -> Any:
        if self.private[run] is DISCARDED:
            raise RuntimeError("this run has had its last advance, and its individuals are gone.")
        return self.private[run]

    def select(self, runs: Ints) -> "State":
        """The arrays are copies, but the objects in `choosers` and `private` are the same."""

        def of_runs(part: Any) -> Any:
            if isinstance(part, Variants):
                return part.select(runs)
            return part[runs] if isinstance(part, np.ndarray) else part._make(array[runs] for array in part)

        return State(**{field.name: of_runs(getattr(self, field.name)) for field in fields(self)})
