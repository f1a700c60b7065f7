"""Differentiate each y until u appears."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .._rounding import TIE
from .._tracing.calculus import along
from .._tracing.formula import Formula
from .._tracing.graph import ZERO, NotFiniteError
from .._types import Bools, Floats
from .model import Variables

_MAX_DEGREE = 20
_MAX_NODES = 2_000_000
_POINTS = 64


def find_chains(
    variables: Variables,
    rates: list[int],
    outputs: list[int],
    pairs: tuple[str, ...],
    bounded: Bools | None = None,
) -> list[list[int]]:
    """Return y, y', ... for each pair, up to the first derivative that depends on u.

    A y that no u reaches can still switch a `bounded` u. Its chain ends with y', and every mode
    that would hold it at zero is singular.
    """
    chains = [[node] for node in outputs]
    pending = list(range(len(chains)))
    for degree in range(len(rates) + 1):
        if not pending:
            break
        if degree > _MAX_DEGREE or len(variables.graph.nodes) > _MAX_NODES:
            raise ValueError(
                f"No u appears in y[{pairs[pending[0]]}] or its first {degree - 1} derivatives, "
                "and no more can be taken. Check that u drives this y, and shorten the chain of "
                "states between them."
            )
        if degree:
            derivatives = variables.differentiate([chains[i][-1] for i in pending], rates)
            for i, node in zip(pending, derivatives, strict=True):
                chains[i].append(node)
        rewritten = _without_u(variables, [chains[i][-1] for i in pending])
        for place, node in rewritten.items():
            chains[pending[place]][-1] = node
        pending = [pending[place] for place in sorted(rewritten)]
        if not degree and (lost := _out_of_reach(variables, rates, [outputs[i] for i in pending])):
            lost = [pending[place] for place in lost]
            for i in lost:
                if bounded is None or not bounded[i]:
                    raise _never(pairs[i])
                chains[i] += variables.differentiate(chains[i], rates)
            pending = sorted(set(pending) - set(lost))
    if pending:
        raise _never(pairs[pending[0]])
    return chains


def _never(pair: str) -> ValueError:
    return ValueError(
        f"No u appears in y[{pair}] or in any of its derivatives, so nothing could hold it at "
        "zero. Let u enter this y directly, or through the states that it depends on."
    )


def _out_of_reach(variables: Variables, rates: list[int], outputs: list[int]) -> list[int]:
    """Return the places of the outputs to which no path leads from u, through any states."""
    graph, sources = variables.graph, set(variables.u)
    while not all(reached := graph.depends(outputs, sources)):
        driven = graph.depends(rates, sources)
        fresh = {x for x, moved in zip(variables.x, driven, strict=True) if moved} - sources
        if not fresh:
            break
        sources |= fresh
    return [place for place, found in enumerate(reached) if not found]


def _without_u(variables: Variables, nodes: list[int]) -> dict[int, int]:
    """Return, by their places, the nodes that do not vary with u, each written without it.

    The terms in u may cancel, as in the derivative of a quantity that u conserves. An analytic
    function that vanishes at random points vanishes everywhere, so those decide.
    """
    graph = variables.graph
    holds_u = graph.depends(nodes, variables.u)
    free = {place: node for place, node in enumerate(nodes) if not holds_u[place]}
    suspects = [place for place in range(len(nodes)) if holds_u[place]]
    if suspects:
        direction = graph.inputs(len(variables.u))
        slopes = along(graph, [nodes[place] for place in suspects], variables.u, direction)
        points = _random_points(len(variables.inputs) + len(direction))
        values, sizes = Formula.of(graph, variables.inputs + direction, slopes).evaluate(points)
        telling = np.isfinite(values) & np.isfinite(sizes) & (sizes > 0)
        varies = (telling & (np.abs(values) > TIE * sizes)).any(axis=0)
        cancels = (telling.any(axis=0) & ~varies) | (np.array(slopes) == ZERO)
        for place in np.compress(cancels, suspects).tolist():
            free[place] = _fix_u(variables, nodes[place], points[:, : len(variables.inputs)])
    return free


def _random_points(size: int) -> Floats:
    """Return points of many sizes, of which half are positive, to meet most domains."""
    generator = np.random.default_rng(0)
    points = generator.uniform(0.2, 1.0, (_POINTS, size)) * np.logspace(-6, 6, _POINTS)[:, None]
    points[::2] *= generator.choice([-1.0, 1.0], (_POINTS // 2, size))
    return points


def _fix_u(variables: Variables, node: int, points: Floats) -> int:
    """Return `node` with a constant for u: zero, unless that lies outside its domain."""
    graph, formula = variables.graph, variables.formula([node])
    known = [variables.t, *variables.x]
    inside = points[np.isfinite(formula.evaluate(points)[0][:, 0])]
    at_zero = inside.copy()
    at_zero[:, len(known) :] = 0.0
    if np.isfinite(formula.evaluate(at_zero)[0]).all():
        with suppress(NotFiniteError):
            return formula.inline(graph, known + [ZERO] * len(variables.u))[0]
    u = inside[len(inside) // 2, len(known) :].tolist() if len(inside) else [1.0] * len(variables.u)
    return formula.inline(graph, known + [graph.constant(value) for value in u])[0]
