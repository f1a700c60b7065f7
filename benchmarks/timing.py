"""The one way in which lcsys and every peer are timed."""

import time


def best_time(solve, budget=2.0):
    """Return the least time of `solve()` and its result, repeating it for `budget` seconds.

    A solver that runs another program returns (result, seconds), and so times itself.
    """
    times, deadline = [], time.perf_counter() + budget
    while not times or time.perf_counter() < deadline:
        start = time.perf_counter()
        result = solve()
        seconds = time.perf_counter() - start
        if isinstance(result, tuple):
            result, seconds = result
        times.append(seconds)
    return min(times), result
