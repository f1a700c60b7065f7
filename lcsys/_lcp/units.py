"""Units for a linear complementarity problem that do not depend on those it came in.

The core balances M alone, and by local steps. These take q into account, and cost more.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from .._types import Floats, Sparse
from .csr import rows_of


def natural_units(M: Sparse, q: Floats) -> tuple[Floats, Floats]:
    """Return powers of two that bring [M q] near 1, by least squares on the logarithms."""
    n, driven = len(q), np.flatnonzero(q)
    rows = np.concatenate([rows_of(M), driven])
    logs = np.log2(np.abs(np.concatenate([M.data, q[driven]])))
    equations = np.concatenate([np.arange(len(rows)), np.arange(M.nnz)])
    unknowns = np.concatenate([rows, n + M.indices])
    links = sparse.csr_array((np.ones(len(unknowns)), (equations, unknowns)), (len(rows), 2 * n))
    exponents = lsqr(links, -logs, iter_lim=100)[0] if len(rows) else np.zeros(2 * n)
    units = np.exp2(np.clip(np.round(exponents), -500, 500))
    return units[:n], units[n:]
