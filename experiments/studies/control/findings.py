"""What `control` finds, as `--json` prints it and the result stores it. None stands for what does not exist."""

from typing import Any, NotRequired, TypedDict

from experiments.statistics.confidence_intervals import Estimate


class Target(TypedDict):
    left: float  # the spectral radius without the targeted part
    number: float | None


class MatrixFindings(TypedDict):
    splitting: str
    radius: float
    target: Target | None
    types: dict[str, Target]


class Outbreaks(TypedDict, total=False):
    missing: str
    first_case: str
    engine: str
    outbreak: Estimate
    undecided: int
    major_outbreak: float


class Confirmation(TypedDict):
    r0: float
    growth_rate: float | None
    ode_growth_rate: float | None
    runs: Outbreaks


class Controlled(TypedDict):
    factor: float
    before: Confirmation
    after: Confirmation


class CriticalParameter(TypedDict):
    now: float | list[float]
    critical: float | list[float]


class Lowest(TypedDict):
    factor: float
    r0: float


class Rank(TypedDict):
    patch: str
    factor: float
    r0: float | None
    critical: float | None


class Group(TypedDict):
    label: str
    people: float
    gain: float  # the fall in R0 for the first doses, scaled to as many as 1% of all people
    r0: float  # with the whole group immune
    critical_coverage: float | None  # of this group alone
    coverage: float | None  # in the campaign with the fewest doses that was found


class Vaccination(TypedDict):
    groups: list[Group]
    doses: float | None
    doses_at_random: float | None


class Findings(TypedDict):
    r0: float
    matrix: MatrixFindings | None
    measure: str | None
    local_numbers: list[float | None]
    replicates: int
    seed: int
    options: dict[str, Any]
    vaccination: NotRequired[dict[str, Vaccination]]  # by key of the strata
    # If there is a measure:
    critical_factor: NotRequired[float | None]
    critical_parameters: NotRequired[dict[str, CriticalParameter]]
    r0_note: NotRequired[str]
    shedding_kept: NotRequired[list[str]]  # the free pathogens
    cut_short: NotRequired[str]  # where and why the search for a factor ended early
    lowest: NotRequired[Lowest]
    controlled: NotRequired[Controlled]
    ranking: NotRequired[list[Rank]]
    unranked: NotRequired[int]
