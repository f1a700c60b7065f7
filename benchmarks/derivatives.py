"""What derivatives cost."""

import time

from . import workloads
from .scaling import Figure
from .timing import best_time
from .with_lcsys import solver, timed


def _sensitivity_seconds(data):
    solve = solver(data, progress=False)

    def differentiate():
        solution = solve()[1]  # a new one each time, since a solution keeps its derivatives
        start = time.perf_counter()
        matrix = solution.sensitivity()
        return matrix, time.perf_counter() - start

    return best_time(differentiate, 0.5)[0]


def sensitivity():
    """Differentiate finished runs. One-sided differences would take n + 1 runs."""
    for name in "two_carts", "relay_oscillator", "ball", "bridge", "multiplier", "string":
        data = getattr(workloads, name)()
        plain, seconds = timed(data, 0.5).seconds, _sensitivity_seconds(data)
        detail = f"{seconds * 1e3:.3f} ms against {plain * 1e3:.3f} ms"
        yield Figure(
            f"{name}: sensitivity, in plain runs", seconds / plain, len(data["x0"]) + 1, detail
        )


STUDIES = {study.__name__: study for study in (sensitivity,)}
