"""The cases in which a regularised run is known not to approach the event-driven one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._results.event_text import pair_list
from .._results.trajectory import Trajectory
from .algebra import dense
from .run import Loop

_EXACT = "Use the default method, `lcsys.EventDriven()`"
_IMPACT = 5.0  # the length of an impact, in units of epsilon
_APPROACH = 10.0  # the least ratio of epsilon y' to epsilon^2 y'' in one


def cautions(loop: Loop, run: Trajectory) -> Iterator[str]:
    """Say what may be wrong with a finished run, and what to use instead."""
    pairs = run.system.pairs
    if high := np.flatnonzero(loop.law.degrees > 2).tolist():
        yield (
            f"The pairs {pair_list(high, pairs)} have relative degree 3 or more. Once one of them "
            f"acts, regularisation need not converge, however small `epsilon` is. {_EXACT}."
        )
    if loop.blurred is not None:
        yield (
            f"`epsilon` is too short: at t = {loop.blurred:.6g} the violation that a contact force "
            "causes is lost in the rounding of the state, so the contact may open late. Pass an "
            f"`epsilon` of at least 1e-6 times the time scale of the motion. {_EXACT}, for more."
        )
    if (t := _mixed_impact(loop, run)) is not None:
        yield (
            f"At t = {t:.6g}, coupled contacts with different restitution are struck at once. "
            f"Regularisation does not converge to the law of such an impact. {_EXACT}."
        )


def _mixed_impact(loop: Loop, run: Trajectory) -> float | None:
    """Return the first time at which an impact of one contact overlaps with an unlike one."""
    restitution = getattr(run.system, "restitution", np.zeros(0))
    if len(np.unique(restitution)) < 2:
        return None
    for t, point in loop.entries:
        y, speed, load = loop.law.motion(point)[:, : len(restitution)]
        struck = np.flatnonzero((-speed > _APPROACH * np.abs(load)) & (y <= -_IMPACT * speed))
        unlike = restitution[struck] != restitution[struck, None]
        if unlike.any() and dense(loop.law.coupling(point, loop.u, struck))[unlike].any():
            return t
    return None
