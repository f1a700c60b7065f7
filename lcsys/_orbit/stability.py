"""Whether an orbit attracts its neighbours, also where the map has a kink."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .flow import NoShotError
from .shots import Shooting, Shot
from .timing import SPREAD

_ON_CIRCLE = 1e-9  # a multiplier this close to the unit circle does not count as inside it
_BESIDE = 1e-9  # of the sizes of the states: well beyond what is uncertain in an orbit


def is_stable(shot: Shot) -> bool:
    """Tell whether all multipliers on the section are inside the unit circle."""
    return bool((np.abs(shot.multipliers) < 1 - _ON_CIRCLE).all())


def grazing_time(shooting: Shooting, shot: Shot) -> float | None:
    """Return when an orbit that seems stable touches a boundary, beyond which it is not.

    Rounding puts a grazing orbit on either side of the kink, and its multipliers are then those of
    that side alone. So a neighbour is tried in two opposite directions.
    """
    if not is_stable(shot):
        return None
    basis = shot.section[0]
    change = _BESIDE * shot.scales * (basis @ np.resize(1 + SPREAD, basis.shape[1]))
    for state in shot.state + change, shot.state - change:
        with suppress(NoShotError):
            other = shooting.shoot(state, shot)
            if other.run.event_count != shot.run.event_count and not is_stable(other):
                busier = max(shot.run, other.run, key=lambda run: run.event_count)
                return float(busier.record.time[1 + busier.lengths[1:].argmin()])
    return None
