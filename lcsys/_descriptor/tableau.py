"""Sparse Gauss-Jordan elimination that tells a small coefficient from a rounding error.

A circuit in SI units adds 1e-12 to 1e3 and takes the 1e3 away again, so the arithmetic has 57
digits, and only the rounding of the data is left to judge. Each coefficient carries its *drift*:
its derivative along one random relative change of all data. A coefficient is zero if a change of
2^-43 would explain it. Unlike a bound on the terms, the drift cancels where the terms do.

Such a *faint* coefficient is never a pivot and never part of a result, but it stays in the
arithmetic: the rest of its row may cancel later, and a teraohm then magnifies what it held.
"""

from __future__ import annotations

import decimal
import heapq
import math
import random
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from decimal import Decimal
from typing import TypeAlias

import numpy as np

from .._rounding import NOISE

# The value, the same as a float, and its drift. That is complex, so it is seldom small by chance.
Entry: TypeAlias = tuple[Decimal, float, complex]
Row: TypeAlias = dict[int, Entry]

ARITHMETIC = decimal.Context(prec=57, Emin=-999_999, Emax=999_999, traps=[])
ONE: Entry = Decimal(1), 1.0, 0j
MINUS_ONE: Entry = Decimal(-1), -1.0, 0j

_OWN_NOISE = 1e-32  # of the arithmetic, after earlier cancellations have taken 25 digits
_THRESHOLD = 0.9  # the least share of the largest balanced entry in its row that a pivot has
_BALANCING_PASSES = 30
_DEARER = 1.25  # a pivot whose cost has grown by more than this goes back into the queue
_CHEAP = 64  # a pivot with so few updates is made even when the budget is spent


