"""Linear algebra on the nodes of a graph. Entries have no values yet, so nothing can pivot."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from .graph import ONE, ZERO, Graph
from .refusals import UntraceableError

Vectors: TypeAlias = list[list[int]]

_CRAMER = 3  # up to this size, cofactors are as cheap as elimination
_MAX_MINORS = 5_000


def determinant(graph: Graph, rows: Vectors) -> int:
    """Return the determinant by minors, which needs no division."""
    minors = {0: ONE}  # of the rows so far, by the set of their columns
    for row in rows:
        larger: dict[int, int] = {}
        for columns, minor in minors.items():
            for j, entry in enumerate(row):
                if entry != ZERO and not columns >> j & 1:
                    combine = graph.subtract if (columns >> j).bit_count() % 2 else graph.add
                    key = columns | 1 << j
                    larger[key] = combine(larger.get(key, ZERO), graph.multiply(minor, entry))
        if len(larger) > _MAX_MINORS:
            raise UntraceableError(
                f"it takes the determinant of a {len(rows)}-by-{len(rows)} matrix of variables, "
                "which has too many terms. Use `np.linalg.solve`, or a closed form."
            )
        minors = larger
    return minors.get((1 << len(rows)) - 1, ZERO)


def solve(graph: Graph, rows: Vectors, sides: Vectors) -> Vectors:
    """Return the solution for each right-hand side.

    A larger symmetric matrix without a zero on its diagonal is taken to be a mass matrix, whose
    leading minors never vanish. For any other, the result is defined wherever it is regular.
    """
    size = len(rows)
    if all(entry in graph.values for row in rows for entry in row):
        matrix = np.array([[graph.values[entry] for entry in row] for row in rows])
        inverse = np.linalg.inv(matrix.reshape(size, size)).tolist()
        constants = [[graph.constant(value) for value in row] for row in inverse]
        return [[graph.dot(row, side) for row in constants] for side in sides]
    columns = [list(column) for column in zip(*rows, strict=True)]
    if size <= _CRAMER:
        whole = determinant(graph, columns)
        replaced = ([[*columns[:j], b, *columns[j + 1 :]] for j in range(size)] for b in sides)
        return [[graph.divide(determinant(graph, m), whole) for m in each] for each in replaced]
    if rows == columns and all(rows[i][i] != ZERO for i in range(size)):
        return solve_definite(graph, rows, sides)
    return _back_substitute(graph, _orthogonalize(graph, columns + sides, size))


def solve_definite(graph: Graph, rows: Vectors, sides: Vectors) -> Vectors:
    """Return the solution for each right-hand side, by elimination along the diagonal."""
    table = [[*row, *(side[i] for side in sides)] for i, row in enumerate(rows)]
    for j, pivot in enumerate(table):
        for i in range(j + 1, len(table)):
            table[i] = _reduce(graph, table[i], graph.divide(table[i][j], pivot[j]), pivot, j + 1)
    return _back_substitute(graph, table) if rows else [[] for _ in sides]


def _reduce(graph: Graph, vector: list[int], factor: int, other: list[int], skip: int) -> list[int]:
    """Return ``vector - factor * other``, without a change to the first `skip` entries."""
    if factor == ZERO:
        return vector
    pairs = zip(vector[skip:], other[skip:], strict=True)
    return vector[:skip] + [graph.subtract(a, graph.multiply(factor, b)) for a, b in pairs]


def _orthogonalize(graph: Graph, columns: Vectors, size: int) -> Vectors:
    """Return the triangular system that modified Gram-Schmidt makes of the first columns."""
    table = []
    for j in range(size):
        row = [ZERO] * j + [graph.dot(columns[j], column) for column in columns[j:]]
        for i in range(j + 1, len(columns)):
            columns[i] = _reduce(graph, columns[i], graph.divide(row[i], row[j]), columns[j], 0)
        table.append(row)
    return table


def _back_substitute(graph: Graph, table: Vectors) -> Vectors:
    """Solve an upper triangular system whose right-hand sides are its last columns."""
    size = len(table)
    solutions = []
    for side in range(size, len(table[0])):
        x = [ZERO] * size
        for i, row in reversed(list(enumerate(table))):
            known = graph.dot(row[i + 1 : size], x[i + 1 :])
            x[i] = graph.divide(graph.subtract(row[side], known), row[i])
        solutions.append(x)
    return solutions
