"""The equations of a system in the form that the core takes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import _core
from .._tracing.calculus import along
from .._tracing.formula import Formula
from .._tracing.graph import ONE, Graph
from .._types import Floats


class Variables:
    """A new graph with the inputs t, x and u."""

    def __init__(self, n: int, k: int) -> None:
        self.graph = Graph()
        self.inputs = self.graph.inputs(1 + n + k)
        self.t, self.x, self.u = self.inputs[0], self.inputs[1 : 1 + n], self.inputs[1 + n :]

    def formula(self, outputs: Sequence[int]) -> Formula:
        """Return some nodes as a function of (t, x, u)."""
        return Formula.of(self.graph, self.inputs, outputs)

    def differentiate(self, outputs: Sequence[int], rates: Sequence[int]) -> list[int]:
        """Return the derivatives in time of functions of t and x, where x' is `rates`."""
        return along(self.graph, outputs, [self.t, *self.x], [ONE, *rates])


class Model:
    """A formula from (t, x, u) to x', and then to the chain y, y', ... of each pair.

    A chain ends with the first derivative that depends on u, whose order is the relative degree.
    """

    def __init__(
        self,
        variables: Variables,
        rates: Sequence[int],
        chains: Sequence[Sequence[int]],
        bounds: tuple[Floats, Floats],
    ) -> None:
        self.n, self.k = len(rates), len(chains)
        self.lower, self.upper = bounds
        self.formula = variables.formula([*rates, *(node for chain in chains for node in chain)])
        self._starts = np.cumsum([0, *map(len, chains)], dtype=np.int32)
        self.degrees = np.diff(self._starts) - 1
        self.y = self.n + self._starts[:-1]  # where each chain begins among the outputs

    def for_core(self, restitution: Floats | None, *, unique: bool) -> _core._NonlinearModel:
        """Return the tuple that `_core._NonlinearModel` describes."""
        tape, nodes = self.formula.compiled
        rates, chain, bounds = nodes[: self.n], nodes[self.n :], (self.lower, self.upper)
        return self.n, self.k, tape, rates, chain, self._starts, *bounds, restitution, unique
