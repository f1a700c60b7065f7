"""Read the sizes of a system off the shapes of its arguments, and refuse one that is too large."""

from __future__ import annotations

import math
import numbers
import reprlib

from ._validate import is_sparse, shape_of

MAX_SIZE = 20_000  # states, pairs or inputs
MAX_SPARSE_SIZE = 2_000_000


def limited(name: str, size: int, what: str) -> int:
    """Return `size`, unless the argument `name` makes the system too large."""
    if size > MAX_SIZE:
        raise ValueError(
            f"`{name}` gives the system {size:,} {what}, but the limit is {MAX_SIZE:,}. "
            "Use a coarser model, or split it into parts."
        )
    return size


def height(name: str, value: object, what: str) -> int:
    """Return the rows of a matrix whose rows count `what`."""
    shape = shape_of(value)
    size = shape[0] if shape else 1
    return size if size <= MAX_SIZE else _large(name, value, size, what)


def width(name: str, value: object, rows: int, what: str) -> int | None:
    """Return the columns of a matrix with so many rows, or None if it is empty and cannot tell."""
    shape = shape_of(value)
    if not rows and shape == (0,):
        return None
    size = extent(shape, 1, rows)
    return size if size <= MAX_SIZE else _large(name, value, size, what)


def extent(shape: tuple[int, ...], axis: int, across: int) -> int:
    """Return the length along `axis` of a matrix whose other axis has the length `across`."""
    if len(shape) >= 2:
        return shape[axis]
    return math.prod(shape) if across == 1 else min(math.prod(shape), 1)


def _large(name: str, value: object, size: int, what: str) -> int:
    """Return a size beyond MAX_SIZE, if `value` may have it."""
    if size > MAX_SPARSE_SIZE or not is_sparse(value):
        raise ValueError(
            f"`{name}` gives the system {size:,} {what}, but the limit is {MAX_SIZE:,}, or "
            f"{MAX_SPARSE_SIZE:,} in a `scipy.sparse` matrix. Use a coarser model, or split it."
        )
    return size


def read_count(name: str, value: object, what: str, least: int = 0) -> int:
    """Return a size that the user gave."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"`{name}` is {reprlib.repr(value)}. Pass the number of {what}, as an int.")
    if int(value) < least:
        raise ValueError(f"`{name}` is {value}. Pass the number of {what}, at least {least}.")
    return limited(name, int(value), what)
