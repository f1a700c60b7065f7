"""Piecewise polynomials, the form that every signal with breakpoints takes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._types import Floats


def shifted(coefficients: Floats, s: Floats) -> Floats:
    """Return, row by row, the coefficients of a polynomial in powers of (x - s), lowest first."""
    result = np.array(coefficients)
    degree = result.shape[-1] - 1
    for done in range(degree):
        for j in range(degree - 1, done - 1, -1):
            result[..., j] += s * result[..., j + 1]
    return result


def horner(coefficients: Floats, s: Floats) -> Floats:
    """Return, row by row, the value at `s` of a polynomial with its lowest power first."""
    value = np.zeros_like(s)
    for j in reversed(range(coefficients.shape[-1])):
        value = value * s + coefficients[..., j]
    return value


class Pieces(NamedTuple):
    """A polynomial between each two knots, and a constant before the first and after the last.

    Piece i ends at knot i. Its polynomial is in the fraction s of the piece that has passed, so a
    knot can move by rounding and the values at both ends stay what they were.
    """

    knots: Floats  # (N,), ascending; a repeated knot is a step
    coefficients: Floats  # (N + 1, degree + 1), lowest power first
    ends: Floats  # (N + 1,): the values at s = 1, which summing the coefficients would round

    @classmethod
    def linear(cls, times: Floats, values: Floats) -> "Pieces":
        """Join the points by straight lines."""
        starts, ends = np.append(values[0], values), np.append(values, values[-1])
        return cls(times, np.column_stack([starts, ends - starts]), ends)

    def evaluate(self, t: Floats, left: bool) -> Floats:
        """Return the limits at `t` from the left or from the right."""
        index, s, _ = self._locate(t, left)
        return np.where(s == 1, self.ends[index], horner(self.coefficients[index], s))

    def taylor(self, t: Floats, left: bool) -> tuple[Floats, Floats]:
        """Return the Taylor coefficients at `t` in units of the pieces' lengths, and those."""
        index, s, length = self._locate(t, left)
        series = shifted(self.coefficients[index], s)
        series[:, 0] = np.where(s == 1, self.ends[index], series[:, 0])
        return series, length

    def _locate(self, t: Floats, left: bool) -> tuple[NDArray[np.intp], Floats, Floats]:
        """Return the piece, the fraction s, and the length, which is infinite at either end."""
        index = np.searchsorted(self.knots, t, side="left" if left else "right")
        start = self.knots.take(index - 1, mode="clip")
        length = self.knots.take(index, mode="clip") - start
        length = np.where(length > 0, length, np.inf)
        return index, (t - start) / length, length
