"""Pieces of a run's segments, sampled at Chebyshev points.

The points are unevenly spaced, so no oscillation can hide between them, and they include the
ends, where stiff transients start.
"""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._types import Bools, Floats, Longs

if TYPE_CHECKING:
    from .trajectory import Samples, Trajectory

POINTS = 17  # resolves most of a period to rounding
PARTS = 4  # into how many parts a cell is split
MAX_DEPTH = 30  # enough splits for time scales that are 1e18 apart

_NODES = (1 - np.cos(np.linspace(0, np.pi, POINTS))) / 2


class Cells(NamedTuple):
    """Intervals of offsets after events, in the order of the run."""

    events: Longs
    starts: Floats
    ends: Floats

    @classmethod
    def of_segments(cls, trajectory: Trajectory, first: int, stop: int) -> Cells:
        """Return one cell for each segment from `first` up to `stop` that is not empty."""
        events = first + np.flatnonzero(trajectory.lengths[first:stop]).astype(np.int64)
        return cls(events, np.zeros(len(events)), trajectory.lengths[events])

    @property
    def widths(self) -> Floats:
        """The duration of each cell."""
        return self.ends - self.starts

    def select(self, which: Bools | Longs) -> Cells:
        """Return some of the cells."""
        return Cells(self.events[which], self.starts[which], self.ends[which])

    def split(self) -> Cells:
        """Return the equal parts of every cell."""
        edges = self._offsets(np.arange(PARTS + 1) / PARTS)
        return Cells(self.events.repeat(PARTS), edges[:, :-1].ravel(), edges[:, 1:].ravel())

    def sample(self, trajectory: Trajectory) -> Samples:
        """Return the samples at the points of the first cell, then of the second, and so on."""
        return trajectory.sample(self.events.repeat(POINTS), self._offsets(_NODES).ravel())

    def _offsets(self, fractions: Floats) -> Floats:
        offsets = self.starts[:, None] + self.widths[:, None] * fractions
        offsets[:, -1] = self.ends
        return np.minimum(offsets, self.ends[:, None])


def by_cell(values: Floats) -> Floats:
    """Reshape rows of samples to (cells, points, components)."""
    return values.reshape(len(values) // POINTS, POINTS, values.shape[1])


class Operators(NamedTuple):
    """Matrices that act on the values at the points of a cell of unit width."""

    tail: Floats  # the last Chebyshev coefficients, which estimate the error of interpolation
    integral: Floats  # the integral from the start to each point
    curvature: Floats  # the second derivative at each point


@cache
def operators() -> Operators:
    """Return the spectral operators."""
    from numpy.polynomial import chebyshev

    points = 2 * _NODES - 1
    coefficients = np.linalg.inv(chebyshev.chebvander(points, POINTS - 1))
    integral = chebyshev.chebval(points, chebyshev.chebint(coefficients, lbnd=-1, scl=0.5))
    curvature = chebyshev.chebval(points, chebyshev.chebder(coefficients, 2, scl=2))
    matrices = coefficients[-3:], integral.T, curvature.T
    return Operators(*(np.ascontiguousarray(matrix, dtype=np.float64) for matrix in matrices))
