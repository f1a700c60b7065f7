"""A linear system with its inputs as further states, in units in which the solution is near 1."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from ..._linear.equations import Equations
from ..._linear.magnitudes import log_units
from ..._linear.system import LinearSystem
from ..._types import Floats
from ..arguments import Boundary

Sides: TypeAlias = tuple[int, ...]

_LEAK = 1e-3  # the least size of a state, as a share of what its neighbours suggest


class UnsolvedError(Exception):
    """One attempt has failed; another mesh or sequence of modes may yet succeed."""


class Plant(NamedTuple):
    """``z' = Az + Bu``, ``y = Cz + Du`` on (0, 1). z is x, then the inputs' states w, then 1."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    lower: Floats
    upper: Floats
    breaks: Floats  # 0, then each time at which w is reset
    starts: Floats  # the rest of z, after x, at each of `breaks`

    @property
    def n(self) -> int:
        """The number of the user's states."""
        return len(self.A) - int(self.starts.shape[1])

    def natural_units(self) -> Floats:
        """Return units for z that balance the coefficients, up to a common factor."""
        N, k = self.B.shape
        equations = Equations(*self[:4], np.zeros((N, 0)), np.zeros((k, 0)), *self[4:6])
        return np.exp(log_units(equations, 1.0)[0][:N])


class Motion(NamedTuple):
    """One mode: where ``constraints @ z = 0``, ``z' = dynamics @ z`` and ``u = feedback @ z``."""

    dynamics: Floats
    feedback: Floats
    constraints: Floats
    growth: float  # the largest real part of an eigenvalue, or zero
    speed: float  # the largest modulus of an eigenvalue
    frequency: float  # the largest imaginary part


class Conditions(NamedTuple):
    """Linearised boundary conditions: ``start @ x(0) + end @ x(1) = target``."""

    start: Floats
    end: Floats
    target: Floats


