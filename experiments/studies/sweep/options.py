"""The options of `sweep`."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from typing import Annotated, Any

from pydantic import Field

from experiments.frame import options as frame
from experiments.frame.arguments import value_of
from experiments.frame.options import (
    BurnIn,
    Option,
    Period,
    Reporting,
    at_least,
    engine_option,
    first_case_option,
    newer,
    replicates_option,
    threshold_option,
)
from patchmodel import Scenario
from patchmodel.calendars import as_date
from patchmodel.option_checks import flag, length_of_time, proportion


def _table_given(text: str) -> Any:
    return value_of(text) if text.startswith("{") else text


class Options(frame.EnsembleOptions):
    scenario: Scenario = Field(kw_only=False)
    vary: Annotated[
        Mapping[str, Sequence[Any]] | None,
        Option(
            "A parameter's range, or a list such as 0.1,0.2. Repeat for a grid. NAME[PATCH] is one patch's, NAME* "
            "a factor, and size a factor on the population.",
            "NAME=LOW:HIGH[:POINTS][:log]",
            takes=list[str],
        ),
    ] = None
    sobol: Annotated[
        int | None, Option("Spread N sets evenly over the ranges, instead of a grid.", "N", at_least(2))
    ] = None
    table: Annotated[
        Any, Option("Or a table, with a column for each parameter.", "FILE", takes=str, parse=_table_given)
    ] = None
    first_case: Annotated[str | tuple[str, str] | None, first_case_option(stored=True)] = None
    engine: Annotated[Any, engine_option("binomial")] = None
    threshold: Annotated[int | None, threshold_option(least=1)] = None
    period: Period = None
    persists_for: Annotated[
        float | date | str | None,
        newer(
            "Give the proportion of runs that last this long, and for one parameter its critical value.",
            "T",
            lambda name, value: value if as_date(value) else length_of_time(name, value),
            takes=str,
            parse=value_of,
        ),
    ] = None
    probability: Annotated[
        float | None,
        newer(
            "The proportion that is to last at the critical value; by default 0.5.",
            "P",
            partial(proportion, least=0.001),
        ),
    ] = None
    persistence: Annotated[
        bool | None, newer("Also find each set's mean time to extinction once established, however long.", None, flag)
    ] = None
    burn_in: BurnIn = None
    reporting: Reporting = None
    replicates: Annotated[int, replicates_option("Runs per set.")] = 100
