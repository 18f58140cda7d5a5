"""Binomial draws whose probability never changes, with all that can be worked out beforehand."""

import numpy as np

from abm.samplers.alias import TABLE, WIDEST, alias_table, tabled_binomial, width_for
from abm.samplers.binomial import binomial_given
from abm.samplers.generator import Words
from abm.streams import Streams
from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import inlined

_MOST_TABLES = 16
BLOCK, _MOST_BLOCKS = 512, 64
# `log_none` is that of the rarer outcome not happening. A count is drawn as its whole blocks of people, and the rest.
SAMPLER = np.dtype([("probability", "f8"), ("log_none", "f8"), ("rest", TABLE), ("blocks", TABLE)])


class Tables:
    """Alias tables, each once, to be joined into one array."""

    def __init__(self) -> None:
        self._places: dict[tuple[float, int, int], tuple[int, ...]] = {}
        self._parts, self._size = [np.empty(0, np.uint64)], 0

    def place_of(self, probability: float, rows: int, stride: int) -> tuple[int, ...]:
        """As a TABLE."""
        if (key := (probability, rows, stride)) not in self._places:
            table = alias_table(*key)
            self._places[key], self._size = (self._size, *table.shape), self._size + table.size
            self._parts.append(table.ravel())
        return self._places[key]

    def joined(self) -> Streams:
        return np.concatenate(self._parts)


def make_samplers(probabilities: Floats, people: float, tables: Tables) -> tuple[np.ndarray, Ints]:
    """The distinct samplers, and each probability's sampler. Those that most draws use get alias tables.

    Tables for large counts are made only if there are that many `people`.
    """
    _, first, sampler, uses = np.unique(probabilities, return_index=True, return_inverse=True, return_counts=True)
    order = np.argsort(first)  # as they are needed, so that the processor fetches them ahead
    distinct, sampler, uses = probabilities[first[order]], np.argsort(order)[sampler], uses[order]
    samplers = np.zeros(distinct.size, SAMPLER)
    samplers["probability"], samplers["log_none"] = distinct, np.log1p(-np.minimum(distinct, 1 - distinct))
    chosen = np.argsort(-uses, kind="stable")[:_MOST_TABLES]
    for k, probability in zip(chosen, distinct[chosen].tolist(), strict=True):
        samplers["rest"][k] = tables.place_of(probability, BLOCK, 1)
        if people >= BLOCK:
            blocks = next(n for n in range(_MOST_BLOCKS, -1, -1) if width_for(n * BLOCK, probability) <= WIDEST)
            samplers["blocks"][k] = tables.place_of(probability, blocks + 1, BLOCK)
    return samplers, sampler


@inlined
def draw(streams: Words, lane: int, sampler: np.record, tables: Streams, n: int) -> int:
    """For n = 0 it uses no random number."""
    blocks, rest, count = n // BLOCK, n % BLOCK, 0
    if n >= sampler.rest.rows:
        if blocks >= sampler.blocks.rows:
            return binomial_given(streams, lane, n, sampler.probability, sampler.log_none) if n else 0
        count = tabled_binomial(streams, lane, tables, sampler.blocks, blocks, n - rest, sampler.probability)
    return count + tabled_binomial(streams, lane, tables, sampler.rest, rest, rest, sampler.probability)
