"""When and where each intervention applies."""

import math
from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Mask
from patchmodel.calendars import NEEDS_START
from patchmodel.errors import ScenarioError, located, quoted
from patchmodel.expressions.dates import date_in
from patchmodel.expressions.operations import COMPARISONS, Op
from patchmodel.expressions.terms import Term, apply, constant, spread
from patchmodel.expressions.uses import names_behind
from patchmodel.option_checks import require_in_order
from patchmodel.resolve.names import patch_index
from patchmodel.resolve.scope import Scope
from patchmodel.schedule import tidy_time
from patchmodel.schema import Course, Intervention


class Window(NamedTuple):
    number: int  # of the block, from 1
    start: float
    end: float
    duration: float  # counted from when the condition is met
    where: Mask  # by patch
    among: Mask  # by stratum
    condition: Term | None  # 1 where it holds
    stop: Term | None  # likewise, for the condition that ends it
    repeats: bool

    @property
    def entry(self) -> str:
        return f"interventions[{self.number}]"

    @property
    def places(self) -> Mask:
        """By stratum and patch."""
        return np.outer(self.among, self.where).ravel()

    @property
    def switches(self) -> int:
        return self.condition.length if self.condition else 0


def windows_of(scope: Scope) -> list[Window]:
    windows = []
    for number, block in enumerate(scope.spec.interventions, 1):
        with located(f"interventions[{number}]"):
            _check_keys(block)
            windows.append(_window(number, block, scope))
    return windows


def _check_keys(block: Intervention) -> None:
    if not (block.changes_rates or block.changes_people):
        raise ScenarioError("it does nothing. Give it parameters, travel, table, move, add or set.")
    if block.into and not (block.move or block.add):
        raise ScenarioError("into goes with a move or an add. To limit the intervention to some strata, use in.")
    if block.when is None and block.end is not None and block.duration is not None:
        raise ScenarioError("give end or duration, not both.")
    if block.every is not None and block.when is not None:
        raise ScenarioError("what starts on a condition cannot be repeated with every. Use repeat = true.")
    if block.when is None and (block.until is not None or block.repeat):
        raise ScenarioError("until and repeat go with when. Add it; or for fixed times, use end and every.")
    if block.repeat and block.until is None and block.duration is None:
        raise ScenarioError(
            "repeat: it can start again only once it has ended. Give until or duration. To switch on and off at one "
            "threshold, write the comparison in the rate."
        )
    if block.every is not None and block.changes_rates:
        raise ScenarioError("every repeats a move, add or set at fixed times. Give the rest a block of its own.")
    if block.table is not None and block.when is not None:
        raise ScenarioError("a table has its own times. Remove when, or give it a block of its own.")
    lasts = block.duration is not None or block.until is not None or (block.end is not None and block.when is None)
    if lasts and not block.changes_rates and block.every is None and not block.repeat:
        raise ScenarioError(
            "a move, add or set happens at once. Remove end, duration and until, or repeat it with every or repeat."
        )
    if isinstance(course := block.table, Course):
        if any(len(values) != len(course.times) for values in course.values.values()):
            raise ScenarioError(f"table.values: give each parameter {len(course.times)} values, one for each time.")
        require_in_order("table.times", course.times)


def _window(number: int, block: Intervention, scope: Scope) -> Window:
    def time(key: str) -> float:
        with located(key):
            _refuse_dates(getattr(block, key), scope)
            return math.inf if getattr(block, key) is None else tidy_time(scope.number(getattr(block, key), least=0))

    start, end, duration = map(time, ("start", "end", "duration"))
    with located("every"):
        _refuse_dates(block.every, scope)
    if block.when is None:
        end = min(end, tidy_time(start + duration))
    if end < start:
        raise ScenarioError(f"it ends at {end:g}, before its start at {start:g}. For a length of time, use duration.")
    if block.repeat and duration == 0:
        raise ScenarioError("duration: with repeat, it must be above 0.")
    if isinstance(block.table, Course) and block.table.times[0] > start:
        if block.parameters or block.travel is not None or block.changes_people:
            raise ScenarioError("the table begins after the start. Give it a block of its own.")
        start = min(block.table.times[0], end)
    where = np.full(len(scope.patches), not block.patches)
    with located("patches"):
        where[[patch_index(name, scope.positions) for name in block.patches or ()]] = True
    with located("when"):
        condition = None if block.when is None else _condition(block.when, scope)
    with located("until"):
        stop = None if block.until is None else _condition(block.until, scope)
    if condition and stop:  # or it would start and end at once, for ever
        condition = apply(Op.MULTIPLY, condition, apply(Op.SUBTRACT, constant(1), stop))
    among = scope.chosen(block.among)
    if condition and condition.strata > 1:
        condition = apply(Op.MULTIPLY, spread(condition, among.size, where.size), scope.indicator(where, among))
    elif condition and condition.length > 1:
        condition = apply(Op.MULTIPLY, condition, constant(where))
    return Window(number, start, end, duration, where, among, condition, stop, block.repeat)


def _refuse_dates(source: float | str | None, scope: Scope) -> None:
    if not isinstance(source, str):
        return
    for text in [source, *[scope.spec.parameters.get(name) for name in sorted(names_behind(scope.spec, source))]]:
        if isinstance(text, str) and (date := date_in(text, short_years=text == source)):
            raise ScenarioError(
                f"{quoted(date)} looks like a date, and would be read as arithmetic. "
                + ("Write it like 2020-03-16." if scope.spec.time.start else f"{NEEDS_START}, and write it like that.")
            )


def _condition(text: str, scope: Scope) -> Term:
    term = scope.term(text)
    if term.uses_time or not term.uses_people:
        raise ScenarioError(f"{quoted(text)} must depend on people, and not on t. For times, use start and end.")
    if not _is_logical(term):
        raise ScenarioError(f'{quoted(text)} is not a condition. Write a comparison, such as "total(I) > 100".')
    return apply(Op.GREATER, term, constant(0))


def _is_logical(term: Term) -> bool:
    if term.op in (Op.ADD, Op.MULTIPLY, Op.MIN, Op.MAX, Op.TOTAL, Op.NETWORK):
        return all(operand.value is not None or _is_logical(operand) for operand in term.operands)
    return term.op in COMPARISONS
