"""Puts the schedule together."""

from collections.abc import Callable, Iterator
from functools import cache, partial, reduce
from typing import Literal

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats, Ints
from patchmodel.errors import ScenarioError, located
from patchmodel.expressions.assembler import Assembler
from patchmodel.expressions.operations import Op
from patchmodel.expressions.terms import Term, apply
from patchmodel.memory import require_memory
from patchmodel.pulses import OUTSIDE, Pulse
from patchmodel.resolve.changes import ChangingScope
from patchmodel.resolve.names import compartment_indices
from patchmodel.resolve.scope import Definition, Scope
from patchmodel.resolve.stages import stages_in
from patchmodel.resolve.windows import Window
from patchmodel.schedule import Schedule, Switches, tidy_time
from patchmodel.schema import Intervention
from patchmodel.system import Cells


def build_schedule(scope: ChangingScope, cells: Cells) -> Schedule | None:
    if not scope.windows:
        return None
    timed: list[tuple[float, Pulse]] = []
    ends = cache(partial(_ends, scope.plain, cells))  # thousands of pulses share them
    triggered, marks = [], list({id(steps.times): steps.times for steps in scope.clocked}.values())
    for block, window in zip(scope.spec.interventions, scope.windows, strict=True):
        with located(window.entry):
            pulses = tuple(_pulses(block, window, scope.plain, ends))
            if window.condition:
                triggered.append((window, pulses))
                marks.append(np.array([window.start, window.end]))
            else:
                timed += [(time, pulse) for time in _times(window, scope.spec.time.end) for pulse in pulses]
                if len(timed) > limits.ALL_PULSES:
                    raise ScenarioError(f"all repeats together pass the limit of {limits.ALL_PULSES:,}. Use a rate.")
    timed.sort(key=lambda pair: pair[0])
    pulse_times = np.array([time for time, _ in timed], float)
    times = np.setdiff1d(np.concatenate([pulse_times, *marks]), [np.inf])
    require_memory(8 * times.size * len(scope.clocked), "the interventions' times", "Use fewer.")
    levels = np.zeros((times.size + 1, len(scope.clocked)))
    for k, steps in enumerate(scope.clocked):
        levels[1:, k] = np.append(0, steps.values)[np.searchsorted(steps.times, times, side="right")]
    switches = _switches(triggered, scope) if triggered else None
    return Schedule(times, levels, pulse_times, tuple(pulse for _, pulse in timed), switches)


def _times(window: Window, end: float) -> list[float]:
    if window.every is None:
        return [window.start]
    count = (min(window.end, end) - window.start) / window.every + 2
    if count > limits.PULSES:
        raise ScenarioError(f"every: {count:.3g} repeats are more than the limit of {limits.PULSES:,}. Use a rate.")
    times = (tidy_time(window.start + k * window.every) for k in range(int(count)))
    return [time for time in times if time < window.end]


def _switches(triggered: list[tuple[Window, tuple[Pulse, ...]]], scope: ChangingScope) -> Switches:
    assembler = Assembler(scope.inputs)
    windows, met, totals, first = [window for window, _ in triggered], [], [], 0
    for window in windows:
        assert window.condition
        term = apply(Op.MULTIPLY, window.condition, Term(window.switches, setting=scope.switches + first))
        if window.stop:
            term = apply(Op.ADD, term, apply(Op.MULTIPLY, window.stop, Term(window.switches, setting=first)))
        met.append(assembler.offsets(term, np.arange(window.switches)))
        totals.append(apply(Op.TOTAL, term))
        first += window.switches
    [alarm] = assembler.offsets(reduce(lambda some, more: apply(Op.ADD, some, more), totals), np.zeros(1, int))
    owner = np.repeat(np.arange(len(windows)), [window.switches for window in windows])
    opens, closes, duration = np.array([(window.start, window.end, window.duration) for window in windows])[owner].T
    pulses = tuple(pulses for _, pulses in triggered)
    has_stop, repeats = np.array([(window.stop is not None, window.repeats) for window in windows])[owner].T
    return Switches(
        assembler.finish(), int(alarm), np.concatenate(met), opens, closes, duration, has_stop, repeats, owner, pulses
    )


def _ends(scope: Scope, cells: Cells, name: str, to: str | None) -> tuple[Ints, Ints, Ints]:
    """A pulse's `source`, `target` and `home`."""

    def states(name: str) -> Ints:
        [compartment] = compartment_indices([name], scope.spec.disease)
        stages = np.array(stages_in(scope.stage_compartment, compartment))
        return (stages[:, None] * len(cells) + np.arange(len(cells))).ravel()

    source = states(name)
    target = np.full(source.size, OUTSIDE) if to is None else states(to)[source % len(cells)]
    return source, target, cells.home[source % len(cells)]


def _pulses(
    block: Intervention, window: Window, scope: Scope, ends: Callable[[str, str | None], tuple[Ints, Ints, Ints]]
) -> Iterator[Pulse]:
    def pulse(
        key: str, kind: Literal["share", "number", "add", "set"], amount: Definition, name: str, to: str | None = None
    ) -> Pulse:
        with located(key):
            (source, target, home), where = ends(name, to), window.where
            if isinstance(amount, dict):  # a patch that it leaves out is not set to 0
                named = [scope.positions[patch] for patch in amount if patch in scope.positions]
                where = where & np.isin(np.arange(where.size), named)
            amounts = _amounts(amount, kind == "share", scope)
            return Pulse(f"{window.entry}.{key}", kind, amounts, where, source, target, home)

    if move := block.move:
        if (move.share is None) == (move.number is None):
            raise ScenarioError("move: give either share or number.")
        if move.source == move.target:
            raise ScenarioError("move: from and to are the same. Change one.")
        if move.share is not None:
            yield pulse("move", "share", move.share, move.source, move.target)
        if move.number is not None:
            yield pulse("move", "number", move.number, move.source, move.target)
    yield from (pulse(f"add.{name}", "add", amount, name) for name, amount in block.add.items())
    yield from (pulse(f"set.{name}", "set", amount, name) for name, amount in block.set.items())


def _amounts(definition: Definition, is_share: bool, scope: Scope) -> Floats:
    amounts = scope.values(definition)
    most = 1 if is_share else limits.PEOPLE / scope.spec.size
    if (outside := (amounts < 0) | (amounts > most)).any():
        k = int(outside.argmax())
        raise ScenarioError(
            f"the {'share' if is_share else 'number'} is {amounts[k]:g}{scope.in_patch(k, amounts.size)}. "
            f"Make it from 0 to {most:g}."
        )
    return np.broadcast_to(amounts, len(scope.patches)) * (1 if is_share else scope.spec.size)
