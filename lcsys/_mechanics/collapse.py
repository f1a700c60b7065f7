"""Follow the impacts that the last jump of an accumulation stands for.

In a narrow wedge the gaps drown in rounding long before the speeds do. The jump that ends such an
accumulation is inelastic, which is right only if single impacts would never end.
"""

from __future__ import annotations

import numpy as np

from .._rounding import TINY
from .._types import Bools, Floats

VISIBLE = 1e-10  # a smaller violation is not worth following a collapse
_AT_REST = 1e-6  # a speed below this share of the fastest in its impact
_MOST_IMPACTS = 2000  # in a row, after which they are taken to be endless


def speeds_left(
    pushed: Bools, before: Floats, size: Floats, delassus: Floats, restitution: Floats
) -> Floats:
    """Return the speeds that single impacts would leave at the contacts of the last jump.

    `pushed` has a row for each jump up to that one, `before` the speeds ahead of each, and `size`
    their scales. `delassus` is the matrix of the last jump's own contacts. The impacts are followed
    from that jump and from the last one that rounding has merged with no other, and the slower
    outcome counts.
    """
    rows, before = pushed[-1], before[: len(pushed)]
    shares = pushed * np.abs(before) / size
    moving = shares > _AT_REST * shares.max(axis=1)[:, None]
    single = moving.sum(axis=1) == 1
    resolved = single & np.append(True, single[:-1])
    earlier = np.flatnonzero((resolved & pushed[:, rows].any(axis=1))[:-1])[-1:]
    outcomes = []
    for start in *earlier, len(pushed) - 1:
        # Contacts at rest stay closed, so they only add to the inertia that the others feel.
        speeds, held = before[start, rows], (pushed & ~moving)[start, rows]
        reduced = (
            delassus - delassus[:, held] @ np.linalg.pinv(delassus[held][:, held]) @ delassus[held]
        )
        outcomes.append(_follow(speeds * ~held, reduced * ~held[:, None], restitution[rows]))
    return min(outcomes, key=lambda speeds: float(np.abs(speeds / size[rows]).max(initial=0.0)))


def _follow(speeds: Floats, delassus: Floats, restitution: Floats) -> Floats:
    gains = delassus.diagonal()
    for _ in range(_MOST_IMPACTS if len(speeds) else 0):
        i = np.argmin(speeds / np.sqrt(np.abs(gains) + TINY))
        if not speeds[i] < 0 < gains[i]:
            return speeds
        speeds = speeds - (1 + restitution[i]) * speeds[i] * (delassus[:, i] / gains[i])
    return np.zeros(len(speeds))
