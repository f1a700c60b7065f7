"""Many starts of one system, on one thread and on two."""

import numpy as np

import lcsys

from . import workloads
from .races import run_peer
from .scaling import Figure
from .timing import best_time

_STARTS = 10_000


def _seconds_per_run(workers):
    data = workloads.two_carts()
    x0s = np.random.default_rng(0).normal(size=(_STARTS, len(data["x0"])))

    def solve():
        system = lcsys.LinearSystem(*(data[name] for name in "ABCD"))
        span = 0.0, data["t_final"]
        solutions = lcsys.simulate_many(system, span, x0s, workers=workers, progress=False)
        return [solution.x_final for solution in solutions]

    return best_time(solve, budget=4.0)[0] / _STARTS


def many_starts():
    """Run the two carts from random states, which have as many events as SciPy's one run."""
    one, two = _seconds_per_run(1), _seconds_per_run(2)
    detail = f"{one / two:.2f} times as fast: {two * 1e6:.1f} us against {one * 1e6:.1f} us"
    yield Figure("10,000 starts: time on two threads over one", two / one, 1 / 1.7, detail)
    peer = run_peer("two_carts")[0]
    detail = f"{peer / one:,.0f} times as fast: {one * 1e6:.1f} us against {peer * 1e3:.0f} ms"
    yield Figure("a run on one thread over SciPy's at 1e-10", one / peer, 1e-3, detail)


STUDIES = {"many_runs": many_starts}
