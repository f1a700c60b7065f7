"""The options of regularisation."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

from .. import _errors, _validate
from .._exports import exported
from .._nonlinear.system import TracedSystem
from .._runs.methods import Approximation, step_limit
from .._stored import Stored
from .cautions import cautions
from .linear import LinearLaw
from .run import Loop
from .traced import TracedLaw
from .trajectory import RegularizedTrajectory

if TYPE_CHECKING:
    from .._runs.request import Request, Run

_TIGHTEST, _LOOSEST = 1e-12, 1e-2  # of `rtol`
_TIGHTEST_DEFAULT, _LOOSEST_DEFAULT = 1e-10, 1e-6
_SHARE = 0.01  # of the error of the law that the solver may add
_LEAST_STEPS = 50  # of a system given by functions, which may hide a feature from a longer step
_SHORTEST = 1e-15  # epsilon, as a share of the span


@exported
@dataclass(frozen=True)
class Regularized(Approximation, Stored):
    """Make u a continuous function of the state, and follow the resulting stiff equations.

    Each constraint may be violated a little, and u restores it with the time constant `epsilon`.
    A jump becomes a transient of about that length. The error is of the first order in `epsilon`.

    Parameters
    ----------
    epsilon : float
        The time constant, in the units of `t_span`. The units of x, u and y do not matter.
    rtol : float, optional
        The tolerance of SciPy's Radau method, relative to the peak of each state: from 1e-12 to
        1e-2. By default it is a hundredth of `epsilon` over the span, within 1e-10 to 1e-6.
    max_step : float, optional
        The longest step. A linear or mechanical system needs no limit. For a system that is given
        by functions the default is a fiftieth of the span.

    Warns
    -----
    SteppingWarning
        In a run, if a pair has relative degree 3 or more, if coupled contacts with different
        restitution are struck at once, or if `epsilon` is so short that rounding hides the forces.

    Notes
    -----
    The law of each pair holds between u and a variable z, in place of y. Let w be the part that u
    has in the first derivative of y in which the state passes it on: ``C @ B @ u`` in y', or
    ``G @ inv(M) @ G.T @ u`` in the y'' of a contact. For relative degree 0 or 1,
    ``z = y + epsilon * w``, and for relative degree 2,
    ``z = y + 2 * d * epsilon * y' + epsilon**2 * w``. The damping ratio d is the one that gives
    the contact's restitution, and 1 where there is none.

    The solution's events are the instants at which a side changes. The state jumps only where
    the start or an input puts it inside a stop of relative degree 2, or within `epsilon` of
    striking one. It is then moved out, since the law would throw it out.

    References
    ----------
    .. [1] Schumacher, "Complementarity systems in optimization", Mathematical Programming 101,
       2004, section 6.

    Examples
    --------
    A store drains at unit rate. Once it is empty, it settles `epsilon` below zero:

    >>> import lcsys
    >>> store = lcsys.LinearSystem(A=0, B=1, C=1, E=-1)
    >>> method = lcsys.Regularized(1e-3)
    >>> lcsys.simulate(store, (0, 3), 2, inputs=[1], method=method).x_final.round(6)
    array([-0.001])
    """

    epsilon: float
    _: KW_ONLY
    rtol: float | None = None
    max_step: float | None = None

    def __post_init__(self) -> None:
        epsilon = _validate.real_number("epsilon", self.epsilon)
        if not 0 < epsilon < math.inf:
            raise ValueError(
                f"`epsilon` is {epsilon}. Pass a positive time that is short beside those of the "
                "motion; for the exact law, use `lcsys.EventDriven()`."
            )
        rtol = None if self.rtol is None else _validate.real_number("rtol", self.rtol)
        if rtol is not None and not _TIGHTEST <= rtol <= _LOOSEST:
            raise ValueError(f"`rtol` is {rtol}. Pass a number from {_TIGHTEST} to {_LOOSEST}.")
        object.__setattr__(self, "epsilon", epsilon)
        object.__setattr__(self, "rtol", rtol)
        object.__setattr__(self, "max_step", step_limit(self.max_step))

    def _run(self, system: Any, request: Request) -> Run:
        t_span = request.t_start, request.t_end
        span = abs(request.t_end - request.t_start)
        if self.epsilon < _SHORTEST * span:
            raise ValueError(
                f"`epsilon` is {self.epsilon:g}, which is lost in the rounding of a span of "
                f"{span:g}. Pass a longer time; for the exact law, use `lcsys.EventDriven()`."
            )
        traced = isinstance(system, TracedSystem)
        fitting = _SHARE * self.epsilon / (span or 1.0)
        rtol = self.rtol or min(max(fitting, _TIGHTEST_DEFAULT), _LOOSEST_DEFAULT)
        max_step = self.max_step or (span / _LEAST_STEPS if traced else math.inf)
        law = (TracedLaw if traced else LinearLaw)(system, request, self.epsilon)
        loop = Loop(system, law, request, self.epsilon, rtol, max_step)
        cause, interruption = loop.run()
        history = loop.history
        counts = history.step_count, history.modes
        outcome = cause, history.time, history.x, math.nan, counts, history.record()
        run = RegularizedTrajectory.class_for(system)(
            system, request.signals, t_span, outcome, history.pieces(), replace(self, rtol=rtol)
        )
        for caution in cautions(loop, run) if interruption is None else ():
            _errors.warn(_errors.SteppingWarning(caution))
        return run, interruption
