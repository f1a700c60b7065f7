"""The entry point for many runs."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Never

from .. import _errors, _validate
from .._exports import exported
from .._results.solution import Solution
from .._runs.methods import Approximation, EventDriven
from .._runs.simulate import DEFAULT_METHOD
from .._runs.system import System
from .._sizes import read_count
from .._types import ArrayLike
from .arguments import read_sweeps
from .batch import Results, Settings
from .cautions import name_runs, summaries
from .dispatch import dispatch, require_executor


@exported
def simulate_many(
    systems: System | Iterable[System],
    t_span: ArrayLike,
    x0s: ArrayLike | Iterable[Any] | None,
    *,
    workers: int | None = None,
    executor: Any = None,
    t_eval: ArrayLike | None = None,
    inputs: Any = None,
    method: EventDriven | Approximation = DEFAULT_METHOD,
    throw: bool = True,
    progress: bool | None = None,
    **unknown: Never,
) -> list[Solution]:
    """Simulate many initial states, or many systems, in parallel.

    Each solution is bit for bit that of `simulate`, whatever the number of workers.

    Parameters
    ----------
    systems : system or sequence of systems
        One system for all runs, or one for each. They may differ in kind and size.
    t_span : array_like, shape (2,)
        The start and the end of every run.
    x0s : array_like of shape (n,) or (runs, n), or None
        One initial state for all runs, or a row for each. For n = 1, a list of numbers will do. A
        circuit also takes a mapping of names to values, or None for its own start at t = 0.
    workers : int, optional
        The number of threads; by default, of the processors that may be used. With an `executor`,
        the number of its workers, which only guides the size of the batches.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to run the batches. It is left open.
    t_eval : array_like, optional
        As for `simulate`, for every run.
    inputs : sequence, optional
        As for `simulate`, for every run.
    method : EventDriven, TimeStepping or Regularized, optional
        The method and its options.
    throw : bool, optional
        Whether a run that cannot reach its end raises, once all the others are done. If False, its
        solution is returned, with a `status` that tells why it stopped.
    progress : bool, optional
        Whether to show one bar for all runs; by default after a second, as for `simulate`.
    **unknown : object
        Refused, with advice on where the option belongs.

    Returns
    -------
    list of Solution
        One for each run, in order.

    Raises
    ------
    SimulationError
        That of the first run that cannot reach its end, if `throw` is True.
    Exception
        Whatever `throw` is, that of the first run that has no solution at all, as after a bad start
        or the loss of its worker. The other runs are done first.
    KeyboardInterrupt
        On Ctrl-C, which stops the runs under way.

    Warns
    -----
    NonUniqueWarning, SteppingWarning, NetlistWarning
        Once for each cause, naming the runs.

    Notes
    -----
    An exception that is raised after the runs have begun has two attributes: ``solutions``, the
    whole list with None where a run has no solution, and ``errors``, a dict from the index of each
    failed run to its exception.

    Examples
    --------
    A store that drains at unit rate, from three levels:

    >>> import lcsys
    >>> store = lcsys.LinearSystem(A=0, B=1, C=1, E=-1)
    >>> solutions = lcsys.simulate_many(store, (0, 3), [1, 2, 5], inputs=[1])
    >>> [solution.events.t.tolist() for solution in solutions]
    [[0.0, 1.0], [0.0, 2.0], [0.0]]
    """
    if unknown:
        raise TypeError(
            f"`{next(iter(unknown))}` is not an option of `simulate_many`, which takes workers, "
            "executor, t_eval, inputs, method, throw and progress. Settings such as rtol and "
            "max_step go in the method: `method=lcsys.EventDriven(max_step=0.1)`."
        )
    throw = _validate.flag("throw", throw)
    if progress is not None:
        progress = _validate.flag("progress", progress, "True, False or None")
    if workers is not None:
        workers = read_count("workers", workers, "workers", least=1)
    require_executor(executor)
    t_start, t_end = _validate.time_span(t_span)
    times = None if t_eval is None else _validate.output_times(t_eval, t_start, t_end)
    settings = Settings(t_start, t_end, method, times)
    sweeps = read_sweeps(systems, x0s, inputs, settings)

    results = Results.empty(sum(len(sweep.starts) for sweep in sweeps))
    try:
        dispatch(sweeps, settings, results, workers, executor, progress)
        _report(results, throw=throw)
    except BaseException as error:
        with suppress(AttributeError):
            error.solutions = results.solutions  # type: ignore[attr-defined]
            error.errors = dict(sorted(results.errors.items()))  # type: ignore[attr-defined]
        raise
    return results.solutions  # type: ignore[return-value]


def _report(results: Results, *, throw: bool) -> None:
    """Give the warnings of the runs, and raise the first of their errors."""
    total, errors = len(results.solutions), results.errors
    if throw:
        for index, solution in enumerate(results.solutions):
            if solution is not None and not solution.success:
                errors[index] = _errors.failure(solution)
    for warning in summaries(results.cautions, total):
        _errors.warn(warning)
    if errors:
        first = min(errors)
        errors[first].add_note(
            f"{name_runs(sorted(errors), total)} failed, and this is the error of run {first}. Its "
            "`.solutions` holds the results of all runs, and its `.errors` every failure."
        )
        raise errors[first]
