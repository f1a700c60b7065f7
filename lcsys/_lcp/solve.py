"""Solve a linear complementarity problem, or list its solutions."""

from __future__ import annotations

import dataclasses
import math

from .._exports import exported
from .._types import ArrayLike, Floats, MatrixLike
from .._validate import flag
from .problem import Problem
from .result import LCPError, LCPSolution

_METHODS = "auto", "pivot", "lemke", "enumerate"
_MOST_FOR_LEMKE = 2000  # as in the core
_MOST_RETRIED = 500  # pairs, up to which a failed method is run again in other ways


@exported
def solve_lcp(
    M: MatrixLike,
    q: ArrayLike,
    *,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = math.inf,
    method: str = "auto",
    z0: ArrayLike | None = None,
    throw: bool = True,
) -> LCPSolution:
    """Find z within the bounds that is complementary to w = q + M z.

    Where w[i] > 0, z[i] is at its lower bound, and where w[i] < 0 at its upper bound. The default
    bounds give 0 <= w ⟂ z >= 0, and the bounds (-inf, inf) make a row the equation w[i] = 0.

    Parameters
    ----------
    M : array_like or sparse, shape (n, n)
        The matrix. A large sparse one stays sparse.
    q : array_like, shape (n,)
        The constant term.
    lower, upper : float or array_like, shape (n,), optional
        The bounds on z, which may be infinite.
    method : {"auto", "pivot", "lemke", "enumerate"}, optional
        Block principal pivoting; Lemke's method, for up to 2000 pairs; or a trial of every choice
        of sides, for up to 20 pairs with one bound each. "auto" tries them in turn, and finds the
        sides of a large problem by an interior-point method where pivoting is slow.
    z0 : array_like, shape (n,), optional
        A guess, such as the solution of a nearby problem. Pivoting starts with the pairs that it
        has at their bounds.
    throw : bool, optional
        Whether to raise if there is no solution to return.

    Returns
    -------
    LCPSolution
        One solution, checked by a residual that is computed apart from the solver. With
        ``throw=False`` its status may also be "infeasible", "unsolvable" or "failed".

    Raises
    ------
    LCPError
        If the status is not "solved" and `throw` is true. Its ``solution`` holds the outcome.

    See Also
    --------
    enumerate_lcp : All solutions of a small problem.

    Examples
    --------
    >>> import lcsys
    >>> solution = lcsys.solve_lcp([[2, 1], [1, 2]], [-4, 1])
    >>> solution.z, solution.w
    (array([2., 0.]), array([0., 3.]))
    >>> lcsys.solve_lcp([[-1]], [-1], throw=False).status
    'infeasible'
    """
    if not isinstance(method, str) or method not in _METHODS:
        error = ValueError if isinstance(method, str) else TypeError
        raise error(f"`method` is {method!r}. Pass one of {', '.join(map(repr, _METHODS))}.")
    throw = throw is True or flag("throw", throw)
    problem = Problem(M, q, lower, upper)
    start = None if z0 is None else problem.start(z0)
    if method != "auto":
        _require_within_limit(problem, method)
    solution = None if method == "enumerate" else problem.attempt(method, start)
    if solution is None:
        solution = _persist(problem, method, start)
        if throw and not solution.success:
            raise LCPError(solution.message, solution)
    return solution


def _require_within_limit(problem: Problem, method: str) -> None:
    if method == "enumerate":
        _require_small(problem, 'Use method="auto".')
    if method == "lemke" and problem.n > _MOST_FOR_LEMKE:
        raise ValueError(
            f"`M` has {problem.n} rows, but Lemke's method needs a dense tableau and takes at most "
            f'{_MOST_FOR_LEMKE}. Use method="auto".'
        )


