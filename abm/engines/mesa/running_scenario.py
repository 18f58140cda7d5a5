"""The scenario of a model that is under way. A change to it takes effect or is refused, and is never ignored."""

from collections.abc import Collection
from functools import cached_property
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from abm.engines.mesa.users_code import attributes_used
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import warn
from patchmodel.errors import quoted
from patchmodel.scenario import retimed, spec_of, system_of


def _remedy(name: object = "beta") -> str:
    return f"Write model.epidemic = model.epidemic.with_parameters({{{name!r}: ...}})."


class _ReadOnlyParameters(dict[str, Any]):
    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        name = arguments[0] if arguments and isinstance(arguments[0], str) else next(iter(self), "beta")
        raise ScenarioError(f"epidemic.parameters cannot be changed in place. {_remedy(name)}")

    __setitem__ = __delitem__ = __ior__ = update = pop = popitem = clear = setdefault = _refuse  # type: ignore[assignment]

    def __reduce__(self) -> Any:
        return dict, (dict(self),)


class RunningScenario(Scenario):
    """`model.epidemic`. A plain scenario's `parameters` are a copy, a change to which would go unnoticed."""

    def __init__(self, scenario: Scenario) -> None:
        self._original: Scenario = getattr(scenario, "_original", scenario)
        vars(self).update(vars(self._original))

    @cached_property
    def parameters(self) -> dict[str, Any]:  # type: ignore[override]
        values = self._original.parameters
        for value in values.values():
            if not isinstance(value, float):
                np.asarray(value).flags.writeable = False
        return _ReadOnlyParameters(values)

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise ScenarioError(f"epidemic.{name} cannot be assigned to. {_remedy()}")
        super().__setattr__(name, value)

    def __eq__(self, other: object) -> bool:
        return self._original is getattr(other, "_original", other)

    def __hash__(self) -> int:
        return hash(self._original)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "parameters"}


def successor(running: Scenario, new: Scenario) -> Scenario:
    """The new scenario on the clock of the running one. It is refused if the people could not go on in it."""
    before, after = system_of(running), system_of(new)
    same_names = (before.patches, before.compartments) == (after.patches, after.compartments)
    if not (same_names and before.has_states_of(after) and np.array_equal(before.infected, after.infected)):
        raise ScenarioError(
            f"{before.name}: epidemic: the new scenario has other patches, compartments, commuters' routes or "
            "interventions, which a run that is under way cannot follow. Make a new model."
        )
    if (spec_of(new).initial, after.size) != (spec_of(running).initial, before.size):
        raise ScenarioError(f"{before.name}: epidemic: the people are already made. Make a new model for others.")
    if spec_of(new).time.step is None:  # other parameters would choose another
        new = retimed(new, step=running.step)
    if new.step != running.step or not np.array_equal(new.times, running.times):
        raise ScenarioError(
            f"{before.name}: epidemic: [time] cannot change while a run is under way. Make a new model."
        )
    return new


class AttributeWatch:
    """In many Mesa models `model.beta = 0` is how a parameter changes, but here the rates would not see it."""

    def __init__(self, scenario: Scenario, of_people: Collection[str], taken: Collection[str]) -> None:
        """`of_people` are the people's parameters. `taken` are the names that the model has for other things."""
        names = [name for name in (*spec_of(scenario).parameters, *of_people) if name not in taken]
        self._seen: dict[str, Any] = dict.fromkeys([*names, "scenario"])

    def check(self, model: Any) -> None:
        for name, seen in self._seen.items():
            if (value := getattr(model, name, None)) is not seen:
                if name == "scenario":
                    self._check_scenario(model, value)
                elif name not in model.epidemic.parameters:
                    if f"{name}=" not in attributes_used(type(model)):  # or else the model has its own
                        model._set_own_parameters({name: value})
                elif isinstance(value, Real | list | np.ndarray):
                    self._check_parameter(model, name, value)
                self._seen[name] = value

    def _check_scenario(self, model: Any, value: Any) -> None:
        if isinstance(value, Scenario) and spec_of(value).parameters != spec_of(model.epidemic).parameters:
            self._object(model, "scenario", "The rates come from model.epidemic. Assign the scenario to that.")

    def _check_parameter(self, model: Any, name: str, value: Any) -> None:
        actual = model.epidemic.parameters[name]
        if np.size(value) not in (1, np.size(actual)) or np.any(np.ravel(value) != np.ravel(actual)):
            self._object(model, name, f"The scenario's rates go on using {name} = {quoted(actual)}. {_remedy(name)}")

    @staticmethod
    def _object(model: Any, name: str, remedy: str) -> None:
        """A class may have a use of its own for the name."""
        text = f"{type(model).__name__}.{name} differs from what the model runs. {remedy}"
        if attributes_used(type(model), model.person_class).isdisjoint([name, f"{name}="]):
            raise ScenarioError(text)
        warn(text)
