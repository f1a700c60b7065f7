"""Stationary points, and so the solutions of variational inequalities."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._exports import exported
from .._runs.methods import EventDriven
from .._runs.request import Request
from .._runs.system import System
from .._stored import Frozen
from .._tracing.formula import Formula
from .._types import ArrayLike, Floats
from .._validate import vector
from .constant_inputs import field_of, supported
from .newton import Newton
from .projected import ProjectedSystem

_MAX_UNKNOWNS = 2_000
_SOLVED = 1e-12
_RESTARTS = 4  # from the last point, in units that suit it
# The smoothings to try: none, slight ones, and ones that begin as wide as the problem.
_PATHS: tuple[list[float], ...] = [], [0.1**i for i in range(2, 10)], [0.3**i for i in range(18)]
_STAGES = 4  # of a projected system's own motion, each ten times as long as the last
_FOLLOW = EventDriven(max_events=10_000, rtol=1e-9)


@exported
@dataclass(frozen=True, eq=False, kw_only=True)
class Equilibrium(Frozen):
    """The result of `equilibrium`.

    Attributes
    ----------
    x : ndarray, shape (n,)
        The stationary state.
    u, y : ndarray, shape (k,)
        The pairs there. In a projected system they are the multipliers and the constraints.
    residual : float
        The worst violation of x' = 0 and of the law of the pairs, relative to the size of the
        terms in each equation. It is at most 1e-12.
    """

    x: Floats
    u: Floats
    y: Floats
    residual: float


@exported
def equilibrium(
    system: System, guess: ArrayLike, *, inputs: ArrayLike | None = None
) -> Equilibrium:
    """Find a stationary point of a system.

    That of a projected system has ``F(x) = H(x).T @ u`` and ``0 <= h(x) ⟂ u >= 0``. If the set is
    convex, it solves the variational inequality: ``F(x) @ (z - x) >= 0`` for every z of the set.

    Parameters
    ----------
    system : ProjectedSystem, HamiltonianSystem, NonlinearSystem, LinearSystem or MechanicalSystem
        The system. Its functions must not depend on t.
    guess : array_like, shape (n,)
        A state at which the functions are defined. It may violate the constraints.
    inputs : array_like, shape (m,), optional
        A constant value for each input. Required if m > 0.

    Returns
    -------
    Equilibrium
        The state `x`, the pairs `u` and `y`, and the `residual`.

    Raises
    ------
    ValueError
        If the system depends on t, if its functions are undefined at `guess`, or if it has more
        than 2,000 states and pairs together.
    RuntimeError
        If no stationary point is found. That does not prove that there is none.

    Notes
    -----
    The search is Newton's method, first on the law of the pairs itself and then on smoothed ones.
    If that fails for a projected system, it starts again from points along the system's own motion.
    Of several stationary points it tends to find one near the guess, which need not be stable.
    Friction is held within its kinetic level.

    Examples
    --------
    The point of the unit disc that is nearest to (3, 4):

    >>> import lcsys
    >>> disc = lcsys.ProjectedSystem(lambda x: x - [3, 4], lambda x: 1 - x @ x, 2)
    >>> point = lcsys.equilibrium(disc, [0, 0])
    >>> point.x.round(12), point.u.round(12)
    (array([0.6, 0.8]), array([2.]))
    """
    system = supported("equilibrium", system)
    n, x = system.n, vector("guess", guess, system.n, "one entry for each state")
    if n + system.k > _MAX_UNKNOWNS:
        raise ValueError(
            f"`equilibrium` uses dense matrices, and is limited to {_MAX_UNKNOWNS:,} states and "
            f"pairs together; this system has {n + system.k:,}. Simulate until it settles."
        )
    variables, rates, outputs, bounds = field_of(system, inputs)
    if any(variables.graph.depends(rates + outputs, [variables.t])):
        raise ValueError(
            "The system depends on t, so it has no stationary points in general. Build it with a "
            "fixed time in its functions."
        )
    formula = Formula.of(variables.graph, variables.x + variables.u, rates + outputs)
    least = np.inf
    with np.errstate(all="ignore"):
        first = _first_point(formula, x, bounds)
        for start in _starts(system, formula, first):
            for path in _PATHS:
                z, residual = _search(formula, bounds, start, path)
                if _underflows(formula, z, first[:n]):
                    continue
                if residual <= _SOLVED:
                    x, u, y = (v + 0.0 for v in (z[:n], z[n:], formula.evaluate(z)[0][n:]))
                    return Equilibrium(x=x, u=u, y=y, residual=residual)
                least = min(least, residual)
    raise RuntimeError(
        f"No equilibrium was found from `guess`: the least relative residual was {least:.1e}. The "
        "system may have none. Try another guess, such as the `x_final` of a long simulation."
    )


def _first_point(formula: Formula, x: Floats, bounds: tuple[Floats, Floats]) -> Floats:
    """Return the guess with a u at which the functions are defined."""
    for u in 0.0, 1.0:
        z = np.append(x, np.clip(u, *bounds))
        if np.isfinite(formula.evaluate(z)[0]).all():
            return z
    raise ValueError(
        "The system's functions are undefined at `guess`. Pass a state inside their domain, away "
        "from any division by zero."
    )


def _starts(system: System, formula: Formula, z: Floats) -> Iterator[Floats]:
    """Yield the guess, and for a projected system the points to which it then moves."""
    yield z
    if not isinstance(system, ProjectedSystem):
        return
    n = system.n
    x, fastest = z[:n], np.linalg.norm(np.nan_to_num(formula.jacobian(z)[:n, :n], posinf=0.0), 2)
    time = 1 / fastest if 0 < fastest < np.inf else 1.0
    for stage in range(1, _STAGES + 1):
        try:
            run = system._run(Request(0.0, float(time * 10**stage), x.copy(), (), _FOLLOW))
        except ValueError:  # the guess lies outside the set
            return
        if run[1] is not None:
            raise run[1]
        x = run[0].x_final
        yield np.append(x, np.nan_to_num(run[0].at(np.array([run[0].t_final])).u[0]))
        if run[0].status != "completed":
            return


def _search(
    formula: Formula, bounds: tuple[Floats, Floats], z: Floats, path: list[float]
) -> tuple[Floats, float]:
    """Return the point that Newton's method reaches along one path, and its residual."""
    residual = np.inf
    for _ in range(_RESTARTS):
        previous = residual
        z, residual = Newton(formula, bounds, z).solve(path)
        if residual <= _SOLVED or not residual < previous:
            break
    return z, residual


def _underflows(formula: Formula, z: Floats, guess: Floats) -> bool:
    """Tell whether some equation holds only since its terms have underflowed, like exp(-1000).

    Then they vanish all around z but not at the guess, which no analytic function does.
    """
    x, u = z[: len(guess)], z[len(guess) :]
    nearby = x + np.where(x != 0, x, np.abs(guess).max(initial=0.0)) / 1000
    sizes = formula.evaluate(np.array([np.append(nearby, u), np.append(guess, u)]))[1]
    return bool(((sizes[0] == 0) & (sizes[1] > 0)).any())
