"""Damped Newton steps on a map that is only piecewise smooth, with plain periods as a fall-back."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._types import Floats
from .flow import NoShotError, moved
from .shots import Shooting, Shot

# Gaps and steps, as shares of the sizes of the states.
_EXACT = 1e-14  # no further step is tried
_NOISE = 1e-12  # for each unit of the map's gain: a gap this small need not shrink further
_SETTLED = 1e-6  # the most that such a gap may be, and the step that it calls for
_CANCELLED = 1e-9  # a step that leaves this share of a state leaves zero

# Singular values of the map minus the identity, as shares of the map's gain.
_SINGULAR = 1e-13
_NEUTRAL = 1e-9  # belongs to a conserved quantity, unless the gap lies in its direction
_IDLE, _MINOR = 1e-13, 1e-3  # a part of the gap is none within these, of the sizes and of the whole

_SHARES = 1.0, 0.5, 0.25, 0.1, 0.03, 0.01  # of a step, in the order in which they are tried
_DECREASE = 0.1  # the share of the predicted decrease that a step must achieve
_FIRST_PERIODS, _MOST_PERIODS = 3, 100  # of a fall-back
_RUNAWAY = 1e9  # growth at which a forcing is lost in the rounding of the response
_BUSIER, _SPARE_EVENTS = 100, 100_000  # a trial may have so many times the first events, and more


class Outcome(NamedTuple):
    """The best shot of a search, and why it is no orbit if it is none."""

    shot: Shot
    failure: str | None


class _Step(NamedTuple):
    change: Floats
    length: float  # relative to the sizes of the states
    gain: float  # how much the map can magnify an error
    singular: bool


def _newton_step(shot: Shot) -> _Step | None:
    """Return the step that closes the gap to first order and keeps all conserved quantities."""
    basis, derivative = shot.section
    if not np.isfinite(derivative).all():
        return None
    left, values, right = np.linalg.svd(derivative - np.eye(len(derivative)))
    gain = max(float(values.max(initial=0.0)), 1.0)
    gap = left.T @ basis.T @ (shot.gap / shot.scales)
    idle = np.abs(gap) <= _IDLE + _MINOR * np.abs(gap).max(initial=0.0)
    null = (values <= _SINGULAR * gain) | ((values <= _NEUTRAL) & idle)
    kept = values[~null]
    step = -right[~null].T @ (gap[~null] * kept / (kept**2 + shot.damping**2))
    if null.any():
        conserved, free = left[:, null].T, right[null].T
        a, cosines, b = np.linalg.svd(conserved @ free)
        felt = cosines > _SETTLED
        step -= free @ b[felt].T @ (a[:, felt].T @ conserved @ step / cosines[felt])
    change = shot.scales * (basis @ step)
    length = float(np.abs(change / shot.sizes).max(initial=0.0))
    return _Step(change, length, gain, bool(null.any()))


def _try(shooting: Shooting, shot: Shot, change: Floats) -> Shot | None:
    if np.isfinite(shot.state + change).all():
        with suppress(NoShotError):
            return shooting.shoot(moved(shot.state, change, _CANCELLED), shot)
    return None


def _damped(shooting: Shooting, shot: Shot, step: _Step, shares: tuple[float, ...]) -> Shot | None:
    """Return the shot after the first share of a step that narrows the gap."""
    merit = shot.merit(shot.scales)
    for share in shares:
        trial = _try(shooting, shot, share * step.change)
        if trial is not None and trial.merit(shot.scales) < (1 - _DECREASE * share) * merit:
            return trial
    return None


def _escape(shooting: Shooting, shot: Shot, step: _Step | None, stalls: int) -> Shot:
    """Get past a kink: by plain periods, or every other time by a full step across it."""
    if stalls % 2 and step is not None:
        trial = _try(shooting, shot, step.change)
        if trial is None or shot.shrinks_to(trial):  # an orbit may surround that equilibrium
            trial = _try(shooting, shot, -step.change)
        if trial is not None:
            return trial
    return shooting.after(shot, min(_FIRST_PERIODS << stalls, _MOST_PERIODS))


def _verdict(shot: Shot, step: _Step | None, first: Shot) -> Outcome:
    """Judge a shot whose gap is rounding."""
    before = float((first.sizes / shot.sizes).max(initial=0.0))
    if step is not None and step.singular and first.gap.any() and 0 < before < 1 / _RUNAWAY:
        return Outcome(first, "the motion grows without bound")
    return Outcome(shot, None)


def search(shooting: Shooting, first: Shot, max_iterations: int) -> Outcome:
    """Look for a fixed point of the map, from a first shot."""
    flow = shooting.flow  # a wild trial must not chatter for long
    flow.method = replace(flow.method, max_events=_SPARE_EVENTS + _BUSIER * first.run.event_count)
    shot = best = first
    stalls = 0
    try:
        for iteration in range(max_iterations + 1):
            shot = shooting.cleared(shot)
            if objection := shot.objection(first):
                return Outcome(shot, objection)
            best = min(best, shot, key=lambda item: item.residual)
            step = _newton_step(shot)
            length, gain = (step.length, step.gain) if step else (0.0, 1.0)
            closed = shot.closes(min(_NOISE * gain, _SETTLED)) and length <= _SETTLED
            if closed and (max(shot.residual, length) <= _EXACT or iteration == max_iterations):
                return _verdict(shot, step, first)
            if iteration == max_iterations:
                break
            trial = step and _damped(shooting, shot, step, _SHARES[:1] if closed else _SHARES)
            if trial is None and closed:
                return _verdict(shot, step, first)
            shot = trial or _escape(shooting, shot, step, stalls)
            stalls += trial is None
    except NoShotError as error:
        return Outcome(best, str(error))
    return Outcome(best, f"the run does not close after {max_iterations} iterations")
