"""Runs that are followed only until their fate is known."""

from typing import Protocol, cast

import numpy as np

from abm.engine import Engine, make_engine
from abm.fates import Fates, Watch, fresh_fates
from abm.streams import Streams
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Ints
from patchmodel.scenario import system_of
from patchmodel.whole_people import whole_people


class Following(Engine, Protocol):
    def follow(self, streams: Streams, watch: Watch, fates: Fates) -> None:
        """Fill in `fates`, one run per stream. A stepped engine starts every run at time 0."""


class Follower:
    def __init__(self, scenario: Scenario, engine: str) -> None:
        self.system = system_of(scenario)
        self.engine = cast(Following, make_engine(engine, scenario, "home"))
        if not hasattr(self.engine, "follow"):
            raise ScenarioError(
                f"engine: {self.engine.name} cannot stop a run at its fate. Use gillespie, or binomial or agents, "
                "which have the same distribution as mesa."
            )
        self.initial = whole_people(self.system)
        self.run_bytes = 8 * (self.system.states + 3 * len(self.system.patches) + 8)

    def follow(self, streams: Streams, watch: Watch, people: Ints | None = None, time: Floats | float = 0.0) -> Fates:
        """One run per stream, from the scenario's initial state or from a row of `people` each.

        From the former, a run takes the course that it has in `simulate`, as far as it goes.
        """
        people = np.tile(self.initial, (len(streams), 1)) if people is None else people
        fates = fresh_fates(people, len(self.system.patches), time, len(self.system.groups))
        self.engine.follow(streams, watch, fates)
        return fates
