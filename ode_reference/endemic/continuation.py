"""An equilibrium by pseudo-transient continuation (Kelley and Keyes, 1998).

It takes implicit Euler steps that grow until they are Newton's. Unlike Newton's method alone, they keep whatever
totals the model conserves, and need no good first guess.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ode_reference.dynamics.equations import Equations
from patchmodel import limits
from patchmodel.arrays import Floats
from patchmodel.system import OUTSIDE, exposed

_MOST_STEPS = 120
_LONGEST = 1e8  # times the shortest stay. In a longer step, rounding would shift the conserved totals.


class PseudoTransientContinuation:
    """Rates are held at `time`. People at risk also fall ill from outside, at the rate `imports`."""

    def __init__(self, equations: Equations, time: float, scale: float) -> None:
        self._equations, self._time, self._scale = equations, time, scale
        system = self._system = equations.system
        # Births would break a total that the model conserves, so they bring in cases only if nothing else can.
        of_people = system.new_infections & (system.disease.source != OUTSIDE)
        self._imported = of_people if of_people.any() else system.new_infections

    def near(self, people: Floats, step: float, imports: float = 0.0) -> Floats | None:
        """`step` is the length of the first step. None if they lead nowhere."""
        longest = _LONGEST * self._equations.disease_time(self._time, people)
        for _ in range(_MOST_STEPS):
            drift, converged = self._drift(people, imports)
            if converged:
                return people
            after = people + self._change(people, drift, step, imports)
            if -1e-13 * self._scale <= after.min() and after.max() <= limits.PEOPLE:
                if step >= longest and np.abs(after - people).max() < 1e-7 * self._scale:
                    # As at a threshold of invasion, where a strain dwindles too slowly ever to balance.
                    return np.where(after > 0.9 * people, after, 0)
                people, step = np.where(after > 1e-30 * self._scale, after, 0), min(8 * step, longest)
            else:
                step /= 8
        return None

    def _drift(self, people: Floats, imports: float) -> tuple[Floats, bool]:
        disease, movement, system = self._equations.disease, self._equations.movement, self._system
        flows = disease.flows(people, self._time) + imports * self._imported * exposed(system.disease, people)
        change, turnover = disease.stoichiometry @ flows, abs(disease.stoichiometry) @ flows
        drift = change + movement.conserving_change(people, self._time)
        moving = abs(movement.stoichiometry) @ movement.flows(people, self._time)
        nothing = 1e-20 * self._scale * self._equations.fastest_rate(self._time, people)
        # Fast movement would hide an unbalanced disease, so the compartments' totals are checked too.
        net, gross = (values.reshape(system.stage_compartment.size, -1).sum(axis=1) for values in (change, turnover))
        balanced = (np.abs(net) <= 1e-11 * gross + nothing).all()
        return drift, bool(balanced and (np.abs(drift) <= 1e-11 * (turnover + moving) + nothing).all())

    def _change(self, people: Floats, drift: Floats, step: float, imports: float) -> Floats:
        disease, phases = self._equations.disease, (self._equations.disease, self._equations.movement)
        direct = imports * disease.stoichiometry @ sparse.diags_array(1.0 * self._imported) @ disease.departures.T
        responses, observations = [], []
        for flows in phases:
            slopes = flows.slopes(people, self._time)
            direct += flows.stoichiometry @ slopes.direct
            responses.append(flows.stoichiometry @ slopes.response)
            observations.append(slopes.observation)
        # Bordered by the observables, whose product with the responses would be nearly dense.
        response, observation = sparse.hstack(responses), sparse.vstack(observations)
        extra = observation.shape[0]
        matrix = sparse.block_array(
            [[sparse.eye_array(people.size) / step - direct, -response], [-observation, sparse.eye_array(extra)]]
        )
        try:
            return splu(matrix.tocsc()).solve(np.append(drift, np.zeros(extra)))[: people.size]
        except RuntimeError:  # singular
            return np.full(people.size, np.nan)
