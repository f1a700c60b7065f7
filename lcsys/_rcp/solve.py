"""Every solution of a rational complementarity problem, in closed form."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._exports import exported
from .._inputs.arguments import number
from .._inputs.signal import Signal
from .._inputs.terms import Fit
from .._lifted.system import LiftedSystem
from .._mechanics.system import MechanicalSystem
from .._runs.simulate import read_inputs
from .._runs.system import System
from .general import general_problem
from .numbers import import_sympy, read_state
from .result import RCPSolution, Start
from .search import Found, Search, Sides
from .systems import LinearKind, horizon, require_low_order, system_problem


@exported
def solve_rcp(
    system: System, x0: Any, *, t: float = 0.0, inputs: Any = None
) -> tuple[RCPSolution, ...]:
    """Find every way in which a linear system can go on from a state, in closed form.

    The rational complementarity problem [1]_ asks for Laplace transforms u(s) and y(s) that meet
    the system's equations, and the law of each pair for all large s. A bound b becomes b / s. The
    polynomial part of u(s) stands for impulses. This needs SymPy, the extra ``symbolic``.

    Parameters
    ----------
    system : LinearSystem, MechanicalSystem or another linear kind of system
        The system. With a cone or elements, modes and sides count those, as in an `Event`.
    x0 : array_like, shape (n,)
        The state. Integers, fractions and SymPy's rationals are exact.
    t : float, optional
        The time of the start, at which the inputs are read. The transforms count time from it.
    inputs : sequence, optional
        A number or a signal from `lcsys.signals` for each input. Required if m > 0. Of a signal
        with breakpoints, the piece that follows `t` is continued for ever.

    Returns
    -------
    tuple of RCPSolution
        The distinct solutions, those without a jump first; none at a deadlock. A singular mode can
        hold a continuum of solutions, which is listed by its corners.

    Raises
    ------
    ValueError
        If there are more than 4,096 modes or 60 states, or if the exact arithmetic would take more
        than about a minute. Also if restitution or static friction would decide what happens at
        `x0`, since the RCP describes neither.

    Notes
    -----
    A float is read as the decimal of up to 12 digits or the simple ratio that rounds to it, so 0.1
    is 1/10 and 1/3 is a third. Any other float keeps its binary value. As in the simulator, a
    coefficient is zero if a relative change of 1e-13 in such floats, or in a state of floats,
    would account for it.

    After a jump the RCP is posed again, at ``x_after``, and may select another mode.

    References
    ----------
    .. [1] Heemels, Schumacher and Weiland, "Complete description of dynamics in the linear
       complementary-slackness class of hybrid systems", 1997, section 3.3.

    Examples
    --------
    The left of two carts hits its stop, and the right one then holds it there:

    >>> import lcsys
    >>> A = [[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, 0, 0], [1, -1, 0, 0]]
    >>> carts = lcsys.LinearSystem(A, [0, 0, 1, 0], [1, 0, 0, 0])
    >>> lcsys.solve_rcp(carts, [0, -1, -1, 0])
    (<RCPSolution mode=(0,), jumps, u=[s/(s**2 + 1) + 1]>,)
    """
    if not isinstance(system, LinearKind):
        raise TypeError(
            f"`system` is of type {type(system).__name__}. Pass a linear kind of system, such as a "
            "LinearSystem or a MechanicalSystem; for a nonlinear system, use `solve_dcp`."
        )
    require_low_order(system.n, system.k)
    state, t = read_state(x0, system.n), number("t", t)
    signals = _rational_signals(system, inputs, t)
    search = Search(system_problem(system, state, signals, t), "system")
    start = Start(system, t, [float(entry.value) for entry in state], signals)
    solutions = _results(search, import_sympy().Symbol("s"), start)
    if isinstance(system, MechanicalSystem):
        for solution in solutions:
            _require_plain_surfaces(system, solution)
    return solutions


@exported
def solve_general_rcp(M: Any, q: Any, *, s: Any = None) -> tuple[RCPSolution, ...]:
    """Find all rational u(s) and y(s) with y = q + Mu that are complementary for large s.

    This is RCP(q(s), M(s)), equation (70) of [1]_: for each i, one of u[i] and y[i] is zero and the
    other is nonnegative for all large s. It needs SymPy, the extra ``symbolic``.

    Parameters
    ----------
    M : array_like or sympy.Matrix, shape (k, k)
        Numbers, or rational functions of one symbol; they need not be proper.
    q : array_like or sympy.Matrix, shape (k,)
        Likewise. Floats are read as in `solve_rcp`, and irrational constants become floats.
    s : sympy.Symbol, optional
        The variable. By default it is the only symbol in `q` and `M`.

    Returns
    -------
    tuple of RCPSolution
        The distinct solutions, as for `solve_rcp`. Their `modes` are the active index sets.

    Raises
    ------
    TypeError, ValueError
        If an entry is no real rational function of `s`, if k exceeds 12, or if the exact
        arithmetic would take more than about a minute.

    References
    ----------
    .. [1] Schumacher, "Complementarity systems in optimization", Mathematical Programming 101,
       2004.

    Examples
    --------
    >>> import lcsys, sympy
    >>> s = sympy.Symbol("s")
    >>> lcsys.solve_general_rcp([[-1 / (s + 1)]], [1 / s])
    (<RCPSolution mode=(), u=[0]>, <RCPSolution mode=(0,), jumps, u=[1 + 1/s]>)
    """
    problem, s = general_problem(M, q, s)
    return _results(Search(problem, "M"), s, None)


def _rational_signals(system: System, inputs: Any, t: float) -> tuple[Signal, ...]:
    signals = read_inputs(system, inputs, t, horizon(t))
    if any(isinstance(term, Fit) for signal in signals for _, term in signal._terms):
        raise TypeError(
            "`inputs` holds a plain function of t, which has no rational transform. Pass numbers, "
            "or signals such as `lcsys.signals.sine` and `polynomial`."
        )
    return signals


def _results(search: Search, s: Any, start: Start | None) -> tuple[RCPSolution, ...]:
    everything, solutions = search.solutions(), []
    for found in everything:
        choices = [*sorted(found.regular, key=_rank), *sorted(found.singular, key=_rank)]
        if start is not None and isinstance(start.system, LiftedSystem):
            codes = start.system._codes(np.array(choices, dtype=np.int8))
            choices = list(dict.fromkeys(map(tuple, start.system._sides(codes).tolist())))
        solutions.append(
            RCPSolution._of(
                choices=choices,
                continuum=found.continuum,
                s=s,
                signals=found.signals,
                start=start and _directed(start, search, found, everything),
            )
        )
    return tuple(sorted(solutions, key=lambda solution: (solution.jumps, _rank(solution.sides))))


def _directed(start: Start, search: Search, found: Found, everything: list[Found]) -> Start:
    """Add how to make the simulator take the motion of one solution."""
    alike = [other for other in everything if search.same_motion(found, other)]
    regular = found.regular or [sides for other in alike for sides in other.regular]
    if start.system._rule_obstacle("rcp"):
        regular = []
    alone = len(alike) == len(everything) and all(other.continuum != "x" for other in alike)
    return start._replace(sides=min(regular, key=_rank, default=None), alone=alone)


def _rank(sides: Sides) -> tuple[int, list[int], Sides]:
    return sides.count(0), [i for i, side in enumerate(sides) if not side], sides


def _require_plain_surfaces(system: MechanicalSystem, solution: RCPSolution) -> None:
    """Refuse a solution that restitution or static friction would overrule."""
    restitution, static = system._surfaces
    contacts = len(restitution)
    if not restitution.any() and (static == system._parts.kinetic).all():
        return
    y = solution._series("y_head", 1)[-1]
    if solution.jumps and any(e and not y[i] for i, e in enumerate(restitution)):
        raise ValueError(
            "`x0` needs an impact on a contact with `restitution`, but the jumps of the RCP are "
            "inelastic. Build the system without it, or pass `events[0].x_after` from `simulate`."
        )
    for i, (level, kinetic) in enumerate(zip(static, system._parts.kinetic, strict=True), contacts):
        if level != kinetic and not y[i] and solution.sides[i]:
            raise ValueError(
                f"At `x0` the `static` level of friction decides whether pair {i} stays at rest, "
                "but the RCP knows only one level. Build the system with one, or use `simulate`."
            )
