"""Find the pivots that take a huge term, such as that of a leakage, out of a square system.

Rounded to doubles, 1e12 + 1e-3 keeps one digit of the milliohm. The loss shows where pivots on the
diagonal cancel another diagonal entry. That may take several, as for the diodes of a bridge, so
they are first tried on a copy.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable

from .tableau import Row, Tableau

_LOSS = 2.0**10  # a coefficient that shrinks or grows by this much in a pivot costs digits
HIDDEN = 2.0**20  # a loss that is worth a further algebraic variable
_FEW = 8  # a longer chain of pivots is a diffusion, whose rates are spread evenly
_WIDE = 32  # rows and columns with more entries than this are too costly to try


def softening(
    tableau: Tableau, diagonal: dict[int, int], candidates: Iterable[int], tied: Collection[int]
) -> list[int]:
    """Return the candidate rows whose pivots together cancel a diagonal entry, and swamp none.

    `diagonal` gives the column of each row of the square system. Constraints link the variables of
    the rows in `tied`, so each entry among those counts as diagonal.
    """
    candidates = [row for row in candidates if diagonal[row] in tableau.rows[row]]
    if not candidates:
        return []
    trial = _Trial(tableau, diagonal, tied)
    tried = [row for row in candidates if trial.pivot(row)]
    needed = trial.causes_of(entry for entry in trial.causes if trial.has_shrunk(*entry, _LOSS))
    return [row for row in tried if row in needed]


def hiding(
    tableau: Tableau,
    diagonal: dict[int, int],
    rates: Iterable[int],
    tied: Collection[int],
    pairs: Collection[int] = (),
) -> list[int]:
    """Return the rows whose huge terms hide a slow motion, as a teraohm between coils does.

    The candidates are the rows of A in `rates`, and those of D in `pairs`, which go first.
    """
    candidates = [row for row in (*pairs, *rates) if diagonal[row] in tableau.rows[row]]
    if len(candidates) < (1 if tied else 2):
        return []
    trial, found = _Trial(tableau, diagonal, tied), set[int]()
    tried = [
        row
        for row in candidates
        if trial.cost(row) <= _WIDE**2 and trial.pivot(row, may_swamp=row not in pairs)
    ]
    for row, j in [entry for entry in trial.causes if trial.has_shrunk(*entry, HIDDEN)]:
        causes = trial.causes_of([(row, j)])
        if len(causes) <= _FEW and _leaves_motion(tableau, diagonal, trial, (row, j), causes):
            found |= causes
    return [row for row in tried if row in found]


def _leaves_motion(
    tableau: Tableau,
    diagonal: dict[int, int],
    trial: _Trial,
    entry: tuple[int, int],
    causes: set[int],
) -> bool:
    """Tell whether a slow motion is left where pivots cancel an entry, and no conserved charge.

    It is if exact pivots leave some of the entry, or if its row takes part in a slow oscillation.
    """
    row, j = entry
    part = tableau.part([row, *causes])
    for cause in causes:
        if diagonal[cause] in part.rows[cause]:
            part.eliminate(cause, diagonal[cause])
    if diagonal[j] in part.rows[row]:
        return True
    loops = [
        abs(value * trial.rows[i].get(row, 0.0))
        for i, value in trial.rows[row].items()
        if i != row and diagonal[i] in part.rows[row]
    ]
    speed = max(abs(tableau.rows[cause][diagonal[cause]][1]) for cause in causes)
    return 0 < math.sqrt(max(loops, default=0.0)) * HIDDEN <= speed


def fastest(tableau: Tableau, diagonal: dict[int, int], rates: Collection[int]) -> list[int]:
    """Return the rows of A that are among the fastest, also of the loops that a pair can close.

    The leakages between capacitors hide smaller terms too, but are slow themselves.
    """

    def entry(i: int, j: int) -> float:
        return abs(tableau.rows[i].get(diagonal[j], (0, 0.0))[1])

    speeds = [entry(i, i) for i in rates]
    for j in diagonal.keys() - set(rates):
        if entry(j, j):
            driven = tableau.columns[diagonal[j]].intersection(rates)
            speeds += [entry(i, j) * entry(j, i) / entry(j, j) for i in driven]
    least = max(speeds, default=0.0) / HIDDEN
    return [row for row in rates if entry(row, row) >= least]


def cancel_with(
    tableau: Tableau, row: int, diagonal: dict[int, int], kept: set[int], fast: Collection[int]
) -> None:
    """Substitute the variable of a row's diagonal entry where that cancels a term.

    In the `fast` rows it is always substituted, since the cancellation may take several steps.
    """
    column, source = diagonal[row], tableau.rows[row]
    for other in tableau.columns[column] - kept - {row} if column in source else ():
        if other in fast or _cancels(tableau.rows[other], source, column, diagonal.get(other)):
            tableau.substitute(other, tableau.take(other, [column])[column], source, column)


def _cancels(target: Row, source: Row, column: int, own: int | None) -> bool:
    """Tell whether eliminating a column cancels another entry, and does not swamp that of `own`."""
    share = target[column][1] / source[column][1]
    shared = (target.keys() & source.keys()) - {column}
    growth = {j: abs(1 - share * source[j][1] / target[j][1]) for j in shared}
    return any(g < 1 / _LOSS for g in growth.values()) and not any(
        g > _LOSS for j, g in growth.items() if j == own
    )


class _Trial:
    """Gaussian elimination in doubles, with each column under the number of its row."""

    def __init__(self, tableau: Tableau, diagonal: dict[int, int], tied: Collection[int]) -> None:
        index = {column: row for row, column in diagonal.items()}
        self.rows = {
            row: {index[j]: entry[1] for j, entry in tableau.rows[row].items() if j in index}
            for row in diagonal
        }
        self.causes: defaultdict[tuple[int, int], set[int]] = defaultdict(set)  # of each shrinking
        self._columns = {row: tableau.columns[j] & self.rows.keys() for j, row in index.items()}
        self._watched = {
            row: {
                j: abs(value)
                for j, value in entries.items()
                if j == row or (row in tied and j in tied)
            }
            for row, entries in self.rows.items()
        }
        self._budget = tableau.budget

    def has_shrunk(self, row: int, column: int, factor: float) -> bool:
        """Tell whether a watched entry is smaller than it was by a factor."""
        return abs(self.rows[row].get(column, 0.0)) * factor <= self._watched[row][column]

    def causes_of(self, entries: Iterable[tuple[int, int]]) -> set[int]:
        """Return the pivots that have shrunk some entries, and those that shrank these pivots."""
        found, stack = set[int](), list(entries)
        while stack:
            new = self.causes[stack.pop()] - found
            found |= new
            stack += [(row, row) for row in new]
        return found

    def cost(self, row: int) -> int:
        """Return how many entries a pivot updates."""
        return len(self.rows[row]) * len(self._columns[row])

    def pivot(self, row: int, *, may_swamp: bool = False) -> bool:
        """Eliminate a row, unless it has cancelled, would swamp another or costs too much."""
        rows, source = self.rows, self.rows[row]
        cost = self.cost(row)
        if self.has_shrunk(row, row, _LOSS) or cost > self._budget:
            return False
        shares = {other: rows[other][row] / source[row] for other in self._columns[row] - {row}}
        for other, share in () if may_swamp else shares.items():
            size = self._watched[other].get(other)
            if size and abs(share * source.get(other, 0.0)) > _LOSS * size:
                return False
        self._budget -= cost
        for other, share in shares.items():
            self._subtract(other, share, row)
        for j in source:
            self._columns[j].discard(row)
        return True

    def _subtract(self, row: int, share: float, source: int) -> None:
        entries, watched = self.rows[row], self._watched[row]
        for j, value in self.rows[source].items():
            old = entries.get(j, 0.0)
            entries[j] = old - share * value
            self._columns[j].add(row)
            if j in watched and j != source and abs(entries[j]) < (1 - 1 / _LOSS) * abs(old):
                self.causes[row, j].add(source)
        del entries[source]
