"""Guess the diagonal weights that make a reciprocal system symmetric, whatever its units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Floats


def symmetrizer(matrices: Sequence[Any], anchors: Any = None) -> Floats:
    """Return w > 0 with ``w[i] |M[i, j]| = w[j] |M[j, i]|`` along a spanning forest.

    The forest prefers the entries of earlier matrices, and among those the links to a zero on the
    diagonal, where a semidefinite matrix must be skew. The places marked in `anchors` get 1.
    """
    from scipy.sparse import csr_array

    count = matrices[0].shape[0]
    parent, ratio = list(range(count)), [1.0] * count

    def root(i: int) -> tuple[int, float]:
        path = []
        while parent[i] != i:
            path.append(i)
            i = parent[i]
        weight = 1.0
        for j in reversed(path):
            weight *= ratio[j]
            parent[j], ratio[j] = i, weight
        return i, weight

    held = [] if anchors is None else np.flatnonzero(anchors).tolist()
    for i in held:
        parent[i] = held[0]
    trees = count - max(len(held) - 1, 0)
    for matrix in matrices:
        moduli = csr_array(abs(matrix))
        rows, columns = (moduli > 0).multiply(moduli.T > 0).nonzero()
        rows, columns = rows[rows < columns], columns[rows < columns]
        if not len(rows):
            continue
        ratios = np.ravel(moduli[rows, columns] / moduli[columns, rows])
        loose = (moduli.diagonal()[rows] > 0) & (moduli.diagonal()[columns] > 0)
        order = np.argsort(loose, kind="stable")
        for i, j, link in zip(*(a[order].tolist() for a in (rows, columns, ratios)), strict=True):
            if trees == 1:
                break
            (top, above), (other, below) = root(i), root(j)
            if top != other and below > 0:
                parent[other], ratio[other] = top, above * link / below
                trees -= 1
    roots = [root(i) for i in range(count)]
    base, level = roots[held[0]] if held else (-1, 1.0)
    with np.errstate(all="ignore"):
        weights = np.array([w for _, w in roots]) / [level if t == base else 1.0 for t, _ in roots]
    return weights if np.isfinite(weights).all() and weights.all() else np.ones(count)
