"""Choose the method for each linear kind of system."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..._discrete import DiscreteSystem
from ..._errors import ConvergenceError
from ..._lifted.system import LiftedSystem
from ..._lifted.trajectory import LiftedTrajectory
from ..._linear.system import LinearSystem
from ..._results.solution import Solution
from ..._runs.simulate import read_inputs
from ..._runs.system import System
from ...signals import Signal
from ..arguments import Boundary, Guess
from ..shooting import shoot, trial_run
from .horizon import MAX_SIZE, Search


def _over_horizon(
    system: System, signals: tuple[Signal, ...], span: Any, boundary: Boundary, guess: Guess
) -> Solution | None:
    """Solve over the whole horizon; return None for a kind of system that cannot be."""
    if isinstance(system, LinearSystem):
        with np.errstate(all="ignore"):
            return Search(system, signals, np.array(span), boundary).run(guess)
    if isinstance(system, LiftedSystem):
        lift = system._lift(span[0], span[1], guess(np.array(span[:1]))[0], signals)
        if lift.system.n == system.n:  # no element has a memory

            def outer(inner: Solution | None) -> Solution | None:
                if inner is None:
                    return None
                return Solution(LiftedTrajectory(system, inner._trajectory, lift.readout), None)

            try:
                return outer(_over_horizon(lift.system, lift.signals, span, boundary, guess))
            except ConvergenceError as error:
                error.best = outer(error.best)
                raise
    return None


def solve_linear(
    system: System, t_start: float, t_end: float, boundary: Boundary, guess: Guess, inputs: Any
) -> Solution:
    """Solve over the whole horizon where that applies, and by shooting where not or if it fails."""
    if isinstance(system, DiscreteSystem):
        raise TypeError("`system` is in discrete time. Stack its steps and call `solve_lcp`.")
    if system.n + system.k > MAX_SIZE:
        raise ValueError(
            f"`system` has {system.n + system.k:,} states and pairs, but `solve_bvp` takes at most "
            f"{MAX_SIZE}. Reduce the model."
        )
    span = t_start, t_end
    signals = read_inputs(system, inputs, *span)
    starts, failures = [guess(np.array([t_start]))[0]], []
    try:
        if (solution := _over_horizon(system, signals, span, boundary, guess)) is not None:
            return solution
    except ConvergenceError as error:
        failures.append(error)
        if error.best is not None:
            starts.insert(0, error.best.events[0].x_before)
    given = None if inputs is None else signals
    run = partial(trial_run, system, span, given)
    try:
        with np.errstate(all="ignore"):
            return shoot(run, boundary, starts)
    except ConvergenceError as error:
        failures.append(error)
    best = min(failures, key=lambda error: (error.best is None, error.residual))
    raise ConvergenceError(
        f"No solution of the boundary-value problem was found: {failures[0]}. Check that the "
        "conditions can be met, or pass a `guess`. This error's `.best` holds the best iterate, "
        f"whose residual is {best.residual:.1e}.",
        best.best,
        best.residual,
    )
