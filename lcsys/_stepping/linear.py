"""The theta method for linear systems: (79)-(80) of Schumacher (2004), with a weight for u."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._types import Floats
from .affine import AffineScheme
from .audit import theta_residuals
from .blocks import Block, Source, beside, block, identity
from .cautions import gap_cautions, linear_cautions
from .stage import Step

if TYPE_CHECKING:
    from .._linear import LinearSystem
    from .._request import Request
    from .._residuals import Residuals
    from .._trajectory import Samples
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

    def run(
        self, plan: _core._Plan, progress: Callable[[float, int], object] | None
    ) -> _core._Steps:
        """Step from x0. A run without steps shows the exact u."""
        result = super().run(plan, progress)
        if plan[3] == 0:
            result[3][1][:] = self._first_u
        return result

    @cached_property
    def _first_u(self) -> Floats:
        """The exact u(0+), or where that is not to be had, the u of a step with gamma = 1."""
        request, model, start = self.request, self.system._model, self.points.start
        if self.system.n + self.system.k <= _MOST_FOR_EXACT_START:
            end = math.nextafter(start, self.direction * math.inf)
            drive = self._drive and (*self._drive[:2], np.zeros(0), self._drive[3][:1])
            model = (*model[:9], np.atleast_2d(model[9])[0], np.atleast_2d(model[10])[0])
            run = _core.simulate_linear(model, drive, request.x0, start, end, 0, math.inf, None)
            if run[6] is not None:
                raise run[6]
            if run[0] in ("completed", "max_events"):
                backward, first = self.direction < 0, np.zeros(1, np.int64)
                u: Floats = _core.sample_linear(model, drive, backward, run[5], first, np.zeros(1))[
                    1
                ]
                if np.isfinite(u).all():
                    return np.asarray(np.clip(u[0], model[9], model[10]))
        implicit = LinearScheme(self.system, dataclasses.replace(self.method, gamma=1.0), request)
        plan = start, start + self.points.dt, self.points.dt, 1, np.zeros(0, np.int64), False
        result = implicit.run(plan, None)
        if result[5] is not None:
            raise result[5]
        return np.array(result[3][1][0])

    def residuals(self, old: Samples, new: Samples) -> Residuals:
        """Check the difference equations, and the law at the end of each step."""
        return theta_residuals(self, old, new)

    def cautions(self) -> list[str]:
        """Say how the theta method is known to go wrong on this system."""
        blocks = self._blocks(sparse=self._is_sparse)[:4]
        return linear_cautions(self.system, self.method, *blocks) or gap_cautions(self, *blocks)
