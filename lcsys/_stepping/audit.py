"""Check the steps of a linear or mechanical run in NumPy, apart from the core."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._lifted.readout import moduli
from .._linear.equations import apply
from .._linear.magnitudes import Magnitudes
from .._results.residuals import Residuals, column_peaks
from .._results.trajectory import Samples
from .._rounding import SAME_TIME, TINY
from .._types import Floats

if TYPE_CHECKING:
    from .affine import AffineScheme
    from .mechanical import MechanicalScheme

_CLOSED = 2.0**-30  # of its size: an opening within this may count as either open or closed
_MOST_FOR_UNITS = 5_000  # states and pairs, up to which their natural units are worth finding
_TIME_ROUNDING = 4 * SAME_TIME  # of a time that is a sum of several
_NEAR = 2.0**-10  # of a step: the distance of the points from which v' is estimated


def worst(*violations: Floats) -> float:
    """Return the largest of all entries, where NaN counts as infinite."""
    largest = np.max([violation.max(initial=0.0) for violation in violations])
    return float(np.inf if np.isnan(largest) else largest + 0.0)


class _Steps:
    """Some steps, and the sizes against which their violations are measured."""

    def __init__(self, scheme: AffineScheme, old: Samples, new: Samples) -> None:
        self.scheme, self.new = scheme, new
        self.old = old._replace(v=scheme.values(scheme.beside(old.t, 1.0)))
        points, self.absolute = scheme.points, scheme.equations.absolute()
        length = abs(points.dt) if points.steps > 1 else points.last_length
        lengths = np.where(new.t == points.end, points.last_length, length)
        self.h = scheme.direction * lengths[:, None]
        # The inputs are read at rounded times, which the core does without.
        blur = _TIME_ROUNDING * (np.abs(new.t) + abs(points.start))[:, None] / np.abs(self.h)
        self.v_doubt = column_peaks(blur * (new.v - self.old.v))
        x, self.u_size, self.v_size = (
            np.maximum(column_peaks(a), column_peaks(b))
            for a, b in ((old.x, new.x), (old.u, new.u), (self.old.v, new.v))
        )
        if len(new.t) and len(x) + len(self.u_size) <= _MOST_FOR_UNITS:
            sides = np.unique(np.sign(new.y[:: len(new.y) // 64 + 1]).astype(np.int8), axis=0)
            magnitudes = Magnitudes(scheme.equations, sides, abs(points.end - points.start))
            x, self.u_size = magnitudes.sizes(x, self.u_size, self.v_size)[:2]
        # A state that stays at zero has the size of what cancels in it.
        decay = 1 + length * self.absolute.A.diagonal()
        self.x_size = x
        for _ in range(3):
            rate = self.absolute.rate(self.x_size, self.u_size, self.v_size)
            self.x_size = np.maximum(x, length * rate / decay)
        self.step_size = self.x_size + length * rate + TINY
        self.y_size = self.absolute.output(self.x_size, self.u_size, self.v_size) + TINY

    def dynamics(self, gamma: float) -> float:
        """Return the worst violation of the equations for x and y."""
        old, new, theta = self.old, self.new, self.scheme.method.theta
        x, v = theta * new.x + (1 - theta) * old.x, theta * new.v + (1 - theta) * old.v
        rate = self.scheme.equations.rate(x, gamma * new.u + (1 - gamma) * old.u, v)
        defect = np.abs(new.x - old.x - self.h * rate)
        defect -= np.abs(self.h) * apply(self.absolute.E, self.v_doubt)
        error = np.abs(self.scheme.output(new) - new.y) - apply(self.absolute.F, self.v_doubt)
        return worst(defect / self.step_size, error / self.y_size)

    def beyond(self, lower: Floats, upper: Floats) -> float:
        """Return the worst violation of the bounds."""
        return worst(np.maximum(lower - self.new.u, self.new.u - upper) / (self.u_size + TINY))


def lawless(u: Floats, y: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the size of each y that its u does not allow."""
    return np.where(u == np.where(y > 0, lower, upper), 0.0, np.abs(y))


