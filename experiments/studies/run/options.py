"""The options of `run`."""

from typing import Annotated, Any

from pydantic import Field

from experiments.frame import options as frame
from experiments.frame.options import (
    FirstCase,
    Option,
    Period,
    engines_option,
    replicates_option,
)
from patchmodel import Scenario
from patchmodel.option_checks import flag


class Options(frame.EnsembleOptions):
    scenario: Scenario = Field(kw_only=False)
    first_case: FirstCase = None
    engines: Annotated[Any, engines_option("Repeat to overlay.")] = None
    trajectories: Annotated[
        bool | None, Option("Store every run in runs.nc; by default, if all fit in 100 MB.", check=flag)
    ] = None
    animate: Annotated[bool, Option("Also write spread.gif, of one run on the patches.", check=flag, stored=False)] = (
        False
    )
    period: Period = None
    replicates: Annotated[int, replicates_option("Runs per engine.")] = 100
