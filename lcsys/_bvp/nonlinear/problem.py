"""A boundary-value problem: its functions, its units and the equations of its modes."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._nonlinear.degree import find_chains
from ..._nonlinear.model import Variables
from ..._nonlinear.sizes import STATE_NOISE, peak
from ..._nonlinear.system import TracedSystem
from ..._tracing.formula import Formula
from ..._types import Bytes, Floats
from ..arguments import Boundary

_SAMPLES = 400  # at most about so many points decide the units


class UnusableModeError(Exception):
    """A mode does not determine its u."""


class Mode(NamedTuple):
    """The equations of one choice of sides, as a formula of (t, x, u).

    Its outputs are x', the k equations that fix u, then y, u, and the `chains`.
    """

    formula: Formula
    chains: dict[int, range]  # for each held pair, the outputs y, y', ... in which no u appears


def jacobians(formula: Formula, points: Floats) -> Floats:
    """Return the derivatives at each point, of shape (points, outputs, inputs)."""
    columns = [
        formula.tangent.evaluate(np.hstack([points, np.broadcast_to(direction, points.shape)]))[0]
        for direction in np.eye(formula.inputs)
    ]
    return np.stack(columns, axis=2)


def block_diagonal(blocks: Floats) -> Any:
    """Return the sparse matrix with a stack of blocks on its diagonal."""
    count, rows, columns = blocks.shape
    block, row, column = blocks.nonzero()
    places = block * rows + row, block * columns + column
    return sparse.csr_array((blocks[block, row, column], places), (count * rows, count * columns))


class Problem:
    """What all stages of the solver share. A point is a row (t, x, u)."""

    def __init__(
        self, system: TracedSystem, t_start: float, t_end: float, boundary: Boundary
    ) -> None:
        self.system, self.boundary = system, boundary
        self.t_start, self.t_end, self.span = t_start, t_end, t_end - t_start
        model = system._model
        self.n, self.k, self.lower, self.upper = model.n, model.k, model.lower, model.upper
        self.degrees = model.degrees
        graph, inputs, outputs = model.formula.expand()
        self.formula = Formula.of(graph, inputs, outputs[: self.n] + [outputs[i] for i in model.y])
        self.rate = 0.0  # of the fastest motion, at which a held y sheds its rounding errors
        self._modes: dict[bytes, Mode] = {}

    def bounds(self, sides: Bytes) -> Floats:
        """Return the bound on each side, and zero for a pair that is held."""
        return np.where(sides < 0, self.lower, np.where(sides > 0, self.upper, 0.0))

    def mode(self, sides: Bytes) -> Mode:
        """Return the equations of a mode."""
        key = sides.tobytes()
        if key not in self._modes:
            try:
                self._modes[key] = self._derive(sides)
            except ValueError as error:
                raise UnusableModeError from error
        return self._modes[key]

    def _derive(self, sides: Bytes) -> Mode:
        """Differentiate each held y until a free u appears."""
        n, k, variables = self.n, self.k, Variables(self.n, self.k)
        graph, held = variables.graph, np.flatnonzero(sides == 0).tolist()
        bounds = [graph.constant(bound) for bound in self.bounds(sides).tolist()]
        u = [bounds[i] if sides[i] else variables.u[i] for i in range(k)]
        outputs = self.formula.inline(graph, [variables.t, *variables.x, *u])
        rates, y = outputs[:n], outputs[n:]
        names = tuple(self.system.pairs[i] for i in held)
        found = find_chains(variables, rates, [y[i] for i in held], names)
        laws = [graph.subtract(*pair) for pair in zip(variables.u, bounds, strict=True)]
        rest, chains = [*y, *variables.u], {}
        for i, chain in zip(held, found, strict=True):
            first = n + k + len(rest)
            degree = len(chain) - 1
            damping = [math.comb(degree, j) * self.rate ** (degree - j) for j in range(degree + 1)]
            laws[i] = graph.dot(map(graph.constant, damping), chain)
            chains[i] = range(first, first + degree)
            rest += chain[:-1]
        return Mode(variables.formula([*rates, *laws, *rest]), chains)

    def units(self, points: Floats) -> tuple[Floats, Floats]:
        """Return positive sizes for (x, u) and for y along a motion.

        A signal that vanishes gets its size from the terms that act on it, or on which it acts.
        """
        n, peaks = self.n, peak(points[:, 1:])
        points = points[:: len(points) // _SAMPLES + 1]
        terms = peak(self.formula.evaluate(points)[1])
        slopes = peak(jacobians(self.formula, points))[:, 1:]
        reach = np.where(np.isfinite(self.upper - self.lower), self.upper - self.lower, np.inf)
        x = peaks[:n]
        for _ in range(min(n, 4)):
            drift = self.span * (terms[:n] + slopes[:n] @ np.append(x, peaks[n:]))
            x = np.where(x > STATE_NOISE * drift, x, drift)
        x = np.where(x > 0, x, x.max(initial=0.0) or 1.0)
        rows = terms + slopes[:, :n] @ x + np.append(x / self.span, np.zeros(self.k))
        felt = np.where(slopes[:, n:] * rows[:, None] > 0, rows[:, None] / slopes[:, n:], np.inf)
        u = np.maximum(peaks[n:], np.minimum(felt.min(axis=0, initial=np.inf), reach))
        u = np.where((u > 0) & np.isfinite(u), u, 1.0)
        y = rows[n:] + slopes[n:, n:] @ u
        return np.append(x, u), np.where(y > 0, y, 1.0)
