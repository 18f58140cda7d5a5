"""The options of `analyze`."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Annotated, Any

from pydantic import Field

from experiments.frame import options as frame
from experiments.frame.arguments import ranges, value_of
from experiments.frame.options import (
    DiseaseFreeState,
    Option,
    Period,
)
from patchmodel import Scenario
from patchmodel.calendars import as_date
from patchmodel.option_checks import names, number


def _axes_given(texts: list[str]) -> Any:
    return ranges("--vary", texts, points=61 if len(texts) == 1 else 21)


def _time(name: str, value: Any) -> Any:
    return value if as_date(value) else number(name, value)


class Options(frame.Options):
    scenario: Scenario = Field(kw_only=False)
    at: DiseaseFreeState = "equilibrium"
    time: Annotated[
        float | date | str | None,
        Option("Hold rates that depend on t at this time or date.", "T", _time, takes=str, parse=value_of),
    ] = None
    period: Period = None
    critical: Annotated[
        Sequence[str],
        Option(
            "Find this parameter's value at which R0 = 1. NAME[PATCH] is one patch's.", "NAME", names, takes=list[str]
        ),
    ] = ()
    vary: Annotated[
        Mapping[str, Sequence[float]] | None,
        Option(
            "Draw R0 over this range; give it twice for a map. NAME* is a factor on the parameter.",
            "NAME=LOW:HIGH[:POINTS][:log]",
            takes=list[str],
            parse=_axes_given,
        ),
    ] = None
