"""Optimal stopping of a Markov chain."""

from __future__ import annotations

import numpy as np

from .._matrices import diagonal
from .._types import ArrayLike, Bools, Floats, MatrixLike
from .._validate import is_sparse
from . import arguments
from .profiles import Varying, as_inputs, profile
from .result import Method, Result, linear_system, solve, times_last


class ValueResult(Result):
    """A result whose state is a value function, and whose run goes back from the horizon."""

    def value(self, t: ArrayLike = 0.0) -> Floats:
        """Return the best expected payoff from each state, in the money of time t.

        Parameters
        ----------
        t : float or array_like, optional
            Times from 0 to the horizon.

        Returns
        -------
        ndarray, shape (states, *t.shape)
        """
        return times_last(self._at(t, backward=True).x)


class StoppingResult(ValueResult):
    """The value function and the stopping region that `optimal_stopping` found.

    Attributes
    ----------
    system : LinearSystem
        Its x is the value, and its time is the time left until the horizon.
    x0, inputs : ndarray, tuple of Signal
        What `simulate` takes with `system`. The first input is the constant 1.
    solution : Solution
        The run, with its events.
    """

    def stop(self, t: ArrayLike = 0.0) -> Bools:
        """Tell in which states it is optimal to stop: the value is then the payoff.

        Parameters
        ----------
        t : float or array_like, optional
            Times from 0 to the horizon.

        Returns
        -------
        ndarray of bool, shape (states, *t.shape)
        """
        return times_last(self._held(self._at(t, backward=True)))


def optimal_stopping(
    generator: MatrixLike,
    payoff: Varying,
    horizon: float,
    *,
    terminal: ArrayLike | None = None,
    discount: ArrayLike = 0.0,
    reward: Varying = 0.0,
    method: Method = None,
) -> StoppingResult:
    """Find when to stop a continuous-time Markov chain for the highest expected payoff.

    The value obeys ``-V' = (generator - discount) V + reward + u`` and
    ``0 <= V - payoff ⟂ u >= 0``, back from the horizon [1]_.

    Parameters
    ----------
    generator : array_like or sparse, shape (n, n)
        The rate of transition from state i to state j at [i, j]; each row sums to zero.
    payoff : array_like of shape (n,), or function of t
        What stopping pays in each state. Entries may be signals or functions of t.
    horizon : float
        The time at which the chain ends.
    terminal : array_like, shape (n,), optional
        What each state pays at the horizon; by default `payoff`. Where it is less, one stops at
        the last moment, so the value there is the larger of the two.
    discount : float or array_like of shape (n,), optional
        The rate of discount, per unit of time.
    reward : array_like of shape (n,), or function of t, optional
        What each state pays per unit of time until the stop; a cost is negative.
    method : EventDriven, TimeStepping or Regularized, optional
        By default exact up to 200 states, and 4,000 implicit Euler steps beyond.

    Returns
    -------
    StoppingResult
        With ``value(t)`` and ``stop(t)``.

    References
    ----------
    .. [1] Schumacher, "Complementarity systems in optimization", 2004, section 2.6.

    Examples
    --------
    An offer of 1 rises to 3 at rate 1. It pays to wait for that:

    >>> from lcsys import models
    >>> sale = models.optimal_stopping([[-1, 1], [0, 0]], [1, 3], 2, discount=0.5)
    >>> sale.value().round(4), sale.stop()
    (array([1.9502, 3.    ]), array([False,  True]))
    """
    A = arguments.discounted_generator(generator, discount)
    n, end = A.shape[0], arguments.positive("horizon", horizon, or_zero=True)
    inputs, (paid, earned) = as_inputs(
        profile("payoff", payoff, n, "state", end, backward=True),
        profile("reward", reward, n, "state", end, backward=True),
    )
    x0 = paid @ np.array([signal(0.0) for signal in inputs])
    if terminal is not None:
        x0 = np.maximum(x0, arguments.each("terminal", terminal, n, "state"))
    identity = diagonal(np.ones(n))
    matrices = A, identity, identity, None, earned, -paid
    system = linear_system(*matrices, dense=not is_sparse(generator))
    return StoppingResult(**solve(system, x0, inputs, end, method))
