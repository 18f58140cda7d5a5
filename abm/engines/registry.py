"""The list of engines. Each is imported on demand, since it brings a heavy library."""

from importlib import import_module
from typing import NamedTuple

from abm.engines.interface import Capabilities, Engine
from patchmodel import Scenario, ScenarioError
from patchmodel.errors import quoted, suggestion
from patchmodel.system import By, System


class Entry(NamedTuple):
    class_name: str  # in the module `engine` of the engine's folder
    can: Capabilities


ENGINES = {
    "agents": Entry("AgentsEngine", Capabilities(infectiousness=True)),
    "binomial": Entry("BinomialEngine", Capabilities()),
    "gillespie": Entry("GillespieEngine", Capabilities(stepped=False)),
    "mesa": Entry("MesaEngine", Capabilities(infectiousness=True, stopping_rules=False, compiled=False)),
}


def default_engine(*systems: System) -> str:
    return "agents" if any(system.infectiousness for system in systems) else "binomial"


def capabilities(engine: str | type) -> Capabilities:
    return ENGINES[_listed(engine)].can


def make_engine(engine: str | type, scenario: Scenario, by: By = "place") -> Engine:
    """`engine` is a name, or a subclass of `PatchModel`."""
    name = _listed(engine)
    kind = getattr(import_module(f"abm.engines.{name}.engine"), ENGINES[name].class_name)
    users_class = () if isinstance(engine, str) else (engine,)
    return kind(name, ENGINES[name].can, scenario, by, *users_class)


def stopping_engine(engine: str, scenario: Scenario) -> Engine:
    """For runs that are followed only until a stopping rule fires. It counts people where they live."""
    made = make_engine(engine, scenario, "home")
    made.require_stopping_rules()
    return made


def _listed(engine: str | type) -> str:
    if not isinstance(engine, str):
        return "mesa"
    if engine not in ENGINES:
        raise ScenarioError(f"engine: {quoted(engine)} is not an engine. {suggestion(engine, ENGINES)}")
    return engine
