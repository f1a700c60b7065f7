"""An expression graph that stores each subexpression once, and simplifies as it grows.

A node is an index, and comes after its operands. Operations bear the names of the core's. No rule
changes a rounding error, so a formula is as accurate as the function that it was traced from.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TypeAlias

# (operation, first operand, second operand, number). A missing operand is -1. The number is the
# value of a constant, the exponent of a power or the position of an input.
Instruction: TypeAlias = tuple[str, int, int, float]

ZERO, ONE = 0, 1

FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt,
    "cbrt": math.cbrt,
    "exp": math.exp,
    "expm1": math.expm1,
    "log": math.log,
    "log1p": math.log1p,
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "arcsin": math.asin,
    "arccos": math.acos,
    "arctan": math.atan,
    "sinh": math.sinh,
    "cosh": math.cosh,
    "tanh": math.tanh,
    "arcsinh": math.asinh,
    "arccosh": math.acosh,
    "arctanh": math.atanh,
    "erf": math.erf,
}
ARITHMETIC = frozenset(["add", "subtract", "multiply", "divide", "negative", "square"])
OPERATIONS = frozenset(["input", "constant", "power", "arctan2", *ARITHMETIC, *FUNCTIONS])


class NotFiniteError(ValueError):
    """A constant part of an expression is infinite or undefined."""


class Graph:
    """A growing list of instructions. Each method returns the node that holds its result."""

    __slots__ = ("_inputs", "_known", "nodes", "values")

    def __init__(self) -> None:
        self.nodes: list[Instruction] = []
        self.values: dict[int, float] = {}  # of the constants
        self._known: dict[Instruction, int] = {}
        self._inputs = 0
        self.constant(0.0)
        self.constant(1.0)

    def _node(self, instruction: Instruction) -> int:
        count = len(self.nodes)
        node = self._known.setdefault(instruction, count)
        if node == count:
            self.nodes.append(instruction)
        return node

    def inputs(self, count: int) -> list[int]:
        """Return so many new variables."""
        self._inputs += count
        return [self._node(("input", -1, -1, i)) for i in range(self._inputs - count, self._inputs)]

    def constant(self, value: float) -> int:
        """Return a finite number."""
        if not math.isfinite(value):
            raise NotFiniteError(f"the constant {value}")
        node = self._node(("constant", -1, -1, value))
        self.values.setdefault(node, value)
        return node

    def _negated(self, node: int) -> int:
        """Return what `node` is the negative of, or -1."""
        instruction = self.nodes[node]
        return instruction[1] if instruction[0] == "negative" else -1

    def negative(self, a: int) -> int:
        """Return -a. The other operations move signs outward, where sums absorb them."""
        if a in self.values:
            return self.constant(-self.values[a])
        inner = self._negated(a)
        return inner if inner >= 0 else self._node(("negative", a, -1, 0.0))

    def add(self, a: int, b: int) -> int:
        """Return a + b."""
        if a > b:
            a, b = b, a
        if a == ZERO:
            return b
        if a in self.values and b in self.values:
            return self.constant(self.values[a] + self.values[b])
        if (inner := self._negated(b)) >= 0:
            return self.subtract(a, inner)
        if (inner := self._negated(a)) >= 0:
            return self.subtract(b, inner)
        if a == b:
            return self.scale(2.0, a)
        return self._node(("add", a, b, 0.0))

    def subtract(self, a: int, b: int) -> int:
        """Return a - b."""
        if b == ZERO:
            return a
        if a == ZERO:
            return self.negative(b)
        if a == b:
            return ZERO
        if a in self.values and b in self.values:
            return self.constant(self.values[a] - self.values[b])
        if (inner := self._negated(b)) >= 0:
            return self.add(a, inner)
        if (inner := self._negated(a)) >= 0:
            return self.negative(self.add(inner, b))
        return self._node(("subtract", a, b, 0.0))

    def multiply(self, a: int, b: int) -> int:
        """Return a * b."""
        if a in self.values:
            return self.scale(self.values[a], b)
        if b in self.values:
            return self.scale(self.values[b], a)
        if (inner := self._negated(a)) >= 0:
            return self.negative(self.multiply(inner, b))
        if (inner := self._negated(b)) >= 0:
            return self.negative(self.multiply(a, inner))
        if a == b:
            return self.square(a)
        return self._node(("multiply", a, b, 0.0) if a < b else ("multiply", b, a, 0.0))

    def scale(self, factor: float, a: int) -> int:
        """Return a number times a."""
        if factor == 1:
            return a
        if factor == 0:
            return ZERO
        if a in self.values:
            return self.constant(factor * self.values[a])
        operation, first, second, _ = self.nodes[a]
        if operation == "negative":
            return self.scale(-factor, first)
        if factor < 0:
            return self.negative(self.scale(-factor, a))
        if operation == "multiply" and first in self.values:
            inner = self.values[first]
            if _is_binary(factor) or _is_binary(inner):
                return self.scale(factor * inner, second)
        return self._node(("multiply", self.constant(factor), a, 0.0))

    def divide(self, a: int, b: int) -> int:
        """Return a / b."""
        if b == ZERO:
            raise NotFiniteError("a division by zero")
        if a == ZERO:
            return ZERO
        if b in self.values:
            if a in self.values:
                return self.constant(self.values[a] / self.values[b])
            if _is_binary(self.values[b]):
                return self.scale(1 / self.values[b], a)
        if (inner := self._negated(a)) >= 0:
            return self.negative(self.divide(inner, b))
        return self._node(("divide", a, b, 0.0))

    def square(self, a: int) -> int:
        """Return a * a. That of a root is its argument, so a squared norm is analytic at 0."""
        if a in self.values:
            return self.constant(self.values[a] * self.values[a])
        operation, inner, _, _ = self.nodes[a]
        if operation == "negative":
            return self.square(inner)
        return inner if operation == "sqrt" else self._node(("square", a, -1, 0.0))

    def power(self, a: int, exponent: float) -> int:
        """Return a to a fixed power. Whole powers are products, which are analytic at 0."""
        if a in self.values:
            return self._fold("power", math.pow, self.values[a], exponent)
        if exponent < 0 and (exponent.is_integer() or exponent == -0.5):
            return self.divide(ONE, self.power(a, -exponent))
        if exponent == 0.5:
            return self.function("sqrt", a)
        if not exponent.is_integer():
            return self._node(("power", a, -1, exponent))
        result = ONE
        for bit in f"{int(exponent):b}":
            result = self.multiply(self.square(result), a if bit == "1" else ONE)
        return result

    def function(self, name: str, a: int) -> int:
        """Return one of `FUNCTIONS` at a."""
        if a in self.values:
            return self._fold(name, FUNCTIONS[name], self.values[a])
        return self._node((name, a, -1, 0.0))

    def arctan2(self, a: int, b: int) -> int:
        """Return the angle of the point (b, a)."""
        if a in self.values and b in self.values:
            return self.constant(math.atan2(self.values[a], self.values[b]))
        return self._node(("arctan2", a, b, 0.0))

    def _fold(self, name: str, function: Callable[..., float], *values: float) -> int:
        try:
            return self.constant(function(*values))
        except (ValueError, OverflowError):
            raise NotFiniteError(f"{name}({', '.join(map(str, values))})") from None

    def dot(self, left: Iterable[int], right: Iterable[int]) -> int:
        """Return the sum of the products."""
        total = ZERO
        for a, b in zip(left, right, strict=True):
            if a != ZERO and b != ZERO:
                total = self.add(total, self.multiply(a, b))
        return total

    def apply(self, operation: str, a: int, b: int, number: float) -> int:
        """Carry out any instruction but an input."""
        if operation in _BINARY:
            return _BINARY[operation](self, a, b)
        if operation == "constant":
            return self.constant(number)
        if operation == "negative":
            return self.negative(a)
        if operation == "square":
            return self.square(a)
        return self.power(a, number) if operation == "power" else self.function(operation, a)

    def ancestors(self, outputs: Iterable[int]) -> list[int]:
        """Return `outputs` and all that they are computed from, in ascending order."""
        seen = {-1, *outputs}
        pending = list(seen - {-1})
        while pending:
            for operand in self.nodes[pending.pop()][1:3]:
                if operand not in seen:
                    seen.add(operand)
                    pending.append(operand)
        return sorted(seen)[1:]

    def depends(self, outputs: list[int], sources: Iterable[int]) -> list[bool]:
        """Tell which of `outputs` are computed from any of `sources`."""
        reached = set(sources)
        for node in self.ancestors(outputs):
            _, a, b, _ = self.nodes[node]
            if a in reached or b in reached:
                reached.add(node)
        return [node in reached for node in outputs]


_BINARY = {
    "add": Graph.add,
    "subtract": Graph.subtract,
    "multiply": Graph.multiply,
    "divide": Graph.divide,
    "arctan2": Graph.arctan2,
}


def _is_binary(value: float) -> bool:
    """Tell whether `value` is a moderate power of two, by which products are exact."""
    mantissa, exponent = math.frexp(value)
    return abs(mantissa) == 0.5 and abs(exponent) < 32
