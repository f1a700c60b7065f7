"""The size against which an error in each signal of a nonlinear run is to be judged.

A signal's own peak will not do: one that should be zero consists of rounding errors. Such a signal
gets its size from the terms of its equation instead, so all sizes change with the units just as
their signals do.
"""

from __future__ import annotations

import numpy as np

from .._results.cells import Cells
from .._results.residuals import Sizes
from .._results.trajectory import Trajectory
from .._rounding import TINY
from .._types import Floats
from .model import Model

_SEGMENTS = 8  # that are sampled
_SHARE = 0.01
STATE_NOISE = 1e-9  # a state is noise below this share of what its terms could add up to
_MOST_SLOPES = 10**6  # of the constraints by the states
_POINTS = 4  # at which those are taken, since one may vanish by chance
_PASSES = 3  # from a force to a momentum, to a position, to a constraint


def points_of(t: Floats, x: Floats, u: Floats) -> Floats:
    """Return the inputs of a model's formula, with one row for each time."""
    return np.column_stack([t, x, u])


def peak(values: Floats) -> Floats:
    """Return the largest finite size in each column."""
    largest: Floats = np.abs(values).max(axis=0, initial=0.0, where=np.isfinite(values))
    return largest


def _least_felt(model: Model, points: Floats, y: Floats) -> Floats:
    """Return the smallest change of each state that moves some constraint by its size `y`, or 0.

    The solver puts the state back on its constraints, which moves each state that they contain by
    their rounding, however small that state is itself.
    """
    rows = model.y[model.degrees > 0]
    if not 0 < len(rows) * model.n <= _MOST_SLOPES:
        return np.zeros(model.n)
    felt, sizes = np.zeros(model.n), y[model.degrees > 0, None] + TINY
    for point in points:
        felt = np.maximum(felt, peak(model.formula.jacobian(point)[rows, 1 : 1 + model.n] / sizes))
    return np.divide(1.0, felt, out=np.zeros(model.n), where=felt > 0)


def signal_sizes(trajectory: Trajectory, model: Model) -> Sizes:
    """Return the sizes, from the events of a run and a few of its segments.

    Only the part of u within its bounds counts, or a violation would be its own measure.
    """
    n, record = model.n, trajectory.record
    cells = Cells.of_segments(trajectory, 0, len(record.time))
    samples = cells.select(np.sort(np.argsort(cells.widths)[-_SEGMENTS:])).sample(trajectory)
    points = points_of(samples.t, samples.x, np.clip(samples.u, model.lower, model.upper))
    terms = peak(model.formula.evaluate(points)[1])
    signs = np.random.default_rng(0).choice([-1.0, 1.0], points.shape)

    def response(x: Floats, u: Floats) -> Floats:
        """Return about how far the outputs move with steps of these sizes."""
        steps = signs * np.concatenate([[0.0], x, u])
        return peak(model.formula.tangent.evaluate(np.hstack([points, steps]))[0])

    x_peak = peak(np.vstack([samples.x, record.state[:, :n], record.states_before(0, 1, n)]))
    u_seen = np.vstack([samples.u, record.state[:, n : n + model.k]])
    u_peak = peak(np.clip(u_seen, model.lower, model.upper))
    last = model.y + model.degrees
    gain = response(np.zeros(n), np.ones(model.k))[last]
    span = abs(trajectory.t_final - trajectory.t_start)
    x, u, outputs = x_peak, u_peak, terms
    for _ in range(_PASSES):
        drift = span * outputs[:n]
        x = np.where(x_peak < STATE_NOISE * drift, _SHARE * drift, x_peak)
        u = u_peak + _SHARE * np.divide(outputs[last], gain, out=np.zeros(model.k), where=gain > 0)
        outputs = np.maximum(terms, response(x, u))
    x = np.maximum(x, _least_felt(model, points[:: len(points) // _POINTS + 1], outputs[model.y]))
    return Sizes(x + TINY, u + TINY, outputs[model.y] + TINY, outputs[:n])
