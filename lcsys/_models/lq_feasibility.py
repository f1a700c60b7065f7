"""Tell that no control keeps a linear system within its constraints."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._rounding import TINY
from .._types import Floats
from .arguments import MODEL_NOISE

_CLEAR = 1e-6  # the share by which a linear program must miss to prove anything
_STEPS = 100, 400
_PERSISTS = 0.8  # the share of a miss that must remain on the finer mesh
_STEEPEST = 1e6  # the most growth in one step for which the program is trusted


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
        if abs(value) > MODEL_NOISE * (size @ np.abs(x) + abs(constant)):
            return bool(value < 0)
        if (np.abs(row @ limits.B) > MODEL_NOISE * size @ np.abs(limits.B)).any():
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


def _margin(
    limits: Constraints, first: Floats, last: Floats | None, end: float, steps: int
) -> float:
    """Return the best least margin under piecewise constant controls, or NaN if it is not known."""
    from scipy import sparse
    from scipy.linalg import expm
    from scipy.optimize import linprog

    A, B, C, offset = limits
    (n, m), ends = B.shape, np.abs([first, first if last is None else last]).max(axis=0)
    flow = expm(np.block([[A, B], [np.zeros((m, n + m))]]) * (end / steps))[:n]
    if not np.abs(flow[:, :n]).max(initial=0.0) < _STEEPEST:
        return np.nan
    size = ends.max(initial=0.0) or np.abs(offset).max(initial=0.0) or 1.0
    terms = np.abs(C) @ np.maximum(ends, _CLEAR * size) + np.abs(offset)
    terms[terms == 0] = size
    pushes = flow[:, n:] / (np.abs(flow[:, n:]).max(axis=0, initial=0.0) + TINY)

    # The unknowns are the states after each step, the controls, and the margin.
    each, k = sparse.identity(steps), len(C)
    moves = sparse.identity(steps * n) - sparse.kron(sparse.eye(steps, k=-1), flow[:, :n])
    dynamics = sparse.hstack([moves, sparse.kron(each, -pushes), sparse.csr_array((steps * n, 1))])
    rows = sparse.kron(each, -C * size / terms[:, None])
    margins = sparse.hstack(
        [rows, sparse.csr_array((steps * k, steps * m)), sparse.csr_array(np.ones((steps * k, 1)))]
    )
    bounds = np.tile([-np.inf, np.inf], (steps * (n + m) + 1, 1))
    bounds[-1, 1] = 0.0
    if last is not None:
        bounds[(steps - 1) * n : steps * n] = last[:, None] / size
    start = np.append(flow[:, :n] @ first / size, np.zeros((steps - 1) * n))
    cost = np.append(np.zeros(len(bounds) - 1), -1.0)
    program: Any = linprog
    found = program(cost, margins, np.tile(offset / terms, steps), dynamics, start, bounds)
    return -float(found.fun) if found.success else -np.inf if found.status == 2 else np.nan


def refuse_unreachable(limits: Constraints, first: Floats, last: Floats | None, end: float) -> None:
    """Raise if every control misses the constraints by a margin that finer steps do not reduce."""
    free = limits._replace(C=limits.C[:0], offset=limits.offset[:0])
    if last is not None and all(_margin(free, first, last, end, n) == -np.inf for n in _STEPS):
        raise ValueError(
            "The problem is infeasible: no control reaches `x_final`. Leave the end free, or give "
            "`B` more reach."
        )
    coarse, fine = (_margin(limits, first, last, end, steps) for steps in _STEPS)
    if -np.inf < fine < min(-_CLEAR, _PERSISTS * coarse):
        raise ValueError(
            f"The problem is infeasible: every control breaks a constraint, by about {-fine:.2g} "
            "of its terms or more. Relax `offset`, shorten `t_final`, or give `B` more reach."
        )
