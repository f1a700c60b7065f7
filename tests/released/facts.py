"""What a user can read off an object, as plain data, and the comparison of two such readings."""

import dataclasses
import functools
import inspect
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.testing import assert_allclose
from scipy import sparse

import lcsys

# These a later release may word, count or sample differently.
NOT_PROMISED = {"message", "stats", "t", "x", "u", "y", "positions", "velocities", "energy"}
NOT_PROMISED |= {"contact_forces", "friction_forces"}


def facts(item):
    if sparse.issparse(item):
        return {"sparse": item.toarray()}
    if isinstance(item, np.ndarray | np.generic):
        return np.array(item) if np.ndim(item) else item.item()
    if isinstance(item, str | int | float | complex | None):
        return item
    if isinstance(item, Mapping):
        return {key: facts(value) for key, value in item.items()}
    if isinstance(item, Sequence):
        return [facts(value) for value in item]
    if type(item).__module__.startswith("sympy"):
        return str(item)
    kind = f"{type(item).__module__}.{type(item).__name__}"
    return {"class": kind} | facts(attributes(item) | behaviour(item))


def attributes(item):
    """Read every public attribute that is no method."""
    if isinstance(item, Exception):
        return {"text": str(item)} | vars(item)
    kinds = property, functools.cached_property
    names = {name for name, member in inspect.getmembers(type(item)) if isinstance(member, kinds)}
    if dataclasses.is_dataclass(item):
        names |= {field.name for field in dataclasses.fields(item)}
    if isinstance(item, lcsys.Solution):
        names -= NOT_PROMISED
    return {name: getattr(item, name) for name in sorted(names) if name[0] != "_"}


def behaviour(item):
    """Use the object, to reach what no attribute shows."""
    if isinstance(item, lcsys.Solution):
        times = item.events[0].t + np.array([0, 0.37, 1]) * (item.t_final - item.events[0].t)
        times[-1] = item.t_final
        last = {name: item[name][-1] for name in item.names} if item.success else {}
        return {"state": item(times), "last": last, "sound": item.residuals().worst < 1e-6}
    if isinstance(item, lcsys.signals.Signal):
        return {"values": item(np.linspace(0, 3, 23))}
    if isinstance(item, lcsys.HamiltonianMode):
        return {"momenta": item.project([0.6, -0.8], [1, -1])}
    if hasattr(item, "pairs") and hasattr(item, "m"):
        inputs = [1.0] * item.m or None
        with warnings.catch_warnings(action="ignore"):
            run = lcsys.simulate(item, (0, 1), np.full(item.n, 0.5), inputs=inputs, throw=False)
        return {"reaches": run.x_final}
    if hasattr(item, "solution") and hasattr(item, "system"):
        methods = inspect.getmembers(item, inspect.ismethod)
        return {name: read(item.solution.t_final / 3) for name, read in methods if name[0] != "_"}
    return {}


def assert_agrees(now, then, where):
    """Check all that was recorded; a later release may show more."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where} has lost {key}"
            assert_agrees(now[key], value, f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for i, (new, old) in enumerate(zip(now, then, strict=True)):
            assert_agrees(new, old, f"{where}[{i}]")
    elif isinstance(then, np.ndarray | float | complex):
        assert np.shape(now) == np.shape(then), where
        assert_allclose(now, then, rtol=1e-7, atol=1e-9, err_msg=where)
    else:
        assert now == then, where
