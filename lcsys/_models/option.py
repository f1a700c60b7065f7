"""The American option, as optimal stopping of a chain that mimics the Black-Scholes price."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._matrices import diagonal
from .._results.trajectory import Samples
from .._stepping.method import TimeStepping
from .._types import ArrayLike, Bools, Floats, Sparse
from . import arguments
from .result import Method, times_last
from .stopping import StoppingResult, optimal_stopping

_DEVIATIONS = 5.0  # of the log price at expiry, that the grid reaches beyond what matters
_SETTLED = 8  # layers in a deviation, beyond which the value has come to rest long before the end
_FINE = 0.7  # deviations around the strike within which the grid is nearly uniform
_FARTHEST_LIMIT = 7.0  # in log price from the strike; the grid follows no boundary beyond
_WIDEST = 150.0  # in log price, so that no product of two prices overflows
_NARROWEST = 1e-8  # deviation of the log price, below which rounding blurs the grid
_FEWEST_POINTS, _MOST_POINTS = 11, 20_000
_SIGNS = {"call": 1.0, "put": -1.0}


class _Contract(NamedTuple):
    sign: float  # 1 for a call, -1 for a put
    strike: float
    rate: float
    dividend: float

    def payoff(self, spots: ArrayLike) -> Floats:
        return np.maximum(self.sign * (np.asarray(spots, np.float64) - self.strike), 0.0)

    def carry(self, spots: Floats) -> Floats:
        """Return what it costs per unit of time to put off exercise in the money."""
        return self.sign * (self.dividend * spots - self.rate * self.strike)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OptionResult(StoppingResult):
    """The price and the exercise boundary that `american_option` found.

    The states of `value` and `stop` are the prices `spots` of the underlying.

    Attributes
    ----------
    system : LinearSystem
        Its x is the option's value at `spots`, and its time is the time to expiry.
    x0, inputs : ndarray, tuple of Signal
        What `simulate` takes with `system`. The first input is the constant 1.
    solution : Solution
        The run, with its events.
    price : float
        The value at the spot, at time 0.
    spots : ndarray, shape (points,)
        The grid, in increasing order. The strike is on it.
    kind : str
        "put" or "call".
    strike, rate, dividend : float
        As given.
    """

    price: float
    spots: Floats
    kind: str
    strike: float
    rate: float
    dividend: float

    @property
    def _contract(self) -> _Contract:
        return _Contract(_SIGNS[self.kind], self.strike, self.rate, self.dividend)

    def _exercised(self, samples: Samples) -> Bools:
        contract = self._contract
        gains = (contract.payoff(self.spots) > 0) & (contract.carry(self.spots) > 0)
        return self._held(samples) & gains

    def stop(self, t: ArrayLike = 0.0) -> Bools:
        """Tell at which of `spots` early exercise is better than waiting.

        Parameters
        ----------
        t : float or array_like, optional
            Times from 0 to expiry.

        Returns
        -------
        ndarray of bool, shape (points, *t.shape)
        """
        return times_last(self._exercised(self._at(t, backward=True)))

    def boundary(self, t: ArrayLike = 0.0) -> Floats:
        """Return the highest price at which to exercise a put, or the lowest for a call.

        It is interpolated between the points of the grid, and NaN if none of them is exercised.

        Parameters
        ----------
        t : float or array_like, optional
            Times from 0 to expiry.

        Returns
        -------
        ndarray, shape t.shape
        """
        contract, samples = self._contract, self._at(t, backward=True)
        inward = slice(None, None, int(contract.sign))  # from out of the money to deep in it
        spots, exercised = self.spots[inward], self._exercised(samples)[..., inward]
        first = exercised.argmax(axis=-1)
        push = np.take_along_axis(samples.u[..., inward], first[..., None], axis=-1)[..., 0]
        # The value leaves the payoff along a parabola. So as the boundary crosses the cell around
        # a point, u there goes linearly from zero to the whole cost of waiting.
        carry = np.where(exercised.any(axis=-1), contract.carry(spots[first]), np.nan)
        share = np.clip(push / carry, 0.0, 1.0)
        edges = np.concatenate([spots[:1], (spots[1:] + spots[:-1]) / 2, spots[-1:]])
        boundary: Floats = share * edges[first] + (1 - share) * edges[first + 1]
        return boundary

    def __repr__(self) -> str:
        return f"<OptionResult: {self.kind}, price {self.price:.6g}, on {len(self.spots)} points>"


def american_option(
    spot: float,
    strike: float,
    expiry: float,
    *,
    rate: float,
    volatility: float,
    dividend: float = 0.0,
    kind: str = "put",
    points: int = 801,
    method: Method = None,
) -> OptionResult:
    """Price an American put or call in the Black-Scholes model, by `optimal_stopping`.

    The underlying becomes a Markov chain with the same drift and variance, on a grid that is
    finest at the strike. The error of the grid falls with the square of `points`.

    Parameters
    ----------
    spot, strike : float
        The price of the underlying at time 0, and that at which the holder may trade it.
    expiry : float
        The time at which the option ends.
    rate : float
        The riskless rate, continuously compounded; 0.05 is 5 % per unit of time.
    volatility : float
        The standard deviation of the log price over a unit of time.
    dividend : float, optional
        The continuous yield of the underlying.
    kind : {"put", "call"}, optional
        The right to sell, or to buy.
    points : int, optional
        The size of the grid, from 11 to 20,000.
    method : EventDriven, TimeStepping or Regularized, optional
        By default Crank-Nicolson, in as many steps as there are points; implicit Euler if the
        option is as good as perpetual, where Crank-Nicolson would ring.

    Returns
    -------
    OptionResult
        With ``price``, ``boundary(t)``, and ``value(t)`` and ``stop(t)`` on the grid ``spots``.

    Examples
    --------
    >>> from lcsys import models
    >>> put = models.american_option(100, 100, 1, rate=0.05, volatility=0.2)
    >>> print(f"{put.price:.3f}, exercised below {put.boundary():.1f}")
    6.090, exercised below 80.9
    """
    if not isinstance(kind, str) or kind not in _SIGNS:
        raise ValueError(f'`kind` is {kind!r}. Pass "put" or "call".')
    spot = arguments.positive("spot", spot)
    contract = _Contract(
        _SIGNS[kind],
        arguments.positive("strike", strike),
        arguments.finite("rate", rate),
        arguments.finite("dividend", dividend),
    )
    end, sigma = arguments.positive("expiry", expiry), arguments.positive("volatility", volatility)
    spots = _grid(contract, spot, sigma, end, _count(points))
    if method is None:
        settled = sigma * math.sqrt(end) > _SETTLED * _layer(contract, sigma)
        method = TimeStepping(end / len(spots), theta=1.0 if settled else 0.5)

    # The chain halts at both ends. The drift of the payoff there is made up for as a reward.
    payoff, drift = contract.payoff(spots), contract.rate - contract.dividend
    reward = np.where(payoff > 0, contract.sign * drift * spots, 0.0)
    reward[1:-1] = 0.0
    chain = _generator(spots / contract.strike, drift, sigma)
    run = optimal_stopping(chain, payoff, end, discount=contract.rate, reward=reward, method=method)
    return OptionResult(
        **vars(run),
        price=_value_at_spot(contract, spot, spots, run.solution.x_final),
        spots=spots,
        kind=kind,
        strike=contract.strike,
        rate=contract.rate,
        dividend=contract.dividend,
    )


def _count(points: object) -> int:
    count = arguments.finite("points", points)
    if not (_FEWEST_POINTS <= count <= _MOST_POINTS and count.is_integer()):
        raise ValueError(
            f"`points` is {points!r}. "
            f"Pass a whole number from {_FEWEST_POINTS} to {_MOST_POINTS:,}."
        )
    return int(count)


def _grid(
    contract: _Contract, spot: float, volatility: float, expiry: float, points: int
) -> Floats:
    """Return prices around the strike, the spot and the exercise boundary at expiry."""
    marks = [0.0, math.log(spot) - math.log(contract.strike)]
    if contract.rate * contract.dividend > 0:
        limit = math.log(contract.rate / contract.dividend)
        if 0 < contract.sign * limit < _FARTHEST_LIMIT:
            marks.append(limit)
    deviation = volatility * math.sqrt(expiry)
    travel = abs(contract.rate - contract.dividend) * expiry
    margin = _DEVIATIONS * deviation + deviation * deviation / 2 + travel
    low, high = min(marks) - margin, max(marks) + margin
    if not (high - low <= _WIDEST and deviation >= _NARROWEST):
        raise ValueError(
            f"The log price has a deviation of {deviation:g} at expiry and spans {high - low:g}, "
            "which no grid resolves. Give `volatility`, `rate` and `dividend` as fractions (0.2 "
            "for 20 %), in the unit of time of `expiry`."
        )
    fine = min(_FINE * deviation + travel, _layer(contract, volatility))
    start, stop = math.asinh(low / fine), math.asinh(high / fine)
    step = (stop - start) / (points - 2)  # one to spare, for the shift that hits the strike
    logs = fine * np.sinh(step * (np.arange(points) + math.floor(start / step)))
    spots: Floats = contract.strike * np.exp(logs)
    return spots


def _layer(contract: _Contract, volatility: float) -> float:
    """Return the width of log prices over which the value fades beside the stopping region.

    It is finite, whatever the expiry, if the drift leads away from a region that starts at the
    strike and has no other edge.
    """
    gain, loss = contract.rate, contract.dividend
    if contract.sign > 0:
        gain, loss = loss, gain
    return volatility**2 / (2 * (gain - loss)) if gain > max(loss, 0.0) else math.inf


def _generator(spots: Floats, drift: float, volatility: float) -> Sparse:
    """Return jumps to both neighbours with the mean and the variance of the price's motion.

    Where that would take a negative rate, the variance is raised just enough.
    """
    below, above = np.diff(spots)[:-1], np.diff(spots)[1:]
    mean = drift * spots[1:-1]
    variance = np.max([(volatility * spots[1:-1]) ** 2, mean * above, -mean * below], axis=0)
    up = np.pad((variance + mean * below) / (above * (above + below)), 1)
    down = np.pad((variance - mean * above) / (below * (above + below)), 1)
    identity = diagonal(np.ones(len(spots)))
    step = identity[1:] - identity[:-1]  # row i leads from point i to the next
    rates = identity[:, :-1] @ diagonal(up[:-1])
    generator: Sparse = (rates - identity[:, 1:] @ diagonal(down[1:])) @ step
    return generator


def _value_at_spot(contract: _Contract, spot: float, spots: Floats, values: Floats) -> float:
    """Interpolate by the cubic through the four nearest points."""
    first = np.clip(spots.searchsorted(spot) - 2, 0, len(spots) - 4)
    near = slice(first, first + 4)
    cubic = np.polynomial.Polynomial.fit(spots[near], values[near], 3)
    return max(float(cubic(spot)), float(contract.payoff(spot)))
