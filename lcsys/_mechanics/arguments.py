"""Read the arguments that all mechanical systems have."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._runs.system import state_names
from .._types import Floats
from .._validate import finite_array, shape_of, vector


def each(name: str, value: Any, size: int, item: str) -> Floats:
    """Return one finite number for each of `size` items; a scalar stands for all."""
    if not ((type(value) is float or type(value) is int) and -1e300 < value < 1e300):
        if shape_of(value):
            return vector(name, value, size, f"one entry for each {item}, or one number for all")
        value = finite_array(name, value)
    values = np.empty(size)
    values.fill(value)
    return values


def coefficients(restitution: object, contacts: int) -> Floats:
    """Return the coefficient of restitution of each contact."""
    values = each("restitution", restitution, contacts, "contact")
    for value in values.tolist():
        if not 0 <= value <= 1:
            raise ValueError(
                f"`restitution` holds {value}. Pass numbers from 0 (inelastic) to 1 (elastic)."
            )
    return values


def mechanical_names(states: Sequence[str], n: int) -> tuple[str, ...]:
    """Return the checked names of the states, which must not hide the energy."""
    checked = state_names(states, n)
    if "energy" in checked:
        raise ValueError(
            "`states` holds 'energy', which stands for the energy of a solution. "
            "Choose another name."
        )
    return checked
