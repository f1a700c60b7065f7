"""No function of the C core keeps or drops a reference, or keeps memory, over many calls."""

import contextlib
import ctypes
import gc
import sys
import weakref
from functools import partial

import numpy as np
import pytest

from lcsys import _core
from tests.harden.allocations import FUNCTIONS
from tests.harden.calls import sample_calls

CALLS = 100
ROUNDS = 6
MALLINFO = sys.platform == "linux" and getattr(ctypes.CDLL(None), "mallinfo2", None)


def parts(value):
    """List the objects in nested tuples, but for those that the whole interpreter shares."""
    if isinstance(value, tuple):
        return [value, *(part for item in value for part in parts(item))] if value else []
    return [] if value is None or isinstance(value, int | str) else [value]


def spoiled(value):
    """Yield copies of nested tuples, each with one array replaced by one of the wrong type."""
    if isinstance(value, np.ndarray):
        yield value.astype(np.complex64)
    elif isinstance(value, tuple):
        for i, item in enumerate(value):
            yield from ((*value[:i], bad, *value[i + 1 :]) for bad in spoiled(item))


class HeapStatistics(ctypes.Structure):
    """The `mallinfo2` of glibc, whose fifth and eighth fields count the bytes in use."""

    _fields_ = (("counts", ctypes.c_size_t * 10),)


def heap_in_use():
    if not MALLINFO:
        return 0
    MALLINFO.restype = HeapStatistics
    counts = MALLINFO().counts
    return counts[4] + counts[7]


def check_balance(call, arguments):
    watched = parts(arguments)

    def measure_after(count):
        for _ in range(count):
            call()
        counts = [sys.getrefcount(item) for item in (None, True, False, np.dtype(float))]
        shared = [count if count < 2**30 else 0 for count in counts]  # the others are immortal
        return [sys.getrefcount(item) for item in watched], np.array(
            [*shared, sys.getallocatedblocks(), heap_in_use() / 32]
        )

    gc.disable()
    try:
        counts, levels = zip(*(measure_after(CALLS) for _ in range(ROUNDS)), strict=True)
    finally:
        gc.enable()
    assert counts[-1] == counts[0]
    # Caches fill now and then, but a leak shows in every round.
    assert np.abs(np.diff(levels, axis=0)).min(axis=0).max() < CALLS * 0.75, levels


@pytest.mark.parametrize("name", FUNCTIONS)
def test_calls_leave_nothing_behind(name):
    for arguments in sample_calls()[name]:
        check_balance(partial(getattr(_core, name), *arguments), arguments)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_refused_calls_leave_nothing_behind(name):
    right = sample_calls()[name][-1]
    wrong = list(spoiled(right))

    def call():
        for arguments in wrong:
            with contextlib.suppress(TypeError, ValueError):
                getattr(_core, name)(*arguments)

    check_balance(call, right)


class PlantedError(Exception):
    pass


def fail(*_):
    raise PlantedError


@pytest.mark.parametrize("factor", [fail, lambda *_: fail, lambda *_: None, lambda *_: list])
def test_a_failed_factorisation_leaves_nothing_behind(factor):
    ((*M, _), *vectors), *_ = sample_calls()["solve_lcp"][-1]
    arguments = ((*M, factor), *vectors), "pivot", None, True, False, 2

    if factor is fail:
        with pytest.raises(PlantedError):
            _core.solve_lcp(*arguments)

    def call():
        with contextlib.suppress(PlantedError, TypeError, ValueError):
            _core.solve_lcp(*arguments)

    check_balance(call, arguments)


def endless(name):
    """Return the arguments of a run of minutes that come before `progress`, and those after."""
    arguments = list(sample_calls()[name][0])
    if name.startswith("step"):
        start, _, dt, _, last, wanted, _ = arguments[-2]
        return [*arguments[:-2], (start, dt * 10**10, dt, 10**10, last, wanted[:1], False)], []
    arguments[5 if name == "simulate_nonlinear" else 6] = 1e-10  # the longest step
    return arguments[:7], arguments[8:]


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name.startswith(("sim", "step"))])
def test_an_interrupted_run_lets_go_of_the_exception(name):
    (before, after), errors = endless(name), []

    def progress(*_):
        error = PlantedError()
        errors.append(weakref.ref(error))
        raise error

    watched = parts((*before, progress, *after))
    counts = list(map(sys.getrefcount, watched))
    getattr(_core, name)(*before, progress, *after)
    gc.collect()
    assert [error() for error in errors] == [None]
    assert list(map(sys.getrefcount, watched)) == counts


def test_a_leak_would_show():
    kept, argument = [], np.ones(3)
    with pytest.raises(AssertionError):
        check_balance(lambda: kept.append(argument), (argument,))
    with pytest.raises(AssertionError):
        check_balance(lambda: kept.append(np.ones(3)), ())
