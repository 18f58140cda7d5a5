"""The options of `extinction`."""

from functools import partial
from typing import Annotated, Any

from pydantic import Field

from experiments.frame import options as frame
from experiments.frame.options import (
    BurnIn,
    FirstCase,
    Option,
    Reporting,
    at_least,
    engine_option,
    newer,
    replicates_option,
    threshold_option,
)
from patchmodel import Scenario
from patchmodel.option_checks import flag, proportion


class Options(frame.EnsembleOptions):
    scenario: Scenario = Field(kw_only=False)
    first_case: FirstCase = None
    engine: Annotated[Any, engine_option("the one that suits")] = None
    precision: Annotated[
        float | None,
        Option(
            "Add runs until the confidence interval of early die-out is no wider than this.",
            "WIDTH",
            partial(proportion, least=1e-5),
        ),
    ] = None
    threshold: Annotated[int | None, threshold_option(least=2)] = None
    early_only: Annotated[bool, Option("Stop every run once it is an outbreak.", check=flag)] = False
    exact: Annotated[bool | None, Option("Solve the master equation; by default, if that is quick.", check=flag)] = None
    reach: Annotated[
        int | None,
        Option("Also find the probability, however small, that the infected number N by the end.", "N", at_least(0)),
    ] = None
    persistence: Annotated[
        bool | None,
        newer(
            "Find the mean time to extinction once established, however long; by default, if a small model starts so.",
            None,
            flag,
        ),
    ] = None
    burn_in: BurnIn = None
    reporting: Reporting = None
    replicates: Annotated[int, replicates_option("How many runs.")] = 1000
