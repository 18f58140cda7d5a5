"""Interventions that are valid, but unlikely to do what was meant."""

from collections import Counter
from collections.abc import Iterator

from patchmodel.doubts.conditions import can_hold
from patchmodel.doubts.overriding import Overrides, changed_by
from patchmodel.errors import listed, quoted
from patchmodel.expressions.uses import names_behind
from patchmodel.resolve.scope import Scope
from patchmodel.resolve.windows import Window, windows_of
from patchmodel.scenario import Scenario, spec_of, system_of
from patchmodel.schema import Intervention, Spec


def intervention_doubts(scenario: Scenario) -> Iterator[str]:
    spec = spec_of(scenario)
    if not spec.interventions:
        return
    scope = Scope(spec, scenario.patches)
    windows, changes = windows_of(scope), Counter(name for block in spec.interventions for name in changed_by(block))
    overrides = Overrides(spec, windows)
    for block, window in zip(spec.interventions, windows, strict=True):
        found = [
            *_about_times(block, window, spec.time.end),
            *_about_amounts(block, spec, changes),
            *_about_values(block, window, scope, changes),
            *_about_overriding(block, window, overrides),
        ]
        if block.when and "==" in block.when + (block.until or ""):
            found.append("when: the ODE passes a value without ever being equal to it. Compare with <= or >=.")
        elif window.condition and not can_hold(window.condition, system_of(scenario)):
            found.append(
                f"when: {quoted(block.when)} can never hold among these people, so it does nothing. A proportion "
                "runs from 0 to 1, and counts are divided by size."
            )
        yield from (f"{window.entry}: {doubt}" for doubt in found)


def _about_times(block: Intervention, window: Window, end: float) -> Iterator[str]:
    if window.start > end:
        yield f"it starts at {window.start:g}, after time.end, so it does nothing."
    elif window.start == end and not block.changes_people:
        yield f"it starts at {window.start:g}, which is time.end, so it does nothing."
    # A length of 0 that comes from a parameter is how a scenario switches a measure off.
    elif 0 in (block.duration, block.end) or (isinstance(block.end, float) and block.start == block.end):
        yield "it ends as it starts, so it changes no rate and repeats nothing."
    elif block.table and window.start == window.end:
        yield "it ends before the first time in its table, so it does nothing."


def _about_amounts(block: Intervention, spec: Spec, changes: Counter[str]) -> Iterator[str]:
    moved = [amount for amount in (block.move.share, block.move.number) if amount is not None] if block.move else []
    amounts = [*block.add.values(), *block.set.values(), *moved]
    named = {patch for amount in amounts if isinstance(amount, dict) for patch in amount}
    if block.patches and (outside := sorted(named - set(block.patches))):
        yield f"the amount for {listed(outside)} does nothing, since that is not among its patches."
    if 0 in [*block.add.values(), *moved]:
        yield "an amount of 0 adds or moves nobody."
    used, own = names_behind(spec, [amounts, block.when, block.until, block.travel]), changed_by(block)
    if stale := sorted(name for name in used if changes[name] > (name in own)):
        yield (
            f"its condition and amounts take {listed(stale)} from [parameters]. "
            "They do not follow other interventions, as rates do."
        )


def _about_values(block: Intervention, window: Window, scope: Scope, changes: Counter[str]) -> Iterator[str]:
    if block.travel == 1:
        yield "travel is a factor, and 1 changes nothing. To stop travel, write 0."
    for name, new in block.parameters.items():
        if name in scope.spec.series:
            continue
        before = scope.grid(scope.lookup(name)).ravel()[window.places]
        is_same = isinstance(new, float) and changes[name] == 1 and (before == new).all()
        if (is_same and names_behind(scope.spec, scope.spec.parameters[name]).isdisjoint(changes)) or new == name:
            yield f"parameters: {quoted(name)} has that value already, so this does nothing."


def _about_overriding(block: Intervention, window: Window, overrides: Overrides) -> Iterator[str]:
    for name in sorted(changed_by(block)):
        for later, other, replaced in overrides.of(name, window):
            # One value may well follow another. A table is meant to lie under the measures.
            if later.start <= window.start or (other.table and not block.table):
                lost = f"its change to {quoted(name)} is lost from time {max(later.start, window.start):g}, because"
                if replaced == name:
                    yield (
                        f"{lost} {later.entry} comes later in the file and replaces the value. Put that block first, "
                        "or give this one an earlier end."
                    )
                else:
                    yield (
                        f"{lost} it acts only through {quoted(replaced)}, which {later.entry} replaces. Change "
                        f"{quoted(replaced)} itself, in a block after that one."
                    )
                break
