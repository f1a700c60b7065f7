"""Matrices that may be dense or sparse, and read-only views of those stored for the core."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._types import Floats, Longs, Matrix, StoredMatrix

_Array = TypeVar("_Array", bound=NDArray[Any])


def read_only(array: _Array) -> _Array:
    """Freeze `array` and return a view of it, so that even its shape is out of the user's reach."""
    array.flags.writeable = False
    return array.view()


def as_matrix(stored: StoredMatrix | None, shape: tuple[int, int], *, sparse_zeros: bool) -> Matrix:
    """Return a stored matrix without copying it; None stands for zeros."""
    if isinstance(stored, np.ndarray):
        return read_only(stored)
    if stored is None and not sparse_zeros:
        return read_only(np.zeros(shape))

    from scipy.sparse import csr_array

    if stored is None:
        stored = np.zeros(shape[0] + 1, np.int32), np.zeros(0, np.int32), np.zeros(0)
    indptr, indices, data = stored
    return csr_array((read_only(data), read_only(indices), read_only(indptr)), shape=shape)


def dense(matrix: Any) -> Floats:
    """Return a dense or sparse matrix as an array, without copying a dense one."""
    array: Floats = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    return array


def diagonal(entries: Floats, like: Any = None) -> Any:
    """Return a diagonal matrix, which is sparse unless `like` is dense."""
    if isinstance(like, np.ndarray):
        return np.diag(entries)

    from scipy.sparse import csr_array

    n = len(entries)
    return csr_array((entries, np.arange(n), np.arange(n + 1)), shape=(n, n), copy=True)


def scale_rows(factors: Floats, matrix: Any) -> Any:
    """Return a dense or sparse matrix with each row multiplied by its factor."""
    if isinstance(matrix, np.ndarray):
        return factors[:, None] * matrix
    return diagonal(factors) @ matrix


def nonzeros(matrix: Matrix) -> tuple[Longs, Longs, Floats]:
    """Return the rows, columns and values of the nonzero entries."""
    if isinstance(matrix, np.ndarray):
        rows, columns = matrix.nonzero()
        return rows, columns, matrix[rows, columns]
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return rows, matrix.indices.astype(np.int64), matrix.data
