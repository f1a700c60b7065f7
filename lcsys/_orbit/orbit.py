"""The entry point for periodic orbits, and its result."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _errors, _validate
from .._circuit.circuit import Circuit
from .._discrete import DiscreteSystem
from .._exports import exported
from .._results.sensitivity import doubtful
from .._results.solution import Solution
from .._runs.system import System
from .._sizes import read_count
from .._stored import Frozen
from .._types import ArrayLike, Floats
from .flow import NoShotError
from .newton import search
from .problem import shooting_for
from .shots import Shooting, Shot
from .stability import grazing_time, is_stable


@exported
@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PeriodicOrbit(Frozen):
    """The result of `periodic_orbit`. It is immutable and picklable.

    Attributes
    ----------
    x0 : ndarray, shape (n,)
        The state at the start of `solution`, before any jump at that time. For an autonomous
        system it is a point between events.
    period : float
        The period. That of an autonomous orbit is the least one.
    multipliers : ndarray of complex
        The Floquet multipliers, by falling modulus: one for each state, without the algebraic
        variables of a circuit or descriptor system and with the memory of each backlash. One of an
        autonomous orbit is 1, for a shift along it. Sticking and sliding give multipliers of 0.
    stable : bool
        Whether the orbit attracts its neighbours: all multipliers, but for that 1, are inside the
        unit circle by more than 1e-9. With a conserved quantity it is False, and so it is for an
        orbit that grazes a constraint, unless the multipliers on both sides of that are inside.
    solution : Solution
        The run over one period.
    residual : float
        The largest gap between the ends of a period, relative to the size of its state.
    """

    x0: Floats
    period: float
    multipliers: NDArray[np.complex128]
    stable: bool
    solution: Solution
    residual: float

    def __repr__(self) -> str:
        shown = [f"{z if z.imag else z.real:.6g}" for z in self.multipliers[:4].tolist()]
        listed = ", ".join(shown + ["..."] * (len(self.multipliers) > len(shown)))
        kind = "stable" if self.stable else "not stable"
        return f"<PeriodicOrbit period={self.period:.12g}, {kind}, multipliers=[{listed}]>"


@exported
def periodic_orbit(
    system: System,
    guess: ArrayLike | Mapping[str, float] | None = None,
    *,
    period: float | None = None,
    inputs: Any = None,
    t_start: float | None = None,
    max_iterations: int = 60,
) -> PeriodicOrbit:
    """Find a periodic orbit, stable or not, by Newton shooting through the events.

    Parameters
    ----------
    system : LinearSystem, MechanicalSystem, Circuit or any other system in continuous time
        The system. It is forced if an input or a source varies, or if its functions depend on t.
        Otherwise it is autonomous.
    guess : array_like, shape (n,), optional
        A state near the orbit, at `t_start`. Only a circuit can do without: it starts as its
        netlist says. A circuit also takes a mapping from the names of its states.
    period : float, optional
        For a forced system, the period of the forcing, or a whole multiple for a subharmonic; by
        default the common period of the signals. Functions of t need it. For an autonomous system
        it is a first guess; by default the time after which the run from `guess` comes back.
    inputs : sequence, optional
        One entry for each of the m inputs, as for `simulate`. Required if m > 0.
    t_start : float, optional
        The time at which the orbit starts. By default it is 0, or the first multiple of the period
        from which delayed signals are periodic and a circuit's other sources have settled.
    max_iterations : int, optional
        The most steps that the search takes.

    Returns
    -------
    PeriodicOrbit
        With `x0`, `period`, the Floquet `multipliers`, `stable` and the `solution`.

    Raises
    ------
    ValueError
        If the forcing is not periodic or does not have this `period`, or if the system has more
        than 2,000 states.
    ConvergenceError
        If no orbit is found, as when an autonomous motion comes to rest. Its ``best`` is the
        `PeriodicOrbit` that came closest to closing, or None if no run got round once.

    Warns
    -----
    SensitivityWarning
        If the multipliers may not exist, as for an orbit that grazes a constraint.

    Notes
    -----
    The search tends to find an orbit near the guess. Where a step fails on a kink of the map, it
    follows the motion for some periods instead, which favours stable orbits. Of a family of orbits
    it returns one near the guess; a conserved linear quantity, such as a charge, keeps its value.

    Examples
    --------
    The steady state of a half-wave rectifier, which a plain run approaches by 7 % in each period:

    >>> import lcsys
    >>> rectifier = lcsys.LinearSystem(A=-10, B=1e4, C=1, D=100.5, E=0, F=-1)
    >>> orbit = lcsys.periodic_orbit(rectifier, 0, inputs=[lcsys.signals.sine(10, 500)])
    >>> orbit
    <PeriodicOrbit period=0.002, stable, multipliers=[0.927623]>
    >>> orbit.x0.round(9)
    array([6.41339966])
    """
    _check_system(system)
    length, start = _time("period", period), _time("t_start", t_start)
    if length is not None and length <= 0:
        raise ValueError(f"`period` is {length:g}. Pass a positive time, or leave it out.")
    limit = read_count("max_iterations", max_iterations, "iterations")
    shooting = shooting_for(system, _guess(system, guess), inputs, length, start)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        try:
            shot, failure = search(shooting, shooting.first(), limit)
        except NoShotError as error:
            raise _errors.ConvergenceError(_not_found(str(error)), None, math.inf) from None
        grazes = grazing_time(shooting, shot) if failure is None else None
        orbit = _orbit(shooting, shot, stable=is_stable(shot) and grazes is None)
    if failure is not None:
        raise _errors.ConvergenceError(_not_found(failure), orbit, orbit.residual)
    run = orbit.solution._trajectory
    if not math.isnan(run.t_fork):
        _errors.warn(_errors.non_unique(run.t_fork))
    if doubt := shot.derivatives.doubt if grazes is None else (grazes, "grazing"):
        _errors.warn(doubtful(run.t_start + (doubt[0] - run.t_start) % orbit.period, doubt[1]))
    return orbit


def _not_found(cause: str) -> str:
    return (
        f"No periodic orbit was found: {cause}. There may be none. Try another `guess`, such as "
        "the end of a long run, another `period`, or an orbit of a nearby parameter."
    )


def _check_system(system: object) -> None:
    if not isinstance(system, System) or isinstance(system, DiscreteSystem):
        raise TypeError(
            f"`system` is of type {type(system).__name__}. Pass a system in continuous time, such "
            "as `lcsys.LinearSystem(A, B, C)`."
        )


def _time(name: str, value: object) -> float | None:
    if value is None:
        return None
    time = _validate.real_number(name, value)
    if not math.isfinite(time):
        raise ValueError(f"`{name}` is {time}. Pass a finite time, or leave it out.")
    return time


def _guess(system: System, guess: object) -> Floats:
    if isinstance(system, Circuit):
        return system._state("guess", guess)
    if guess is None:
        raise TypeError("`guess` is missing. Pass a state near the orbit; only a circuit has one.")
    return _validate.vector("guess", guess, system.n, "one entry for each state")


def _orbit(shooting: Shooting, shot: Shot, *, stable: bool) -> PeriodicOrbit:
    state, start, period = shooting.origin(shot)
    x0, run = shooting.flow.publish(state, start, start + period)
    multipliers = np.append(shot.trivial, shot.multipliers).astype(np.complex128)
    return PeriodicOrbit(
        x0=np.array(x0),
        period=period,
        multipliers=multipliers[np.argsort(-np.abs(multipliers), kind="stable")],
        stable=stable,
        solution=Solution(run, None),
        residual=shot.residual,
    )
