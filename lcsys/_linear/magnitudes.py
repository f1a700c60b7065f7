"""The size against which an error in each signal of a linear system is to be judged.

A signal's own peak will not do: one that should be zero consists of rounding errors. So each size
also gets a share of the sizes that rounding can leak from. All of them change with the units just
as their signals do, which keeps every ratio free of units.
"""

from __future__ import annotations

import numpy as np

from .._matrices import nonzeros
from .._results.record import in_mode
from .._results.residuals import Sizes
from .._rounding import EPSILON, TINY
from .._types import Bools, Bytes, Floats, Longs, Matrix
from .equations import Equations

# A leak of one rounding error reads as 1e-14, and a signal of 1 % of its neighbours counts in full.
LEAK_SHARE = 0.01
_SPAN_WEIGHT = 0.01  # the span sets the unit of time only where the matrices leave it open
_INVERSE_ENTRIES = 250_000  # the most entries in all the inverses of blocks of D
_SINGULAR = 1e-12
_LOG_HUGE = 700.0
_REFITS = 4  # of the units; the first already removes most of the bias


class Magnitudes:
    """Turns the peaks of x, u and v over a run into sizes."""

    def __init__(self, equations: Equations, sides: Bytes, span: float) -> None:
        self.absolute = equations.absolute()
        n, k = equations.B.shape
        self._x, self._u, self._y = slice(n), slice(n, n + k), slice(n + k, n + 2 * k)
        self._log_units, self._groups = log_units(equations, span)
        self._drives = nonzeros(self.absolute.B)
        self._gain = _feedthrough_gain(
            equations.D, sides, self._log_units[self._u], self._log_units[self._y]
        )
        limits = np.abs(np.vstack([equations.lower, equations.upper]))
        self._largest_bound = np.where(np.isfinite(limits), limits, 0.0).max(axis=0)

    def sizes(self, x: Floats, u: Floats, v: Floats) -> Sizes:
        """Return the sizes for a run in which |x|, |u| and |v| peak at these values."""
        sources = np.concatenate([x, np.minimum(u, self._largest_bound), np.zeros(len(u)), v])
        leak = LEAK_SHARE * self._in_proportion(sources)
        x = x + leak[self._x]
        rate, y = self.absolute.rate(x, u, v), self.absolute.output(x, u, v)
        solved = self._gain @ y if self._gain.ndim == 2 else self._gain * y
        u = u + leak[self._u] + LEAK_SHARE * (solved + self._least_felt(rate))
        rate, y = self.absolute.rate(x, u, v), self.absolute.output(x, u, v)
        return Sizes(x + TINY, u + TINY, y + TINY, rate)

    def of_signals(self, peaks: Floats) -> Floats:
        """Map the peaks of x, u, y and v, side by side, to their sizes."""
        v = peaks[self._y.stop :]
        return np.concatenate([*self.sizes(peaks[self._x], peaks[self._u], v)[:3], v + TINY])

    def _in_proportion(self, peaks: Floats) -> Floats:
        """Return each signal's size if it were, in natural units, the largest coupled to it."""
        with np.errstate(divide="ignore"):
            scaled = np.log(peaks) - self._log_units
        largest = np.full(len(peaks), -np.inf)
        np.maximum.at(largest, self._groups, scaled)
        logs: Floats = largest[self._groups] + self._log_units
        return np.exp(np.minimum(logs, _LOG_HUGE))

    def _least_felt(self, rate: Floats) -> Floats:
        """Return the smallest value at which each u rivals the other terms in some state's rate."""
        rows, columns, values = self._drives
        least = np.full(len(self._largest_bound), np.inf)
        np.minimum.at(least, columns, rate[rows] / values)
        return np.where(np.isfinite(least), least, 0.0)


