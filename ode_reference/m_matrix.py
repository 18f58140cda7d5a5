"""Sparse LU for M-matrices, such as minus a generator."""

from typing import Any

from scipy import sparse
from scipy.sparse.linalg import splu

from patchmodel.arrays import Sparse


def factor_m_matrix(matrix: Sparse) -> Any:
    """They need no pivoting, and without it the solves only add, so tiny entries keep their digits."""
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
