"""Integer polynomials in s, ordered by their values at infinity, that know their own rounding.

A problem with rounded data is solved exactly several times over: as given, and with those data
moved at random by about the width of the simulator's ties. A coefficient counts as zero if it
moves by as much as its value. This measures its true sensitivity, in whatever units, where bounds
on the errors would grow with every elimination.
"""

from __future__ import annotations

import math
import random
from fractions import Fraction
from typing import Any, TypeAlias, TypeVar

from .._rounding import NOISE
from .numbers import Number, import_sympy

CONSTANT = -1  # the "variable" that multiplies the constant term of a form

# A linear form: the polynomial that multiplies each variable, with its highest power first.
Terms: TypeAlias = dict[int, list[Number]]
Form: TypeAlias = dict[int, "Polynomial"]

_Value = TypeVar("_Value", int, Fraction)

COPIES = 4  # as given, and three disturbed: a tie is missed only if it survives in all three
_STEPS = 2**12
_STEP = Fraction(NOISE) / _STEPS  # so the largest disturbance is as wide as a tie


class Polynomial:
    """One polynomial for each copy of the data; the first is the undisturbed one."""

    __slots__ = ("copies",)

    def __init__(self, copies: list[Any]) -> None:
        self.copies = copies

    def __add__(self, other: Polynomial) -> Polynomial:
        return Polynomial([a + b for a, b in zip(self.copies, other.copies, strict=True)])

    def __sub__(self, other: Polynomial) -> Polynomial:
        return Polynomial([a - b for a, b in zip(self.copies, other.copies, strict=True)])

    def __neg__(self) -> Polynomial:
        return Polynomial([-a for a in self.copies])

    def __mul__(self, other: Polynomial) -> Polynomial:
        return Polynomial([a * b for a, b in zip(self.copies, other.copies, strict=True)])

    def __floordiv__(self, other: Polynomial) -> Polynomial:
        return Polynomial([a.quo(b) for a, b in zip(self.copies, other.copies, strict=True)])

    def __bool__(self) -> bool:
        """Tell whether any copy is nonzero, even if only by rounding."""
        return not all(a.is_zero for a in self.copies)

    def cleaned(self) -> list[list[int]]:
        """Return each copy's coefficients from the highest that is no tie, with ties as zeros."""
        lists = [a.to_list() for a in self.copies]
        length = max(map(len, lists))
        return without_ties([[0] * (length - len(c)) + list(map(int, c)) for c in lists])

    def sign(self) -> int:
        """Return the sign for large s."""
        leading = self.cleaned()[0][:1]
        return (1 if leading[0] > 0 else -1) if leading else 0


def without_ties(copies: list[list[_Value]]) -> list[list[_Value]]:
    """Zero the entries that move by as much as their value, and drop the leading zeros."""
    clear = [
        bool(value) and all(abs(other - value) < abs(value) for other in others)
        for value, *others in zip(*copies, strict=True)
    ]
    first = clear.index(True) if any(clear) else len(clear)
    return [[copy[j] * clear[j] for j in range(first, len(copy))] for copy in copies]


class Ring:
    """Makes the polynomials of one problem. Its disturbances are the same in every run."""

    def __init__(self, rounded: bool) -> None:
        self.copies = COPIES if rounded else 1
        self._random = random.Random(0)
        self._sympy = import_sympy()
        self._s = self._sympy.Symbol("s")
        self.one = self._polynomial([[1]] * self.copies)

    def form(self, terms: Terms) -> Form:
        """Return a positive multiple of a form, with integer coefficients."""
        values = {j: [self._disturbed(c) for c in term] for j, term in terms.items()}
        scale = math.lcm(*(v.denominator for term in values.values() for c in term for v in c))
        form = {
            j: self._polynomial([[int(c[i] * scale) for c in term] for i in range(self.copies)])
            for j, term in values.items()
        }
        return {j: factor for j, factor in form.items() if factor}

    def _disturbed(self, number: Number) -> list[Fraction]:
        if not number.rounded:
            return [number.value] * self.copies
        steps = [0, *(self._random.randint(-_STEPS, _STEPS) for _ in range(self.copies - 1))]
        return [number.value * (1 + step * _STEP) for step in steps]

    def _polynomial(self, copies: list[list[int]]) -> Polynomial:
        poly, integers = self._sympy.Poly, self._sympy.ZZ
        return Polynomial([poly.from_list(c, self._s, domain=integers).rep for c in copies])
