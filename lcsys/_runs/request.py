"""The checked arguments of one run."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from .._types import Floats

if TYPE_CHECKING:
    from .._results.trajectory import Trajectory
    from ..signals import Signal
    from .methods import Approximation, EventDriven

# A run, and the exception that interrupted it if any.
Run: TypeAlias = "tuple[Trajectory, BaseException | None]"


class Request(NamedTuple):
    """What to simulate. A system that runs as another passes it on with its own x0 and signals."""

    t_start: float
    t_end: float
    x0: Floats
    signals: tuple[Signal, ...]
    method: EventDriven | Approximation
    progress: Callable[[float, int], object] | None = None
    t_eval: Floats | None = None
