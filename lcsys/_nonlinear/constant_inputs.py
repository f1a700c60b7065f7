"""The model of any system whose pairs obey bounds, with its inputs held constant."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._linear.equations import Equations
from .._linear.system import LinearSystem
from .._mechanics.system import MechanicalSystem
from .._tracing.graph import Graph
from .._types import Floats, Matrix
from .._validate import vector
from .model import Variables
from .system import TracedSystem


class Field(NamedTuple):
    """The nodes of x' and y, and the bounds on u."""

    variables: Variables
    rates: list[int]
    outputs: list[int]
    bounds: tuple[Floats, Floats]


def supported(caller: str, system: object) -> TracedSystem | LinearSystem | MechanicalSystem:
    """Return `system`, if the function `caller` can work with it."""
    if not isinstance(system, TracedSystem | LinearSystem | MechanicalSystem):
        raise TypeError(
            f"`system` is of type {type(system).__name__}, but `{caller}` takes a LinearSystem, "
            "MechanicalSystem, HamiltonianSystem, ProjectedSystem or NonlinearSystem."
        )
    return system


def field_of(system: TracedSystem | LinearSystem | MechanicalSystem, inputs: object) -> Field:
    """Return the equations of `system`, with the user's argument `inputs` for v."""
    if inputs is None and system.m:
        raise ValueError(
            f"The system has m = {system.m} inputs, but `inputs` is missing. Pass their values."
        )
    v = vector("inputs", [] if inputs is None else inputs, system.m, "a number for each input")
    variables = Variables(system.n, system.k)
    graph = variables.graph
    if isinstance(system, TracedSystem):
        model = system._model
        nodes = model.formula.inline(graph, variables.inputs)
        outputs = [nodes[place] for place in model.y]
        return Field(variables, nodes[: model.n], outputs, (model.lower, model.upper))
    A, B, C, D, E, F, lower, upper = Equations.of(system._model)
    v = np.append(v, np.ones(E.shape[1] - system.m))  # carries a mechanical force and gap
    arguments = variables.x + variables.u + [graph.constant(value) for value in v.tolist()]
    rates, outputs = (_apply(graph, blocks, arguments) for blocks in ([A, B, E], [C, D, F]))
    return Field(variables, rates, outputs, (lower, upper))


def _apply(graph: Graph, blocks: list[Matrix], arguments: list[int]) -> list[int]:
    """Return the product of matrices side by side with `arguments`."""
    from scipy.sparse import csr_array, hstack

    matrix = csr_array(hstack([csr_array(block) for block in blocks]))
    edges, values = matrix.indptr.tolist(), [graph.constant(a) for a in matrix.data.tolist()]
    factors = [arguments[column] for column in matrix.indices.tolist()]
    return [graph.dot(values[a:b], factors[a:b]) for a, b in pairwise(edges)]
