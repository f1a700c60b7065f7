"""Read a plant and its elements in any of the forms that `feedback` takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import _validate
from .._linear.statespace import External, is_model, read_model, split_inputs
from .._linear.system import LinearSystem
from .._matrices import as_matrix
from .._sizes import width
from .kinds import Element


def read_elements(elements: object) -> tuple[tuple[Element, ...], tuple[str, ...] | None]:
    """Return the elements in order, and their names if they have any."""
    names = None
    if isinstance(elements, Mapping):
        names = _validate.names("elements", list(elements), len(elements))
        elements = list(elements.values())
    listed = isinstance(elements, Sequence) and not isinstance(elements, str)
    items = tuple(elements) if isinstance(elements, Sequence) and listed else (elements,)
    for item in items:
        if not isinstance(item, Element):
            raise TypeError(
                f"`elements` holds {item!r:.60}. Pass an element such as `Saturation(-1, 1)`, a "
                "list of them, or a dict from names to elements."
            )
    return tuple(item for item in items if isinstance(item, Element)), names


def read_plant(
    plant: Any,
    external: External,
    count: int,
    states: Sequence[str] | None,
    names: Sequence[str] | None,
) -> LinearSystem:
    """Return the plant for `count` elements as matrices and names; its bounds mean nothing."""
    matrices: Sequence[Any]
    if isinstance(plant, LinearSystem):
        if plant.lower.any() or np.isfinite(plant.upper).any():
            raise ValueError(
                "`plant` has its own `lower` or `upper`, but the elements replace the bounds. "
                "Build it without them."
            )
        _refuse_external(external)
        matrices = [getattr(plant, letter) for letter in "ABCDEF"]
        known_states: Sequence[str] | None = plant._states
        known_names: Sequence[str] | None = plant._pairs
    elif isinstance(plant, tuple | list) and 3 <= len(plant) <= 6:
        matrices, known_states, known_names = _split(plant, external), None, None
    elif is_model(plant):
        matrices, known_states, known_names = read_model("plant", plant, external)
    else:
        raise TypeError(
            f"`plant` is {plant!r:.60}. Pass the matrices as a tuple (A, B, C) or (A, B, C, D), or "
            "a model such as `scipy.signal.lti(num, den)` or `control.tf(num, den)`."
        )
    k = LinearSystem(*matrices).k
    if k != count:
        raise ValueError(
            f"`elements` has {count} element(s), but `plant` has {k} output(s). Pass one element "
            "for each output, in their order."
        )
    return LinearSystem(
        *matrices, states=known_states if states is None else states, pairs=names or known_names
    )


def _is_empty(external: Any) -> bool:
    return isinstance(external, tuple | list) and not external


def _refuse_external(external: External) -> None:
    if not _is_empty(external):
        raise ValueError(
            "`external` picks columns of B, but `plant` has its external inputs apart, in E and F. "
            "Leave `external` out, or pass `plant` as (A, B, C, D)."
        )


def _split(plant: Sequence[Any], external: External) -> Sequence[Any]:
    """Move the external columns of B and D to E and F."""
    if len(plant) > 4:
        _refuse_external(external)
        return plant
    A, B, C, D = (*plant, None)[:4]
    n = (_validate.shape_of(A) or (1,))[0]
    inputs = width("B", B, n, "inputs")
    if inputs is None:  # there are no states, so D tells
        inputs = (_validate.shape_of(D) or (1,))[-1]
    shape = _validate.shape_of(C if n else D)
    outputs = shape[0] if len(shape) == 2 or (shape and n == 1) else 1
    if _is_empty(external) and (inputs <= outputs or (n > 1 and shape == (n, inputs))):
        return plant  # any fault is then one of shape, which `LinearSystem` explains
    paired, driven = split_inputs("plant", external, inputs, outputs, ())
    B = _checked("B", B, (n, inputs), "a row for each state and a column for each input")
    if D is None:
        return A, B[:, paired], C, None, B[:, driven]
    D = _checked("D", D, (outputs, inputs), "a row for each output and a column for each input")
    return A, B[:, paired], C, D[:, paired], B[:, driven], D[:, driven]


def _checked(name: str, value: object, shape: tuple[int, int], meaning: str) -> Any:
    return as_matrix(_validate.matrix(name, value, *shape, meaning), shape, sparse_zeros=False)
