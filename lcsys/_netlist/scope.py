"""The values of parameters and expressions."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from typing import NamedTuple

from .cards import Card
from .errors import CardError
from .syntax import Call, Chain, Tree, parse

MAX_OPERATIONS = 1_000_000  # in all the expressions of a netlist
MAX_DEPTH = 150  # of an evaluation, through parameters and functions

_CONSTANTS = {"pi": math.pi, "e": math.e}
_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": math.fmod,
    "\\": lambda a, b: math.trunc(a / b),
    "**": math.pow,
    "^": math.pow,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<>": operator.ne,
    "&&": lambda a, b: bool(a and b),
    "||": lambda a, b: bool(a or b),
}
_OF_MATH = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
_FUNCTIONS: dict[tuple[str, int], Callable[..., float]] = {  # by name and number of arguments
    **{(name, 1): getattr(math, name) for name in _OF_MATH.split()},
    ("-", 1): operator.neg,
    ("+", 1): operator.pos,
    ("!", 1): operator.not_,
    ("abs", 1): abs,
    ("ln", 1): math.log,
    ("arctan", 1): math.atan,
    ("sqr", 1): lambda x: x * x,
    ("sgn", 1): lambda x: (x > 0) - (x < 0),
    ("floor", 1): math.floor,
    ("ceil", 1): math.ceil,
    ("int", 1): math.trunc,
    ("nint", 1): round,
    ("round", 1): lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    ("min", 2): min,
    ("max", 2): max,
    ("pow", 2): math.pow,
    ("pwr", 2): lambda x, y: math.pow(abs(x), y),
    ("atan2", 2): math.atan2,
    ("hypot", 2): math.hypot,
    ("limit", 3): lambda *three: sorted(three)[1],
}
_ONLY_CONSTANTS = "Values are constants; for dependence use the sources E, F, G and H."


class Formula(NamedTuple):
    """The definition of a parameter or a function."""

    card: Card
    text: str
    arguments: tuple[str, ...] = ()


class Scope:
    """The parameters of the top level or of one instance, each evaluated when first needed."""

    def __init__(
        self,
        formulas: Mapping[str, Formula],
        functions: Mapping[str, Formula],
        given: Mapping[str, float],
        parent: Scope | None = None,
    ) -> None:
        self._formulas, self._functions, self._parent = formulas, functions, parent
        self._values = dict(given)
        self._pending: list[str] = []
        self._root: Scope = self if parent is None else parent._root
        self._operations = 0
        self.used: set[str] = set()

    def parameters(self) -> dict[str, float]:
        """Evaluate all that are defined here."""
        return {name: self._own(name, 0) for name in self._formulas}

    def value(self, text: str) -> float:
        """Return the finite value of a number or an expression."""
        return self._evaluate(parse(text), {}, 0)

    def _own(self, name: str, depth: int) -> float:
        if name not in self._values:
            card, text, _ = self._formulas[name]
            if name in self._pending:
                cycle = " -> ".join([*self._pending[self._pending.index(name) :], name])
                raise card.error(f"The parameters depend on themselves: {cycle}.")
            self._pending.append(name)
            try:
                self._values[name] = self._evaluate(parse(text), {}, depth + 1)
            except CardError as error:
                raise card.error(f"In the parameter '{name}': {error}") from None
            self._pending.pop()
        return self._values[name]

    def _lookup(self, name: str, depth: int) -> float:
        scope: Scope | None = self
        while scope is not None:
            # In a subcircuit, r={r} takes the r from outside.
            shadows = scope._parent is not None and scope._pending[-1:] == [name]
            if not shadows and (name in scope._values or name in scope._formulas):
                scope.used.add(name)
                return scope._own(name, depth)
            scope = scope._parent
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        fix = _ONLY_CONSTANTS if name == "time" else "Define it with .param."
        raise CardError(f"'{name}' is neither a number nor a parameter. {fix}")

    def _evaluate(self, tree: Tree, arguments: Mapping[str, float], depth: int) -> float:
        self._root._operations += 1
        if depth > MAX_DEPTH or self._root._operations > MAX_OPERATIONS:
            raise CardError(
                f"Expressions may take {MAX_OPERATIONS:,} operations, nested {MAX_DEPTH} deep. "
                "Look for a recursive function, and define parameters before their use."
            )
        if isinstance(tree, str):
            return arguments[tree] if tree in arguments else self._lookup(tree, depth + 1)
        if isinstance(tree, Call):
            return self._call(tree, arguments, depth + 1)
        if not isinstance(tree, Chain):
            return tree
        value = self._evaluate(tree.first, arguments, depth + 1)
        for sign, operand in tree.rest:
            other = self._evaluate(operand, arguments, depth + 1)
            value = _apply(sign, _OPERATORS[sign], value, other)
        return value

    def _call(self, call: Call, arguments: Mapping[str, float], depth: int) -> float:
        name, trees = call
        if name in ("if", "ternary_fcn") and len(trees) == 3:
            chosen = trees[1] if self._evaluate(trees[0], arguments, depth) else trees[2]
            return self._evaluate(chosen, arguments, depth)
        scope = self
        while name not in scope._functions and scope._parent is not None:
            scope = scope._parent
        formula = scope._functions.get(name)
        if formula is None:
            is_known = (name, len(trees)) in _FUNCTIONS
        else:
            is_known = len(formula.arguments) == len(trees)
        if not is_known:
            fix = _ONLY_CONSTANTS if name in ("v", "i") else "Define it with .func."
            raise CardError(f"There is no function '{name}' of {len(trees)} argument(s). {fix}")
        values = [self._evaluate(tree, arguments, depth) for tree in trees]
        if formula is None:
            return _apply(name, _FUNCTIONS[name, len(trees)], *values)
        bound = dict(zip(formula.arguments, values, strict=True))
        return self._evaluate(parse(formula.text), bound, depth)


def _apply(name: str, function: Callable[..., float], *values: float) -> float:
    try:
        result = float(function(*values))
    except (ArithmeticError, ValueError):
        result = math.nan
    if not math.isfinite(result):
        words = [f"{value:g}" for value in values]
        shown = f" {name} ".join(words) if name in _OPERATORS else f"{name}({', '.join(words)})"
        raise CardError(f"An expression comes to {shown}, which is not a finite real number.")
    return result
