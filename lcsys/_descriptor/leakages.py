"""Give each equation with one huge coefficient, such as ``0 = v - 1e15 i``, a pair of its own.

Solved for v, that equation spreads its 1e15 over the rates of all the inductors nearby, where it
swamps their resistances. So it is loosened to ``0 = v - 1e15 (i - u)`` with ``y = -v`` and the law
u = 0, which is an open switch with a leakage. If swapping u with y takes out the huge terms, v
stays an algebraic variable, for which the core solves in twice the precision. If not, the pair is
dropped.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from .._types import Floats, Longs
from .stiffness import HIDDEN

Entries: TypeAlias = tuple[Longs, Longs, Floats]

_MOST_FILL = 50_000  # each further u may enter every row


def loosened(blocks: list[Entries], n: int, k: int) -> tuple[list[Entries], int]:
    """Return the entries of L and of A to F with the further pairs, and how many those are."""
    L, A, B, C, D, E, F = blocks
    rows, columns, values = A
    largest = np.zeros(n)
    np.maximum.at(largest, rows, np.abs(values))
    is_small = np.abs(values) <= largest[rows] / HIDDEN
    small, large = (np.bincount(rows[part], minlength=n) for part in (is_small, ~is_small))
    leaks = (large == 1) & (small > 0)
    leaks[np.concatenate([L[0], B[0], E[0]])] = False
    count = int(leaks.sum())
    if not 0 < count * n <= _MOST_FILL:
        return blocks, 0
    pair = k + np.cumsum(leaks) - 1  # of each row that leaks
    huge, rest = leaks[rows] & ~is_small, leaks[rows] & is_small
    sign = np.zeros(n)
    sign[rows[huge]] = np.sign(values[huge])
    B = _joined(B, (rows[huge], pair[rows[huge]], -values[huge]))
    C = _joined(C, (pair[rows[rest]], columns[rest], sign[rows[rest]] * values[rest]))
    return [L, A, B, C, D, E, F], count


def _joined(old: Entries, new: Entries) -> Entries:
    return np.append(old[0], new[0]), np.append(old[1], new[1]), np.append(old[2], new[2])
