"""Follow the impacts that the last jump of an accumulation stands for.

In a narrow wedge the gaps drown in rounding long before the speeds do. The jump that ends such an
accumulation is inelastic, which is right only if single impacts would never end.
"""

from __future__ import annotations

import numpy as np

from .._rounding import TINY
from .._types import Bools, Floats

VISIBLE = 1e-10  # a smaller violation is not worth following a collapse
_MOST_IMPACTS = 2000  # in a row, after which they are taken to be endless


def speeds_left(pushed: Bools, before: Floats, delassus: Floats, restitution: Floats) -> Floats:
    """Return the speeds that single impacts would leave at the contacts of the last jump.

    `pushed` has a row for each jump up to that one, and `before` the speeds ahead of each.
    `delassus` is the matrix of the last jump's own contacts.
    """
    rows, single = pushed[-1], pushed.sum(axis=1) == 1
    resolved = single & np.append(True, single[:-1])  # rounding has merged no impacts yet
    starts = np.flatnonzero((resolved & pushed[:, rows].any(axis=1))[:-1])
    if not len(starts):
        return np.full(rows.sum(), np.inf)
    speeds: Floats = before[starts[-1], rows]
    gains, e = delassus.diagonal(), restitution[rows]
    for _ in range(_MOST_IMPACTS):
        i = np.argmin(speeds / np.sqrt(np.abs(gains) + TINY))
        if not speeds[i] < 0 < gains[i]:
            return speeds
        speeds = speeds - (1 + e[i]) * speeds[i] * (delassus[:, i] / gains[i])
    return np.zeros(len(speeds))
