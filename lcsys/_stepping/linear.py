"""The theta method for linear systems: (79)-(80) of Schumacher (2004), with a weight for u."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._types import Floats
from .affine import AffineScheme
from .audit import theta_residuals
from .blocks import Block, Source, beside, block, identity
from .cautions import gap_cautions, linear_cautions
from .points import Plan, Points
from .scheme import Report, Steps
from .stage import Step

if TYPE_CHECKING:
    from .._linear.system import LinearSystem
    from .._results.residuals import Residuals
    from .._results.trajectory import Samples
    from .._runs.request import Request
    from .method import TimeStepping

_MOST_FOR_EXACT_START = 2_000  # states and pairs together


class LinearScheme(AffineScheme):
    """The unknown e is the new x."""

    system: LinearSystem
    _matrix_name = "I - theta * dt * A"

    def __init__(self, system: LinearSystem, method: TimeStepping, request: Request) -> None:
        super().__init__(system, method, request)
        self._kinds: dict[bool, list[Block]] = {}

    def _blocks(self, *, sparse: bool) -> list[Block]:
        """Return A to F as blocks of one kind."""
        if sparse not in self._kinds:
            n, k, m = self.system._model[:3]
            shapes = (n, n), (n, k), (k, n), (k, k), (n, m), (k, m)
            self._kinds[sparse] = [
                block(stored, *shape, sparse=sparse)
                for stored, shape in zip(self.system._model[3:9], shapes, strict=True)
            ]
        return self._kinds[sparse]

    def _extent(self) -> tuple[int, tuple[Source, ...]]:
        return self.system.n, self.system._model[3:7]

    def _step(self, h: float, *, sparse: bool) -> Step:
        n, k, m = self.system._model[:3]
        theta, gamma = self.method.theta, self.method.gamma
        A, B, C, D, E, F = self._blocks(sparse=sparse)
        one = identity(n, sparse=sparse)
        R = beside(
            block(None, n, 1, sparse=sparse),
            one + A * (h * (1 - theta)),
            *([B * (h * (1 - gamma))] if gamma < 1 else []),
            E * (h * (1 - theta)),
            E * (h * theta),
        )
        known, implicit = R.shape[1], A * (h * theta)
        Q = beside(block(None, k, known - m, sparse=sparse), F)
        Y, gaps = block(None, n, known, sparse=sparse), block(None, 0, known, sparse=sparse)
        return Step(one - implicit, one + abs(implicit), B * (h * gamma), R, C, D, Q, one, Y, gaps)

    def _arguments(self) -> tuple[_core._Model, _core._Drive, Floats | None, Floats]:
        u0 = self._first_u if self.method.gamma < 1 else None
        return self.system._model, self._drive, u0, np.zeros(self.system.k)

    def run(self, plan: Plan, progress: Report) -> Steps:
        """Step from x0. A run without steps shows the exact u."""
        result = super().run(plan, progress)
        if plan.steps == 0:
            result.values[1][:] = self._first_u
        return result

    @cached_property
    def _first_u(self) -> Floats:
        """The exact u(0+), or where that is not to be had, the u of a step with gamma = 1."""
        small = self.system.n + self.system.k <= _MOST_FOR_EXACT_START
        if small and (u := self._exact_u()) is not None:
            return u
        start, dt, method = self.points.start, self.points.dt, replace(self.method, gamma=1.0)
        plan = Points(start, start + dt, dt, 1).plan()
        result = LinearScheme(self.system, method, self.request).run(plan, None)
        if result.interruption is not None:
            raise result.interruption
        return np.array(result.values[1][0])

    def _exact_u(self) -> Floats | None:
        """Return u(0+) from an event-driven run of the least length, unless that fails."""
        start, x0 = self.points.start, self.request.x0
        end = math.nextafter(start, self.direction * math.inf)
        drive = self._drive and (*self._drive[:2], np.zeros(0), self._drive[3][:1])
        lower, upper = (np.atleast_2d(bound)[0] for bound in self.system._model[9:])
        model = (*self.system._model[:9], lower, upper)
        status, *_, record, interruption = _core.simulate_linear(
            model, drive, x0, start, end, 0, math.inf, None
        )
        if interruption is not None:
            raise interruption
        if status not in ("completed", "max_events"):
            return None
        first = np.zeros(1, np.int64), np.zeros(1)
        arrays = _core.unpack_record(record)
        _, u, _ = _core.sample_linear(model, drive, self.direction < 0, arrays, *first)
        return np.clip(u[0], lower, upper) if np.isfinite(u).all() else None

    def residuals(self, old: Samples, new: Samples) -> Residuals:
        """Check the difference equations, and the law at the end of each step."""
        return theta_residuals(self, old, new)

    def cautions(self) -> list[str]:
        """Say how the theta method is known to go wrong on this system."""
        blocks = self._blocks(sparse=self._is_sparse)[:4]
        return linear_cautions(self.system, self.method, *blocks) or gap_cautions(self, *blocks)
