"""What every engine provides, and the list of engines."""

from importlib import import_module
from typing import NamedTuple, Protocol

import numpy as np

from abm.scheduling import Worker
from abm.streams import Streams
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Ints
from patchmodel.errors import quoted, suggestion
from patchmodel.system import By, System

# Imported on demand, since each brings a heavy library.
ENGINES = {
    "agents": ("abm.agents.engine", "AgentsEngine"),
    "binomial": ("abm.binomial.engine", "BinomialEngine"),
    "gillespie": ("abm.gillespie.engine", "GillespieEngine"),
    "mesa": ("abm.mesa_engine.engine", "MesaEngine"),
}


class Batch(NamedTuple):
    people: Ints  # replicate, time, patch, compartment
    incidence: Ints  # replicate, time, patch, transition
    capped: Ints  # by replicate: how often someone's probabilities were scaled back to 1


class Engine(Worker, Protocol):
    name: str
    step: float  # 0 in continuous time

    def run(self, streams: Streams) -> Batch:
        """One replicate per stream."""


def usual_engine(system: System) -> str:
    return "agents" if system.infectiousness else "binomial"


def make_engine(engine: str | type, scenario: Scenario, by: By) -> Engine:
    if not isinstance(engine, str):
        from abm.mesa_engine.engine import MesaEngine

        return MesaEngine(scenario, by, engine)
    if engine not in ENGINES:
        raise ScenarioError(f"engine: {quoted(engine)} is not an engine. {suggestion(engine, ENGINES)}")
    module, name = ENGINES[engine]
    return getattr(import_module(module), name)(scenario, by)


class Outputs(NamedTuple):
    """What a kernel fills in, by replicate and time."""

    column: Ints  # by state: its place among the counts by patch and compartment
    people: Ints
    incidence: Ints

    def select(self, runs: slice) -> "Outputs":
        return Outputs(self.column, self.people[runs], self.incidence[runs])


def replicate_bytes(system: System, times: int) -> int:
    return 8 * times * len(system.patches) * (len(system.compartments) + len(system.transitions))


class Recorder:
    def __init__(self, system: System, by: By, times: int) -> None:
        self._system, self._times = system, times
        self._column, self.slots = system.columns(by), system.slots(by)
        self.spare_slot = len(system.patches) * len(system.transitions)

    def blank(self, runs: int) -> Outputs:
        widths = self._system.inputs, self.spare_slot
        return Outputs(self._column, *[np.zeros((runs, self._times, width), np.int64) for width in widths])

    def batch(self, outputs: Outputs, capped: Ints) -> Batch:
        patches = len(self._system.patches)
        people, incidence = (part.reshape(*part.shape[:2], patches, part.shape[2] // patches) for part in outputs[1:])
        return Batch(people, incidence, capped)
