"""The elements, each a law between one input y and one output u."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .. import _validate
from .._stored import Stored
from .._types import ArrayLike, Bytes, Floats
from .pairs import Model, Pair, segments

MAX_POINTS = 2_000
_OFFSET_ROUNDING = 1e-9  # of the width: an offset read off a solution may exceed the play a little


@dataclass(frozen=True)
class Element(Stored, ABC):
    """The base of all elements, for type hints and `isinstance`. It is not for subclassing."""

    @abstractmethod
    def _model(self) -> Model:
        """Return the auxiliary pairs."""

    @property
    @abstractmethod
    def _regions(self) -> tuple[str, ...]:
        """The names of the regions, from low inputs to high ones."""

    @property
    def _sides(self) -> Bytes:
        """The side of each region: -1 for the first, 1 for the last and 0 between."""
        sides = np.zeros(len(self._regions), dtype=np.int8)
        sides[0] -= 1
        sides[-1] += 1
        return sides

    def _number(self, name: str, *, unbounded: float | None = None) -> float:
        """Check a field and store it as a float. It is finite, unless it is `unbounded`."""
        value = _validate.real_number(name, getattr(self, name))
        if not math.isfinite(value) and value != unbounded:
            other = "" if unbounded is None else f", or {unbounded} for no limit"
            raise ValueError(f"`{name}` is {value}. Pass a finite number{other}.")
        object.__setattr__(self, name, value)
        return value


def _require_order(lower: float, upper: float) -> None:
    if lower >= upper:
        raise ValueError(f"`lower` is {lower} and `upper` is {upper}. Make lower < upper.")


@dataclass(frozen=True)
class Relay(Element):
    """An ideal relay: ``u = upper`` for y > 0, ``u = lower`` for y < 0, and between them at y = 0.

    Where both levels drive y toward zero, the loop slides: y stays at zero, and u is the equivalent
    control. The regions are "lower", "sliding" and "upper". ``Relay(-F, F)`` on a velocity is
    Coulomb friction.

    Parameters
    ----------
    lower, upper : float
        The two finite levels of the output, with ``lower < upper``.
    """

    lower: float
    upper: float

    def __post_init__(self) -> None:
        _require_order(self._number("lower"), self._number("upper"))

    def _model(self) -> Model:
        return Model((Pair(self.lower, self.upper),))

    @property
    def _regions(self) -> tuple[str, ...]:
        return "lower", "sliding", "upper"


@dataclass(frozen=True)
class Saturation(Element):
    """A limiter with unit slope: ``u = clip(y, lower, upper)``.

    The regions are "lower", "linear" and "upper".

    Parameters
    ----------
    lower, upper : float
        The limits, with ``lower < upper``. They may be -inf and inf respectively.
    """

    lower: float
    upper: float

    def __post_init__(self) -> None:
        lower = self._number("lower", unbounded=-math.inf)
        _require_order(lower, self._number("upper", unbounded=math.inf))

    def _model(self) -> Model:
        return Model((Pair(self.lower, self.upper, on_self=1.0),))

    @property
    def _regions(self) -> tuple[str, ...]:
        return "lower", "linear", "upper"


@dataclass(frozen=True)
class DeadZone(Element):
    """No output within a band, and unit slope outside it: ``u = y - clip(y, lower, upper)``.

    The regions are "below", "dead" and "above".

    Parameters
    ----------
    lower, upper : float
        The ends of the band, with ``lower <= upper``. They may be -inf and inf respectively.
    """

    lower: float
    upper: float

    def __post_init__(self) -> None:
        lower = self._number("lower", unbounded=-math.inf)
        upper = self._number("upper", unbounded=math.inf)
        if lower > upper:
            raise ValueError(f"`lower` is {lower} and `upper` is {upper}. Make lower <= upper.")

    def _model(self) -> Model:
        # An end at infinity gets a pair that is fixed at zero, which is always on its lower side.
        below = Pair(-math.inf, 0.0, on_self=1.0, bias=self.lower, regions=(0, 0, 1))
        above = Pair(0.0, math.inf, on_self=1.0, bias=self.upper, regions=(0, 2, 2))
        absent = Pair(0.0, 0.0, on_self=1.0, weight=0.0, regions=(1, 1, 1))
        first = below if math.isfinite(self.lower) else absent
        return Model((first, above) if math.isfinite(self.upper) else (first,))

    @property
    def _regions(self) -> tuple[str, ...]:
        return "below", "dead", "above"


@dataclass(frozen=True)
class Backlash(Element):
    """Play: u stays where it is until y, half the width away, pushes it along.

    The regions are "falling" (``u = y + width / 2``), "play" (u is at rest) and "rising"
    (``u = y - width / 2``). The element remembers u, but that is no part of the system's x.

    Parameters
    ----------
    width : float
        The total play, at least 0.
    offset : float, optional
        ``u - y`` at the start of a run, from ``-width / 2`` to ``width / 2``; centred by default.
        To continue a run, build the loop again with the ``u - y`` at which it ended.
    """

    width: float
    offset: float = 0.0

    def __post_init__(self) -> None:
        width, offset = self._number("width"), self._number("offset")
        if width < 0:
            raise ValueError(f"`width` is {width}. Pass the total play, which is at least 0.")
        if abs(offset) > (0.5 + _OFFSET_ROUNDING) * width:
            raise ValueError(
                f"`offset` is {offset}, which is outside the play. Pass a number from "
                f"{-width / 2} to {width / 2}, or a larger `width`."
            )
        object.__setattr__(self, "offset", min(max(offset, -width / 2), width / 2))

    def _model(self) -> Model:
        # Each pair is a speed of the memory, which is zero unless the gap on that side is closed.
        contact = Pair(0.0, math.inf, on_memory=1.0, bias=self.width / 2, weight=0.0)
        rising = contact._replace(regions=(0, 2, 2))
        falling = contact._replace(on_input=1.0, on_memory=-1.0, regions=(1, 0, 0))
        return Model((rising, falling))

    @property
    def _regions(self) -> tuple[str, ...]:
        return "falling", "play", "rising"


@dataclass(frozen=True)
class OneWayValve(Element):
    """A check valve or diode: a flow u >= 0 that passes only while y reaches a threshold.

    It is "closed" (``u = 0``, ``y <= threshold``) or "open" (``y = threshold + resistance * u``).
    Without resistance, u is whatever keeps y from exceeding the threshold, and may be an impulse.

    Parameters
    ----------
    threshold : float, optional
        The input at which it opens, such as a cracking pressure or a forward voltage.
    resistance : float, optional
        The further input for each unit of flow, at least 0.
    """

    threshold: float = 0.0
    resistance: float = 0.0

    def __post_init__(self) -> None:
        self._number("threshold")
        if self._number("resistance") < 0:
            raise ValueError(
                f"`resistance` is {self.resistance}. Pass a number that is at least 0."
            )

    def _model(self) -> Model:
        return Model((Pair(0.0, math.inf, on_self=self.resistance, bias=self.threshold),))

    @property
    def _regions(self) -> tuple[str, ...]:
        return "closed", "open"

    @property
    def _sides(self) -> Bytes:
        return np.array([-1, 0], dtype=np.int8)


@dataclass(frozen=True, init=False)
class PiecewiseLinear(Element):
    """The continuous characteristic through given points. It need not be monotone.

    The first and last segments go on without end; for a flat end, add a point at the same height.
    The regions are "segment 0", "segment 1" and so on, where segment j begins at point j.

    Parameters
    ----------
    points : array_like, shape (N, 2)
        From 2 to 2,000 rows (y, u), with y strictly increasing. For a vertical step, use a `Relay`
        beside this element.
    """

    points: tuple[tuple[float, float], ...]

    def __init__(self, points: ArrayLike) -> None:
        table = _validate.finite_array("points", points)
        if table.ndim != 2 or table.shape[1] != 2 or not 2 <= len(table) <= MAX_POINTS:
            raise ValueError(
                f"`points` has shape {table.shape}. Pass from 2 to {MAX_POINTS:,} rows (input, "
                "output); for two lists, `np.column_stack([inputs, outputs])`."
            )
        if (table[1:, 0] <= table[:-1, 0]).any():
            j = int(np.argmax(table[1:, 0] <= table[:-1, 0]))
            raise ValueError(
                f"`points` has the input {table[j + 1, 0]} after {table[j, 0]}. Make the inputs "
                "strictly increasing; for a vertical step, use a Relay beside this element."
            )
        with np.errstate(over="ignore", invalid="ignore"):
            numbers = [*np.diff(table[:, 0]), *_slopes(table), _at_zero(table)]
        if not np.isfinite(numbers).all():
            raise ValueError("`points` gives a segment that overflows. Choose other units.")
        object.__setattr__(self, "points", tuple((y, u) for y, u in table.tolist()))

    def _model(self) -> Model:
        table = np.array(self.points)
        return segments(table[1:-1, 0], _slopes(table), _at_zero(table))

    @property
    def _regions(self) -> tuple[str, ...]:
        return tuple(f"segment {j}" for j in range(len(self.points) - 1))


def _slopes(table: Floats) -> Floats:
    return np.diff(table[:, 1]) / np.diff(table[:, 0])


def _at_zero(table: Floats) -> float:
    """Return the output for y = 0, which is exactly 0 if the points say so within rounding."""
    j = int(table[1:-1, 0].searchsorted(0.0))
    y, u = min(table[j : j + 2].tolist(), key=lambda point: abs(point[0]))
    value = float(u - _slopes(table)[j] * y)
    return 0.0 if abs(value) <= 8 * math.ulp(u) else value
