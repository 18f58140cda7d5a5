"""Movement at constant rates, which is most of a large model's work, arranged to be quick.

The channels from one state to another and back become one *exchange*, so both states are visited once. A state's
exchanges lie together, so that its change is summed in a register: adding to one place in memory must wait each time.
"""

from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints
from patchmodel.system import Phase

_FEW = 8


class Exchanges(NamedTuple):
    """Each belongs to the lower of its two states, which for a commuter is the one at home."""

    owners: np.ndarray
    ends: np.ndarray  # by owner: where its exchanges end
    neighbours: np.ndarray  # by owner: its first partner, if it has many and they are states in a row. Otherwise 0.
    partners: np.ndarray
    rates: Floats  # two rows: to the partner, and back
    places: Ints  # by channel: where it adds to those

    def with_rates_of(self, movement: Phase) -> "Exchanges":
        if not self.places.size:
            return self
        rates = np.bincount(self.places, movement.weight, self.rates.size).astype(float)
        return self._replace(rates=rates.reshape(2, -1))


def exchanges_of(movement: Phase, states: int) -> Exchanges:
    """There are none if some rate varies."""
    if not (movement.source.size and movement.is_constant):
        return _NONE
    source, target = movement.source.astype(np.int64), movement.target.astype(np.int64)
    pairs, pair = np.unique(np.minimum(source, target) * states + np.maximum(source, target), return_inverse=True)
    owners, counts = np.unique(pairs // states, return_counts=True)
    ends, partners = counts.cumsum(), pairs % states
    in_a_row = (counts >= _FEW) & (partners[ends - 1] - partners[ends - counts] == counts - 1)
    indices = (part.astype(np.uint32) for part in (owners, ends, in_a_row * partners[ends - counts], partners))
    return Exchanges._make([*indices, np.empty((2, pairs.size)), pair + pairs.size * (source > target)]).with_rates_of(
        movement
    )


_NONE = Exchanges._make([*np.empty((4, 0), np.uint32), np.empty((2, 0)), np.empty(0, np.int64)])
