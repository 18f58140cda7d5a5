"""What `sweep` finds, as `--json` prints it and the result stores it. None stands for what does not exist."""

from typing import Any, TypedDict


class Findings(TypedDict):
    replicates: int
    seed: int
    engine: str
    step: float
    parameters: list[str]
    sets: list[dict[str, float | None]]  # the rows of sweep.csv, whose columns depend on the scenario
    options: dict[str, Any]
