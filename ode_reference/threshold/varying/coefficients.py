"""The branching process's rates at many times at once, as the coefficients of one fixed list of links.

The backward equations need F' p, where F gives the new infections that each case causes. F would link every visitor of
a place to every other, so it is never formed. Instead the links retrace the rates' program from the new infections back
to the infected people, as in reverse-mode automatic differentiation.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ode_reference.dynamics.derivatives import partials
from ode_reference.dynamics.flows import Flows
from ode_reference.threshold.invasion import rates_of_rare_cases, with_a_trace
from patchmodel.arrays import Floats, Ints, Mask
from patchmodel.expressions.program import PEOPLE
from patchmodel.system import Phase, System

GONE, SEEN = range(2)  # the slots after the infected states': one whose probability is always 0, and one always 1
TRANSITIONS, MOVES, BIRTHS, RETRACED, END = range(5)  # the parts of the list


class Links:
    """Link k leads from `source[k]` to `target[k]`, and `parts` says where each kind begins.

    Transitions and moves take a case from one infected state to another, or to GONE. The others add their coefficient
    times the target's value to the source's. The last slots so come to hold F' p, by infected state.
    """

    def __init__(self, system: System, step: float | None) -> None:
        self._system, self._flows = system, [Flows(system, phase, step) for phase in system.phases]
        self.states = size = int(system.infected_states.sum())
        self.slot_of_states = slot = np.full(system.states + 1, size + GONE)  # OUTSIDE is the last
        slot[np.flatnonzero(system.infected_states)] = np.arange(size)
        self._leaving = [np.flatnonzero(slot[phase.source] < size) for phase in system.phases]
        disease, inputs = system.disease, PEOPLE + system.inputs_of_states[system.infected_states]
        self._new, self._kept, retraced = self._trace_back(inputs)
        read = np.concatenate([disease.first[self._new[0]], disease.second[self._new[1]]])
        used = np.unique(np.concatenate([read, inputs.ravel(), *retraced]))
        of_value = np.zeros(disease.program.template.size, int)
        of_value[used] = size + 2 + np.arange(used.size)
        self.slots = 2 * size + 2 + used.size
        forces = np.arange(self.slots - size, self.slots).repeat(inputs.shape[1])
        ends = [
            *[
                (slot[one.source[own]], slot[one.target[own]])
                for one, own in zip(system.phases, self._leaving, strict=True)
            ],
            (of_value[read], slot[disease.target[np.concatenate(self._new)]]),
            (np.append(of_value[retraced[1]], forces), of_value[np.append(retraced[0], inputs)]),
        ]
        self.source, self.target = (np.concatenate(column).astype(np.uint32) for column in zip(*ends, strict=True))
        self.parts = np.cumsum([0, *[source.size for source, _ in ends]]).astype(np.uint32)
        self._inputs = inputs.size

    def part(self, kind: int) -> slice:
        return slice(*self.parts[kind : kind + 2].tolist())

    def coefficients(self, people: Floats, times: Floats) -> Floats:
        """By link and time, given the uninfected people by state and time. In steps, a rate is a probability / step."""
        system, (disease, movement) = self._system, self._flows
        phase, values = system.disease, self._values(system.disease, with_a_trace(system, people), times)
        self._refuse_negative_rates(values, people, times)
        rates, exposed = self._rates(phase, values), np.vstack([people, np.ones(times.size)])[phase.source]
        exposed *= disease.damping(rates)
        halfway = people
        if disease.step and not movement.phase.is_constant:
            halfway = (
                people + disease.step * (disease.stoichiometry @ (rates * exposed)) * ~system.infected_states[:, None]
            )
        leaving = [
            rates_of_rare_cases(system, partial(self._rates_with, flows, own, state, times))
            for flows, own, state in zip(self._flows, self._leaving, (people, halfway), strict=True)
        ]
        finite = np.where(np.isfinite(values), values, 0)
        births = [
            phase.weight[own, None] * exposed[own] * finite[other[own]]
            for own, other in zip(self._new, (phase.second, phase.first), strict=True)
        ]
        slopes = [slope[kept] for (_, _, slope), kept in zip(self._backwards(values), self._kept, strict=True)]
        return np.vstack([*leaving, *births, *slopes, np.full((self._inputs, times.size), 1 / system.size)])

    def _refuse_negative_rates(self, values: Floats, people: Floats, times: Floats) -> None:
        system, rates = self._system, self._system.disease.rates(values)
        is_negative = (rates < -1e-9 * np.nan_to_num(np.abs(rates)).max(axis=1, keepdims=True)).any(axis=0)
        if is_negative[k := is_negative.argmax()]:
            system.rates(system.disease, with_a_trace(system, people[:, k], 1.0), float(times[k]))  # raises

    def _trace_back(self, inputs: Ints) -> tuple[list[Ints], list[Mask], Ints]:
        """The new infections whose first, and whose second, value depends on the infected; which of the program's
        partial derivatives lie between the two; and those derivatives' results and operands."""
        phase = self._system.disease
        pieces = list(self._backwards(phase.program.template))
        follows, leads = np.zeros((2, phase.program.template.size), bool)
        follows[inputs] = True
        for results, operands, _ in reversed(pieces):
            follows[results[follows[operands]]] = True
        new = [np.flatnonzero(self._system.new_infections & follows[own]) for own in (phase.first, phase.second)]
        leads[phase.first[new[0]]] = leads[phase.second[new[1]]] = True
        kept, pairs = [], [np.empty((2, 0), int)]
        for results, operands, _ in pieces:
            kept.append(leads[results] & follows[operands])
            leads[operands[kept[-1]]] = True
            pairs.append(np.array([results[kept[-1]], operands[kept[-1]]]))
        return new, kept, np.hstack(pairs)

    def _backwards(self, values: Floats) -> Iterator[tuple[Ints, Ints, Floats]]:
        for instruction in reversed(self._system.disease.program.instructions):
            yield from partials(instruction, values)

    def _rates_with(self, flows: Flows, channels: Ints, people: Floats, times: Floats, cases: float) -> Floats:
        phase = flows.phase
        if not phase.varies[channels].any():
            rates = flows.rates(self._system.initial, 0)[channels]
            return np.broadcast_to(rates[:, None], (channels.size, times.size))
        rates = self._rates(phase, self._values(phase, people + cases * self._system.infected_states[:, None], times))
        return (rates * flows.damping(rates))[channels]

    def _values(self, phase: Phase, people: Floats, times: Floats) -> Floats:
        system, settings = self._system, None
        if system.schedule:
            settings = np.vstack([np.zeros((system.switched.size, times.size)), system.schedule.levels_at(times).T])
        return phase.program.run(system.present(people), times, settings=settings)

    @staticmethod
    def _rates(phase: Phase, values: Floats) -> Floats:
        rates = phase.rates(values)
        return np.where((rates > 0) & (rates < np.inf), rates, 0)
