"""The numbers and arrays that a traced function is called with. They record what is done to them.

Arrays hold objects, so NumPy itself does all indexing, stacking and multiplying of matrices.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import linalg, refusals
from .graph import Graph
from .refusals import UntraceableError, unsupported
from .ufuncs import UFUNCS

Objects: TypeAlias = NDArray[np.object_]

# NumPy's own loops over objects do these with Python's operators, in reductions too.
_NATIVE = frozenset(
    ["add", "subtract", "multiply", "divide", "matmul", "matvec", "vecmat", "vecdot"]
)


def _operator(name: str, *, reflected: bool = False) -> Callable[[Tracer, Any], Any]:
    operation, ufunc = UFUNCS[name], getattr(np, name)

    def method(self: Tracer, other: Any) -> Any:
        graph = self.graph
        node = node_of(graph, other)
        if node is not None:
            a, b = (node, self.node) if reflected else (self.node, node)
            return Tracer(graph, operation(graph, a, b))
        if isinstance(other, np.ndarray | list | tuple):
            return ufunc(other, self) if reflected else ufunc(self, other)
        return NotImplemented

    return method


def _method(name: str) -> Callable[..., Any]:
    return lambda self, *others: _call(name, self.graph, self, *others)


def _refusal(error: Callable[[str], UntraceableError], text: str) -> Callable[..., NoReturn]:
    def method(*_: object) -> NoReturn:
        raise error(text)

    return method


def _array_ufunc(self: object, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    name = ufunc.__name__
    targets = options.get("out", ())
    if any(target.dtype != object for target in (inputs[:1] if method == "at" else targets)):
        raise UntraceableError(refusals.CONVERSION)
    arguments = [_plain(value) for value in inputs]
    if name not in _NATIVE:
        graph = graph_of(*arguments)
        if graph is not None and name not in UFUNCS:
            raise unsupported(name)
        scalar = ufunc if graph is None else lambda *values: _call(name, graph, *values)
        ufunc = np.frompyfunc(scalar, ufunc.nin, 1)
    options.pop("dtype", None)
    if targets:
        options["out"] = tuple(map(_plain, targets))
    result = getattr(ufunc, method)(*arguments, **options)
    return targets[0] if targets else traced(result)


class Tracer:
    """One real variable. It has a method for each ufunc, which loops over objects call."""

    __slots__ = ("graph", "node")

    def __init__(self, graph: Graph, node: int) -> None:
        self.graph = graph
        self.node = node

    __array_ufunc__ = _array_ufunc
    __add__ = __radd__ = _operator("add")
    __mul__ = __rmul__ = _operator("multiply")
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", reflected=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", reflected=True)
    __pow__, __rpow__ = _operator("power"), _operator("power", reflected=True)
    __neg__, __pos__ = _method("negative"), _method("positive")

    __lt__ = __le__ = __gt__ = __ge__ = _refusal(UntraceableError, refusals.COMPARISON)
    __eq__ = __ne__ = __bool__ = __lt__
    __hash__ = object.__hash__
    __float__ = __int__ = _refusal(UntraceableError, refusals.CONVERSION)
    __abs__ = _refusal(unsupported, "abs")
    __round__ = __floor__ = __ceil__ = __trunc__ = _refusal(unsupported, "round")
    __mod__ = __rmod__ = __divmod__ = _refusal(unsupported, "remainder")
    __floordiv__ = __rfloordiv__ = _refusal(unsupported, "floor_divide")

    real = property(_method("positive"))
    imag = 0.0

    def __deepcopy__(self, memo: object) -> Tracer:
        return self

    def __repr__(self) -> str:
        return f"<traced variable {self.node}>"


for _name in UFUNCS.keys() - vars(Tracer):
    setattr(Tracer, _name, _method(_name))


class TracedArray(np.ndarray[Any, np.dtype[np.object_]]):
    """An array of tracers and numbers, on which ufuncs and `np.linalg` work too."""

    __array_ufunc__ = _array_ufunc
    __float__ = __int__ = _refusal(UntraceableError, refusals.CONVERSION)

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if func in LINALG:
            return traced(LINALG[func](*args, **kwargs))
        return traced(super().__array_function__(func, types, args, kwargs))


def node_of(graph: Graph, value: object) -> int | None:
    """Return the node of a tracer or a real number, and None for anything else."""
    if type(value) is Tracer:
        if value.graph is not graph:
            raise UntraceableError(refusals.FOREIGN)
        return value.node
    if isinstance(value, float | int | np.bool_ | numbers.Real):
        return graph.constant(float(value))
    if isinstance(value, numbers.Complex):
        raise UntraceableError(refusals.COMPLEX)
    if isinstance(value, np.ndarray) and not value.ndim:
        return node_of(graph, value.item())
    return None


def nodes_of(graph: Graph, values: Iterable[object]) -> list[int]:
    """Return the nodes of tracers and real numbers."""
    nodes = []
    for value in values:
        node = node_of(graph, value)
        if node is None:
            raise TypeError(f"{value!r} is not a real number")
        nodes.append(node)
    return nodes


def graph_of(*values: object) -> Graph | None:
    """Return the graph of the first tracer in some numbers, lists and arrays, if there is one."""
    for value in values:
        if isinstance(value, Tracer):
            return value.graph
        if isinstance(value, np.ndarray) and value.dtype == object:
            value = value.ravel().tolist()
        if isinstance(value, list | tuple) and (graph := graph_of(*value)) is not None:
            return graph
    return None


def array_of(graph: Graph, nodes: Iterable[int]) -> TracedArray:
    """Return the vector of some nodes."""
    return np.fromiter((Tracer(graph, node) for node in nodes), object).view(TracedArray)


def traced(value: Any) -> Any:
    """Return an array of objects as a `TracedArray`, and anything else as it is."""
    return value.view(TracedArray) if type(value) is np.ndarray and value.dtype == object else value


def _plain(value: Any) -> Any:
    """Return `value` in a form that NumPy does not hand back to this module."""
    return np.asarray(value) if isinstance(value, Tracer | TracedArray) else value


def _call(name: str, graph: Graph, *values: object) -> Tracer:
    return Tracer(graph, UFUNCS[name](graph, *nodes_of(graph, values)))


def _square_matrix(graph: Graph, value: Any) -> linalg.Vectors:
    matrix = np.asarray(value, object)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"`np.linalg` needs one square matrix, but got the shape {matrix.shape}")
    return [nodes_of(graph, row) for row in matrix]


def _unwrapped(graph: Graph, nodes: Iterable[int]) -> Objects:
    """Return a vector with plain numbers for constants, which belong to no graph."""
    return np.array([graph.values.get(node, Tracer(graph, node)) for node in nodes], object)


def _solve(a: Any, b: Any) -> Objects:
    graph = graph_of(a, b) or Graph()
    rows, sides = _square_matrix(graph, a), np.asarray(b, object)
    if sides.ndim not in (1, 2) or len(sides) != len(rows):
        raise ValueError(f"`np.linalg.solve` got {len(rows)} rows and the shape {sides.shape}")
    columns = [nodes_of(graph, column) for column in np.atleast_2d(sides.T)]
    solutions = linalg.solve(graph, rows, columns)
    return np.array([_unwrapped(graph, x) for x in solutions], object).T.reshape(sides.shape)


def _det(a: Any) -> Any:
    graph = graph_of(a) or Graph()
    return _unwrapped(graph, [linalg.determinant(graph, _square_matrix(graph, a))])[0]


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    array = traced(np.asarray(x, object))
    of_matrix = np.size(axis) == 2 or (axis is None and array.ndim == 2)
    if ord is not None and ord != ("fro" if of_matrix else 2):
        raise UntraceableError(
            f"it takes a norm with ord={ord!r}, which has kinks. Use the Euclidean norm, or write "
            "a bound on this one as several smooth constraints."
        )
    return np.sqrt((array * array).sum(axis=axis, keepdims=keepdims))


LINALG: dict[object, Callable[..., Any]] = {
    np.linalg.solve: _solve,
    np.linalg.inv: lambda a: _solve(a, np.eye(len(a))),
    np.linalg.det: _det,
    np.linalg.norm: _norm,
}
