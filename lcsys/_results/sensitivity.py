"""The derivatives of a run with respect to its initial state."""

from __future__ import annotations

from typing import NamedTuple

from .._errors import SensitivityWarning
from .._types import Floats

_CAUSES = {
    "grazing": "the motion touches a boundary without crossing it at any speed",
    "order": "several events coincide, and the outcome depends on their order",
    "boundary": "the state lies on a boundary, and the two sides have different derivatives",
    "accumulation": "events accumulate, and the derivatives may not settle as they do",
    "end": "the run ends at an event, which a change of x0 moves into the span or out of it",
    "failure": "the run has failed, and no mode goes on",
    "overflow": "the derivatives grow beyond the range of floating-point numbers",
    "untimed": "an event splits into several as x0 changes, or is reached with zero slope",
    "fork": "more than one motion continues from the state",
}


class Derivatives(NamedTuple):
    """How the end of a run, and the times of its events, depend on x0."""

    state: Floats  # (n, n)
    times: Floats  # (events, n)
    doubt: tuple[float, str] | None  # the first time at which they may not exist, and the cause


def doubtful(t: float, cause: str) -> SensitivityWarning:
    """Return the warning for derivatives that may not exist because of what happens at `t`."""
    return SensitivityWarning(
        f"The derivative may not exist: at t = {t:.15g}, {_CAUSES.get(cause, cause)}. The result "
        "holds at best for changes of x0 that keep the sequence of events. Compare it with "
        "one-sided differences, or move x0 or the end of the span a little."
    )
