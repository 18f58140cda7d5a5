"""A scenario's interventions in words."""

import math

from patchmodel.errors import listed
from patchmodel.resolve.scope import Scope
from patchmodel.resolve.windows import Window, windows_of
from patchmodel.schema import Course, Intervention, Spec


def intervention_rows(spec: Spec, patches: tuple[str, ...]) -> list[list[str]]:
    """Each one's name, when, where and what."""
    windows = windows_of(Scope(spec, patches))
    return [
        [
            block.name or str(k),
            _when(block, window),
            listed(block.patches) if block.patches else "all patches",
            _what(block),
        ]
        for k, (block, window) in enumerate(zip(spec.interventions, windows, strict=True), 1)
    ]


def _when(block: Intervention, window: Window) -> str:
    until = f" until {window.end:g}" if window.end < math.inf else ""
    if block.when is not None:
        lasting = f", for {window.duration:g}" if window.duration < math.inf else ""
        limits = f" (from {window.start:g}{until})" if window.start or until else ""
        where = "in each patch " if window.switches > 1 else ""
        stop = "" if block.until is None else f", {'or ' if lasting else ''}until {block.until}"
        return f"{where}{'whenever' if block.repeat else 'once'} {block.when}{limits}{lasting}{stop}"
    if window.every:
        return f"every {window.every:g} from {window.start:g}{until}"
    return f"from {window.start:g}{until}" if block.changes_rates else f"at {window.start:g}"


def _what(block: Intervention) -> str:
    parts = [f"{name} becomes {_amount(value)}" for name, value in block.parameters.items()]
    if isinstance(block.table, Course):
        parts += [f"{name} follows a table of {len(values):,} values" for name, values in block.table.values.items()]
    if block.travel is not None:
        parts.append(f"travel times {_amount(block.travel)}")
    if move := block.move:
        who = f"{_amount(move.number)} a patch" if move.share is None else f"a proportion {_amount(move.share)}"
        parts.append(f"{who} of {move.source} " + ("removed" if move.target is None else f"moved to {move.target}"))
    parts += [f"{_amount(value)} a patch added to {name}" for name, value in block.add.items()]
    return "; ".join(parts + [f"{name} set to {_amount(value)} a patch" for name, value in block.set.items()])


def _amount(value: object) -> str:
    if isinstance(value, dict):
        return (
            "("
            + ", ".join(f"{name}: {_amount(entry)}" for name, entry in list(value.items())[:8])
            + (", ..." if len(value) > 8 else "")
            + ")"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(_amount, value[:8])) + (", ..." if len(value) > 8 else "") + "]"
    return f"{value:.10g}" if isinstance(value, float | int) else str(value)
