"""The steps of SciPy's Radau method within one mode."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import Radau

from .._rounding import CROSSING
from .._types import Floats
from . import cubics
from .law import Law, StopError
from .mode import Mode

_FIRST = 0.05  # the first step in a mode, as a share of epsilon
_GROWTH = 2.0  # of the steps while u settles, so that its cubics do not overshoot
_PROBES = np.array([0.4, 0.85])  # where the cubics of z are compared with z itself
_SLACK = 10.0  # between the tolerance of the solver and the error that it may leave
_BLOW_UP = 1e6  # a growth after which a failure of the solver is taken for divergence
_HUGE = 1e290  # beyond, the solver's own sums may overflow
_SAFETY = 0.8  # of the step at which the cubics of z would just fit
_LEAST_MISFIT = 1e-4  # which keeps that step from growing more than tenfold


class Step(NamedTuple):
    """A step, with a row for each of its nodes."""

    start: float  # since the mode began
    length: float
    points: Floats
    u: Floats
    z: Floats
    noise: Floats  # of u for the free pairs, and of z for the others

    @property
    def values(self) -> tuple[Floats, Floats, Floats]:
        """The points, u and z."""
        return self.points, self.u, self.z


class Accuracy:
    """The tolerances of a run. They follow the peaks that it has had, and so have no units."""

    def __init__(self, law: Law, epsilon: float, rtol: float, max_step: float, size: int) -> None:
        self.law, self.epsilon, self.rtol, self.max_step = law, epsilon, rtol, max_step
        self.peaks = self.sizes = np.zeros(size)
        self.z_size = np.zeros(len(law.degrees))

    @property
    def noise(self) -> Floats:
        """The rounding error of z."""
        return CROSSING * self.z_size

    @property
    def doubt(self) -> Floats:
        """The error that integration may leave in z."""
        return _SLACK * self.rtol * self.z_size

    def observe(self, point: Floats, u: Floats) -> None:
        """Take note of a point that the run has reached."""
        self.peaks = np.maximum(self.peaks, np.abs(point))
        if not self.law.is_linear or (self.peaks > 2 * self.sizes).any():
            self.sizes = self.law.sizes(point, u, self.peaks)
        self.z_size = self.law.z_size(point, u, np.maximum(self.peaks, self.sizes))

    def floor(self, mode: Mode, point: Floats) -> Floats:
        """Return the errors that the noise of u causes within a time epsilon."""
        noise = mode.refine(point[None], mode.u[None], 0.0, self.noise) * mode.is_free
        floor: Floats = self.epsilon * (abs(self.law.slopes(point, mode.u).fu) @ noise)
        return floor

    def atol(self, floor: Floats) -> Floats:
        """Return the absolute tolerances. A component without any size yet has none."""
        return np.where(self.sizes > 1 / _HUGE, self.rtol * self.sizes / _SLACK + floor, math.inf)


def steps(mode: Mode, point: Floats, duration: float, accuracy: Accuracy) -> Iterator[Step]:
    """Follow a mode from a point for a time, whatever its guards do."""
    law, start, size = mode.law, 0.0, np.abs(point).max()
    shortest = min(_FIRST * accuracy.epsilon, accuracy.max_step)
    floor = accuracy.floor(mode, point)
    jacobian = mode.jacobian(0.0, point) if law.is_linear else mode.jacobian

    def begin(length: float) -> Any:
        first, atol = min(length, duration - start), accuracy.atol(floor)
        options: Any = {"rtol": accuracy.rtol, "atol": atol, "jac": jacobian, "first_step": first}
        return Radau(mode.rate, start, point, duration, **options)

    solver, z = begin(shortest), law.z(point, mode.u)
    while start < duration:
        if not _advance(solver):
            raise StopError(_cause(mode, point, size))
        length = solver.t - start
        points = solver.dense_output()(start + length * cubics.NODES).T
        points[0], points[-1] = point, solver.y
        u = np.array([mode.u, *map(mode.solve, points[1:])])
        zs = np.vstack([z, law.z(points[1:], u[1:])])
        if not all(np.abs(values).max(initial=0.0) < _HUGE for values in (points, u, zs)):
            raise StopError("undefined" if np.isnan(zs).any() and not law.is_linear else "diverged")
        accuracy.observe(points[-1], u[-1])
        noise = mode.refine(points, u, length, accuracy.noise)
        step = Step(start, length, points, u, zs, noise)
        misfit = 0.0 if law.is_linear else _misfit(law, step, accuracy)
        fitting = max(_SAFETY * length / max(misfit, _LEAST_MISFIT) ** (1 / 4), shortest)
        if misfit > 1 and length > 2 * shortest:
            solver = begin(min(fitting, length / 2))
            continue
        yield step
        start, point, z, mode.u = solver.t, points[-1], zs[-1], u[-1]
        growth = _GROWTH * max(length, start / 2) if len(mode.free) else math.inf
        solver.max_step = min(accuracy.max_step, fitting, growth)
        solver.atol = accuracy.atol(floor)


def _advance(solver: Any) -> bool:
    """Take a step, and tell whether that succeeded."""
    try:
        solver.step()
    except (ValueError, RuntimeError):  # from the factorisation of a matrix that is not finite
        return False
    return bool(solver.status != "failed")


def _cause(mode: Mode, point: Floats, first_size: float) -> str:
    """Say why the solver could not go on from a point."""
    if np.abs(point).max() > _BLOW_UP * first_size:
        return "diverged"
    return "stalled" if mode.law.is_linear else "undefined"


def _misfit(law: Law, step: Step, accuracy: Accuracy) -> float:
    """Return how badly the cubics follow z, which may vary much faster than the state."""
    points, u, z = (cubics.interpolate(values, _PROBES) for values in step.values)
    errors = np.abs(law.z(points, u) - z) / accuracy.doubt
    return float(errors.max(initial=0.0, where=np.isfinite(errors)))
