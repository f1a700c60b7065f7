"""A warning for a run whose steps are too short for it to end in reasonable time."""

from __future__ import annotations

from collections.abc import Callable

from .. import _errors

_FIRST_VERDICT = 32  # reports, which come at most every 50 ms
_HOPELESS = 500  # times what the run has cost so far


class Pace:
    """The core's callback. Whenever the reports have doubled, it judges their second half."""

    _reports = 0
    _due: float = _FIRST_VERDICT // 2
    _mark: tuple[float, int] | None = None

    def __init__(
        self, t_end: float, max_events: int, progress: Callable[[float, int], object] | None
    ) -> None:
        self._goal = t_end, max_events
        self._progress = progress

    def __call__(self, t: float, events: int) -> None:
        if self._progress is not None:
            self._progress(t, events)
        self._reports += 1
        if self._reports < self._due:
            return
        mark, self._mark, self._due = self._mark, (t, events), 2 * self._due
        if mark is not None and all(map(_is_remote, mark, self._mark, self._goal)):
            self._due = float("inf")
            _errors.warn(_too_slow(t, self._goal[0]))


def _is_remote(halfway: float, now: float, goal: float) -> bool:
    return abs(goal - now) > 2 * _HOPELESS * abs(now - halfway)


def _too_slow(t: float, t_end: float) -> Warning:
    return _errors.SteppingWarning(
        f"The steps at t = {t:.15g} are so short that reaching t = {t_end:.15g} would take over "
        f"{_HOPELESS} times as long as the run has so far. The model may be stiff there, or its "
        "solution may be blowing up. Interrupt the run to look at it, and use `TimeStepping`, "
        "whose steps are implicit, for a stiff model."
    )
