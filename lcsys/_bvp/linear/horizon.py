"""Solve a linear boundary-value problem over the whole horizon: sketch, refine, check, repeat."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError
from ..._inputs.drive import build_drive
from ..._linear.system import LinearSystem
from ..._matrices import dense
from ..._results.solution import Solution
from ..._types import Floats
from ...signals import Signal
from ..algebra import MAX_ENTRIES
from ..arguments import Boundary, Guess
from .junctions import SOLVED, Fit, refine
from .mesh import Sketch, first_mesh, refined, sketch
from .plan import Plan, free_plan, read_plan, sampled_plan
from .problem import Conditions, Plant, Problem, UnsolvedError
from .signs import Fault, bridges, faults, mend, samples, with_arcs
from .trajectory import trajectory_of

MAX_SIZE = 200  # states and pairs together
_MESHES, _MENDS, _TRIALS, _LINEARIZATIONS = 16, 6, 50, 25
_PATIENCE = 4  # meshes without progress, after which the search ends unless the solution grows
_MOST_NODES = 3000  # beyond which the mesh is refined only near junctions
_MOST_TOUCHES = 200
_RESCALED = 100.0  # a sketch is drawn again if its size was misjudged by this factor
_MET = 1e-14  # a miss of the boundary conditions that needs no further linearisation
_GROWTHS = 1.0, 1e10, 1e30, 1e90  # too short a difference is lost in a large residual
_SKETCHED = 1e-6  # how well a sketch meets the boundary conditions
_ACCEPTED = 1e-8  # the worst residual of a solution, by the check that is apart from the solver


def _plant(system: LinearSystem, signals: tuple[Signal, ...], span: Floats) -> tuple[Plant, Floats]:
    """Return the system on (0, 1), and the true times of its start, breakpoints and end."""
    given = system.A, system.B, system.C, system.D, system.E, system.F
    A, B, C, D, E, F = map(dense, given)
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
    for growth in _GROWTHS:
        sizes = (trial or 1.0) * growth * units[:n]
        residuals, first, last = boundary.linearize(ends[0], ends[1], sizes)
        slopes = np.maximum(np.abs(first), np.abs(last)) @ units[:n]
        if (slopes > 0).all():
            factor = max(factor, np.abs(residuals / slopes).max(initial=0.0))
            break
    return units * (factor if 0 < factor < np.inf else 1.0)


class Trial(NamedTuple):
    """A fit with its faults, and the worst of all its errors."""

    error: float
    fit: Fit
    faults: list[Fault]


class Search:
    """The state of the search: the units, the ends, and the best fit so far."""

    def __init__(
        self, system: LinearSystem, signals: tuple[Signal, ...], span: Floats, boundary: Boundary
    ) -> None:
        self.system, self.signals, self.boundary = system, signals, boundary
        self.plant, self.times = _plant(system, signals, span)
        self.best: tuple[float, Fit | None] = np.inf, None
        self._sketches: list[tuple[Problem, Conditions, Plan]] = []
        self._trials = 0
        self.cause = "no sequence of modes met all conditions"

    def run(self, guess: Guess) -> Solution:
        """Return a checked solution, or raise ConvergenceError."""
        self.ends = guess(self.times[[0, -1]])
        self.problem = Problem(self.plant, _first_units(self.plant, self.boundary, self.ends))
        try:
            if (solution := self._try_meshes()) is not None:
                return solution
        except UnsolvedError as error:
            if self.best[1] is None:
                self.cause = str(error)
        self._consider_sketches()
        residual, fit = self.best
        if fit is None:
            raise ConvergenceError(self.cause, None, residual)
        best = self._solution(fit)
        raise ConvergenceError(self.cause, best, max(residual, best.residuals().worst))

    def _try_meshes(self) -> Solution | None:
        """Follow the plans that ever finer meshes suggest, as long as that makes progress."""
        t, errors = first_mesh(self.problem), []
        contact = self.problem.has_contact()
        trials = _MENDS if contact else _TRIALS  # shooting is then the better hope
        for attempt in range(_MESHES):
            units = self.problem.units
            drawn = self._sketch(t)
            plan = read_plan(self.problem, drawn)
            places = [mark.t for mark in plan if mark.t or mark.touch]
            # At a contact the mesh may bounce at will, even where the motion need not touch it.
            for candidate in [free_plan(self.problem), plan] if contact and not attempt else [plan]:
                with suppress(UnsolvedError):
                    if (solution := self._follow(candidate, places)) is not None:
                        return solution
            sampled = sampled_plan(self.problem, drawn)
            self._sketches.append((self.problem, self.conditions, sampled))
            errors.append(self.best[0])
            stalled = attempt >= _PATIENCE and not errors[-1] < errors[-1 - _PATIENCE] / 2
            if self._trials > trials or (stalled and (self.problem.units <= 2 * units).all()):
                break
            everywhere = attempt % 3 == 1 and len(t) < _MOST_NODES
            t = refined(t, np.array(places or [0.0, 1.0]), everywhere=everywhere)
        return None

    def _consider_sketches(self) -> None:
        """Take a solution on a mesh for the best iterate, if it is better than any fit."""
        for problem, conditions, plan in self._sketches:
            if len(plan) <= _MOST_TOUCHES and all(map(problem.one_sided, range(problem.k))):
                with suppress(UnsolvedError):
                    fit = Fit(problem, conditions, plan)
                    lawless = float(problem.has_contact())
                    error = max([fit.misfit, lawless, *(fault.depth for fault in faults(fit))])
                    if error < self.best[0]:
                        self.best = error, fit

    def _miss(self, start: Floats, end: Floats) -> float:
        """Move to new ends, and return how far they are from meeting the conditions."""
        self.ends = np.array([start, end]) * self.problem.units[: self.problem.n]
        self.conditions = first, last, target = self.problem.conditions(self.boundary, start, end)
        return float(np.abs(first @ start + last @ end - target).max(initial=0.0))

    def _sketch(self, t: Floats) -> Sketch:
        """Solve on a mesh, with Newton's method for the conditions, and take on the new units."""
        n, misses = self.problem.n, []
        self._miss(*self.ends / self.problem.units[:n])
        for attempt in range(_LINEARIZATIONS):
            drawn, old = sketch(self.problem, self.conditions, t), self.problem.units[:n]
            states = np.vstack([drawn.z, np.append(drawn.start, drawn.z[0, n:])])
            self.problem = self.problem.resized(states, np.diff(t).min())
            change = old / self.problem.units[:n]
            miss = self._miss(drawn.start * change, drawn.z[-1, :n] * change)
            if miss < _SKETCHED and (attempt or (np.abs(np.log(change)) < np.log(_RESCALED)).all()):
                return drawn
            misses.append(miss)
            if attempt > 1 and miss > 0.9 * misses[-3]:
                break
        raise UnsolvedError("the boundary conditions could not be met")

    def _settle(self, plan: Plan) -> Trial:
        """Refine a plan, with Newton's method for the boundary conditions around it."""
        miss, self._trials = np.inf, self._trials + 1
        for _ in range(_LINEARIZATIONS):
            fit, previous = refine(self.problem, self.conditions, plan), miss
            plan, miss = fit.plan, self._miss(fit.start, fit.end)
            if fit.misfit > _SKETCHED or not _MET < miss < previous / 2:
                break
        # At a resonance the motion is so large that its rounding errors hide the conditions.
        if miss > _SKETCHED * self._data() > 0:
            miss /= self._data()
        found = faults(fit)
        trial = Trial(max(fit.misfit, miss, *(fault.depth for fault in found[:1])), fit, found)
        if trial.error < self.best[0]:
            self.best = trial.error, fit
        return trial

    def _in_own_units(self, trial: Trial) -> Trial:
        """Settle a good trial again if its motion is not of the size that the mesh suggested."""
        fit = trial.fit
        stops = [stop for stop in fit.stops if stop.length > 0]
        z = np.vstack([samples(fit, stop)[1] for stop in stops])
        z = np.vstack([z, np.append(fit.start, z[0, fit.problem.n :]), fit.nodes(fit.stops[-1])])
        problem = fit.problem.resized(z, min(stop.length for stop in stops))
        if np.abs(np.log(problem.units / fit.problem.units)).max() < np.log(_RESCALED) / 2:
            return trial
        ends = np.array([fit.start, fit.end]) * (fit.problem.units / problem.units)[: problem.n]
        self.problem = problem
        self._miss(*ends)
        return self._settle(fit.plan)

    def _follow(self, plan: Plan, places: list[float]) -> Solution | None:
        """Refine a plan and mend it a few times; add the times of its faults to `places`."""
        plans, seen = [plan], set()
        for _ in range(_MENDS):
            trials = []
            for candidate in plans:
                with suppress(UnsolvedError):
                    trials.append(self._settle(candidate))
            if not trials:
                break
            trial = min(trials, key=lambda trial: trial.error)
            error, fit, found = self._in_own_units(trial) if trial.error < _SKETCHED else trial
            if not found and error < SOLVED:
                solution = self._solution(self._prefer_arcs(fit))
                if (error := solution.residuals().worst) < _ACCEPTED:
                    return solution
                self.best = error, fit
            outline = tuple(
                (round(mark.t, 3), mark.pair, mark.side, mark.touch) for mark in fit.plan
            )
            if not found or outline in seen:
                break
            seen.add(outline)
            places += [found[0].worst, *(mark.t for mark in fit.plan if mark.t)]
            plans = [mend(fit, found[0]), *bridges(fit, found[0])]
        return None

    def _prefer_arcs(self, fit: Fit) -> Fit:
        """Return a solved fit, with its boundary arcs named so even where their u is zero."""
        if (plan := with_arcs(fit)) != fit.plan:
            with suppress(UnsolvedError):
                error, other, found = self._settle(plan)
                if not found and error < SOLVED:
                    return other
        return fit

    def _data(self) -> float:
        """Return the size of what drives the motion: the conditions, the inputs and the bounds."""
        problem, n = self.problem, self.problem.n
        driven = np.abs(np.vstack([problem.A[:n], problem.C])[:, n:]) @ np.abs(problem.starts).T
        parts = np.concatenate(
            [self.conditions.target, driven.ravel(), problem.lower, problem.upper]
        )
        return float(np.abs(parts[np.isfinite(parts)]).max(initial=0.0))

    def _solution(self, fit: Fit) -> Solution:
        return Solution(trajectory_of(fit, self.system, self.signals, self.times), None)
