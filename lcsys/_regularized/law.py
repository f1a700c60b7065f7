"""A system with its regularised law, as the integrator sees it.

The law of each pair holds between u and z, in place of y. With r the relative degree of the pair,

    z = y + C(r, 1) e y' + ... + C(r, r - 1) e^(r - 1) y^(r - 1) + e^r (the part of y^(r) due to u),

where e is epsilon, and r = 0 counts as 1. While z = 0, a violation dies out with the time constant
e, in all pairs alike. So the impulses of an instant divide among coupled pairs as they should,
which a penalty on each pair alone would not achieve.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .._types import Bools, Bytes, Floats, Longs


class StopError(Exception):
    """The run cannot go on. The argument is the cause, as `_errors.describe` knows it."""


class Slopes(NamedTuple):
    """The derivatives of the rate f and of z by the point and by u; all dense or all sparse."""

    fx: Any
    fu: Any
    zx: Any
    zu: Any


class Bounds(NamedTuple):
    """The values of u at either side, and its range while z = 0, which static friction widens."""

    lower: Floats
    upper: Floats
    hold_lower: Floats
    hold_upper: Floats


class Law(ABC):
    """Autonomous equations for a point that holds x and then the inputs' state or the time.

    The rates are by the time since the start, which grows in a backward run too.
    """

    is_linear: bool
    is_affine: bool  # z in u
    degrees: Longs
    breakpoints: Floats
    bounds: Bounds  # of the current piece
    movable: Bools  # the components of the point that have errors of integration

    @abstractmethod
    def enter(self, piece: int, t: float, x: Floats) -> Floats:
        """Begin a piece of the inputs, and return the point."""

    @abstractmethod
    def rate(self, point: Floats, u: Floats) -> Floats:
        """Return the rate of a point, or of each row."""

    @abstractmethod
    def z(self, point: Floats, u: Floats) -> Floats:
        """Return z at a point, or at each row."""

    @abstractmethod
    def z_size(self, point: Floats, u: Floats, peaks: Floats) -> Floats:
        """Return the size of the terms of z, in a run whose points have had these peaks."""

    @abstractmethod
    def slopes(self, point: Floats, u: Floats) -> Slopes:
        """Return the derivatives at a point."""

    @abstractmethod
    def coupling(self, point: Floats, u: Floats, pairs: Longs) -> Any:
        """Return the derivatives of the z of some pairs by their own u."""

    @abstractmethod
    def sizes(self, point: Floats, u: Floats, peaks: Floats) -> Floats:
        """Return what errors are measured against, also for components that are only rounding."""

    @abstractmethod
    def motion(self, point: Floats) -> Floats:
        """Return y, e y' and e^2 y'' without u, as rows. They count for pairs of degree 2."""


def sides_at(u: Floats, lower: Floats, upper: Floats) -> Bytes:
    """Return -1 where u is at its lower bound, otherwise 1 at its upper, and 0 between."""
    return np.where(u == lower, -1, u == upper).astype(np.int8)


def weights(degrees: Longs, restitution: Floats, epsilon: float) -> list[Floats]:
    """Return the factors of y, y', ... in z. The first pairs have coefficients of restitution.

    A contact is an oscillator with the damping ratio d. It lets go after half a period, when its
    speed has fallen by exp(-pi d / sqrt(1 - d^2)).
    """
    factors = [
        np.array([math.comb(r, j) * (j < max(r, 1)) for r in degrees.tolist()]) * epsilon**j
        for j in range(degrees.max(initial=1))
    ]
    bouncing = np.flatnonzero((restitution > 0) & (degrees[: len(restitution)] == 2))
    if len(bouncing):
        decay = -np.log(restitution[bouncing])
        factors[1][bouncing] *= decay / np.hypot(math.pi, decay)
    return factors
