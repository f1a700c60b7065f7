"""Turn the parameters that may vary in time into the inputs of a system."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from .. import signals
from .._inputs.approximation import approximate
from .._inputs.terms import Polyline, Pulse
from .._types import ArrayLike, Floats, Sparse
from .._validate import shape_of
from ..signals import Signal
from .arguments import each, finite

Varying: TypeAlias = (
    ArrayLike | Callable[[float], ArrayLike] | Sequence[float | Callable[[float], float]]
)

_MOST_VARYING = 200  # each adds a chain of states, whose matrix is dense
_MOST_CORNERS = 1_000_000


class Profile(NamedTuple):
    """A vector that may vary: `constant`, plus each signal in the rows that go with it."""

    constant: Floats
    varying: tuple[tuple[Signal, list[int]], ...] = ()


def profile(
    name: str, value: Any, size: int, part: str, end: float, *, backward: bool = False
) -> Profile:
    """Read numbers, signals or functions on (0, end); `backward` counts their time from the end."""
    entries = _components(name, value, size, part, end) if callable(value) else value
    if not isinstance(entries, list | tuple) or not any(map(callable, entries)):
        return Profile(each(name, entries, size, part))
    constant = each(name, [0.0 if callable(entry) else entry for entry in entries], size, part)
    shared: dict[int, list[int]] = {}
    for i, entry in enumerate(entries):
        if callable(entry):
            shared.setdefault(id(entry), []).append(i)
    if len(shared) > _MOST_VARYING:
        raise ValueError(
            f"`{name}` has {len(shared)} entries that vary, but at most {_MOST_VARYING} may. Pass "
            "a list with numbers for the constant ones, and the same object for equal ones."
        )
    varying = [
        (_signal(f"{name}[{rows[0]}]", entries[rows[0]], end, backward), rows)
        for rows in shared.values()
    ]
    return Profile(constant, tuple(varying))


def _components(name: str, function: Any, size: int, part: str, end: float) -> list[Any]:
    """Split a function into one for each entry."""
    if not shape_of(function(end)):
        return [function] * size
    whole = cache(lambda t: each(f"{name}({t:g})", function(t), size, part))
    whole(end)
    return [partial(lambda i, t: whole(float(t))[i], i) for i in range(size)]


def _signal(name: str, function: Any, end: float, backward: bool) -> Signal:
    if not end:
        return signals.constant(finite(name, function(0.0)))
    if isinstance(function, Signal):
        return _reversed(name, function, end) if backward else function
    read = (lambda left: function(end - left)) if backward else function
    return Signal._of(0.0, (1.0, approximate(name, read, 0.0, end)))


def _reversed(name: str, signal: Signal, end: float) -> Signal:
    """Count time from the end. Corners are mirrored, since sampling could miss a short pulse."""
    result = signals.constant(signal._offset)
    for weight, term in signal._terms:
        if isinstance(term, Pulse | Polyline):
            knots, _, values = term.pieces(0.0, end, _MOST_CORNERS)
            if isinstance(term, Pulse) and len(knots) > _MOST_CORNERS:
                raise ValueError(f"`{name}` has over {_MOST_CORNERS:,} corners. Pass fewer pulses.")
            result += weight * Signal._of(0.0, (1.0, Polyline(end - knots[::-1], values[-2::-1])))
        else:
            result += _signal(name, Signal._of(0.0, (weight, term)).__call__, end, True)
    return result


def as_inputs(*profiles: Profile) -> tuple[tuple[Signal, ...], list[Sparse]]:
    """Return inputs v, the first of them 1, and the matrices that take v to each profile."""
    m = 1 + sum(len(one.varying) for one in profiles)
    inputs, gains = [signals.constant(1.0)], []
    for constant, varying in profiles:
        column = np.zeros(len(constant), np.intp)
        for signal, rows in varying:
            column[rows] = len(inputs)
            inputs.append(signal)
        data, size = np.where(column, 1.0, constant), len(constant)
        gains.append(sparse.csr_array((data, (np.arange(size), column)), shape=(size, m)))
    return tuple(inputs), gains
