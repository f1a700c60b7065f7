"""What the schemes of linear and mechanical systems share: their steps are affine."""

from __future__ import annotations

import math
from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from .. import _core
from .._linear.equations import Equations
from .._rounding import LAST_BITS, SAME_TIME
from .._types import Bools, Floats
from .blocks import Source, count_entries
from .points import Plan
from .scheme import Report, Scheme, Steps, drive_of
from .stage import SingularStepError, Step, condensed, mixed

if TYPE_CHECKING:
    from .._linear.system import LinearSystem
    from .._mechanics.system import MechanicalSystem
    from .._results.trajectory import Samples
    from .._runs.request import Request
    from .method import TimeStepping

# Unknowns, up to which dense equations are quicker: always, with few pairs, and than a wide band.
_SMALL, _SMALL_WITH_FEW_PAIRS, _SMALL_IF_WIDE = 64, 200, 1000
_FEW_PAIRS = 24
_FULL = 0.1  # the share of entries beyond which a matrix counts as dense


class AffineScheme(Scheme):
    """Prepares the equations for a whole step, and for a shorter last one."""

    system: LinearSystem | MechanicalSystem
    _matrix_name: ClassVar[str]  # of W, for users
    _surfaces: _core._Surfaces = None

    def __init__(
        self, system: LinearSystem | MechanicalSystem, method: TimeStepping, request: Request
    ) -> None:
        super().__init__(system, method, request)
        self.direction = -1.0 if request.t_end < request.t_start else 1.0
        self._drive = drive_of(request, request.t_end)
        self.breakpoints = np.zeros(0) if self._drive is None else self._drive[2]
        self.is_dear = system.n + system.k > _SMALL

    @abstractmethod
    def _step(self, h: float, *, sparse: bool) -> Step:
        """Return the equations of a step of length h, which is negative in a backward run."""

    @abstractmethod
    def _extent(self) -> tuple[int, tuple[Source, ...]]:
        """Return the length of e, and the matrices that couple the unknowns."""

    @abstractmethod
    def _arguments(self) -> tuple[_core._Model, _core._Drive, Floats | None, Floats]:
        """Return the core's model and drive, and the u and y to start from."""

    @cached_property
    def _conic(self) -> Bools:
        lower, upper = self.system._model[9:]
        conic = ((lower == 0) | np.isinf(lower)) & ((upper == 0) | np.isinf(upper))
        marked: Bools = np.asarray(np.atleast_2d(conic).all(axis=0))
        if self._surfaces is not None:  # the bounds of friction change with the sliding
            marked[len(self._surfaces[0]) :] = False
        return marked

    @cached_property
    def _is_sparse(self) -> bool:
        (size, matrices), k = self._extent(), self.system.k
        small = size + k <= (_SMALL_WITH_FEW_PAIRS if k <= _FEW_PAIRS else _SMALL)
        return not small and sum(map(count_entries, matrices)) <= _FULL * (size + k) ** 2

    def _stage(self, h: float) -> _core._Stage:
        if self._is_sparse:
            stage = mixed(self._step(h, sparse=True), self._conic)
            banded = isinstance(stage[1], tuple) and len(stage[1]) == 2
            if banded or self._extent()[0] + self.system.k > _SMALL_IF_WIDE:
                return stage
        return condensed(self._step(h, sparse=False))

    def _checked_stage(self, h: float) -> _core._Stage:
        try:
            with np.errstate(all="ignore"):
                return self._stage(h)
        except SingularStepError:
            raise ValueError(
                f"{self._matrix_name} is singular for a step of {abs(h):g}, since the free motion "
                f"grows at a rate of 1 / (theta * {abs(h):g}). Pass a shorter `dt`."
            ) from None
        except OverflowError:
            raise ValueError(
                f"The equations of a step of {abs(h):g} overflow. Pass a shorter `dt`, or choose "
                "units in which the matrices are nearer to 1."
            ) from None

    @cached_property
    def _stages(self) -> tuple[_core._Stage, _core._Stage | None]:
        points = self.points
        if points.steps <= 1:
            return self._checked_stage(points.end - points.start), None
        last = points.last_length
        shorter = None if last == abs(points.dt) else self._checked_stage(self.direction * last)
        return self._checked_stage(points.dt), shorter

    def run(self, plan: Plan, progress: Report) -> Steps:
        """Step from x0, with the same result each time."""
        whole, last = self._stages
        model, drive, u0, y0 = self._arguments()
        last = last if plan.steps == self.points.steps else None
        start = self.request.x0, u0, y0
        return Steps(
            *_core.step_linear(model, drive, self._surfaces, whole, last, start, plan, progress)
        )

    @cached_property
    def equations(self) -> Equations:
        """The system in first-order form, with the widest bounds that any piece has."""
        equations = Equations.of(self.system._model)
        lower, upper = np.atleast_2d(equations.lower), np.atleast_2d(equations.upper)
        return equations._replace(lower=lower.min(axis=0), upper=upper.max(axis=0))

    def output(self, samples: Samples) -> Floats:
        """Return y from the x, u and v of each sample."""
        return self.equations.output(samples.x, samples.u, samples.v)

    def inputs(self, times: Floats) -> Floats:
        """Return v at points as the steps that end there have used it."""
        return self.values(self.beside(times, np.where(times == self.points.start, 1.0, -1.0)))

    def values(self, times: Floats) -> Floats:
        """Return v at times that are clear of breakpoints."""
        return super().inputs(times)

    def beside(self, times: Floats, side: float | Floats) -> Floats:
        """Move the points that lie on a breakpoint just before it, or for side 1 just after it."""
        if self._drive is None:
            return times
        start, end, dt, _ = self.points
        marks = np.sort(np.concatenate([[start, end], self.breakpoints]))
        # A breakpoint this near lies on the point, as in csrc/stepping/inputs.c.
        rounding = np.minimum(LAST_BITS * (abs(start) + np.abs(times - start)), abs(dt) / 4)
        mark = marks[marks.searchsorted(times - rounding).clip(max=len(marks) - 1)]
        moved = mark + self.direction * side * (2 * SAME_TIME * np.abs(mark) + math.ulp(0.0))
        return np.where(np.abs(mark - times) <= rounding, moved, times)
