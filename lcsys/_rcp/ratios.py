"""Rational functions as plain integers, and their expansions at infinity."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, TypeAlias

from .numbers import import_sympy
from .polynomials import Polynomial, without_ties

# The coefficients of a numerator and a denominator, with the highest power first.
Ratio: TypeAlias = tuple[list[int], list[int]]


def degree(ratios: list[Ratio]) -> int:
    """Return the highest power of s in any of the functions, but at least -1."""
    return max([-1, *(len(top) - len(bottom) for top, bottom in ratios if top)])


def expand(ratio: Ratio, powers: range) -> list[Fraction]:
    """Return the Laurent coefficients of falling powers that begin at or above the degree."""
    top, bottom = ratio
    padded = [0] * (powers.start + len(bottom) - len(top)) + top
    series: list[Fraction] = []
    for j in range(len(powers)):
        known = sum(b * c for b, c in zip(bottom[1:], reversed(series), strict=False))
        series.append(Fraction((padded[j] if j < len(padded) else 0) - known, bottom[0]))
    return series


def expression(ratio: Ratio, s: Any) -> Any:
    """Return a polynomial plus a strictly proper fraction in lowest terms."""
    sympy = import_sympy()
    top, bottom = (sympy.Poly.from_list(part, s, domain=sympy.QQ) for part in ratio)
    whole, rest = top.div(bottom)
    common = rest.gcd(bottom) * bottom.LC()
    rest, bottom = rest.quo(common), bottom.quo(common)
    scale = math.lcm(*(c.q for c in [*rest.coeffs(), *bottom.coeffs()]))
    return whole.as_expr() + (rest * scale).as_expr() / (bottom * scale).as_expr()


def head(numerator: Polynomial, denominator: Polynomial) -> Ratio:
    """Return the terms of a quotient down to 1 / s, without what rounding leaves of its zeros."""
    ratios = list(zip(numerator.cleaned(), denominator.cleaned(), strict=True))
    powers = range(degree(ratios), -2, -1)
    series = without_ties([expand(ratio, powers) for ratio in ratios])[0]
    scale = math.lcm(*(value.denominator for value in series))
    return [int(value * scale) for value in series], [scale, 0]
