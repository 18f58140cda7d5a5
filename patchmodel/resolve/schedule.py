"""Puts the schedule together."""

from collections.abc import Callable, Iterator
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Ints, Mask
from patchmodel.errors import ScenarioError, located
from patchmodel.expressions.assembler import Assembler
from patchmodel.expressions.operations import Op
from patchmodel.expressions.terms import Term, apply
from patchmodel.memory import require_memory
from patchmodel.pulses import OUTSIDE, Kind, Pulse
from patchmodel.resolve.ageing import ageing_events
from patchmodel.resolve.amounts import amounts_of
from patchmodel.resolve.changes import ChangingScope
from patchmodel.resolve.names import compartment_indices
from patchmodel.resolve.repeats import repeat_times
from patchmodel.resolve.scope import Definition, Scope
from patchmodel.resolve.transfers import build_transfers
from patchmodel.resolve.windows import Window
from patchmodel.schedule import Schedule, Span, Switches
from patchmodel.schema import Intervention
from patchmodel.system import Cells

Into = tuple[tuple[str, str], ...]  # keys, each with its new label
_MOST_SPANS = 60  # more would hide the curves


def build_schedule(scope: ChangingScope, cells: Cells) -> Schedule | None:
    spec = scope.spec
    kinds = {
        "interventions": spec.interventions,
        "series": spec.series,
        "transfers": spec.transfers,
        "ageing events": [block for block in spec.ageing if block.every is not None],
    }
    if not any(kinds.values()):
        return None
    # At one time, people first age, are then transferred, and only then meet the interventions.
    timed: list[tuple[float, Pulse | range]] = [*ageing_events(scope.plain, cells)]
    if transfers := build_transfers(scope.plain, cells):
        timed += transfers.by_time()
    spans: list[Span] = []
    ends = cache(partial(_ends, scope.plain, cells))  # thousands of pulses share them
    triggered, marks = [], list({id(steps.times): steps.times for steps in scope.clocked}.values())
    for block, window in zip(spec.interventions, scope.windows, strict=True):
        with located(window.entry):
            pulses = tuple(_pulses(block, window, scope.plain, ends))
            if window.condition:
                triggered.append((window, pulses))
                marks.append(np.array([window.start, window.end]))
            else:
                moments = [window.start]
                if block.every is not None:
                    moments = repeat_times(block.every, window.start, window.end, scope.plain)
                if not block.table:
                    end = window.end if block.changes_rates and window.end < spec.time.end else None
                    spans += [Span(time, end, block.name) for time in moments if time < min(spec.time.end, window.end)]
                timed += [(time, pulse) for time in moments for pulse in pulses]
                if len(timed) > limits.ALL_PULSES + (transfers.time.size if transfers else 0):
                    raise ScenarioError(f"all repeats together pass the limit of {limits.ALL_PULSES:,}. Use a rate.")
    timed.sort(key=lambda pair: pair[0])
    pulse_times = np.array([time for time, _ in timed], float)
    times = np.setdiff1d(np.concatenate([pulse_times, *marks]), [np.inf])
    require_memory(8 * times.size * len(scope.clocked), "the interventions' times", "Use fewer.")
    levels = np.zeros((times.size + 1, len(scope.clocked)))
    for k, steps in enumerate(scope.clocked):
        levels[1:, k] = np.append(0, steps.values)[np.searchsorted(steps.times, times, side="right")]
    switches = _switches(triggered, scope) if triggered else None
    abrupt = [steps.times for steps in scope.clocked if not steps.is_smooth]
    leaps: list[Any] = [
        pulse_times,
        *{id(one): one for one in abrupt}.values(),
        *[[one.start, one.end] for one, _ in triggered],
    ]
    return Schedule(
        holds=tuple(kind for kind, given in kinds.items() if given),
        marks=times,
        is_abrupt=np.isin(times, np.concatenate(leaps)),
        levels=levels,
        pulse_times=pulse_times,
        pulses=tuple(pulse for _, pulse in timed),
        switches=switches,
        transfers=transfers,
        spans=tuple(spans) if len(spans) <= _MOST_SPANS else (),
    )


def _switches(triggered: list[tuple[Window, tuple[Pulse, ...]]], scope: ChangingScope) -> Switches:
    assembler = Assembler(scope.inputs)
    windows, met, totals, first = [window for window, _ in triggered], [], [], 0
    for window in windows:
        assert window.condition
        shape = window.condition.strata, window.condition.keys
        on, waiting = (Term(window.switches, setting=first + k).by_stratum(*shape) for k in (0, scope.switches))
        term = apply(Op.MULTIPLY, window.condition, waiting)
        if window.stop:
            term = apply(Op.ADD, term, apply(Op.MULTIPLY, window.stop, on))
        term = term.by_stratum(1, frozenset()) if term.strata > 1 else term  # one list of switches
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


def _ends(scope: Scope, cells: Cells, name: str, to: str | None, into: Into) -> tuple[Ints, Ints, Ints, Ints]:
    """A pulse's `source`, `target`, `home` and `arrival`."""

    def stages(name: str) -> Ints:
        return scope.stages.of(compartment_indices([name], scope.spec.disease)[0])

    own, cell, patches = stages(name), np.arange(len(cells)), len(scope.patches)
    source = own[..., None] * cell.size + cell
    target = np.full(source.shape, OUTSIDE)
    if to is not None:  # whoever changes only their stratum keeps their stage
        onward = stages(to)[scope.changed(dict(into))]
        target[:] = (onward if to == name else onward[:, :1])[..., None] * cell.size + cell
    home = np.broadcast_to(np.arange(len(own))[:, None, None] * patches + cells.home, source.shape)
    return source.ravel(), target.ravel(), home.ravel(), source[:, 0, :patches].ravel()


def _pulses(block: Intervention, window: Window, scope: Scope, ends: Callable[..., Any]) -> Iterator[Pulse]:
    def pulse(
        key: str, kind: Kind, amount: Definition, among: Mask, name: str, to: str | None = None, into: Into = ()
    ) -> Pulse:
        with located(key):
            source, target, home, arrival = ends(name, to, into)
            amounts, given = amounts_of(amount, scope, None if kind == "share" else among)
            where = np.outer(among, window.where).ravel() & given
            return Pulse(f"{window.entry}.{key}", kind, amounts, where, source, target, home, arrival)

    if move := block.move:
        if (move.share is None) == (move.number is None):
            raise ScenarioError("move: give either share or number.")
        into, among = block.into | move.into, window.among
        target = move.source if into and move.target is None else move.target
        if move.source == target:
            if not into:
                raise ScenarioError("move: from and to are the same. Change one.")
            among = among & (scope.changed(into) != np.arange(among.size))
        kind: Kind = "number" if move.share is None else "share"
        yield pulse("move", kind, getattr(move, kind), among, move.source, target, tuple(into.items()))
    for name, amount in block.add.items():
        yield pulse(f"add.{name}", "add", amount, scope.chosen(block.among | block.into), name)
    yield from (pulse(f"set.{name}", "set", amount, window.among, name) for name, amount in block.set.items())
