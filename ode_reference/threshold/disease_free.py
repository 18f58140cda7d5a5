"""The state into which the disease is introduced."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from scipy import sparse

from ode_reference.dynamics.equations import Equations
from ode_reference.dynamics.integration import Explosion, integrate
from ode_reference.m_matrix import factor_m_matrix
from ode_reference.reachability import reachable
from ode_reference.threshold.carriers import require_listed_carriers
from ode_reference.threshold.susceptible import all_susceptible, warn_of_emptied_classes
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.errors import listed, quoted
from patchmodel.resolve.ageing import key_of
from patchmodel.scenario import revised, spec_of, system_of
from patchmodel.system import AT_HOME, System

At = Literal["equilibrium", "initial", "residents"] | Mapping[str, Any]
_MOST_STEPS = 20_000
BOUNDLESS = 1e12  # people. Beyond this, rounding in births less deaths slows the solver to a crawl.


class NoDiseaseFreeEquilibrium(ScenarioError):
    """Without the disease, the population does not settle."""


def uninfected_state(scenario: Scenario, at: At, step: float | None, time: float) -> Floats:
    system = system_of(scenario)
    require_listed_carriers(scenario)
    if (people := given_state(scenario, at)) is not None:
        return _on_their_trips(system, people, step, time) if at == "residents" else people
    _refuse_ageing_in_leaps(scenario)
    people = _settle(system, all_susceptible(scenario), step, time)
    refuse_growing_old(scenario, people)
    warn_of_emptied_classes(scenario, people)
    return people


def _refuse_ageing_in_leaps(scenario: Scenario) -> None:
    """With the events left out, everyone would end up as young as the newborn."""
    spec = spec_of(scenario)
    has_births = any(one.source is None and one.target not in scenario.infected for one in spec.disease.transitions)
    if has_births and any(block.every is not None for block in spec.ageing):
        raise no_equilibrium(
            system_of(scenario), "the ages keep changing, since people age in leaps, at each ageing event"
        )


def refuse_growing_old(scenario: Scenario, equilibrium: Floats) -> None:
    system, spec = system_of(scenario), spec_of(scenario)
    before, after = (
        system.tally_by_stratum(one)[:, system.hosts].sum(axis=(0, 1)) for one in (system.initial, equilibrium)
    )
    for key in {key_of(block, system.strata.keys) for block in spec.ageing}:
        is_young = system.strata.codes[key] < len(system.strata.labels[key]) - 1
        if before[is_young].any() and not after[is_young].any():
            raise no_equilibrium(system, f"nobody is born, and everyone ends up in the last {key} group")


def given_state(scenario: Scenario, at: At) -> Floats | None:
    """None for the equilibrium, which has yet to be found."""
    system = system_of(scenario)
    if isinstance(at, Mapping):
        try:
            people = system_of(revised(scenario, initial={}).with_initial(at)).initial
        except ScenarioError as error:
            raise ScenarioError(str(error).replace(": initial", ": at", 1)) from None
        if people[system.infected_states].any():
            raise ScenarioError(f"at: the state must be free of disease. Leave out {listed(scenario.infected)}.")
        return people.copy()
    if not (isinstance(at, str) and at in ("equilibrium", "initial", "residents")):
        raise ScenarioError(f'at: found {quoted(at)}, but it must be "equilibrium", "initial", "residents" or a dict.')
    return None if at == "equilibrium" else np.where(system.infected_states, 0, system.initial)


def _on_their_trips(system: System, people: Floats, step: float | None, time: float) -> Floats:
    """Commuting alone, until as many leave as return."""
    movement, away = system.movement, system.cells.trip != AT_HOME
    commutes = away[movement.source % away.size] | away[movement.target % away.size]
    nothing = system.disease.only(np.zeros(system.disease.source.size, bool))
    return _settle(replace(system, disease=nothing, movement=movement.only(commutes)), people, step, time)


def _settle(system: System, people: Floats, step: float | None, time: float) -> Floats:
    """Follow the model without its infection until it stops changing.

    Root finding would be quicker, but could end on an equilibrium that the model moves away from.
    """
    equations = Equations(_without_infection(system, people), step)
    if not equations.drift(time, people).any():
        return people
    atol, start = 1e-13 * equations.scale, people
    equations.check(time, people, 1 / _slowest_rate(equations, people, time))
    if (equilibrium := _settle_linear(equations, people, time, atol)) is not None:
        return _with_survivors(system, start, np.where(equilibrium > 100 * atol, equilibrium, 0))
    checked, previous = 1 / _slowest_rate(equations, people, time), None
    try:
        steps = integrate(equations, people, (0, checked * 1e30), rtol=1e-8, atol=atol, frozen_time=time)
        for _, reached in zip(range(_MOST_STEPS), steps, strict=False):
            if reached.people.max() > max(BOUNDLESS, 1e3 * equations.scale):
                raise Explosion
            if reached.time < checked:
                continue
            people = reached.people.copy()
            if previous is not None and np.allclose(people, previous, rtol=1e-9, atol=atol):
                return _with_survivors(system, start, np.where(people > 100 * atol, people, 0))
            checked, previous = 4 * reached.time, people
        outcome = "keeps changing"
    except Explosion:
        outcome = "grows without bound"
    raise no_equilibrium(system, f"the population {outcome}")


def _settle_linear(equations: Equations, people: Floats, time: float, atol: float) -> Floats | None:
    """With constant rates there is one limit, if any, and a few very long implicit steps reach it."""
    system = equations.system
    if not all(phase.is_constant for phase in system.phases):
        return None
    ends = np.concatenate([getattr(phase, end) for phase in system.phases for end in ("source", "target")])
    live, people = np.flatnonzero(np.bincount(ends + 1)[1:]), people.copy()
    jacobian, slowest = equations.jacobian(time, people).tocsr()[live][:, live], _slowest_rate(equations, people, time)
    for step in 1e4 / slowest, 1e8 / slowest:
        if step * equations.fastest_rate(time, people) > 1e13:  # rounding would swamp the slow processes
            break
        solver = factor_m_matrix(sparse.eye_array(live.size) / step - jacobian)
        for _ in range(12):
            change = solver.solve(equations.drift(time, people, stiff=True)[live])
            people[live] += change
            if (np.abs(change) <= 1e-11 * people[live] + atol).all():
                return people
    return None


def _with_survivors(system: System, start: Floats, equilibrium: Floats) -> Floats:
    require_survivors(system, start, equilibrium)
    return equilibrium


def require_survivors(system: System, start: Floats, equilibrium: Floats, *, periodic: bool = False) -> None:
    before, after = (system.tally(people).sum(axis=0) for people in (start, equilibrium))
    for group in map(list, system.groups[: len(system.roles.populations)]):
        if before[group].any() and not after[group].any():
            raise no_equilibrium(
                system, f"{quoted(system.compartments[group[0]])} dwindles to nothing", periodic=periodic
            )


def no_equilibrium(system: System, outcome: str, *, periodic: bool = False) -> NoDiseaseFreeEquilibrium:
    state = "disease-free solution with that period" if periodic else "disease-free equilibrium"
    return NoDiseaseFreeEquilibrium(
        f"{system.name}: there is no {state} at which to take R0: without the disease, "
        f'{outcome}. For the reproduction number in the initial population, use at="initial", or --at initial.'
    )


def _slowest_rate(equations: Equations, people: Floats, time: float) -> float:
    """A state that hardly changes has not settled unless its slowest process has had time to act."""
    disease = equations.disease.rates(people, time)[equations.system.disease.births :]
    movement = equations.movement.departures @ equations.movement.rates(people, time)
    rates = np.append(disease, movement)
    return float(rates[rates > 0].min()) if rates.any() else 1.0


def _without_infection(system: System, people: Floats) -> System:
    """The channels that uninfected people can come to use. Imported cases are shut out too."""
    infected = np.append(system.infected_states, False)  # OUTSIDE is the last index
    source, target = (np.concatenate([getattr(phase, end) for phase in system.phases]) for end in ("source", "target"))
    healthy = ~infected[source] & ~infected[target]
    nodes = infected.size
    links = sparse.coo_array(
        (healthy[healthy], (source[healthy] % nodes, target[healthy] % nodes)), shape=(nodes, nodes)
    )
    live = reachable(links, np.append(people > 0, True))
    disease, movement = (phase.only(live[phase.source] & live[phase.target]) for phase in system.phases)
    return replace(system, initial=people.copy(), disease=disease, movement=movement)