def _persist(problem: Problem, method: str, start: Floats | None) -> LCPSolution:
    """Go on after a first failure, to a solution or to the reason why there is none."""
    from .farkas import find_certificate

    if start is not None and (solution := problem.attempt("check", start)):
        return solution
    certificate = find_certificate(problem)
    if certificate is not None:
        message = (
            "The problem is infeasible: no z within the bounds gives q + M z the signs that they "
            "require. The solution's `certificate` is nonzero in the rows that conflict."
        )
        return problem.failure("infeasible", message, start, certificate)
    if method != "enumerate" and (solution := _retry(problem, method)):
        return solution
    if method in ("auto", "enumerate") and problem.is_small():
        points, _, complete = problem.enumerate(every=False)
        if len(points) and (solution := problem.attempt("check", points[0])):
            return solution
        if complete and not len(points):
            message = "The problem has no solution: every choice of sides has been ruled out."
            return problem.failure("unsolvable", message, start)
    advice = "Try a `z0` near a solution" if method == "auto" else 'Try method="auto"'
    message = (
        f"No solution was found, though there may be one. {advice}, and see whether `M` is a "
        "P-matrix or positive semidefinite with lcsys.matrices."
    )
    return problem.failure("failed", message, start)


def _retry(problem: Problem, method: str) -> LCPSolution | None:
    """Try other units, then admit a huge z, now that infeasibility is not its cause."""
    natural, units = problem.in_natural_units()
    found = natural.attempt(method, None, balance=False)
    if found and (solution := problem.attempt("check", found.z * units)):
        return solution
    ways = [(method, False, False), (method, True, True)] if problem.n <= _MOST_RETRIED else []
    if method != "lemke":
        ways.append(("pivot", True, True))
    for name, balance, lenient in ways:
        if solution := problem.attempt(name, None, balance=balance, lenient=lenient):
            return solution
    return None


def _require_small(problem: Problem, fix: str) -> None:
    if not problem.is_small():
        raise ValueError(
            f"`M` has {problem.n} rows, too many to try every choice of sides. The limit is 20 "
            f"pairs with one bound each, or 12 with two. {fix}"
        )


@exported
def enumerate_lcp(
    M: MatrixLike, q: ArrayLike, *, lower: ArrayLike = 0.0, upper: ArrayLike = math.inf
) -> list[LCPSolution]:
    """List the solutions of a small linear complementarity problem.

    Parameters
    ----------
    M : array_like or sparse, shape (n, n)
        The matrix, for up to 20 pairs with one bound each, or 12 with two.
    q : array_like, shape (n,)
        The constant term of w = q + M z.
    lower, upper : float or array_like, shape (n,), optional
        The bounds on z, as in `solve_lcp`.

    Returns
    -------
    list of LCPSolution
        Every isolated solution once, in lexicographic order of z; empty if there is none. A
        continuum of solutions is represented by one or more of its points, whose ``isolated`` is
        False.

    Raises
    ------
    LCPError
        If rounding, or the number of singular choices of sides, leaves the list in doubt.

    Examples
    --------
    >>> import lcsys
    >>> [solution.z.tolist() for solution in lcsys.enumerate_lcp([[-1]], [2])]
    [[0.0], [2.0]]
    >>> [(s.z.tolist(), s.isolated) for s in lcsys.enumerate_lcp([[1, 1], [1, 1]], [-1, -1])]
    [([0.0, 1.0], False), ([1.0, 0.0], False)]
    """
    problem = Problem(M, q, lower, upper)
    _require_small(problem, "Use solve_lcp to find one solution.")
    points, isolated, complete = problem.enumerate(every=True)
    # Two points with the same pairs at the same bounds are equal, or lie on one continuum.
    found: dict[bytes, LCPSolution | None] = {}
    for z, alone in zip(points, isolated, strict=True):
        key = (z == problem.lower).tobytes() + (z == problem.upper).tobytes()
        if found.get(key) is None:
            solution = problem.attempt("check", z, balance=False)
            found[key] = solution and dataclasses.replace(solution, isolated=alone)
    solutions = [solution for solution in found.values() if solution]
    if not complete or len(solutions) < len(found):
        message = (
            "The solutions cannot all be listed, since `M` has too many singular or nearly "
            "singular principal submatrices. Use solve_lcp to find one solution."
        )
        raise LCPError(message, problem.failure("failed", message, None))
    return sorted(solutions, key=lambda solution: solution.z.tolist())
