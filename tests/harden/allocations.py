"""Count the core's allocations and make them fail, in a build that has `allocator.c`."""

import contextlib
import ctypes
import gc

import numpy as np

from lcsys import _core
from tests.support.cases import require

LIBRARY = ctypes.CDLL(_core.__file__)
COUNTED = hasattr(LIBRARY, "lcs_live_blocks")
FUNCTIONS = [name for name in dir(_core) if name[0] != "_" and callable(getattr(_core, name))]
# These are called all the time, and without allocations.
HELPERS = "first_nonfinite", "plain_bounds", "plain_copy"
FOR_EVER = 2**40


def counter(name):
    return ctypes.c_long.in_dll(LIBRARY, f"lcs_{name}") if COUNTED else ctypes.c_long()


LIVE, REQUESTS = counter("live_blocks"), counter("requests")
FIRST_REFUSED, LAST_REFUSED = counter("first_refused"), counter("last_refused")


def live_blocks(beyond=0):
    """Return how many blocks the core holds beyond a number. Arrays in cycles may own some."""
    if LIVE.value > beyond:
        gc.collect()
    return max(LIVE.value - beyond, 0)


@contextlib.contextmanager
def refusing(first, count):
    """Grant so many allocations of the core, and refuse the next `count`."""
    FIRST_REFUSED.value = REQUESTS.value + first
    LAST_REFUSED.value = FIRST_REFUSED.value + count
    try:
        yield
    finally:
        LAST_REFUSED.value = 0


@contextlib.contextmanager
def recording():
    """Give a list that gathers (name, arguments) for each call of the core."""
    calls, functions = [], {name: getattr(_core, name) for name in FUNCTIONS}

    def recorder(name):
        def call(*arguments):
            calls.append((name, arguments))
            return functions[name](*arguments)

        return call

    vars(_core).update({name: recorder(name) for name in FUNCTIONS})
    try:
        yield calls
    finally:
        vars(_core).update(functions)


def unpacked(result):
    """Return a result of the core with arrays in place of each packed record."""
    if isinstance(result, tuple | list):
        return (list if isinstance(result, list) else tuple)(map(unpacked, result))
    return _core.unpack_record(result) if type(result).__name__ == "PyCapsule" else result


def is_same(first, second):
    if isinstance(first, tuple | list):
        return len(first) == len(second or ()) and all(map(is_same, first, second))
    if isinstance(first, np.ndarray | float):
        return np.array_equal(first, second, equal_nan=True)
    return first == second


def is_beginning(part, whole):
    """Tell whether a call has given the result of a whole run, or that as far as memory lasted."""
    if is_same(part, whole):
        return True
    match part:
        case list(runs), None:  # a batch, with None for a run that did not begin
            return all(
                a is None or is_beginning(a, b) for a, b in zip(runs, whole[0], strict=False)
            )
        case tuple(steps), float():
            return is_beginning(steps, whole[0])
        case "out_of_memory", (steps, _, _), int(rows), arrays, _, None:  # the last row is its end
            kept = 3 if steps else 1  # the first u and y are those of the first step
            return is_same(*([a[: rows - 1] for a in run[:kept]] for run in (arrays, whole[3])))
        case "out_of_memory", _, _, _, _, record, None:  # the last event may be unfinished
            events = len(record[0]) - 1
            return is_same(*([a[:events] for a in run[:6]] for run in (record, whole[5])))
        case str(), _, _, _, _, _, None:  # without memory for a shortcut, the counts differ
            return is_same(part[:4] + part[5:], whole[:4] + whole[5:])
    return False


def starve(name, arguments, choose=range):
    """Repeat a call with allocation n refused, alone and with all later ones, for n in `choose`.

    `choose` gets the number of allocations. Returns how many of the calls kept a part of a run.
    """
    function, before, kept = getattr(_core, name), REQUESTS.value, 0
    whole = unpacked(function(*arguments))
    for first in choose(REQUESTS.value - before):
        for count in 1, FOR_EVER:
            live, case = LIVE.value, f"{name}, with {count} allocations refused from number {first}"
            with contextlib.suppress(MemoryError), refusing(first, count):
                part = unpacked(function(*arguments))
                require(is_beginning(part, whole), f"another result from {case}")
                kept += not is_same(part, whole)
                del part
            require(not live_blocks(beyond=live), f"leak in {case}")
    return kept
