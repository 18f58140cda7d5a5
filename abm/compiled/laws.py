"""Binomial draws whose probability never changes, with all that can be worked out beforehand."""

import numpy as np

from abm.compiled.alias import ENTRIES, ROWS, alias_table, tabled_binomial
from abm.compiled.binomial import binomial_given
from abm.compiled.blocks import block_table, blocked_binomial, blocks_in_table
from abm.compiled.generator import Words
from abm.compiled.jit import inlined
from abm.streams import Streams
from patchmodel.arrays import Floats, Ints

_MOST_TABLES = 16  # 1.5 MB each
# `log_none` is that of the rarer outcome not happening. Without tables, `rows` and `most` are 0.
LAW = np.dtype([("chance", "f8"), ("log_none", "f8"), ("table", "u4"), ("rows", "i4"), ("most", "i8")])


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
        laws["table"][k], laws["rows"][k] = sum(map(len, tables)), ROWS
        tables.append(alias_table(chance))
        if people >= ROWS:
            laws["most"][k] = ROWS * (blocks_in_table(chance) + 1)
            tables.append(block_table(chance))
    return laws, np.concatenate(tables), law


@inlined
def draw(streams: Words, lane: int, law: np.record, tables: Streams, n: int) -> int:
    """Nobody takes no random number."""
    if n < law.rows:
        return tabled_binomial(streams, lane, tables, law.table, n)
    if n < law.most:
        whole = blocked_binomial(streams, lane, tables, law.table + ENTRIES, n // ROWS, law.chance)
        return whole + tabled_binomial(streams, lane, tables, law.table, n % ROWS)
    return binomial_given(streams, lane, n, law.chance, law.log_none) if n else 0
