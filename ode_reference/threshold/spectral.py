"""The spectral radius of F V^-1, where F = infection @ observation >= 0 and V is an M-matrix."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from ode_reference.m_matrix import factor_m_matrix
from patchmodel.arrays import Floats, Sparse

_DENSE = 400
_PRECISION = 1e-9


def next_generation_radius(infection: Sparse, observation: Sparse, transfer: Sparse) -> float:
    used = np.flatnonzero(abs(infection).sum(axis=0) * abs(observation).sum(axis=1))
    infection, observation = infection[:, used], observation[used]
    solver = splu(sparse.csc_array(transfer))
    # It lies between the fewest and the most cases that one case causes.
    caused = solver.solve(observation.T @ infection.sum(axis=0), trans="T")[abs(infection).sum(axis=1) > 0]
    low, high = max(caused.min(), 0.0), caused.max()
    if high - low <= 1e-13 * high:
        return float(high)
    # observation V^-1 infection has the same eigenvalues, and is no larger than patches x compartments.
    if used.size <= _DENSE:
        blocks = np.array_split(np.arange(used.size), 1 + used.size // 32)
        reduced = np.hstack([observation @ solver.solve(infection[:, block].toarray()) for block in blocks])
        return float(np.abs(np.linalg.eigvals(reduced)).max())

    def exceeds(value: float) -> bool:
        """Whether the radius is at least `value`. Only if not is V - F / value an M-matrix, with positive pivots."""
        try:
            factors = factor_m_matrix(bordered(infection, observation, transfer, value))
        except RuntimeError:  # singular
            return True
        return not ((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())

    operator = LinearOperator((used.size,) * 2, lambda x: observation @ solver.solve(infection @ x), dtype=float)
    # Arnoldi's answer can be far off on a one-way network, so it is only trusted once bracketed.
    try:
        values, vectors = eigs(operator, k=1, which="LR", v0=np.ones(used.size), tol=1e-13, maxiter=300)
        guess = values[0].real
        if guess > 0 and _is_radius(operator, guess, np.abs(vectors[:, 0])):
            return float(guess)
        if guess > 0 and exceeds(guess * (1 - _PRECISION)) and not exceeds(guess * (1 + _PRECISION)):
            return float(guess)
    except ArpackError:
        pass
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (middle, high) if exceeds(middle) else (low, middle)
        if high - low <= _PRECISION * high:
            break
    return float((low + high) / 2)


def _is_radius(operator: LinearOperator, guess: float, vector: Floats) -> bool:
    """Collatz and Wielandt's bounds, which need no factorisation. Entries lost in rounding take a while to settle."""
    vector, above, below = vector + 1e-14 * vector.max(), False, False
    for _ in range(100):
        image = operator @ vector / guess
        above = above or bool((image <= vector * (1 + _PRECISION)).all())
        kept = image >= vector * (1 - _PRECISION / 2)
        below = below or bool(
            kept.any() and (operator @ (vector * kept) / guess >= vector * (1 - _PRECISION))[kept].all()
        )
        if above and below:
            return True
        vector = (vector + image) / 2  # a host and its vector would otherwise alternate
    return False


def bordered(infection: Sparse, observation: Sparse, transfer: Sparse, value: float) -> Sparse:
    """V - F / value, with the observables as further unknowns so that F is never multiplied out."""
    return sparse.block_array([[transfer, -infection / value], [-observation, sparse.eye_array(infection.shape[1])]])
