"""Whether a condition can hold at all, by interval arithmetic."""

from functools import cache

import numpy as np

from patchmodel.expressions.bounds import Bounds, result_bounds
from patchmodel.expressions.operations import Op
from patchmodel.expressions.program import Instruction
from patchmodel.expressions.terms import Term
from patchmodel.system import System


def can_hold(condition: Term, system: System) -> bool:
    """False only where that is sure, as for I / N > 2, or for more cases than there will ever be people."""
    can_grow = system.disease.births or (system.schedule and system.schedule.adds_people)
    most = np.inf if can_grow else system.initial.sum() / system.size

    @cache
    def counted(term: Term) -> frozenset[int] | None:
        """The inputs that it adds up, if it is a sum of different ones."""
        if term.offset is not None:
            return frozenset([term.offset])
        if term.op is Op.NETWORK and term.strata == 1 and (term.matrix.data == 1).all():  # over the strata
            return counted(term.operands[0])
        parts = list(map(counted, term.operands)) if term.op is Op.ADD else [None]
        known = [part for part in parts if part is not None]
        return known[0] | known[1] if len(known) == 2 and known[0].isdisjoint(known[1]) else None

    def is_proportion(part: Term, whole: Term) -> bool:
        if part.op is Op.TOTAL and whole.op is Op.TOTAL:
            part, whole = part.operands[0], whole.operands[0]
        some, everyone = counted(part), counted(whole)
        return some is not None and everyone is not None and some <= everyone

    @cache
    def bounds(term: Term) -> Bounds:
        if term.value is not None:
            return term.value, term.value
        if term.setting is not None or term.uses_time:  # a series
            return np.full(term.length, -np.inf), np.full(term.length, np.inf)
        if term.op is None or counted(term.operands[0] if term.op is Op.TOTAL else term):
            return np.zeros(term.length), np.full(term.length, most)
        if term.op is Op.DIVIDE_OR_ZERO and is_proportion(*term.operands):
            return np.zeros(term.length), np.ones(term.length)
        return result_bounds(Instruction(term.op, slice(0), (), term.matrix), list(map(bounds, term.operands)))

    return bool((bounds(condition)[1] > 0).any())
