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
    pairs = [pair for model in models for pair in model.pairs]
    states = plant.n + sum(model.has_memory for model in models)
    if max(len(pairs), states) > MAX_SIZE:
        raise ValueError(
            f"`elements` gives the loop {len(pairs):,} segments and contacts and {states:,} "
            f"states, but the limit for each is {MAX_SIZE:,}. Use fewer elements, or fewer points."
        )
    matrices, outputs = _close(plant, models, sign, direction)
    if not all(np.isfinite(matrix.data).all() for matrix in matrices):
        raise ValueError("`elements` overflows the matrices of `plant`. Choose other units.")

    def stored(matrix: Any) -> Any:
        small = matrix.shape[0] * matrix.shape[1] <= _DENSE_ENTRIES
        return matrix.toarray() if small and not plant._is_sparse else _sparse(matrix)

    lower, upper = [pair.lower for pair in pairs], [pair.upper for pair in pairs]
    inner = LinearSystem(*map(stored, matrices), lower=lower, upper=upper)
    on_states, on_pairs, on_inputs = map(stored, outputs)
    return inner, Readout(on_states, on_pairs, on_inputs, sign)


def _close(
    plant: LinearSystem, models: Sequence[Model], sign: float, direction: float
) -> tuple[tuple[Any, ...], tuple[Any, Any, Any]]:
    """Return A to F of the loop, and the coefficients of the elements' outputs."""
    pairs = [pair for model in models for pair in model.pairs]
    owner = np.repeat(np.arange(plant.k), [len(model.pairs) for model in models])
    remembering = np.flatnonzero([model.has_memory for model in models])
    n, k, m, p, z = plant.n, plant.k, plant.m, len(pairs), len(remembering)

    def by_element(field: str) -> Any:
        return _entries([getattr(pair, field) for pair in pairs], np.arange(p), owner, (p, k))

    # These pick x and z out of the inner state, and v and the constant out of the inner inputs.
    affine = any(model.level for model in models) or any(pair.bias for pair in pairs)
    x, memory = _identity(n, n + z), _entries(np.ones(z), remembering, n + np.arange(z), (k, n + z))
    v = _identity(m, m + affine)
    one = _identity(1, m + 1, m) if affine else _sparse((1, m))

    # Each triple holds the coefficients on the inner state, pairs and inputs.
    A, B, C, D, E, F = (_sparse(getattr(plant, letter)) for letter in "ABCDEF")
    u = memory, by_element("weight").T, _column([model.level for model in models]) @ one
    rate = A @ x + sign * B @ u[0], sign * B @ u[1], E @ v + sign * B @ u[2]
    y = C @ x + sign * D @ u[0], sign * D @ u[1], F @ v + sign * D @ u[2]
    on_input, on_memory = by_element("on_input"), by_element("on_memory") @ memory
    on_self = _entries([pair.on_self for pair in pairs], np.arange(p), np.arange(p), (p, p))
    matrices = (
        x.T @ rate[0],
        x.T @ rate[1] + direction * on_memory.T,
        on_input @ y[0] + on_memory,
        on_input @ y[1] + on_self,
        x.T @ rate[2],
        on_input @ y[2] + _column([pair.bias for pair in pairs]) @ one,
    )
    return matrices, u


def _sparse(*arguments: Any) -> Any:
    from scipy.sparse import csr_array

    return csr_array(*arguments)


def _entries(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
    return _sparse((np.asarray(values, dtype=np.float64), (rows, columns)), shape)


def _column(values: Sequence[float]) -> Any:
    return _sparse(np.reshape(values, (-1, 1)).astype(np.float64))


def _identity(rows: int, columns: int, shift: int = 0) -> Any:
    return _entries(np.ones(rows), np.arange(rows), np.arange(rows) + shift, (rows, columns))
