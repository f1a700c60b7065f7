"""Sparse equations along a horizon, which may be redundant or too few."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from .._sparse_lu import sparse_lu
from .._types import Floats

Solver: TypeAlias = Callable[[Floats], Floats]

MAX_ENTRIES = 4_000_000  # in the dense blocks of all cells of a mesh


class Blocks:
    """Collects the dense blocks of a sparse matrix."""

    def __init__(self) -> None:
        self._parts: list[tuple[Any, ...]] = []

    def add(self, rows: Any, columns: Any, blocks: Floats) -> None:
        """Add a block with its corner at a row and a column, or one at each of several."""
        if blocks.ndim == 2 and isinstance(rows, int):
            i, j = blocks.nonzero()
            self._parts.append((rows + i, columns + j, blocks[i, j]))
            return
        height, width = blocks.shape[-2:]
        i = np.reshape(rows, (-1, 1, 1)) + np.arange(height)[:, None]
        j = np.reshape(columns, (-1, 1, 1)) + np.arange(width)
        self._parts.append(tuple(part.ravel() for part in np.broadcast_arrays(i, j, blocks)))

    def matrix(self, rows: int, columns: int) -> Any:
        """Return the sum of the blocks."""
        i, j, values = map(np.concatenate, zip(*self._parts, strict=True))
        kept = values != 0
        return sparse.csc_array((values[kept], (i[kept], j[kept])), shape=(rows, columns))


def least_squares(matrix: Any, slack: float, ridge: float) -> Solver | None:
    """Factorise a matrix of any shape and rank, whose entries are about 1; None if that fails.

    Singular values below the root of ``slack * ridge`` are left out.
    """
    rows, columns = matrix.shape
    first, last = slack * sparse.eye_array(rows), -ridge * sparse.eye_array(columns)
    try:
        factors = sparse_lu(sparse.block_array([[first, matrix], [matrix.T, last]], format="csc"))
    except RuntimeError:
        return None
    return lambda target: factors.solve(np.append(target, np.zeros(columns)))[rows:]
