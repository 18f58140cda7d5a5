"""The expected flows along one phase's channels, and their linearisation."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ode_reference.dynamics.derivatives import scaled_rows, sensitivities
from patchmodel.arrays import Floats, Sparse
from patchmodel.draining import OrdinaryRates
from patchmodel.system import OUTSIDE, Phase, System, exposed

SLACK = 1e-5  # a negative rate is put down to rounding if over the whole run it would move no more of the people


class Slopes(NamedTuple):
    """d flows / d people is `direct + response @ observation`."""

    direct: Sparse  # channel, state: more people at the same rate
    response: Sparse  # channel, observable: the same people at another rate
    observation: Sparse  # observable, state


class Flows:
    """With a `step`, a channel's rate is its probability in one step, divided by the step."""

    def __init__(self, system: System, phase: Phase, step: float | None = None) -> None:
        self.system, self.phase, self.step = system, phase, step

    @cached_property
    def departures(self) -> Sparse:
        return self._incidence(self.phase.source)

    @cached_property
    def arrivals(self) -> Sparse:
        return self._incidence(self.phase.target)

    @cached_property
    def stoichiometry(self) -> Sparse:
        """By state and channel: +1 where the channel leads, -1 where it starts."""
        return self.arrivals - self.departures

    def rates(self, people: Floats, time: float) -> Floats:
        rates = self.system.possible_rates(self.phase, people, time)
        return rates if self.step is None else rates * self.damping(rates)

    def flows(self, people: Floats, time: float) -> Floats:
        return self.rates(people, time) * exposed(self.phase, people)

    def change(self, people: Floats, time: float) -> Floats:
        if self.phase.is_constant and not self.phase.births:
            return self._generator @ people
        return self.stoichiometry @ self.flows(people, time)

    @cached_property
    def _generator(self) -> Sparse:
        return sparse.csr_array(self.stoichiometry @ (self.departures * self.rates(self.system.initial, 0)).T)

    def conserving_change(self, people: Floats, time: float) -> Floats:
        """`change` for movement, without the rounding errors that would create and destroy people.

        Fast flows nearly cancel, and their rounding would drown the slow disease and stall a stiff solver.
        """
        flows = self.flows(people, time)
        # Rounded to one grid per stage, the leading digits add up exactly.
        grid = (4 * np.bincount(self._compartment, np.abs(flows)))[self._compartment]
        leading = (flows + grid) - grid
        return self.stoichiometry @ leading + self.stoichiometry @ (flows - leading)

    @cached_property
    def _compartment(self) -> np.ndarray:
        return self.phase.source // len(self.system.cells)

    def slopes(self, people: Floats, time: float) -> Slopes:
        system, phase = self.system, self.phase
        values = system.values(phase, np.maximum(people, 0), time)
        by_observable, by_input = sensitivities(phase.program, values, system.inputs)
        rates = self.system.possible_rates(self.phase, people, time)
        damping = self.damping(rates)
        carried = phase.weight * damping * exposed(phase, people)
        values = np.where(np.isfinite(values), values, 0)
        response = scaled_rows(carried * values[phase.second], by_observable[phase.first])
        response += scaled_rows(carried * values[phase.first], by_observable[phase.second])
        if self.step and (damping < 1).any():  # a higher rate takes people from the same state's other exits
            hazard = self._hazard(rates)
            with np.errstate(all="ignore"):
                slope = ((hazard <= 1) - 1 if system.rule == "linear" else hazard / np.expm1(hazard) - 1) / hazard
            crowding = sparse.diags_array(np.where(hazard > 0, slope, 0) * rates * self.step)
            response += crowding @ self.departures.T @ (self.departures @ response)
        return Slopes(scaled_rows(rates * damping, self.departures.T), response, by_input @ self._presence)

    @cached_property
    def _presence(self) -> Sparse:
        return presence_matrix(self.system) / self.system.size

    def check(self, people: Floats, time: float, *, nobody: float, horizon: float) -> None:
        """Refuse an impossible rate, unless a solver's rounding could be its cause."""
        if self.phase.is_constant:
            return
        phase = self.phase
        rates = phase.rates(self.system.values(phase, np.maximum(people, 0), time))
        if rates.min() >= 0 and rates.max() < np.inf:
            return
        slack = np.where(phase.source == OUTSIDE, max(people.max(), nobody), 1) * SLACK / horizon
        impossible = ~(np.isfinite(rates) & (rates >= -slack))
        at_risk = (phase.source == OUTSIDE) | (people[phase.source] > nobody)
        if (faulty := impossible & at_risk).any():
            channel = int(faulty.argmax())
            raise self.system.impossible_rate(phase, channel, rates[channel], time)

    def damping(self, rates: Floats) -> Floats:
        """How much less than rate x step each channel's probability is."""
        if self.step is None:
            return np.ones(rates.shape)
        hazard = self._hazard(rates)
        if self.system.rule == "linear":
            return 1 / np.maximum(hazard, 1)
        return np.divide(-np.expm1(-hazard), hazard, out=np.ones(rates.shape), where=hazard > 0)

    def _hazard(self, rates: Floats) -> Floats:
        """For each channel, the step times all the rates out of its source."""
        return self.departures.T @ (self.departures @ rates) * self.step

    def _incidence(self, ends: np.ndarray) -> Sparse:
        inside = np.flatnonzero(ends != OUTSIDE)
        return sparse.csr_array((np.ones(inside.size), (ends[inside], inside)), shape=(self.system.states, ends.size))


class DrainingFlows(Flows):
    """A rate that is high only because few are left is held at `fastest`, which an explicit solver can follow."""

    def __init__(self, system: System, phase: Phase, fastest: float) -> None:
        super().__init__(system, phase)
        self._fastest, self._ordinary = fastest, OrdinaryRates(system)

    def rates(self, people: Floats, time: float) -> Floats:
        rates, births = super().rates(people, time), self.phase.births
        if rates[births:].max(initial=0) > self._fastest:
            topped = super().rates(self._ordinary.topped(people), time)
            rates = np.append(rates[:births], np.minimum(rates, np.maximum(self._fastest, 10 * topped))[births:])
        return rates

    def slopes(self, people: Floats, time: float) -> Slopes:
        rates, (_, response, observation) = self.rates(people, time), super().slopes(people, time)
        is_free = (rates == super().rates(people, time)).astype(float)
        return Slopes(scaled_rows(rates, self.departures.T), scaled_rows(is_free, response), observation)


def presence_matrix(system: System) -> Sparse:
    """By input and state: 1 where the state's people are counted."""
    inputs = system.inputs_of_states
    states = np.arange(system.states).repeat(inputs.shape[1])
    return sparse.csr_array((np.ones(inputs.size), (inputs.ravel(), states)), shape=(system.inputs, system.states))
