"""A scenario's interventions in words."""

import math
from collections.abc import Callable
from functools import partial

from patchmodel.calendars import time_in_words
from patchmodel.errors import listed
from patchmodel.resolve.scope import Scope
from patchmodel.resolve.windows import Window, windows_of
from patchmodel.schema import ByStratum, Course, Intervention, Spec
from patchmodel.strata import Chosen, in_words


def intervention_rows(spec: Spec, patches: tuple[str, ...]) -> list[list[str]]:
    """Each one's name, when, where and what."""
    windows = windows_of(Scope(spec, patches))
    return [
        [
            block.name or str(k),
            _when(block, window, partial(time_in_words, calendar=spec.time.calendar)),
            (listed(block.patches) if block.patches else "all patches") + in_strata(block.among),
            _what(block),
        ]
        for k, (block, window) in enumerate(zip(spec.interventions, windows, strict=True), 1)
    ]


def in_strata(among: Chosen) -> str:
    return f"; only {in_words(among)}" if among else ""


def _when(block: Intervention, window: Window, words: Callable[[float], str]) -> str:
    start, until = words(window.start), f" until {words(window.end)}" if window.end < math.inf else ""
    if block.when is not None:
        lasting = f", for {window.duration:g}" if window.duration < math.inf else ""
        limits = f" (from {start}{until})" if window.start or until else ""
        where = "in each patch " if window.switches > 1 else ""
        where = "in each stratum and patch " if window.condition and window.condition.strata > 1 else where
        stop = "" if block.until is None else f", {'or ' if lasting else ''}until {block.until}"
        return f"{where}{'whenever' if block.repeat else 'once'} {block.when}{limits}{lasting}{stop}"
    if block.every is not None:
        return f"every {amount_in_words(block.every)} from {start}{until}"
    return f"from {start}{until}" if block.changes_rates else f"at {start}"


def _what(block: Intervention) -> str:
    parts = [f"{name} becomes {amount_in_words(value)}" for name, value in block.parameters.items()]
    if isinstance(block.table, Course):
        parts += [f"{name} follows a table of {len(values):,} values" for name, values in block.table.values.items()]
    if block.travel is not None:
        parts.append(f"travel times {amount_in_words(block.travel)}")
    if move := block.move:
        who = (
            f"{amount_in_words(move.number)} a patch"
            if move.share is None
            else f"a proportion {amount_in_words(move.share)}"
        )
        into = block.into | move.into
        ends = [*([move.target] if move.target not in (None, move.source) else []), *([in_words(into)] if into else [])]
        parts.append(f"{who} of {move.source} " + (f"moved to {', '.join(map(str, ends))}" if ends else "removed"))
    parts += [f"{amount_in_words(value)} a patch added to {name}" for name, value in block.add.items()]
    return "; ".join(parts + [f"{name} set to {amount_in_words(value)} a patch" for name, value in block.set.items()])


def amount_in_words(value: object) -> str:
    if isinstance(value, ByStratum):
        return f"{amount_in_words(value.values)} by {' and '.join(value.axes)}"
    if isinstance(value, dict):
        return (
            "("
            + ", ".join(f"{name}: {amount_in_words(entry)}" for name, entry in list(value.items())[:8])
            + (", ..." if len(value) > 8 else "")
            + ")"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(amount_in_words, value[:8])) + (", ..." if len(value) > 8 else "") + "]"
    return f"{value:.10g}" if isinstance(value, float | int) else str(value)
