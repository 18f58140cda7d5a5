"""Works out many timed changes of one value in advance, so that rates cost no more for thousands of them."""

from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints
from patchmodel.errors import ScenarioError
from patchmodel.expressions.operations import ELEMENTWISE
from patchmodel.expressions.parsing import parse
from patchmodel.expressions.terms import Term, constant
from patchmodel.expressions.tree import Apply, Node
from patchmodel.memory import require_memory
from patchmodel.resolve.scope import Scope
from patchmodel.resolve.windows import Window
from patchmodel.schema import Course

_FEW = 16  # changes, which are left to the rates


class Steps(NamedTuple):
    """A setting that follows the clock: 0, and from each time its value."""

    times: Floats
    values: Floats
    is_smooth: bool = False  # the rates do not jump at those times


class Change(NamedTuple):
    window: Window
    new: Term | Floats | str  # a constant or an expression; with a `course`, the values at its times
    course: Course | None = None


class Merged(NamedTuple):
    changes: int  # how many it stands for
    times: Floats
    is_active: Floats  # from each time: 1 if any of them holds
    values: Floats  # by time and patch, or with one column for all; 0 while none holds


class _NotInAdvance(Exception):
    """It depends on time, the stratum, other patches or the parameter set, or is a fault that is named later."""


def merged_prefix(changes: list[Change], name: str | None, scope: Scope) -> Merged | None:
    """As many of the first changes as follow the clock in steps. Without a `name`, they are factors on travel."""
    plain = constant(1) if name is None else scope.lookup(name)
    if len(changes) <= _FEW or (base := plain.value) is None or base.ndim > 1 or plain.strata > 1:
        return None
    count, by_patch = 0, base.size > 1
    for window, new, course in changes:
        if window.condition or not window.among.all() or (course and course.between != "steps"):
            break
        try:
            if isinstance(new, str):
                width = np.size(_evaluate(parse(new), name, 1.0, scope))
            else:
                width = _by_patch(new, scope).size if isinstance(new, Term) else 1
        except _NotInAdvance:
            break
        count, by_patch = count + 1, by_patch or width > 1 or (name is not None and not window.where.all())
    if count <= _FEW:
        return None
    edges = [[window.start, window.end, *(course.times if course else ())] for window, _, course in changes[:count]]
    times, width = np.setdiff1d(np.concatenate(edges), [np.inf]), len(scope.patches) if by_patch else 1
    require_memory(24 * times.size * width, "the interventions' times in every patch", "Use fewer.")
    values, is_active = np.tile(np.broadcast_to(base, width), (times.size, 1)), np.zeros(times.size)
    for window, new, course in changes[:count]:
        rows = slice(*np.searchsorted(times, [window.start, window.end]))
        columns = np.flatnonzero(window.where) if by_patch else np.zeros(1, int)
        if isinstance(new, str):
            new = _evaluate(parse(new), name, values[rows, columns], scope, columns)
        elif isinstance(new, Term):
            new = _by_patch(new, scope)
            new = values[rows, columns] * new if name is None else new[columns % new.size]
        else:
            assert course
            new = new[np.searchsorted(course.times, times[rows], side="right") - 1, None]
        values[rows, columns], is_active[rows] = new, 1
    return Merged(count, times, is_active, values * is_active[:, None]) if np.isfinite(values).all() else None


def _evaluate(node: Node, own: str | None, so_far: Floats | float, scope: Scope, columns: Ints | None = None) -> Floats:
    if isinstance(node, Apply):
        if node.op not in ELEMENTWISE:
            raise _NotInAdvance
        with np.errstate(all="ignore"):
            return 1.0 * ELEMENTWISE[node.op](*[_evaluate(part, own, so_far, scope, columns) for part in node.operands])
    if node == own:
        return np.asarray(so_far)
    try:
        term = scope.bound(node)
    except ScenarioError:
        raise _NotInAdvance from None
    values = _by_patch(term, scope)
    return values if columns is None else values[columns % term.length]


def _by_patch(term: Term, scope: Scope) -> Floats:
    if term.value is None or term.value.ndim > 1 or term.strata > 1 or term.length not in (1, len(scope.patches)):
        raise _NotInAdvance
    return term.value
