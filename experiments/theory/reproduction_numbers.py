"""R0 of the single patch, the aggregated model, the full model and its steps, where each applies."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import ode_reference
from experiments.cautions import caution, reason_for
from experiments.statistics.confidence_intervals import finite
from experiments.theory.seasons import r0_of
from ode_reference.aggregation.reduction import single_patch
from ode_reference.threshold.basic_number import strain_numbers
from ode_reference.threshold.disease_free import At
from ode_reference.threshold.invasion import invasion
from ode_reference.threshold.people_given import departure
from ode_reference.threshold.varying.periodic import PeriodicInvasion
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import collected_warnings
from patchmodel.editing.seasons import Season
from patchmodel.editing.selectors import Selector, before_interventions
from patchmodel.errors import listed
from patchmodel.expressions.uses import names_behind, sources_of
from patchmodel.scenario import spec_of, system_of

_STEP_TOLERANCE = 0.05
SAME_R0 = 0.01


def immunity_matters(scenario: Scenario, r0: float | None, season: Season | None = None) -> bool:
    """Whether some start outside their susceptible class, such as the vaccinated, whom R0 would not show."""
    system = system_of(scenario)
    protected = system.tally(system.initial).any(axis=0) & system.hosts & ~system.infected
    protected[[group[0] for group in system.groups]] = False
    started = r0_at_initial_state(scenario, season) if protected.any() else None
    return started is not None and (r0 is None or not math.isclose(started, r0, rel_tol=SAME_R0))


def r0_at_initial_state(scenario: Scenario, season: Season | None = None) -> float | None:
    try:
        return finite(r0_of(scenario, season, "initial"))
    except ScenarioError:
        return None


def by_strain(
    scenario: Scenario, at: At = "equilibrium", time: float = 0.0, season: Season | None = None
) -> dict[str, float | None]:
    """Empty unless there are several strains, and an R0."""
    try:
        return {names: finite(value) for names, value in strain_numbers(scenario, at, time, season).items()}
    except ScenarioError:
        return {}


def r0_note(scenario: Scenario, at: At = "equilibrium", time: float = 0.0) -> str | None:
    """How the disease-free equilibrium differs from the people given, where that is worth saying but no warning."""
    try:
        with collected_warnings():
            found = departure(scenario, invasion(scenario, at, False, time), at, time)
    except ScenarioError:
        return None
    return found.words if found and not found.misleads else None


def warn_of_unseen_immunity(scenario: Scenario, varied: Iterable[Selector], remedy: str) -> None:
    """A parameter such as a vaccine's coverage in [initial] changes the runs, but not R0 at the equilibrium."""
    spec, system = spec_of(scenario), system_of(scenario)
    susceptible = {population[0] for population in system.roles.populations}
    immune = set(system.roles.of_kind("host")).difference(susceptible, scenario.infected)
    shaping = names_behind(spec, [entry for name, entry in spec.initial.items() if name in immune])
    rates = names_behind(spec, list(map(sources_of, spec.rate_blocks)))
    if names := sorted({selector.parameter for selector in varied} & shaping - rates):
        caution(
            scenario,
            f"{listed(names)} sets who starts outside the susceptible class, which R0 at the disease-free "
            f"equilibrium leaves out. {remedy}",
        )


def warn_of_doubtful_r0(scenario: Scenario) -> None:
    """For a study that gets its R0 in some other way than from `r0`."""
    try:
        if scenario.infected:
            ode_reference.r0(scenario, time=0)
    except ScenarioError as error:
        reason_for(error, scenario)


def reproduction_numbers(
    scenario: Scenario,
    *,
    at: At = "equilibrium",
    time: float | None = None,
    stepped: bool = True,
    season: Season | None = None,
) -> tuple[dict[str, float | None], dict[str, str]]:
    """Each R0, or None; and for each None, why. With a `season`, they are the periodic ones."""

    def r0(model: Scenario, stepped: bool = False) -> float:
        if season is None:
            return ode_reference.r0(model, at=at, time=time, stepped=stepped)
        own = season if model is scenario else season._replace(scenario=model)
        return PeriodicInvasion(own, at, scenario.step if stepped else None).r0()

    def of_reduced(reduce: Callable[[Scenario], Scenario]) -> float:
        reduced = reduce(season.scenario if season else before_interventions(scenario, time or 0))
        with collected_warnings():  # the full model's say the same
            return r0(reduced)

    kinds: dict[str, Callable[[], float]] = {
        "single_patch": lambda: of_reduced(single_patch),
        "aggregated": lambda: of_reduced(ode_reference.aggregate),
        "full": lambda: r0(scenario),
        "stepped": lambda: r0(scenario, stepped=True),
    }
    values: dict[str, Any] = dict.fromkeys(kinds)
    reasons = {}
    skipped = {"stepped": not stepped} | dict.fromkeys(["single_patch", "aggregated"], not isinstance(at, str))
    for kind, compute in kinds.items():
        if skipped.get(kind):
            continue
        try:
            values[kind] = compute()
        except ScenarioError as error:
            reasons[kind] = reason_for(error, scenario)
        if values[kind] == math.inf:
            values[kind], reasons[kind] = (
                None,
                "R0 is infinite, because some people stay infectious for ever.",
            )
    if values["full"] is not None and values["stepped"] is not None:
        _warn_of_step(scenario, values["full"], values["stepped"])
    return values, reasons


def _warn_of_step(scenario: Scenario, continuous: float, stepped: float) -> None:
    crosses = (continuous - 1) * (stepped - 1) < -1e-12
    if crosses or abs(stepped - continuous) > _STEP_TOLERANCE * continuous + 1e-12:
        side = ", which is on the other side of 1" if crosses else ""
        caution(
            scenario,
            f"steps of {scenario.step:g} change R0 from {continuous:.4g} to "
            f"{stepped:.4g}{side}. The runs and the ODE will differ "
            "for that reason alone. Use a shorter time.step.",
        )
