"""Piecewise polynomials for x and u, on cells that subdivide the arcs between junctions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._types import Bytes, Floats, Longs

DEGREE = 12
# The left end and the Gauss points. Collocation there is symmetric in time, so it keeps growing
# and decaying motions apart however long a cell is.
NODES = np.append(0.0, (legendre.leggauss(DEGREE)[0] + 1) / 2)
TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * NODES - 1, DEGREE))
SLOPES = 2 * legendre.legval(2 * NODES - 1, legendre.legder(TO_LEGENDRE)).T


def weights(shares: Floats) -> Floats:
    """Return the weight of each node in the values at some shares of a cell."""
    rows: Floats = legendre.legvander(2 * shares - 1, DEGREE) @ TO_LEGENDRE
    return rows


class Mesh(NamedTuple):
    """A motion without jumps. The cells are in the order of the run."""

    junctions: Floats  # with both ends of the span
    sides: Bytes  # (arcs, k)
    arc: Longs  # of each cell
    start: Floats  # of each cell, as a share of its arc
    values: Floats  # (cells, nodes, n + k)

    @property
    def width(self) -> Floats:
        """The share of its arc that each cell takes."""
        ends = np.append(self.start[1:], 0.0)
        widths: Floats = np.where(ends > self.start, ends, 1.0) - self.start
        return widths

    def shares(self, within: Floats = NODES) -> Floats:
        """Return the same points of each cell as shares of its arc."""
        return self.start[:, None] + self.width[:, None] * within

    def times(self, within: Floats = NODES) -> Floats:
        """Return the times of the same points of each cell."""
        arc = self.arc[:, None]
        times: Floats = self.junctions[arc] + np.diff(self.junctions)[arc] * self.shares(within)
        return times

    def at(self, arcs: Longs, shares: Floats) -> Floats:
        """Return x and u, side by side, at some shares of some arcs."""
        # Complex numbers sort by their real part first.
        cells = (self.arc + 1j * self.start).searchsorted(arcs + 1j * shares, side="right") - 1
        rows = weights((shares - self.start[cells]) / self.width[cells])
        first = self.values[cells, 0]
        total: Floats = first.copy()  # summing differences keeps a constant exact
        for node in range(1, DEGREE + 1):
            total += rows[:, node, None] * (self.values[cells, node] - first)
        return total

    def split(self, cells: Longs) -> Mesh:
        """Return the same motion with some cells halved."""
        arc = np.insert(self.arc, cells + 1, self.arc[cells])
        start = np.insert(self.start, cells + 1, (self.start + self.width / 2)[cells])
        finer = self._replace(arc=arc, start=start)
        values = self.at(arc.repeat(len(NODES)), finer.shares().ravel())
        return finer._replace(values=values.reshape(len(arc), *self.values.shape[1:]))
