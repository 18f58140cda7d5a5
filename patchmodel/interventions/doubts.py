"""Interventions that are valid, but unlikely to do what was meant."""

from collections.abc import Iterator

from patchmodel.errors import listed
from patchmodel.expressions.uses import names_behind
from patchmodel.resolve.scope import Scope
from patchmodel.resolve.windows import windows_of
from patchmodel.schema import Course, Intervention, Spec


def intervention_doubts(spec: Spec, patches: tuple[str, ...]) -> Iterator[str]:
    windows = windows_of(Scope(spec, patches)) if spec.interventions else []
    changed = list(map(_changed, spec.interventions))
    for k, (block, window) in enumerate(zip(spec.interventions, windows, strict=True)):
        entry, amounts = window.entry, [*block.add.values(), *block.set.values()]
        amounts += filter(None, (block.move.share, block.move.number)) if block.move else ()
        if window.start > spec.time.end:
            yield f"{entry}: it starts at {window.start:g}, after time.end, so it does nothing."
        named = {patch for amount in amounts if isinstance(amount, dict) for patch in amount}
        if block.patches and (outside := sorted(named - set(block.patches))):
            yield f"{entry}: the amount for {listed(outside)} does nothing, since that is not among its patches."
        if block.when and "==" in block.when:
            yield f"{entry}: when: the ODE passes a value without ever being equal to it. Compare with <= or >=."
        used = names_behind(spec, [amounts, block.when, block.travel])
        if stale := sorted(used & set().union(*changed[:k], *changed[k + 1 :])):
            yield (
                f"{entry}: its condition and amounts take {listed(stale)} from [parameters]. "
                "They do not follow other interventions, as rates do."
            )


def _changed(block: Intervention) -> set[str]:
    return {*block.parameters, *(block.table.values if isinstance(block.table, Course) else ())}
