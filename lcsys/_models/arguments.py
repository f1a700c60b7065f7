"""Check the parameters of the models."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import _validate
from .._lcp.csr import as_sparse, square
from .._matrices import diagonal
from .._types import Floats, Sparse

# The share of its terms within which a parameter, or a y, is zero. It is wider than the solver's
# ties, since both may have come through a long computation.
MODEL_NOISE = 1e-12
_ROW_SUM = 1e-10  # the share of a row's rates by which its sum may miss zero


def finite(name: str, value: object) -> float:
    """Return a finite number."""
    number = _validate.real_number(name, value)
    if not math.isfinite(number):
        raise ValueError(f"`{name}` is {number}. Pass a finite number.")
    return number


def positive(name: str, value: object, *, or_zero: bool = False) -> float:
    """Return a finite number above zero, or at zero if that is allowed."""
    number = finite(name, value)
    if number < 0 or not (number or or_zero):
        raise ValueError(f"`{name}` is {number}. Pass {'zero or ' * or_zero}a positive number.")
    return number


def each(name: str, value: Any, size: int, part: str) -> Floats:
    """Return a finite vector with an entry for each `part`; one number stands for all."""
    if not _validate.shape_of(value):
        return np.full(size, _validate.vector(name, value, 1, "a number")[0])
    return _validate.vector(name, value, size, f"one entry for each {part}, or one number for all")


def nonnegative(name: str, values: Floats) -> Floats:
    """Return the vector `values`, unless an entry is negative."""
    if (values < 0).any():
        i = values.argmin()
        raise ValueError(f"`{name}` is {values[i]} at index {i}. Pass zero or a positive number.")
    return values


def refuse_negative(name: str, matrix: Sparse, fix: str) -> None:
    """Raise if `matrix` has a negative entry."""
    entries = matrix.tocoo()
    if (entries.data < 0).any():
        i = entries.data.argmin()
        raise ValueError(
            f"`{name}` has the negative entry {entries.data[i]} at "
            f"[{entries.row[i]}, {entries.col[i]}]. {fix}"
        )


def discounted_generator(generator: Any, discount: Any) -> Sparse:
    """Return the checked generator of a Markov chain, less the rates of discount."""
    given = as_sparse(*square("generator", generator))
    rates = given - diagonal(given.diagonal())
    refuse_negative("generator", rates, "Off the diagonal, give the rates of transition.")
    leaving: Floats = rates.sum(axis=1)
    sums = leaving + given.diagonal()
    wrong = np.flatnonzero(~(np.abs(sums) <= _ROW_SUM * leaving))
    if wrong.size:
        raise ValueError(
            f"Row {wrong[0]} of `generator` sums to {sums[wrong[0]]:g}, but must sum to zero. Put "
            "the rate from state i to state j at [i, j], and minus the row's total on the diagonal."
        )
    discounted: Sparse = rates - diagonal(leaving + each("discount", discount, len(sums), "state"))
    return discounted
