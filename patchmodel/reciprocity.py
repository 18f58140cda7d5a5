"""Two groups have as many contacts with each other in all. That tells which way round a contact matrix is."""

import numpy as np

from patchmodel.arrays import Floats

_FAR_NEARER = 2.5  # times
_CLEAR = 0.05  # an imbalance that no rounding explains


def imbalance(matrix: Floats, people: Floats) -> float:
    """From 0, if the matrix is reciprocal among these people, to 1."""
    totals = (people[:, None] * matrix)[np.ix_(people > 0, people > 0)]
    between = totals.sum() - totals.trace()
    return float(np.abs(totals - totals.T).sum() / (2 * between)) if between > 0 else 0.0


def doubt_of_direction(matrix: Floats, people: Floats, among: str) -> str | None:
    given, transposed = imbalance(matrix, people), imbalance(matrix.T, people)
    if given <= max(_CLEAR, _FAR_NEARER * transposed):
        return None
    return (
        f"the matrix seems to be transposed. Two groups have as many contacts with each other in all, but among "
        f"{among} these are {given:.0%} out of balance, and only {transposed:.0%} the other way round. A row must be "
        "one person's contacts with each group. Add transpose = true, or remove it if it is there."
    )
