"""The options of time stepping."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .. import _errors, _validate
from .._exports import exported
from .._runs.methods import Approximation
from .._stored import Stored
from .trajectory import SteppedTrajectory, scheme_for

if TYPE_CHECKING:
    from .._runs.request import Request, Run
    from .._runs.system import System


@exported
@dataclass(frozen=True)
class TimeStepping(Approximation, Stored):
    """Take steps of a fixed length, with one complementarity problem in each.

    The cost does not depend on the number of events, and large sparse systems stay sparse. The
    error is of the first order in `dt`. Mechanical and Hamiltonian systems use the scheme of
    Moreau and Jean, and all others the theta method of [1]_.

    Parameters
    ----------
    dt : float
        The length of a step, positive in either direction of time. The last step is shorter if
        `dt` does not divide the span.
    theta : float, optional
        The weight of the new state in a step, from 0 to 1: 1 is the implicit Euler method, and
        0.5 the trapezoidal rule.
    gamma : float, optional
        The weight of the new u, from 0 to 1. Below 1, an impulse acts again in the next step, so
        that suits only systems that cannot jump. Moreau-Jean does not use it.

    References
    ----------
    .. [1] Schumacher, "Complementarity systems in optimization", 2004, section 6.

    Examples
    --------
    >>> import lcsys
    >>> store = lcsys.LinearSystem(A=0, B=1, C=1, E=-1)
    >>> lcsys.simulate(store, (0, 2), 1, inputs=[1], method=lcsys.TimeStepping(0.5)).x
    array([[1. , 0.5, 0. , 0. , 0. ]])
    """

    dt: float
    theta: float = 1.0
    gamma: float = 1.0

    def __post_init__(self) -> None:
        dt = _validate.real_number("dt", self.dt)
        if not 0 < dt < math.inf:
            raise ValueError(f"`dt` is {dt}. Pass a positive time, also for a backward run.")
        object.__setattr__(self, "dt", dt)
        object.__setattr__(self, "theta", _weight("theta", self.theta))
        object.__setattr__(self, "gamma", _weight("gamma", self.gamma))

    def _run(self, system: System, request: Request) -> Run:
        scheme = scheme_for(system, self, request)
        for caution in scheme.cautions():
            _errors.warn(_errors.SteppingWarning(caution))
        return SteppedTrajectory.of(scheme)


def _weight(name: str, value: object) -> float:
    weight = _validate.real_number(name, value)
    if not 0 <= weight <= 1:
        raise ValueError(f"`{name}` is {weight}. Pass a weight from 0 to 1.")
    return weight
