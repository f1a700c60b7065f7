"""Inputs that the solver follows exactly: sines, exponentials, polynomials, steps and pulses.

Signals add and scale, also with numbers, and are called like functions of time::

    mains = signals.sine(325.0, 50.0) + signals.sine(10.0, 150.0)
    clock = 0.2 + signals.pulse(3.1, 4e-6, rise=1e-9, fall=1e-9, period=1e-5)
    solution = lcsys.simulate(system, (0, 0.1), x0, inputs=[mains, clock])

At a jump, a signal has the value that follows it in time.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from . import _validate
from ._inputs import approximation as _approximation
from ._inputs import arguments as _arguments
from ._inputs import terms as _terms
from ._inputs.signal import Signal
from ._rounding import SAME_TIME as _SAME_TIME

__all__ = [
    "Signal",
    "constant",
    "exponential",
    "from_function",
    "piecewise_linear",
    "polynomial",
    "pulse",
    "sine",
    "step",
]


def constant(value: float) -> Signal:
    """Return the signal that is `value` at all times.

    Parameters
    ----------
    value : float
        The level.

    Returns
    -------
    Signal
    """
    return Signal._of(_arguments.number("value", value))


def sine(
    amplitude: float,
    frequency: float,
    *,
    phase: float = 0.0,
    damping: float = 0.0,
    delay: float | None = None,
) -> Signal:
    """Return ``amplitude * exp(-damping * t) * sin(2 * pi * frequency * t + phase)``.

    Parameters
    ----------
    amplitude : float
        The peak value, without damping.
    frequency : float
        Cycles in each unit of time: Hz, not rad/s.
    phase : float, optional
        In radians; ``pi / 2`` gives a cosine.
    damping : float, optional
        The rate at which the amplitude decays; it grows if this is negative.
    delay : float, optional
        If given, t counts from this time, and before it the signal holds its first value,
        ``amplitude * sin(phase)``. By default the formula holds at all times.

    Returns
    -------
    Signal
    """
    wave = _terms.Wave(
        0.0 - _arguments.number("damping", damping),
        _arguments.number("frequency", frequency),
        _arguments.number("phase", phase),
        None if delay is None else _arguments.number("delay", delay),
    )
    return Signal._of(0.0, (_arguments.number("amplitude", amplitude), wave))


def exponential(amplitude: float, rate: float, *, delay: float | None = None) -> Signal:
    """Return ``amplitude * exp(rate * t)``.

    Parameters
    ----------
    amplitude : float
        The value at t = 0, or at `delay`.
    rate : float
        Positive for growth; ``-1 / tau`` for decay with the time constant tau.
    delay : float, optional
        If given, t counts from this time, and before it the signal holds `amplitude`. So
        ``1 - exponential(1, -1 / tau, delay=2)`` rises from 0 towards 1 from t = 2 on.

    Returns
    -------
    Signal
    """
    start = None if delay is None else _arguments.number("delay", delay)
    wave = _terms.Wave(_arguments.number("rate", rate), 0.0, None, start)
    return Signal._of(0.0, (_arguments.number("amplitude", amplitude), wave))


def polynomial(coefficients: ArrayLike, *, origin: float = 0.0) -> Signal:
    """Return the sum of ``coefficients[j] * (t - origin) ** j``.

    Parameters
    ----------
    coefficients : array_like, shape (degree + 1,)
        The lowest power comes first, as in `numpy.polynomial`: ``[0, 2]`` is the ramp 2t.
    origin : float, optional
        The time that the powers count from. Choose it near a run that starts late.

    Returns
    -------
    Signal
    """
    term = _terms.Polynomial(
        _arguments.vector("coefficients", coefficients), _arguments.number("origin", origin)
    )
    return Signal._of(0.0, (1.0, term))


def step(amplitude: float = 1.0, *, delay: float = 0.0) -> Signal:
    """Return the signal that is 0 before the time `delay`, and `amplitude` from then on.

    Parameters
    ----------
    amplitude : float, optional
        The height of the step.
    delay : float, optional
        Its time.

    Returns
    -------
    Signal
    """
    term = _terms.Polyline(np.full(2, _arguments.number("delay", delay)), np.array([0.0, 1.0]))
    return Signal._of(0.0, (_arguments.number("amplitude", amplitude), term))


def pulse(
    amplitude: float,
    width: float,
    *,
    delay: float = 0.0,
    rise: float = 0.0,
    fall: float = 0.0,
    period: float | None = None,
) -> Signal:
    """Return a pulse from 0 to `amplitude` and back, once or periodically.

    Parameters
    ----------
    amplitude : float
        The height of the top. Add a number to the signal to move both levels.
    width : float
        How long the top lasts, without `rise` and `fall`, as in SPICE.
    delay : float, optional
        The time at which the first pulse begins. The signal is 0 before it.
    rise, fall : float, optional
        How long the straight edges last; 0 makes a jump.
    period : float, optional
        The time from the beginning of one pulse to that of the next, at least
        ``rise + width + fall``. By default there is one pulse.

    Returns
    -------
    Signal

    Examples
    --------
    A square wave between -1 and 1, and a sawtooth:

    >>> square = pulse(2.0, 0.5, period=1.0) - 1
    >>> sawtooth = pulse(1.0, 0.0, rise=1.0, period=1.0)
    >>> square([0.25, 0.75]), sawtooth([0.25, 1.75])
    (array([ 1., -1.]), array([0.25, 0.75]))
    """
    term = _terms.Pulse(
        _arguments.duration("width", width),
        _arguments.number("delay", delay),
        _arguments.duration("rise", rise),
        _arguments.duration("fall", fall),
        None if period is None else _arguments.number("period", period),
    )
    length = term.rise + term.width + term.fall
    if term.period is not None and (term.period <= 0 or term.period < length * (1 - _SAME_TIME)):
        raise ValueError(
            f"`period` is {term.period}, but must be positive and at least rise + width + fall = "
            f"{length}. Lengthen it, or leave it out for a single pulse."
        )
    return Signal._of(0.0, (_arguments.number("amplitude", amplitude), term))


def piecewise_linear(times: ArrayLike, values: ArrayLike) -> Signal:
    """Return straight lines through points, with the first value held before and the last after.

    Parameters
    ----------
    times : array_like, shape (points,)
        In ascending order. A repeated time is a step.
    values : array_like, shape (points,)
        The value at each time.

    Returns
    -------
    Signal

    Examples
    --------
    A ramp up to 5, and a drop back to 0 at t = 2:

    >>> piecewise_linear([0, 2, 2], [0, 5, 0])([1.0, 2.0])
    array([2.5, 0. ])
    """
    term = _terms.Polyline(_arguments.vector("times", times), _arguments.vector("values", values))
    if len(term.times) != len(term.values):
        raise ValueError(
            f"`times` has {len(term.times)} entries but `values` has {len(term.values)}. "
            "Pass one value for each time."
        )
    if (falls := np.flatnonzero(np.diff(term.times) < 0)).size:
        before, after = term.times[falls[0] : falls[0] + 2]
        raise ValueError(f"`times` falls from {before} to {after}. Sort the points by time.")
    return Signal._of(0.0, (1.0, term))


def from_function(
    function: Callable[[float], float],
    t_span: ArrayLike,
    *,
    rtol: float = _approximation.DEFAULT_RTOL,
    breakpoints: ArrayLike = (),
) -> Signal:
    """Approximate a function of time by piecewise polynomials, finding its jumps and kinks.

    `lcsys.simulate` does this to every plain function in ``inputs=``. Call it yourself to set the
    tolerance, to name breakpoints, or to reuse one approximation in many runs.

    Parameters
    ----------
    function : callable
        ``function(t)`` takes one float inside `t_span` and returns one real number. It must be
        bounded and piecewise smooth, and give the same value whenever it is given the same time.
    t_span : array_like, shape (2,)
        The interval, in either order. Outside it the signal holds the values at its ends, and a
        simulation that leaves it is refused.
    rtol : float, optional
        The error allowed, as a share of the function's largest magnitude; from 1e-14 to 1e-2.
        Allowed on top are the function's change over 100 rounding errors of t, and its own
        rounding noise, which is measured and may be up to ``1000 * rtol``.
    breakpoints : array_like, optional
        Times at which the function is known to jump or kink. Others are still looked for.

    Returns
    -------
    Signal
        Where the function is smooth, neighbouring pieces agree to rounding in their value and
        their first three derivatives.

    Raises
    ------
    ValueError
        If the function is not finite, is noisier than that, or would take over ten million
        calls. A cycle of a sine takes about 600, and so does a jump.

    Notes
    -----
    The function is only sampled. A feature that is narrower than a thousandth of `t_span` can be
    missed, unless its edges are among the `breakpoints`. Where the slope is infinite, as for a
    square root at 0, the function is taken as constant for about 1e-13 of the span.
    """
    if not callable(function):
        raise TypeError(f"`function` is {function!r:.60}. Pass a function of t, such as `np.tanh`.")
    span = _validate.time_span(t_span)
    tolerance = _arguments.number("rtol", rtol)
    if not 1e-14 <= tolerance <= 1e-2:
        raise ValueError(f"`rtol` is {tolerance:g}. Pass a value from 1e-14 to 1e-2.")
    known = _validate.finite_array("breakpoints", breakpoints).ravel()
    fit = _approximation.approximate("function", function, *span, rtol=tolerance, known=known)
    return Signal._of(0.0, (1.0, fit))
