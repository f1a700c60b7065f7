"""Read floats as the rational numbers that they stand for."""

from __future__ import annotations

import math
import numbers
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._validate import vector

_DIGITS = 12  # one computed float in 10,000 has a decimal form this short
_DENOMINATOR = 10**6
_SIMPLE = 10**12  # a bound on numerator times denominator, which as few computed floats meet
_ROUNDINGS = 4


class Number(NamedTuple):
    """A rational number, and whether it may carry a rounding error."""

    value: Fraction
    rounded: bool = False

    def __neg__(self) -> Number:
        return Number(-self.value, self.rounded)


ZERO, ONE = Number(Fraction(0)), Number(Fraction(1))


def from_float(value: float) -> Number:
    """Return the short decimal or simple ratio that rounds to `value`, or else `value` itself."""
    decimal = f"{value:.{_DIGITS}g}"
    if float(decimal) == value:
        return Number(Fraction(decimal))
    ratio = Fraction(value).limit_denominator(_DENOMINATOR)
    if abs(ratio.numerator) * ratio.denominator <= _SIMPLE and float(ratio) == value:
        return Number(ratio)
    return Number(Fraction(value), rounded=True)


def from_computed(value: float) -> Number:
    """Read a float that a few roundings may have moved off a simple ratio."""
    ratio = Fraction(value).limit_denominator(_DENOMINATOR)
    simple = abs(ratio.numerator) * ratio.denominator <= _SIMPLE // _ROUNDINGS
    if simple and abs(float(ratio) - value) <= _ROUNDINGS * math.ulp(value):
        return Number(ratio, rounded=float(ratio) != value)
    return from_float(value)


def read_state(x0: Any, n: int) -> list[Number]:
    """Return a state whose rational entries are exact; with any float, all count as rounded."""
    floats = vector("x0", x0, n, "one entry for each state").tolist()
    given = np.array(x0, dtype=object).ravel()
    entries = given if len(given) == n else floats
    rounded = not all(isinstance(entry, numbers.Rational) for entry in entries)
    return [
        Number(as_fraction(entry), rounded)
        if isinstance(entry, numbers.Rational)
        else Number(from_float(value).value, rounded)
        for entry, value in zip(entries, floats, strict=True)
    ]


def as_fraction(value: Any) -> Fraction:
    """Convert a rational number of Python, NumPy or SymPy."""
    return Fraction(int(value.numerator), int(value.denominator))


def import_sympy() -> Any:
    """Return SymPy, or say how to get it."""
    try:
        import sympy
    except ImportError as error:
        raise ImportError(
            "The RCP in closed form needs SymPy. Run `pip install sympy python-flint`."
        ) from error
    return sympy