def log_units(equations: Equations, span: float) -> tuple[Floats, Longs]:
    """Choose units for x, u, y, v and time that bring the nonzero coefficients closest to 1.

    Return the logarithms of the signals' units, and a label that each signal shares with all that
    are coupled to it. The units of such a group have a free common factor.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import lsqr

    (n, k), m = equations.B.shape, equations.E.shape[1]
    x, u, y, v, time = 0, n, n + k, n + 2 * k, n + 2 * k + m
    corners = (x, x), (x, u), (y, x), (y, u), (x, v), (y, v)
    blocks = [nonzeros(matrix) for matrix in equations[:6]]
    rows = np.concatenate([b[0] + top for b, (top, _) in zip(blocks, corners, strict=True)])
    columns = np.concatenate([b[1] + left for b, (_, left) in zip(blocks, corners, strict=True)])
    logs = np.log(np.abs(np.concatenate([block[2] for block in blocks])))

    # Least squares on: log|entry| + unit[column] - unit[row] + (unit[time] if it is a rate) = 0.
    count = len(logs)
    weights = np.column_stack([np.ones(count), -np.ones(count), rows < n])
    unknowns = np.column_stack([columns, rows, np.full(count, time)])
    design = csr_array(
        (
            np.append(weights, _SPAN_WEIGHT),
            np.append(unknowns, time),
            np.append(np.arange(0, 3 * count + 1, 3), 3 * count + 1),
        ),
        shape=(count + 1, time + 1),
    )
    target = np.append(-logs, _SPAN_WEIGHT * np.log(span or 1.0))
    units = lsqr(design, target, atol=1e-9, btol=1e-9)[0]

    # The inverse of a banded matrix, such as a mass matrix, decays through hundreds of decades.
    # Such entries would outvote those that move the state, so the fit is repeated without them.
    kept = np.ones(count + 1, np.bool_)
    for _ in range(_REFITS):
        felt = np.append(_above_rounding((design @ units - target)[:-1], rows, columns), True)
        if (felt == kept).all():
            break
        kept = felt
        units = lsqr(design[np.flatnonzero(kept)], target[kept], atol=1e-9, btol=1e-9, x0=units)[0]
    links = csr_array((np.ones(count), (rows, columns)), shape=(time + 1, time + 1))
    groups = connected_components(links, directed=False)[1][:time].astype(np.int64)
    return np.asarray(units[:time], dtype=np.float64), groups


def _above_rounding(logs: Floats, rows: Longs, columns: Longs) -> Bools:
    """Tell from their logarithms which entries exceed the rounding of their row or column."""
    felt = np.zeros(len(logs), np.bool_)
    for lines in rows, columns:
        largest = np.full(lines.max(initial=0) + 1, -np.inf)
        np.maximum.at(largest, lines, logs)
        felt |= logs > largest[lines] + np.log(EPSILON)
    return felt


def _feedthrough_gain(D: Matrix, sides: Bytes, log_u: Floats, log_y: Floats) -> Floats:
    """Return how much u moves with y in the modes of a run: a matrix, or just its diagonal.

    A small D makes a mode stiff: u is then a small difference of large terms, divided by D.
    """
    k = len(log_u)
    rows, columns, values = nonzeros(D)
    if not len(values) or k * k > _INVERSE_ENTRIES:
        diagonal = np.abs(D.diagonal())
        return np.divide(1.0, diagonal, out=np.zeros(k), where=diagonal > 0)
    packed = np.packbits(in_mode(sides), axis=1)
    first = np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True)[1]
    held = in_mode(sides[first[:: -(-len(first) * k * k // _INVERSE_ENTRIES)]])
    to_natural = np.exp(np.clip(log_u - log_y[:, None], -_LOG_HUGE, _LOG_HUGE))
    scaled = np.zeros((k, k))
    scaled[rows, columns] = values * to_natural[rows, columns]
    inverses = np.linalg.pinv(scaled * (held[:, :, None] & held[:, None, :]), _SINGULAR)
    gain: Floats = np.abs(inverses).max(axis=0) * to_natural.T
    return gain
