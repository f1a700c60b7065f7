"""What a fixed-step run needs from each kind of system."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._linear import LinearSystem
from .._mechanics.system import MechanicalSystem
from .._types import Floats
from .points import Points

if TYPE_CHECKING:
    from .. import _core
    from .._request import Request
    from .._residuals import Residuals
    from .._system import System
    from .._trajectory import Samples
    from .method import TimeStepping


class Scheme(ABC):
    """One run's difference equations. A subclass prepares them once, for any number of repeats."""

    is_dear = False  # whether a step costs so much more than keeping it that all are kept at once

    def __init__(self, system: System, method: TimeStepping, request: Request) -> None:
        self.system = system
        self.method = method
        self.request = request
        self.points = Points.of(request.t_start, request.t_end, method.dt)

    @abstractmethod
    def run(
        self, plan: _core._Plan, progress: Callable[[float, int], object] | None
    ) -> _core._Steps:
        """Step from x0, with the same result each time."""

    @abstractmethod
    def output(self, samples: Samples) -> Floats:
        """Return y from the t, x, u and v of each sample."""

    @abstractmethod
    def residuals(self, old: Samples, new: Samples) -> Residuals:
        """Check in NumPy that each row of `new` follows by one step from that of `old`."""

    def inputs(self, times: Floats) -> Floats:
        """Return v at some points: by default the limit from the right, in the order of the run."""
        values = np.empty((len(times), len(self.request.signals)))
        for column, signal in zip(values.T, self.request.signals, strict=True):
            column[:] = signal(times) if self.points.dt > 0 else signal._left(times)
        return values

    def cautions(self) -> list[str]:
        """Say how the scheme is known to go wrong on this system, and what to use instead."""
        return []


def scheme_for(system: System, method: TimeStepping, request: Request) -> Scheme:
    """Return the scheme of a system that does not run as another."""
    if isinstance(system, LinearSystem):
        from .linear import LinearScheme

        return LinearScheme(system, method, request)
    if isinstance(system, MechanicalSystem):
        from .mechanical import MechanicalScheme

        return MechanicalScheme(system, method, request)
    from .nonlinear import NonlinearScheme

    return NonlinearScheme(system, method, request)
