"""What `analyze` finds, as `--json` prints it and the result stores it. None stands for what does not exist."""

from typing import Any, Literal, NotRequired, TypedDict

Kind = Literal["disease_free", "endemic"]


class Equilibrium(TypedDict, total=False):
    missing: str
    people: dict[str, float | None]  # None for a compartment that keeps filling
    stability: str | None
    growth_rate: float | None
    period: float | None


class Equilibria(TypedDict):
    disease_free: Equilibrium
    endemic: Equilibrium
    imports: bool


class Crossing(TypedDict):
    value: float
    falls: bool
    jumps: bool
    parameter: NotRequired[float | list[float]]  # what a factor makes of it


class Critical(TypedDict):
    label: str
    now: float | None
    crossings: list[Crossing]
    searched: list[float | None]
    r0_range: list[float | None]
    cut_short: NotRequired[str]  # where and why, if a crossing may lie beyond
    initial_held: NotRequired[str]  # where and why [initial] could follow the parameter no further


class Findings(TypedDict):
    r0: dict[str, float | None]
    r0_missing: dict[str, str]
    r0_period: NotRequired[float]  # if every R0 is the periodic one
    r0_note: NotRequired[str]
    r0_by_strain: NotRequired[dict[str, float | None]]
    r0_alone: NotRequired[dict[str, float | None]]
    growth_rate: float | None
    equilibria: Equilibria
    elasticities: dict[str, float | None]
    critical: dict[str, Critical]
    options: dict[str, Any]
