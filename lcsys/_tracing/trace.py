"""Call a user's function on tracers, and return the formula of its result."""

from __future__ import annotations

import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from .formula import Formula
from .graph import Graph, NotFiniteError
from .rebind import rebound
from .refusals import UntraceableError
from .tracer import Tracer, array_of, node_of


def trace(
    name: str,
    function: Callable[..., Any],
    arguments: dict[str, int | None],
    count: int | None = None,
    meaning: str = "",
) -> Formula:
    """Return the formula of the argument `name`, whose inputs are all `arguments` in a row.

    `arguments` gives the length of each, or None for a scalar. The result must have `count`
    entries unless that is None, and `meaning` says in words what they stand for.
    """
    call = f"{name}({', '.join(arguments)})"
    if not callable(function):
        raise TypeError(f"`{name}` is {reprlib.repr(function)}. Pass a function `{call}`.")
    try:
        try:
            graph, inputs, result = _call(function, arguments)
        except (TypeError, AttributeError) as error:
            if _refusal(error) is not None:
                raise
            graph, inputs, result = _call(rebound(function), arguments)
    except (TypeError, AttributeError, ValueError, IndexError) as error:
        raise _explain(name, call, arguments, error) from error
    try:
        outputs = _outputs(name, graph, result)
    except (UntraceableError, NotFiniteError) as error:
        raise _explain(name, call, arguments, error) from None
    if count is not None and len(outputs) != count:
        raise ValueError(
            f"`{name}` returns {len(outputs)} value{'s' * (len(outputs) != 1)}, but must return "
            f"{count}. Return {meaning}."
        )
    return Formula.of(graph, inputs, outputs)


def _call(
    function: Callable[..., Any], arguments: dict[str, int | None]
) -> tuple[Graph, list[int], object]:
    graph = Graph()
    inputs: list[int] = []
    values = []
    for size in arguments.values():
        nodes = graph.inputs(1 if size is None else size)
        inputs += nodes
        values.append(Tracer(graph, nodes[0]) if size is None else array_of(graph, nodes))
    return graph, inputs, function(*values)


def _outputs(name: str, graph: Graph, result: object) -> list[int]:
    """Return the nodes of a number, a vector, or a list of these, one after the other."""
    if isinstance(result, np.ndarray):
        if sum(extent > 1 for extent in result.shape) > 1:
            raise ValueError(
                f"`{name}` returns an array of shape {result.shape}, but must return a vector. "
                "Check for a column that is broadcast against a row, or use `.ravel()`."
            )
        result = np.asarray(result).ravel().tolist()
    if isinstance(result, list | tuple):
        return [node for item in result for node in _outputs(name, graph, item)]
    node = node_of(graph, result)
    if node is None:
        fix = "Return numbers, as a list or an array."
        if result is None:
            fix = "Check for a missing `return`, or an entry that was never assigned."
        raise TypeError(f"`{name}` returns {reprlib.repr(result)} in place of a number. {fix}")
    return [node]


def _refusal(error: BaseException | None) -> UntraceableError | None:
    """Return the refusal behind an error, which NumPy may have wrapped in one of its own."""
    while error is not None and not isinstance(error, UntraceableError):
        error = error.__cause__
    return error


def _explain(name: str, call: str, arguments: dict[str, int | None], error: Exception) -> Exception:
    if (refusal := _refusal(error)) is not None:
        return TypeError(f"`{name}` cannot be traced: {refusal}")
    if isinstance(error, NotFiniteError):
        return ValueError(
            f"`{name}` holds {error}, which is not a finite number. Check its parameters, and "
            "leave out any constraint whose limit is infinite."
        )
    shapes = ", ".join(
        f"a number {argument}" if size is None else f"{argument} of shape ({size},)"
        for argument, size in arguments.items()
    )
    failure = f"`{name}` failed with {type(error).__name__}: {str(error).rstrip('.')}."
    if isinstance(error, ValueError | IndexError):
        return ValueError(f"{failure} It is called as `{call}`, with {shapes}. Check these sizes.")
    return TypeError(
        f"{failure} It is called as `{call}`, with {shapes}, on symbols rather than numbers. Use "
        "only arithmetic, dense arrays, NumPy's analytic functions, and `norm`, `solve`, `inv` "
        "and `det` of `np.linalg`."
    )
