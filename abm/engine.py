"""What every engine provides, and the list of engines."""

from importlib import import_module
from typing import NamedTuple, Protocol

import numpy as np

from abm.streams import Streams
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Ints
from patchmodel.errors import quoted, suggestion
from patchmodel.system import By, System

# Imported on demand, since each brings a heavy library.
ENGINES = {
    "binomial": ("abm.binomial.engine", "BinomialEngine"),
    "gillespie": ("abm.gillespie.engine", "GillespieEngine"),
    "mesa": ("abm.mesa_engine.engine", "MesaEngine"),
}


class Batch(NamedTuple):
    people: Ints  # replicate, time, patch, compartment
    capped: Ints  # by replicate: how often someone's probabilities were scaled back to 1


class Engine(Protocol):
    name: str
    step: float  # 0 in continuous time
    in_threads: bool  # whether `run` releases the GIL; if not, it is sent to other processes

    def run(self, streams: Streams) -> Batch:
        """One replicate per stream."""

    def cancel(self) -> None:
        """Make any `run` in another thread return soon."""


def make_engine(engine: str | type, scenario: Scenario, by: By) -> Engine:
    if not isinstance(engine, str):
        from abm.mesa_engine.engine import MesaEngine

        return MesaEngine(scenario, by, engine)
    if engine not in ENGINES:
        raise ScenarioError(f"engine: {quoted(engine)} is not an engine. {suggestion(engine, ENGINES)}")
    module, name = ENGINES[engine]
    return getattr(import_module(module), name)(scenario, by)


def output_columns(system: System, by: By) -> Ints:
    """For each state, its place among the counts by patch and compartment."""
    compartments = len(system.compartments)
    return (system.patch_of_cells(by) * compartments + np.arange(compartments)[:, None]).ravel()
