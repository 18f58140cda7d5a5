"""Transitions at constant rates in a large model, arranged for SIMD instructions.

A transition's channels lead from one stage's cells, in order, to another's. Such a *strip* needs no table of sources,
targets or rates to look up, and reading those tables is most of what a channel costs.
"""

from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints, Mask
from patchmodel.system import OUTSIDE, Phase

_SHORTEST = 64


class Strips(NamedTuple):
    rows: Ints  # for each: its first source and target, and where its weights start and stop
    weights: Floats
    counters: np.ndarray
    channels: Ints  # like the weights: which of the phase's it is
    others: Ints  # rows of (first, stop): the channels that are in no strip

    def with_rates_of(self, disease: Phase) -> "Strips":
        return self._replace(weights=disease.weight[self.channels]) if self.channels.size else self


def strips_of(disease: Phase, counters: np.ndarray) -> Strips:
    """`counters` is by channel."""
    source, target, is_other = disease.source, disease.target, np.ones(disease.source.size, bool)
    if source.size < _SHORTEST:
        return Strips(np.empty((0, 4), int), np.empty(0), counters[:0], np.empty(0, int), np.array([[0, source.size]]))
    constant = np.flatnonzero(~disease.varies & (source != OUTSIDE) & (target != OUTSIDE))
    channels = constant[np.argsort(disease.block[constant], kind="stable")]
    follows = (np.diff(source[channels]) == 1) & (np.diff(target[channels]) == 1)
    spans = [(first, stop + 1) for first, stop in _spans(follows).tolist() if stop - first >= _SHORTEST]
    for first, stop in spans:
        is_other[channels[first:stop]] = False
    rows = np.array([(source[channels[first]], target[channels[first]], first, stop) for first, stop in spans], int)
    return Strips(rows.reshape(-1, 4), disease.weight[channels], counters[channels], channels, _spans(is_other))


def _spans(holds: Mask) -> Ints:
    """Rows of (first, stop)."""
    return np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
