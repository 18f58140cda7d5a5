"""Draws who infected each new case: a term of the rate, then a patch, then a state, each by its part in it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from abm.engines.cases import NOBODY
from patchmodel import Scenario
from patchmodel.arrays import Floats, Ints, Sparse
from patchmodel.errors import located
from patchmodel.expressions.assembler import Assembler
from patchmodel.expressions.infectors import parts_of
from patchmodel.resolve.changes import ChangingScope
from patchmodel.resolve.networks import network_layers
from patchmodel.resolve.transitions import require_infectors
from patchmodel.scenario import spec_of, system_of


class _Source(NamedTuple):
    """A transition's rate before any network sums it: by term and patch, the offsets of its values."""

    rate: Ints
    within: Ints  # of what a total() adds up; -1 for a term without one
    infector: Ints  # by term: its compartment, or NOBODY
    links: list[tuple[Sparse, Ints]]  # the network's layers, with the offsets of their factors by row


class Infectors:
    def __init__(self, scenario: Scenario) -> None:
        self._system, spec = system_of(scenario), spec_of(scenario)
        scope, assembler = ChangingScope(spec, scenario.patches), Assembler(self._system.inputs)
        patches, self._sources = np.arange(len(scenario.patches)), {}
        for k in np.unique(self._system.disease.block[self._system.new_infections]).tolist():
            transition = spec.disease.transitions[k]
            with located(f"{self._system.name}: disease.transitions[{k + 1}]"):
                require_infectors(transition, scope)
            parts = parts_of(transition.rate, spec, weighted=spec.disease.infectiousness is not None)
            summed = not spec.sites  # the sites of an aggregated model are no places
            layers = (
                []
                if transition.network is None or transition.lands == "source"
                else network_layers(transition.network, scope, diagonal=True)
            )
            self._sources[k] = _Source(
                np.array([assembler.offsets(scope.bound(part.rate), patches) for part in parts]),
                np.array(
                    [
                        assembler.offsets(scope.bound(part.within), patches)
                        if part.within and summed
                        else 0 * patches - 1
                        for part in parts
                    ]
                ),
                np.array(
                    [NOBODY if part.infector is None else scenario.compartments.index(part.infector) for part in parts]
                ),
                [
                    (
                        sparse.csr_array((layer.weight, (layer.origin, layer.destination)), shape=(patches.size,) * 2),
                        assembler.offsets(scope.term(layer.expression), patches),
                    )
                    for layer in layers
                ],
            )
        self.program = assembler.finish()
        order = np.argsort(self._system.presence, kind="stable")
        self._states = order  # grouped by compartment and place
        self._first_state = np.searchsorted(self._system.presence[order], np.arange(self._system.inputs + 1))

    def draw_states(self, channels: Ints, values: Floats, weights: Floats, rng: np.random.Generator) -> Ints:
        """For a case along each channel: the infector's state, or NOBODY.

        `values` are the program's, and `weights` is the infectiousness of all the people in each state.
        """
        system, disease = self._system, self._system.disease
        inputs, place = np.full(channels.size, NOBODY), system.cells.place[disease.target[channels] % len(system.cells)]
        for block, source in self._sources.items():
            if (cases := np.flatnonzero(disease.block[channels] == block)).size:
                inputs[cases] = self._compartment_and_patch(source, place[cases], values, rng)
        states, known = np.full(channels.size, NOBODY), inputs != NOBODY
        states[known] = self._states[draw_within(weights[self._states], self._first_state, inputs[known], rng)]
        return states

    def _compartment_and_patch(self, source: _Source, place: Ints, values: Floats, rng: np.random.Generator) -> Ints:
        rates, patches = np.nan_to_num(values[source.rate]).clip(0), len(self._system.patches)
        if source.links:
            contact = sum(sparse.diags_array(values[factor].clip(0)) @ weights for weights, factor in source.links)
            contact = sparse.csr_array(contact @ sparse.diags_array(rates.sum(axis=0)))
            place = contact.indices[draw_within(contact.data, contact.indptr, place, rng)].astype(np.int64)
        terms = len(rates)
        term = draw_within(rates.T.ravel(), terms * np.arange(patches + 1), place, rng) % terms
        if (everywhere := source.within[term, 0] >= 0).any():
            amounts = np.nan_to_num(values[source.within]).clip(0).ravel()
            place = place.copy()
            place[everywhere] = draw_within(amounts, patches * np.arange(terms + 1), term[everywhere], rng) % patches
        return np.where(source.infector[term] == NOBODY, NOBODY, source.infector[term] * patches + place)


def draw_within(weights: Floats, starts: Ints, groups: Ints, rng: np.random.Generator) -> Ints:
    """For each entry of `groups`, an index from that group's start up to the next, in proportion to the weights."""
    owner = np.repeat(np.arange(starts.size - 1), np.diff(starts))
    positive = np.flatnonzero(weights > 0)  # so that no rounding can choose a weight of 0
    owner, weights = owner[positive], weights[positive]
    reach = np.append(0, (weights / np.bincount(owner, weights)[owner]).cumsum())
    first, stop = np.searchsorted(owner, groups), np.searchsorted(owner, groups, side="right")
    points = reach[first] + rng.random(groups.size) * (reach[stop] - reach[first])
    return positive[(np.searchsorted(reach, points, side="right") - 1).clip(first, stop - 1)]
