"""What `sweep` finds, as `--json` prints it and the result stores it. None stands for what does not exist."""

from typing import Any, NotRequired, TypedDict

from experiments.statistics.confidence_intervals import Estimate


class Critical(TypedDict):
    parameter: str
    time: float
    probability: float
    value: Estimate | None
    hosts: NotRequired[float]  # at the size 1, if the size is what varies


class Findings(TypedDict):
    replicates: int
    seed: int
    engine: str
    step: float
    parameters: list[str]
    dates: NotRequired[list[str]]  # the parameters at which an intervention starts or ends, given a calendar
    sets: list[dict[str, float | None]]  # the rows of sweep.csv, whose columns depend on the scenario
    r0_period: NotRequired[float]  # if R0 is the periodic one. It is the first such set's.
    is_yearly: NotRequired[bool]  # of the fade-outs; or else they are per unit of time
    critical: NotRequired[Critical]
    options: dict[str, Any]
