"""Storage matrices that the structure of a network gives away, at any size."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._linear.equations import Equations
from .._matrices import scale_rows
from .._types import Floats
from .rounded import Sized, is_semidefinite
from .weights import symmetrizer


def diagonal_storage(plant: Equations, *, shifted: bool = False) -> Floats | None:
    """Return the diagonal of a positive definite storage, if reciprocity suggests one that works.

    If `shifted`, A does not count and the pairs may be weighted.
    """
    n, k = plant.B.shape
    if not n + k:
        return np.zeros(0)
    A: Any = 0 * plant.A if shifted else plant.A
    loss = _blocks([[-A, -plant.B], [plant.C, plant.D]])
    pairs = np.arange(n + k) >= n
    if (loss.diagonal() < 0).any():
        return None
    for anchors in [pairs, None] if shifted else [pairs]:
        weights = symmetrizer([loss], anchors)
        if is_semidefinite(Sized.of(scale_rows(weights, loss))):
            return weights[:n]
    return None


def _blocks(blocks: list[list[Any]]) -> Any:
    if isinstance(blocks[0][0], np.ndarray):
        return np.block(blocks)
    from scipy.sparse import bmat, csr_array

    return csr_array(bmat(blocks))
