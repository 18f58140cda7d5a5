"""The options of `control`."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from experiments.frame import options as frame
from experiments.frame.arguments import value_of
from experiments.frame.options import DiseaseFreeState, Option, engine_option, replicates_option, threshold_option
from patchmodel import Scenario, ScenarioError
from patchmodel.inputs.objects import plain
from patchmodel.option_checks import names, number


def _entries(name: str, entries: Any) -> list[Any]:
    return plain(entries) if isinstance(entries, list | tuple | np.ndarray) else [entries]


def _goal(name: str, value: Any) -> float:
    if not 0 < (goal := number(name, value)) <= 1:
        raise ScenarioError(f"{name}: found {value}, but it must be an R0 above 0 and at most 1.")
    return goal


class Options(frame.EnsembleOptions):
    scenario: Scenario = Field(kw_only=False)
    measures: Annotated[
        Sequence[str],
        Option(
            "transmission (the default), travel, travel-out, travel-in, or a parameter. Repeatable.",
            "NAME",
            names,
            flag="--measure",
            takes=list[str],
        ),
    ] = ()
    patches: Annotated[
        Sequence[str],
        Option(
            "Act only in this patch, or on a group such as age=0-4. Repeatable.",
            "PATCH",
            names,
            flag="--in",
            takes=list[str],
        ),
    ] = ()
    who: Annotated[
        Sequence[str],
        Option(
            "Only these people's travel, or transmission by or to them. Repeatable.",
            "COMPARTMENT",
            names,
            takes=list[str],
        ),
    ] = ()
    entries: Annotated[
        Any,
        Option(
            "Target the matrix: diagonal, row=A, column=B or row=A,column=B. Repeatable.",
            "PART",
            _entries,
            takes=list[str],
        ),
    ] = ()
    splitting: Annotated[
        Any,
        Option(
            "usual, arrivals, or your own matrix T like '[[\"beta\", 0], [0, 0.1]]'.",
            "NAME",
            lambda name, value: plain(value),
            takes=str,
            parse=value_of,
        ),
    ] = None
    at: DiseaseFreeState = "equilibrium"
    goal: Annotated[float, Option("The controlled scenario's R0.", "R0", _goal)] = 0.9
    threshold: Annotated[int, threshold_option(least=2, default="")] = 20
    engine: Annotated[Any, engine_option("the one that suits")] = None
    replicates: Annotated[int, replicates_option("How many runs.")] = 1000

    def record(self, *left_out: str) -> dict[str, Any]:
        """Folders from before there was a choice of engine are known by a record without one."""
        return super().record(*left_out, *([] if self.engine else ["engine"]))
