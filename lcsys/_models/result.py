"""What the results of all models share: the run behind them, and how to read it."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _errors, _validate
from .._linear import LinearSystem
from .._methods import Approximation, EventDriven
from .._simulate import simulate
from .._solution import Solution
from .._stepping.method import TimeStepping
from .._trajectory import Samples
from .._types import ArrayLike, Bools, Floats
from ..signals import Signal

Method: TypeAlias = EventDriven | Approximation | None
_Array = TypeVar("_Array", bound=NDArray[Any])

_FORMAT = 1
_EXACT_STATES, _EXACT_PAIRS = 200, 1000  # beyond these each event is dear, and there are many
_DEFAULT_STEPS = 4000
_ACCEPTED_RESIDUAL = 1e-6
_TIE = 1e-12  # the share of its terms within which y counts as zero


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A model as a complementarity system, with the run that solves it."""

    system: LinearSystem
    x0: Floats
    inputs: tuple[Signal, ...]
    solution: Solution

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def _at(self, t: ArrayLike, name: str = "t", *, backward: bool = False) -> Samples:
        """Sample the run; each signal has the shape (*t.shape, components)."""
        end = self.solution.t_final
        given = _validate.require_finite(name, _validate.real_array(name, t))
        outside = (given < 0) | (given > end)
        if outside.any():
            raise ValueError(
                f"`{name}` holds {given[outside][0]}, but the model was solved from 0 to {end}. "
                "Stay within that range, or solve it over a longer one."
            )
        times, order = np.unique(end - given if backward else given, return_inverse=True)
        order = order.reshape(given.shape)
        return Samples(*(signal[order] for signal in self.solution._trajectory.at(times)))

    def _held(self, samples: Samples) -> Bools:
        """Tell where y = 0 in a system without D, by whichever method it was run."""
        A, C, F = self.system.A, self.system.C, self.system.F
        terms = apply(abs(C), np.abs(samples.x)) + apply(abs(F), np.abs(samples.v))
        fastest = np.abs(A.diagonal()).max(initial=0.0)
        moment = self.solution.t_final / max(1.0, fastest * self.solution.t_final)
        # A regularised pair has both u and y off zero: it is held if u outweighs y within a moment.
        push = moment * (C @ self.system.B).diagonal() * samples.u
        held: Bools = samples.y <= _TIE * terms + push
        return held

    def _summary(self) -> str:
        return f"{self.system.n} states"

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._summary()}, from 0 to {self.solution.t_final:g}>"

    def __getstate__(self) -> dict[str, Any]:
        return {"version": _FORMAT} | {one.name: getattr(self, one.name) for one in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        _validate.require_version(type(self).__name__, state, _FORMAT)
        vars(self).update({one.name: state[one.name] for one in fields(self)})
        self.__post_init__()


def apply(matrix: Any, signal: Floats) -> Floats:
    """Multiply each sample of `signal`, whose components are along its last axis, by `matrix`."""
    times = signal.shape[:-1]
    flat = signal.reshape(int(np.prod(times)), signal.shape[-1])
    product: Floats = (matrix @ flat.T).T.reshape(*times, matrix.shape[0])
    return product


def times_last(signal: _Array) -> _Array:
    """Move the components of a sampled signal to its first axis, as users expect them."""
    return np.moveaxis(signal, -1, 0)


def linear_system(*matrices: Any, dense: bool, **options: Any) -> LinearSystem:
    """Build a system from the sparse matrices A to F, in dense form if `dense`."""
    given: list[Any] = [one.toarray() if dense and one is not None else one for one in matrices]
    return LinearSystem(*given, **options)


def solve(
    system: LinearSystem, x0: Floats, inputs: tuple[Signal, ...], end: float, method: Method
) -> tuple[LinearSystem, Floats, tuple[Signal, ...], Solution]:
    """Run a model from 0 to `end`, and return the fields that all results share.

    The default method is exact if the model is small and the run passes its check by residuals.
    """
    run = partial(simulate, system, (0.0, end), x0, inputs=inputs)
    if method is not None or not end:
        return system, x0, inputs, run(method=EventDriven() if method is None else method)
    if system.n <= _EXACT_STATES and system.k <= _EXACT_PAIRS:
        solution = run(throw=False)
        if solution.success and solution.residuals().worst <= _ACCEPTED_RESIDUAL:
            return system, x0, inputs, solution
        message = (
            f"The exact method could not solve this model, so it was solved in {_DEFAULT_STEPS:,} "
            "implicit Euler steps. For more accuracy, pass `method=lcsys.TimeStepping(dt)`."
        )
        _errors.warn(RuntimeWarning(message))
    return system, x0, inputs, run(method=TimeStepping(end / _DEFAULT_STEPS))
