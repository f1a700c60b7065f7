"""Look for a start from which the simulator finds no solution, or two."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._descriptor.system import DescriptorSystem
from .._linear.equations import Equations
from .._linear.system import LinearSystem
from .._matrices import dense, scale_rows
from .._results.solution import Solution
from .._results.trajectory import Trajectory
from .._rounding import TINY
from .._runs.methods import EventDriven
from .._runs.request import Request
from .._runs.system import System
from .._types import Floats
from ..signals import constant
from .markov import Markov
from .plant import Units, is_small, natural_units, rescaled
from .report import Kind, Witness
from .rounded import occupied

_MAX_TRIALS = 400
_MAX_WORK = 2**20  # modes that all trials together may have to visit, times the states
_MAX_PAIRS = 12  # beyond this a trial takes too long to visit every mode
_INSTANT = 2.0**-20  # the length of a trial, in the natural unit of time
_MAX_ORDER = 8  # derivatives of y that a trial sets to zero
_PROJECTED = 2.0**-46  # the share of a start that a projection leaves of an entry that is zero
_DISTINCT = 2.0**-16  # the share by which two runs must part, far above their errors

_FEW_EVENTS = EventDriven(max_events=100)

Start = tuple[Floats, Floats]


def _trial(system: System, request: Request) -> Trajectory | None:
    """Run without warnings; None for a start that this kind of system does not admit."""
    try:
        run, interruption = system._run(request)
    except ValueError:
        return None
    if interruption is not None:
        raise interruption
    return run


def confirm(system: System, x0: Floats, inputs: Floats, t: float, span: float) -> Witness | None:
    """Simulate from a start, and return it as a witness if the run fails or forks at once."""
    signals = tuple(constant(value) for value in inputs.tolist())
    run = _trial(system, Request(t, t + span, x0, signals, EventDriven(max_events=1)))
    if run is None:
        return None
    kind: Kind
    if run.t_fork == t:
        if len(Solution(run, None).events[0].jumps) > 1:
            return None  # rounding may fake a fork after jumps; a true one has a nearer witness
        kind = "nonunique"
    elif run.status in ("deadlock", "jump_cycle") and run.t_final == t:
        kind = "deadlock" if run.status == "deadlock" else "jump_cycle"
    else:
        return None
    return Witness(kind=kind, x0=x0 + 0.0, inputs=tuple(inputs.tolist()) or None, t=t)


def witnesses(
    system: System, plant: Equations, at: Floats | None, push: Floats | None = None
) -> Iterator[Witness]:
    """Yield the witnesses that are among a fixed sequence of starts.

    The state `at` comes first, and then multiples of the inputs `push`.
    """
    n, k = plant.B.shape
    units = natural_units(plant)
    span = _INSTANT * units.time
    if at is not None and (witness := confirm(system, at, np.zeros(system.m), 0.0, span)):
        yield witness
    pushed = [] if push is None else [(np.zeros(n), push * 2.0**p) for p in (0, 4, 10, 20, 40)]
    trials = int(np.clip(_MAX_WORK // (2 ** min(k, 20) * (n + 1)), 8, _MAX_TRIALS))
    starts = itertools.islice(_starts(plant, units), trials if k <= _MAX_PAIRS else 0)
    for x0, inputs in itertools.chain(pushed, starts):
        if witness := confirm(system, _outer_state(system, x0), inputs, 0.0, span):
            yield witness


def _outer_state(system: System, inner: Floats) -> Floats:
    """Return a state of the user's from which the inner system starts at `inner`, or near it."""
    if not isinstance(system, DescriptorSystem):
        return inner[: system.n]
    from scipy.sparse.linalg import lsqr

    entry: Any = system._reduction.entry
    if not inner.any():
        return np.zeros(system.n)
    scale = 1 / np.asarray(abs(entry).sum(axis=1)).ravel()
    rows, target = scale_rows(scale, entry), scale * inner
    if isinstance(rows, np.ndarray):
        return np.asarray(np.linalg.lstsq(rows, target, rcond=None)[0], dtype=np.float64)
    return np.asarray(lsqr(rows, target, atol=0.0, btol=0.0)[0], dtype=np.float64)


