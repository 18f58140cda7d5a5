"""The options of `sync`."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

from pydantic import Field

from experiments.frame import options as frame
from experiments.frame.options import (
    Option,
    engine_option,
    replicates_option,
)
from patchmodel import Scenario, ScenarioError
from patchmodel.option_checks import flag, names, number, numbers, proportion


def _tolerance(name: str, value: Any) -> float:
    if (tolerance := number(name, value)) <= 0:
        raise ScenarioError(f"{name}: found {value}, but it must be above 0, such as 0.05 for 5%.")
    return tolerance


class Options(frame.EnsembleOptions):
    scenario: Scenario = Field(kw_only=False)
    coupling: Annotated[
        str | None, Option("The parameter that couples the patches; by default all travel.", "NAME[=LOW:HIGH]")
    ] = None
    # On the command line they are a part of --coupling.
    values: Annotated[Sequence[float] | None, Option("", check=lambda name, values: sorted(numbers(name, values)))] = (
        None
    )
    tolerance: Annotated[float, Option("The spread that counts as in step.", "PROPORTION", _tolerance)] = 0.05
    perturb: Annotated[
        float | None,
        Option(
            "Change each patch's rates by up to this; by default 0.01 if all are equal.",
            "PROPORTION",
            partial(proportion, least=0),
        ),
    ] = None
    who: Annotated[
        Sequence[str],
        Option("Compare these; by default the infected. Repeatable.", "COMPARTMENT", names, takes=list[str]),
    ] = ()
    shares: Annotated[bool, Option("Compare proportions of those present, not counts.", check=flag)] = False
    window: Annotated[
        float, Option("Average over this last proportion of the time.", "PROPORTION", partial(proportion, least=0))
    ] = 0.25
    engine: Annotated[Any, engine_option("gillespie, unless a run is too long")] = None
    replicates: Annotated[int, replicates_option("Runs for each coupling.")] = 100