class Tableau:
    """Linear equations ``0 = sum(row[column] * variable[column])``. Use it under `ARITHMETIC`."""

    def __init__(self, budget: float) -> None:
        self.budget = budget  # updates of entries, about a million a second
        self.saw_rounding = False  # whether an entry was zero only within the rounding of the data
        self.rows: defaultdict[int, Row] = defaultdict(dict)
        self.columns: defaultdict[int, set[int]] = defaultdict(set)
        self._faint: defaultdict[int, Row] = defaultdict(dict)
        self._faint_columns: defaultdict[int, set[int]] = defaultdict(set)
        self._log: list[tuple[int, int, Decimal]] = []  # row, the row added to it, and the factor
        self._work = 0
        # Data with the same digits were rounded alike, so what two equal leakages leave is true.
        self._changes = {0.5: 0j}
        self._random = random.Random(0).random

    def put(self, row: int, column: int, entry: Entry) -> None:
        """Set one coefficient."""
        self.rows[row][column] = entry
        self.columns[column].add(row)

    def load(self, row: int, column: int, value: float) -> None:
        """Set one coefficient from the data. A power of two, such as an incidence, is exact."""
        digits = abs(math.frexp(value)[0])
        if digits not in self._changes:
            self._changes[digits] = complex(2 * self._random() - 1, 2 * self._random() - 1)
        self.put(row, column, (Decimal(value), value, value * self._changes[digits]))

    def take(self, row: int, columns: Container[int]) -> Row:
        """Remove the given columns from a row, and return their coefficients."""
        entries = self.rows[row]
        taken = {column: entries.pop(column) for column in list(entries) if column in columns}
        for column in taken:
            self.columns[column].remove(row)
        self._forget(row, [column for column in self._faint[row] if column in columns])
        return taken

    def _forget(self, row: int, columns: list[int]) -> None:
        """Remove faint coefficients."""
        for column in columns:
            del self._faint[row][column]
            self._faint_columns[column].remove(row)

    def clear(self, row: int) -> Row:
        """Empty a row, and return what it held."""
        self._forget(row, list(self._faint[row]))
        return self.take(row, self.rows[row].copy())

    def drop_column(self, column: int) -> None:
        """Set a variable to zero."""
        for row in self.columns[column] | self._faint_columns[column]:
            self.take(row, [column])

    def part(self, rows: Iterable[int], columns: Container[int] | None = None) -> Tableau:
        """Return a copy of some rows, or of some columns of them, with a budget of its own."""
        part = Tableau(self.budget)
        part._log = self._log.copy()
        for row in rows:
            for column, entry in self.rows[row].items():
                if columns is None or column in columns:
                    part.put(row, column, entry)
        return part

    def cost(self, row: int, column: int) -> int:
        """Return how many entries a pivot updates."""
        return (len(self.rows[row]) - 1) * (len(self.columns[column]) - 1)

    def affords(self, cost: int) -> bool:
        """Tell whether so many more updates are worth their time and their fill."""
        return cost <= _CHEAP or self._work + cost <= self.budget

    def eliminate(self, row: int, column: int) -> None:
        """Use `row` to remove `column` from all other rows."""
        pivot, others = self.rows[row][column], self._terms(row, column)
        clear, faint = self.columns[column] - {row}, self._faint_columns.pop(column, set())
        self._work += len(others) * (len(clear) + len(faint))
        for targets, rows in (clear, self.rows), (faint, self._faint):
            for target in targets:
                exact, value, drift = quotient(rows[target].pop(column), pivot)
                if targets is clear:
                    self._log.append((target, row, -exact))
                self._add(target, others, (-exact, -value, -drift))
        self.columns[column] = {row}

    def _terms(self, row: int, but: int) -> list[tuple[int, Entry]]:
        """Return all coefficients of a row but one, with the faint ones."""
        entries = (*self.rows[row].items(), *self._faint[row].items())
        return [item for item in entries if item[0] != but]

    def substitute(self, row: int, factor: Entry, source: Row, column: int) -> None:
        """Add to a row `factor` times the variable of `column`, as the equation `source` has it."""
        self._work += len(source)
        exact, value, drift = quotient(factor, source[column])
        others = [item for item in source.items() if item[0] != column]
        self._add(row, others, (-exact, -value, -drift))

    def _add(self, row: int, terms: list[tuple[int, Entry]], factor: Entry) -> None:
        entries, columns, faint = self.rows[row], self.columns, self._faint[row]
        factor_exact, factor_value, factor_drift = factor
        for column, (exact, value, drift) in terms:
            total = factor_exact * exact
            rounded = term = factor_value * value
            total_drift = factor_value * drift + factor_drift * value
            old = entries.get(column)
            if column in faint:
                old = faint.pop(column)
                self._faint_columns[column].remove(row)
            if old is not None:
                total, total_drift = old[0] + total, old[2] + total_drift
                rounded = old[1] + term if (old[1] > 0) == (term > 0) else float(total)
            if not abs(rounded) <= NOISE * abs(total_drift) + _OWN_NOISE * abs(term) < math.inf:
                entries[column] = total, rounded, total_drift
                columns[column].add(row)
                continue
            if entries.pop(column, None):
                columns[column].remove(row)
            if abs(rounded) > _OWN_NOISE * abs(term):
                self.saw_rounding = True
                faint[column] = total, rounded, total_drift
                self._faint_columns[column].add(row)

    def pivots(self, rows: Iterable[int], columns: Container[int]) -> Iterator[tuple[int, int]]:
        """Yield at most one pivot for each row, cheapest first, for the caller to eliminate."""
        rows = list(rows)
        weights = self.weights(rows, columns)
        queue = [(0, row) for row in sorted(rows)]
        while queue:
            expected, row = heapq.heappop(queue)
            column = self.best_column(row, weights)
            if column is None:
                continue
            cost = self.cost(row, column)
            if not self.affords(cost):
                continue
            if cost > _DEARER * expected:
                heapq.heappush(queue, (cost, row))
            else:
                yield row, column

    def best_column(self, row: int, weights: dict[int, float]) -> int | None:
        """Return the shortest of the weighted columns in which a row is largest, if it has any."""
        sizes = {
            j: abs(entry[1]) * weights[j] for j, entry in self.rows[row].items() if j in weights
        }
        least = _THRESHOLD * max(sizes.values(), default=0.0)
        large = (j for j, size in sizes.items() if size >= least)
        return min(large, key=lambda j: len(self.columns[j]), default=None)

    def weights(self, rows: Iterable[int], columns: Container[int]) -> dict[int, float]:
        """Return a factor for each column of a block that takes the units out of its entries.

        This is Sinkhorn's iteration towards equal sums of moduli in all rows and all columns.
        """
        block = [
            (i, j, abs(entry[1]))
            for i, row in enumerate(rows)
            for j, entry in self.rows[row].items()
            if j in columns
        ]
        if len({i for i, _, _ in block}) == len(block):
            return {j: 1.0 for _, j, _ in block}
        row_of, labels, sizes = map(np.array, zip(*block, strict=True))
        labels, column_of = np.unique(labels, return_inverse=True)
        weights = np.ones(len(labels))
        with np.errstate(all="ignore"):
            for _ in range(_BALANCING_PASSES):
                sizes /= np.bincount(row_of, sizes)[row_of]
                sums = np.bincount(column_of, sizes)
                sizes /= sums[column_of]
                weights /= sums
        weights[~np.isfinite(weights)] = 1.0
        return dict(zip(labels.tolist(), weights.tolist(), strict=True))

    def solved(self, row: int, column: int) -> dict[int, float]:
        """Return the variable of `column` in terms of the others in `row`, correctly rounded."""
        entries = self.rows[row]
        pivot = -entries[column][0]
        return {j: float(entry[0] / pivot) for j, entry in entries.items() if j != column}

    def origins(self, row: int) -> list[int]:
        """Return the original rows of which `row` is now a combination."""
        shares = {row: Decimal(1)}
        for target, source, factor in reversed(self._log):
            if target in shares:
                term = factor * shares[target]
                shares[source] = shares.get(source, 0) + term
                if abs(float(shares[source] / term)) <= NOISE:
                    del shares[source]
        return sorted(shares)


def quotient(top: Entry, bottom: Entry) -> Entry:
    """Divide one coefficient by another."""
    exact = top[0] / bottom[0]
    value = float(exact)
    return exact, value, (top[2] - value * bottom[2]) / bottom[1]
