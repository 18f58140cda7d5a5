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
    "mesa": ("abm.mesa_engine.engine", "MesaEngine"),
}


class Batch(NamedTuple):
    people: Ints  # replicate, time, patch, compartment
    capped: Ints  # by replicate: how often someone's probabilities were scaled back to 1


class Engine(Protocol):
    name: str
    step: float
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


def whole_people(system: System) -> Ints:
    """The initial state, which a stochastic engine needs in whole numbers."""
    fractional = _fractional(system.initial)
    for state in np.flatnonzero(fractional)[:1]:
        size = next((10**k for k in range(1, 13) if not _fractional(system.initial * 10**k).any()), None)
        remedy = (
            f"Make the population {size} times as large, with --size {size} times any --size already given "
            f"(in Python, scenario.scaled({size}))"
            if size and system.initial.sum() * size < 1e12
            else "Round them with floor(...), or multiply the population with --size"
        )
        raise ScenarioError(
            f"{system.name}: initial: {system.describe(state)} has {system.initial[state]:.12g} people, "
            f"and a stochastic engine needs whole people. {remedy}."
        )
    return np.rint(system.initial).astype(np.int64)


def _fractional(people: np.ndarray) -> np.ndarray:
    return np.abs(people - np.rint(people)) > 1e-9