class Problem:
    """A plant in given units of z, with those of u and y to match, and its modes."""

    def __init__(self, plant: Plant, units: Floats) -> None:
        self.plant, self.n, self.k = plant, plant.n, len(plant.D)
        self.units = units = np.append(np.exp2(np.round(np.log2(units[:-1]))), 1.0)
        B, C = plant.B / units[:, None], plant.C * units
        self.y_units = y_units = _power_of_two(np.abs(C).sum(axis=1))
        D = plant.D / y_units[:, None]
        self.u_units = 1 / _power_of_two(np.abs(np.vstack([B, D])).max(axis=0))
        self.A = plant.A * units / units[:, None]
        self.B, self.C, self.D = B * self.u_units, C / y_units[:, None], D * self.u_units
        self.lower, self.upper = plant.lower / self.u_units, plant.upper / self.u_units
        self.breaks, self.starts = plant.breaks, plant.starts / units[self.n :]
        self._motions: dict[Sides, Motion | None] = {}
        self._degrees: dict[tuple[int, Sides], tuple[int, bool]] = {}

    def resized(self, z: Floats, moment: float) -> Problem:
        """Return the problem in the units of a motion z whose briefest feature lasts `moment`.

        A state that stays near zero gets its size from those that it drives or is driven by.
        """
        sizes, A = np.abs(z).max(axis=0), np.abs(self.A)
        np.fill_diagonal(A, 0.0)
        moment = min(moment, 1 / max(1.0, float(np.abs(np.linalg.eigvals(self.A)).max())))
        for _ in range(len(A)):
            felt = np.divide(sizes[:, None], A, out=np.full(A.shape, np.inf), where=A > 0).min(0)
            floor = np.maximum(moment * (A @ sizes), np.where(np.isfinite(felt), felt, 0.0))
            sizes[: self.n] = np.maximum(sizes, _LEAK * floor)[: self.n]
        return Problem(self.plant, self.units * np.where(sizes > 0, sizes, 1.0))

    def conditions(self, boundary: Boundary, start: Floats, end: Floats) -> Conditions:
        """Linearise the boundary conditions at two states, with rows of unit size."""
        units = self.units[: self.n]
        residuals, first, last = boundary.linearize(start * units, end * units, units)
        first, last = first * units, last * units
        sizes = np.abs(np.hstack([first, last])).max(axis=1, initial=0.0)
        if not (np.isfinite(residuals).all() and np.isfinite(sizes).all() and sizes.all()):
            raise UnsolvedError("a boundary condition is undefined or flat at the states reached")
        first, last = first / sizes[:, None], last / sizes[:, None]
        return Conditions(first, last, first @ start + last @ end - residuals / sizes)

    def resting(self, pair: int) -> int:
        """Return a side at which a pair can rest, or 0 if it has no bound."""
        return -1 if np.isfinite(self.lower[pair]) else int(np.isfinite(self.upper[pair]))

    def one_sided(self, pair: int) -> bool:
        """Tell whether a pair's u is unbounded, and so can have impulses."""
        return bool(np.isinf(self.upper[pair] - self.lower[pair]))

    def has_contact(self) -> bool:
        """Tell whether some pair acts as a mechanical stop, whose impact law no mesh knows."""
        return any(self.degree(pair) == (2, True) for pair in range(self.k))

    def motion(self, sides: Sides) -> Motion:
        """Return the mode with the given sides."""
        if sides not in self._motions:
            self._motions[sides] = self._build(np.array(sides, dtype=int))
        if (motion := self._motions[sides]) is None:
            raise UnsolvedError("pairs that are held together do not determine their u")
        return motion

    def _build(self, sides: Floats) -> Motion | None:
        held, N = sides == 0, len(self.A)
        feedback = np.zeros((self.k, N))
        feedback[:, -1] = np.where(held, 0.0, np.where(sides < 0, self.lower, self.upper))
        A, C = self.A + self.B @ feedback, self.C + self.D @ feedback
        constraints = np.zeros((0, N))
        if held.any():
            system = LinearSystem(A, self.B[:, held], C[held], self.D[np.ix_(held, held)])
            mode = system.mode(range(held.sum()))
            if mode.projector is None or mode.dynamics is None or mode.feedback is None:
                return None
            # Off the consistent subspace nothing moves, so rounding errors there do not grow.
            A = np.vstack([(mode.dynamics @ mode.projector)[: self.n], A[self.n :]])
            feedback[held] = mode.feedback @ mode.projector
            constraints = np.linalg.svd(mode.consistent)[0][:, mode.consistent.shape[1] :].T
        roots = np.linalg.eigvals(A)
        rates = (float(part.max(initial=0.0)) for part in (roots.real, abs(roots), roots.imag))
        return Motion(A, feedback, constraints, *rates)

    def degree(self, pair: int, sides: Sides | None = None) -> tuple[int, bool]:
        """Return the relative degree of a pair among others, and whether its u drives y upward."""
        key = pair, tuple(map(self.resting, range(self.k))) if sides is None else sides
        if key not in self._degrees:
            self._degrees[key] = self._find_degree(*key)
        return self._degrees[key]

    def _find_degree(self, pair: int, sides: Sides) -> tuple[int, bool]:
        on, off = ((*sides[:pair], side, *sides[pair + 1 :]) for side in (0, self.resting(pair)))
        try:
            held, free = self.motion(on), self.motion(off)
        except UnsolvedError:
            return len(self.A) + 5, False  # its u never reaches its y
        # Beyond all poles and zeros, the transfer function has the sign of its leading term.
        s = 2 * max(held.speed, free.speed, float(np.abs(np.linalg.eigvals(self.A)).max())) + 1
        mode = np.flatnonzero(np.array(on) == 0)
        G = self.D + self.C @ np.linalg.solve(s * np.eye(len(self.A)) - self.A, self.B)
        signs = (np.linalg.slogdet(G[np.ix_(part, part)])[0] for part in (mode, mode[mode != pair]))
        return len(held.constraints) - len(free.constraints), bool(next(signs) * next(signs) > 0)


def _power_of_two(sizes: Floats) -> Floats:
    powers: Floats = np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))
    return powers
