"""Look for a start from which the simulator finds no solution, or two."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._descriptor.system import DescriptorSystem
from .._equations import Equations
from .._linear import LinearSystem
from .._matrices import dense, scale_rows
from .._methods import EventDriven
from .._request import Request
from .._solution import Solution
from .._system import System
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

Start = tuple[Floats, Floats]


def confirm(system: System, x0: Floats, inputs: Floats, t: float, span: float) -> Witness | None:
    """Simulate from a start, and return it as a witness if the run fails or forks at once."""
    signals = tuple(constant(value) for value in inputs.tolist())
    try:
        run, interruption = system._run(
            Request(t, t + span, x0, signals, EventDriven(max_events=1))
        )
    except ValueError:  # a start that this kind of system does not admit
        return None
    if interruption is not None:
        raise interruption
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
        rows /= np.maximum(np.abs(rows).max(axis=1, keepdims=True), np.finfo(np.float64).tiny)
    equations, point = np.vstack(stack), np.concatenate([*start, [1.0], u])
    moved = n + m * with_inputs
    if equations.size and moved:
        scale = np.abs(point[:moved]).max()
        for _ in range(2):
            point[:moved] -= np.linalg.lstsq(equations[:, :moved], equations @ point, rcond=None)[0]
        point[:moved] *= np.abs(point[:moved]) > 2.0**-46 * scale
    return point[:n], point[n : n + m]


def unseen_force(system: System, plant: Equations, markov: Markov) -> Witness | None:
    """Return the origin if a u that no y ever sees can move x from there, by any amount.

    The simulator skips such a mode, so two runs with that u held at two values confirm it.
    """
    n = plant.A.shape[0]
    unseen = np.isinf(markov.columns) & occupied(plant.B, 0)
    rest = np.clip(0.0, plant.lower, plant.upper)
    affine = occupied(plant.E, 0)[-1] or occupied(plant.F, 0)[-1] or rest[~unseen].any()
    if affine or not unseen.any() or n != system.n:
        return None
    j, units = int(unseen.argmax()), natural_units(plant)
    step = max(units.u[j], abs(rest[j]))
    other = rest.copy()
    other[j] = np.clip(
        rest[j] + (step if rest[j] < plant.upper[j] else -step), *(b[j] for b in plant[6:])
    )
    ends = []
    for u in rest, other:
        held = LinearSystem(*plant[:4], lower=u, upper=u)
        run, interruption = held._run(Request(0.0, units.time, np.zeros(n), (), EventDriven()))
        if interruption is not None:
            raise interruption
        ends.append(run.x_final)
    if np.array_equal(ends[0], ends[1]):
        return None
    return Witness(kind="nonunique", x0=np.zeros(n), inputs=(0.0,) * system.m or None)
