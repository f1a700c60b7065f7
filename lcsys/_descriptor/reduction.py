"""The explicit system that stands for a descriptor system, and the maps between the two."""

from __future__ import annotations

import decimal
import math
from typing import Any, NamedTuple

import numpy as np

from .._lifted.readout import Readout, moduli
from .._linear.equations import apply
from .._linear.system import LinearSystem
from .._matrices import nonzeros
from .._results.trajectory import native
from .._rounding import LAST_BITS
from .._types import Bools, Floats, Matrix
from .assembly import from_entries, from_rows
from .elimination import Conflict, Elimination, swappable
from .regular import solve_regular
from .staircase import expose_constraints
from .tableau import ARITHMETIC


class Translation(NamedTuple):
    """The maps of a `Reduction`. A run keeps them, since a later release may reduce otherwise."""

    entry: Matrix
    x: Readout
    u: Readout
    swapped: Bools

    def to_data(self) -> dict[str, Any]:
        """Return the maps as numbers and arrays."""
        return {
            "entry": (*nonzeros(self.entry), self.entry.shape),
            "x": self.x.to_data(),
            "u": self.u.to_data(),
            "swapped": self.swapped,
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Translation:
        """Invert `to_data`."""
        rows, columns, values, shape = data["entry"]
        entry = from_entries(rows, columns, native(values), shape)
        x, u = Readout.from_data(data["x"]), Readout.from_data(data["u"])
        return cls(entry, x, u, native(data["swapped"]))


class Reduction(NamedTuple):
    """An explicit system with the user's inputs, whose first k pairs are the user's.

    Each further pair is an equality: its u is an algebraic variable that elimination left, and its
    y an equation. The user's x and u are linear in the inner x, u and v.
    """

    inner: LinearSystem
    entry: Matrix  # the inner x0 is ``entry @ x0``
    x: Readout
    u: Readout
    swapped: Bools  # the pairs whose inner u is the user's y, and the other way round
    conflicts: tuple[Conflict, ...]  # a run deadlocks where its inputs break one of these
    undetermined: tuple[int, ...]  # components of x among which some lack an equation

    @property
    def translation(self) -> Translation:
        """The maps between the user's variables and the inner ones."""
        return Translation(self.entry, self.x, self.u, self.swapped)

    def start(self, x0: Floats) -> Floats:
        """Return the inner state for the user's, with zero wherever its terms cancel."""
        state, size = apply(self.entry, x0), apply(moduli(self.entry), np.abs(x0))
        return np.where(np.abs(state) > LAST_BITS * size, state, 0.0)


def reduce_descriptor(L: Matrix, plant: LinearSystem) -> Reduction:
    """Reduce ``L x' = Ax + Bu + Ev``, with the other matrices and the bounds from `plant`."""
    if (explicit := solve_regular(L, plant)) is not None:
        return _unchanged(explicit)
    with decimal.localcontext(ARITHMETIC):
        work = Elimination(L, plant)
        work.choose_states()
        is_singular = bool(work.equations) or len(work.states) < plant.n
        pairs = swappable(plant) if is_singular else []
        if is_singular:
            work.solve(work.equations)
            work.swap_constrained(pairs)
            work.swap_stiff(pairs + work.leakages)
            work.drop_leakages()
            work.drop_redundant()
        if sum(state.column in work.x for state in work.states) < plant.n:
            expose_constraints(work)
            work.hold_free()
            if work.release_stiff():  # a larger term may have hidden that a pair needs a swap
                work.swap_stiff(pairs)
        return _assemble(work, plant)


def _unchanged(inner: LinearSystem) -> Reduction:
    """Return the reduction whose inner variables are the user's."""
    n, k = inner.n, inner.k
    groups = range(n), range(n, n + k), range(n + k, n + k + inner.m)
    x, u = ([from_rows([{j: 1.0} for j in own], g, len(g)) for g in groups] for own in groups[:2])
    readouts = Readout(x[0], x[1], x[2], 1.0), Readout(u[0], u[1], u[2], 1.0)
    return Reduction(inner, x[0], *readouts, np.zeros(k, np.bool_), (), ())


def _assemble(work: Elimination, plant: LinearSystem) -> Reduction:
    pairs = work.all_pairs()
    # An equation and a variable with the same index are partners in a symmetric model.
    partners = work.equations & work.unknowns
    equations = sorted(partners) + sorted(work.equations - partners)
    unknowns = sorted(partners) + sorted(work.unknowns - partners)
    extra = max(len(equations), len(unknowns))
    groups = [state.column for state in work.states], [u for u, _ in pairs] + unknowns, work.v
    widths = len(work.states), len(pairs) + extra, plant.m

    def blocks(rows: list[dict[int, float]]) -> list[Matrix]:
        return [from_rows(rows, group, width) for group, width in zip(groups, widths, strict=True)]

    outputs = [work.expression(y) for _, y in pairs]
    outputs += [{j: float(e[0]) for j, e in work.tableau.rows[row].items()} for row in equations]
    A, B, E = blocks([work.expression(state.rate) for state in work.states])
    C, D, F = blocks(outputs + [{}] * (extra - len(equations)))
    equalities = len(work.leakages) + extra
    lower = np.append(plant.lower, np.full(equalities, -math.inf))
    upper = np.append(plant.upper, np.full(equalities, math.inf))
    own_u = work.u[: plant.k]
    x, u = (blocks([work.expression(j) for j in columns]) for columns in (work.x, own_u))
    return Reduction(
        LinearSystem(A, B, C, D, E, F, lower=lower, upper=upper),
        from_rows([state.start for state in work.states], work.x, plant.n),
        Readout(x[0], x[1], x[2], 1.0),
        Readout(u[0], u[1], u[2], 1.0),
        np.array([column in work.row_of for column in own_u], dtype=np.bool_),
        tuple(work.conflicts),
        tuple(sorted(unknowns)) if len(unknowns) > len(equations) else (),
    )
