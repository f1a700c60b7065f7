"""Rewrite ``L x' = Ax + Bu + Ev`` with as few algebraic variables as elimination can leave."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, NamedTuple

from .._linear.equations import Equations
from .._matrices import nonzeros
from .._types import Matrix
from .leakages import loosened
from .stiffness import cancel_with, fastest, hiding, softening
from .tableau import MINUS_ONE, ONE, Row, Tableau, quotient

if TYPE_CHECKING:
    from .._linear.system import LinearSystem

_SPARSE_BUDGET, _DENSE_BUDGET = 500_000, 10_000_000  # the core copes with what is left


class Conflict(NamedTuple):
    """Equations that hold together only if ``sum(weight * v[input]) = 0``."""

    equations: tuple[int, ...]  # rows of L
    inputs: dict[int, float]


class State(NamedTuple):
    """A state of the explicit system."""

    column: int
    rate: int | None  # the column of its derivative; None if it is constant
    start: dict[int, float]  # its value in terms of x


class Elimination:
    """The equations of a descriptor system, as the steps of its reduction leave them.

    The columns are x, x', u, y and v, and then new states and their rates. Row i < n is the i-th
    equation, and row n + j defines y[j]. Each row is either solved for one variable, which no
    other row holds, or among the `equations` that are still to be met.
    """

    def __init__(self, L: Matrix, plant: LinearSystem) -> None:
        blocks = [nonzeros(block) for block in (-L, *Equations.of(plant._model)[:6])]
        blocks, count = loosened(blocks, plant.n, plant.k)
        n, k, m = plant.n, plant.k + count, plant.m
        self.pairs = list(range(plant.k))
        self.leakages = list(range(plant.k, k))  # further pairs, whose u is zero
        self.x, self.rates = range(n), range(n, 2 * n)
        self.u, self.y = range(2 * n, 2 * n + k), range(2 * n + k, 2 * n + 2 * k)
        self.v = range(self.y.stop, self.y.stop + m)
        self.fresh = itertools.count(self.v.stop).__next__  # an unused row or column
        u, v = self.u.start, self.v.start
        corners = (0, n), (0, 0), (0, u), (n, 0), (n, u), (0, v), (n, v)
        self.tableau = Tableau(_budget(sum(len(block[0]) for block in blocks), n + k))
        for block, (top, left) in zip(blocks, corners, strict=True):
            for i, j, value in zip(*(part.tolist() for part in block), strict=True):
                self.tableau.load(top + i, left + j, value)
        self.row_of = {column: n + j for j, column in enumerate(self.y)}  # the solved variables
        for column, row in self.row_of.items():
            self.tableau.put(row, column, MINUS_ONE)
        self.equations = set(range(n))
        self.unknowns = set(self.x)  # the algebraic variables that are not solved for
        self.states: list[State] = []
        self.conflicts: list[Conflict] = []

    def pair(self, j: int) -> tuple[int, int]:
        """Return the columns that serve as u and y of a pair."""
        return (self.y[j], self.u[j]) if self.u[j] in self.row_of else (self.u[j], self.y[j])

    def all_pairs(self) -> list[tuple[int, int]]:
        """Return those of the user's pairs, and then of the leakages."""
        return [self.pair(j) for j in (*self.pairs, *self.leakages)]

    def expression(self, column: int | None) -> dict[int, float]:
        """Return a variable in terms of those that are not solved for; None stands for zero."""
        if column is None:
            return {}
        if column in self.row_of:
            return self.tableau.solved(self.row_of[column], column)
        return {column: 1.0}

    def choose_states(self) -> None:
        """Bring L to echelon form, and make each nonzero row a state: one of x, where it can be."""
        tableau, n = self.tableau, len(self.x)
        for row, column in tableau.pivots(range(n), self.rates):
            tableau.eliminate(row, column)
            self._add_state(row, tableau.take(row, self.rates), column)
        for row in range(n):  # what is left of L where its elimination would cost too much
            if terms := tableau.take(row, self.rates):
                self._add_state(row, terms, None)
        self.states.sort(key=lambda state: state.column)
        self.solve([row for row in self.equations if row >= n])

    def _add_state(self, row: int, terms: Row, pivot: int | None) -> None:
        """Make `row` give the rate of a new state, whose derivative is a multiple of `terms`."""
        n, rate = len(self.x), self.fresh()
        scale = MINUS_ONE if pivot is None else terms[pivot]
        self.tableau.put(row, rate, scale)
        self.row_of[rate] = row
        self.equations.remove(row)
        if pivot is not None and len(terms) == 1:
            self.unknowns.remove(pivot - n)
            self.states.append(State(pivot - n, rate, {pivot - n: 1.0}))
            return
        state = self.fresh()
        definition = {j - n: quotient(entry, scale) for j, entry in terms.items()}
        if pivot is not None:
            definition[pivot - n] = ONE
        for column, entry in (*definition.items(), (state, MINUS_ONE)):
            self.tableau.put(state, column, entry)
        self.equations.add(state)
        self.states.append(State(state, rate, {j: entry[1] for j, entry in definition.items()}))

    def solve(self, rows: Iterable[int]) -> None:
        """Solve equations for algebraic variables."""
        for row, column in self.tableau.pivots(rows, self.unknowns):
            self.pivot(row, column)

    def pivot(self, row: int, column: int) -> None:
        """Solve a row for a variable."""
        self.tableau.eliminate(row, column)
        self.row_of[column] = row
        self.equations.discard(row)
        self.unknowns.discard(column)

    def swap_constrained(self, pairs: Iterable[int]) -> None:
        """Where an equation fixes a pair's u and its y holds an unknown, let y be the input.

        That removes the equation and the unknown, as for a diode in series with an inductor.
        """
        tableau = self.tableau
        weights = tableau.weights([self.row_of[y] for y in self.y], self.unknowns)
        for j in pairs:
            rows = tableau.columns[self.u[j]] & self.equations
            fixing = [row for row in rows if self.unknowns.isdisjoint(tableau.rows[row])]
            output = self.row_of[self.y[j]]
            unknown = tableau.best_column(output, weights)
            if not fixing or unknown is None:
                continue
            row = min(fixing, key=lambda row: (len(tableau.rows[row]), row))
            if tableau.affords(tableau.cost(row, self.u[j]) + tableau.cost(output, unknown)):
                self.pivot(row, self.u[j])
                self.pivot(self.row_of.pop(self.y[j]), unknown)

    def swap_stiff(self, pairs: Iterable[int]) -> None:
        """Swap u with y where that takes a large term out of the diagonals of A and D.

        A diode with 1e9 ohm across it is better described by its voltage: in terms of its
        current, that resistance would hide all the small ones in the doubles of the result.
        """
        left = {self.row_of[self.y[j]]: j for j in pairs if self.u[j] not in self.row_of}
        while rows := self._stiff_pairs(left):
            for row in rows:
                j = left.pop(row)
                u = self.u[j]
                if u in self.tableau.rows[row] and self.tableau.affords(self.tableau.cost(row, u)):
                    self.pivot(self.row_of.pop(self.y[j]), u)

    def _stiff_pairs(self, left: Collection[int]) -> list[int]:
        """Return the rows in `left` whose huge terms cancel, alone or with those of rates."""
        tableau, own, tied = self.tableau, self.diagonal(), self._tied()
        if (rows := softening(tableau, own, left, tied)) or not left:
            return rows
        rates = [self.row_of[s.rate] for s in self.states if s.rate is not None]
        diagonal = {row: own[row] for row in (*left, *rates)}
        rows = hiding(tableau, diagonal, fastest(tableau, own, rates), tied, pairs=left)
        pairs = [row for row in rows if row in left]
        return pairs if len(pairs) < len(rows) else []

    def drop_leakages(self) -> None:
        """Set u to zero in the leakages that are not swapped, and forget their y."""
        unswapped = [j for j in self.leakages if self.u[j] not in self.row_of]
        for j in unswapped:
            self.tableau.clear(self.row_of.pop(self.y[j]))
            self.tableau.drop_column(self.u[j])
            self.leakages.remove(j)

    def release_stiff(self) -> bool:
        """Make an algebraic variable of each rate whose huge terms would hide the small ones.

        The other rows then hold that rate in place of its state, and the core solves for it in
        twice the precision. Return whether there was any.
        """
        tableau = self.tableau
        places = {self.row_of[s.rate]: i for i, s in enumerate(self.states) if s.rate is not None}
        constraints = {row for row in self.equations if self.unknowns.isdisjoint(tableau.rows[row])}
        diagonal = {row: self.states[i].column for row, i in places.items()}
        own = self.diagonal()
        fast, released = fastest(tableau, own, places), []
        for row in hiding(tableau, diagonal, fast, self._tied()):
            state, rate = self.states[places[row]], self.fresh()
            if state.rate is None or state.column not in tableau.rows[row]:
                continue
            released.append(row)
            cancel_with(tableau, row, own, constraints, fast)
            self.equations.add(self.row_of.pop(state.rate))
            self.unknowns.add(state.rate)
            tableau.put(rate, state.rate, ONE)
            tableau.put(rate, rate, MINUS_ONE)
            self.row_of[rate] = rate
            self.states[places[row]] = state._replace(rate=rate)
        for row in reversed(released[:-1]):  # the later ones may have simplified it
            cancel_with(tableau, row, own, constraints, ())
        return bool(released)

    def _tied(self) -> set[int]:
        """Return the rows of the rates of the states that the remaining equations hold."""
        held = {column for row in self.equations for column in self.tableau.rows[row]}
        return {self.row_of[s.rate] for s in self.states if s.rate is not None and s.column in held}

    def diagonal(self) -> dict[int, int]:
        """Return the column of the diagonal entry of A or D in each of their rows."""
        diagonal = {self.row_of[s.rate]: s.column for s in self.states if s.rate is not None}
        return diagonal | {self.row_of[y]: u for u, y in self.all_pairs()}

    def drop_redundant(self) -> None:
        """Drop equations that follow from the others, and note those that restrict the inputs."""
        part = self.tableau.part(self.equations)
        variables = {column for column in part.columns if column not in self.v}
        dependent = set(self.equations)
        for row, column in part.pivots(self.equations, variables):
            part.eliminate(row, column)
            part.clear(row)
            dependent.remove(row)
        for row in sorted(dependent):
            if not part.rows[row]:
                self.equations.remove(row)
                self.tableau.clear(row)
            elif variables.isdisjoint(part.rows[row]):
                equations = tuple(i for i in part.origins(row) if i < len(self.x))
                inputs = {j - self.v.start: entry[1] for j, entry in part.rows[row].items()}
                self.conflicts.append(Conflict(equations, inputs))

    def hold_free(self) -> None:
        """Make a constant of each unknown whose effect the others can have as well."""
        shown = {self.row_of[column] for column in self.x if column in self.row_of}
        felt = {row for j in self.unknowns for row in self.tableau.columns[j]} - shown
        part, free = self.tableau.part(felt, self.unknowns), set(self.unknowns)
        for row, column in part.pivots(felt, self.unknowns):
            part.eliminate(row, column)
            part.clear(row)
            free.remove(column)
        for column in sorted(free):
            if not part.columns[column]:
                self.unknowns.remove(column)
                self.states.append(State(column, None, {column: 1.0}))


def _budget(entries: int, rows: int) -> float:
    """Return the updates that are worth making: few if they fill a sparse matrix, more if dense."""
    return min(max(2 * entries**2 / max(rows, 1), _SPARSE_BUDGET), _DENSE_BUDGET)


def swappable(plant: LinearSystem) -> list[int]:
    """Return the pairs whose law is the same with u and y exchanged."""
    bounds = zip(plant.lower.tolist(), plant.upper.tolist(), strict=True)
    return [j for j, pair in enumerate(bounds) if pair in ((0.0, math.inf), (-math.inf, 0.0))]
