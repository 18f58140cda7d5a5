"""What `compare` finds, as `--json` prints it and the result stores it. None stands for what does not exist."""

from typing import Any, NotRequired, TypedDict

from experiments.statistics.confidence_intervals import Estimate


class Difference(TypedDict):
    a: Estimate
    b: Estimate
    difference: Estimate
    variance_saved: float | None


class Averted(TypedDict):
    cases_averted: Estimate
    share_averted: Estimate


class Findings(Averted):
    replicates: int
    seed: int
    engine: str
    by_group: dict[str, Averted]
    strata: NotRequired[dict[str, dict[str, Averted]]]  # by key and label
    outcomes: dict[str, Difference]
    identical_pairs: int
    scenarios: list[str]
    r0: list[float | None]
    r0_period: NotRequired[list[float | None]]  # of those that are periodic
    r0_at_time_0: bool
    r0_initial: NotRequired[list[float | None]]
    threshold: int | None
    options: dict[str, Any]