def _starts(plant: Equations, units: Units) -> Iterator[Start]:
    """Yield plain starts, and then random ones that lie on ever other switching surfaces."""
    (n, k), m = plant.B.shape, len(units.v) - 1
    scaled, rng = rescaled(plant, units), np.random.default_rng(0)
    yield np.zeros(n), np.zeros(m)
    for i in np.flatnonzero(occupied(plant.C, 0))[:_MAX_ORDER]:
        for sign in -1.0, 1.0:
            yield sign * units.x * (np.arange(n) == i), np.zeros(m)
    limits = np.abs(np.concatenate([scaled.lower, scaled.upper, [1.0]]))
    levels = limits[np.isfinite(limits) & (limits > 0)]
    for trial in itertools.count():
        level = rng.choice(levels) * 4.0 ** rng.integers(-1, 4)
        x, v = level * rng.normal(size=n), level * rng.normal(size=m) * (trial % 4 > 1)
        if trial % 3 and is_small(plant):
            low = np.where(
                np.isinf(scaled.lower), np.minimum(scaled.upper, 0) - level, scaled.lower
            )
            high = np.where(np.isinf(scaled.upper), np.maximum(low, 0) + level, scaled.upper)
            held = rng.random(k) < rng.choice([0.5, 1.0])
            u = np.where(held, rng.uniform(low, high), np.where(np.isinf(scaled.lower), high, low))
            x, v = _on_surface(scaled, held, (x, v), u, rng, with_inputs=trial % 4 > 1)
        yield x * units.x, v * units.v[:m]


def _on_surface(
    plant: Equations,
    held: Any,
    start: Start,
    u: Floats,
    rng: np.random.Generator,
    *,
    with_inputs: bool,
) -> Start:
    """Move a start to where, under a constant u, the `held` y vanish with some derivatives."""
    A, B, C, D, E, F = map(dense, plant[:6])
    n, m = len(A), E.shape[1] - 1
    rates, rows = np.hstack([A, E, B]), np.hstack([C, F, D])[held]
    extra, stack = rng.integers(2), []
    for _ in range(n + 1):
        stack.append(rows)
        rows = rows[~rows[:, n + m + 1 :].any(axis=1) | (len(stack) <= extra)][:, :n] @ rates
        if not len(rows):
            break
        rows /= np.maximum(np.abs(rows).max(axis=1, keepdims=True), TINY)
    equations, point = np.vstack(stack), np.concatenate([*start, [1.0], u])
    moved = n + m * with_inputs
    if equations.size and moved:
        scale = np.abs(point[:moved]).max()
        for _ in range(2):
            point[:moved] -= np.linalg.lstsq(equations[:, :moved], equations @ point, rcond=None)[0]
        point[:moved] *= np.abs(point[:moved]) > _PROJECTED * scale
    return point[:n], point[n : n + m]


def free_force(system: System, plant: Equations, markov: Markov) -> Witness | None:
    """Return the origin if some u can move x from there by any amount, while its y stays zero.

    The simulator skips such a mode, so two runs with that u held at two values confirm it.
    """
    n = plant.A.shape[0]
    if n != system.n:
        return None
    pushes, rest = occupied(plant.B, 0), np.clip(0.0, plant.lower, plant.upper)
    unseen = pushes & np.isinf(markov.columns)  # no y responds to its u
    blind = pushes & ~(occupied(plant.C) | occupied(plant.D) | occupied(plant.F))  # its y is zero
    affine = occupied(plant.E, 0)[-1] or occupied(plant.F, 0)[-1] or rest[~unseen].any()
    trials = [] if affine else [(j, (rest, rest)) for j in np.flatnonzero(unseen)[:1]]
    trials += [(j, (plant.lower, plant.upper)) for j in np.flatnonzero(blind)[:_MAX_PAIRS]]
    if any(_runs_part(plant, int(j), np.array(bounds)) for j, bounds in trials):
        return Witness(kind="nonunique", x0=np.zeros(n), inputs=(0.0,) * system.m or None)
    return None


def _runs_part(plant: Equations, j: int, bounds: Floats) -> bool:
    """Tell whether two values of u[j] lead from the origin to two states, under these bounds."""
    units, lower, upper = natural_units(plant), plant.lower[j], plant.upper[j]
    first = np.clip(0.0, lower, upper)
    step = max(units.u[j], abs(first))
    second = np.clip(first + (step if first < upper else -step), lower, upper)
    signals = tuple(map(constant, np.eye(len(units.v))[-1].tolist()))
    ends = []
    for value in first, second:
        bounds[:, j] = value
        held = LinearSystem(*plant[:6], lower=bounds[0], upper=bounds[1])
        run = _trial(held, Request(0.0, units.time, 0 * units.x, signals, _FEW_EVENTS))
        if run is None or run.status != "completed":
            return False
        ends.append(run.x_final / units.x)
    size = max(np.abs(ends).max(), abs(second - first) / units.u[j])
    return bool(np.abs(ends[0] - ends[1]).max() > _DISTINCT * size)
