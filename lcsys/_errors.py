"""The ways in which a run can end, with their messages and exceptions."""

from __future__ import annotations

import inspect
import warnings
from typing import TYPE_CHECKING, Any

from ._exports import exported

if TYPE_CHECKING:
    from ._results.solution import Solution


@exported
class SimulationError(RuntimeError):
    """A run could not reach the end of its span.

    The statuses "stalled" and "out_of_memory" raise this class; the others have a subclass each.

    Parameters
    ----------
    message : str
        The cause, the time and what to do about it.
    solution : Solution
        All that was computed, kept as the attribute ``solution``.
    """

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message)
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.solution), self.__dict__


@exported
class DeadlockError(SimulationError):
    """No mode continues the motion, with or without a jump: status "deadlock"."""


@exported
class JumpCycleError(SimulationError):
    """The state jumps again and again at one instant: status "jump_cycle"."""


@exported
class ZenoError(SimulationError):
    """Events accumulate, and the run cannot pass their limit: status "zeno"."""


@exported
class MaxEventsError(SimulationError):
    """The run used up the events that its method allows: status "max_events"."""


@exported
class DivergenceError(SimulationError):
    """The state left the range of floats, or the domain of a function: status "diverged"."""


@exported
class ConvergenceError(RuntimeError):
    """An iteration has not reached a solution.

    Parameters
    ----------
    message : str
        The cause and what to do about it.
    best : object
        The best iterate, of the type that the function returns; kept as the attribute ``best``.
    residual : float
        How far that is from a solution, relative to its size; kept as the attribute ``residual``.
    """

    def __init__(self, message: str, best: Any, residual: float) -> None:
        super().__init__(message)
        self.best = best
        self.residual = residual

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.best, self.residual), self.__dict__


@exported
class SensitivityWarning(UserWarning):
    """A derivative may not exist, as at a grazing event or where the order of events matters."""


@exported
class SteppingWarning(UserWarning):
    """A method is known to go wrong on this system, or its steps are too short ever to end."""


@exported
class NonUniqueWarning(UserWarning):
    """The motion can go on in more than one way.

    A run warns once, about the first such instant. It takes a continuation without a jump if there
    is one, and among those that remain the one nearest to the previous mode.
    """


_ERRORS: dict[str, type[SimulationError]] = {
    "deadlock": DeadlockError,
    "jump_cycle": JumpCycleError,
    "zeno": ZenoError,
    "max_events": MaxEventsError,
    "diverged": DivergenceError,
}

_ROUNDING_ADVICE = (
    "Remove nearly redundant pairs, and set entries that are only rounding errors to zero, or use "
    "`TimeStepping`."
)

