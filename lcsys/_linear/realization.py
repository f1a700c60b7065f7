"""State-space forms of transfer matrices, built from the coefficients with no rank decisions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from .._rounding import EPSILON
from .._types import Floats

# A numerator and a monic denominator of equal length, with the highest power first.
Fraction: TypeAlias = tuple[Floats, Floats]
Quadruple: TypeAlias = tuple[Floats, Floats, Floats, Floats]

_CANCELLED = 4 * EPSILON  # what dividing out the feedthrough leaves of a zero coefficient


def realize(rows: Sequence[Sequence[Fraction]]) -> Quadruple:
    """Return (A, B, C, D) in controller form, or in observer form if that has fewer states."""
    controller = _controller_form(rows)
    A, B, C, D = _controller_form(list(zip(*rows, strict=True)))
    return (A.T, C.T, B.T, D.T) if len(A) < len(controller[0]) else controller


def _controller_form(rows: Sequence[Sequence[Fraction]]) -> Quadruple:
    """Give each input a companion block for each distinct denominator in its column."""
    D = np.array([[numerator[0] for numerator, _ in row] for row in rows])
    blocks: dict[tuple[int, tuple[float, ...]], Floats] = {}
    for i, row in enumerate(rows):
        for j, (numerator, denominator) in enumerate(row):
            rest = numerator[1:] - D[i, j] * denominator[1:]
            rest[np.abs(rest) <= _CANCELLED * np.abs(numerator[1:])] = 0.0
            if rest.any():
                key = j, tuple(denominator[1:])
                blocks.setdefault(key, np.zeros((len(rows), len(rest))))[i] = rest

    n = sum(len(coefficients) for _, coefficients in blocks)
    A, B, C = np.zeros((n, n)), np.zeros((n, D.shape[1])), np.zeros((len(rows), n))
    first = 0
    for (j, coefficients), outputs in blocks.items():
        block = slice(first, first + len(coefficients))
        A[block, block] = np.eye(len(coefficients), k=-1)
        A[first, block] -= coefficients
        B[first, j] = 1.0
        C[:, block] = outputs
        first = block.stop
    return A, B, C, D
