"""Square matrices as users give them, and stored by rows. SciPy's module is imported on use."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _validate
from .._types import Floats, Longs, Sparse, StoredMatrix

SMALL = 32  # rows, up to which sparsity saves nothing


def square(name: str, value: Any) -> tuple[StoredMatrix, int]:
    """Return a finite copy of a square matrix, and its order."""
    shape = _validate.shape_of(value)
    n = shape[0] if shape else 1
    if shape not in ((n, n), (), (0,), (1,)):
        raise ValueError(
            f"`{name}` has shape {shape}, but must be square. Give it as many rows as columns."
        )
    return _validate.matrix(name, value, n, n, "as many rows as columns"), n


def as_sparse(stored: StoredMatrix, n: int) -> Sparse:
    """Return a stored matrix in SciPy's CSR form."""
    from scipy.sparse import csr_array

    return csr_array(stored if isinstance(stored, np.ndarray) else stored[::-1], shape=(n, n))


def rows_of(A: Sparse) -> Longs:
    """Return the row of each stored entry."""
    return np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))


def with_data(A: Sparse, data: Floats) -> Sparse:
    """Return the matrix with the pattern of `A` and these entries."""
    return type(A)((data, A.indices.copy(), A.indptr.copy()), shape=A.shape)


def transposed(A: Sparse) -> Sparse:
    """Return the transpose, stored by rows."""
    return A.T.tocsr()


def is_full(A: Sparse) -> bool:
    """Tell whether a matrix is better factored as a dense one."""
    return A.shape[0] <= SMALL or 10 * A.nnz > A.shape[0] ** 2


def rescaled(A: Sparse, rows: Floats, columns: Floats) -> Sparse:
    """Return diag(rows) A diag(columns)."""
    return with_data(A, A.data * columns[A.indices] * rows[rows_of(A)])
