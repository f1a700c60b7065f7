"""SciPy's sparse LU, kept from the matrices on which it can crash."""

from __future__ import annotations

from typing import Any

from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu


def sparse_lu(matrix: Any, *arguments: Any, **options: Any) -> Any:
    """Call `splu`. A matrix that is singular by its pattern alone raises RuntimeError too."""
    matrix = matrix.tocsc()
    if not matrix.diagonal().all() and structural_rank(matrix != 0) < matrix.shape[0]:
        raise RuntimeError("The matrix is singular.")
    return splu(matrix, *arguments, **options)
