"""What the tests of time stepping share."""

import numpy as np

import lcsys
from lcsys._stepping import affine


def force_storage(monkeypatch, sparse):
    """Make every system take the dense path, or the sparse one, whatever its size."""
    for name in "_SMALL", "_SMALL_WITH_FEW_PAIRS", "_SMALL_IF_WIDE":
        monkeypatch.setattr(affine, name, 0 if sparse else 10**6)
    monkeypatch.setattr(affine, "_FULL", np.inf)


def errors(system, t_span, x0, steps, *weights, **options):
    """Return the mean distance to the event-driven run for each number of steps."""
    times, found = np.linspace(*t_span, 41), []
    exact = lcsys.simulate(system, t_span, x0, t_eval=times, **options).x
    for count in steps:
        method = lcsys.TimeStepping(abs(t_span[1] - t_span[0]) / count, *weights)
        solution = lcsys.simulate(system, t_span, x0, t_eval=times, method=method, **options)
        found.append(np.abs(solution.x - exact).mean())
    return np.array(found)


def order(system, t_span, x0, *weights, **options):
    """Return the slope of the error against the step, over a factor of 64."""
    steps = 400 * 2 ** np.arange(7)
    found = errors(system, t_span, x0, steps, *weights, **options)
    return -np.polyfit(np.log(steps), np.log(found), 1)[0]
