"""The spectral radius of F V^-1, where F = infection @ observation >= 0 and V is an M-matrix."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from ode_reference.m_matrix import factor_m_matrix
from patchmodel.arrays import Sparse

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
        guess = eigs(operator, k=1, which="LR", v0=np.ones(used.size), tol=1e-12, maxiter=300)[0][0].real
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


def bordered(infection: Sparse, observation: Sparse, transfer: Sparse, value: float) -> Sparse:
    """V - F / value, with the observables as further unknowns so that F is never multiplied out."""
    return sparse.block_array([[transfer, -infection / value], [-observation, sparse.eye_array(infection.shape[1])]])
