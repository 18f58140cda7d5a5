"""How many people, or what proportion of them, a pulse takes in each stratum and patch."""

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats, Mask
from patchmodel.errors import ScenarioError
from patchmodel.resolve.by_stratum import by_stratum_and_patch, entries_of, require_split
from patchmodel.resolve.scope import Definition, Scope
from patchmodel.schema import ByStratum


def amounts_of(definition: Definition, scope: Scope, counted_in: Mask | None = None) -> tuple[Floats, Mask]:
    """The amounts, and where one is given. They are numbers of people if `counted_in` says in which strata."""
    term, is_share = scope.fixed(definition, is_amount=True), counted_in is None
    assert term.value is not None
    most = 1 if is_share else limits.PEOPLE / scope.spec.size
    if (outside := (term.value < 0) | (term.value > most)).any():
        k = int(outside.argmax())
        raise ScenarioError(
            f"the {'share' if is_share else 'number'} is {term.value[k]:g}{scope.place_in(term, k)}. "
            f"Make it from 0 to {most:g}."
        )
    amounts, given = scope.grid(term), np.ones((1, 1), bool)
    if counted_in is not None and amounts.any():
        require_split(definition, counted_in, scope.spec)
    # What a table leaves out is not set to 0.
    if isinstance(definition, dict):
        given = np.array([[patch in definition for patch in scope.patches]])
    elif isinstance(definition, ByStratum):
        entries = entries_of(definition, scope.strata, scope.patches)
        given = np.not_equal(by_stratum_and_patch(entries, definition.axes, scope.strata), None)  # type: ignore[call-overload]
    return amounts.ravel() * (1 if is_share else scope.spec.size), np.broadcast_to(given, amounts.shape).ravel()
