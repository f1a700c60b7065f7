"""The auxiliary pairs by which the solver sees an element."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._types import Bytes, Floats, Ints


class Pair(NamedTuple):
    """A variable p within bounds, paired with ``w = on_input y + on_self p + on_memory z + bias``.

    y is the element's input and z its memory, for which z' is the sum of ``on_memory p``.
    """

    lower: float
    upper: float
    on_input: float = -1.0
    on_self: float = 0.0
    on_memory: float = 0.0
    bias: float = 0.0
    weight: float = 1.0  # of p in the element's output

    # The element's region is the largest that any of its pairs gives. These are for the sides
    # -1, 0 and 1.
    regions: tuple[int, int, int] = (0, 1, 2)


class Model(NamedTuple):
    """An element's output is `level`, plus the weighted pairs, plus its memory if it has one."""

    pairs: tuple[Pair, ...]
    level: float = 0.0

    @property
    def has_memory(self) -> bool:
        """Whether the element adds a state."""
        return any(pair.on_memory for pair in self.pairs)

    def regions(self, sides: Bytes) -> Ints:
        """Return the element's region for each row of its pairs' sides."""
        table = np.array([(*pair.regions, pair.regions[1]) for pair in self.pairs], dtype=np.int32)
        each = table.reshape(-1, 4)[np.arange(len(self.pairs)), sides + 1]  # side 2 is like 0
        regions: Ints = each.max(axis=1, initial=0)
        return regions


def segments(corners: Floats, slopes: Floats, at_zero: float) -> Model:
    """Return the continuous function with a slope on either side of each corner.

    Each segment has a pair that measures how much of it lies between 0 and the input. So an output
    near the origin is never a difference of large terms, and a flat part is exactly flat.
    """
    edges = [-math.inf, *corners.tolist(), math.inf]
    pairs = []
    previous_has_pair = True
    for j, slope in enumerate(slopes.tolist()):
        # A flat segment needs no pair if those of its neighbours tell where it begins and ends.
        previous_has_pair = slope != 0 or not previous_has_pair
        if previous_has_pair:
            nearest = min(max(0.0, edges[j]), edges[j + 1])
            low, high = edges[j] - nearest, edges[j + 1] - nearest
            pair = Pair(low, high, on_self=1.0, bias=nearest, weight=slope, regions=(0, j, j + 1))
            pairs.append(pair)
    return Model(tuple(pairs), at_zero)


def shift(offset: float) -> Model:
    """Return the element whose output is its input plus `offset`."""
    return segments(np.zeros(0), np.ones(1), offset)
