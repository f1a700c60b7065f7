"""Linear complementarity systems in implicit form."""

from __future__ import annotations

import reprlib
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .. import _validate
from .._exports import exported
from .._linear.system import LinearSystem
from .._matrices import as_matrix
from .._runs.system import System
from .._types import Floats, Matrix, MatrixLike, StoredMatrix
from .reduction import reduce_descriptor
from .trajectory import DescriptorTrajectory

if TYPE_CHECKING:
    from .._runs.request import Request, Run

MAX_ENTRIES = 4_000_000
_FORMAT = 1


@exported
class DescriptorSystem(System):
    """The system ``L x' = Ax + Bu + Ev``, ``y = Cx + Du + Fv``, where L may be singular.

    `LinearSystem.from_descriptor` builds one, and describes its solutions. It is immutable,
    picklable and safe to share between threads; its attributes are read-only arrays.

    Parameters
    ----------
    L : array_like, shape (n, n)
        The matrix that multiplies x'.
    system : LinearSystem
        The other matrices, the bounds and the names.

    Examples
    --------
    >>> import lcsys
    >>> explicit = lcsys.LinearSystem([[0, 1], [1, 1]], [0, 1], [1, 0])
    >>> lcsys.DescriptorSystem([[1, 0], [0, 0]], explicit)
    <DescriptorSystem n=2, k=1, m=0>
    """

    __slots__ = ("_L", "_inner", "_plant", "_reduction")

    def __init__(self, L: MatrixLike, system: LinearSystem) -> None:
        if not isinstance(system, LinearSystem):
            raise TypeError(f"`system` is of type {type(system).__name__}. Pass a LinearSystem.")
        self._reduce(L, system)
        if self._reduction.undetermined:
            names = reprlib.repr([self.states[i] for i in self._reduction.undetermined])
            raise ValueError(
                f"`L` and `A` have too few independent equations to determine the motion: at least "
                f"one of {names} can be any function of time. Add an equation, or make that "
                "variable an input."
            )

    @classmethod
    def _unchecked(cls, L: MatrixLike, system: LinearSystem) -> Self:
        """Return the system even if it leaves some of x undetermined, for the caller to explain."""
        descriptor = object.__new__(cls)
        descriptor._reduce(L, system)
        return descriptor

    def _reduce(self, L: MatrixLike, system: LinearSystem) -> None:
        self._plant = system
        self._n, self._k, self._m = system.n, system.k, system.m
        self._states, self._pairs = system._states, system._pairs
        self._L = _validate.matrix("L", L, system.n, system.n, "the shape of `A`")
        _require_sparse_enough((self._L, *system._model[3:9]))
        try:
            self._reduction = reduce_descriptor(self.L, system)
        except (OverflowError, ZeroDivisionError):
            raise ValueError(
                "Solving the equations for x' takes a coefficient beyond the range of "
                "floating-point numbers. Choose units that bring `L` and `A` closer to 1."
            ) from None
        self._inner = self._reduction.inner

    @property
    def L(self) -> Matrix:
        """The matrix L, of shape (n, n). Each matrix is a `csr_array` if it was given sparse."""
        return as_matrix(self._L, (self._n, self._n), sparse_zeros=False)

    @property
    def A(self) -> Matrix:
        """The matrix A, of shape (n, n)."""
        return self._plant.A

    @property
    def B(self) -> Matrix:
        """The matrix B, of shape (n, k)."""
        return self._plant.B

    @property
    def C(self) -> Matrix:
        """The matrix C, of shape (k, n)."""
        return self._plant.C

    @property
    def D(self) -> Matrix:
        """The matrix D, of shape (k, k)."""
        return self._plant.D

    @property
    def E(self) -> Matrix:
        """The matrix E, of shape (n, m)."""
        return self._plant.E

    @property
    def F(self) -> Matrix:
        """The matrix F, of shape (k, m)."""
        return self._plant.F

    @property
    def lower(self) -> Floats:
        """The lower bounds on u, of shape (k,)."""
        return self._plant.lower

    @property
    def upper(self) -> Floats:
        """The upper bounds on u, of shape (k,)."""
        return self._plant.upper

    def _rule_obstacle(self, rule: str) -> str | None:
        return "implicit equations"

    def _run(self, request: Request) -> Run:
        reduction, x0 = self._reduction, request.x0
        run, interruption = self._inner._run(request._replace(x0=reduction.start(x0)))
        return DescriptorTrajectory(self, run, x0, reduction.translation), interruption

    def __repr__(self) -> str:
        return f"<DescriptorSystem {repr(self._plant).partition(' ')[2]}"

    def __getstate__(self) -> dict[str, Any]:
        return {"version": _FORMAT, "L": self._L, "system": self._plant}

    def __setstate__(self, state: dict[str, Any]) -> None:
        _validate.require_version("DescriptorSystem", state, _FORMAT)
        n = state["system"].n
        L = as_matrix(state["L"], (n, n), sparse_zeros=False)
        DescriptorSystem.__init__(self, L, state["system"])


def _require_sparse_enough(matrices: tuple[StoredMatrix | None, ...]) -> None:
    values = (m[2] if isinstance(m, tuple) else m for m in matrices if m is not None)
    count = sum(map(np.count_nonzero, values))
    if count > MAX_ENTRIES:
        raise ValueError(
            f"`L` and the other matrices have {count:,} nonzero entries, but the limit is "
            f"{MAX_ENTRIES:,}. If `L` is regular, solve for x' and build a LinearSystem."
        )
