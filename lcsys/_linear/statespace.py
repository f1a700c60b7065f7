"""Read the models of SciPy and python-control by their attributes, without importing either."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .. import _validate
from .._types import Floats
from .realization import Fraction, Quadruple, realize

External: TypeAlias = Iterable[int | str] | int | str

_DEFAULT_LABEL = re.compile(r"[xuy]\[[0-9]+\]")


class Plant(NamedTuple):
    """The matrices of a model with its external inputs set apart, and the names that it had."""

    matrices: tuple[Floats, Floats, Floats, Floats, Floats, Floats]
    states: Sequence[str] | None
    pairs: Sequence[str] | None


def is_model(model: object) -> bool:
    """Tell whether `model` has the attributes of a linear model."""
    forms = ("A", "B", "C", "D"), ("zeros", "poles", "gain"), ("num", "den")
    return hasattr(model, "dt") and any(all(hasattr(model, a) for a in form) for form in forms)


def read_model(name: str, model: Any, external: External) -> Plant:
    """Return the plant that the argument called `name` describes."""
    if not is_model(model):
        raise TypeError(
            f"`{name}` is of type {type(model).__name__}. Pass a linear model, such as "
            "`scipy.signal.lti(...)`, `control.ss(...)` or `control.tf(...)`; for matrices, call "
            "`LinearSystem(A, B, C, D)`."
        )
    if model.dt:
        raise ValueError(
            f"`{name}` is a discrete-time model (dt = {model.dt}), but this system runs in "
            "continuous time. Pass the continuous-time model that it was sampled from."
        )
    A, B, C, D = _quadruple(name, model)
    inputs, outputs = getattr(model, "input_labels", ()), getattr(model, "output_labels", ())
    paired, driven = split_inputs(name, external, B.shape[1], len(C), inputs)
    return Plant(
        (A, B[:, paired], C, D[:, paired], B[:, driven], D[:, driven]),
        _chosen(getattr(model, "state_labels", ())),
        _chosen([inputs[i] for i in paired] if inputs else ()) or _chosen(outputs),
    )


def split_inputs(
    name: str, external: External, inputs: int, outputs: int, labels: Sequence[str]
) -> tuple[list[int], list[int]]:
    """Return the inputs that are paired with the outputs, and the external ones in their order."""
    if isinstance(external, set | frozenset | Mapping):
        raise TypeError("`external` has no order. Pass a list, in the order of `inputs=`.")
    items: Any = external if np.iterable(external) and not isinstance(external, str) else [external]
    driven = [_input_index(item, inputs, labels) for item in items]
    if len(set(driven)) < len(driven):
        raise ValueError("`external` holds an input twice. List each one once.")
    paired = sorted(set(range(inputs)) - set(driven))
    if len(paired) != outputs:
        fix = (
            "List the other inputs in `external`."
            if len(paired) > outputs
            else "Drop the outputs that feed nothing back, or list fewer inputs in `external`."
        )
        raise ValueError(
            f"`{name}` has {outputs} output(s) and {len(paired)} input(s) that are not external, "
            f"but each output is paired with one input. {fix}"
        )
    return paired, driven


def _input_index(item: object, count: int, labels: Sequence[str]) -> int:
    if isinstance(item, str):
        if item not in labels:
            known = f", or one of the names {list(labels)}" if labels else ""
            raise ValueError(f"`external` holds {item!r}, which is no input. Use an index{known}.")
        return labels.index(item)
    if isinstance(item, bool) or not isinstance(item, numbers.Integral):
        raise TypeError(f"`external` holds {item!r}. Pass the indices or names of inputs.")
    if not 0 <= int(item) < count:
        raise ValueError(
            f"`external` holds {item}, but there are {count} input(s). Count them from 0."
        )
    return int(item)


def _chosen(labels: Sequence[str]) -> Sequence[str] | None:
    """Return the labels, unless they are all ones that python-control made up."""
    return None if all(_DEFAULT_LABEL.fullmatch(label) for label in labels) else labels


def _quadruple(name: str, model: Any) -> Quadruple:
    if hasattr(model, "A"):
        A, B, C, D = (
            _validate.finite_array(f"{name}.{letter}", getattr(model, letter)) for letter in "ABCD"
        )
        n, (outputs, inputs) = len(A), D.shape
        return A, B.reshape(n, inputs), C.reshape(outputs, n), D
    if hasattr(model, "ninputs"):  # python-control: a fraction for each output and input
        rows = [list(zip(*row, strict=True)) for row in zip(model.num, model.den, strict=True)]
    else:  # SciPy: one input, and one denominator for all outputs
        numerators, denominator = _polynomials(model)
        rows = [[(numerator, denominator)] for numerator in np.atleast_2d(numerators)]
    return realize([[_fraction(name, *entry) for entry in row] for row in rows])


def _polynomials(model: Any) -> tuple[Any, Any]:
    """Return the numerators and the denominator of a SciPy model.

    SciPy's own `to_tf` drops leading coefficients below 1e-14, and so the zeros of a small gain.
    """
    if hasattr(model, "num"):
        return model.num, model.den
    monic = [np.atleast_1d(np.poly(zeros)) for zeros in np.atleast_2d(model.zeros)]
    return np.reshape(model.gain, (-1, 1)) * monic, np.atleast_1d(np.poly(model.poles))


def _fraction(name: str, num: object, den: object) -> Fraction:
    numerator = np.trim_zeros(_validate.finite_array(f"{name}.num", num), "f")
    denominator = np.trim_zeros(_validate.finite_array(f"{name}.den", den), "f")
    if len(numerator) > len(denominator) or not len(denominator):
        raise ValueError(
            f"`{name}` is an improper transfer function: it has more zeros than poles, and so no "
            "state-space form. Add fast poles, as in a filtered derivative s / (tau s + 1)."
        )
    padded = np.append(np.zeros(len(denominator) - len(numerator)), numerator)
    return padded / denominator[0], denominator / denominator[0]
