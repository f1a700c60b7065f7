"""Linear systems with u in a polyhedral cone and y in its dual."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _validate
from .._exports import exported
from .._linear.system import LinearSystem
from .._matrices import as_matrix
from .._results.record import in_mode
from .._sizes import width
from .._types import Bools, Bytes, Floats, Ints, Matrix, MatrixLike
from .cone_forms import weighted
from .readout import Readout
from .system import Lift, LiftedSystem

if TYPE_CHECKING:
    from ..signals import Signal

_FORMAT = 1
_IN_SPAN = 2.0**-36  # the distance from a span at which a unit vector counts as within it


@exported
class ConeSystem(LiftedSystem):
    """A linear system with u in a polyhedral cone, y in the dual cone, and ``u @ y = 0``.

    `LinearSystem.with_cone` builds one, and describes its solutions. It is immutable, picklable
    and safe to share between threads.

    Parameters
    ----------
    system : LinearSystem
        The matrices and names. It must have the default bounds, which the cone replaces.
    generators : array_like, shape (k, p)
        The cone is the set of ``generators @ w`` with ``w >= 0``.
    """

    __slots__ = ("_generators", "_inner", "_on_pairs")

    def __init__(self, system: LinearSystem, generators: MatrixLike) -> None:
        if not isinstance(system, LinearSystem):
            raise TypeError(f"`system` is of type {type(system).__name__}. Pass a LinearSystem.")
        if system.lower.any() or np.isfinite(system.upper).any():
            raise ValueError(
                "The system has its own `lower` or `upper`, but a cone replaces the bounds. Build "
                "it without them; to leave a component of u free, add both of its directions to "
                "`generators`."
            )
        k = system.k
        count = width("generators", generators, k, "generators") or 0
        meaning = "a row for each pair and a column for each generator"
        shape = _validate.shape_of(generators)
        if len(shape) == 2 and shape[0] != k and shape[1] == k:
            count = shape[0]  # so that the error advises the transpose
        self._adopt(system)
        stored = _validate.matrix("generators", generators, k, count, meaning)
        self._generators = stored, (k, count)
        self._inner, self._on_pairs = weighted(system, self.generators)

    @property
    def system(self) -> LinearSystem:
        """The system that holds the matrices."""
        return self._plant

    @property
    def generators(self) -> Matrix:
        """The generators of the cone, as the columns of a read-only matrix of shape (k, p)."""
        return as_matrix(*self._generators, sparse_zeros=False)

    def _lift(self, t_start: float, t_end: float, x0: Floats, signals: tuple[Signal, ...]) -> Lift:
        on_x, on_v = (
            as_matrix(None, (self._k, columns), sparse_zeros=self._inner._is_sparse)
            for columns in (self._n, self._m)
        )
        return Lift(self._inner, x0, signals, Readout(on_x, self._on_pairs, on_v, 1.0))

    def _codes(self, sides: Bytes) -> Ints:
        """Mark the generators in the span of those that carry weight, whichever those are."""
        weights = sides[:, : self.generators.shape[1]]
        modes, which = np.unique(in_mode(weights), axis=0, return_inverse=True)
        directions = _balanced(self.generators)
        faces = np.array([_in_span(directions, mode) for mode in modes], dtype=np.int32)
        return faces.reshape(modes.shape)[which.ravel()]

    def _sides(self, codes: Ints) -> Bytes:
        return (codes - 1).astype(np.int8)

    @property
    def _parts(self) -> tuple[str, ...]:
        return tuple(f"g{j}" for j in range(self.generators.shape[1]))

    def __repr__(self) -> str:
        return f"<ConeSystem with {self.generators.shape[1]} generator(s) on {self._plant!r}>"

    def __getstate__(self) -> dict[str, Any]:
        stored, shape = self._generators
        return {"version": _FORMAT, "system": self._plant, "generators": stored, "shape": shape}

    def __setstate__(self, state: dict[str, Any]) -> None:
        _validate.require_version("ConeSystem", state, _FORMAT)
        generators = as_matrix(state["generators"], state["shape"], sparse_zeros=False)
        ConeSystem.__init__(self, state["system"], generators)


def _balanced(generators: Matrix) -> Floats:
    """Return the generators as unit vectors, in units of u that give each row a similar size."""
    directions = np.array(_validate.real_array("generators", generators))
    for axis in (0, 1, 0):
        largest = np.abs(directions).max(axis=axis, keepdims=True, initial=0.0)
        directions /= np.where(largest > 0, largest, 1.0)
    lengths = np.linalg.norm(directions, axis=0)
    units: Floats = directions / np.where(lengths > 0, lengths, 1.0)
    return units


def _in_span(directions: Floats, chosen: Bools) -> Bools:
    """Tell which of the nonzero columns lie in the span of the chosen ones."""
    basis, weights, _ = np.linalg.svd(directions[:, chosen], full_matrices=False)
    basis = basis[:, weights > _IN_SPAN]
    distances = np.linalg.norm(directions - basis @ (basis.T @ directions), axis=0)
    within: Bools = (distances <= _IN_SPAN) & directions.any(axis=0)
    return within
