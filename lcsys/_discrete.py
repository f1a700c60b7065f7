"""Linear complementarity systems in discrete time."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from . import _core
from ._exports import exported
from ._inputs.arguments import number
from ._inputs.drive import as_signals, listed_inputs
from ._inputs.signal import Signal
from ._linear.equations import Equations
from ._linear.parts import LinearParts
from ._results.residuals import Residuals, column_peaks
from ._results.trajectory import Samples
from ._rounding import TINY
from ._runs.methods import EventDriven
from ._stepping.audit import lawless, worst
from ._stepping.method import TimeStepping
from ._stepping.points import MOST_STEPS, Plan
from ._stepping.scheme import MOST_BREAKPOINTS, Report, Scheme, Steps, drive_of
from ._stepping.trajectory import SteppedTrajectory
from ._types import Floats, Ints
from ._validate import finite_array
from .signals import piecewise_linear

if TYPE_CHECKING:
    from ._runs.request import Request, Run

_LATEST = 2.0**46  # beyond, the inputs would take neighbouring integers for one instant
_SMALL = 50  # pairs, up to which D is taken as dense


@exported
class DiscreteSystem(LinearParts):
    """The system ``x[t + 1] = Ax + Bu + Ev``, ``y = Cx + Du + Fv``, at the integer times t.

    At each time, u and y obey the law of `LinearSystem`: ``lower <= u <= upper``, where ``y > 0``
    forces ``u = lower`` and ``y < 0`` forces ``u = upper``.

    Parameters
    ----------
    A : array_like, shape (n, n)
        How the next state depends on the state; n may be 0.
    B : array_like, shape (n, k)
        How it depends on u; k may be 0.
    C : array_like, shape (k, n)
        How y depends on the state.
    D : array_like, shape (k, k), optional
        How y depends on u; zero by default. With a P-matrix, every state has exactly one u.
    E : array_like, shape (n, m), optional
        How the next state depends on the inputs v; zero by default.
    F : array_like, shape (k, m), optional
        How y depends on the inputs; zero by default. Without `E` and `F`, m is 0.
    lower, upper : float or array_like of shape (k,), optional
        The bounds on u, which may be -inf and inf respectively.
    states : sequence of str, optional
        Names for the components of x, by which a `Solution` can be indexed.
    pairs : sequence of str, optional
        Names for the pairs.

    Raises
    ------
    TypeError, ValueError
        As for `LinearSystem`, whose attributes this class has too.

    Notes
    -----
    `simulate` takes a forward span between two integers, and no `method`. An input is a signal, a
    number, a function that is called at the integers, or a sequence with a value for each step. The
    solution holds its values from each integer to the next. Where u is not unique, the search for
    it starts from the last sides; where none is found, the run ends with the status "deadlock".

    Examples
    --------
    A queue gains 1 in each step and can serve 3. The idle capacity u keeps it from going negative:

    >>> import lcsys
    >>> queue = lcsys.DiscreteSystem(A=1, B=1, C=1, D=1, E=1, F=1)
    >>> solution = lcsys.simulate(queue, (0, 4), [5], inputs=[1 - 3])
    >>> solution.x, solution.u
    (array([[5., 3., 1., 0., 0.]]), array([[0., 0., 1., 2., 2.]]))
    """

    __slots__ = ()

    @property
    def _inner(self) -> NoReturn:
        """Refuse whatever asks for the system in continuous time that this one runs as."""
        raise TypeError(
            "`system` is a DiscreteSystem, but this needs one in continuous time. To see whether "
            "each step has exactly one solution, ask `lcsys.matrices` whether D is a P-matrix."
        )

    def _signals(self, inputs: object, t_start: float, t_end: float) -> tuple[Signal, ...]:
        """Return ``inputs=`` as signals, of which only the values at the integers count."""
        steps, entries = _steps(t_start, t_end), listed_inputs(inputs)
        if self._m == 1 < len(entries) and all(isinstance(entry, Real) for entry in entries):
            entries = [entries]
        entries = [
            _sampled(f"inputs[{i}]", entry, int(t_start), steps) for i, entry in enumerate(entries)
        ]
        return as_signals(entries, self._m, t_start, t_end)

    def _run(self, request: Request) -> Run:
        if request.method != EventDriven():
            raise ValueError(
                f"`method` is {request.method!r}, but a DiscreteSystem is iterated, one step "
                "for each unit of time. Leave `method` out."
            )
        _steps(request.t_start, request.t_end)
        return DiscreteTrajectory.of(Iteration(self, request))


def _steps(t_start: float, t_end: float) -> int:
    """Return the number of steps in a span."""
    whole = t_start.is_integer() and t_end.is_integer()
    if not (whole and -_LATEST < t_start <= t_end < _LATEST and t_end - t_start <= MOST_STEPS):
        raise ValueError(
            f"`t_span` is ({t_start:g}, {t_end:g}), but a DiscreteSystem runs forward from one "
            f"integer to another, for at most {MOST_STEPS:.0e} steps. Pass (0, N) for N steps."
        )
    return int(t_end - t_start)


def _sampled(name: str, entry: Any, start: int, steps: int) -> object:
    """Return a function or a sequence as a signal through its values, and all else as it is."""
    if isinstance(entry, Signal | str) or not (callable(entry) or np.iterable(entry)):
        return entry
    if steps > MOST_BREAKPOINTS:
        raise ValueError(
            f"`{name}` would need {steps:,} values, but the limit is {MOST_BREAKPOINTS:,}. Split "
            "`t_span`, or pass a signal from `lcsys.signals`."
        )
    if callable(entry):
        entry = [number(f"{name}({t})", entry(t)) for t in range(start, start + steps + 1)]
    values = finite_array(name, entry)
    if values.ndim != 1 or len(values) < max(steps, 1):
        raise ValueError(
            f"`{name}` has shape {values.shape}, but the run takes {steps} steps. Pass a value for "
            "each step, and if it matters to u and y, one more for the end."
        )
    values = values[: steps + 1]
    return piecewise_linear(start + np.arange(len(values)), values)


class Iteration(Scheme):
    """The steps of a discrete system."""

    system: DiscreteSystem

    def __init__(self, system: DiscreteSystem, request: Request) -> None:
        super().__init__(system, TimeStepping(1.0), request)
        self._equations = Equations.of(system._model)
        self._square, self._ordering = _arranged(self._equations.D)
        # A step of an input at the very end counts there, so the drive goes a little further.
        self._drive = drive_of(request, request.t_end + 0.5)

    def run(self, plan: Plan, progress: Report) -> Steps:
        """Step from x0."""
        model, x0 = self.system._model, self.request.x0
        D = self._square, self._ordering
        return Steps(*_core.step_discrete(model, self._drive, x0, *D, plan, progress))

    def output(self, samples: Samples) -> Floats:
        """Return y from the x, u and v of each sample."""
        return self._equations.output(samples.x, samples.u, samples.v)

    def residuals(self, old: Samples, new: Samples) -> Residuals:
        """Check each step, and the law at both of its ends."""
        equations, absolute = self._equations, self._equations.absolute()
        both = Samples(*map(np.concatenate, zip(old, new, strict=True)))
        # An input that is sampled only at its zeros shows its size between them.
        v = np.maximum(column_peaks(both.v), column_peaks(self.inputs(old.t + 1 / 3)))
        x, u = column_peaks(both.x), column_peaks(both.u)
        x_size, y_size = absolute.rate(x, u, v) + TINY, absolute.output(x, u, v) + TINY
        y, limits = self.output(both), (equations.lower, equations.upper)
        defect = np.abs(new.x - equations.rate(old.x, old.u, old.v))
        return Residuals(
            dynamics=worst(defect / x_size, np.abs(y - both.y) / y_size),
            bounds=worst(np.abs(both.u - np.clip(both.u, *limits)) / (u + TINY)),
            complementarity=worst(lawless(both.u, y, *limits) / y_size),
        )


def _arranged(D: Any) -> tuple[Any, Ints]:
    """Return D in the form that is quickest to factor, and the order of its pairs."""
    square, order = D, None
    if D.shape[0] > _SMALL:
        from scipy.sparse import csr_array

        from ._lcp.storage import arrange

        square, order = arrange(csr_array(D))
    elif not isinstance(D, np.ndarray):
        square = D.toarray()
    return square, np.ascontiguousarray(np.arange(D.shape[0]) if order is None else order, np.int32)


class DiscreteTrajectory(SteppedTrajectory):
    """All signals keep their values from each integer to the next."""

    kind = "discrete"

    def at(self, times: Floats) -> Samples:
        """Return all signals at times that are in the order of the run."""
        points, _ = self._scheme.points.locate(times, self._last)
        return super().at(self._scheme.points.times(points))._replace(t=times)

    @classmethod
    def _scheme_for(cls, data: dict[str, Any], request: Request) -> Scheme:
        return Iteration(data["system"], request)
