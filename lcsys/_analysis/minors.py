"""The signs, for large s, of the principal minors of the transfer matrix G(s)."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from .._matrices import dense
from .._rounding import NOISE
from .._types import Floats
from .markov import Markov

MAX_PAIRS = 10
_MAX_RANGE = 600  # in powers of two, between the terms of one series

Signs = dict[tuple[int, ...], tuple[int, int]]


def minor_signs(markov: Markov, held: Any) -> Signs | None:
    """Map each mode that has the pairs marked in `held` to the sign and the order of its minor.

    The minor falls like s to the minus order, which is the dimension of the jump space. The sign
    is 0 for a mode that is not autonomous. Return None if the system is too large.
    """
    always, others = np.flatnonzero(held).tolist(), np.flatnonzero(~held).tolist()
    if len(others) > MAX_PAIRS or 2 ** len(others) * markov.k**2 > 2**MAX_PAIRS * MAX_PAIRS**2:
        return None
    series = _series(markov)
    if series is None:
        return None
    signs = {}
    for count in range(len(others) + 1):
        for chosen in itertools.combinations(others, count):
            mode = sorted([*always, *chosen])
            signs[tuple(mode)] = _leading(series[:, mode][:, :, :, mode], markov.n)
    return signs


def _series(markov: Markov) -> Floats | None:
    """Return the values and sizes of G(s) in a unit of time that levels them: (2, k, terms, k)."""
    terms = markov.series()
    if terms is None:
        return None
    exponents = np.array([term.exponent for term in terms])
    slope = round((exponents[-1] - exponents[1]) / (len(terms) - 2)) if len(terms) > 2 else 0
    exponents -= slope * np.arange(len(terms))
    if np.abs(exponents).max() > _MAX_RANGE:
        return None
    series = np.zeros((2, markov.k, markov.n + 1, markov.k))
    for j, term in enumerate(terms):
        parts = dense(term.matrix.clean()), dense(term.matrix.size)
        series[:, :, j] = np.ldexp(parts, exponents[j])
    return series


def _leading(series: Floats, n: int) -> tuple[int, int]:
    """Triangulate the first term by row operations, multiplying by s each row that it lacks.

    A minor that is not zero has an order of at most n, the number of states.
    """
    value, size = series
    columns: list[int] = []
    sign, order = 1, 0
    for i in range(len(value)):
        while True:
            for row, column in enumerate(columns):
                if value[i, 0, column]:
                    factor = value[i, 0, column] / value[row, 0, column]
                    doubt = size[i, 0, column] / abs(value[row, 0, column])
                    size[i] = np.maximum(size[i], abs(factor) * size[row])
                    size[i] = np.maximum(size[i], doubt * np.abs(value[row]))
                    value[i] -= factor * value[row]
                    value[i] *= np.abs(value[i]) > NOISE * size[i]
            if value[i, 0].any():
                break
            order += 1
            if order > n or not value[i].any():
                return 0, 0
            for part in value[i], size[i]:
                part[:-1], part[-1] = part[1:].copy(), 0.0
        column = int(np.argmax(np.abs(value[i, 0]) / np.where(size[i, 0] > 0, size[i, 0], 1.0)))
        swaps = sum(earlier > column for earlier in columns)
        sign *= (-1) ** swaps * (1 if value[i, 0, column] > 0 else -1)
        columns.append(column)
    return sign, order
