"""What all systems have in common that are given by functions."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Never

import numpy as np

from .. import _core
from .._rounding import EPSILON, TIE
from .._runs.system import System, state_names
from .._tracing.formula import Formula
from .._types import Floats
from .._validate import names
from .model import Model
from .pace import Pace
from .trajectory import NonlinearTrajectory

if TYPE_CHECKING:
    from .._runs.methods import EventDriven
    from .._runs.request import Request, Run

# The final state of a run may violate a constraint by this many times the rounding of its value,
# since bodies that are jammed cannot meet all of theirs at once.
_DRIFT = 256


class TracedSystem(System):
    """A system whose functions are traced once, so that a run makes no call into Python."""

    __slots__ = ("_core_model", "_model")

    _model: Model
    _core_model: _core._NonlinearModel
    _trajectory_type: type[NonlinearTrajectory] = NonlinearTrajectory

    def _name(
        self, n: int, k: int, states: Sequence[str] | None, pairs: Sequence[str] | None
    ) -> None:
        """Set the sizes and the names."""
        self._n, self._k, self._m = n, k, 0
        self._states = None if states is None else state_names(states, n)
        self._pairs = None if pairs is None else names("pairs", pairs, k)

    def _admit(self, x0: Floats) -> Floats:
        """Return the state to start from, or raise ValueError if `x0` is not allowed."""
        return x0

    def _start(self, request: Request) -> Floats:
        """Return the state that a run starts from."""
        return self._admit(request.x0)

    def _for_core(self, *, backward: bool) -> _core._NonlinearModel:
        """Return the model for a run in either direction."""
        return self._core_model

    def _rule_obstacle(self, rule: str) -> str | None:
        return "no projection on its modes" if rule == "switch" else None

    def _signals(self, inputs: object, t_start: float, t_end: float) -> Never:
        raise ValueError(
            f"A {type(self).__name__} takes no `inputs`. Write them as functions of t in `f` and "
            "`h` of a NonlinearSystem, or in `force` of a HamiltonianSystem."
        )

    def _run(self, request: Request) -> Run:
        x0 = self._start(request)
        return super()._run(request if x0 is request.x0 else request._replace(x0=x0))

    def _follow(self, request: Request, method: EventDriven) -> Run:
        t_start, t_end, x0, _, _, progress, _ = request
        model = self._for_core(backward=t_end < t_start)
        step, rule = method.max_step or math.inf, method._core_rule(self._k)
        pace = Pace(t_end, method.max_events, progress)
        outcome = _core.simulate_nonlinear(
            model, x0, t_start, t_end, method.max_events, step, method.rtol, pace, rule
        )
        run = self._trajectory_type(self, step, method.rtol, t_start, t_end, outcome[:6])
        return run, outcome[6]

    def _describe(self, *parts: str) -> str:
        """Return the `repr` that begins with `parts`."""
        given = {"states": self._states, "pairs": self._pairs}
        named = [f"{name}={reprlib.repr(list(value))}" for name, value in given.items() if value]
        return f"<{type(self).__name__} {', '.join([*parts, *named])}>"


def slack(constraints: Formula, point: Floats) -> tuple[Floats, Floats]:
    """Return the values of constraints, and how far rounding may have moved each.

    A coordinate that should be zero may hold the rounding error of the largest.
    """
    values, sizes = constraints.evaluate(point)
    reach = np.abs(constraints.jacobian(point)).sum(axis=1) * np.abs(point).max(initial=0.0)
    return values, TIE * sizes + 4 * EPSILON * np.where(np.isfinite(reach), reach, 0.0)


def feasible(name: str, point: Floats, constraints: Formula, system: System) -> Floats:
    """Return a point at which `constraints` hold, or raise ValueError for the argument `name`.

    One that violates them only by rounding is moved onto them.
    """
    values, sizes = constraints.evaluate(point)
    if min(values.tolist(), default=0.0) >= 0 or not (values < -TIE / 8 * sizes).any():
        return point
    values, doubt = slack(constraints, point)
    broken = np.flatnonzero(values < -_DRIFT * doubt)
    if len(broken):
        i, others = broken[0], len(broken) - 1
        label = repr(system.pairs[i]) if system._pairs else i
        raise ValueError(
            f"`{name}` violates constraint {label}{f' and {others} more' if others else ''}: its "
            f"value is {values[i]:.6g}, but must be at least 0. Pass a point of the feasible set; "
            "one on its boundary must be given to full precision."
        )
    closed = values <= doubt
    normals = constraints.jacobian(point)[closed]
    if not np.isfinite(normals).all():
        return point
    moved: Floats = point - np.linalg.lstsq(normals, values[closed], rcond=None)[0]
    return np.where(np.abs(moved) <= TIE * np.abs(moved - point), 0.0, moved)
