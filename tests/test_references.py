"""No function of the C core keeps or drops a reference, or keeps memory, over many calls."""

import contextlib
import ctypes
import gc
import sys

import numpy as np
import pytest

import lcsys
from lcsys import _core
from tests.support import models

CALLS = 100
ROUNDS = 6
MALLINFO = sys.platform == "linux" and getattr(ctypes.CDLL(None), "mallinfo2", None)
FUNCTIONS = [name for name in dir(_core) if name[0] != "_" and callable(getattr(_core, name))]


def use_every_function():
    floor = lcsys.MechanicalSystem([[1]], [[0]], [[1]], E=[[-1]], restitution=0.5)
    rope = lcsys.HamiltonianSystem(**models.rope())
    for system, x0, inputs in [(floor, [1, 0], [1]), (rope, [0.5, 0, 0, 0], None)]:
        exact = lcsys.simulate(system, (0, 2), x0, inputs=inputs)
        exact.residuals(), exact.sensitivity()
        lcsys.simulate(system, (0, 2), x0, inputs=inputs, method=lcsys.TimeStepping(0.1))
    lcsys.solve_dcp(rope, [0.5, 0, 0, 0], 2)
    lcsys.LinearSystem([[0, 1], [-1, 0]], [0, 1], [1, 0]).mode([0])
    lcsys.simulate(lcsys.DiscreteSystem(0.5, 1, -1, 1), (0, 5), [1])
    lcsys.solve_lcp([[2, 1], [1, 2]], [-1, -1])
    lcsys.solve_lcp([[-1, 2], [2, -1]], [1, 1], method="enumerate")
    lcsys.matrices.is_p_matrix([[1, 3, 0], [0, 1, 3], [3, 0, 1]])


@pytest.fixture(scope="module")
def calls():
    """Arguments with which the package really calls each function."""
    seen = {"first_nonfinite": (np.ones(3),), "plain_copy": (((1.5, 2.5),), 1, 2)}

    def recording(name, function):
        def call(*arguments):
            seen[name] = arguments
            return function(*arguments)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in FUNCTIONS:
            patch.setattr(_core, name, recording(name, getattr(_core, name)))
        use_every_function()
    model, drive, x0, *others = seen["simulate_linear"]
    return seen | {"simulate_linear_batch": (model, drive, np.array([x0, 2 * x0]), *others)}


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
def test_calls_leave_nothing_behind(calls, name):
    check_balance(lambda: getattr(_core, name)(*calls[name]), calls[name])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_refused_calls_leave_nothing_behind(calls, name):
    wrong = list(spoiled(calls[name]))

    def call():
        for arguments in wrong:
            with contextlib.suppress(TypeError, ValueError):
                getattr(_core, name)(*arguments)

    check_balance(call, calls[name])


def test_a_leak_would_show():
    kept, argument = [], np.ones(3)
    with pytest.raises(AssertionError):
        check_balance(lambda: kept.append(argument), (argument,))
    with pytest.raises(AssertionError):
        check_balance(lambda: kept.append(np.ones(3)), ())