def theta_residuals(scheme: AffineScheme, old: Samples, new: Samples) -> Residuals:
    """Check steps of the theta method."""
    steps, (lower, upper) = _Steps(scheme, old, new), scheme.system._model[9:]
    if lower.ndim == 2:
        breakpoints = scheme.direction * scheme.breakpoints
        pieces = breakpoints.searchsorted(scheme.direction * scheme.beside(new.t, -1.0))
        lower, upper = lower[pieces], upper[pieces]
    return Residuals(
        dynamics=steps.dynamics(scheme.method.gamma),
        bounds=steps.beyond(lower, upper),
        complementarity=worst(lawless(new.u, new.y, lower, upper) / steps.y_size),
    )


def moreau_residuals(scheme: MechanicalScheme, old: Samples, new: Samples) -> Residuals:
    """Check steps of the scheme of Moreau and Jean."""
    steps, contacts = _Steps(scheme, old, new), scheme.system._contacts
    static, kinetic = scheme.system._surfaces[1], scheme.system._parts.kinetic
    is_first = (old.t == scheme.points.start)[:, None]
    sliding = np.where(is_first, scheme.first_y, old.y)[:, contacts:]
    lower, upper = -np.where(sliding > 0, kinetic, static), np.where(sliding < 0, kinetic, static)
    friction = lawless(new.u[:, contacts:], new.y[:, contacts:], lower, upper)
    return Residuals(
        dynamics=steps.dynamics(1.0),
        bounds=steps.beyond(
            np.append(np.zeros(contacts), -static), np.append(np.full(contacts, np.inf), static)
        ),
        complementarity=worst(friction / steps.y_size[contacts:], *_impacts(scheme, steps)),
    )


def _impacts(scheme: MechanicalScheme, steps: _Steps) -> tuple[Floats, Floats]:
    """Return how far contacts break the impact law, and how open those are that begin to push."""
    system, old, new = scheme.system, steps.old, steps.new
    contacts, dof, restitution = system._contacts, system.dof, system._surfaces[0]
    G, F = scheme.equations.C[:contacts, :dof], scheme.equations.F[:contacts]
    F_size, y_size = steps.absolute.F[:contacts], steps.y_size[:contacts]

    rate, doubt = _slopes(steps, old, 1.0)
    before = apply(G, old.x[:, dof:])
    opening = scheme.output(old)[:, :contacts] + steps.h / 2 * (before + apply(F, rate))
    margin = _CLOSED * y_size + np.abs(steps.h) * apply(F_size, doubt)
    pushes, pushed = new.u[:, :contacts] > 0, old.u[:, :contacts] > 0
    pushed[old.t == scheme.points.start] = False

    rate, doubt = _slopes(steps, new, -1.0)
    excess = apply(G, new.x[:, dof:]) + restitution * before + (1 + restitution) * apply(F, rate)
    excess *= scheme.direction
    error = np.where(pushes, np.abs(excess), -excess * (pushed | (opening < -margin)))
    size = apply(moduli(G), steps.x_size[dof:]) + apply(F_size, column_peaks(rate)) + TINY
    early = (pushes & ~pushed) * (opening - margin)
    return (error - 2 * apply(F_size, doubt)) / size, early / y_size


def _slopes(steps: _Steps, at: Samples, side: float) -> tuple[Floats, Floats]:
    """Estimate v' on one side of some points, and the error of that."""
    scheme = steps.scheme
    reach = side * steps.h * _NEAR
    middle, far = (scheme.values(at.t + share * reach[:, 0]) for share in (1, 2))
    first, second = (middle - at.v) / reach, (far - middle) / reach
    rounding = (_TIME_ROUNDING * steps.v_size + steps.v_doubt) / np.abs(reach)
    return first, np.abs(second - first) + rounding
