"""The regularised law of a linear or mechanical system."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from .._analysis.markov import Markov
from .._analysis.rounded import Sized
from .._inputs.drive import build_drive
from .._linear.equations import Equations, apply
from .._linear.magnitudes import Magnitudes
from .._linear.system import LinearSystem
from .._mechanics.system import MechanicalSystem
from .._runs.request import Request
from .._types import Floats, Ints, Longs
from .algebra import dense, principal, scale_rows
from .history import MOST_STEPS
from .law import Bounds, Law, Slopes, weights

_SMALL = 100  # states and pairs, up to which dense matrices are quicker
_THIN = 0.05  # the share of nonzero entries below which dense input is taken as sparse
_LEAK = 0.01  # of the sizes from `Magnitudes`, which are generous


class LinearLaw(Law):
    """The point is x, then the state w of the inputs, then the constant 1."""

    is_linear = is_affine = True

    def __init__(
        self, system: LinearSystem | MechanicalSystem, request: Request, epsilon: float
    ) -> None:
        self._system, self._epsilon = system, epsilon
        t_start, t_end = request.t_start, request.t_end
        sign = -1.0 if t_end < t_start else 1.0
        S, H, self.breakpoints, self._starts = (
            build_drive(request.signals, t_start, t_end, MOST_STEPS)
            if request.signals
            else (np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0), np.zeros((1, 0)))
        )
        restitution = np.zeros(0) if system._surfaces is None else system._surfaces[0]
        self._plant = plant = _autonomous(Equations.of(system._model), S, H, sign)
        self.bounds = bounds_in(system, 0)
        self.movable = plant.absolute().rate(np.ones(plant.A.shape[1]), np.ones(system.k)) > 0
        rows = Markov(plant).rows
        self.degrees = np.where(np.isfinite(rows), rows, 0).astype(np.int64)
        self._slopes = self._regularize(restitution)
        self._absolute = abs(self._slopes.zx), abs(self._slopes.zu)
        free = np.ones((1, system.k), np.int8)
        self._magnitudes = Magnitudes(plant, free, abs(t_end - t_start))

    def _regularize(self, restitution: Floats) -> Slopes:
        A, B, C, D = self._plant[:4]
        derivative, on_x, on_u = Sized.of(C), 0 * C, 0 * D
        for j, factors in enumerate(weights(self.degrees, restitution, self._epsilon)):
            derivative = derivative @ Sized.of(A) if j else derivative
            on_x = on_x + scale_rows(factors, derivative.clean())
            leading = (np.maximum(self.degrees, 1) == j + 1) * self._epsilon ** (j + 1)
            on_u = on_u + scale_rows(leading, (derivative @ Sized.of(B)).clean())
        offset = on_u @ np.clip(0.0, *self.bounds[:2])
        constant = sparse.csr_array(([1.0], ([0], [A.shape[0] - 1])), shape=(1, A.shape[0]))
        column = sparse.csr_array(offset[:, None]) @ constant
        return Slopes(
            A, B, on_x - (dense(column) if isinstance(A, np.ndarray) else column), D + on_u
        )

    def enter(self, piece: int, t: float, x: Floats) -> Floats:
        """Begin a piece of the inputs, and return the point."""
        self.bounds = bounds_in(self._system, piece)
        return np.concatenate([x, self._starts[piece], [1.0]])

    def rate(self, point: Floats, u: Floats) -> Floats:
        """Return the rate of a point, or of each row."""
        return self._plant.rate(point, u)

    def z(self, point: Floats, u: Floats) -> Floats:
        """Return z at a point, or at each row."""
        return apply(self._slopes.zx, point) + apply(self._slopes.zu, u)

    def z_size(self, point: Floats, u: Floats, peaks: Floats) -> Floats:
        """Return the size of the terms of z at the peaks."""
        return apply(self._absolute[0], peaks) + apply(self._absolute[1], np.abs(u))

    def slopes(self, point: Floats, u: Floats) -> Slopes:
        """Return the derivatives, which are the same everywhere."""
        return self._slopes

    def coupling(self, point: Floats, u: Floats, pairs: Longs) -> Any:
        """Return the derivatives of the z of some pairs by their own u."""
        return principal(self._slopes.zu, pairs)

    def sizes(self, point: Floats, u: Floats, peaks: Floats) -> Floats:
        """Return the peaks, or a share of those that rounding can leak from."""
        return np.maximum(peaks, _LEAK * self._magnitudes.sizes(peaks, np.abs(u), np.zeros(0)).x)

    def motion(self, point: Floats) -> Floats:
        """Return y, e y' and e^2 y'' without u, as rows."""
        speed = self._epsilon * apply(self._plant.A, point)
        load = self._epsilon * apply(self._plant.A, speed)
        return apply(self._plant.C, np.array([point, speed, load]))


def bounds_in(system: LinearSystem | MechanicalSystem, pieces: int | Ints) -> Bounds:
    """Return the bounds in a piece of the inputs, or where they change, a row for each piece."""
    lower, upper = (b[pieces] if b.ndim == 2 else b for b in system._model[9:])
    if system._surfaces is None:
        return Bounds(lower, upper, lower, upper)
    contacts, static = len(system._surfaces[0]), system._surfaces[1]
    holds = np.append(lower[:contacts], -static), np.append(upper[:contacts], static)
    return Bounds(lower, upper, *holds)


def _autonomous(plant: Equations, S: Floats, H: Floats, sign: float) -> Equations:
    """Return the equations of the whole point, in the direction of the run."""
    (n, k), width = plant.B.shape, len(S) + 1
    A, B, C, D, E, F = (sparse.csr_array(matrix) for matrix in plant[:6])
    inputs, gains = (
        sparse.csr_array(np.pad(S, (0, 1))),
        sparse.csr_array(np.pad(H, ((0, 0), (0, 1)))),
    )
    blocks: list[Any] = [
        sign * sparse.bmat([[A, E @ gains], [sparse.csr_array((width, n)), inputs]]),
        sign * sparse.vstack([B, sparse.csr_array((width, k))]),
        sparse.hstack([C, F @ gains]),
        D,
        np.zeros((n + width, 0)),
        np.zeros((k, 0)),
    ]
    blocks = [sparse.csr_array(block, copy=True) for block in blocks]
    for block in blocks:
        block.eliminate_zeros()
    if n + k <= _SMALL or sum(block.nnz for block in blocks) > _THIN * (n + k) ** 2:
        blocks = [block.toarray() for block in blocks]
    return Equations._make([*blocks, *(b[0] if b.ndim == 2 else b for b in plant[6:])])
