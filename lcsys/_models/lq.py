"""Linear-quadratic optimal control with constraints on the state."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _validate
from .._bvp.solve import solve_bvp
from .._errors import ConvergenceError
from .._lcp.csr import as_sparse, square
from .._linear.system import LinearSystem
from .._matrices import dense
from .._results.solution import Solution
from .._types import ArrayLike, Floats, MatrixLike
from ..signals import constant
from . import arguments
from .arguments import MODEL_NOISE
from .lq_feasibility import Constraints, refuse_ends, refuse_unreachable
from .result import Result, times_last

_GAUSS = 12  # points in each cell of the quadrature


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LQResult(Result):
    """The optimal motion that `constrained_lq` found.

    Attributes
    ----------
    system : LinearSystem
        The optimality system. Its x is the state and then the costate, and its u the multipliers.
    x0, inputs : ndarray, tuple of Signal
        Its initial state and its input, the constant 1. They do not determine the motion.
    solution : Solution
        The solution of the boundary-value problem; its events hold the multipliers' impulses.
    B : ndarray, shape (n, m)
        How the control drives the state.
    """

    B: Floats

    @cached_property
    def cost(self) -> float:
        """The least value of the integral of ``(x'Qx + u'u) / 2``."""
        points, weights = np.polynomial.legendre.leggauss(_GAUSS)
        Q = dense(self.system.A)[len(self.B) :, : len(self.B)]
        run, total = self.solution._trajectory, 0.0
        for event, length in enumerate(run.lengths):
            edges = np.linspace(0.0, length, 2 + int(self._speed(event) * length / 2))
            halves = np.diff(edges)[:, None] / 2
            offsets = (edges[:-1, None] + halves * (1 + points)).ravel()
            x, costate = np.hsplit(run.flow(np.full(len(offsets), event), offsets)[0], 2)
            rate = (x @ Q * x).sum(axis=1) + ((costate @ self.B) ** 2).sum(axis=1)
            total += float((halves * weights).ravel() @ rate) / 2
        return total

    def _speed(self, event: int) -> float:
        """Return the largest modulus of an eigenvalue in the mode that follows an event."""
        dynamics = self.system.mode(self.solution.events[event].mode).dynamics
        A = self.system.mode(()).dynamics if dynamics is None else dynamics
        return float(np.abs(np.linalg.eigvals(np.asarray(A))).max(initial=0.0))

    @property
    def junctions(self) -> Floats:
        """The times between the ends at which a constraint is reached, left or touched."""
        times = self.solution.events.t
        inner: Floats = times[(times > 0) & (times < self.solution.t_final)]
        return inner

    def state(self, t: ArrayLike) -> Floats:
        """Return the optimal state.

        Parameters
        ----------
        t : float or array_like
            Times from 0 to `t_final`.

        Returns
        -------
        ndarray, shape (n, *t.shape)
        """
        return times_last(self._at(t).x[..., : len(self.B)])

    def costate(self, t: ArrayLike) -> Floats:
        """Return the costate: minus the gradient of the cost to go, from the right at a jump.

        Parameters
        ----------
        t : float or array_like
            Times from 0 to `t_final`.

        Returns
        -------
        ndarray, shape (n, *t.shape)
        """
        return times_last(self._at(t).x[..., len(self.B) :])

    def control(self, t: ArrayLike) -> Floats:
        """Return the optimal control, ``B.T @ costate``; at `t_final`, its limit from the left.

        Parameters
        ----------
        t : float or array_like
            Times from 0 to `t_final`.

        Returns
        -------
        ndarray, shape (m, *t.shape)
        """
        samples, last = self._at(t), self.solution.events[-1]
        x = np.where(
            (samples.t == last.t)[..., None] & (last.t == self.solution.t_final),
            last.x_before,
            samples.x,
        )
        return times_last(x[..., len(self.B) :] @ self.B)

    def _summary(self) -> str:
        return f"cost {self.cost:.12g}, {len(self.junctions)} junctions"


def _along(name: str, value: MatrixLike, n: int, axis: int, meaning: str) -> Floats:
    """Return a matrix with n entries along `axis`; a vector is one row or column of them."""
    array = _validate.finite_array(name, value)
    if array.ndim < 2 and (array.size in (0, n) or n == 1):
        count = array.size // max(n, 1)
        array = array.reshape((count, n) if axis else (n, count))
    if array.ndim != 2 or array.shape[axis] != n:
        raise ValueError(
            f"`{name}` has shape {array.shape}, but `A` has {n} states. Give it {meaning}."
        )
    return array


def _weight(Q: MatrixLike, n: int) -> Floats:
    """Return the symmetric part of Q, which must be positive semidefinite."""
    given = _validate.real_array("Q", Q)
    if given.ndim == 0:
        given = _validate.require_finite("Q", given) * np.eye(n)
    weight: Any = _validate.matrix("Q", given, n, n, "a row and a column for each state")
    weight = (weight + weight.T) / 2
    roots = np.sqrt(np.abs(weight.diagonal()))
    roots[roots == 0] = roots.max(initial=0.0) or 1.0
    if np.linalg.eigvalsh(weight / roots / roots[:, None]).min(initial=0.0) < -MODEL_NOISE * n:
        raise ValueError(
            "`Q` has a negative eigenvalue, so a stationary motion need not be the best. Pass a "
            "positive semidefinite matrix."
        )
    return np.asarray(weight)


def _optimality_system(limits: Constraints, Q: Floats) -> LinearSystem:
    """Return the equations of the state and the costate, whose one input is the constant 1."""
    A, B, C, offset = limits
    zeros = np.zeros_like(C)
    return LinearSystem(
        np.block([[A, B @ B.T], [Q, -A.T]]),
        np.vstack([zeros.T, -C.T]),
        np.hstack([C, zeros]),
        F=offset[:, None],
        states=[f"{name}[{i}]" for name in ("x", "costate") for i in range(len(A))],
    )


def constrained_lq(
    A: MatrixLike,
    B: MatrixLike,
    Q: MatrixLike,
    C: MatrixLike,
    x0: ArrayLike,
    t_final: float,
    *,
    offset: ArrayLike = 0.0,
    x_final: ArrayLike | None = None,
) -> LQResult:
    """Minimise the integral of ``(x'Qx + u'u) / 2`` for ``x' = Ax + Bu`` and ``Cx + offset >= 0``.

    The maximum principle gives ``u = B'p`` and ``p' = Qx - A'p - C'η``, with each multiplier η
    complementary to its constraint [1]_. `solve_bvp` solves that system.

    Parameters
    ----------
    A : array_like, shape (n, n)
        How the state drives itself.
    B : array_like, shape (n, m)
        How the control drives the state.
    Q : float or array_like of shape (n, n)
        The weight of the state, positive semidefinite. A number multiplies the identity.
    C : array_like, shape (k, n)
        One row for each constraint; k may be 0.
    x0 : array_like, shape (n,)
        The initial state, which may be on the boundary.
    t_final : float
        The horizon; positive.
    offset : float or array_like of shape (k,), optional
        The constant term of each constraint.
    x_final : array_like, shape (n,), optional
        The final state; free by default.

    Returns
    -------
    LQResult
        With ``cost``, ``junctions``, ``state(t)``, ``control(t)`` and ``costate(t)``.

    Raises
    ------
    ValueError
        If the problem is found to be infeasible.
    ConvergenceError
        If no solution was found. Its ``best`` is the result for the best iterate.

    References
    ----------
    .. [1] Schumacher, "Complementarity systems in optimization", 2004, section 2.2.

    Examples
    --------
    Turn a unit mass round within one second, and within a distance of 1/9:

    >>> from lcsys import models
    >>> A, B = [[0, 1], [0, 0]], [0, 1]
    >>> turn = models.constrained_lq(A, B, 0, [-1, 0], [0, 1], 1, offset=1 / 9, x_final=[0, -1])
    >>> round(turn.cost, 9), turn.junctions.round(6)
    (4.0, array([0.333333, 0.666667]))
    """
    drift = as_sparse(*square("A", A)).toarray()
    n = len(drift)
    gain = _along("B", B, n, 0, "one row for each state")
    rows = _along("C", C, n, 1, "one column for each state")
    weight, end = _weight(Q, n), arguments.positive("t_final", t_final)
    limits = Constraints(
        drift, gain, rows, arguments.each("offset", offset, len(rows), "constraint")
    )
    meaning = "one entry for each state"
    first = _validate.vector("x0", x0, n, meaning)
    last = None if x_final is None else _validate.vector("x_final", x_final, n, meaning)
    refuse_ends(limits, first, last)

    system, inputs = _optimality_system(limits, weight), (constant(1.0),)

    def boundary(start: Floats, stop: Floats) -> Floats:
        return np.append(start[:n] - first, stop[n:] if last is None else stop[:n] - last)

    def result(solution: Solution) -> LQResult:
        start = solution.events[0].x_before
        return LQResult(system=system, x0=start, inputs=inputs, solution=solution, B=gain)

    try:
        return result(
            solve_bvp(system, (0.0, end), boundary, np.append(first, 0 * first), inputs=inputs)
        )
    except ConvergenceError as error:
        refuse_unreachable(limits, first, last, end)
        raise ConvergenceError(
            f"No optimal control was found; the best iterate has the residual {error.residual:.1e}"
            " and is this error's `.best`. The constraints may leave no room, or the optimum may "
            "touch a constraint of order 3 or more endlessly. Try a shorter `t_final`.",
            error.best and result(error.best),
            error.residual,
        ) from error