_MESSAGES = {
    "completed": "The run reached the end of its span, t = {t}.",
    "deadlock": (
        "Deadlock at t = {t}: no mode continues the motion, with or without a jump, so the system "
        "has no solution from this state. Check the signs in the model (a pair's u should drive "
        "its y upward), and that the constraints and inputs can be met together."
    ),
    "needs_jump": (
        "Deadlock at t = {t}: a constraint is broken or about to be, and only a jump of the state "
        "could mend that, for which a nonlinear system has no general rule. Start from a state "
        "that meets the constraints; for impacts, use a HamiltonianSystem or a LinearSystem. "
        "`TimeStepping` takes such a jump in one step."
    ),
    "unsolved_step": (
        "Deadlock at t = {t}: no solution was found for the complementarity problem of the next "
        "step. Check the signs in the model (a pair's u should drive its y upward). In continuous "
        "time, try a finer setting of the method, and see `lcsys.analyze(system)`."
    ),
    "jump_cycle": (
        "Cycle of jumps at t = {t}: the state keeps jumping without reaching one from which a "
        "motion starts. Look at `events[-1].jumps` for the pairs involved, and check their signs."
    ),
    "zeno": (
        "Events accumulate at t = {t}, and the run cannot pass their limit. End `t_span` before "
        "that time, or give the chattering pairs some compliance (a small positive diagonal in D)."
    ),
    "max_events": (
        "Too many events at t = {t}: the run has used all {events:,} that it was allowed. Pass "
        "`method=EventDriven(max_events=...)` with a larger number, or shorten `t_span`."
    ),
    "diverged": (
        "The solution diverged at t = {t}: it grows beyond the range of floating-point numbers. "
        "Check the model and its inputs for an unintended instability, or shorten `t_span`."
    ),
    "undefined": (
        "The solution diverged at t = {t}: the system's functions are undefined or not analytic "
        "there, as at the zero of a root, a logarithm or a denominator, or u has a pole, as where "
        "a constraint loses its gradient. Look at `x_final`, and keep the state away from that "
        "point with a constraint, or smooth the function."
    ),
    "stalled": (
        "The solver stalled at t = {t}: rounding kept it from deciding whether the pair switches, "
        "though a solution may exist. " + _ROUNDING_ADVICE
    ),
    "no_mode_found": (
        "The solver stalled at t = {t}: it found no regular mode that continues the motion, and no "
        "proof that there is no solution. Check the signs in the model (a pair's u should drive "
        "its y upward), and that u is determined where y is held at zero. " + _ROUNDING_ADVICE
    ),
    "unsolved_impact": (
        "The solver stalled at t = {t}: it found no impulses that obey the impact law, and no "
        "proof that there are none, as where nearly opposite contacts jam. " + _ROUNDING_ADVICE
    ),
    "failed_check": (
        "The solver stalled at t = {t}: its next step or jump broke the law of the pair by more "
        "than rounding explains, so it stopped rather than go on wrongly. " + _ROUNDING_ADVICE
    ),
    "singular": (
        "The solver stalled at t = {t}: the switch rule leads to a mode that is not autonomous, as "
        "with redundant constraints, and so has no projection. Use the default rule."
    ),
    "out_of_memory": (
        "Memory ran out at t = {t}, after {events:,} events. Split `t_span` into shorter runs, "
        "each starting from the `x_final` of the last, or pass large matrices in sparse form."
    ),
    "interrupted": (
        "The run was interrupted at t = {t}. To go on, simulate from `t_final` and `x_final`."
    ),
}


def describe(status: str, t: float, events: int, pair: str | None = None) -> str:
    """Return the cause, the time and the fix for a run that ended after so many events."""
    where = f"{t:.15g}" if pair is None else f"{t:.15g}, on pair {pair!r}"
    return _MESSAGES[status].format(t=where, events=events)


def failure(solution: Solution) -> SimulationError:
    """Return the exception for a run that did not complete."""
    message = f"{solution.message} This error's `.solution` holds the run so far."
    return _ERRORS.get(solution.status, SimulationError)(message, solution)


def bad_start(rule: str) -> ValueError:
    """Return the exception for a `u0` or `sides0` that does not fit x0."""
    if rule == "switch":
        return ValueError(
            "`u0` and `x0` are not a point of any mode. Pass each u at one of its bounds, or, to "
            "full precision, the u that keeps its y at zero: `system.mode(...).feedback @ x0`."
        )
    return ValueError(
        "`sides0` is not an autonomous mode that continues the motion from `x0`. Pass the `sides` "
        "of one of the solutions that `lcsys.solve_rcp(system, x0)` lists, or leave it out."
    )


def non_unique(t: float) -> NonUniqueWarning:
    """Return the warning for a run that first had a choice at time `t`."""
    return NonUniqueWarning(
        f"The solution is not unique at t = {t:.15g}: more than one motion continues from that "
        "state. The run takes one without a jump if it can, then the one nearest to the previous "
        "mode. If you expected a single solution, check the signs in the model."
    )


def warn(warning: Warning) -> None:
    """Give a warning at the user's own line, however deep in the package it arises."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("lcsys."):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
