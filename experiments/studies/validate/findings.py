"""What `validate` finds, as `--json` prints it and the result stores it. None stands for what does not exist."""

from typing import Any, Literal, NotRequired, TypedDict

from experiments.statistics.confidence_intervals import Estimate


class Size(TypedDict):
    """Of a gap, where it is largest."""

    size: float
    people: float
    standard_error: float | None
    time: float
    patch: str | None
    compartment: str
    beyond_chance: bool


class Verdict(Size):
    outcome: Literal["pass", "fail", "inconclusive"]
    tolerance: float
    interval: list[float]
    replicates_needed: NotRequired[int]


class VarianceRatio(TypedDict):
    time: float
    predicted: float
    ratio: Estimate


class Variance(TypedDict, total=False):
    missing: str
    compartments: dict[str, VarianceRatio]


class Count(TypedDict):
    measured: Estimate | None
    missing: NotRequired[str]
    engine: NotRequired[str]
    cases: NotRequired[int]
    assigned: NotRequired[bool]  # whether a user's class infects people itself


class MeasuredR0(Count):
    theory: dict[str, float | None]
    step: float


class AliveAtEnd(TypedDict, total=False):
    missing: str
    full: Estimate
    single_patch: Estimate


class Order(TypedDict):
    values: list[float]
    errors: list[float | None]
    order: float | None
    expected_order: float


class PopulationOrders(TypedDict):
    single_runs: Order
    mean: Order
    runs: int


class Orders(TypedDict, total=False):
    population: PopulationOrders
    step: Order
    eps: Order | None


class Judgement(TypedDict):
    verdict: Verdict
    sampling_error: Size
    causes: dict[str, Size]


class Findings(Judgement):
    engine: str
    step: float
    replicates: int
    seed: int
    died_out: Estimate
    aggregation: NotRequired[Size]
    verdict_on_aggregated: NotRequired[Verdict]
    variance: Variance
    r0: MeasuredR0
    alive_at_end: AliveAtEnd
    convergence: Orders
    options: dict[str, Any]
