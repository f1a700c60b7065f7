"""The `Signal` class: a constant plus a weighted sum of terms."""

import math
from numbers import Real
from typing import Any, NoReturn, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats
from .._validate import finite_array, require_version
from .arguments import number
from .terms import KINDS, Term

_VERSION = 1  # of the pickled state
_NAMES = {kind: name for name, kind in KINDS.items()}


class Signal:
    """A scalar function of time that the solver follows exactly.

    Build one with the functions of `lcsys.signals`. Signals are immutable and picklable. They add
    to and subtract from each other and numbers, and are multiplied and divided by numbers.

    Examples
    --------
    >>> from lcsys import signals
    >>> supply = 5 + 2 * signals.step(1.0, delay=0.5)
    >>> supply
    5.0 + step(2.0, delay=0.5)
    >>> supply([0.0, 0.5])
    array([5., 7.])
    """

    __module__ = "lcsys.signals"  # the name that pickles hold
    __slots__ = ("_offset", "_terms")
    __array_ufunc__ = None  # NumPy's scalars then leave `scalar * signal` to this class

    _offset: float
    _terms: tuple[tuple[float, Term], ...]

    def __init__(self, *arguments: NoReturn) -> None:
        raise TypeError(
            "Build a signal with a function of `lcsys.signals`, such as `constant`, `sine` or "
            "`from_function`."
        )

    @classmethod
    def _of(cls, offset: float, *terms: tuple[float, Term]) -> Self:
        signal = object.__new__(cls)
        signal._offset = offset
        signal._terms = terms
        return signal

    @overload
    def __call__(self, t: float) -> float: ...
    @overload
    def __call__(self, t: ArrayLike) -> Floats: ...
    def __call__(self, t: ArrayLike) -> float | Floats:
        """Return the values at the times `t`, in the same shape; at a jump, the value after it."""
        return self._limit(t, left=False)

    @overload
    def _left(self, t: float) -> float: ...
    @overload
    def _left(self, t: ArrayLike) -> Floats: ...
    def _left(self, t: ArrayLike) -> float | Floats:
        """Return the limits from the left."""
        return self._limit(t, left=True)

    def _limit(self, t: ArrayLike, *, left: bool) -> float | Floats:
        times = finite_array("t", t)
        values = np.full(times.size, self._offset)
        for weight, term in self._terms:
            values += weight * term.evaluate(times.ravel(), left)
        return values.reshape(times.shape) if times.ndim else float(values[0])

    def _checked(self) -> Self:
        if not all(map(math.isfinite, [self._offset, *(weight for weight, _ in self._terms)])):
            raise ValueError("The amplitude of a signal overflows. Use a larger unit for it.")
        return self

    def __add__(self, other: "Signal | float") -> "Signal":
        if isinstance(other, Signal):
            return self._of(self._offset + other._offset, *self._terms, *other._terms)._checked()
        if isinstance(other, Real):
            return self._of(self._offset + number("offset", other), *self._terms)._checked()
        return NotImplemented

    def __radd__(self, other: float) -> "Signal":
        return self.__add__(other)

    def __sub__(self, other: "Signal | float") -> "Signal":
        return self + other * -1.0 if isinstance(other, Signal | Real) else NotImplemented

    def __rsub__(self, other: float) -> "Signal":
        return (-self).__add__(other)

    def __mul__(self, other: float) -> "Signal":
        if isinstance(other, Signal):
            raise TypeError(
                "Signals are multiplied only by numbers. For a product, pass the plain function "
                "`lambda t: first(t) * second(t)`."
            )
        if not isinstance(other, Real):
            return NotImplemented
        factor = number("factor", other)
        terms = [(factor * weight, term) for weight, term in self._terms if factor]
        return self._of(factor * self._offset, *terms)._checked()

    def __rmul__(self, other: float) -> "Signal":
        return self.__mul__(other)

    def __truediv__(self, other: float) -> "Signal":
        if not isinstance(other, Real):
            return NotImplemented
        divisor = number("divisor", other)
        terms = [(weight / divisor, term) for weight, term in self._terms]
        return self._of(self._offset / divisor, *terms)._checked()

    def __neg__(self) -> "Signal":
        return self * -1.0

    def __pos__(self) -> "Signal":
        return self

    def __repr__(self) -> str:
        if not self._terms:
            return f"constant({self._offset})"
        words = [term.describe(weight) for weight, term in self._terms]
        return " + ".join([str(self._offset), *words] if self._offset else words)

    def __getstate__(self) -> dict[str, Any]:
        terms = [
            (weight, _NAMES[type(term)], [np.asarray(field).tolist() for field in term])
            for weight, term in self._terms
        ]
        return {"version": _VERSION, "offset": self._offset, "terms": terms}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_version("signal", state, _VERSION)
        self._offset = state["offset"]
        self._terms = tuple(
            (weight, KINDS[name]._make(np.array(f) if isinstance(f, list) else f for f in fields))
            for weight, name, fields in state["terms"]
        )
