"""Ageing, as a flow or as an event. Whoever ages keeps their compartment, stage and place."""

import math
from collections.abc import Iterator

import numpy as np

from patchmodel.arrays import Floats, Mask
from patchmodel.errors import ScenarioError, listed, located
from patchmodel.expressions.terms import Term
from patchmodel.pulses import Pulse
from patchmodel.resolve.amounts import amounts_of
from patchmodel.resolve.channels import PhaseBuilder, StageChanges
from patchmodel.resolve.repeats import repeat_times
from patchmodel.resolve.scope import Scope
from patchmodel.schema import Ageing
from patchmodel.system import Cells


def add_ageing(builder: PhaseBuilder, scope: Scope, cells: Cells) -> None:
    """The blocks that have a rate."""
    cell = np.arange(len(cells))
    for number, block in enumerate(scope.spec.ageing, 1):
        with located(entry := f"ageing[{number}]"):
            _check(block)
            if block.rate is not None:
                changes = _stage_changes(block, scope)
                with located("rate"):
                    rate = rate_of(block, scope)
                    builder.add(entry, changes, (cell, cell), np.ones(cell.size), ([rate], cells.place))


def ageing_events(scope: Scope, cells: Cells) -> Iterator[tuple[float, Pulse]]:
    """Those of the blocks that have `every`, each with its time."""
    for number, block in enumerate(scope.spec.ageing, 1):
        if block.every is None:
            continue
        with located(entry := f"ageing[{number}]"):
            changes, cell = _stage_changes(block, scope), np.arange(len(cells))
            source, target = ((stages[:, None] * cell.size + cell).ravel() for stages in changes[:2])
            home = (changes.stratum[:, None] * len(scope.patches) + cells.home).ravel()
            with located("share"):
                share, where = shares_of(block, scope)
            with located("start"):
                start = 0.0 if block.start is None else scope.number(block.start, least=0)
            times = repeat_times(block.every, start, math.inf, scope)
        pulse = Pulse(entry, "share", share, where, source, target, home, np.empty(0, np.int64))
        yield from ((time, pulse) for time in (times[1:] if block.start is None else times))


def rate_of(block: Ageing, scope: Scope) -> Term:
    return scope.term(block.rate) if isinstance(block.rate, float | str) else scope.fixed(block.rate)


def shares_of(block: Ageing, scope: Scope) -> tuple[Floats, Mask]:
    """See `amounts_of`."""
    return amounts_of(1.0 if block.share is None else block.share, scope)


def key_of(block: Ageing, keys: tuple[str, ...]) -> str:
    if block.by is None and len(keys) > 1 and "age" not in keys:
        raise ScenarioError(f"by: say which of {listed(keys)} holds the ages.")
    return block.by or (keys[0] if len(keys) == 1 else "age")


def _check(block: Ageing) -> None:
    if (block.rate is None) == (block.every is None):
        raise ScenarioError("give either rate, for a steady flow, or every, for everyone at once.")
    if block.every is None and (block.start is not None or block.share is not None):
        raise ScenarioError("start and share go with every. Remove them, or write them into the rate.")


def _stage_changes(block: Ageing, scope: Scope) -> StageChanges:
    key, stages = key_of(block, scope.strata.keys), scope.stages
    with located("by"):
        scope.strata.check_key(key)
    older = np.concatenate([stages.of(k)[scope.strata.older(key)].ravel() for k in np.unique(stages.compartment)])
    source = np.flatnonzero(scope.stages_of(block.who, {}) & (older != np.arange(len(stages))))
    return StageChanges(source, older[source], stages.stratum[source])
