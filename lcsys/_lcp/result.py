"""The outcome of a linear complementarity problem."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._exports import exported
from .._stored import Frozen
from .._types import Floats


@exported
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LCPSolution(Frozen):
    """What `solve_lcp` or `enumerate_lcp` found. Its arrays are read-only.

    Attributes
    ----------
    z : ndarray, shape (n,)
        The solution, exactly within its bounds. Without one, the point of the bounds nearest to
        the start.
    w : ndarray, shape (n,)
        ``q + M @ z``.
    status : str
        "solved"; "infeasible" if no z within the bounds gives w the signs that the law allows;
        "unsolvable" if enumeration showed that there is no solution; or "failed".
    residual : float
        The least relative change in the entries of M and q that makes z an exact solution. It does
        not depend on units, and is at most 1e-11 for "solved".
    message : str
        The status in words.
    certificate : ndarray, shape (n,), or None
        For "infeasible", a vector y such that ``y @ w >= 0`` for every w that the law allows, but
        ``y @ (q + M @ z) < 0`` for every z within the bounds. With the default bounds that is
        ``y >= 0``, ``y @ M <= 0`` and ``y @ q < 0``.
    isolated : bool or None
        From `enumerate_lcp`, False if z lies on a continuum of solutions. None from `solve_lcp`.
    """

    z: Floats
    w: Floats
    status: str
    residual: float
    message: str
    certificate: Floats | None = None
    isolated: bool | None = None

    @property
    def success(self) -> bool:
        """Whether the status is "solved"."""
        return self.status == "solved"

    def __repr__(self) -> str:
        z = np.array2string(self.z, separator=", ", threshold=8, max_line_width=1000)
        continuum = ", on a continuum" if self.isolated is False else ""
        return f"<LCPSolution: {self.status}, z={z}, residual={self.residual:.1e}{continuum}>"


@exported
class LCPError(RuntimeError):
    """A linear complementarity problem has no solution, or none was found.

    Parameters
    ----------
    message : str
        The cause and what to do about it.
    solution : LCPSolution
        The status and any certificate, kept as the attribute ``solution``.
    """

    def __init__(self, message: str, solution: LCPSolution) -> None:
        super().__init__(message)
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.solution), self.__dict__
