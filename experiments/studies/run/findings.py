"""What `run` finds, as `--json` prints it and the result stores it. None stands for what does not exist."""

from typing import NotRequired, TypedDict


class Gap(TypedDict):
    time: float
    gap: float
    standard_error: float | None
    share_of_peak: float | None


class Gaps(TypedDict):
    largest: Gap
    at_end: Gap


class DiedOut(TypedDict):
    runs: int
    share: float
    interval: list[float]
    median_time: float | None


class Mean(TypedDict):
    mean: float
    standard_error: float | None


class WithImports(TypedDict):
    """Both are seen at the output times."""

    time_without_cases: Mean  # a proportion
    fade_outs: Mean  # in a run


class EngineFindings(TypedDict):
    died_out: DiedOut  # with imports, it says only who has no cases at the end
    with_imports: NotRequired[WithImports]
    gap_to_ode: dict[str, Gaps]  # by compartment


class R0Later(TypedDict):
    time: float
    r0: float | None


class R0Findings(TypedDict):
    r0: dict[str, float | None]  # see `reproduction_numbers`
    r0_missing: dict[str, str]
    r0_initial: NotRequired[float | None]
    r0_note: NotRequired[str]
    r0_by_strain: NotRequired[dict[str, float | None]]
    r0_later: NotRequired[list[R0Later]]
    r0_holds: NotRequired[str]
    r0_period: NotRequired[float]  # if they are the periodic ones
    period_given: NotRequired[bool]


class GroupFindings(TypedDict):
    people: float  # at the start
    ode_cases: float
    cases: dict[str, dict[str, float | None]]  # by engine: the runs' mean, and two quantiles
    ode_attack_rate: float | None
    attack_rate: dict[str, dict[str, float | None]]


class StrataFindings(TypedDict):
    strata: NotRequired[dict[str, dict[str, GroupFindings]]]  # by key and label


class Findings(R0Findings, StrataFindings):
    replicates: int
    seed: int
    step: float
    engines: dict[str, EngineFindings]
    quantile_resolution: float
