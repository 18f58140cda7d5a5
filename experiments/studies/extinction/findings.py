"""What `extinction` finds, as `--json` prints it and the result stores it. None stands for what does not exist."""

from typing import Any, Literal, NotRequired, TypedDict

from experiments.statistics.confidence_intervals import Estimate

State = Literal["initial", "equilibrium"]


class Branching(TypedDict):
    dies_out: float
    r0: float | None
    step: float | None


class TheoryFindings(TypedDict):
    """For each disease-free state, by process: "continuous" or "stepped"."""

    initial: dict[str, Branching | None]
    equilibrium: dict[str, Branching | None]
    missing: dict[str, str]


class Simulation(TypedDict, total=False):
    died_out_early: Estimate
    undecided: Estimate
    outbreak: Estimate
    # Of the runs that were followed to their end:
    died_out: Estimate
    faded_out_given_outbreak: Estimate
    censored: int
    median_time: Estimate
    restricted_mean_time: Estimate
    median_time_of_early_die_out: Estimate
    median_time_of_fade_out: Estimate


class FurtherRuns(Estimate):
    threshold: int


class Agreement(TypedDict, total=False):
    agrees: bool | None
    predicted: float
    too_many_undecided: bool
    imports: bool
    behaviour: bool  # that of a user's class
    noise: bool
    interventions: bool  # or anything else in the schedule
    further: FurtherRuns
    threshold_too_low: bool
    settled_fits: bool  # the theory at the disease-free equilibrium
    large_population: FurtherRuns
    conditions_change: bool
    population_too_small: bool


class Exact(TypedDict, total=False):
    missing: str
    states: int
    lost_mass: float
    mean_time: float | None
    may_never_end: bool
    dies_out_early: float | None
    cases_beyond_table: float
    mean_cases: float | None
    quasi_stationary_mean_time: float | None
    quasi_stationary_infected: float


class RareEvent(TypedDict):
    infected: int
    probability: Estimate
    levels: int
    runs_per_stage: int
    engine: NotRequired[str]  # unless it is gillespie


class Findings(TypedDict):
    engine: str
    step: float
    replicates: int
    seed: int
    initial_cases: int
    threshold: int | None
    safe_threshold: int | None
    simulation: Simulation
    theory: TheoryFindings
    agreement: Agreement
    exact: Exact
    rare_event: RareEvent | None
    options: dict[str, Any]
    left_open: dict[str, Any]  # the options that the study chose, as they were given
