"""Join a plant and the pairs of its elements into one `LinearSystem`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._inputs.drive import ONE
from .._lifted.readout import Readout
from .._linear.system import LinearSystem
from .._sizes import MAX_SIZE
from ..signals import Signal
from .pairs import Model

_DENSE_ENTRIES = 10_000  # a larger matrix is kept sparse, even where the plant is dense


def inner_signals(inner: LinearSystem, signals: tuple[Signal, ...]) -> tuple[Signal, ...]:
    """Return the inputs of an assembled loop, given those of its plant."""
    return (*signals, ONE)[: inner.m]


def assemble(
    plant: LinearSystem, models: Sequence[Model], sign: float, direction: float = 1.0
) -> tuple[LinearSystem, Readout]:
    """Return the closed loop, and how to read the elements' outputs off it.

    Its states are the plant's and then the memories. Its inputs are the plant's and then, where
    the elements need one, the constant 1. A run in the `direction` -1 reverses the plant alone.
    """
    from scipy import sparse

    pairs = [pair for model in models for pair in model.pairs]
    owner = np.repeat(np.arange(plant.k), [len(model.pairs) for model in models])
    remembering = np.flatnonzero([model.has_memory for model in models])
    n, k, m, p, z = plant.n, plant.k, plant.m, len(pairs), len(remembering)
    if max(p, n + z) > MAX_SIZE:
        raise ValueError(
            f"`elements` gives the loop {p:,} segments and contacts and {n + z:,} states, but the "
            f"limit for each is {MAX_SIZE:,}. Use fewer elements, or fewer points."
        )

    def entries(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
        return sparse.csr_array((np.asarray(values, dtype=np.float64), (rows, columns)), shape)

    def by_element(field: str) -> Any:
        return entries([getattr(pair, field) for pair in pairs], np.arange(p), owner, (p, k))

    def column(values: Sequence[float]) -> Any:
        return sparse.csr_array(np.reshape(values, (-1, 1)).astype(np.float64))

    def identity(rows: int, columns: int, shift: int = 0) -> Any:
        return entries(np.ones(rows), np.arange(rows), np.arange(rows) + shift, (rows, columns))

    # These pick x and z out of the inner state, and v and the constant out of the inner inputs.
    affine = any(model.level for model in models) or any(pair.bias for pair in pairs)
    x, memory = identity(n, n + z), entries(np.ones(z), remembering, n + np.arange(z), (k, n + z))
    v = identity(m, m + affine)
    one = identity(1, m + 1, m) if affine else sparse.csr_array((1, m))

    # Each triple holds the coefficients on the inner state, pairs and inputs.
    A, B, C, D, E, F = (sparse.csr_array(getattr(plant, letter)) for letter in "ABCDEF")
    u = memory, by_element("weight").T, column([model.level for model in models]) @ one
    rate = A @ x + sign * B @ u[0], sign * B @ u[1], E @ v + sign * B @ u[2]
    y = C @ x + sign * D @ u[0], sign * D @ u[1], F @ v + sign * D @ u[2]
    on_input, on_memory = by_element("on_input"), by_element("on_memory") @ memory
    on_self = entries([pair.on_self for pair in pairs], np.arange(p), np.arange(p), (p, p))

    def stored(matrix: Any) -> Any:
        small = matrix.shape[0] * matrix.shape[1] <= _DENSE_ENTRIES
        return matrix.toarray() if small and not plant._is_sparse else sparse.csr_array(matrix)

    matrices = (
        x.T @ rate[0],
        x.T @ rate[1] + direction * on_memory.T,
        on_input @ y[0] + on_memory,
        on_input @ y[1] + on_self,
        x.T @ rate[2],
        on_input @ y[2] + column([pair.bias for pair in pairs]) @ one,
    )
    if not all(np.isfinite(matrix.data).all() for matrix in matrices):
        raise ValueError("`elements` overflows the matrices of `plant`. Choose other units.")
    inner = LinearSystem(
        *map(stored, matrices),
        lower=[pair.lower for pair in pairs],
        upper=[pair.upper for pair in pairs],
    )
    return inner, Readout(stored(u[0]), stored(u[1]), stored(u[2]), sign)
