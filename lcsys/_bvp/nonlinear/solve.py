"""Search for a solution on ever finer outlines, and return only one that passes every check."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._errors import ConvergenceError
from ..._nonlinear.sizes import peak
from ..._nonlinear.system import TracedSystem
from ..._results.solution import Solution
from ..._runs.simulate import simulate
from ..._types import Floats
from ..algebra import MAX_ENTRIES
from ..arguments import Boundary, Guess
from ..shooting import shoot, trial_run
from .arcs import Signs, mesh_of, readings, without_empty_arcs
from .collocation import collocate
from .mesh import Mesh
from .outline import find_outline
from .problem import Problem, UnusableModeError, jacobians
from .trajectory import CollocatedTrajectory

ACCEPTED = 1e-10  # the largest relative residual of a solution
MAX_WIDTH = 100  # states and pairs together

# Each try: a multiple of the steps, theta, and the first smoothing. Theta = 1 damps the ringing
# that follows a junction; less of it keeps oscillations and growth truer.
_TRIES = (1, 1.0, 1.0), (1, 0.55, 0.03), (4, 1.0, 0.2), (16, 1.0, 1.0)
_NEAR_GUESS = 1, 0.55, 1e-3  # much smoothing would forget which solution a guess is near
_STEPS, _MAX_STEPS = 200, 20_000
_STEPS_PER_RATE, _STEPS_PER_CELL = 4, 16
_GRADING = 0.95  # how much shorter than the mean the steps at the ends are
_CORRECTIONS = 6
_NEW_ARCS, _MAX_ARCS = 16, 500
_FLOOR = 1e-4  # a state at an end is judged by at least this share of its size
_RUNAWAY = 1e7  # a state this many times its own motion has run off


def solve_nonlinear(
    system: TracedSystem, t_start: float, t_end: float, boundary: Boundary, guess: Guess
) -> Solution:
    """Return a motion that meets the boundary conditions, or raise ConvergenceError."""
    if system.n + system.k > MAX_WIDTH:
        raise ValueError(
            f"`system` has {system.n + system.k} states and pairs, but a nonlinear boundary-value "
            f"problem may have at most {MAX_WIDTH}. Reduce the model."
        )
    if not system.n + system.k:
        return simulate(system, (t_start, t_end), [])
    with np.errstate(all="ignore"):
        search = _Search(Problem(system, t_start, t_end, boundary), guess)
        for solution in search.candidates():
            if search.accepts(solution):
                return solution
    raise ConvergenceError(
        f"No solution of the boundary-value problem was found: the best iterate has a relative "
        f"residual of {search.residual:.1e}. Check that the conditions can be met, and pass a "
        "`guess` nearer to the solution, such as that of a shorter span. A nonlinear system "
        "cannot take the impulses that a state constraint in optimal control may need.",
        search.best,
        search.residual,
    )


class _Search:
    """The candidates in the order of their cost, and the best so far."""

    def __init__(self, problem: Problem, guess: Guess) -> None:
        self.problem, self.guess = problem, guess
        self.best: Solution | None = None
        self.residual = math.inf
        self.level = self._level()
        self.first = self._start(_STEPS)
        self.units = problem.units(self.first)[0][: problem.n]
        slopes = jacobians(problem.formula, self.first[::20])[:, : problem.n, 1 : 1 + problem.n]
        rates = np.linalg.eigvals(np.where(np.isfinite(slopes), slopes, 0.0))
        problem.rate = float(np.abs(rates).max(initial=0.0))

    def _level(self) -> Floats:
        """Return the constant state that best fits the conditions, inside the domain if may be."""
        n, problem = self.problem.n, self.problem
        zero, one = np.zeros(n), np.ones(n)
        levels = []
        for point in () if self.guess.given else (zero, one):
            miss, first, last = problem.boundary.linearize(point, point, one)
            rows = (np.abs(first) + np.abs(last)).sum(axis=1)
            matrix = (first + last) / np.where(rows > 0, rows, np.nan)[:, None]
            if np.isfinite(matrix).all() and np.isfinite(miss).all():
                matrix[np.abs(matrix) < ACCEPTED] = 0.0
                levels.append(point - np.linalg.lstsq(matrix, miss / rows, rcond=None)[0])
        for level in (*levels, one, one / 2):
            point = np.concatenate([[problem.t_start + problem.span / 2], level, self._middle()])
            if np.isfinite(problem.formula.jacobian(point)).all():
                return level
        return zero

    def _middle(self) -> Floats:
        """Return a u between its bounds."""
        lower, upper = self.problem.lower, self.problem.upper
        return np.where(np.isfinite(upper - lower), (lower + upper) / 2, np.clip(0, lower, upper))

    def _start(self, steps: int) -> Floats:
        """Return the guessed points (t, x, u), closer near the ends, where arcs are often short."""
        problem, earlier = self.problem, self.guess.solution
        even = np.linspace(0, 1, steps + 1)
        shares = even + _GRADING * (np.sin(np.pi / 2 * even) ** 2 - even)
        times = np.interp(shares, (0, 1), (problem.t_start, problem.t_end))
        x = self.guess(times) if self.guess.given else np.tile(self.level, (steps + 1, 1))
        u = np.tile(self._middle(), (steps + 1, 1))
        if earlier is not None and earlier._trajectory.system.k == problem.k:
            run = earlier._trajectory
            u = np.nan_to_num(run.at(np.interp(shares, (0, 1), (run.t_start, run.t_final))).u)
        return np.column_stack([times, x, u])

    def _steps(self) -> Iterator[tuple[int, float, float]]:
        """Yield the tries, each with enough steps for the fastest motion near the guess."""
        problem, n = self.problem, self.problem.n
        steps = max(_STEPS, _STEPS_PER_RATE * problem.rate * problem.span)
        most = min(_MAX_STEPS, MAX_ENTRIES // (n + problem.k) ** 2)
        tries = (_NEAR_GUESS, *_TRIES) if self.guess.given else _TRIES
        for factor, theta, smoothing in tries:
            yield int(min(factor * steps, most)), theta, smoothing

    def candidates(self) -> Iterator[Solution]:
        """Yield motions that are worth a full check."""
        problem = self.problem
        for place, (steps, theta, smoothing) in enumerate(self._steps()):
            outline, found = find_outline(problem, self._start(steps), theta, smoothing)
            for edges, sides in readings(problem, outline):
                mesh = mesh_of(outline.points, edges, sides, steps / _STEPS_PER_CELL)
                self._weigh(mesh)
                if found:
                    with suppress(UnusableModeError):
                        yield from self._refine(mesh)
            if place == 1 and problem.n:
                starts = [points[0, 1 : 1 + problem.n] for points in (self.first, outline.points)]
                with suppress(ConvergenceError):
                    yield shoot(self._run, problem.boundary, starts)

    def _run(self, x0: Floats) -> Solution | None:
        """Simulate, for the motions with impacts that collocation leaves out."""
        system, span = self.problem.system, (self.problem.t_start, self.problem.t_end)
        try:
            return trial_run(system, span, None, x0)
        except ValueError:  # the state is outside the constraints
            return None

    def _refine(self, mesh: Mesh) -> Iterator[Solution]:
        """Solve on a sequence of arcs, and change that where the motion shows it to be wrong."""
        most = min(2 * len(mesh.sides) + _NEW_ARCS, _MAX_ARCS)
        for _ in range(_CORRECTIONS):
            if len(mesh.sides) > most:
                return
            mesh, converged = collocate(self.problem, mesh)
            following = without_empty_arcs(mesh)
            if following is None and converged:
                signs = self._weigh(mesh)
                if signs.worst <= ACCEPTED:
                    yield Solution(CollocatedTrajectory(self.problem.system, mesh), None)
                following = signs.corrected(ACCEPTED)
            if following is None:
                return
            mesh = following

    def _weigh(self, mesh: Mesh) -> Signs:
        """Keep a mesh if it is the best so far, and return its signs."""
        signs = Signs(self.problem, mesh)
        if self.best is None or signs.worst < self.residual:
            solution = Solution(CollocatedTrajectory(self.problem.system, mesh, "stalled"), None)
            residual = max(self._residual(solution), signs.worst)
            if self.best is None or residual < self.residual:
                self.best, self.residual = solution, residual
        return signs

    def accepts(self, solution: Solution) -> bool:
        """Tell whether a motion meets its equations and the boundary conditions."""
        return self._residual(solution) <= ACCEPTED

    def _residual(self, solution: Solution) -> float:
        """Return the worst relative violation, apart from the solver."""
        problem, n = self.problem, self.problem.n
        samples = solution._trajectory.at(self.first[:, 0])
        points = np.column_stack(samples[:3])
        sizes = problem.units(points)[0][:n]
        if not np.isfinite(points).all():
            return math.inf
        ends = solution.events[0].x_before, solution.x_final
        miss, *slopes = problem.boundary.linearize(*ends, sizes)
        # Newton's method may run off to where rounding hides the motion of a state, and with it
        # any mismatch between its two ends.
        moved, reached = (
            problem.span * peak(problem.formula.evaluate(points)[1])[:n],
            peak(samples.x),
        )
        compared = _RUNAWAY * np.abs(slopes[0] + slopes[1]) < np.abs(slopes[0])
        loose = compared.any(axis=0) | (reached > _RUNAWAY * self.units)
        if (loose & (moved > 0) & (reached > _RUNAWAY * moved)).any():
            return math.inf
        terms = sum(
            np.abs(slope) @ (np.abs(end) + _FLOOR * sizes)
            for slope, end in zip(slopes, ends, strict=True)
        )
        missed = np.where(miss == 0, 0.0, np.abs(miss) / terms).max(initial=0.0)
        return max(math.inf if math.isnan(missed) else float(missed), solution.residuals().worst)
