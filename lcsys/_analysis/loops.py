"""Algebraic loops through continuous characteristics, which their slopes decide."""

from __future__ import annotations

import numpy as np

from .._elements.loop import ClosedLoop
from .._matrices import dense
from .._runs.system import System
from .plant import MAX_DENSE
from .rounded import Sized, is_clearly_p

SOLVABLE_LOOP = (
    "The elements are continuous, and the algebraic loop through D is regular for all slopes that "
    "they have. So their outputs are Lipschitz functions of x, and the loop is an ordinary ODE."
)


def has_regular_loop(system: System) -> bool:
    """Tell whether ``I - sign D diag(slopes)`` is regular for all slopes between the extreme ones.

    That is so exactly if the matrix for the least slopes, divided into that for the greatest, is a
    P-matrix. The auxiliary pairs need not show it, since they allow segments to overlap.
    """
    if not isinstance(system, ClosedLoop) or system.k > MAX_DENSE:
        return False
    if any(pair.on_self != 1 for model in system._models for pair in model.pairs):
        return False
    slopes = [[0.0, *(pair.weight for pair in model.pairs)] for model in system._models]
    gain, identity = system.sign * dense(system.plant.D), np.eye(system.k)
    low, high = (gain * [pick(each) for each in slopes] for pick in (min, max))
    try:
        inverse = Sized.of(np.linalg.inv(identity - low))
    except np.linalg.LinAlgError:
        return False
    amplified = inverse @ Sized(identity - low, identity + np.abs(low))
    ratio = inverse @ Sized(identity - high, identity + np.abs(high))
    return bool(is_clearly_p(Sized(ratio.value, amplified.size @ ratio.size)))
