"""Binomial draws whose probability never changes, with all that can be worked out beforehand."""

import numpy as np

from abm.compiled.alias import TABLE, WIDEST, alias_table, tabled_binomial, width_for
from abm.compiled.binomial import binomial_given
from abm.compiled.generator import Words
from abm.compiled.jit import inlined
from abm.streams import Streams
from patchmodel.arrays import Floats, Ints

_MOST_TABLES = 16
BLOCK, _MOST_BLOCKS = 512, 64
# `log_none` is that of the rarer outcome not happening. A count is drawn as its whole blocks of people, and the rest.
LAW = np.dtype([("chance", "f8"), ("log_none", "f8"), ("rest", TABLE), ("blocks", TABLE)])


def make_laws(chances: Floats, people: float) -> tuple[np.ndarray, Streams, Ints]:
    """The distinct laws, alias tables for those that most draws use, and each chance's law.

    Tables for large counts are made only if there are that many `people`.
    """
    _, first, law, uses = np.unique(chances, return_index=True, return_inverse=True, return_counts=True)
    order = np.argsort(first)  # as they are needed, so that the processor fetches them ahead
    distinct, law, uses = chances[first[order]], np.argsort(order)[law], uses[order]
    laws = np.zeros(distinct.size, LAW)
    laws["chance"], laws["log_none"] = distinct, np.log1p(-np.minimum(distinct, 1 - distinct))
    chosen = np.argsort(-uses, kind="stable")[:_MOST_TABLES]
    tables = [np.empty(0, np.uint64)]
    for k, chance in zip(chosen, distinct[chosen].tolist(), strict=True):
        blocks = max(count for count in range(_MOST_BLOCKS + 1) if width_for(count * BLOCK, chance) <= WIDEST)
        for name, rows, stride in [("rest", BLOCK, 1), ("blocks", blocks + 1, BLOCK)][: 1 + (people >= BLOCK)]:
            table = alias_table(chance, rows, stride)
            laws[name][k] = sum(map(len, tables)), *table.shape
            tables.append(table.ravel())
    return laws, np.concatenate(tables), law


@inlined
def draw(streams: Words, lane: int, law: np.record, tables: Streams, n: int) -> int:
    """Nobody takes no random number."""
    blocks, rest, count = n // BLOCK, n % BLOCK, 0
    if n >= law.rest.rows:
        if blocks >= law.blocks.rows:
            return binomial_given(streams, lane, n, law.chance, law.log_none) if n else 0
        count = tabled_binomial(streams, lane, tables, law.blocks, blocks, n - rest, law.chance)
    return count + tabled_binomial(streams, lane, tables, law.rest, rest, rest, law.chance)
