"""Write RCP(q(s), M(s)) as a problem."""

from __future__ import annotations

import functools
import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._validate import is_sparse, shape_of
from .numbers import Number, as_fraction, from_float, import_sympy
from .polynomials import CONSTANT, Terms
from .problem import MAX_ORDER, Problem, require_few_modes


class _Function(NamedTuple):
    """A rational function, as two SymPy polynomials over the rationals."""

    numerator: Any
    denominator: Any
    rounded: bool


def general_problem(M: Any, q: Any, s: Any) -> tuple[Problem, Any]:
    """Return the problem and its variable."""
    shape = shape_of(q)
    k = math.prod(shape)
    if k and k != max(shape, default=1):
        raise ValueError(f"`q` has shape {shape}. Pass `M` first, and then a vector.")
    problem = Problem([(Number(Fraction(0)), None)] * min(k, 10**6))
    require_few_modes("q", problem.bounds)
    if shape_of(M) != (k, k) and not (k <= 1 and math.prod(shape_of(M)) == k):
        raise ValueError(
            f"`M` has shape {shape_of(M)}, but must have {(k, k)}. "
            "Give it a row and a column for each entry of `q`."
        )
    offsets, gains = _expressions("q", q, k), _expressions("M", M, k * k)
    s = _variable(s, [*offsets, *gains])
    problem.y, problem.u = problem.variables(k), problem.variables(k)
    problem.shown = {"u": problem.u, "y": problem.y}
    minus_one = _function("M", import_sympy().Integer(-1), s)
    for i in range(k):
        row = {j: _function("M", gains[i * k + c], s) for c, j in enumerate(problem.u)}
        row |= {CONSTANT: _function("q", offsets[i], s), problem.y[i]: minus_one}
        problem.equations.append(_cleared(row))
    return problem, s


def _expressions(name: str, value: Any, count: int) -> list[Any]:
    sympy = import_sympy()
    entries = np.array(value.toarray() if is_sparse(value) else value, dtype=object).ravel()
    if len(entries) != count:
        raise ValueError(f"`{name}` is ragged. Give every row the same number of entries.")
    expressions = []
    for entry in entries:
        try:
            expression = sympy.sympify(entry, strict=True)
        except sympy.SympifyError:
            expression = None
        expression = expression.as_expr() if isinstance(expression, sympy.Poly) else expression
        if not isinstance(expression, sympy.Expr):
            raise TypeError(f"`{name}` holds {entry!r:.60}. Pass numbers or SymPy expressions.")
        expressions.append(expression)
    return expressions


def _variable(s: Any, expressions: list[Any]) -> Any:
    sympy = import_sympy()
    if s is not None and not isinstance(s, sympy.Symbol):
        raise TypeError(f'`s` is {s!r:.60}. Pass a symbol, such as `sympy.Symbol("s")`.')
    symbols = {symbol for expression in expressions for symbol in expression.free_symbols}
    symbols |= set() if s is None else {s}
    if len(symbols) > 1:
        raise ValueError(
            f"`q`, `M` and `s` hold the symbols {', '.join(sorted(map(str, symbols)))}, but signs "
            "can be decided only in one variable. Substitute numbers for the others."
        )
    return symbols.pop() if symbols else sympy.Symbol("s")


def _function(name: str, expression: Any, s: Any) -> _Function:
    sympy = import_sympy()
    refusal = ValueError(
        f"`{name}` holds {expression!s:.60}. Pass rational functions of {s} with finite real "
        f"coefficients and powers up to {MAX_ORDER}."
    )
    exact, rounded = {}, False
    for part in _constants(expression):
        if not (part.is_real and math.isfinite(float(part))):
            raise refusal
        number = from_float(float(part))
        exact[part], rounded = sympy.Rational(number.value), rounded or number.rounded
    expression = expression.xreplace(exact)
    if _highest_power(expression) > MAX_ORDER:
        raise refusal
    try:
        top, bottom = (sympy.Poly(p, s, domain=sympy.QQ) for p in expression.as_numer_denom())
    except sympy.polys.polyerrors.BasePolynomialError:
        raise refusal from None
    if bottom.is_zero:
        raise refusal
    common = top.gcd(bottom)
    return _Function(top.quo(common), bottom.quo(common), rounded)


def _constants(expression: Any) -> list[Any]:
    """Return the parts without the variable that are not rational, such as floats and roots."""
    if expression.is_number:
        return [] if expression.is_Rational else [expression]
    return [part for argument in expression.args for part in _constants(argument)]


def _highest_power(expression: Any) -> float:
    """Return the largest product of nested exponents, without expanding; inf for a root."""
    inner = max(map(_highest_power, expression.args), default=1)
    if not expression.is_Pow:
        return inner
    return inner * abs(int(expression.exp)) if expression.exp.is_Integer else math.inf


def _cleared(row: dict[int, _Function]) -> Terms:
    """Multiply an equation by its common denominator."""
    common = functools.reduce(lambda a, b: a.lcm(b), (f.denominator for f in row.values()))
    return {
        j: [
            Number(as_fraction(c), f.rounded)
            for c in (f.numerator * common.exquo(f.denominator)).all_coeffs()
        ]
        for j, f in row.items()
    }
