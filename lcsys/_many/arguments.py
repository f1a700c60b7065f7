"""Pair the systems with their starts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from itertools import groupby
from typing import Any

import numpy as np

from .. import _validate
from .._runs.simulate import check_method, read_inputs
from .._runs.system import System
from ..signals import Signal
from .batch import Settings, Starts, Sweep


def read_sweeps(systems: object, x0s: object, inputs: object, settings: Settings) -> list[Sweep]:
    """Return all runs in order, grouped where neighbours have the same system.

    This refuses what is wrong with the call as a whole. A single bad start is left to its run.
    """
    listed = _read_systems(systems)
    starts = _read_starts(x0s, listed)
    if len(listed) != 1 and len(starts) not in (1, len(listed)):
        raise ValueError(
            f"`systems` has {len(listed):,} entries but `x0s` has {len(starts):,} starts. Pass one "
            "start for each system, or a single one of either. For every combination, repeat both."
        )
    if len(listed) != 1 and len(starts) == 1:
        starts = [starts[0]] * len(listed)

    sweeps, first = [], 0
    known: dict[object, tuple[Signal, ...]] = {}  # a function of t is approximated only once
    for system, repeats in groupby(listed):
        count = len(starts) if len(listed) == 1 else len(list(repeats))
        key = type(system), system.m
        try:
            check_method(system, settings.method)
            if key not in known:
                known[key] = read_inputs(system, inputs, settings.t_start, settings.t_end)
        except (TypeError, ValueError) as error:
            if len(listed) > 1:
                error.add_note(f"This is about `systems[{first}]`.")
            raise
        sweeps.append(Sweep(system, known[key], starts[first : first + count]))
        first += count
    return sweeps


def _read_systems(systems: object) -> list[System]:
    several = isinstance(systems, Iterable) and not isinstance(systems, str | Mapping | Set)
    listed: list[Any] = list(systems) if several else [systems]  # type: ignore[call-overload]
    for index, system in enumerate(listed):
        if not isinstance(system, System):
            raise TypeError(
                f"`systems{f'[{index}]' if several else ''}` is of type {type(system).__name__}. "
                "Pass a system, such as `lcsys.LinearSystem(A, B, C)`, or a list of systems."
            )
    return listed


def _read_starts(x0s: Any, systems: list[System]) -> Starts:
    """Return a matrix with a row for each start or, if they form none, a list of the starts."""
    if x0s is None or isinstance(x0s, Mapping):
        return [x0s]
    if isinstance(x0s, Set):
        raise TypeError("`x0s` is a set, which has no order. Pass a list of starts.")
    if isinstance(x0s, Iterable) and not isinstance(x0s, str) and not hasattr(x0s, "shape"):
        x0s = list(x0s)
    try:
        array = _validate.real_array("x0s", x0s)
    except (TypeError, ValueError):
        if isinstance(x0s, list) and not all(map(np.isscalar, x0s)):
            return x0s
        raise
    sizes = {system.n for system in systems}
    if array.ndim < 2 and sizes != {0} and (sizes == {1} or array.size == 0):
        return array.reshape(-1, 1)
    if array.ndim == 3 and 1 in array.shape[1:]:  # each start is a row or a column
        array = array.reshape(len(array), array.shape[1] * array.shape[2])
    rows = np.atleast_2d(array)
    if sizes and (rows.ndim != 2 or rows.shape[1] not in sizes):
        raise ValueError(
            f"`x0s` has shape {array.shape}, but a system has n = {systems[0].n} states. Pass one "
            "start of n entries, or a row of n entries for each run; for columns, `x0s.T`."
        )
    return rows
