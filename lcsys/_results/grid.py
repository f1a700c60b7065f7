"""A grid of times on which straight lines between samples look like the solution."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._types import Bools, Floats
from .cells import MAX_DEPTH, PARTS, POINTS, Cells, by_cell, operators
from .trajectory import Samples, Trajectory

MAX_POINTS = 200_000  # besides the events
_MIN_POINTS = 200
_MAX_VALUES = 10_000_000  # wide systems get fewer points, but at least ten times the minimum

# As shares of a signal's range: the error of a chord, and a feature that is worth a closer look.
_VISIBLE = 5e-4
_SUSPECT = 1e-7
GRID_NOISE = 1e-11  # as a share of a signal's size


def plotting_grid(
    trajectory: Trajectory, before_start: Samples, sizes: Callable[[Floats], Floats]
) -> Samples:
    """Sample a run for plotting, with both limits wherever a signal jumps.

    `before_start` is the one sample that precedes a jump at the start. `sizes` maps the peaks of
    x, u, y and v, side by side, to the sizes that their rounding errors are proportional to.
    """
    width = _side_by_side(before_start).shape[1]
    budget = min(MAX_POINTS, max(_MAX_VALUES // max(width, 1), 10 * _MIN_POINTS))
    cells, demand = _survey(trajectory, sizes, width, budget)
    inner = _spread(trajectory, cells, demand, budget)
    sign = trajectory.direction
    times = np.concatenate([inner, trajectory.record.time, [trajectory.t_final]])
    samples = trajectory.at(sign * np.unique(sign * times) + 0.0)
    return _with_left_limits(trajectory, samples, before_start, sizes)


def _side_by_side(samples: Samples) -> Floats:
    """Return x, u, y and v in one array, with zeros for what a failed run left undefined."""
    values = np.hstack(samples[1:])
    values[~np.isfinite(values)] = 0.0
    return values


def _survey(
    trajectory: Trajectory, sizes: Callable[[Floats], Floats], width: int, budget: int
) -> tuple[Cells, Floats]:
    """Split the run into cells that polynomials resolve, and say how many chords each needs.

    The demand is infinite for cells that are still unresolved when the budget runs out.
    """
    cells = Cells.of_segments(trajectory, 0, len(trajectory.lengths))
    done, demands = [], []
    low, high = np.full(width, np.inf), np.full(width, -np.inf)
    for _ in range(MAX_DEPTH):
        if not 0 < len(cells.events) * POINTS <= 2 * budget:
            break
        values = _side_by_side(cells.sample(trajectory))
        low, high = np.minimum(low, values.min(axis=0)), np.maximum(high, values.max(axis=0))
        noise = GRID_NOISE * sizes(np.maximum(-low, high))
        visible = _VISIBLE * high - _VISIBLE * low + noise
        suspect = _SUSPECT * high - _SUSPECT * low + noise
        values = by_cell(values / visible)
        tail = np.abs(operators().tail @ values).max(axis=1)
        unresolved = (tail > suspect / visible).any(axis=1) & _divisible(trajectory, cells)
        curvature = np.abs(operators().curvature @ values).max(axis=(1, 2), initial=0.0)
        if unresolved.sum() * PARTS * POINTS > 2 * budget:
            unresolved &= (tail > 1).any(axis=1)
        done.append(cells.select(~unresolved))
        demands.append(np.sqrt(curvature[~unresolved] / 8))  # a chord is off by h^2 f'' / 8
        cells = cells.select(unresolved).split()
    done.append(cells)
    demands.append(np.full(len(cells.events), np.inf))
    return Cells(*map(np.concatenate, zip(*done, strict=True))), np.concatenate(demands)


def _divisible(trajectory: Trajectory, cells: Cells) -> Bools:
    """Tell which cells are wide enough for their points to have distinct times."""
    return cells.widths > POINTS * np.spacing(np.abs(trajectory.times(cells.events, cells.ends)))


def _spread(trajectory: Trajectory, cells: Cells, demand: Floats, budget: int) -> Floats:
    """Return times within the segments: as many as each cell demands, if the budget allows."""
    if not len(demand):
        return np.zeros(0)
    share = cells.widths / cells.widths.sum()
    resolved = np.isfinite(demand)
    wanted = np.ceil(np.maximum(demand, _MIN_POINTS * share))
    if resolved.all() and wanted.sum() <= budget:
        counts = wanted.astype(np.int64)
        cell = np.repeat(np.arange(len(counts)), counts)
        fractions = (np.arange(len(cell)) - (counts.cumsum() - counts)[cell]) / counts[cell]
    else:
        # Too few points at even distances would show a slow wave that is not there. At irregular
        # ones they fill the band that the signal sweeps.
        if not resolved.all():
            wanted[~resolved] = budget * share[~resolved] / share[~resolved].sum()
        edges = np.append(0.0, wanted.cumsum())
        jitter = np.random.default_rng(0).random(budget)
        places = (np.arange(budget) + jitter) * (edges[-1] / budget)
        cell = np.minimum(edges.searchsorted(places, side="right") - 1, len(wanted) - 1)
        fractions = (places - edges[cell]) / wanted[cell]
    offsets = cells.starts[cell] + fractions * cells.widths[cell]
    return trajectory.times(cells.events[cell], offsets)


def _with_left_limits(
    trajectory: Trajectory,
    samples: Samples,
    before_start: Samples,
    sizes: Callable[[Floats], Floats],
) -> Samples:
    """Insert the limit from before each event at which the state or another signal jumps."""
    time, sign = trajectory.record.time, trajectory.direction
    first = np.flatnonzero(np.append(True, time[1:] != time[:-1]))  # of events that share a time
    ending = first[1:].astype(np.int64) - 1
    limits = trajectory.sample(ending, trajectory.lengths[ending])
    limits = Samples(*map(np.concatenate, zip(before_start, limits, strict=True)))
    limits = limits._replace(t=time[first])
    places = (sign * samples.t).searchsorted(sign * limits.t)

    values = _side_by_side(samples)
    peaks = np.abs(values).max(axis=0)
    step = np.abs(_side_by_side(limits) - values[places])
    jumps = (step > _SUSPECT * peaks + GRID_NOISE * sizes(peaks)).any(axis=1)
    jumps |= np.logical_or.reduceat(trajectory.record.has_jump(), first)
    pairs = zip(samples, limits, strict=True)
    return Samples(*(np.insert(old, places[jumps], new[jumps], axis=0) for old, new in pairs))
