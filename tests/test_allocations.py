"""Every allocation of the core may fail. Only the build of `make sanitize` can refuse them."""

import contextlib
import ctypes
import itertools

import numpy as np
import pytest

import lcsys
from lcsys import _core
from tests.harden import allocations, checks
from tests.harden.calls import sample_calls

pytestmark = pytest.mark.skipif(not allocations.COUNTED, reason="needs `make sanitize`")

ENOUGH_SUCCESSES = 20  # to be sure that the refusals have passed the last allocation
RUNS = "simulate_linear", "simulate_linear_batch", "simulate_nonlinear"


@pytest.mark.parametrize("name", allocations.FUNCTIONS)
def test_each_allocation_of_each_function(name):
    kept = sum(allocations.starve(name, arguments) for arguments in sample_calls()[name])
    assert kept or name not in RUNS


@pytest.mark.parametrize("name", allocations.FUNCTIONS)
def test_each_python_object_of_each_function(name):
    """The bindings make their results with the interpreter's allocator."""
    hooks, function = pytest.importorskip("_testcapi"), getattr(_core, name)
    for arguments in sample_calls()[name][:1]:
        whole, live = function(*arguments), allocations.live_blocks()
        successes = 0
        for first in itertools.count():
            with contextlib.suppress(MemoryError):
                try:
                    hooks.set_nomemory(first, first + 1)
                    result = function(*arguments)
                finally:
                    hooks.remove_mem_hooks()
                assert allocations.is_same(*allocations.unpacked([result, whole]))
                successes += 1
                del result
            if successes == ENOUGH_SUCCESSES:
                break
        assert not allocations.live_blocks(beyond=live)


def test_a_run_keeps_what_it_has_computed():
    ball = lcsys.MechanicalSystem(M=1, K=0, G=1, force=-1, restitution=1)
    whole = lcsys.simulate(ball, (0, 1e4), [1, 0])
    before = allocations.REQUESTS.value
    lcsys.simulate(ball, (0, 1e4), [1, 0])
    last = allocations.REQUESTS.value - before - 2  # the one after it hands over the record
    with allocations.refusing(last, 1), pytest.raises(lcsys.SimulationError) as error:
        lcsys.simulate(ball, (0, 1e4), [1, 0])
    part = error.value.solution
    assert part.status == "out_of_memory"
    assert 100 < part.t_final < 1e4
    times = np.linspace(0, part.t_final, 50, endpoint=False)
    np.testing.assert_array_equal(part(times), whole(times))


def test_a_planted_leak_is_caught(monkeypatch):
    allocate, release = (allocations.LIBRARY[f"__wrap_{name}"] for name in ("malloc", "free"))
    allocate.restype, blocks = ctypes.c_void_p, []
    monkeypatch.setitem(checks.CHECKS, "planted", lambda draw: blocks.append(allocate(8)))
    assert checks.attempt("planted", 0) == ("failed", "leak: 1 blocks of the core")
    release(ctypes.c_void_p(blocks[0]))


def test_a_failed_start_does_not_hide_a_lack_of_memory():
    unsolvable = lcsys.DiscreteSystem(1, 1, -1, 0)
    with allocations.recording() as calls:
        assert not lcsys.simulate(unsolvable, (0, 5), [1], throw=False).success
    name, (*arguments, plan, progress) = next(call for call in calls if call[0] == "step_discrete")
    allocations.starve(name, (*arguments, (*plan[:-1], True), progress))
