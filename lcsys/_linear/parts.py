"""The matrices and bounds that linear systems have, in continuous or in discrete time."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._matrices import as_matrix, read_only
from .._runs.system import System, state_names
from .._sizes import height, width
from .._types import ArrayLike, Floats, Matrix, MatrixLike, StoredMatrix
from .._validate import bounds, matrix, names, require_version

if TYPE_CHECKING:
    from .. import _core

_FORMAT = 1


class LinearParts(System):
    """Checks, shows and pickles A to F with the bounds, whatever they mean."""

    __slots__ = ("_model",)

    def __init__(
        self,
        A: MatrixLike,
        B: MatrixLike,
        C: MatrixLike,
        D: MatrixLike | None = None,
        E: MatrixLike | None = None,
        F: MatrixLike | None = None,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        states: Sequence[str] | None = None,
        pairs: Sequence[str] | None = None,
    ) -> None:
        self._n, self._k, self._m = n, k, m = _sizes(A, B, C, D, E, F)
        self._model: _core._Model = (
            n,
            k,
            m,
            matrix("A", A, n, n, "one row and one column for each state"),
            matrix("B", B, n, k, "a row for each state and a column for each pair"),
            matrix("C", C, k, n, "a row for each column of `B` and a column for each state"),
            None if D is None else matrix("D", D, k, k, "a row and a column for each pair"),
            None if E is None else matrix("E", E, n, m, "a row for each state, a column per input"),
            None if F is None else matrix("F", F, k, m, "a row for each pair, a column per input"),
            *bounds(lower, upper, k),
        )
        self._states = None if states is None else state_names(states, n)
        self._pairs = None if pairs is None else names("pairs", pairs, k)

    @property
    def _is_sparse(self) -> bool:
        return any(isinstance(stored, tuple) for stored in self._model[3:9])

    def _view(self, stored: StoredMatrix | None, rows: int, columns: int) -> Matrix:
        return as_matrix(stored, (rows, columns), sparse_zeros=self._is_sparse)

    @property
    def A(self) -> Matrix:
        """The matrix A, of shape (n, n): a `scipy.sparse.csr_array` if it was given sparse."""
        return self._view(self._model[3], self._n, self._n)

    @property
    def B(self) -> Matrix:
        """The matrix B, of shape (n, k)."""
        return self._view(self._model[4], self._n, self._k)

    @property
    def C(self) -> Matrix:
        """The matrix C, of shape (k, n)."""
        return self._view(self._model[5], self._k, self._n)

    @property
    def D(self) -> Matrix:
        """The matrix D, of shape (k, k). One that was left out is sparse if any other is."""
        return self._view(self._model[6], self._k, self._k)

    @property
    def E(self) -> Matrix:
        """The matrix E, of shape (n, m). One that was left out is sparse if any other is."""
        return self._view(self._model[7], self._n, self._m)

    @property
    def F(self) -> Matrix:
        """The matrix F, of shape (k, m). One that was left out is sparse if any other is."""
        return self._view(self._model[8], self._k, self._m)

    @property
    def lower(self) -> Floats:
        """The lower bounds on u, of shape (k,)."""
        return read_only(self._model[9])

    @property
    def upper(self) -> Floats:
        """The upper bounds on u, of shape (k,)."""
        return read_only(self._model[10])

    def __repr__(self) -> str:
        parts = [f"n={self._n}, k={self._k}, m={self._m}"]
        for name, bound, default in ("lower", self.lower, 0.0), ("upper", self.upper, math.inf):
            if (bound != default).any():
                shown = bound[0] if (bound == bound[0]).all() else bound
                parts.append(f"{name}={reprlib.repr(shown.tolist())}")
        for name, given in ("states", self._states), ("pairs", self._pairs):
            if given:
                parts.append(f"{name}={reprlib.repr(list(given))}")
        if self._is_sparse:
            parts.append("sparse")
        return f"<{type(self).__name__} {', '.join(parts)}>"

    def __getstate__(self) -> dict[str, Any]:
        fields = "n", "k", "m", "A", "B", "C", "D", "E", "F", "lower", "upper"
        model = dict(zip(fields, self._model, strict=True))
        return {"version": _FORMAT, **model, "states": self._states, "pairs": self._pairs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_version(type(self).__name__, state, _FORMAT)
        n, k, m = state["n"], state["k"], state["m"]
        shapes = {"A": (n, n), "B": (n, k), "C": (k, n), "D": (k, k), "E": (n, m), "F": (k, m)}
        arguments = {name: state[name] for name in (*shapes, "lower", "upper", "states", "pairs")}
        for name, shape in shapes.items():
            if isinstance(state[name], tuple):
                arguments[name] = as_matrix(state[name], shape, sparse_zeros=True)
        LinearParts.__init__(self, **arguments)


def _sizes(
    A: object, B: object, C: object, D: object, E: object, F: object
) -> tuple[int, int, int]:
    """Read n, k and m off the shapes alone, and refuse a system that is too large."""
    n = height("A", A, "states")
    k = width("B", B, n, "pairs")
    if k is None:
        k = height("C", C, "pairs") if D is None else height("D", D, "pairs")
    m = None if E is None else width("E", E, n, "inputs")
    if m is None and F is not None:
        m = width("F", F, k, "inputs")
    return n, k, m or 0
