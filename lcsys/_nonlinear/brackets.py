"""The Poisson and Dirac brackets, as formulas that can enter further brackets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._tracing.calculus import gradient
from .._tracing.formula import Formula
from .._tracing.graph import Graph, NotFiniteError
from .._tracing.linalg import solve_definite
from .._tracing.trace import trace
from .._tracing.tracer import Tracer, graph_of, nodes_of
from .._types import Floats
from .._validate import vector

_BY_COORDINATE = "one entry for each coordinate"


def phase_point(q: object, p: object, dof: int) -> Floats:
    """Return the checked state (q, p)."""
    return np.append(vector("q", q, dof, _BY_COORDINATE), vector("p", p, dof, _BY_COORDINATE))


class PhaseFunction:
    """A scalar function of (q, p), which takes numbers or traced variables."""

    def __init__(self, formula: Formula) -> None:
        self._formula = formula

    def __call__(self, q: Any, p: Any) -> Any:
        """Return the value at (q, p): a float, or NaN outside the domain."""
        dof, graph = self._formula.inputs // 2, graph_of(q, p)
        if graph is None:
            return float(self._formula.evaluate(phase_point(q, p, dof))[0][0])
        if np.size(q) != dof or np.size(p) != dof:
            raise ValueError(f"a bracket takes q and p with {dof} entries each")
        arguments = nodes_of(graph, [*np.ravel(q), *np.ravel(p)])
        return Tracer(graph, self._formula.inline(graph, arguments)[0])

    def __repr__(self) -> str:
        return f"<bracket, a function of (q, p) with dof={self._formula.inputs // 2}>"


class PhaseSpace:
    """A graph with the inputs (q, p). A function enters a bracket through its gradient."""

    def __init__(self, dof: int) -> None:
        self.dof = dof
        self.graph = Graph()
        self.x = self.graph.inputs(2 * dof)

    def function(self, node: int) -> PhaseFunction:
        """Return a node as a function for the user."""
        return PhaseFunction(Formula.of(self.graph, self.x, [node]))

    def gradient(self, node: int) -> list[int]:
        """Return the derivatives by q and then by p."""
        return gradient(self.graph, [node], self.x)

    def gradient_of(self, name: str, function: Callable[[Any, Any], Any]) -> list[int]:
        """Return the gradient of the user's argument `name`."""
        formula = trace(name, function, {"q": self.dof, "p": self.dof}, 1, "a single number")
        return self.gradient(formula.inline(self.graph, self.x)[0])

    def poisson(self, F: list[int], G: list[int]) -> int:
        """Return the Poisson bracket, with the sign for which {p, q} = 1."""
        graph, dof = self.graph, self.dof
        return graph.subtract(graph.dot(F[dof:], G[:dof]), graph.dot(F[:dof], G[dof:]))

    def dirac(self, F: list[int], G: list[int], energy: int, constraints: Sequence[int]) -> int:
        """Return Dirac's bracket for the constraints C and their speeds W = {H, C}.

        It is ``{F, G} - {F, C} a - {F, W} b``, where ``-R b = {C, G}`` and ``R a + S b = {W, G}``
        with R = {W, C} and S = {W, W}. Formula (5.26) of the 1996 paper lacks the term in S.
        """
        graph, poisson, H = self.graph, self.poisson, self.gradient(energy)
        C = [self.gradient(node) for node in constraints]
        W = [self.gradient(poisson(H, c)) for c in C]
        R = [[poisson(w, c) for c in C] for w in W]
        try:
            (b,) = solve_definite(graph, R, [[poisson(G, c) for c in C]])
            coupled = (graph.dot([poisson(w, other) for other in W], b) for w in W)
            rest = map(graph.subtract, (poisson(w, G) for w in W), coupled)
            (a,) = solve_definite(graph, R, [list(rest)])
        except NotFiniteError:
            raise dependent_constraints() from None
        correction = graph.dot([poisson(F, other) for other in C + W], a + b)
        return graph.subtract(poisson(F, G), correction)


def dependent_constraints() -> ValueError:
    """Return the error for a mode whose R is singular."""
    return ValueError(
        "The gradients of this mode's constraints are dependent, so its forces are not determined. "
        "Leave the redundant constraints out of the mode."
    )
