"""Proofs that no control keeps a linear system within its constraints."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._types import Floats

_ROUNDING = 1e-12  # the share of its terms within which a constraint counts as met
_CLEAR = 1e-6  # the share by which a linear program must miss to prove anything
_SAMPLES = 200


class Constraints(NamedTuple):
    """``Cx + offset >= 0`` along ``x' = Ax + Bu``."""

    A: Floats
    B: Floats
    C: Floats
    offset: Floats


def _leaves(limits: Constraints, i: int, x: Floats, direction: float) -> bool:
    """Tell whether constraint i is broken at x, or at once whatever the control."""
    row, size, constant = limits.C[i], np.abs(limits.C[i]), limits.offset[i]
    for _ in range(len(x) + 1):
        value = row @ x + constant
        if abs(value) > _ROUNDING * (size @ np.abs(x) + abs(constant)):
            return bool(value < 0)
        if (np.abs(row @ limits.B) > _ROUNDING * size @ np.abs(limits.B)).any():
            break
        row, size, constant = direction * row @ limits.A, size @ np.abs(limits.A), 0.0
    return False


def refuse_ends(limits: Constraints, first: Floats, last: Floats | None) -> None:
    """Raise if an end is outside the constraints, or on their boundary and heading out."""
    for name, x, direction in ("x0", first, 1.0), ("x_final", last, -1.0):
        for i in range(len(limits.C)):
            if x is not None and _leaves(limits, i, x, direction):
                raise ValueError(
                    f"The problem is infeasible: constraint {i} is broken at `{name}`, or right "
                    f"beside it whatever the control. Change `{name}` or `offset`."
                )


def refuse_unreachable(limits: Constraints, first: Floats, last: Floats | None, end: float) -> None:
    """Raise if the constraints cannot be met at some sampled time, or `last` cannot be reached.

    An unbounded control can take the state anywhere in the controllable subspace at any time, so
    each time is a linear program of its own.
    """
    from scipy.linalg import expm, orth
    from scipy.optimize import linprog

    A, B, C, offset = limits
    reach = orth(B) if B.size else B
    for _ in range(len(A) if reach.size else 0):
        reach = orth(np.hstack([reach, A @ reach / (np.abs(A).max() or 1.0)]))
    across = np.eye(len(A)) - reach @ reach.T
    x, flow = across @ first, expm(across @ A @ across * (end / _SAMPLES))
    peak = np.abs(first).max(initial=0.0)
    for t in np.linspace(0.0, end, _SAMPLES + 1)[1:]:
        x = flow @ x
        peak = max(peak, np.abs(x).max(initial=0.0))
        if not np.isfinite(peak):
            return
        sizes = np.abs(C).sum(axis=1) * peak + np.abs(offset) + np.finfo(np.float64).tiny
        margins = (C @ x + offset) / sizes + _CLEAR
        if (margins < 0).any():
            slopes = np.column_stack([-C @ reach * peak / sizes[:, None], np.zeros(len(C))])
            program = linprog(np.zeros(slopes.shape[1]), slopes, margins, bounds=(None, None))
            if program.status == 2:
                raise ValueError(
                    f"The problem is infeasible: no control meets the constraints at t = {t:g}. "
                    "Relax `offset`, shorten `t_final`, or give `B` more reach."
                )
    if last is not None and np.abs(across @ last - x).max() > _CLEAR * max(peak, *np.abs(last)):
        raise ValueError(
            "The problem is infeasible: no control reaches `x_final`, since (A, B) is not "
            "controllable. Leave the end free, or give `B` more reach."
        )
