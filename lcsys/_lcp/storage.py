"""The form in which the core gets a sparse matrix: dense, banded, or with SciPy's sparse LU."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._matrices import diagonal
from .._rounding import NOISE
from .._sparse_lu import sparse_lu
from .._types import Floats, Ints, Sparse
from .csr import is_full, rescaled, rows_of, with_data

_NARROW = 8  # diagonals, up to which no other order is tried
_WIDEST = 150  # and beyond which the sparse LU is quicker, unless the band is well filled
_STRONG, _KEPT = 0.1, 0.01  # shares of its column: a diagonal entry that will do, and a pivot


def _band(A: Sparse) -> tuple[int, int]:
    """Return the number of diagonals below the main one, and of all."""
    offsets = A.indices - rows_of(A)
    below = -int(offsets.min(initial=0))
    return below, below + 1 + int(offsets.max(initial=0))


def arrange(A: Sparse) -> tuple[Any, Ints | None]:
    """Return the matrix for the core, and the order of its pairs if that has changed."""
    n, order, banded = A.shape[0], None, A
    if is_full(A):
        return np.ascontiguousarray(A.toarray()), None
    below, width = _band(A)
    if width > _NARROW:
        pattern = with_data(A, np.ones(A.nnz))
        better = reverse_cuthill_mckee((pattern + pattern.T).tocsr(), symmetric_mode=True)
        permuted = A[better][:, better]
        if _band(permuted)[1] < width:
            order, banded, (below, width) = better, permuted, _band(permuted)
    if width > max(_WIDEST, 4 * A.nnz / n):
        parts = A.indptr.astype(np.int32), A.indices.astype(np.int32), A.data
        return (*parts, partial(_factor, A)), None
    band, rows = np.zeros((n, width)), rows_of(banded)
    band[rows, below + banded.indices - rows] = banded.data
    return (band, below), order


def _factor(
    A: Sparse, chosen: Ints, rows: Floats, columns: Floats, shift: Floats
) -> Callable[[Floats], Floats] | None:
    part = rescaled(A, rows, columns)[chosen][:, chosen]
    if len(shift):
        part = part + diagonal(shift)
    peaks = abs(part).max(axis=0).toarray().ravel()
    # An order for the symmetric pattern has half the fill, as long as pivots stay on the diagonal.
    strong = bool((np.abs(part.diagonal()) >= _STRONG * peaks).all())
    ordering: Any = "MMD_AT_PLUS_A" if strong else "COLAMD"
    try:
        factors = sparse_lu(part, ordering, _KEPT, options={"SymmetricMode": strong})
    except RuntimeError:
        return None
    pivots = np.abs(factors.U.diagonal())[factors.perm_c]
    return factors.solve if (pivots > NOISE * peaks).all() else None
