"""The cubics that run through the stages of a step of Radau IIA, on a step of unit length."""

from __future__ import annotations

import numpy as np

from .._types import Floats

NODES = np.array([0.0, (4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])

_TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))
_TO_BERNSTEIN = np.array([[3, 0, 0, 0], [3, 1, 0, 0], [3, 2, 1, 0], [3, 3, 3, 3]]) @ _TO_POWERS / 3
_SLOPES = (np.vander(NODES, 3, increasing=True) * [1, 2, 3]) @ _TO_POWERS[1:]
_SECTIONS, _ROUNDS = 64, 9  # together they resolve a step to its last bit


def interpolate(values: Floats, shares: Floats) -> Floats:
    """Return a row for each share. `values` has a row for each node, or such a block per share."""
    weights = np.vander(shares, 4, increasing=True) @ _TO_POWERS
    start = values[..., :1, :]
    result: Floats = (start + weights[:, None] @ (values - start))[:, 0]
    return result


def slopes(values: Floats) -> Floats:
    """Return the derivative at each node."""
    result: Floats = _SLOPES @ (values - values[0])
    return result


def first_crossing(values: Floats) -> float | None:
    """Return where the first of the cubics in the columns of `values` turns negative, if any does.

    A dip between the nodes counts, however short.
    """
    suspects = (_TO_BERNSTEIN @ values < 0).any(axis=0)
    if not suspects.any():
        return None
    powers = _TO_POWERS @ values[:, suspects]
    d, c, b, a = powers = powers / np.abs(powers).max(axis=0)
    root = -(b + np.copysign(np.sqrt(b * b - 3 * a * c), b))
    places = np.clip(np.nan_to_num([0 * a, root / (3 * a), c / root, 1 + 0 * a]), 0, 1)
    negative = ((a * places + b) * places + c) * places + d < 0
    if not negative.any():
        return None
    # Up to the first extremum that is negative, each cubic changes its sign at most once.
    low, high = 0.0, float(places[negative].min())
    for _ in range(_ROUNDS):
        shares = np.linspace(low, high, _SECTIONS + 1)
        crossed = (np.vander(shares, 4, increasing=True) @ powers < 0).any(axis=1)
        first = int(crossed.argmax()) if crossed.any() else _SECTIONS
        low, high = float(shares[max(first - 1, 0)]), float(shares[first])
    return high
