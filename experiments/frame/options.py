"""How a study declares its options, once: for Python, the command line, its help, and the stored record."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from experiments.frame.arguments import state_given
from experiments.frame.users_classes import checked_engines, classes_among, engine_given, names_of
from experiments.progress import Progress, silent
from patchmodel.errors import ScenarioError
from patchmodel.inputs.objects import plain
from patchmodel.option_checks import length_of_time, probability, whole

ENGINE_KEYS = ("engine", "engines")
ENGINE_HELP = "binomial, gillespie, agents, mesa, or your own Mesa class as FILE.py:CLASS"


@dataclass(frozen=True)
class Option:
    """A field without one is for Python alone, and is not stored. `Field(kw_only=False)` makes a field positional."""

    help: str  # a default is added to it; an option without help is not on the command line
    metavar: str | None = None
    check: Callable[[str, Any], Any] | None = None  # given the name and the value, it returns the plain value
    stored: bool = True  # among the options that repeat the study
    stored_if_unset: bool = True  # not if it is newer than the first release, whose folders must still be recognised
    # On the command line:
    flag: str | None = None  # by default the name, with hyphens
    takes: Any = None  # its type there, if that is not the field's
    parse: Callable[[Any], Any] | None = None  # from that to the value


def at_least(least: int) -> Callable[[str, Any], int]:
    return partial(whole, least=least)


def replicates_option(help: str, least: int = 1) -> Option:
    return Option(help, "N", at_least(least))


def engine_option(default: str) -> Option:
    return Option(f"{ENGINE_HELP}; by default {default}.", "NAME", _one_engine, takes=str, parse=engine_given)


def engines_option(repeated: str) -> Option:
    def parse(texts: list[str]) -> list[Any]:
        return list(map(engine_given, texts))

    help = f"{ENGINE_HELP}; by default binomial. {repeated}"
    return Option(help, "NAME", checked_engines, flag="--engine", takes=list[str], parse=parse)


def _one_engine(name: str, given: Any) -> Any:
    if isinstance(checked := checked_engines(name, given), list):
        raise ScenarioError(f"{name}: found {len(checked)}, but this study takes one. Give it without [ ].")
    return checked


def threshold_option(least: int, default: str = "; by default chosen") -> Option:
    return Option(f"This many infected at once are an outbreak{default}.", "N", at_least(least))


def first_case_option(stored: bool = False) -> Option:
    """Most studies store the scenario with its first case in it."""
    help = "Start from one case here, instead of the scenario's. With strata, add them, as in Ash:age=0-4."
    return Option(help, "PATCH[:COMPARTMENT]", stored=stored, takes=str)


def newer(help: str, metavar: str | None, check: Callable[[str, Any], Any], **more: Any) -> Option:
    """An option whose default is None, and that is stored only if it is set."""
    return Option(help, metavar, check, stored_if_unset=False, **more)


Period = Annotated[
    float | None,
    newer("Give the periodic R0 for this period; by default, if the rates plainly have one.", "T", length_of_time),
]
BurnIn = Annotated[
    float | None,
    newer(
        "With imports, count fade-outs after this much time; by default a quarter of the run.",
        "T",
        partial(length_of_time, may_be_0=True),
    ),
]
Reporting = Annotated[
    float | None,
    newer("With imports, the probability that a case is reported; by default 1.", "P", probability),
]
FirstCase = Annotated[str | tuple[str, str] | None, first_case_option()]
DiseaseFreeState = Annotated[
    Any,
    Option(
        "The disease-free state: equilibrium, initial, residents, or like 'S=[1, 1]' for each compartment.",
        "STATE",
        takes=list[str],
        parse=state_given,
    ),
]


class Options(BaseModel):
    """Those of every study."""

    model_config = ConfigDict(arbitrary_types_allowed=True, defer_build=True, frozen=True, validate_default=True)
    command_line_only: ClassVar[dict[str, Option]] = {}

    out: Annotated[
        str | os.PathLike[str] | None,
        Option("Where to write, or to go on; by default a new folder in results/.", "DIR", stored=False, takes=Path),
    ] = None
    overwrite: Annotated[bool, Option("Replace a different study in that folder.", stored=False)] = False
    progress: Progress = silent

    @classmethod
    def checked(cls, **values: Any) -> Self:
        try:
            return cls(**values)
        except ValidationError as error:
            raise error.errors()[0]["ctx"]["error"] from None

    @classmethod
    def stored(cls, record: dict[str, Any]) -> Self:
        """Those of a study's findings, with their types."""
        return cls.model_construct(**record)

    @classmethod
    def declared(cls, name: str) -> Option | None:
        return next((item for item in cls.model_fields[name].metadata if isinstance(item, Option)), None)

    @classmethod
    def in_order(cls) -> list[str]:
        """A study's own first."""
        return sorted(cls.model_fields, key=lambda name: _SHARED.index(name) if name in _SHARED else -1)

    def record(self, *left_out: str) -> dict[str, Any]:
        """What is stored with the findings."""
        stored = [name for name in self.in_order() if (option := self.declared(name)) and option.stored]
        values = {name: getattr(self, name) for name in stored if name not in left_out}
        unset = [name for name in stored if (option := self.declared(name)) and not option.stored_if_unset]
        values = {name: value for name, value in values.items() if value is not None or name not in unset}
        return {name: names_of(value) if name in ENGINE_KEYS else plain(value) for name, value in values.items()}

    @property
    def classes(self) -> list[Any]:
        """The user's own, among its engines."""
        return [one for name in ENGINE_KEYS for one in classes_among(getattr(self, name, None))]

    def replacing(self, **chosen: Any) -> Self:
        return self.model_copy(update=chosen)

    @field_validator("*", mode="plain")
    @classmethod
    def _check(cls, value: Any, info: ValidationInfo) -> Any:
        name = str(info.field_name)
        option, is_left_open = cls.declared(name), value is None and cls.model_fields[name].default is None
        return option.check(name, value) if option and option.check and not is_left_open else value


class RunOptions(Options):
    """Those of every study that makes runs."""

    seed: Annotated[int | None, Option("By default one is drawn, and recorded.", "N", at_least(0))] = None
    workers: Annotated[
        int | None, Option("Cores to use; by default all. Changes no result.", "N", at_least(1), stored=False)
    ] = None
    scheduler: Annotated[
        Any, Option("Run on this Dask cluster instead. Changes no result.", "ADDRESS", stored=False, takes=str)
    ] = None


class EnsembleOptions(RunOptions):
    replicates: int = 1  # each study declares its own


_SHARED = ["replicates", "seed", "workers", "scheduler", "out", "overwrite", "progress"]
