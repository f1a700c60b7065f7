"""The smooth motion under one choice of sides, and how to make that choice."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse

from .._lcp.solve import solve_lcp
from .._linear.equations import apply
from .._types import Bytes, Floats
from . import cubics
from .algebra import Solve, factor, independent, principal, response, solve_rows
from .law import Law, StopError, sides_at

_ITERATIONS = 30  # of Newton's method
_CONVERGED = 1e-10  # a relative step after which the next would be lost in rounding
_FLIPS = 4  # rounds of changing every side that is wrong, before the LCP solver takes over


class Mode:
    """Holds z = 0 for the pairs of side 0, by those of their u that are independent.

    Every other u is constant. The sides are right while no guard is negative.
    """

    def __init__(self, law: Law, sides: Bytes, point: Floats, guess: Floats) -> None:
        lower, upper, hold_lower, hold_upper = law.bounds
        self.law = law
        self.u = np.where(sides < 0, lower, np.where(sides > 0, upper, guess))
        self.free = held = np.flatnonzero(sides == 0)
        matrix = law.coupling(point, self.u, held)
        solve = factor(matrix)
        while solve is None:
            kept = independent(matrix)[: len(self.free) - 1]
            self.free, matrix = self.free[kept], principal(matrix, kept)
            solve = factor(matrix)
        self.is_free = np.zeros(len(sides), np.bool_)
        self.is_free[self.free] = True
        at_bound = sides_at(self.u, lower, upper)
        self.sides = np.where((sides == 0) & ~self.is_free, at_bound, sides).astype(np.int8)

        # A guard is the distance of u from a bound for a free pair, and z or -z for another.
        idle = ~self.is_free & (lower < upper)
        below = np.where(self.is_free, np.isfinite(hold_lower), idle & (self.sides <= 0))
        above = np.where(self.is_free, np.isfinite(hold_upper), idle & (self.sides >= 0))
        self.pairs = np.append(np.flatnonzero(below), np.flatnonzero(above))
        self._signs = np.repeat([1.0, -1.0], [below.sum(), above.sum()])
        self._limits = self.is_free[self.pairs] * np.nan_to_num(
            np.append(hold_lower[below], hold_upper[above])
        )
        self._filters: dict[float, Solve | None] = {}
        if law.is_linear:
            self._gain = -solve_rows(matrix, solve, law.slopes(point, self.u).zx[self.free])
            self._offset = -solve(law.z(0 * point, self.u * ~self.is_free)[self.free])

    def solve(self, point: Floats) -> Floats:
        """Return u at a point; NaN where none is found."""
        u, free = self.u.copy(), self.free
        if not len(free):
            return u
        if self.law.is_linear:
            u[free] = self._gain @ point + self._offset
            return u
        previous = math.inf
        for _ in range(_ITERATIONS):
            solve = factor(self.law.coupling(point, u, free))
            if solve is None:
                break
            step = solve(self.law.z(point, u)[free])
            u[free] -= step
            if self.law.is_affine or (np.abs(step) <= _CONVERGED * np.abs(u[free])).all():
                return u
            size = self.law.z_size(point, u, np.abs(point))[free]
            error = np.nan_to_num(np.abs(self.law.z(point, u)[free]) / size).max()
            if previous <= error <= _CONVERGED and np.isfinite(u).all():
                return u
            previous = error
        return u * np.nan

    def rate(self, _: float, point: Floats) -> Floats:
        """Return the rate of a point."""
        return self.law.rate(point, self.solve(point))

    def jacobian(self, _: float, point: Floats) -> Any:
        """Return the derivative of `rate`."""
        fx, fu, zx, zu = self.law.slopes(point, self.solve(point))
        if self.law.is_linear:
            whole = fx + fu[:, self.free] @ self._gain
            return whole if isinstance(whole, np.ndarray) else sparse.csc_array(whole)
        solve = factor(principal(zu, self.free))
        return fx if solve is None else fx - fu[:, self.free] @ solve(zx[self.free])

    def refine(self, points: Floats, u: Floats, length: float, noise: Floats) -> Floats:
        """Mend u at the nodes of a step, in place. Return the noise of z, or of u where it is free.

        Found from the point alone, u has the point's error divided by a power of epsilon. A step
        that is longer than epsilon tells it better: u is what explains the step's own slopes.
        """
        free, noise = self.free, noise.copy()
        if not len(free):
            return noise
        _, fu, zx, zu = self.law.slopes(points[-1], u[-1])
        reach = math.ldexp(1.0, math.frexp(length)[1]) if length else 0.0
        if reach not in self._filters or not self.law.is_linear:
            self._filters[reach] = factor(principal(zu, free) + reach * (zx[free] @ fu[:, free]))
        solve = self._filters[reach]
        if solve is not None:
            noise[free] = response(solve, noise[free])
        if solve is not None and length:
            defect = cubics.slopes(points) / length - self.law.rate(points, u)
            u[1:, free] += solve(reach * apply(zx, defect[1:])[:, free].T).T
        return noise

    def guards(self, u: Floats, z: Floats, noise: Floats) -> Floats:
        """Return the guards, with their noise added, for vectors or for each row."""
        values = np.where(self.is_free, u, z)[..., self.pairs]
        guards: Floats = self._signs * (values - self._limits) + noise[self.pairs]
        return guards

    def flipped(self, wrong: Any) -> Bytes:
        """Return the sides that follow if the given guards have been crossed."""
        sides, pairs = self.sides.copy(), self.pairs[wrong]
        sides[pairs] = np.where(self.is_free[pairs], -self._signs[wrong], 0)
        return sides


def select(law: Law, sides: Bytes, point: Floats, u: Floats, noise: Floats) -> Mode:
    """Return a mode whose guards hold at a point, near the given sides and u."""
    lower, upper = law.bounds[:2]
    sides = np.where(np.isinf(np.where(sides < 0, lower, upper)), 0, sides)
    sides = np.where(lower == upper, -1, sides).astype(np.int8)
    for attempt in range(_FLIPS + _ITERATIONS):
        mode = Mode(law, sides, point, u)
        found = mode.solve(point)
        z = law.z(point, found)
        if np.isfinite(z).all() and np.isfinite(found).all():
            wrong = mode.guards(found, z, mode.refine(point[None], found[None], 0.0, noise)) < 0
            if not wrong.any():
                mode.u = found
                return mode
            if (attempt < _FLIPS or attempt % 2) and (mode.flipped(wrong) != sides).any():
                sides = mode.flipped(wrong)
                continue
        sides, u = _solve_law(law, sides, point, u, noise)
    raise StopError("stalled")


def _solve_law(
    law: Law, sides: Bytes, point: Floats, u: Floats, noise: Floats
) -> tuple[Bytes, Floats]:
    """Take a step of Newton's method from u on the whole complementarity problem."""
    lower, upper, hold_lower, hold_upper = law.bounds
    lower, upper = np.where(sides == 0, hold_lower, lower), np.where(sides == 0, hold_upper, upper)
    u = np.clip(u, lower, upper)
    z = law.z(point, u)
    if not np.isfinite(z).all():
        raise StopError("diverged" if law.is_linear else "undefined")
    # Redundant pairs contradict each other by rounding, unless each gets some room.
    room = noise / 4 * ((u == lower).astype(np.float64) - (u == upper))
    q = np.where(np.abs(z) <= noise / 4, 0.0, z) + room
    lower, upper = lower - u, upper - u
    step = solve_lcp(law.slopes(point, u).zu, q, lower=lower, upper=upper, z0=0 * u, throw=False)
    if not step.success:
        raise StopError("unsolved_step")
    return sides_at(step.z, lower, upper), u + step.z
