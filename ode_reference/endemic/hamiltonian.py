"""The Hamiltonian of large deviations: H(x, p) is the sum over the channels of flow(x) (exp(p . jump) - 1)."""

import numpy as np

from ode_reference.dynamics.derivatives import gradient
from ode_reference.dynamics.flows import Flows, presence_matrix
from patchmodel.arrays import Floats, Mask
from patchmodel.expressions.program import PEOPLE
from patchmodel.system import Phase, System


class Hamiltonian:
    """Over the `live` states, with nobody in the others. People and momenta are by those states and column."""

    def __init__(self, system: System, live: Mask) -> None:
        self._system, usable = system, np.append(live, True)  # OUTSIDE is the last index
        phases = [phase.only(usable[phase.source] & usable[phase.target]) for phase in system.phases]
        self._presence = (presence_matrix(system)[:, live] / system.size).toarray()
        flows = [Flows(system, phase) for phase in phases if phase.source.size]
        self._phases = [(one.phase, one.stoichiometry[live].toarray(), one.departures[live].toarray()) for one in flows]

    def __call__(self, people: Floats, momenta: Floats) -> tuple[Floats, Floats, Floats]:
        """H, and Hamilton's equations: dx/dt = dH/dp, and dp/dt = -dH/dx."""
        energy, velocity, force = np.zeros(people.shape[1]), np.zeros(people.shape), np.zeros(people.shape)
        for phase, jumps, departures in self._phases:
            exposed = _exposed(phase, departures, people)
            values = phase.program.run(self._presence @ people, 0)
            rates, excess = phase.rates(values), np.expm1(jumps.T @ momenta)
            energy += (rates * exposed * excess).sum(axis=0)
            velocity += jumps @ (rates * exposed * (excess + 1))
            force -= departures @ (rates * excess)
            if not phase.is_constant:
                weights, carried = np.zeros(values.shape), phase.weight[:, None] * exposed * excess
                np.add.at(weights, phase.first, carried * values[phase.second])
                np.add.at(weights, phase.second, carried * values[phase.first])
                force -= self._presence.T @ gradient(phase.program, values, weights)[PEOPLE:][: self._system.inputs]
        return energy, velocity, force

    def variance_rate(self, people: Floats, slopes: Floats) -> Floats:
        """How fast the variance of `slopes . x` grows, by column."""
        total = np.zeros(people.shape[1])
        for phase, jumps, departures in self._phases:
            exposed = _exposed(phase, departures, people)
            total += (
                phase.rates(phase.program.run(self._presence @ people, 0)) * exposed * (jumps.T @ slopes) ** 2
            ).sum(axis=0)
        return total


def _exposed(phase: Phase, departures: Floats, people: Floats) -> Floats:
    exposed = departures.T @ people
    exposed[: phase.births] = 1
    return exposed
