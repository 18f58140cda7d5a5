"""Draws who infected each new case: a term of the rate, then a patch and a stratum, then a state, each by its part."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from abm.engines.cases import NOBODY
from patchmodel import Scenario
from patchmodel.arrays import Floats, Ints, Sparse
from patchmodel.errors import located
from patchmodel.expressions.assembler import Assembler
from patchmodel.expressions.infectors import parts_of
from patchmodel.expressions.operations import Op
from patchmodel.expressions.terms import Term
from patchmodel.pulses import OUTSIDE
from patchmodel.resolve.changes import ChangingScope
from patchmodel.resolve.networks import network_layers
from patchmodel.resolve.transitions import require_infectors
from patchmodel.scenario import spec_of, system_of


class _Sum(NamedTuple):
    """One of the sums that lie between a term of the rate and the cases in it, such as total(...) or meets(...)."""

    row: Ints  # by value of whatever holds it
    weights: Sparse  # by row, and by value of its operands, one after the other
    offsets: Ints  # of those values
    operands: tuple["_Sum | None", ...]  # None where the cases themselves have been reached
    starts: Ints  # by operand, among those values


class _Source(NamedTuple):
    """A transition's rate before any network sums it."""

    rate: Ints  # by term, stratum and patch: the offsets of its values
    sums: list[_Sum | None]  # by term
    infector: Ints  # by term: its compartment, or NOBODY
    links: list[tuple[Sparse, Ints]]  # the network's layers, with the offsets of their factors by stratum and row


class Infectors:
    """A *position* is a stratum with a patch."""

    def __init__(self, scenario: Scenario) -> None:
        self._system, spec = system_of(scenario), spec_of(scenario)
        scope, self._assembler = ChangingScope(spec, scenario.patches), Assembler(self._system.inputs)
        patches, strata = len(scenario.patches), len(scope.strata)
        self._stratum, self._patch = np.divmod(np.arange(strata * patches), patches)
        self._sources = {}
        for k in np.unique(self._system.disease.block[self._system.new_infections]).tolist():
            transition = spec.disease.transitions[k]
            with located(f"{self._system.name}: disease.transitions[{k + 1}]"):
                require_infectors(transition, scope)
            # The factors of infectiousness mark where in a term its infectors are. They are 1 unless cases differ.
            parts = parts_of(transition.rate, spec, weighted=True)
            terms = [scope.bound(part.rate) for part in parts]
            infectors = [scenario.compartments.index(part.infector) if part.infector else NOBODY for part in parts]
            layers = (
                []
                if transition.network is None or transition.lands == "source"
                else network_layers(transition.network, scope, diagonal=True)
            )
            links = [
                sparse.csr_array((layer.weight, (layer.origin, layer.destination)), shape=(patches, patches))
                for layer in layers
            ]
            self._sources[k] = _Source(
                np.array(list(map(self._offsets, terms))),
                list(map(self._sums_in, terms, infectors)),
                np.array(infectors),
                [
                    (sparse.kron(sparse.eye_array(strata), weights), self._offsets(scope.term(layer.expression)))
                    for weights, layer in zip(links, layers, strict=True)
                ],
            )
        self.program = self._assembler.finish()
        order = np.argsort(self._system.presence, kind="stable")
        self._states = order  # grouped by compartment, stratum and place
        self._first_state = np.searchsorted(self._system.presence[order], np.arange(self._system.inputs + 1))

    def _offsets(self, term: Term) -> Ints:
        return self._assembler.offsets(term, self._patch, self._stratum)

    def _sums_in(self, term: Term, infector: int) -> _Sum | None:
        """The outermost."""
        if self._patch.size == 1:  # the sites of an aggregated model are no places
            return None
        holds: dict[Term, bool] = {}

        def holders(term: Term) -> list[Term]:
            """Its operands that have the infectors in them. Of two factors, `parts_of` puts the term's own last."""
            divides = term.op in (Op.DIVIDE, Op.DIVIDE_OR_ZERO, Op.POWER)
            for operand in (operands := term.operands[:1] if divides else term.operands):
                if operand not in holds:
                    holds[operand] = operand.infectiousness_of == infector or bool(holders(operand))
            found = [operand for operand in operands if holds[operand]]
            return found if term.op in (Op.ADD, Op.SUBTRACT) else found[-1:]

        def first_sum(term: Term, index: Ints) -> _Sum | None:
            """`index` says which of the term's values each of the holder's has in it."""
            while len(operands := holders(term)) == 1 and term.op not in (Op.TOTAL, Op.NETWORK):
                [term] = operands
                index = index % term.length
            if not operands:
                return None
            if term.op is Op.NETWORK:
                weights = term.matrix
            elif term.op is Op.TOTAL:
                weights = sparse.csr_array(np.ones((1, operands[0].length)))
            else:
                each = [
                    sparse.eye_array(one.length, format="csr")[np.arange(term.length) % one.length] for one in operands
                ]
                weights = sparse.hstack(each, format="csr")
            everywhere = [np.divmod(np.arange(one.length), one.width) for one in operands]
            return _Sum(
                index,
                weights,
                np.concatenate(
                    [
                        self._assembler.offsets(one, patch, stratum)
                        for one, (stratum, patch) in zip(operands, everywhere, strict=True)
                    ]
                ),
                tuple(first_sum(one, np.arange(one.length)) for one in operands),
                np.cumsum([0, *[one.length for one in operands]]),
            )

        return first_sum(term, term.index(self._patch, self._stratum))

    def draw_states(self, channels: Ints, values: Floats, weights: Floats, rng: np.random.Generator) -> Ints:
        """For a case along each channel: the infector's state, or NOBODY.

        `values` are the program's, and `weights` is the infectiousness of all the people in each state.
        """
        system, disease = self._system, self._system.disease
        source, target = disease.source[channels], disease.target[channels]
        stratum = system.stratum_of_states[np.where(source == OUTSIDE, target, source)]
        position = stratum * len(system.patches) + system.cells.place[target % len(system.cells)]
        inputs = np.full(channels.size, NOBODY)
        for block, rate in self._sources.items():
            if (cases := np.flatnonzero(disease.block[channels] == block)).size:
                inputs[cases] = self._inputs(rate, position[cases], values, rng)
        states, known = np.full(channels.size, NOBODY), inputs != NOBODY
        states[known] = self._states[draw_within(weights[self._states], self._first_state, inputs[known], rng)]
        return states

    def _inputs(self, source: _Source, position: Ints, values: Floats, rng: np.random.Generator) -> Ints:
        """The compartment and position of each infector."""
        rates, positions = np.nan_to_num(values[source.rate]).clip(0), self._patch.size
        if source.links:
            contact = sum(sparse.diags_array(values[factor].clip(0)) @ weights for weights, factor in source.links)
            contact = sparse.csr_array(contact @ sparse.diags_array(rates.sum(axis=0)))
            position = contact.indices[draw_within(contact.data, contact.indptr, position, rng)].astype(np.int64)
        terms = len(rates)
        term = draw_within(rates.T.ravel(), terms * np.arange(positions + 1), position, rng) % terms
        has_sums, uniform = np.array([one is not None for one in source.sums])[term], np.zeros(term.size)
        uniform[has_sums] = rng.random(has_sums.sum())
        for k in np.unique(term[has_sums]).tolist():
            position[term == k] = _within(source.sums[k], position[term == k], uniform[term == k], values, rng)
        return np.where(source.infector[term] == NOBODY, NOBODY, source.infector[term] * positions + position)


