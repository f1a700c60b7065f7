"""What the results of all models share: the run behind them, and how to read it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _errors, _validate
from .._linear.equations import Equations, apply
from .._linear.system import LinearSystem
from .._results.solution import Solution
from .._results.trajectory import Samples
from .._runs.methods import Approximation, EventDriven
from .._runs.simulate import simulate
from .._stepping.method import TimeStepping
from .._stored import Frozen
from .._types import ArrayLike, Bools, Floats
from ..signals import Signal
from .arguments import MODEL_NOISE

Method: TypeAlias = EventDriven | Approximation | None
_Array = TypeVar("_Array", bound=NDArray[Any])

_EXACT_STATES, _EXACT_PAIRS = 200, 1000  # beyond these each event is dear, and there are many
_DEFAULT_STEPS = 4000
_ACCEPTED_RESIDUAL = 1e-6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Frozen):
    """A model as a complementarity system, with the run that solves it."""

    system: LinearSystem
    x0: Floats
    inputs: tuple[Signal, ...]
    solution: Solution

    def _at(self, t: ArrayLike, name: str = "t", *, backward: bool = False) -> Samples:
        """Sample the run; each signal has the shape (*t.shape, components)."""
        end = self.solution.t_final
        given = _validate.finite_array(name, t)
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
        plant = Equations.of(self.system._model)
        sizes = plant.absolute()
        x, v = (
            np.abs(signal).reshape(samples.t.size, signal.shape[-1])
            for signal in (samples.x, samples.v)
        )
        terms = (apply(sizes.C, x) + apply(sizes.F, v)).reshape(samples.y.shape)
        fastest = np.abs(plant.A.diagonal()).max(initial=0.0)
        moment = self.solution.t_final / max(1.0, fastest * self.solution.t_final)
        # A regularised pair has both u and y off zero: it is held if u outweighs y within a moment.
        push = moment * (plant.C @ plant.B).diagonal() * samples.u
        held: Bools = samples.y <= MODEL_NOISE * terms + push
        return held

    def _summary(self) -> str:
        return f"{self.system.n} states"

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._summary()}, from 0 to {self.solution.t_final:g}>"


def times_last(signal: _Array) -> _Array:
    """Move the components of a sampled signal to its first axis, as users expect them."""
    return np.moveaxis(signal, -1, 0)


def linear_system(*matrices: Any, dense: bool, **options: Any) -> LinearSystem:
    """Build a system from the sparse matrices A to F, in dense form if `dense`."""
    given: list[Any] = [one.toarray() if dense and one is not None else one for one in matrices]
    return LinearSystem(*given, **options)


def solve(
    system: LinearSystem, x0: Floats, inputs: tuple[Signal, ...], end: float, method: Method
) -> dict[str, Any]:
    """Run a model from 0 to `end`, and return the fields that all results share.

    The default method is exact if the model is small and the run passes its check by residuals.
    """
    run = partial(simulate, system, (0.0, end), x0, inputs=inputs)
    if method is not None or not end:
        solution = run(method=EventDriven() if method is None else method)
    else:
        small = system.n <= _EXACT_STATES and system.k <= _EXACT_PAIRS
        exact = _checked(run(throw=False)) if small else None
        solution = exact or run(method=TimeStepping(end / _DEFAULT_STEPS))
    return {"system": system, "x0": x0, "inputs": inputs, "solution": solution}


def _checked(exact: Solution) -> Solution | None:
    """Return an exact run if it is sound, and otherwise warn that the model will be stepped."""
    if exact.success and exact.residuals().worst <= _ACCEPTED_RESIDUAL:
        return exact
    message = (
        f"The exact method could not solve this model, so it was solved in {_DEFAULT_STEPS:,} "
        "implicit Euler steps. For more accuracy, pass `method=lcsys.TimeStepping(dt)`."
    )
    _errors.warn(RuntimeWarning(message))
    return None
