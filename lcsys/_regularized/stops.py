"""Mend a state that the start, or a break in an input, has put into a stop of relative degree 2.

Such a stop gives the right speeds only to a motion that enters it through z = 0.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._results.record import JumpTable
from .._runs.methods import EventDriven
from .._runs.request import Request
from .._runs.system import System
from .._types import Bools, Floats
from .algebra import least_change
from .law import Law, StopError

_MARGIN = 10.0  # over the violation that a steady force causes


class Stops:
    """The pairs of degree 2 whose u is bounded on at most one side."""

    def __init__(self, system: System, law: Law, request: Request, epsilon: float) -> None:
        self._system, self._law, self._request, self._epsilon = system, law, request, epsilon

    def leave(
        self, t: float, point: Floats, u: Floats, sudden: Bools, noise: Floats
    ) -> Iterator[JumpTable]:
        """Yield the jumps that a point needs, if the z of the pairs `sudden` has just stepped."""
        n = self._system.n
        if not (sudden & (self._law.degrees == 2)).any():
            return
        y = self._law.motion(point)[0]
        if (sudden & self._is_violation(y) & ~self._is_close(point, noise)).any():
            jumps = self._exact_jumps(t, point[:n])
            if len(jumps.event):
                yield jumps
                point = np.append(jumps.after[-1], point[n:])
        _, speed, load = self._law.motion(point)
        z, close = self._law.z(point, u), self._is_close(point, noise)
        fast = sudden & close & (np.abs(speed) > _MARGIN * np.abs(load) + noise)
        one_sided = self._is_violation(z) & ~self._is_violation(-z)
        if (fast & one_sided & (np.abs(z) > noise)).any():
            yield self._shift(point, u, close, np.where(fast, -z, 0.0))

    def _is_violation(self, values: Floats) -> Bools:
        """Tell where values of y or z call for a u that has no bound."""
        limits = np.where(values > 0, *self._law.bounds[:2])
        found: Bools = (self._law.degrees == 2) & np.isinf(limits)
        return found

    def _is_close(self, point: Floats, noise: Floats) -> Bools:
        """Tell which y are no further from zero than the law itself may take them."""
        y, speed, load = np.abs(self._law.motion(point))
        close: Bools = (self._law.degrees == 2) & (y <= 2 * speed + _MARGIN * load + noise)
        return close

    def _exact_jumps(self, t: float, x: Floats) -> JumpTable:
        """Return the jumps with which the event-driven method would start from x."""
        ahead = max(self._epsilon, 1024 * float(np.spacing(abs(t))))
        end = t - ahead if self._request.t_end < self._request.t_start else t + ahead
        method = EventDriven(max_events=1)
        request = Request(t, end, x.copy(), self._request.signals, method)
        run, interruption = self._system._follow(request, method)
        if interruption is not None:
            raise interruption
        if run.t_final == t and run.status not in ("completed", "max_events"):
            raise StopError(run.cause)
        return run.record.jumps(0, 1, len(x))

    def _shift(self, point: Floats, u: Floats, close: Bools, change: Floats) -> JumpTable:
        """Move the positions, by about epsilon times the speeds, so that z changes as given."""
        fx, fu, zx, _ = self._law.slopes(point, u)
        pairs, n = np.flatnonzero(close), self._system.n
        directions = fx @ fu[:, pairs]
        matrix = zx[pairs] @ directions
        scales = np.sqrt(np.abs(matrix.diagonal()))
        weights = np.divide(1.0, scales, out=np.zeros(len(pairs)), where=scales > 0)
        after = point + directions @ least_change(matrix, weights, change[pairs])
        sides = np.where(close, 0, -1).astype(np.int8)[None]
        impulses = np.zeros((1, 0, len(u)))
        return JumpTable(np.zeros(1, np.int64), sides, point[None, :n], after[None, :n], impulses)
