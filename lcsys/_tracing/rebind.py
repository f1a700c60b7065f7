"""Let tracing reach the calls that NumPy does not hand over by itself.

``np.array([x[0], 1.0])`` is a plain array of objects, on which `np.sin` and `np.linalg.inv` fail.
So a function can be run as a copy in which those names first make their arguments traced arrays.
Neither NumPy nor the function's own module is changed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .tracer import LINALG, graph_of, traced

_MODULES = frozenset(["numpy", "numpy.linalg", "scipy", "scipy.special"])
_LIBRARIES = frozenset(["numpy", "scipy", "lcsys"])


class _Adapter:
    """Stands in for one of `_MODULES`, a ufunc or a function of `np.linalg`."""

    def __init__(self, target: Any) -> None:
        self._target = target

    def __getattr__(self, name: str) -> Any:
        return rebound(getattr(self._target, name))

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._target(*map(_as_traced, arguments), **options)


def _as_traced(value: Any) -> Any:
    if isinstance(value, list | tuple) and graph_of(value) is not None:
        value = np.array(value, object)
    return traced(value)


def rebound(value: Any) -> Any:
    """Return what is to stand for `value` in a traced function; mostly `value` itself."""
    if isinstance(value, ModuleType):
        return _Adapter(value) if value.__name__ in _MODULES else value
    if isinstance(value, np.ufunc) or any(value is function for function in LINALG):
        return _Adapter(value)
    if isinstance(value, FunctionType) and str(value.__module__).split(".")[0] not in _LIBRARIES:
        return lambda *arguments, **options: _copy(value)(*arguments, **options)
    if isinstance(value, MethodType):
        return MethodType(rebound(value.__func__), value.__self__)
    if isinstance(value, partial):
        return partial(rebound(value.func), *value.args, **value.keywords)
    return value


def _copy(function: FunctionType) -> Callable[..., Any]:
    scope = dict(function.__globals__)
    scope |= {name: rebound(scope[name]) for name in _names(function.__code__) if name in scope}
    closure = tuple(map(_cell, function.__closure__ or ()))
    copy = FunctionType(function.__code__, scope, None, function.__defaults__, closure)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _cell(cell: CellType) -> CellType:
    with suppress(ValueError):  # the cell is empty
        if (value := rebound(cell.cell_contents)) is not cell.cell_contents:
            return CellType(value)
    return cell


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
