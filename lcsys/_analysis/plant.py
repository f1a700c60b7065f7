"""The linear equations of a system, in the form that the theorems read.

A *plant* is an `Equations` whose last input is the constant 1. Its matrices are all dense, or else
all sparse.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._linear.equations import Equations
from .._linear.magnitudes import log_units
from .._matrices import dense, diagonal
from .._runs.system import System
from .._types import Bools, Floats
from .rounded import Sized, occupied

MAX_DENSE = 1_000  # states and pairs together, for the tests that factor dense matrices
_DENSE_ENTRIES = 250_000


def plant_of(system: System) -> Equations:
    """Return the plant of any system that runs as a linear one."""
    inner: Any = getattr(system, "_inner", system)
    given = Equations.of(inner._model)
    stored = inner._model[3:9]
    convert: Any = dense
    if any(isinstance(part, tuple) for part in stored) and not is_small(given):
        from scipy.sparse import csr_array

        convert = csr_array
    A, B, C, D, E, F = map(convert, given[:6])
    count = inner._model[2]
    inputs = np.eye(count, system.m + 1)
    inputs[system.m :, -1] = 1.0
    E, F = (_like(part @ inputs, A) for part in (E, F))
    return Equations(A, B, C, D, E, F, given.lower, given.upper)


def _like(matrix: Any, other: Any) -> Any:
    return matrix if isinstance(other, np.ndarray) else type(other)(matrix)


def is_small(plant: Equations) -> bool:
    """Tell whether dense factorisations of the plant are cheap."""
    side = sum(plant.B.shape)
    return side <= MAX_DENSE and side * plant.E.shape[1] <= _DENSE_ENTRIES


def unbounded(plant: Equations) -> Any:
    """Mark the pairs whose u can take an impulse."""
    return np.isinf(plant.lower) | np.isinf(plant.upper)


def equalities(plant: Equations) -> Any:
    """Mark the pairs that say y = 0."""
    return np.isinf(plant.lower) & np.isinf(plant.upper)


def reduced(plant: Equations) -> Equations:
    """Return a plant with the same motions, less the fixed pairs and the solvable equalities.

    A bounded pair whose u acts on nothing goes too, since it allows every y.
    """
    fixed = plant.lower == plant.upper
    if fixed.any():
        A, B, _, D, E, F = plant[:6]
        levels = np.zeros((len(fixed), E.shape[1]))
        levels[fixed, -1] = plant.lower[fixed]
        held = Sized.of(_like(levels, A))
        E, F = (
            Sized.of(on_v).plus(Sized.of(on_u) @ held).clean() for on_v, on_u in [(E, B), (F, D)]
        )
        plant = _with_pairs(plant._replace(E=E, F=F), ~fixed)
    moves = occupied(plant.B, 0) | occupied(plant.D, 0)
    if moves.any() and not (keep := moves | unbounded(plant)).all():
        plant = _with_pairs(plant, keep)
    if equalities(plant).any() and is_small(plant):
        return _decouple_constraints(_solve_equalities(plant))
    return plant


def _with_pairs(plant: Equations, kept: Bools) -> Equations:
    A, B, C, D, E, F, lower, upper = plant
    i = np.flatnonzero(kept)
    return Equations(A, B[:, i], C[i], D[i][:, i], E, F[i], lower[i], upper[i])


def _decouple_constraints(plant: Equations) -> Equations:
    """Clear the row and the column of CB that belong to each equality on the state alone.

    Adding y = 0 to another y, or a free u to another's column, changes no motion. It undoes the
    arbitrary way in which a reduction may have written the other pairs.
    """
    D = np.asarray(plant.D)
    B, C, F = (Sized.of(np.array(part)) for part in (plant.B, plant.C, plant.F))
    for i in np.flatnonzero(equalities(plant) & ~D.any(axis=0) & ~D.any(axis=1)):
        row, offset = (Sized(part.value[[i]], part.size[[i]]) for part in (C, F))
        column = Sized(B.value[:, [i]], B.size[:, [i]])
        across, down = (row @ B).clean(), (C @ column).clean()
        if not (pivot := across[0, i]):
            continue
        across[0, i], down[i] = 0.0, pivot - abs(pivot)  # which makes the pivot positive
        on_rows = Sized.of(down / pivot)
        parts = (B, column @ Sized.of(across / pivot)), (C, on_rows @ row), (F, on_rows @ offset)
        B, C, F = (Sized(new.clean(), new.size) for new in (a.plus(b, -1.0) for a, b in parts))
    return plant._replace(B=B.value, C=C.value, F=F.value)


def _solve_equalities(plant: Equations) -> Equations:
    """Eliminate each free u that an equality gives, by complete pivoting in natural units."""
    (n, k), units = plant.B.shape, natural_units(plant)
    A, B, C, D, E, F = map(dense, plant[:6])
    value, size = Sized.of(np.block([[A, B, E], [C, D, F]]))
    free = equalities(plant)
    rows, columns = np.flatnonzero(free).tolist(), np.flatnonzero(free).tolist()
    weights = units.u / units.y[:, None]
    while rows:
        block = np.abs(value[n:, n:][np.ix_(rows, columns)]) * weights[np.ix_(rows, columns)]
        if not block.any():
            break
        pivots = np.where(np.equal.outer(rows, columns), 16.0, 1.0) * block  # keep pairs together
        row, column = np.unravel_index(pivots.argmax(), block.shape)
        i, j = rows[row], columns[column]
        rows.remove(i)
        columns.remove(j)
        factors = value[:, n + j] / value[n + i, n + j]
        size = size + np.outer(np.abs(factors), size[n + i])
        value = Sized(value - np.outer(factors, value[n + i]), size).clean()
    on_y, on_u = np.arange(k), np.arange(k)
    places = np.intersect1d(rows, columns).tolist()
    lone = [i for i in rows if i not in places]
    on_u[lone] = [j for j in columns if j not in places]
    keep = ~free | np.isin(on_y, rows)
    x, y, u, v = np.arange(n), n + on_y[keep], n + on_u[keep], np.arange(n + k, value.shape[1])
    blocks = (x, x), (x, u), (y, x), (y, u), (x, v), (y, v)
    A, B, C, D, E, F = (value[np.ix_(*block)] for block in blocks)
    return Equations(A, B, C, D, E, F, plant.lower[keep], plant.upper[keep])


class Units(NamedTuple):
    """Powers of two in which the coefficients of a plant are as near to 1 as they can be."""

    x: Floats
    u: Floats
    y: Floats
    v: Floats
    time: float


def natural_units(plant: Equations) -> Units:
    """Return units that change as the user's do. That of the constant input is 1."""
    n, k = plant.B.shape
    logs = log_units(plant, 1.0)[0]
    powers = np.exp2(np.clip(np.round((logs - logs[-1]) / np.log(2.0)), -1000, 1000))
    x, u, y, v = np.split(powers, [n, n + k, n + 2 * k])
    rate = ((abs(plant.A) @ x + abs(plant.B) @ u) / x).max(initial=0.0)
    return Units(x, u, y, v, float(np.ldexp(1.0, -np.frexp(rate)[1])))


def rescaled(plant: Equations, units: Units) -> Equations:
    """Return the plant in other units."""
    x, u, v = (diagonal(unit, plant.A) for unit in (units.x, units.u, units.v))
    rate, y = diagonal(units.time / units.x, plant.A), diagonal(1 / units.y, plant.A)
    A, B, C, D, E, F = plant[:6]
    parts = rate @ A @ x, rate @ B @ u, y @ C @ x, y @ D @ u, rate @ E @ v, y @ F @ v
    return Equations(*parts, plant.lower / units.u, plant.upper / units.u)
