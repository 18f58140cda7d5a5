"""What `extinction` finds, as `--json` prints it and the result stores it. None stands for what does not exist."""

from typing import Any, Literal, NotRequired, TypedDict

from experiments.running.persistence import Persistence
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
    r0_period: NotRequired[float]  # if R0 is the periodic one
    follows_changes: NotRequired[bool]  # if the model changes with time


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
    interventions: bool  # or anything else in the schedule, which the theory does not follow
    ended_later: bool  # the prediction counts outbreaks that a later change ends, which it can only do roughly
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


class Extreme(TypedDict):
    time: float
    probability: float


class Risk(TypedDict):
    case: str
    patch: str
    threshold: int
    runs: int  # at each of the times tried
    lowest: Extreme
    highest: Extreme
    agrees: bool  # whether the runs do, at all of those times


class MinorOutbreaks(TypedDict):
    """How long they last."""

    median: float | None
    q95: float | None


class Over(TypedDict):
    cases: list[str]  # the compartments into which a case comes
    at_once: float  # the probability that a case has no successor
    q95: float | None  # the times without a case after which it is over with these probabilities
    q99: float | None


class Action(TypedDict):
    action: float
    hosts: float


class FastMigration(TypedDict, total=False):
    exact: float
    simulated: Persistence
    theory: Action


class Lasting(TypedDict):
    simulated: Persistence
    unit: str
    period: float | None
    can_establish: bool
    theory: NotRequired[Action]
    no_theory: NotRequired[str]
    fast_migration: NotRequired[FastMigration]


class FadeOuts(TypedDict):
    without_cases: Estimate
    fade_out_rate: Estimate
    burn_in: float
    interval: float
    reporting: float
    is_yearly: bool  # or else per unit of time


class Further(TypedDict, total=False):
    """Each is there if it applies."""

    risk: Risk
    minor_outbreaks: MinorOutbreaks
    over: Over
    persistence: Lasting
    may_persist: bool  # if its time was not asked for
    fade_outs: FadeOuts


class Findings(Further):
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