def _within(one: _Sum | None, index: Ints, uniform: Floats, values: Floats, rng: np.random.Generator) -> Ints:
    """The infectors' positions, for cases that are caused by these values of whatever holds the sum."""
    assert one
    rows, row = np.unique(one.row[index], return_inverse=True)
    weights = one.weights[rows]
    amounts = weights.data * np.abs(np.nan_to_num(values[one.offsets[weights.indices]]))
    chosen = weights.indices[_inverted(amounts, weights.indptr, row, uniform)].astype(np.int64)
    operand = np.searchsorted(one.starts, chosen, side="right") - 1
    chosen -= one.starts[operand]
    for k, inner in enumerate(one.operands):
        if inner and (theirs := operand == k).any():
            chosen[theirs] = _within(inner, chosen[theirs], rng.random(theirs.sum()), values, rng)
    return chosen


def draw_within(weights: Floats, starts: Ints, groups: Ints, rng: np.random.Generator) -> Ints:
    """For each entry of `groups`, an index from that group's start up to the next, in proportion to the weights."""
    return _inverted(weights, starts, groups, rng.random(groups.size))


def _inverted(weights: Floats, starts: Ints, groups: Ints, uniform: Floats) -> Ints:
    owner = np.repeat(np.arange(starts.size - 1), np.diff(starts))
    positive = np.flatnonzero(weights > 0)  # so that no rounding can choose a weight of 0
    owner, weights = owner[positive], weights[positive]
    reach = np.append(0, (weights / np.bincount(owner, weights)[owner]).cumsum())
    first, stop = np.searchsorted(owner, groups), np.searchsorted(owner, groups, side="right")
    points = reach[first] + uniform * (reach[stop] - reach[first])
    return positive[(np.searchsorted(reach, points, side="right") - 1).clip(first, stop - 1)]
