"""Copies of a model that is under way, with whatever a subclass has added to it."""

import io
import pickle
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import mesa

from abm.engines.mesa.model import PatchModel
from abm.engines.mesa.rules import PhaseExits, Rules
from abm.engines.mesa.situations import Situation
from patchmodel import Scenario, ScenarioError
from patchmodel.system import System

_UNCHANGING = (type, ModuleType, Rules, PhaseExits, Situation, Scenario, System)


class Snapshot:
    """Pickled, since deepcopy is several times as slow, and leaves a lambda tied to the model that it came from."""

    def __init__(self, model: PatchModel) -> None:
        file = io.BytesIO()
        pickler = _Pickler(file, model._rules.scenario.graph)
        try:
            pickler.dump(model)
            # Agents come apart from their attributes, or a chain of contacts would be too deep to follow.
            while agents := pickler.agents.copy():
                pickler.agents.clear()
                pickler.dump([(agent, agent.__getstate__()) for agent in agents])
            pickler.dump([])
        except (TypeError, pickle.PicklingError) as error:
            raise ScenarioError(
                f"engine: a run of {type(model).__name__} cannot be copied ({error}). Keep open files, generators and "
                "the like out of the model and its agents."
            ) from None
        self._data, self._shared = file.getvalue(), pickler.shared

    def model(self) -> PatchModel:
        unpickler = _Unpickler(io.BytesIO(self._data), self._shared)
        model = unpickler.load()
        while states := unpickler.load():
            for agent, state in states:
                _restore(agent, state)
        return model


def _restore(agent: Any, state: Any) -> None:
    if hasattr(agent, "__setstate__"):
        agent.__setstate__(state)
        return
    attributes, slots = state if isinstance(state, tuple) else (state, {})
    vars(agent).update(attributes or {})
    for name, value in slots.items():
        setattr(agent, name, value)


def _shared(position: int) -> Any:
    """Only a name in the pickle. The unpickler puts its list's items in its place."""


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, graph: Any) -> None:
        super().__init__(file)
        self._graph, self.shared, self.agents = graph, list[Any](), list[mesa.Agent]()

    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, mesa.Agent):
            self.agents.append(part)
            return object.__new__, (type(part),)
        is_plain_function = isinstance(part, FunctionType) and not (part.__closure__ or part.__defaults__)
        if part is not _shared and (is_plain_function or isinstance(part, _UNCHANGING) or part is self._graph):
            self.shared.append(part)
            return _shared, (len(self.shared) - 1,)
        return super().reducer_override(part)


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, shared: list[Any]) -> None:
        super().__init__(file)
        self._shared = shared

    def find_class(self, module: str, name: str) -> Any:
        return self._shared.__getitem__ if (module, name) == (__name__, "_shared") else super().find_class(module, name)
