"""Runs of models other than mechanical ones, read in reference units."""

import numpy as np

import lcsys

from .bodies import NODES, WEIGHTS
from .harness import EPS, close, run, spread


class Trace:
    """A run whose solver's state is `unit * (x + offset)`. `x` holds the samples at `t`.

    `continuous` marks the states that a restart must not change.
    """

    def __init__(self, system, units, duration, x0, inputs=None, **options):
        self.units, self.duration = units, duration
        self.unit = options.get("unit", units.length) + np.zeros(len(x0))
        self.offset = options.get("offset", 0) + np.zeros(len(x0))
        scale = np.where(options.get("continuous", True), self.unit, np.inf)
        start = self.unit * (x0 + self.offset)
        self.solution = run(system, units.span(duration), start, inputs, scale=scale)
        self.events = self.solution.events
        self.t, self.x = units.model_time(self.solution.t), self.reduce(self.solution.x)

    def reduce(self, x):
        return x / self.unit[:, None] - self.offset[:, None]

    def at(self, t):
        times = np.clip(self.units.solver_time(t), *self.units.span(self.duration))
        return self.reduce(self.solution(times))

    @property
    def rounding(self):
        """The rounding of states and times, if it adds up over all events without cancelling."""
        return EPS * len(self.events) * (10 + self.offset.max() + self.units.start + self.duration)

    def balance(self, stored, power, slow, fast, tolerance):
        """Check that `stored(x)` grows by the integral of `power(t, x)` between sampled events.

        `slow` bounds the angular frequencies, and `fast` the rate of the transient after an event.
        Each interval includes the event at its start, so no energy may be lost in a jump.
        """
        edges = self.units.model_time(np.r_[self.events.t, self.solution.t_final])
        for index in spread(len(self.events), 9):
            length = min(edges[index + 1] - edges[index], 60 / slow)
            graded = 3.0 ** np.arange(np.log(max(fast / slow, 1)) / np.log(3)) / fast
            cuts = np.unique(np.r_[np.arange(0, length, 2 / slow), graded[graded < length], length])
            half = np.diff(cuts)[:, None] / 2
            t = edges[index] + (cuts[:-1, None] + half * (1 + NODES)).ravel()
            x, event = self.at(np.r_[t, edges[index] + length]), self.events[index]
            work = (half * WEIGHTS).ravel() @ power(t, x[:, :-1])
            gain = np.diff(stored(np.c_[self.reduce(event.x_before[:, None]), x[:, -1]]))
            where = f"event {index} (t = {event.t:.17g})"
            close(f"the balance of energy from {where}", gain, work, tolerance + self.rounding)


def forced(engine, units, duration, x0, A, B, C, D=0, E=0, F=0, *, omega=1, **bounds):
    """Run x' = Ax + Bu + Ev, y = Cx + Du + Fv with v = (1, sin omega t), in the given engine."""
    A, B, C = (np.array(X, float) for X in (A, B, C))
    (n, k), size = B.shape, units.length
    A, B, D = A / units.time, B / units.time, D + np.zeros((k, k))
    E, F = (E + np.zeros((n, 2))) * units.speed, (F + np.zeros((k, 2))) * size
    bounds = {name: size * np.array(bound) for name, bound in bounds.items()}
    if engine == "linear":
        system = lcsys.LinearSystem(A, B, C, D, E, F, **bounds)
        return Trace(system, units, duration, x0, [1, units.sine(omega)])

    def inputs(t):
        return np.array([1, np.sin(omega * units.model_time(t))])

    system = lcsys.NonlinearSystem(
        lambda t, x, u: A @ x + B @ u + E @ inputs(t),
        lambda t, x, u: C @ x + D @ u + F @ inputs(t),
        n,
        k,
        **bounds,
    )
    return Trace(system, units, duration, x0)


def compare_engines(trace, other):
    tolerance = (1e-9 + 10 * trace.rounding) * max(1, np.abs(other.x).max())
    close("the other engine's state", other.x, trace.at(other.t), tolerance)
