"""Solve a linear boundary-value problem over the whole horizon: sketch, refine, check, repeat."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .._drive import build_drive
from .._errors import ConvergenceError
from .._linear import LinearSystem
from .._solution import Solution
from .._types import Floats
from ..signals import Signal
from .arguments import Boundary, Guess
from .junctions import SOLVED, Fit, refine
from .mesh import MAX_ENTRIES, Sketch, first_mesh, refined, sketch
from .plan import Plan, read_plan
from .problem import Plant, Problem, UnsolvedError
from .signs import faults, mend
from .trajectory import trajectory_of

MAX_SIZE = 200  # states and pairs together
_MESHES, _MENDS, _LINEARIZATIONS = 16, 6, 25
_MOST_NODES = 3000  # beyond which the mesh is refined only near junctions
_SKETCHED = 1e-6  # how well a sketch meets the boundary conditions
_ACCEPTED = 1e-8  # the worst residual of a solution, by the check that is apart from the solver


def _plant(system: LinearSystem, signals: tuple[Signal, ...], span: Floats) -> tuple[Plant, Floats]:
    """Return the system on (0, 1), and the true times of its start, breakpoints and end."""
    given = system.A, system.B, system.C, system.D, system.E, system.F
    A, B, C, D, E, F = (one if isinstance(one, np.ndarray) else one.toarray() for one in given)
    S, H, breaks, starts = np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0), np.zeros((1, 0))
    if signals:
        S, H, breaks, starts = build_drive(signals, span[0], span[1], MAX_ENTRIES // 16)
    n, k, length = system.n, system.k, span[1] - span[0]
    whole = np.zeros((n + len(S) + 1,) * 2)
    whole[:n, :n], whole[:n, n:-1], whole[n:-1, n:-1] = A, E @ H, S
    B, C = np.vstack([B, np.zeros((len(S) + 1, k))]), np.hstack([C, F @ H, np.zeros((k, 1))])
    times = np.concatenate([span[:1], breaks, span[1:]])
    drive = (times[:-1] - span[0]) / length, np.column_stack([starts, np.ones(len(starts))])
    return Plant(length * whole, length * B, C, D, system.lower, system.upper, *drive), times


def _first_units(plant: Plant, boundary: Boundary, ends: Floats) -> Floats:
    """Return natural units, in which the guess, the inputs and the conditions are at most 1."""
    units, n = plant.natural_units(), plant.n
    bounds = np.abs(np.vstack([plant.lower, plant.upper]))
    pushed = np.abs(plant.B) @ np.where(np.isfinite(bounds), bounds, 0.0).max(axis=0)
    felt = np.abs(np.vstack([plant.A[:n], plant.C])).any(axis=0)[n:]
    known = np.append(np.abs(ends).max(axis=0), felt * np.abs(plant.starts).max(axis=0))
    factor = trial = float((np.maximum(known, pushed) / units).max())
    for growth in 1.0, 1e10, 1e30, 1e90:  # too short a difference is lost in a large residual
        sizes = (trial or 1.0) * growth * units[:n]
        residuals, first, last = boundary.linearize(ends[0], ends[1], sizes)
        slopes = np.maximum(np.abs(first), np.abs(last)) @ units[:n]
        if (slopes > 0).all():
            factor = max(factor, np.abs(residuals / slopes).max(initial=0.0))
            break
    return units * (factor if 0 < factor < np.inf else 1.0)


class Search:
    """The state of the search: the units, the ends, and the best fit so far."""

    def __init__(
        self, system: LinearSystem, signals: tuple[Signal, ...], span: Floats, boundary: Boundary
    ) -> None:
        self.system, self.signals, self.boundary = system, signals, boundary
        self.plant, self.times = _plant(system, signals, span)
        self.best: tuple[float, Fit | None] = np.inf, None
        self.cause = "no sequence of modes was found that meets all conditions"

    def run(self, guess: Guess) -> Solution:
        """Return a checked solution, or raise ConvergenceError."""
        self.ends = guess(self.times[[0, -1]])
        self.problem = Problem(self.plant, _first_units(self.plant, self.boundary, self.ends))
        try:
            t = first_mesh(self.problem)
            for attempt in range(_MESHES):
                drawn = self._sketch(t)
                plan = read_plan(self.problem, drawn)
                places = [mark.t for mark in plan if mark.t or mark.touch]
                with suppress(UnsolvedError):
                    if (solution := self._follow(plan, places)) is not None:
                        return solution
                everywhere = attempt % 3 == 1 and len(t) < _MOST_NODES
                t = refined(t, np.array(places or [0.0, 1.0]), everywhere=everywhere)
        except UnsolvedError as error:
            if self.best[1] is None:
                self.cause = str(error)
        residual, fit = self.best
        raise ConvergenceError(self.cause, fit and self._solution(fit), residual)

    def _miss(self, start: Floats, end: Floats) -> float:
        """Move to new ends, and return how far they are from meeting the conditions."""
        self.ends = np.array([start, end]) * self.problem.units[: self.problem.n]
        self.conditions = first, last, target = self.problem.conditions(self.boundary, start, end)
        return float(np.abs(first @ start + last @ end - target).max(initial=0.0))

    def _sketch(self, t: Floats) -> Sketch:
        """Solve on a mesh, with Newton's method for the conditions, and take on the new units."""
        n = self.problem.n
        self._miss(*self.ends / self.problem.units[:n])
        for _ in range(_LINEARIZATIONS):
            drawn, old = sketch(self.problem, self.conditions, t), self.problem.units[:n]
            states = np.vstack([drawn.z, np.append(drawn.start, drawn.z[0, n:])])
            self.problem = self.problem.resized(states, np.diff(t).min())
            change = old / self.problem.units[:n]
            miss = self._miss(drawn.start * change, drawn.z[-1, :n] * change)
            if miss < _SKETCHED:
                return drawn
        raise UnsolvedError("the boundary conditions could not be met")

    def _follow(self, plan: Plan, places: list[float]) -> Solution | None:
        """Refine a plan and mend it a few times; add the times of its faults to `places`."""
        for _ in range(_MENDS):
            miss = np.inf
            for _ in range(_LINEARIZATIONS):
                fit, previous = refine(self.problem, self.conditions, plan), miss
                plan, miss = fit.plan, self._miss(fit.start, fit.end)
                if fit.misfit > _SKETCHED or not 1e-14 < miss < previous / 2:
                    break
            found = faults(fit)
            error = max(fit.misfit, miss, found[0].depth if found else 0.0)
            if not found and error < self._attainable(fit):
                solution = self._solution(fit)
                if (error := solution.residuals().worst) < _ACCEPTED:
                    return solution
            if error < self.best[0]:
                self.best = error, fit
            if not found:
                break
            places.append(found[0].worst)
            plan = mend(fit, found[0])
        return None

    @staticmethod
    def _attainable(fit: Fit) -> float:
        """Return the misfit that counts as none: the times of junctions are rounded too."""
        rate = float(np.abs(fit.problem.A).max())
        return min(max(SOLVED, rate * float(np.finfo(np.float64).eps)), _ACCEPTED)

    def _solution(self, fit: Fit) -> Solution:
        return Solution(trajectory_of(fit, self.system, self.signals, self.times), None)
