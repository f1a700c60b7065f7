"""Time stepping for systems that are given by functions."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .. import _core, _errors
from .._nonlinear.hamiltonian import HamiltonianSystem
from .._nonlinear.model import Model
from .._nonlinear.projected import ProjectedSystem
from .._nonlinear.sizes import points_of
from .._nonlinear.system import TracedSystem
from .._types import Floats, Ints
from .cautions import LEAP, nonlinear_cautions
from .nonlinear_residuals import ContactAudit, StepAudit
from .points import Plan
from .scheme import Report, Scheme, Steps

if TYPE_CHECKING:
    from .._results.residuals import Residuals
    from .._results.trajectory import Samples
    from .._runs.request import Request
    from .._runs.system import System
    from .method import TimeStepping

_SMALL = 24  # unknowns, up to which no order is worth its search


class NonlinearScheme(Scheme):
    """The theta method, or for a Hamiltonian system that of Moreau and Jean."""

    is_dear = True
    system: TracedSystem

    def __init__(self, system: System, method: TimeStepping, request: Request) -> None:
        super().__init__(system, method, request)
        self._model = self.system._model
        self._core_model = self.system._for_core(backward=self.points.dt < 0)
        self._mechanical = isinstance(system, HamiltonianSystem)
        self._ordering = _band_ordering(self._model, mechanical=self._mechanical)
        self._has_warned = False
        self._u0 = None if self._mechanical or method.gamma == 1 else self._exact_start()

    def _exact_start(self) -> Floats | None:
        """Return u just after the start, unless no regular mode begins there without a jump."""
        n, k = self._model.n, self._model.k
        status, _, terms = _core.expand_nonlinear(
            self._core_model, self.points.start, self.request.x0, 0, self.points.dt < 0
        )
        u = terms[0, n : n + k].copy()
        return u if status == "completed" and np.isfinite(u).all() else None

    def run(self, plan: Plan, progress: Report) -> Steps:
        """Step from x0, with the same result each time."""
        start, weights = (self.request.x0, self._u0), (self.method.theta, self.method.gamma)
        steps, leap = _core.step_nonlinear(
            self._core_model, *start, self._ordering, *weights, plan, progress
        )
        if not (math.isnan(leap) or self._has_warned):
            self._has_warned = True
            _errors.warn(_errors.SteppingWarning(LEAP.format(t=leap)))
        return Steps(*steps)

    def output(self, samples: Samples) -> Floats:
        """Return y from the t, x and u of each sample."""
        values, _ = self._model.formula.evaluate(points_of(samples.t, samples.x, samples.u))
        return values[:, self._model.y]

    def residuals(self, old: Samples, new: Samples) -> Residuals:
        """Check the difference equations against plain values of the user's functions."""
        steps = self._model, self.points, self.method.theta, old, new
        if isinstance(self.system, HamiltonianSystem):
            return ContactAudit(*steps).run(self.system.restitution)
        return StepAudit(*steps).check(self.method.gamma)

    def cautions(self) -> list[str]:
        """Say how the theta method is known to go wrong on this system."""
        if self._mechanical or isinstance(self.system, ProjectedSystem):
            return []
        return nonlinear_cautions(self._model, self.method, has_exact_start=self._u0 is not None)


def _band_ordering(model: Model, *, mechanical: bool) -> Ints | None:
    """Return an order of x and u that keeps their Jacobian near its diagonal, unless it is full."""
    size = model.n + model.k
    if size <= _SMALL:
        return None
    uses = [0, *(1 << unknown for unknown in range(size))]  # a set of bits for each node
    for _, a, b, _ in model.formula.steps:
        uses.append((uses[a] if a >= 0 else 0) | (uses[b] if b >= 0 else 0))
    outputs = [uses[node] for node in model.formula.outputs]
    rows = outputs[: model.n] + [outputs[y] | outputs[y + mechanical] for y in model.y.tolist()]
    if max(row.bit_count() for row in rows) > 2 * size // 3:
        return None

    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    columns = [_members(row) for row in rows]
    starts, index = np.cumsum([0, *map(len, columns)]), np.concatenate(columns)
    pattern = csr_array((np.ones(len(index)), index, starts), shape=(size, size))
    return np.ascontiguousarray(reverse_cuthill_mckee(pattern), np.int32)


def _members(bits: int) -> Ints:
    packed = np.frombuffer(bits.to_bytes(bits.bit_length() // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little")).astype(np.int32)
