"""The model's equations: the ODE, or the chain-binomial model's deterministic limit, which is a map."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ode_reference.dynamics.derivatives import scaled_rows
from ode_reference.dynamics.flows import DrainingFlows, Flows
from patchmodel.arrays import Floats, Sparse
from patchmodel.draining import OrdinaryRates
from patchmodel.expressions.ramps import Ramp
from patchmodel.system import System

_MOST_COUPLINGS = 300_000
_CLOSELY_FOLLOWED = 200  # states
NARROW_RAMP, WIDE_RAMP = 1e-6, 1e-3
NOBODY = 1e-12  # of a typical population: so few may be exposed to an impossible rate


class Equations:
    """Without a `step`, the ODE. With one, `people + step * drift` is the expected next state."""

    def __init__(self, system: System, step: float | None = None) -> None:
        self.system, self.step = system, step
        self.disease, self.movement = (Flows(system, phase, step) for phase in system.phases)
        self.ramp: Ramp | None = None

    def use_ramps(self, time: float, people: Floats, width: float | None = None) -> None:
        """From now on, so that a solver can slide along a threshold. A given `width` holds for one at 0 too."""
        system = self.system
        if width is None:
            width = WIDE_RAMP if self.is_rough else NARROW_RAMP
            width_at_zero = min(100 * width, 0.01)
        else:
            width_at_zero = width
        smallest = system.initial[system.initial > 0].min(initial=system.size) / system.size
        self.ramp = Ramp(width, width_at_zero * smallest)
        ramped = system.with_ramps(self.ramp)
        self.disease, self.movement = (Flows(ramped, phase, self.step) for phase in ramped.phases)
        # A tally of a flow would not see that its rate is held back.
        if self.is_rough and not self.step and not system.roles.of_kind("tally"):
            fastest = self._fastest_exit(time, people) / (10 * width)
            if fastest > 0:
                self.disease, self.movement = (DrainingFlows(ramped, phase, fastest) for phase in ramped.phases)

    @property
    def can_chatter(self) -> bool:
        return self.system.has_thresholds and not (self.ramp and self.ramp.width >= WIDE_RAMP)

    def disease_time(self, time: float, people: Floats) -> float:
        """The shortest mean stay in a compartment."""
        return 1 / max(self._fastest_exit(time, people), 1e-300)

    def _fastest_exit(self, time: float, people: Floats) -> float:
        return float(OrdinaryRates(self.system).by_state(self.system.disease, people, time).max())

    def is_at_a_jump(self, time: float, people: Floats) -> bool:
        """Whether some flow changes about as much over a tiny change in the people as over a hundred times that."""
        nudge = (1e-6 * np.abs(people) + 1e-10 * self.scale) * (1 + np.sin(np.arange(people.size)) / 2)

        def flows(distance: float) -> Floats:
            state = (people + distance * nudge).clip(0)
            return np.concatenate([phase.flows(state, time) for phase in (self.disease, self.movement)])

        near, far = (np.abs(flows(distance) - flows(-distance)) for distance in (1, 100))
        return bool(((near > 0.3 * far) & (near > 1e-5 * flows(0))).any())

    @property
    def is_rough(self) -> bool:
        """Whether so many patches may switch that following each one closely would take too long."""
        return self.system.states > _CLOSELY_FOLLOWED

    @cached_property
    def scale(self) -> float:
        return self.system.typical_people

    def drift(self, time: float, people: Floats, *, stiff: bool = False) -> Floats:
        change = self.disease.change(people, time)
        move = self.movement.conserving_change if stiff else self.movement.change
        return change + move(people + self.step * change if self.step else people, time)

    def jacobian(self, time: float, people: Floats, *, exact: bool = True) -> Sparse:
        """If not `exact`, it may leave out couplings that would make it nearly dense.

        An implicit solver's accuracy does not depend on them, only its speed.
        """
        disease = phase_jacobian(self.disease, people, time, exact)
        if self.step is None:
            return disease + phase_jacobian(self.movement, people, time, exact)
        halfway = people + self.step * self.disease.change(people, time)
        movement = phase_jacobian(self.movement, halfway, time, exact)
        return disease + movement @ (sparse.eye_array(people.size) + self.step * disease)

    def fastest_rate(self, time: float, people: Floats) -> float:
        exits = sum(flows.departures @ flows.rates(people, time) for flows in (self.disease, self.movement))
        return float(np.max(exits))

    def check(self, time: float, people: Floats, horizon: float) -> None:
        for flows in (self.disease, self.movement):
            flows.check(people, time, nobody=self.scale * NOBODY, horizon=horizon)


def phase_jacobian(flows: Flows, people: Floats, time: float, exact: bool) -> Sparse:
    if flows.phase.is_constant:
        return flows.stoichiometry @ scaled_rows(flows.rates(people, time), flows.departures.T)
    direct, response, observation = flows.slopes(people, time)
    response = (flows.stoichiometry @ response).tocsc()
    couplings = np.diff(response.indptr).astype(float) * np.diff(observation.indptr)
    if not exact and couplings.sum() > max(_MOST_COUPLINGS, 20 * people.size):
        response = response @ sparse.diags_array(1.0 * (couplings <= 100))
    return flows.stoichiometry @ direct + response @ observation
