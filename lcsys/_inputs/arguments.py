"""Checks of the arguments that signals are built from."""

import math

import numpy as np

from .._types import Floats
from .._validate import finite_array


def number(name: str, value: object) -> float:
    """Return `value` as one finite float."""
    if type(value) is float and math.isfinite(value):
        return value
    if type(value) is int and value.bit_length() < 1024:
        return float(value)
    array = finite_array(name, value)
    if array.size != 1:
        raise TypeError(f"`{name}` has {array.size} entries. Pass a single number.")
    return float(array.item())


def duration(name: str, value: object) -> float:
    """Return `value` as a length of time, which may be zero."""
    length = number(name, value)
    if length < 0:
        raise ValueError(f"`{name}` is {length:g}, but is a length of time. Pass zero or more.")
    return length


def vector(name: str, value: object) -> Floats:
    """Return `value` as a finite vector with at least one entry."""
    array = np.atleast_1d(finite_array(name, value))
    if array.ndim != 1 or array.size == 0:
        raise ValueError(
            f"`{name}` has shape {array.shape}. Pass a flat sequence of at least one number."
        )
    return array
