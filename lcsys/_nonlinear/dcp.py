"""The dynamic complementarity problem, and its index sets."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._exports import exported
from .._mechanics.system import MechanicalSystem
from .._rounding import TIE
from .._runs.system import System
from .._stored import Frozen
from .._types import ArrayLike, Bools, Floats
from .._validate import vector
from .constant_inputs import field_of, supported
from .degree import find_chains
from .model import Model
from .system import TracedSystem

_MAX_ORDER = 40

_FAILURES = {
    "needs_jump": (
        "No smooth motion starts from `x0`: a constraint is broken or about to be, so the state "
        "needs a jump first. Where `simulate` has a rule for it, pass `events[0].x_after`."
    ),
    "undefined": (
        "The system's functions are undefined or not analytic at `x0`. Pass a state inside their "
        "domain."
    ),
}
_NO_SOLUTION = (
    "The DCP has no solution at `x0`, among the modes in which the first derivatives of y that "
    "depend on u determine it. Check the signs in the model: a pair's u should drive its y upward."
)


@exported
@dataclass(frozen=True, eq=False, kw_only=True)
class DCPSolution(Frozen):
    """The result of `solve_dcp`.

    Attributes
    ----------
    u, y : ndarray, shape (k, order + 1)
        Column j holds the j-th derivatives at the start, from the right. These are the derivatives
        of the motion itself, also where the truncated problem does not determine them yet.
    active : tuple of int
        The pairs whose u leaves its bounds, as the derivatives up to this order show in every
        solution. Their y stays zero.
    inactive : tuple of int
        The pairs whose y leaves zero, in the same sense. Their u stays at a bound.
    undecided : tuple of int
        The other pairs.
    """

    u: Floats
    y: Floats
    active: tuple[int, ...]
    inactive: tuple[int, ...]
    undecided: tuple[int, ...]


@exported
def solve_dcp(
    system: System, x0: ArrayLike, order: int, *, t: float = 0.0, inputs: ArrayLike | None = None
) -> DCPSolution:
    """Solve the dynamic complementarity problem: find the derivatives of u and y at a start.

    For each pair, one of the two sequences is zero and the other is lexicographically nonnegative
    [1]_. With other bounds, u is measured from its bound, and signs are reversed at the upper one.

    Parameters
    ----------
    system : LinearSystem, MechanicalSystem, HamiltonianSystem, ProjectedSystem or NonlinearSystem
        The system.
    x0 : array_like, shape (n,)
        A state from which a motion starts without a jump.
    order : int
        The stage, which is the highest derivative: from 0 to 40.
    t : float, optional
        The time of the start.
    inputs : array_like, shape (m,), optional
        A constant value for each input. Required if m > 0.

    Returns
    -------
    DCPSolution
        The sequences `u` and `y`, and the index sets `active`, `inactive` and `undecided`.

    Raises
    ------
    ValueError
        If the state needs a jump, if there is no solution, or if no u drives some y.

    Notes
    -----
    With the relative degree r, stage `order` determines only the derivatives of u up to
    ``order - r``. So a mass that rests on a floor is undecided at stages 0 and 1, and active from
    stage 2 on. The sets are exact under Theorem 1 of [1]_: a uniform relative degree, and a
    leading P-matrix. Where pairs of different degrees are coupled, a pair is undecided as long as
    its first nonzero derivative depends on an undetermined one. Where there are several solutions,
    as with redundant constraints, it is undecided if one is found that treats it otherwise.

    References
    ----------
    .. [1] Schumacher, "Complementarity systems in optimization", Mathematical Programming 101,
       2004, section 4.

    Examples
    --------
    A mass on a rope is released level with the pivot. The tension grows like 3 t² / 4:

    >>> import lcsys
    >>> rope = lcsys.HamiltonianSystem(lambda q, p: p @ p / 2 + q[1], lambda q: 1 - q @ q, dof=2)
    >>> lcsys.solve_dcp(rope, [1, 0, 0, 0], 3).undecided
    (0,)
    >>> solution = lcsys.solve_dcp(rope, [1, 0, 0, 0], 4)
    >>> solution.active, solution.u[0, :3].round(12)
    ((0,), array([0. , 0. , 1.5]))
    """
    system = supported("solve_dcp", system)
    state = vector("x0", x0, system.n, "one entry for each state")
    time = float(vector("t", t, 1, "a single time")[0])
    order = _order(order)
    if (
        isinstance(system, MechanicalSystem)
        and (system._surfaces[1] != system._parts.kinetic).any()
    ):
        raise ValueError(
            "The system's static friction exceeds its kinetic friction, which no bounds on u "
            "describe. Use one level for both, or read the mode from `simulate`."
        )
    variables, rates, outputs, bounds = field_of(system, inputs)
    if isinstance(system, TracedSystem):
        model, state = system._model, system._admit(state)
    else:
        model = Model(
            variables, rates, find_chains(variables, rates, outputs, system.pairs), bounds
        )

    stage = _Stage(model, time, state, order)
    active, inactive = stage.index_sets()
    factorials = np.array([math.factorial(j) for j in range(order + 1)], np.float64)
    return DCPSolution(
        u=stage.u * factorials + 0.0,
        y=stage.y * factorials + 0.0,
        active=_indices(active),
        inactive=_indices(inactive),
        undecided=_indices(~active & ~inactive),
    )


def _order(value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"`order` is {value!r}. Pass the highest derivative, as an int.")
    if not 0 <= int(value) <= _MAX_ORDER:
        raise ValueError(f"`order` is {value}. Pass a number from 0 to {_MAX_ORDER}.")
    return int(value)


def _indices(mask: Bools) -> tuple[int, ...]:
    return tuple(np.flatnonzero(mask).tolist())


def _first_nonzero(rows: Floats) -> Floats:
    """Return the column of the first nonzero entry in each row, or infinity."""
    return np.where(rows.any(axis=1), (rows != 0).argmax(axis=1), np.inf)


def _leading(row: Floats) -> float:
    """Return the first nonzero entry, or zero."""
    return next((value for value in row.tolist() if value), 0.0)


def _above(u: Floats, bound: Floats) -> Floats:
    """Return the Taylor coefficients of ``u - bound``."""
    excess = u.copy()
    excess[..., 0] -= bound
    excess[..., 0] *= np.abs(excess[..., 0]) > TIE * np.abs(u[..., 0])
    return excess


class _Stage:
    """The Taylor coefficients of a solution, and what those up to one order decide."""

    def __init__(self, model: Model, t: float, x0: Floats, order: int) -> None:
        self.model, self.t, self.x0, self.order = model, t, x0, order
        status, self.u, self.y = self.expand(model.lower, model.upper)
        if status != "completed":
            raise ValueError(_FAILURES.get(status, _NO_SOLUTION))

    def expand(self, lower: Floats, upper: Floats) -> tuple[str, Floats, Floats]:
        """Return the status and the coefficients of u and y, under the given bounds."""
        n, k, tape, rates, chain, starts, *_ = self.model.for_core(None, unique=True)
        model = n, k, tape, rates, chain, starts, lower, upper, None, True
        status, _, coefficients = _core.expand_nonlinear(model, self.t, self.x0, self.order)
        return status, coefficients[:, n : n + k].T, coefficients[:, n + k :].T

    def index_sets(self) -> tuple[Bools, Bools]:
        """Tell which pairs are active, and which inactive."""
        model = self.model
        y_moves = _first_nonzero(self.y)
        u_moves = np.maximum(
            *(_first_nonzero(_above(self.u, b)) for b in (model.lower, model.upper))
        )
        inactive = y_moves < model.degrees
        delays = _delays(model)
        while True:
            known = self.determined(delays, inactive | (model.lower == model.upper))
            more = ~inactive & (y_moves <= model.degrees + known)
            if not more.any():
                break
            inactive |= more
        free = np.isinf(model.lower) & np.isinf(model.upper)
        active = free | (u_moves <= known)
        for i in np.flatnonzero(active & ~free).tolist():
            active[i] = not self.can_rest(i)
        for i in np.flatnonzero(inactive & (y_moves >= model.degrees)).tolist():
            inactive[i] = not self.can_hold(i)
        return active, inactive

    def determined(self, delays: Floats, at_bound: Bools) -> Floats:
        """Return for each pair the highest derivative of u that its own equation settles."""
        known: Floats = (self.order - self.model.degrees).astype(np.float64)
        while True:
            others = np.where(at_bound, np.inf, np.maximum(known, -1))
            lowered = np.minimum(known, (others + delays).min(axis=1, initial=np.inf))
            if (lowered == known).all():
                return known
            known = lowered

    def variant(self, i: int, lower: float, upper: float) -> tuple[Floats, Floats] | None:
        """Return the coefficients of pair i if it had other bounds, or None if there are none."""
        bounds = self.model.lower.copy(), self.model.upper.copy()
        bounds[0][i], bounds[1][i] = lower, upper
        status, u, y = self.expand(*bounds)
        return (u[i], y[i]) if status == "completed" else None

    def can_rest(self, i: int) -> bool:
        """Tell whether another solution has u[i] at a bound."""
        for sign, bound in (1, self.model.lower[i]), (-1, self.model.upper[i]):
            other = self.variant(i, bound, bound) if math.isfinite(bound) else None
            if other is not None and sign * _leading(other[1]) >= 0:
                return True
        return False

    def can_hold(self, i: int) -> bool:
        """Tell whether another solution has y[i] at zero."""
        other = self.variant(i, -math.inf, math.inf)
        if other is None:
            return False
        u = other[0][: self.order - self.model.degrees[i] + 1]
        lower, upper = self.model.lower[i], self.model.upper[i]
        return _leading(_above(u, lower)) >= 0 >= _leading(_above(u, upper))


def _delays(model: Model) -> Floats:
    """Return the fewest integrations by which each u reaches the end of each chain.

    They matter only where the relative degrees differ; otherwise all are given as infinite.
    """
    delays = np.full((model.k, model.k), np.inf)
    if len(set(model.degrees.tolist())) < 2:
        return delays
    graph, inputs, outputs = model.formula.expand()
    ends = [outputs[place] for place in model.y + model.degrees]
    for j, u in enumerate(inputs[1 + model.n :]):
        sources = {u}
        for delay in range(model.degrees.max()):
            reached = graph.depends(outputs[: model.n] + ends, sources)
            sources |= {inputs[1 + i] for i in range(model.n) if reached[i]}
            delays[:, j] = np.minimum(delays[:, j], np.where(reached[model.n :], delay, np.inf))
    return delays
