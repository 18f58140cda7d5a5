"""An endemic equilibrium, and whether the ODE returns to it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ode_reference.dynamics.equations import Equations
from ode_reference.dynamics.solution import states_over_time
from ode_reference.endemic.continuation import PseudoTransientContinuation
from ode_reference.endemic.sliding import on_a_threshold
from ode_reference.reachability import reachable
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Mask
from patchmodel.cautions import collected_warnings
from patchmodel.scenario import system_of
from patchmodel.system import OUTSIDE, System

MOST_STATES = 2500  # for all eigenvalues


class Endemic(NamedTuple):
    people: Floats  # by state; NaN in a compartment that only ever fills
    eigenvalues: np.ndarray | None  # without those of conserved totals; None if there are too many states

    @property
    def leading(self) -> complex | None:
        """The rightmost."""
        if (values := self.eigenvalues) is None:
            return None
        return complex(values[values.real.argmax()]) if values.size else 0j

    @property
    def stability(self) -> str | None:
        if self.leading is None:
            return None
        if abs(self.leading.real) <= 1e-7 * abs(self.leading):
            return "neutral"
        return "stable" if self.leading.real < 0 else "unstable"

    @property
    def period(self) -> float | None:
        """Of small oscillations about it."""
        swings = self.leading is not None and abs(self.leading.imag) > 1e-6 * abs(self.leading)
        return 2 * math.pi / abs(self.leading.imag) if self.leading is not None and swings else None


def can_persist(system: System) -> bool:
    """Not without births, a way back to being at risk, or a lasting infection."""
    phase, cells = system.disease, len(system.cells)
    if phase.births:
        return True
    nodes = system.stage_compartment.size + 1  # OUTSIDE is the last
    source, target = phase.source // cells, phase.target // cells % nodes
    links = sparse.coo_array((np.ones(source.size), (source, target)), shape=(nodes, nodes))
    infected = np.append(system.infected[system.stage_compartment], False)
    at_risk = np.isin(np.arange(nodes), source[system.new_infections])
    return bool((reachable(links, infected) & at_risk).any() or (infected & ~reachable(links.T, ~infected)).any())


def endemic_equilibrium(scenario: Scenario, time: float = 0.0) -> Endemic | None:
    """The one that is left as imported cases are turned down to none, or else one near the ODE's course."""
    if not can_persist(system_of(scenario)):
        return None
    system, filling = without_dead_ends(system_of(scenario))
    equations = Equations(system)
    scale = max(system.initial.sum(), system.size)
    search, rates = PseudoTransientContinuation(equations, time, scale), equations.disease.rates(system.initial, time)
    pace = rates[system.disease.births :].max(initial=0) or 1.0

    def is_endemic(people: Floats | None) -> bool:
        return people is not None and people[system.infected_states].sum() > 1e-10 * max(people.sum(), scale)

    people: Floats | None = system.initial
    for imports in [*pace * 0.03 ** np.arange(9), 0.0]:
        if people is not None:
            people = search.near(people, (0.1 if imports == pace else 100) / pace, imports)
    if not is_endemic(people) and (middle := _middle_of_course(system, scenario.times[-1])) is not None:
        people = search.near(middle, 1e6 / pace)
    if not is_endemic(people) and system.has_thresholds:
        people = on_a_threshold(equations, time, scale)
    if people is None or not is_endemic(people):
        return None
    return Endemic(np.where(filling, np.nan, people), _eigenvalues(equations, people, time))


def without_dead_ends(system: System) -> tuple[System, Mask]:
    """A compartment that nobody leaves and no rate reads, such as the dead, never settles and need not."""
    disease = system.disease
    compartment = np.append(system.compartment_of_states, -1)
    leaves = compartment[disease.source] != compartment[disease.target]
    left = np.isin(system.stage_compartment, compartment[disease.source[leaves]])
    entered = np.isin(system.stage_compartment, compartment[disease.target])
    ends = np.append(
        np.repeat(
            entered & ~left & ~(system.compartments_read | system.infected)[system.stage_compartment], len(system.cells)
        ),
        False,
    )
    disease = replace(disease, target=np.where(ends[disease.target], OUTSIDE, disease.target))
    return replace(system, disease=disease, initial=system.initial * ~ends[:-1]), ends[:-1]


def _middle_of_course(system: System, end: float) -> Floats | None:
    try:
        with collected_warnings(), np.errstate(all="ignore"):  # the depth of troughs does not matter here
            return sum(states_over_time(system, np.linspace(0, end, 500)), np.zeros(system.states)) / 500
    except ScenarioError:
        return None


def _eigenvalues(equations: Equations, people: Floats, time: float) -> np.ndarray | None:
    if people.size > MOST_STATES:
        return None
    jacobian = equations.jacobian(time, people).toarray()
    values = np.linalg.eigvals(jacobian)
    return values[np.abs(values) > 1e-11 * np.abs(values).max()]
