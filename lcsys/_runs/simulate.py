"""The entry point for simulation."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Never

from .. import _errors, _validate
from .._exports import exported
from .._results.solution import Solution
from .._types import ArrayLike
from ..signals import Signal
from .methods import Approximation, EventDriven
from .progress import Progress
from .request import Request
from .system import System

DEFAULT_METHOD = EventDriven()


@exported
def simulate(
    system: System,
    t_span: ArrayLike,
    x0: ArrayLike | Mapping[str, float] | None,
    *,
    t_eval: ArrayLike | None = None,
    inputs: Any = None,
    method: EventDriven | Approximation = DEFAULT_METHOD,
    throw: bool = True,
    progress: bool | None = None,
    **unknown: Never,
) -> Solution:
    """Simulate a complementarity system from an initial state.

    Parameters
    ----------
    system : LinearSystem, MechanicalSystem, HamiltonianSystem or any other system
        The system.
    t_span : array_like, shape (2,)
        The start and the end. If the end is earlier, this is the forward run of the time-reversed
        system (-A, -B, -E), with the inputs read at the true time.
    x0 : array_like, shape (n,)
        The initial state. If no smooth motion starts from it, the run begins with a jump. That of
        a Hamiltonian or projected system must meet its constraints. A `Circuit` also takes a
        mapping from the names of its states, or None for the start that its netlist gives.
    t_eval : array_like, optional
        The times of the solution's `t`, `x`, `u` and `y`: within `t_span`, and strictly in its
        order. By default, a grid that is fine enough to plot. They do not affect the run.
    inputs : sequence, optional
        One entry for each of the m inputs: a signal from `lcsys.signals`, a number, or a function
        of t, which is approximated piecewise. Required if m > 0.
    method : EventDriven, TimeStepping or Regularized, optional
        The method and its options.
    throw : bool, optional
        Whether a run that cannot reach its end raises. If False, it returns what was computed, and
        the solution's `status` and `message` tell why it stopped.
    progress : bool, optional
        Whether to show a progress bar, which needs tqdm. By default one appears after a second, on
        a terminal or in a notebook, if tqdm is installed.
    **unknown : object
        Refused, with advice on where the option belongs.

    Returns
    -------
    Solution
        The trajectory, with its events.

    Raises
    ------
    SimulationError
        If the run cannot reach its end and `throw` is True. Its ``solution`` holds the run so far.
    KeyboardInterrupt
        On Ctrl-C, whatever `throw` is. It too has the run so far as its ``solution``.

    Warns
    -----
    NonUniqueWarning
        Once, if a second continuation is found. The run takes one without a jump if there is any,
        and then the one nearest to the previous mode. The search is complete only for few pairs,
        so silence does not prove uniqueness.

    Examples
    --------
    A store that drains at unit rate, until u makes up for the loss at x = 0:

    >>> import lcsys
    >>> store = lcsys.LinearSystem(A=0, B=1, C=1, E=-1)
    >>> solution = lcsys.simulate(store, (0, 3), 2, inputs=[1])
    >>> solution.events
       t  kind    mode
    0  0  start   {}
    1  2  switch  {0}
    """
    if unknown:
        raise TypeError(
            f"`{next(iter(unknown))}` is not an option of `simulate`, which takes t_eval, inputs, "
            "method, throw and progress. Settings such as rtol and max_step go in the method: "
            "`method=lcsys.EventDriven(max_step=0.1)`."
        )
    if not isinstance(system, System):
        raise TypeError(
            f"`system` is of type {type(system).__name__}. "
            "Pass a system, such as `lcsys.LinearSystem(A, B, C)`."
        )
    if method is not DEFAULT_METHOD:
        check_method(system, method)
    if throw is not True:
        throw = _validate.flag("throw", throw)
    if progress is not None:
        progress = _validate.flag("progress", progress, "True, False or None")
    t_start, t_end = _validate.time_span(t_span)
    system, state = system._begin("x0", x0, t_start, t_end)
    times = None if t_eval is None else _validate.output_times(t_eval, t_start, t_end)
    signals = read_inputs(system, inputs, t_start, t_end)

    bar = None if progress is False else Progress(t_start, t_end)
    try:
        if bar and progress:
            bar.open(leave=True)
        trajectory, interruption = system._run(
            Request(t_start, t_end, state, signals, method, bar, times)
        )
        if bar and progress:
            bar(trajectory.t_final, trajectory.event_count - 1)
    finally:
        if bar:
            bar.close()

    if trajectory.status == "bad_start" and isinstance(method, EventDriven):
        raise _errors.bad_start(method.rule)
    solution = Solution(trajectory, times)
    if interruption is not None:
        with suppress(AttributeError):
            interruption.solution = solution  # type: ignore[attr-defined]
        raise interruption
    if not math.isnan(trajectory.t_fork):
        warnings.warn(_errors.non_unique(trajectory.t_fork), stacklevel=2)
    if throw and trajectory.status != "completed":
        raise _errors.failure(solution)
    return solution


def read_inputs(system: System, inputs: object, t_start: float, t_end: float) -> tuple[Signal, ...]:
    """Return the signals of a run, or refuse `inputs`."""
    if inputs is None and system._m:
        raise ValueError(
            f"The system has m = {system._m} inputs (the columns of E and F), but `inputs` is "
            "missing. Pass `inputs=[...]` with a signal, a number or a function of t for each."
        )
    return () if inputs is None else system._signals(inputs, t_start, t_end)


def check_method(system: System, method: object) -> None:
    """Refuse what is no method, or none for this system."""
    if isinstance(method, Approximation):
        return
    if not isinstance(method, EventDriven):
        raise TypeError(f"`method` is {method!r}. Pass an instance, such as `lcsys.EventDriven()`.")
    if method.rule == "rcp" and method.sides0 is None:
        return
    if obstacle := system._rule_obstacle(method.rule):
        option = '`rule`="switch"' if method.rule == "switch" else "`sides0`"
        raise ValueError(
            f"{option} is not defined for this {type(system).__name__}, which has {obstacle}. "
            "Use the default, `lcsys.EventDriven()`."
        )
