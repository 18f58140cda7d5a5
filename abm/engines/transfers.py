"""Draws whom each recorded movement takes. Each draw follows from the run's seed and the row, on every engine."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from abm.samplers.hypergeometric import hypergeometric
from abm.samplers.splitmix import word_at
from abm.streams import Streams
from patchmodel.arrays import Ints, Mask
from patchmodel.compiled.jit import call_kernel, inlined
from patchmodel.pulses import OUTSIDE, Passage
from patchmodel.transfers import Transfers


class _Table(NamedTuple):
    """See `Transfers`."""

    origin: Ints
    destination: Ints
    number: Ints
    block: Ints
    movers: Mask
    newcomers: Ints
    cells: Ints  # in the order of their homes
    first_cell: Ints  # by patch, and one more: where its cells begin among those


_tables = WeakKeyDictionary[Transfers, _Table]()


def transfer_counts(transfers: Transfers, rows: range, people: Ints, seeds: Streams) -> bool:
    """`people` is by run and state. Returns whether any row found too few."""
    no_log = np.empty((3, 0), np.int64)
    return call_kernel(
        _draw, _table_of(transfers), np.arange(rows.start, rows.stop), people, seeds[:, 1].copy(), no_log
    )[1]


def transfer_passage(transfers: Transfers, rows: Ints, people: Ints, seed: Streams) -> tuple[Passage, bool]:
    """For one round of rows in one run, whose `people` stay as they are."""
    log = np.empty((3, people.size + rows.size), np.int64)
    logged, is_short = call_kernel(_draw, _table_of(transfers), rows, people[None].copy(), seed[1:2].copy(), log)
    return Passage(log[0, :logged], log[1, :logged], log[2, :logged], is_transfer=True), is_short


def _table_of(transfers: Transfers) -> _Table:
    if transfers not in _tables:
        rows = transfers.origin, transfers.destination, np.rint(transfers.number), transfers.block
        cells = np.argsort(transfers.home, kind="stable")
        _tables[transfers] = _Table._make(
            [
                *[column.astype(np.int64) for column in rows],
                transfers.movers.copy(),
                transfers.newcomers.astype(np.int64),
                cells,
                np.searchsorted(transfers.home[cells], np.arange(len(transfers.patches) + 1)),
            ]
        )
    return _tables[transfers]


def _draw(table: _Table, rows: Ints, people: Ints, keys: Streams, log: Ints) -> tuple[int, bool]:
    """Each row is a multivariate hypergeometric draw. Returns how much of the log is filled, if it has room."""
    cells, stages, logged, is_short = table.cells.size, table.movers.shape[1], 0, False
    for run in range(len(people)):
        for row in rows:
            origin, destination, block, wanted = (
                table.origin[row],
                table.destination[row],
                table.block[row],
                table.number[row],
            )
            if origin == OUTSIDE:
                logged = _move(people, run, OUTSIDE, table.newcomers[block] * cells + destination, wanted, log, logged)
                continue
            first, stop, key, left = table.first_cell[origin], table.first_cell[origin + 1], word_at(keys[run], row), 0
            for stage in range(stages):
                for k in range(first, stop if table.movers[block, stage] else first):
                    left += people[run, stage * cells + table.cells[k]]
            is_short, wanted = is_short or wanted > left, min(wanted, left)
            for stage in range(stages):
                for k in range(first, stop if table.movers[block, stage] else first):
                    source = stage * cells + table.cells[k]
                    if wanted and people[run, source]:
                        left -= people[run, source]
                        taken = hypergeometric(people[run, source], left, wanted, word_at(key, source))
                        target = OUTSIDE if destination == OUTSIDE else stage * cells + destination
                        wanted, logged = wanted - taken, _move(people, run, source, target, taken, log, logged)
    return logged, is_short


@inlined
def _move(people: Ints, run: int, source: int, target: int, number: int, log: Ints, logged: int) -> int:
    if source != OUTSIDE:
        people[run, source] -= number
    if target != OUTSIDE:
        people[run, target] += number
    if not (number and log.size):
        return logged
    log[0, logged], log[1, logged], log[2, logged] = source, target, number
    return logged + 1
