"""The advertising model of Vidale and Wolfe, whose optimal effort has a singular arc."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._bvp.nonlinear.mesh import NODES, TO_LEGENDRE, Mesh
from .._bvp.nonlinear.trajectory import CollocatedTrajectory
from .._errors import ConvergenceError
from .._nonlinear.general import NonlinearSystem
from .._results.solution import Solution
from .._rounding import SAME_TIME
from .._types import ArrayLike, Floats
from . import arguments
from .result import Result

_ACCEPTED_RESIDUAL = 1e-9
_MOST_SLIP = 1e-6  # the most that the rounding of the junction times may add to it
_SETTLED = 40  # time constants, after which an exponential is below rounding


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VidaleWolfeResult(Result):
    """The optimal campaign that `vidale_wolfe` found.

    Attributes
    ----------
    system : NonlinearSystem
        The optimality conditions. Its x is the share and the costate, its u is the effort, and
        its y is ``c - costate * (1 - share)``. It is ill-posed as an initial-value problem.
    x0, inputs : ndarray, tuple
        The share and the costate at the start; there are no inputs.
    solution : Solution
        The optimal motion of `system`. The singular arc is the mode ``(0,)``.
    profit : float
        The integral of ``share - c * effort``.
    """

    system: NonlinearSystem  # type: ignore[assignment]
    profit: float

    @property
    def junctions(self) -> Floats:
        """The times at which the effort changes, in order: at most two."""
        return self.solution.events.t[1:]

    def share(self, t: ArrayLike) -> Floats:
        """Return the market share.

        Parameters
        ----------
        t : float or array_like
            Times from 0 to `t_final`.

        Returns
        -------
        ndarray, shape t.shape
        """
        return self._at(t).x[..., 0][()]

    def effort(self, t: ArrayLike) -> Floats:
        """Return the advertising effort; at a junction, that which follows it.

        Parameters
        ----------
        t : float or array_like
            Times from 0 to `t_final`.

        Returns
        -------
        ndarray, shape t.shape
        """
        return self._at(t).u[..., 0][()]

    def costate(self, t: ArrayLike) -> Floats:
        """Return what a further unit of share would add to the profit that is still to come.

        Parameters
        ----------
        t : float or array_like
            Times from 0 to `t_final`.

        Returns
        -------
        ndarray, shape t.shape
        """
        return self._at(t).x[..., 1][()]

    def _summary(self) -> str:
        return f"profit {self.profit:.6g}"


def vidale_wolfe(a: float, c: float, x0: float, t_final: float) -> VidaleWolfeResult:
    """Find the advertising effort that earns the most.

    Maximise the integral of ``x - c u`` from 0 to `t_final`, where the market share obeys
    ``x' = -a x + (1 - x) u`` and the effort u lies between 0 and 1 [1]_.

    Parameters
    ----------
    a : float
        The rate at which the share decays; positive.
    c : float
        The cost of a unit of effort; positive.
    x0 : float
        The share at the start, from 0 to 1.
    t_final : float
        The horizon; zero or positive.

    Returns
    -------
    VidaleWolfeResult
        With ``profit``, ``junctions``, ``share(t)``, ``effort(t)`` and ``costate(t)``.

    Raises
    ------
    ConvergenceError
        If rounding keeps the result from meeting the optimality conditions.

    Notes
    -----
    The share goes to ``1 - sqrt(a c)`` as fast as it can, stays there on a singular arc, and is
    left to decay before the end. There is no such arc if the horizon is too short, or if it would
    take an effort above 1. With ``a c >= 1``, advertising never pays.

    References
    ----------
    .. [1] Schumacher, "Complementarity systems in optimization", 2004, section 2.3.

    Examples
    --------
    >>> from lcsys import models
    >>> campaign = models.vidale_wolfe(0.5, 0.5, 0.1, 5)
    >>> campaign.junctions.round(6)
    array([0.81585 , 3.613706])
    >>> campaign.effort([0, 2, 5])
    array([1. , 0.5, 0. ])
    """
    a, c = arguments.positive("a", a), arguments.positive("c", c)
    x0, end = arguments.finite("x0", x0), arguments.positive("t_final", t_final, or_zero=True)
    if not 0 <= x0 <= 1:
        raise ValueError(f"`x0` is {x0}. Pass a market share from 0 to 1.")
    system = NonlinearSystem(
        lambda t, x, u: [(1 - x[0]) * u[0] - a * x[0], (a + u[0]) * x[1] - 1],
        lambda t, x, u: [c - x[1] * (1 - x[0])],
        2,
        1,
        upper=1.0,
        states=["share", "costate"],
        pairs=["effort"],
    )
    market = _Market(a, c, x0, end)
    mesh, profit = market.motion(*market.plan())
    solution = Solution(CollocatedTrajectory(system, mesh), None)
    result = VidaleWolfeResult(
        system=system, x0=solution(0.0), inputs=(), solution=solution, profit=profit
    )
    residual = solution.residuals().worst
    # A junction is known only to the rounding of its time, in which the state moves on.
    if not residual <= _ACCEPTED_RESIDUAL + min(SAME_TIME * end * (1 + a), _MOST_SLIP):
        raise ConvergenceError(
            f"The campaign misses the optimality conditions by {residual:.1e}, as its time scales "
            "are too far apart for floating-point numbers. Shorten `t_final`.",
            result,
            residual,
        )
    return result


def _relax(value: float, target: float, decay: Any) -> Any:
    """Return where an exponential is after `decay` time constants, without cancellation."""
    return value * np.exp(-decay) - target * np.expm1(-decay)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    """Return the first float at which `function` is not positive, or `high`; it falls once."""
    if function(low) <= 0:
        return low
    while low < (middle := low + (high - low) / 2) < high:
        low, high = (middle, high) if function(middle) > 0 else (low, middle)
    return high


class _Market(NamedTuple):
    """The closed forms. The effort can rise only above the singular share, and fall only below."""

    a: float
    c: float
    x0: float
    end: float

    def share(self, start: float, effort: float, elapsed: Any) -> Any:
        """Return the share after a constant effort."""
        rate = self.a + effort
        return _relax(start, effort / rate, rate * elapsed)

    def costate(self, final: float, effort: float, left: Any) -> Any:
        """Return the costate before a constant effort."""
        rate = self.a + effort
        return _relax(final, 1 / rate, rate * left)

    def arrival(self, start: float, effort: float, share: float) -> float:
        """Return how long a constant effort takes to reach a share on its way; maybe for ever."""
        rate = self.a + effort
        gap = share - effort / rate
        ratio = (start - share) / gap if gap else math.inf
        return math.log1p(ratio) / rate if ratio >= 0 else math.inf

    def stop(self, since: float, start: float) -> float:
        """Return when to end the full effort that has a share of `start` at the time `since`."""

        def gain(t: float) -> float:
            room = 1 - self.share(start, 1.0, t - since)
            return float(self.costate(0.0, 0.0, self.end - t) * room - self.c)

        return _root(gain, since, self.end)

    def plan(self) -> tuple[list[float], list[float]]:
        """Return the efforts of the arcs, of which some may be empty, and the times between."""
        a, c, x0, end = self
        room = math.sqrt(a * c)
        if room >= 1:
            return [0.0], []
        singular, leave = 1 - room, end + math.log1p(-room) / a
        holding, approach = a * singular / room, float(x0 < singular)
        reach = self.arrival(x0, approach, singular)
        if reach < leave and holding <= 1:
            return [approach, holding, 0.0], [reach, leave]
        if x0 <= singular:
            return [1.0, 0.0], [self.stop(0.0, x0)]
        return ([0.0, 1.0, 0.0], self.burst(singular, reach)) if reach < leave else ([0.0], [])

    def burst(self, singular: float, latest: float) -> list[float]:
        """Return the ends of a full effort that cannot keep the share from falling."""

        def stop(t: float) -> float:
            crossing = t + self.arrival(self.share(self.x0, 0.0, t), 1.0, singular)
            return self.stop(min(crossing if t < latest else t, self.end), singular)

        def loss(t: float) -> float:
            off = stop(t)
            costate = self.costate(self.costate(0.0, 0.0, self.end - off), 1.0, off - t)
            return float(self.c - costate * (1 - self.share(self.x0, 0.0, t)))

        on = _root(loss, 0.0, latest)
        return [on, stop(on)]

    def motion(self, efforts: list[float], between: list[float]) -> tuple[Mesh, float]:
        """Return the share, the costate and the effort under a plan, and its profit."""
        edges = np.array([0.0, *between, self.end])
        kept = np.flatnonzero(np.diff(edges) > 0) if self.end else np.array([len(between)])
        edges, u = np.append(edges[kept], self.end), np.array(efforts)[kept]
        lengths, rates = np.diff(edges), self.a + u
        shares, costates = [self.x0], [0.0]
        for i in range(len(u)):
            shares.append(self.share(shares[-1], u[i], lengths[i]))
            costates.insert(0, self.costate(costates[0], u[-1 - i], lengths[-1 - i]))

        cells = [_cell_starts(decay) for decay in rates * lengths]
        arc = np.repeat(np.arange(len(u)), [len(starts) for starts in cells])
        sides = ((u == 1).astype(np.int8) - (u == 0))[:, None]
        mesh = Mesh(edges, sides, arc, np.concatenate(cells), np.empty((len(arc), len(NODES), 3)))
        for values, i, within in zip(mesh.values, arc.tolist(), mesh.shares(), strict=True):
            values[:, 0] = self.share(shares[i], u[i], lengths[i] * within)
            values[:, 1] = self.costate(costates[i + 1], u[i], lengths[i] * (1 - within))
            values[:, 2] = u[i]
        means = mesh.values @ [1.0, 0.0, -self.c] @ TO_LEGENDRE[0]
        return mesh, float(means @ (mesh.width * lengths[arc]))


def _cell_starts(decay: float) -> Floats:
    """Divide an arc of so many time constants into cells of at most one, where anything moves."""
    if decay <= 2 * _SETTLED + 1:
        return np.linspace(0, 1, max(math.ceil(decay), 1), endpoint=False)
    layer = np.arange(_SETTLED + 1) / decay
    return np.unique(np.append(layer, 1 - layer))[:-1]
