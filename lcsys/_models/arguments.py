"""Check the parameters of the models, and turn those that vary into inputs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from .. import _validate, signals
from .._inputs.approximation import approximate
from .._matrices import as_matrix
from .._types import ArrayLike, Floats
from ..signals import Signal

Sparse: TypeAlias = "sparse.csr_array[np.float64]"
Varying: TypeAlias = (
    ArrayLike | Callable[[float], ArrayLike] | Sequence[float | Callable[[float], float]]
)

_ROW_SUM = 1e-10  # the share of a row's rates by which its sum may miss zero
_MOST_VARYING = 200  # each adds a chain of states, whose matrix is dense


def finite(name: str, value: object) -> float:
    """Return a finite number."""
    number = _validate.real_number(name, value)
    if not math.isfinite(number):
        raise ValueError(f"`{name}` is {number}. Pass a finite number.")
    return number


def positive(name: str, value: object, *, or_zero: bool = False) -> float:
    """Return a finite number above zero, or at zero if that is allowed."""
    number = finite(name, value)
    if number < 0 or not (number or or_zero):
        raise ValueError(f"`{name}` is {number}. Pass {'zero or ' * or_zero}a positive number.")
    return number


def each(name: str, value: Any, size: int, part: str) -> Floats:
    """Return a finite vector with an entry for each `part`; one number stands for all."""
    if not _validate.shape_of(value):
        return np.full(size, _validate.vector(name, value, 1, "a number")[0])
    return _validate.vector(name, value, size, f"one entry for each {part}, or one number for all")


def nonnegative(name: str, values: Floats) -> Floats:
    """Return the vector `values`, unless an entry is negative."""
    if (values < 0).any():
        i = values.argmin()
        raise ValueError(f"`{name}` is {values[i]} at index {i}. Pass zero or a positive number.")
    return values


def square(name: str, value: Any, part: str) -> Sparse:
    """Return a finite square matrix in sparse form."""
    n = (*_validate.shape_of(value), 1)[0]
    stored = _validate.matrix(name, value, n, n, f"one row and one column for each {part}")
    return sparse.csr_array(as_matrix(stored, (n, n), sparse_zeros=True), copy=True)


def diagonal(entries: Floats) -> Sparse:
    """Return a sparse diagonal matrix."""
    index = np.arange(len(entries))
    return sparse.csr_array((entries, (index, index)), shape=(len(entries), len(entries)))


def refuse_negative(name: str, matrix: Sparse, fix: str) -> None:
    """Raise if `matrix` has a negative entry."""
    entries = matrix.tocoo()
    if (entries.data < 0).any():
        i = entries.data.argmin()
        raise ValueError(
            f"`{name}` has the negative entry {entries.data[i]} at "
            f"[{entries.row[i]}, {entries.col[i]}]. {fix}"
        )


def discounted_generator(generator: Any, discount: Any) -> Sparse:
    """Return the checked generator of a Markov chain, less the rates of discount."""
    given = square("generator", generator, "state")
    rates = given - diagonal(given.diagonal())
    refuse_negative("generator", rates, "Off the diagonal, give the rates of transition.")
    leaving: Floats = rates.sum(axis=1)
    sums = leaving + given.diagonal()
    wrong = np.flatnonzero(~(np.abs(sums) <= _ROW_SUM * leaving))
    if wrong.size:
        raise ValueError(
            f"Row {wrong[0]} of `generator` sums to {sums[wrong[0]]:g}, but must sum to zero. Put "
            "the rate from state i to state j at [i, j], and minus the row's total on the diagonal."
        )
    return rates - diagonal(leaving + each("discount", discount, len(sums), "state"))


class Profile(NamedTuple):
    """A vector that may vary: `constant`, plus one of `signals` in each of `rows`."""

    constant: Floats
    rows: tuple[int, ...] = ()
    signals: tuple[Signal, ...] = ()


def profile(
    name: str, value: Any, size: int, part: str, end: float, *, backward: bool = False
) -> Profile:
    """Read numbers, signals or functions on (0, end); `backward` counts their time from the end."""
    entries = _components(name, value, size, part, end) if callable(value) else value
    if not isinstance(entries, list | tuple) or not any(map(callable, entries)):
        return Profile(each(name, entries, size, part))
    numbers = [0.0 if callable(entry) else entry for entry in entries]
    constant = each(name, numbers, size, part)
    rows = tuple(i for i, entry in enumerate(entries) if callable(entry))
    if len(rows) > _MOST_VARYING:
        raise ValueError(
            f"`{name}` has {len(rows)} entries that vary, but at most {_MOST_VARYING} may. "
            "Pass numbers for those that are constant."
        )
    varying = (_signal(f"{name}[{i}]", entries[i], end, backward) for i in rows)
    return Profile(constant, rows, tuple(varying))


def _components(name: str, function: Any, size: int, part: str, end: float) -> list[Any]:
    """Split a function into one for each entry."""
    if isinstance(function, Signal):
        return [function] * size
    whole = cache(lambda t: each(f"{name}({t:g})", function(t), size, part))
    whole(end)
    return [partial(lambda i, t: whole(float(t))[i], i) for i in range(size)]


def _signal(name: str, function: Any, end: float, backward: bool) -> Signal:
    if not end:
        return signals.constant(finite(name, function(0.0)))
    if isinstance(function, Signal) and not backward:
        return function
    read = (lambda left: function(end - left)) if backward else function
    return Signal._of(0.0, (1.0, approximate(name, read, 0.0, end)))


def as_inputs(*profiles: Profile) -> tuple[tuple[Signal, ...], list[Sparse]]:
    """Return inputs v, the first of them 1, and the matrices that take v to each profile."""
    inputs = (signals.constant(1.0), *(signal for one in profiles for signal in one.signals))
    gains, first = [], 1
    for constant, varying, _ in profiles:
        fixed, stop = np.flatnonzero(constant), first + len(varying)
        rows = np.concatenate([fixed, np.array(varying, dtype=np.intp)])
        columns = np.concatenate([np.zeros_like(fixed), np.arange(first, stop)])
        data = np.concatenate([constant[fixed], np.ones(len(varying))])
        gains.append(sparse.csr_array((data, (rows, columns)), shape=(len(constant), len(inputs))))
        first = stop
    return inputs, gains
