"""The matrices, over all strata, by which rates add up over some of them."""

from collections.abc import Collection

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats, Sparse
from patchmodel.errors import ScenarioError, listed, located, quoted
from patchmodel.memory import require_memory
from patchmodel.schema import Contacts
from patchmodel.strata import Strata


def contact_values(name: str, contacts: Contacts, strata: Strata) -> Floats:
    """The row is the exposed person."""
    labels, rows = strata.labels[contacts.by], contacts.values or []
    with located(f"contacts.{name}"):
        if len(rows) != len(labels) or any(len(row) != len(labels) for row in rows):
            raise ScenarioError(
                f"the matrix must have {len(labels)} rows of {len(labels)} numbers, one for each {contacts.by} group "
                f"({listed(labels, 4)}). If it has other age groups, name them in bands, and give a population."
            )
        if (values := np.array(rows, float)).min() < 0:
            row, column = (quoted(labels[k]) for k in np.argwhere(values < 0)[0])
            raise ScenarioError(
                f"the contacts of {row} with {column} are {values[values < 0][0]:g}. Make them 0 or more."
            )
    return values


def contact_matrix(values: Floats, key: str, strata: Strata, patches: int) -> Sparse:
    """Between strata that differ in this key alone."""
    from scipy.sparse import csr_array, eye_array, kron

    _require_room(len(values) * len(strata) * patches)
    position = strata.keys.index(key)
    before, after = (int(np.prod(lengths)) for lengths in (strata.shape[:position], strata.shape[position + 1 :]))
    return kron(kron(eye_array(before), csr_array(values), format="csr"), eye_array(after), format="csr")


def adding_matrix(kept: Collection[str], strata: Strata, patches: int) -> Sparse:
    """Adds up the strata that have the same labels for the `kept` keys. Without any, it has a single row."""
    from scipy.sparse import csr_array

    group = np.unique(strata.alike(kept), return_inverse=True)[1]
    members = csr_array((np.ones(group.size), (group, np.arange(group.size))))
    if not kept:
        return members
    _require_room(group.size**2 // members.shape[0] * patches)
    return csr_array(members.T @ members)


def _require_room(entries: int) -> None:
    what, remedy = f"{entries:,} pairs of strata in all patches", "Use wider groups or fewer patches."
    if entries > limits.CONTACTS:
        raise ScenarioError(f"{what} are more than the limit of {limits.CONTACTS:,}. {remedy}")
    require_memory(60 * entries, what, remedy)
