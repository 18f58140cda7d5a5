"""What rare infectives do in a population that is otherwise free of disease."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ode_reference.dynamics.equations import Equations
from ode_reference.dynamics.flows import Flows
from ode_reference.threshold.disease_free import At, uninfected_state
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Mask, Sparse
from patchmodel.cautions import warn
from patchmodel.errors import joined
from patchmodel.infectiousness import Infectiousness
from patchmodel.scenario import system_of
from patchmodel.system import System

# Rates are read at two traces of infection, not at none: min(tau, beds / I) is tau for the first
# case but 0 at I = 0. What differs between the two traces tends to 0 or to infinity.
_TRACES = 1e-40, 1e-80
WITHOUT_TRANSFERS = "the theory leaves out the transfers, so they take no case to another patch."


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
    uninfected: Floats | None = None  # the disease-free state, by state

    def among(self, chosen: Mask) -> "Invasion":
        """With only these infected states infecting, and only new infections in them counted."""
        kept = sparse.diags_array(1.0 * chosen)
        return self._replace(
            infection=sparse.csr_array(kept @ self.infection), observation=sparse.csr_array(self.observation @ kept)
        )


def invasion(scenario: Scenario, at: At, stepped: bool, time: float | None) -> Invasion:
    system = system_of(scenario)
    require_infected(system)
    if time is None and system.uses_time:
        warn(
            f"{system.name}: {held_at(system, 0)} It is no threshold for the model as a whole. To follow the changes, "
            "give --period, or in Python period for R0 and introduced for the probability of extinction.",
            stacklevel=3,
        )
    time, step = time or 0.0, scenario.step if stepped else None
    return invasion_among(system, uninfected_state(scenario, at, step, time), step, time)


def invasion_among(system: System, people: Floats, step: float | None, time: float) -> Invasion:
    equations, infected = Equations(system, step), system.infected_states
    halfway = people + step * equations.disease.change(people, time) * ~infected if step else people
    progression, removal = _generator(equations.disease, people, time)
    movement, _ = _generator(equations.movement, halfway, time)
    infection, observation = _new_infections(equations.disease, people, time)
    return Invasion(infection, observation, progression, removal, movement, step, system.infectiousness, people)


def held_at(system: System, time: float) -> str:
    """What theory of constant rates makes of a model that changes with time."""
    cause = f"there are {joined(system.schedule.holds)}" if system.schedule else "the rates depend on t"
    return f"{cause}, and the theory holds the rates at their values at time {time:g}.{left_out(system)}"


def left_out(system: System) -> str:
    if not (schedule := system.schedule):
        return ""
    ages = [pulse.entry.startswith("ageing") for pulse in system.pulses]
    parts = {
        "the transfers, so that they take no case to another patch": schedule.transfers,
        "the ageing events": any(ages),
        "every move, add and set, and whatever starts on a condition": schedule.switches or not all(ages),
    }
    return "".join(f" It leaves out {part}." for part, holds in parts.items() if holds)


def warn_of_transfers(system: System, time: float | None) -> None:
    """Without a `time`, `invasion` has said so. With one, it is plain that rates are held, but not that these go."""
    if time is not None and system.transfers:
        warn(f"{system.name}: {WITHOUT_TRANSFERS}", stacklevel=3)


def require_infected(system: System) -> None:
    if not system.infected.any():
        raise ScenarioError(f"{system.name}: disease.infected is empty. List the compartments that carry infection.")


def rates_of_rare_cases(system: System, rates_with: Callable[[float], Floats]) -> Floats:
    """The limit of the rates at which cases leave their states, given them with so many in each infected state."""
    faint, fainter, small, smaller = (rates_with(trace * system.size) for trace in (*_TRACES, 1e-7, 1e-8))
    if (fainter > 1.01 * faint).any():
        raise _unbounded(system, "an infective's rate of leaving")
    rates = np.where(fainter > 0.99 * faint, fainter, 0)
    # At a trace, (1 - exp(-I)) / I rounds to 0. Where it has levelled off at a larger one, that is its limit.
    rounded = np.isclose(small, smaller, rtol=1e-4, atol=0) & ~np.isclose(rates, smaller, rtol=1e-4, atol=0)
    return np.where(rounded, smaller, rates)


def with_a_trace(system: System, people: Floats, trace: float = _TRACES[0]) -> Floats:
    """Of infection, but none where a group has nobody: dividing by that group must still give 0.

    `people` may have a column for each of many populations.
    """
    present = system.present(people)[: system.outputs] > 0
    by_class = present.reshape(len(system.compartments), len(system.strata), -1)
    for group in map(list, system.groups):
        # A free pathogen is among hosts of any stratum.
        by_class[group] = by_class[group].any(axis=0) if system.hosts[group[0]] else by_class.any(axis=(0, 1))
    return people + trace * system.size * (present[system.presence].T & system.infected_states).T


def _generator(flows: Flows, people: Floats, time: float) -> tuple[Sparse, Floats]:
    system, phase = flows.system, flows.phase
    infected = np.append(system.infected_states, False)  # OUTSIDE is the last index
    flows.check(people + _TRACES[0] * system.size * system.infected_states, time, nobody=0, horizon=1e5)
    rates = rates_of_rare_cases(
        system, lambda cases: flows.rates(people + cases * system.infected_states, time) * infected[phase.source]
    )
    generator = flows.stoichiometry @ sparse.diags_array(rates) @ flows.departures.T
    removal = flows.departures @ (rates * ~infected[phase.target])
    inside = np.flatnonzero(infected)
    return generator[inside][:, inside], removal[inside]


def _new_infections(flows: Flows, people: Floats, time: float) -> tuple[Sparse, Sparse]:
    system = flows.system
    inside = np.flatnonzero(system.infected_states)
    counted = flows.arrivals[inside] @ sparse.diags_array(1.0 * system.new_infections)
    faint, fainter = (flows.slopes(with_a_trace(system, people, trace), time) for trace in _TRACES)
    observations = [slopes.observation[:, inside] for slopes in (faint, fainter)]
    used = np.flatnonzero(abs(observations[1]).sum(axis=1))
    infection = _limit(system, *[counted @ slopes.response[:, used] for slopes in (faint, fainter)])
    return infection, _limit(system, *observations)[used]


def _limit(system: System, faint: Sparse, fainter: Sparse) -> Sparse:
    if (abs(fainter) > 1.01 * abs(faint)).nnz:
        raise _unbounded(system, "the rate of infection per infective")
    return sparse.csr_array(fainter * (abs(fainter) > 0.99 * abs(faint)))


def _unbounded(system: System, what: str) -> ScenarioError:
    return ScenarioError(
        f"{system.name}: R0 is not defined, because {what} grows without bound as the infection becomes "
        "rare. Look for a power of an infected compartment below 1, or a division by one."
    )
