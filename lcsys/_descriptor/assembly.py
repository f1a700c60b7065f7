"""Matrices from their nonzero entries: dense while they are small, and else sparse."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .._types import Floats, Longs, Matrix

_DENSE_ENTRIES = 10_000  # up to this size, dense matrices are cheaper than sparse ones


def from_entries(rows: Longs, columns: Longs, values: Floats, shape: tuple[int, int]) -> Matrix:
    """Return the matrix with these entries, or raise OverflowError if one is not finite."""
    if not np.isfinite(values).all():
        raise OverflowError
    if shape[0] * shape[1] <= _DENSE_ENTRIES:
        dense = np.zeros(shape)
        dense[rows, columns] = values
        return dense

    from scipy.sparse import csr_array

    return csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)


def from_rows(rows: list[dict[int, float]], columns: Iterable[int], width: int) -> Matrix:
    """Gather the given columns of some rows, and pad them with zeros to `width`."""
    place = {column: j for j, column in enumerate(columns)}
    found = [(i, place[j], row[j]) for i, row in enumerate(rows) for j in row if j in place]
    i, j, values = np.array(found).reshape(-1, 3).T
    return from_entries(i.astype(np.int64), j.astype(np.int64), values, (len(rows), width))
