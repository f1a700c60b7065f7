"""A linear complementarity problem, checked and laid out for the core."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import _core, _validate
from .._types import Floats, Ints, StoredMatrix
from .csr import as_sparse, rescaled, square
from .result import LCPSolution

_SOLVED = 1e-11  # the largest residual of a solution
_MOST_CHOICES = 2**20
_MOST_ENUMERATED = 200  # pairs, of which nearly all must then be equations or fixed
_PIVOTING_WORK = 1e9  # roughly in operations
_FAR = 2.0**36  # times the natural unit of a z
_FLOAT = np.dtype(np.float64)
_ONE_EACH = "one entry for each row of `M`"


class Problem:
    """The data in the user's order, and the calls of the core, which may use another."""

    __slots__ = ("M", "_data", "_order", "lower", "n", "q", "upper")

    def __init__(self, M: Any, q: Any, lower: Any, upper: Any) -> None:
        self.M: StoredMatrix
        plain = type(M) is np.ndarray and M.dtype is _FLOAT and M.ndim == 2
        if plain and M.shape[0] == M.shape[1] and (flags := M.flags).c_contiguous and flags.aligned:
            self.M, self.n = _validate.require_finite("M", M), len(M)  # only read, so not copied
        else:
            self.M, self.n = square("M", M)
        self.q = _validate.vector("q", q, self.n, _ONE_EACH)
        self.lower, self.upper = _validate.bounds(lower, upper, self.n)
        matrix: Any = self.M
        self._order: Ints | None = None
        if type(matrix) is tuple:
            from .storage import arrange

            matrix, self._order = arrange(as_sparse(self.M, self.n))
        self._data = (
            matrix,
            self._inward(self.q),
            self._inward(self.lower),
            self._inward(self.upper),
        )

    def _inward(self, vector: Floats) -> Floats:
        return vector if self._order is None else vector[self._order]

    def _outward(self, rows: Floats) -> Floats:
        return rows if self._order is None else rows.take(np.argsort(self._order), axis=1)

    def start(self, z0: Any) -> Floats:
        """Return the checked `z0`."""
        return _validate.vector("z0", z0, self.n, _ONE_EACH)

    def attempt(
        self, method: str, z0: Floats | None, *, balance: bool = True, lenient: bool = False
    ) -> LCPSolution | None:
        """Run one method of the core, and return its solution if the residual bears it out.

        Without `balance` each z keeps its unit. `lenient` admits a z that dwarfs the data.
        """
        start = None if z0 is None else self._inward(z0)
        budget = self._budget() if method == "pivot" else 0
        found, point, residual, swamped = _core.solve_lcp(
            self._data, method, start, balance, lenient, budget
        )
        if not (found and residual <= _SOLVED):
            return None
        if swamped and (relaxed := self._without_far_bounds()):
            modest = relaxed.attempt(method, z0, balance=balance, lenient=lenient)
            if modest and (solution := self.attempt("check", modest.z)):
                return solution
        point = self._outward(point)
        return LCPSolution(
            z=point[0],
            w=point[1],
            status="solved",
            residual=residual,
            message="The problem is solved.",
        )

    def _budget(self) -> int:
        """Return how many choices of sides pivoting may judge."""
        work = self.n**3 / 30 if isinstance(self.M, np.ndarray) else 300 * len(self.M[2])
        return max(30, int(_PIVOTING_WORK / (1e4 + work)))

    def _without_far_bounds(self) -> Problem | None:
        """Return the problem without bounds such as 1e20, near which rounding hides q, if any."""
        bounds = np.array([self.lower, self.upper])
        finite = np.isfinite(bounds)
        if not bounds[finite].any():
            return None
        from .units import natural_units

        M = as_sparse(self.M, self.n)
        far = finite & (np.abs(bounds) > _FAR * natural_units(M, self.q)[1])
        if not far.any():
            return None
        lower, upper = np.where(far, [[-np.inf], [np.inf]], bounds)
        return Problem(M, self.q, lower, upper)

    def failure(
        self, status: str, message: str, z0: Floats | None, certificate: Floats | None = None
    ) -> LCPSolution:
        """Return an outcome without a solution."""
        start = None if z0 is None else self._inward(z0)
        _, point, residual, _ = _core.solve_lcp(self._data, "check", start, False, False, 0)
        z, w = self._outward(point)
        return LCPSolution(
            z=z, w=w, status=status, residual=residual, message=message, certificate=certificate
        )

    def in_natural_units(self) -> tuple[Problem, Floats]:
        """Return the same problem in units that suit it, and the unit of each z."""
        from .units import natural_units

        M = as_sparse(self.M, self.n)
        rows, columns = natural_units(M, self.q)
        try:
            with np.errstate(over="raise", under="raise"):
                bounds = self.lower / columns, self.upper / columns
                return Problem(rescaled(M, rows, columns), self.q * rows, *bounds), columns
        except FloatingPointError:
            return self, np.ones(self.n)

    def is_small(self) -> bool:
        """Tell whether all choices of sides can be tried in a few seconds."""
        if self.n > _MOST_ENUMERATED:
            return False
        sides = 1 + np.isfinite(self.lower) + np.isfinite(self.upper)
        choices = math.prod(sides[self.lower < self.upper].tolist())
        return bool(choices * max(1, self.n / 20) ** 3 <= _MOST_CHOICES)

    def enumerate(self, *, every: bool) -> tuple[Floats, list[bool], bool]:
        """Return solutions as rows, whether each is isolated, and whether none can be missing."""
        count, points, isolated, complete = _core.enumerate_lcp(self._data, every)
        return self._outward(points.reshape(count, self.n)), isolated.tolist(), complete
