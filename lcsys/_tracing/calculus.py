"""Derivatives of the nodes of a graph, as more nodes of the same graph."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

from .graph import ONE, ZERO, Graph


def _one_minus_square(graph: Graph, a: int) -> int:
    return graph.multiply(graph.subtract(ONE, a), graph.add(ONE, a))


def _one_plus_square(graph: Graph, a: int) -> int:
    return graph.add(ONE, graph.square(a))


# The derivative of f(a), given the nodes a and f. Taken again and again, these rules reach only
# finitely many functions, which is what lets a tape hold the derivative of each of its functions.
_RULES: dict[str, Callable[[Graph, int, int], int]] = {
    "power": lambda g, a, f: g.scale(g.nodes[f][3], g.divide(f, a)),
    "sqrt": lambda g, a, f: g.scale(0.5, g.divide(ONE, f)),
    "cbrt": lambda g, a, f: g.divide(f, g.scale(3.0, a)),
    "exp": lambda g, a, f: f,
    "expm1": lambda g, a, f: g.function("exp", a),
    "log": lambda g, a, f: g.divide(ONE, a),
    "log1p": lambda g, a, f: g.divide(ONE, g.add(ONE, a)),
    "sin": lambda g, a, f: g.function("cos", a),
    "cos": lambda g, a, f: g.negative(g.function("sin", a)),
    "tan": lambda g, a, f: _one_plus_square(g, f),
    "arcsin": lambda g, a, f: g.power(_one_minus_square(g, a), -0.5),
    "arccos": lambda g, a, f: g.negative(g.power(_one_minus_square(g, a), -0.5)),
    "arctan": lambda g, a, f: g.divide(ONE, _one_plus_square(g, a)),
    "sinh": lambda g, a, f: g.function("cosh", a),
    "cosh": lambda g, a, f: g.function("sinh", a),
    "tanh": lambda g, a, f: g.subtract(ONE, g.square(f)),
    "arcsinh": lambda g, a, f: g.power(_one_plus_square(g, a), -0.5),
    "arccosh": lambda g, a, f: g.power(g.negative(_one_minus_square(g, a)), -0.5),
    "arctanh": lambda g, a, f: g.divide(ONE, _one_minus_square(g, a)),
    "erf": lambda g, a, f: g.scale(
        2 / math.sqrt(math.pi), g.function("exp", g.negative(g.square(a)))
    ),
}


def slopes(graph: Graph, node: int) -> tuple[int, int]:
    """Return the derivatives of a function by its two operands; -1 for a missing one."""
    operation, a, b, _ = graph.nodes[node]
    if operation != "arctan2":
        return _RULES[operation](graph, a, node), -1
    radius = graph.add(graph.square(a), graph.square(b))
    return graph.divide(b, radius), graph.negative(graph.divide(a, radius))


def _chain(graph: Graph, node: int, second: bool, factor: int) -> int:
    """Return `factor` times the derivative of `node` by its first or second operand."""
    operation, a, b, _ = graph.nodes[node]
    if operation == "add" or (operation == "subtract" and not second):
        return factor
    if operation in ("subtract", "negative"):
        return graph.negative(factor)
    if operation == "multiply":
        return graph.multiply(factor, a if second else b)
    if operation == "square":
        return graph.scale(2.0, graph.multiply(factor, a))
    if operation == "divide":
        quotient = graph.divide(factor, b)
        return graph.negative(graph.multiply(quotient, node)) if second else quotient
    return graph.multiply(factor, slopes(graph, node)[second])


def along(
    graph: Graph, outputs: Sequence[int], variables: Iterable[int], direction: Iterable[int]
) -> list[int]:
    """Return the derivatives of `outputs` as `variables` move in `direction`, in forward mode."""
    rates = dict(zip(variables, direction, strict=True))
    for node in graph.ancestors(outputs):
        _, a, b, _ = graph.nodes[node]
        da, db = rates.get(a, ZERO), rates.get(b, ZERO)
        if da != ZERO or db != ZERO:
            first = ZERO if da == ZERO else _chain(graph, node, False, da)
            second = ZERO if db == ZERO else _chain(graph, node, True, db)
            rates[node] = graph.add(first, second)
    return [rates.get(node, ZERO) for node in outputs]


def gradient(
    graph: Graph, outputs: Sequence[int], variables: Iterable[int], weights: Iterable[int] = (ONE,)
) -> list[int]:
    """Return the sum of the gradients of `outputs`, each times its weight, in reverse mode."""
    adjoints: dict[int, int] = {}
    for node, weight in zip(outputs, weights, strict=True):
        adjoints[node] = graph.add(adjoints.get(node, ZERO), weight)
    for node in reversed(graph.ancestors(outputs)):
        adjoint = adjoints.get(node, ZERO)
        for second, operand in enumerate(graph.nodes[node][1:3]):
            if adjoint != ZERO and operand >= 0 and operand not in graph.values:
                term = _chain(graph, node, bool(second), adjoint)
                adjoints[operand] = graph.add(adjoints.get(operand, ZERO), term)
    return [adjoints.get(node, ZERO) for node in variables]
