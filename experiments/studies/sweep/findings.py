"""What `sweep` finds, as `--json` prints it and the result stores it. None stands for what does not exist."""

from typing import Any, NotRequired, TypedDict


class Findings(TypedDict):
    replicates: int
    seed: int
    engine: str
    step: float
    parameters: list[str]
    dates: NotRequired[list[str]]  # the parameters at which an intervention starts or ends, given a calendar
    sets: list[dict[str, float | None]]  # the rows of sweep.csv, whose columns depend on the scenario
    options: dict[str, Any]
