"""The analytic ufuncs of NumPy and `scipy.special`, by name, in the operations of a graph."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from .graph import FUNCTIONS, ONE, Graph


def _function(name: str, graph: Graph, a: int) -> int:
    return graph.function(name, a)


def _power(graph: Graph, a: int, b: int) -> int:
    if b in graph.values:
        return graph.power(a, graph.values[b])
    return graph.function("exp", graph.multiply(b, graph.function("log", a)))


def _logaddexp(graph: Graph, a: int, b: int) -> int:
    """Return log(exp(a) + exp(b)) in a form that overflows only if a and b are far apart."""
    spread = graph.scale(2.0, graph.function("cosh", graph.scale(0.5, graph.subtract(a, b))))
    return graph.add(graph.scale(0.5, graph.add(a, b)), graph.function("log", spread))


def _sigmoid(name: str, steepness: float, graph: Graph, a: int) -> int:
    """Return an odd function moved to the range (0, 1). Unlike exp, it overflows nowhere."""
    return graph.scale(0.5, graph.add(ONE, graph.function(name, graph.scale(steepness, a))))


UFUNCS: dict[str, Callable[..., int]] = {
    **{name: partial(_function, name) for name in FUNCTIONS},
    "add": Graph.add,
    "subtract": Graph.subtract,
    "multiply": Graph.multiply,
    "divide": Graph.divide,
    "negative": Graph.negative,
    "square": Graph.square,
    "arctan2": Graph.arctan2,
    **dict.fromkeys(["positive", "conjugate", "real"], lambda g, a: a),
    "imag": lambda g, a: g.constant(0.0),
    **dict.fromkeys(["power", "float_power"], _power),
    **dict.fromkeys(["deg2rad", "radians"], lambda g, a: g.scale(math.pi / 180, a)),
    **dict.fromkeys(["rad2deg", "degrees"], lambda g, a: g.scale(180 / math.pi, a)),
    "reciprocal": lambda g, a: g.divide(ONE, a),
    "exp2": lambda g, a: _power(g, g.constant(2.0), a),
    "exp10": lambda g, a: _power(g, g.constant(10.0), a),
    "log2": lambda g, a: g.divide(g.function("log", a), g.constant(math.log(2))),
    "log10": lambda g, a: g.divide(g.function("log", a), g.constant(math.log(10))),
    "hypot": lambda g, a, b: g.function("sqrt", g.add(g.square(a), g.square(b))),
    "logaddexp": _logaddexp,
    "logaddexp2": lambda g, a, b: g.divide(
        _logaddexp(g, g.scale(math.log(2), a), g.scale(math.log(2), b)), g.constant(math.log(2))
    ),
    "erfc": lambda g, a: g.subtract(ONE, g.function("erf", a)),
    "ndtr": partial(_sigmoid, "erf", math.sqrt(0.5)),
    "expit": partial(_sigmoid, "tanh", 0.5),
    "logit": lambda g, a: g.function("log", g.divide(a, g.subtract(ONE, a))),
}
