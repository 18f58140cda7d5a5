"""Copies of a model that is under way, with whatever a subclass has added to it."""

import io
import pickle
from random import Random
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import mesa
import numpy as np

from abm.engines.mesa.model import PatchModel
from abm.engines.mesa.rules import PhaseExits, Rules
from abm.engines.mesa.situations import Situation
from patchmodel import Scenario, ScenarioError
from patchmodel.system import System

_UNCHANGING = (type, ModuleType, Rules, PhaseExits, Situation, Scenario, System)


class Snapshot:
    """Pickled, since deepcopy is several times as slow, and leaves a lambda tied to the model that it came from."""

    def __init__(self, model: PatchModel) -> None:
        file, self._name = io.BytesIO(), type(model).__name__
        pickler = _Pickler(file)
        try:
            pickler.dump(model)
            # Agents come apart from their attributes, or a chain of contacts would be too deep to follow.
            while agents := pickler.agents.copy():
                pickler.agents.clear()
                pickler.dump([(agent, agent.__getstate__()) for agent in agents])
            pickler.dump([])
            pickler.dump(pickler.generators)
        except (TypeError, AttributeError, pickle.PicklingError) as error:
            raise self._fault(error) from None
        self._data, self._shared = file.getvalue(), pickler.shared

    def model(self) -> tuple[PatchModel, list[Any]]:
        """A copy, and all the random number generators that it holds."""
        unpickler = _Unpickler(io.BytesIO(self._data), self._shared)
        try:
            model = unpickler.load()
            while states := unpickler.load():
                for agent, state in states:
                    _restore(agent, state)
        except (TypeError, AttributeError) as error:
            raise self._fault(error) from None
        return model, unpickler.load()

    def _fault(self, error: Exception) -> ScenarioError:
        return ScenarioError(
            f"engine: a run of {self._name} cannot be copied ({error}). Keep open files, caches and whatever else "
            "cannot be pickled out of the model and its agents."
        )


def _blank_agent(kind: type, unique_id: int) -> Any:
    agent: Any = object.__new__(kind)
    agent.unique_id = unique_id  # a class may hash by it
    return agent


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
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.shared, self.agents, self.generators = list[Any](), list[mesa.Agent](), list[Any]()

    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, mesa.Agent):
            self.agents.append(part)
            return _blank_agent, (type(part), part.unique_id)
        if isinstance(part, Random | np.random.BitGenerator):
            self.generators.append(part)
        is_plain_function = isinstance(part, FunctionType) and not (
            part.__closure__ or part.__defaults__ or part.__kwdefaults__
        )
        if part is not _shared and (is_plain_function or isinstance(part, _UNCHANGING)):
            self.shared.append(part)
            return _shared, (len(self.shared) - 1,)
        return super().reducer_override(part)


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, shared: list[Any]) -> None:
        super().__init__(file)
        self._shared = shared

    def find_class(self, module: str, name: str) -> Any:
        return self._shared.__getitem__ if (module, name) == (__name__, "_shared") else super().find_class(module, name)
