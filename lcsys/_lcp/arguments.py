"""The matrix of a complementarity problem, as users give it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .. import _validate
from .._types import StoredMatrix

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Sparse: TypeAlias = "csr_array[np.float64]"


def square(M: Any) -> tuple[StoredMatrix, int]:
    """Return a finite copy of the square matrix `M`, and its order."""
    shape = _validate.shape_of(M)
    n = shape[0] if shape else 1
    if shape not in ((n, n), (), (0,), (1,)):
        raise ValueError(f"`M` has shape {shape}, but must be square. Give it a row per column.")
    return _validate.matrix("M", M, n, n, "as many rows as columns"), n


def as_sparse(stored: StoredMatrix, n: int) -> Sparse:
    """Return a stored matrix in SciPy's CSR form."""
    from scipy.sparse import csr_array

    return csr_array(stored if isinstance(stored, np.ndarray) else stored[::-1], shape=(n, n))
