"""Optimal retention of tokens whose number follows a Markov chain."""

from __future__ import annotations

import numpy as np

from .._matrices import diagonal
from .._types import ArrayLike, Bools, Longs, MatrixLike
from .._validate import is_sparse
from . import arguments
from .profiles import Varying, as_inputs, profile
from .result import Method, linear_system, solve, times_last
from .stopping import ValueResult


class RetentionResult(ValueResult):
    """The value function and the policy that `optimal_retention` found.

    Attributes
    ----------
    system : LinearSystem
        Its x is the value, and its time is the time left. Pair i is the sale of token i + 1.
    x0, inputs : ndarray, tuple of Signal
        What `simulate` takes with `system`. The first input is the constant 1.
    solution : Solution
        The run, with its events.
    """

    def sell(self, t: ArrayLike = 0.0) -> Bools:
        """Tell for each number of tokens whether it is optimal to sell one.

        Parameters
        ----------
        t : float or array_like, optional
            Times from 0 to the horizon.

        Returns
        -------
        ndarray of bool, shape (n + 1, *t.shape)
        """
        held = times_last(self._held(self._at(t, backward=True)))
        return np.insert(held, 0, False, axis=0)

    def retained(self, t: ArrayLike = 0.0) -> Longs:
        """Return for each number of tokens how many are left after all optimal sales.

        Parameters
        ----------
        t : float or array_like, optional
            Times from 0 to the horizon.

        Returns
        -------
        ndarray of int, shape (n + 1, *t.shape)
        """
        kept = np.where(self.sell(t).T, 0, np.arange(self.system.n, dtype=np.int64)).T
        return np.maximum.accumulate(kept, axis=0)


def optimal_retention(
    generator: MatrixLike,
    terminal: ArrayLike,
    horizon: float,
    *,
    price: Varying = 1.0,
    discount: ArrayLike = 0.0,
    method: Method = None,
) -> RetentionResult:
    """Find how many tokens to keep, if their number changes at random and any can be sold.

    State i is the possession of i tokens, from 0 to n. The value obeys
    ``-V' = (generator - discount) V + u`` and ``0 <= V[i] - V[i - 1] - price ⟂ u[i] >= 0`` for
    i >= 1, back from the horizon [1]_.

    Parameters
    ----------
    generator : array_like or sparse, shape (n + 1, n + 1)
        The rate of transition from state i to state j at [i, j]; each row sums to zero.
    terminal : array_like, shape (n + 1,)
        What each state pays at the horizon. The value there includes any last sales.
    horizon : float
        The time at which the chain ends.
    price : float, array_like of shape (n,), or function of t, optional
        What a sale pays; entry i is for the sale that leaves i tokens. Entries may be signals or
        functions of t.
    discount : float or array_like of shape (n + 1,), optional
        The rate of discount, per unit of time.
    method : EventDriven, TimeStepping or Regularized, optional
        By default exact up to 200 states, and 4,000 implicit Euler steps beyond.

    Returns
    -------
    RetentionResult
        With ``value(t)``, ``sell(t)`` and ``retained(t)``.

    References
    ----------
    .. [1] Schumacher, "Complementarity systems in optimization", 2004, section 2.7.

    Examples
    --------
    One fish breeds at rate 1, in a bowl that holds two. So sell the second at once:

    >>> from lcsys import models
    >>> bowl = models.optimal_retention([[0, 0, 0], [0, -1, 1], [0, 0, 0]], 0, 3)
    >>> bowl.value().round(4), bowl.retained()
    (array([0., 4., 5.]), array([0, 1, 1]))
    """
    A = arguments.discounted_generator(generator, discount)
    n, end = A.shape[0] - 1, arguments.positive("horizon", horizon, or_zero=True)
    if n < 0:
        raise ValueError("`generator` is empty. Give it at least the state with no tokens.")
    prices = profile("price", price, n, "token", end, backward=True)
    inputs, (paid,) = as_inputs(prices)
    x0 = arguments.each("terminal", terminal, n + 1, "state")
    for i, last_price in enumerate(paid @ np.array([signal(0.0) for signal in inputs])):
        x0[i + 1] = max(x0[i + 1], x0[i] + last_price)
    identity = diagonal(np.ones(n + 1))
    matrices = A, identity[:, 1:], identity[1:] - identity[:-1], None, None, -paid
    system = linear_system(*matrices, dense=not is_sparse(generator))
    return RetentionResult(**solve(system, x0, inputs, end, method))
