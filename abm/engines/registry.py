"""The list of engines. Each is imported on demand, since it brings a heavy library."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from abm.engines.interface import Capabilities, Engine
from patchmodel import Scenario, ScenarioError
from patchmodel.errors import quoted, suggestion
from patchmodel.system import By, System

if TYPE_CHECKING:
    from abm.engines.mesa.model_class import ModelClass

# An engine's name, or a user's class: a subclass of PatchModel or Person, a partial of one, or its ModelClass.
Choice = Any


class Entry(NamedTuple):
    class_name: str  # in the module `engine` of the engine's folder
    can: Capabilities


ENGINES = {
    "agents": Entry("AgentsEngine", Capabilities(infectiousness=True)),
    "binomial": Entry("BinomialEngine", Capabilities()),
    "gillespie": Entry("GillespieEngine", Capabilities(stepped=False)),
    "mesa": Entry("MesaEngine", Capabilities(infectiousness=True, compiled=False)),
}


def default_engine(*systems: System) -> str:
    return "agents" if any(system.infectiousness for system in systems) else "binomial"


def checked_choice(engine: Choice) -> "str | ModelClass":
    """A name that is on the list, or a user's class. No text is ever taken for code here, since it may be a file's."""
    if not isinstance(engine, str):
        from abm.engines.mesa.model_class import ModelClass

        model_class = ModelClass.of(engine)
        return "mesa" if model_class.is_stock else model_class
    if engine not in ENGINES:
        remedy = "In Python, import the class and pass that." if ".py" in engine else suggestion(engine, ENGINES)
        raise ScenarioError(f"engine: {quoted(engine)} is not an engine. {remedy}")
    return engine


def users_class(engine: Choice) -> "ModelClass | None":
    return None if engine is None or isinstance(checked := checked_choice(engine), str) else checked


def engine_name(engine: Choice) -> str:
    return checked if isinstance(checked := checked_choice(engine), str) else checked.name


def capabilities(engine: Choice) -> Capabilities:
    return ENGINES["mesa" if users_class(engine) else engine_name(engine)].can


def make_engine(engine: Choice, scenario: Scenario, by: By = "place") -> Engine:
    checked = checked_choice(engine)
    name, model_class = (checked, ()) if isinstance(checked, str) else ("mesa", (checked,))
    kind = getattr(import_module(f"abm.engines.{name}.engine"), ENGINES[name].class_name)
    return kind(name, ENGINES[name].can, scenario, by, *model_class)


def stopping_engine(engine: Choice, scenario: Scenario) -> Engine:
    """For runs that are followed only until a stopping rule fires. It counts people where they live."""
    return make_engine(engine, scenario, "home")
