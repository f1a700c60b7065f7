"""Linear programs that tell whether the constraints on y can be met."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._linear.equations import Equations, apply
from .._matrices import dense
from .._rounding import NOISE
from .._types import Floats
from .plant import equalities, is_small, natural_units, rescaled, unbounded
from .rounded import Sized, form_kernel, is_zero, occupied

_MAX_INPUTS = 64
_MAX_SECONDS = 10.0
_MAX_GAIN = 2.0**30  # a solution that is larger than its data by more leans on rounding errors
_FEASIBLE = 1e-10  # the tightest tolerance that `linprog` takes
_INFEASIBLE = 2  # its status


def always_feasible(plant: Equations) -> tuple[bool | None, Floats | None]:
    """Tell whether, under all inputs, some x and u meet the constraints; None if undecided.

    With False come inputs under which none do, or a direction towards such.
    """
    rows = np.flatnonzero(unbounded(plant))
    inside = ((plant.lower <= 0) & (plant.upper >= 0)).all()
    if is_zero(plant.F[rows]) and (inside or is_zero(plant.D[rows])):
        return True, None
    units = natural_units(plant)
    scaled = rescaled(plant, units)
    m = len(units.v) - 1
    used = np.flatnonzero(occupied(plant.F[rows], 0)[:m])
    if len(used) > _MAX_INPUTS:
        return None, None
    met = _can_meet(scaled, dense(scaled.F[:, [m]])[:, 0], scaled.C)
    if not met:
        return met, None if met is None else np.zeros(m)
    directions: Any = (np.arange(m + 1) == used[:, None]).astype(np.float64)
    for direction in [*directions, -directions.sum(axis=0)] if len(used) else []:
        met = _can_meet(_recession(scaled), apply(scaled.F, direction), scaled.C)
        if not met:
            return met, None if met is None else (direction * units.v)[:m]
    return True, None


def has_inconsistent_state(plant: Equations) -> bool | None:
    """Tell whether, from some x, no finite u meets the constraints.

    The consistent states form a polyhedron, which is everything if it holds a generic line.
    """
    scaled = _recession(rescaled(plant, natural_units(plant)))
    line = apply(scaled.C, 1.0 + np.random.default_rng(0).random(plant.B.shape[:1]))
    met = [_can_meet(scaled, sign * line, scaled.C[:, :0]) for sign in (1.0, -1.0)]
    return True if False in met else None if None in met else False


def is_coercive(plant: Equations) -> bool:
    """Tell whether ``u'Du`` is known to be positive in every direction in which u is unbounded.

    Then the law has a solution for every x. Terms that cannot be negative there are left out.
    """
    free = np.flatnonzero(unbounded(plant))
    if not len(free) or not is_small(plant):
        return not len(free)
    D = dense(plant.D)[np.ix_(free, free)]
    signs = np.where(equalities(plant), 0, np.where(np.isinf(plant.upper), 1, -1))[free]
    helpful = (np.outer(signs, signs) * (D + D.T) > 0) & ~np.eye(len(free), dtype=bool)
    kernel = form_kernel(Sized.of(np.where(helpful, 0.0, D)))
    return kernel is not None and not kernel.value.size


def _recession(plant: Equations) -> Equations:
    lower, upper = (np.where(np.isinf(bound), bound, 0.0) for bound in plant[6:])
    return plant._replace(lower=lower, upper=upper)


def _can_meet(plant: Equations, offset: Floats, C: Any) -> bool | None:
    """Tell whether some x, and u within bounds, give ``Cx + Du + offset`` the allowed signs."""
    from scipy import sparse
    from scipy.optimize import linprog

    rows = np.flatnonzero(unbounded(plant))
    nearest = np.clip(0.0, plant.lower, plant.upper)
    level = (np.abs(offset) + abs(plant.D) @ np.abs(nearest))[rows].max(initial=0.0)
    if not level:
        return True
    blocks: Any = [C[rows], plant.D[rows], -sparse.identity(len(rows))]
    matrix: Any = sparse.hstack([sparse.csr_array(block) for block in blocks], format="csr")
    free = np.full(C.shape[1], np.inf)
    y_low = np.where(np.isinf(plant.upper[rows]), 0.0, -np.inf)
    y_high = np.where(np.isinf(plant.lower[rows]), 0.0, np.inf)
    low = np.concatenate([-free, plant.lower / level, y_low])
    high = np.concatenate([free, plant.upper / level, y_high])
    target = -offset[rows] / level
    options: Any = {"time_limit": _MAX_SECONDS, "primal_feasibility_tolerance": _FEASIBLE}
    bounds: Any = np.column_stack([low, high])
    result = linprog(np.zeros(len(low)), A_eq=matrix, b_eq=target, bounds=bounds, options=options)
    if result.x is None:
        return False if result.status == _INFEASIBLE else None
    point = np.clip(result.x, low, high)
    size = (abs(matrix) @ np.abs(point)).max() + 1.0
    verified = size < _MAX_GAIN and np.abs(matrix @ point - target).max() <= NOISE * size
    return True if verified else None
