"""The options of `compare`."""

from typing import Annotated, Any, ClassVar

from pydantic import Field

from experiments.frame import options as frame
from experiments.frame.options import FirstCase, Option, engines_option, replicates_option, threshold_option
from patchmodel import Scenario


class Options(frame.EnsembleOptions):
    command_line_only: ClassVar[dict[str, Option]] = {
        "change": Option("As --set, but only in B, which is by default A.", "NAME=VALUE", takes=list[str])
    }

    a: Annotated[
        Scenario, Option("A scenario. Alone, it is set against itself without its interventions.", "A", stored=False)
    ] = Field(kw_only=False)
    b: Annotated[Scenario, Option("The scenario to set against it.", "B", stored=False, takes=str)] = Field(
        kw_only=False
    )
    first_case: FirstCase = None
    engine: Annotated[Any, engines_option("Give two for A and B.")] = None
    threshold: Annotated[int | None, threshold_option(least=1)] = None
    replicates: Annotated[int, replicates_option("How many pairs.", least=2)] = 1000
