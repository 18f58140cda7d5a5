"""What rare infectives do in a population that is otherwise free of disease."""

from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ode_reference.dynamics.equations import Equations
from ode_reference.dynamics.flows import Flows
from ode_reference.threshold.disease_free import At, uninfected_state
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Sparse
from patchmodel.cautions import warn
from patchmodel.errors import quoted
from patchmodel.infectiousness import Infectiousness
from patchmodel.scenario import system_of
from patchmodel.system import System

# Rates are read at two traces of infection, not at none: min(tau, beds / I) is tau for the first
# case but 0 at I = 0. What differs between the two traces tends to 0 or to infinity.
_TRACES = 1e-40, 1e-80


class Invasion(NamedTuple):
    """Matrices over the infected states, column = from. They hold rates, or probabilities / step.

    New infections appear at `infection @ observation`. The factors stay apart because under
    commuting their product links every visitor of a place to every other.
    """

    infection: Sparse  # state, observable
    observation: Sparse  # observable, state
    progression: Sparse  # a generator, whose columns sum to -removal
    removal: Floats  # out of the infected states, by recovery or death
    movement: Sparse  # a generator
    step: float | None
    infectiousness: Infectiousness | None = None


def invasion(scenario: Scenario, at: At, stepped: bool, time: float | None) -> Invasion:
    system = system_of(scenario)
    require_infected(system)
    if not (time is None or isinstance(time, Real)):
        raise ScenarioError(f"time: found {quoted(time)}, but it must be a number.")
    if time is None and system.uses_time:
        warn(f"{system.name}: {held_at(system, 0)} It is no threshold for the model as a whole.", stacklevel=3)
    time, step = time or 0.0, scenario.step if stepped else None
    people = uninfected_state(scenario, at, step, time)
    equations, infected = Equations(system, step), system.infected_states
    halfway = people + step * equations.disease.change(people, time) * ~infected if step else people
    progression, removal = _generator(equations.disease, people, time)
    movement, _ = _generator(equations.movement, halfway, time)
    return Invasion(
        *_new_infections(equations.disease, people, time), progression, removal, movement, step, system.infectiousness
    )


def held_at(system: System, time: float) -> str:
    """What theory of constant rates makes of a model that changes with time."""
    cause = "there are interventions" if system.schedule else "the rates depend on t"
    return f"{cause}, and the theory holds the rates at their values at time {time:g}.{left_out(system)}"


def left_out(system: System) -> str:
    leaps = bool(system.schedule and system.schedule.depends_on_history)
    return " It leaves out every move, add and set, and whatever starts on a condition." if leaps else ""


def require_infected(system: System) -> None:
    if not system.infected.any():
        raise ScenarioError(f"{system.name}: disease.infected is empty. List the compartments that carry infection.")


def has_imports(system: System, end: float) -> bool:
    """Whether cases can appear while nobody is infected."""
    infected = np.append(system.infected_states, False)
    for pulse in system.pulses:
        arriving = pulse.source[0] if pulse.kind in ("add", "set") else pulse.target[0]
        from_outside = pulse.kind in ("add", "set") or not infected[pulse.source[0]]
        if infected[arriving] and from_outside and pulse.amount[pulse.where].any():
            return True
    people, times = np.where(system.infected_states, 0, system.initial + system.size), np.zeros(1)
    if system.uses_time:
        edges = np.union1d(np.linspace(0, end, 50), system.jump_times(end))
        times = (edges[1:] + edges[:-1]) / 2
    variants = [system]
    if system.switched.size:
        variants.append(replace(system, switched=system.switched + 1))
    rates = (variant.possible_rates(system.disease, people, time) for variant in variants for time in times)
    return any(rate[system.new_infections].any() for rate in rates)


def _generator(flows: Flows, people: Floats, time: float) -> tuple[Sparse, Floats]:
    system, phase = flows.system, flows.phase
    infected = np.append(system.infected_states, False)  # OUTSIDE is the last index
    traced = [people + trace * system.size * system.infected_states for trace in _TRACES]
    flows.check(traced[0], time, nobody=0, horizon=1e5)
    faint, fainter = (flows.rates(state, time) * infected[phase.source] for state in traced)
    if (fainter > 1.01 * faint).any():
        raise _unbounded(system, "an infective's rate of leaving")
    rates = np.where(fainter > 0.99 * faint, fainter, 0)
    # At a trace, (1 - exp(-I)) / I rounds to 0. Where it has levelled off at a larger one, that is its limit.
    small, smaller = (
        flows.rates(people + trace * system.size * system.infected_states, time) * infected[phase.source]
        for trace in (1e-7, 1e-8)
    )
    rounded = np.isclose(small, smaller, rtol=1e-4, atol=0) & ~np.isclose(rates, smaller, rtol=1e-4, atol=0)
    rates[rounded] = smaller[rounded]
    generator = flows.stoichiometry @ sparse.diags_array(rates) @ flows.departures.T
    removal = flows.departures @ (rates * ~infected[phase.target])
    inside = np.flatnonzero(infected)
    return generator[inside][:, inside], removal[inside]


def _new_infections(flows: Flows, people: Floats, time: float) -> tuple[Sparse, Sparse]:
    system = flows.system
    inside = np.flatnonzero(system.infected_states)
    counted = flows.arrivals[inside] @ sparse.diags_array(1.0 * system.new_infections)
    # No trace where a group has nobody: dividing by that group must still give 0.
    seeded = system.infected_states & _group_is_present(system, people)
    faint, fainter = (flows.slopes(people + trace * system.size * seeded, time) for trace in _TRACES)
    observations = [slopes.observation[:, inside] for slopes in (faint, fainter)]
    used = np.flatnonzero(abs(observations[1]).sum(axis=1))
    infection = _limit(system, *[counted @ slopes.response[:, used] for slopes in (faint, fainter)])
    return infection, _limit(system, *observations)[used]


def _limit(system: System, faint: Sparse, fainter: Sparse) -> Sparse:
    if (abs(fainter) > 1.01 * abs(faint)).nnz:
        raise _unbounded(system, "the rate of infection per infective")
    return sparse.csr_array(fainter * (abs(fainter) > 0.99 * abs(faint)))


def _group_is_present(system: System, people: Floats) -> np.ndarray:
    present = system.tally(people).T > 0
    for group in map(list, system.groups):
        present[group] = present[group].any(axis=0)
    return present.ravel()[system.presence]


def _unbounded(system: System, what: str) -> ScenarioError:
    return ScenarioError(
        f"{system.name}: R0 is not defined, because {what} grows without bound as the infection becomes "
        "rare. Look for a power of an infected compartment below 1, or a division by one."
    )
