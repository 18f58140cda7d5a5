"""The options of `validate`."""

from functools import partial
from typing import Annotated, Any

from pydantic import Field

from experiments.frame import options as frame
from experiments.frame.options import (
    FirstCase,
    Option,
    engine_option,
    replicates_option,
)
from patchmodel import Scenario
from patchmodel.option_checks import flag, proportion


class Options(frame.EnsembleOptions):
    """The exit status is 0 if it does, 1 if it does not, and 3 if more runs are needed to tell."""

    scenario: Scenario = Field(kw_only=False)
    first_case: FirstCase = None
    engine: Annotated[Any, engine_option("binomial")] = None
    tolerance: Annotated[
        float,
        Option(
            "The gap allowed, as a proportion of each compartment's peak.",
            "PROPORTION",
            partial(proportion, least=1e-6),
        ),
    ] = 0.05
    against: Annotated[
        Scenario | str | None,
        Option('Judge the ODE of this scenario instead, or the "aggregated" one.', "SCENARIO", takes=str),
    ] = None
    convergence: Annotated[bool, Option("Fit the orders in population, step and eps, as by default.", check=flag)] = (
        True
    )
    replicates: Annotated[int, replicates_option("How many runs.", least=2)] = 1000
