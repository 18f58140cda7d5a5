"""The options of `reproduce`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from experiments.frame import options as frame
from experiments.frame.options import (
    Option,
    at_least,
)
from patchmodel import ScenarioError
from patchmodel.errors import quoted, suggestion
from patchmodel.option_checks import names

PUBLISHED = ("two-patch", "chain", "vihiga", "commuters", "fisherfolk", "targeted-control", "measles")


def _published(option: str, given: Any) -> list[str]:
    wanted = names(option, given)
    if unknown := [name for name in wanted or [""] if name not in PUBLISHED]:
        raise ScenarioError(f"{quoted(unknown[0])} is not a published model. {suggestion(unknown[0], PUBLISHED)}")
    return wanted


class Options(frame.RunOptions):
    names: Annotated[
        Sequence[str],
        Option("Published models in the catalog; by default all.", "NAME", _published, takes=list[str]),
    ] = Field(default=PUBLISHED, kw_only=False)
    towns: Annotated[
        str | os.PathLike[str] | None,
        Option("For measles: a table of towns to draw, with the columns size and ext.", "FILE", takes=Path),
    ] = None
    seed: Annotated[int | None, Option("For the runs.", "N", at_least(0))] = 1
    out: Annotated[
        str | os.PathLike[str] | None,
        Option("Each model gets a folder here; by default results/published.", "DIR", takes=Path),
    ] = None
