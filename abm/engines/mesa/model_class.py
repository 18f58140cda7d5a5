"""A user's class as an engine: which class it is, the values of its own parameters, and how it is made."""

import inspect
import uuid
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, cast

from abm.engines.mesa.class_doubts import idle_attributes, misplaced_hooks
from abm.engines.mesa.code_fingerprint import code_fingerprint
from abm.engines.mesa.model import PatchModel
from abm.engines.mesa.model_file import ModelFile
from abm.engines.mesa.own_parameters import class_parameters, constructor_parameters, like_default
from abm.engines.mesa.person import Person
from abm.engines.mesa.scenario_model import Launch
from abm.engines.mesa.users_code import texts_used
from patchmodel import ScenarioError
from patchmodel.cautions import warn
from patchmodel.errors import quoted

CONSTRUCTOR = "def __init__(self, scenario, *, rng=None, **kwargs): super().__init__(scenario, rng=rng, **kwargs)"


@dataclass(frozen=True, eq=False)
class ModelClass:
    file: ModelFile | None  # first, so that another process runs it before it looks for the classes
    model: type[PatchModel]
    person: type[Person]
    class_name: str
    name: str  # the same, unless a study has to tell two apart
    arguments: tuple[Any, ...] = ()  # those of a partial
    values: Mapping[str, Any] = field(default_factory=dict)  # of the parameters that have been set
    token: str = field(default_factory=lambda: uuid.uuid4().hex)  # see `Worker.code_token`

    @classmethod
    def of(cls, given: Any, file: ModelFile | None = None) -> "ModelClass":
        """From a subclass of PatchModel or of Person, or a partial of one."""
        if isinstance(given, ModelClass):
            return given
        arguments, values = (given.args, given.keywords) if isinstance(given, partial) else ((), {})
        kind = given.func if isinstance(given, partial) else given
        if not (isinstance(kind, type) and issubclass(kind, PatchModel | Person)):
            raise ScenarioError(
                f"engine: found {quoted(given)}. Give an engine's name, a subclass of abm.PatchModel or abm.Person, "
                "or a functools.partial of one."
            )
        model, person = (kind, kind.person_class) if issubclass(kind, PatchModel) else (PatchModel, kind)
        if not (isinstance(person, type) and issubclass(person, Person)):
            raise ScenarioError(f"engine: {kind.__name__}.person_class is {quoted(person)}. Give a subclass of Person.")
        if {"rng", "seed"} & values.keys():
            raise ScenarioError("engine: with a fixed rng, all runs would be alike. Give the study a seed instead.")
        name = "mesa" if kind is PatchModel and not values else kind.__name__
        return cls(file, model, person, name, name, arguments, dict(values))

    @classmethod
    def in_file(cls, path: str, name: str) -> "ModelClass":
        file = ModelFile.read(path)
        return cls.of(file.engine_named(name), file)

    @property
    def is_stock(self) -> bool:
        return (self.model, self.person) == (PatchModel, Person) and not self.values

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """All of its own, with their values."""
        return self._attributes | self._keywords | dict(self.values)

    @property
    def names_read(self) -> set[str]:
        """Any of the scenario's parameters that it may read, so that they are not taken to be idle."""
        return texts_used(self.model, self.person) | self.parameters.keys()

    def with_values(self, values: Mapping[str, Any]) -> "ModelClass":
        typed = {name: like_default(name, value, self.parameters[name]) for name, value in values.items()}
        return replace(self, values={**self.values, **typed}) if values else self

    def with_stored(self, values: Mapping[str, Any]) -> "ModelClass":
        """They need not be among its `parameters`, since a partial may have passed on any keyword."""
        return replace(self, values={**self.values, **values})

    @cached_property
    def fingerprint(self) -> str | None:
        """Of all that its runs depend on, as far as that can be seen. None if some of it cannot be read."""
        return code_fingerprint([self.model, self.person], [self.arguments, sorted(self.parameters.items())])

    def errors_located(self) -> AbstractContextManager[None]:
        return self.file.errors_located() if self.file else nullcontext()

    def check(self) -> None:
        """Before any run is made."""
        self._check_constructors()
        for doubt in misplaced_hooks(self.model, self.person):
            warn(doubt)
        self.warn_of_idle(self.values)

    def warn_of_idle(self, names: Iterable[str]) -> None:
        for doubt in idle_attributes(
            (self._attributes.keys() & names) - self._keywords.keys(), self.model, self.person
        ):
            warn(f"{self.class_name}: {doubt}")

    def _check_constructors(self) -> None:
        keywords = dict.fromkeys(self._keywords_given())
        try:
            inspect.signature(self.model.__init__).bind(None, *self.arguments, None, rng=None, **keywords)
        except TypeError as error:
            raise ScenarioError(
                f"engine: {self.name}'s constructor does not fit ({error}). It is given the scenario and rng, as in: "
                f"{CONSTRUCTOR}. Any other argument needs a default, or a value from --set or functools.partial."
            ) from None
        if self.person.create_agents.__func__ is Person.create_agents.__func__:
            try:
                inspect.signature(self.person.__init__).bind(None, None, None, None)
            except TypeError as error:
                raise ScenarioError(
                    f"engine: {self.person.__name__}'s constructor does not fit ({error}). Write it as: "
                    "def __init__(self, model, patch, status): super().__init__(model, patch, status)."
                ) from None

    def make(self, launch: Launch, seed: int) -> PatchModel:
        model = self.model.__new__(self.model)
        model._engine_launch = launch
        if self.person is not self.model.person_class:
            model.person_class = self.person
        model._set_own_parameters(self.values)
        cast(Any, self.model).__init__(
            model, *self.arguments, launch.rules.scenario, rng=seed, **self._keywords_given()
        )
        if not hasattr(model, "_whole_population"):
            raise ScenarioError(f"engine: {self.name}'s constructor must call its parent's, as in: {CONSTRUCTOR}.")
        for name in self.values.keys() & class_parameters(self.model) - self._keywords.keys():
            if getattr(model, name) is not self.values[name] and getattr(model, name) != self.values[name]:
                raise ScenarioError(
                    f"engine: {self.name}'s constructor replaces {name} = {quoted(self.values[name])} by "
                    f"{quoted(getattr(model, name))}. Leave a parameter as it is given, or make it an argument."
                )
        return model

    def change(self, model: PatchModel) -> None:
        """Gives these values to a model that is under way."""
        if fixed := self.values.keys() & self._keywords.keys():
            raise ScenarioError(f"engine: {min(fixed)} is an argument of the constructor, and cannot change in a run.")
        model._set_own_parameters(self.values)

    @cached_property
    def _attributes(self) -> dict[str, Any]:
        return class_parameters(self.person) | class_parameters(self.model)

    @cached_property
    def _keywords(self) -> dict[str, Any]:
        return constructor_parameters(self.model, len(self.arguments))

    def _keywords_given(self) -> dict[str, Any]:
        return {
            key: value for key, value in self.values.items() if key in self._keywords or key not in self._attributes
        }
