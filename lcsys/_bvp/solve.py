"""The entry point for boundary-value problems."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .. import _validate
from .._exports import exported
from .._nonlinear.system import TracedSystem
from .._results.solution import Solution
from .._runs.simulate import read_inputs
from .._runs.system import System
from .._types import ArrayLike, Floats
from .arguments import Boundary, Guess
from .linear.solve import solve_linear
from .nonlinear.solve import solve_nonlinear


@exported
def solve_bvp(
    system: System,
    t_span: ArrayLike,
    boundary: Callable[[Floats, Floats], ArrayLike],
    guess: ArrayLike | Callable[[float], ArrayLike] | Solution | None = None,
    *,
    inputs: Any = None,
) -> Solution:
    """Find a motion of a complementarity system that meets conditions at both ends.

    The whole span is discretised to find the sequence of modes. Newton's method then refines the
    junction times and the impulses, and the signs are checked along the result. So the system need
    not be well-posed as an initial-value problem. Mechanical and descriptor systems, circuits and
    loops with a memory are solved by shooting with `simulate`, as is a linear system if that fails.

    Parameters
    ----------
    system : LinearSystem, NonlinearSystem or another system in continuous time
        The system.
    t_span : array_like, shape (2,)
        The start and the end, which must be later.
    boundary : callable
        ``boundary(x_start, x_end)`` returns n residuals, which the solution makes zero. `x_start`
        is the state before any jump at the start, and `x_end` that after any jump at the end.
    guess : array_like of shape (n,), callable or Solution, optional
        One state for all times, a function of t, or an earlier solution, which is stretched over
        the span. By default zero. A linear system with affine conditions seldom needs one.
    inputs : sequence, optional
        As for `simulate`.

    Returns
    -------
    Solution
        The trajectory, with its junctions and impulses as events. If there are several, one of
        them.

    Raises
    ------
    ConvergenceError
        If no solution was found. It has the ``best`` iterate and its ``residual``.

    See Also
    --------
    periodic_orbit, models.constrained_lq, models.vidale_wolfe

    Examples
    --------
    Take x from 1 to 1/2 with ``|x'| <= 1`` and the least integral of x². It rests at 0 in between:

    >>> import lcsys
    >>> system = lcsys.LinearSystem([[0, 0], [1, 0]], [1, 0], [0, -1], lower=-1, upper=1)
    >>> solution = lcsys.solve_bvp(system, (0, 3), lambda start, end: [start[0] - 1, end[0] - 0.5])
    >>> solution.events.t.round(9)
    array([0. , 1. , 2.5])
    """
    if not isinstance(system, System):
        raise TypeError(
            f"`system` is of type {type(system).__name__}. "
            "Pass a system, such as `lcsys.LinearSystem(A, B, C)`."
        )
    t_start, t_end = _validate.time_span(t_span)
    if not t_start < t_end:
        raise ValueError(
            f"`t_span` is ({t_start}, {t_end}), but its end must be later than its start. To run "
            "backward, pass the time-reversed system (-A, -B, -E)."
        )
    conditions, start = Boundary(boundary, system.n), Guess(guess, system.n, t_start, t_end)
    if isinstance(system, TracedSystem):
        read_inputs(system, inputs, t_start, t_end)  # which refuses any
        return solve_nonlinear(system, t_start, t_end, conditions, start)
    return solve_linear(system, t_start, t_end, conditions, start, inputs)
