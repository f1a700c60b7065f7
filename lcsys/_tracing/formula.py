"""A finished function of a vector: plain data that can be evaluated, reused and pickled."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from .. import _core
from .._types import Floats, Ints
from .calculus import along, slopes
from .graph import ARITHMETIC, OPERATIONS, Graph, Instruction

_WITHOUT_SLOPES = ARITHMETIC | {"input", "constant"}


class Formula:
    """Instructions without dead ones. The inputs are the first nodes, and have no instructions."""

    def __init__(self, inputs: int, steps: list[Instruction], outputs: list[int]) -> None:
        self.inputs = inputs
        self.steps = steps
        self.outputs = outputs

    @classmethod
    def of(cls, graph: Graph, inputs: Sequence[int], outputs: Sequence[int]) -> Self:
        """Cut out of `graph` what leads from `inputs` to `outputs`."""
        places, steps = _renumber(graph, inputs, graph.ancestors(outputs))
        return cls(len(inputs), steps, [places[node] for node in outputs])

    def __len__(self) -> int:
        return len(self.outputs)

    def inline(self, graph: Graph, arguments: Sequence[int]) -> list[int]:
        """Return the outputs as nodes of `graph`, with `arguments` for the inputs."""
        nodes = [*arguments, *[-1] * (len(self.steps) + 1)]  # the last stands for no operand
        for place, (operation, a, b, number) in enumerate(self.steps, self.inputs):
            nodes[place] = graph.apply(operation, nodes[a], nodes[b], number)
        return [nodes[place] for place in self.outputs]

    def expand(self) -> tuple[Graph, list[int], list[int]]:
        """Return a new graph of this formula, with its inputs and outputs."""
        graph = Graph()
        inputs = graph.inputs(self.inputs)
        return graph, inputs, self.inline(graph, inputs)

    @cached_property
    def compiled(self) -> tuple[_core._Tape, Ints]:
        """The tape for the core, and the nodes of the outputs on it."""
        graph, inputs, outputs = self.expand()
        nodes, derivatives = _with_derivatives(graph, outputs)
        places, steps = _renumber(graph, inputs, nodes)
        codes = {name: code for code, name in enumerate(_core.operations)}
        rows = [(codes["input"], -1, -1, -1, -1)] * self.inputs
        rows += [(codes[operation], a, b, -1, -1) for operation, a, b, _ in steps]
        code = np.array(rows, np.int32).reshape(-1, 5)
        for node, (da, db) in derivatives.items():
            code[places[node], 3:] = places[da], places[db]
        constants = np.array([0.0] * self.inputs + [step[3] for step in steps], np.float64)
        return (code, constants), np.array([places[node] for node in outputs], np.int32)

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the outputs and the sizes of their terms, at one point or at each row."""
        tape, nodes = self.compiled
        rows = np.ascontiguousarray(points if points.ndim == 2 else points[None])
        values, sizes = _core.evaluate_tape(tape, rows, nodes)
        return (values, sizes) if points.ndim == 2 else (values[0], sizes[0])

    @cached_property
    def tangent(self) -> Formula:
        """The derivative in a direction, as a function of the point and then the direction."""
        graph, inputs, outputs = self.expand()
        direction = graph.inputs(self.inputs)
        return Formula.of(graph, inputs + direction, along(graph, outputs, inputs, direction))

    def jacobian(self, point: Floats) -> Floats:
        """Return the derivatives at a point, with one row for each output."""
        points = np.hstack([np.tile(point, (self.inputs, 1)), np.eye(self.inputs)])
        return self.tangent.evaluate(points)[0].T

    def to_data(self) -> dict[str, Any]:
        """Return the formula as numbers and strings, with each operation by name."""
        return {"inputs": self.inputs, "steps": self.steps, "outputs": self.outputs}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """Invert `to_data`."""
        unknown = {step[0] for step in data["steps"]} - OPERATIONS
        if unknown:
            raise ValueError(
                f"This function was saved with the operation {min(unknown)!r}, which this release "
                "of lcsys does not know. Upgrade lcsys to load it."
            )
        return cls(data["inputs"], data["steps"], data["outputs"])


def _renumber(
    graph: Graph, inputs: Sequence[int], nodes: list[int]
) -> tuple[dict[int, int], list[Instruction]]:
    """Return the new place of each node, and the instructions of those that are no inputs."""
    places = {node: place for place, node in enumerate(inputs)} | {-1: -1}
    steps: list[Instruction] = []
    for node in nodes:
        if node not in places:
            operation, a, b, number = graph.nodes[node]
            places[node] = len(inputs) + len(steps)
            steps.append((operation, places[a], places[b], number))
    return places, steps


def _with_derivatives(
    graph: Graph, outputs: list[int]
) -> tuple[list[int], dict[int, tuple[int, int]]]:
    """Return the nodes that a tape needs for `outputs`, and the slopes of its functions."""
    needed: set[int] = set()
    derivatives: dict[int, tuple[int, int]] = {}
    while fresh := [node for node in graph.ancestors(outputs) if node not in needed]:
        needed.update(fresh)
        functions = [node for node in fresh if graph.nodes[node][0] not in _WITHOUT_SLOPES]
        derivatives |= {node: slopes(graph, node) for node in functions}
        outputs = [slope for node in functions for slope in derivatives[node]]
    return sorted(needed), derivatives
