"""The exact RCP on random systems, against the event solver, the reference and linear programs."""

import itertools

import numpy as np
import pytest
import sympy
from flint import arb_mat, ctx
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import lcsys
from tests.support import cases
from tests.support.families import FAMILIES
from tests.support.reference_flow import PRECISION
from tests.support.reference_modes import Modes, blurred

pytestmark = pytest.mark.filterwarnings("ignore::lcsys.NonUniqueWarning")
BOUNDS = [(0, np.inf), (0, np.inf), (-1, 1), (-np.inf, 2), (1, 1)]


def small_system(rng):
    """Sparse integer data, so that ties, singular modes, forks and deadlocks are all common."""
    n, k = rng.integers(1, 4, size=2)
    shapes = (n, n), (n, k), (k, n), (k, k)
    A, B, C, D = (rng.choice([-1.0, 0, 0, 1, 2], shape) for shape in shapes)
    lower, upper = np.transpose([BOUNDS[i] for i in rng.integers(len(BOUNDS), size=k)])
    system = lcsys.LinearSystem(A, B, C, D * rng.integers(2), lower=lower, upper=upper)
    return system, rng.integers(-1, 2, size=n)


def reference_sides(system, x0):
    A, B = np.pad(system.A, (0, 1)), np.pad(system.B, ((0, 1), (0, 0)))
    C = np.pad(system.C, ((0, 0), (0, 1)))
    with ctx.workprec(PRECISION):
        modes = Modes(A, B, C, system.D, system.lower, system.upper)
        z = blurred(arb_mat([[float(entry)] for entry in [*x0, 1]]))
        return {mode.sides for mode, _ in modes.solutions(z, tuple(c[0] for c in modes.choices))}


@pytest.mark.parametrize("seed", range(40))
def test_regular_modes_agree_with_the_reference_and_can_be_followed(seed):
    system, x0 = small_system(np.random.default_rng(seed))
    solutions = lcsys.solve_rcp(system, x0)
    expected = reference_sides(system, x0)
    listed = {sides for solution in solutions for sides in solution._choices}
    assert expected <= listed
    for solution in solutions:
        if solution.sides in expected:
            start = solution.simulate((0, 1e-3), throw=False).events[0]
            first = start.jumps[0] if solution.jumps else start
            assert first.sides == solution.sides
            assert_allclose(first.x_after, solution.x_after, atol=1e-12)
            assert_allclose(first.impulses, solution.impulses, atol=1e-12)
        else:
            assert not system.mode(solution.modes[0]).autonomous


@pytest.mark.parametrize("seed", [*range(15), 249])
def test_units_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    system, x0 = small_system(rng)
    x, u, y, t = (10 ** rng.uniform(-12, 12, size) for size in (system.n, system.k, system.k, 1))
    rescaled = lcsys.LinearSystem(
        t * x[:, None] * system.A / x,
        t * x[:, None] * system.B / u,
        y[:, None] * system.C / x,
        y[:, None] * system.D / u,
        lower=u * system.lower,
        upper=u * system.upper,
    )
    plain, scaled = lcsys.solve_rcp(system, x0), lcsys.solve_rcp(rescaled, x * x0)
    assert [(r.modes, r.continuum) for r in plain] == [(r.modes, r.continuum) for r in scaled]
    for a, b in zip(plain, scaled, strict=True):
        assert_allclose(b.x_after, x * a.x_after, rtol=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_constant_problems_agree_with_linear_programs(seed):
    rng = np.random.default_rng(seed)
    M, q = rng.choice([-1, 0, 0, 1], (3, 3)), rng.choice([-1, 0, 0, 1], 3)
    solutions = lcsys.solve_general_rcp(M, q)
    for solution in solutions:
        assert solution.y == sympy.Matrix(q) + sympy.Matrix(M) * solution.u
        assert min(*solution.u, *solution.y) >= 0
        assert solution.u.dot(solution.y) == 0
    for held in map(np.array, itertools.product([False, True], repeat=3)):
        bounds = [(0, 100 * h) for h in held]
        cost = rng.normal(size=3)
        low, high = (linprog(c, -M, q, M[held], -q[held], bounds) for c in (cost, -cost))
        corners = [r for r in solutions if tuple(np.flatnonzero(held)) in r.modes]
        assert bool(corners) == low.success
        if low.success and not np.allclose(low.x, high.x):
            assert all(r.continuum for r in corners)
        elif low.success:
            assert len(corners) == 1


@pytest.mark.parametrize("family", FAMILIES)
def test_events_of_the_simulator_solve_the_rcp(family):
    drawn = (FAMILIES[family](seed) for seed in itertools.count())
    case = next(case for case in drawn if sum(np.shape(case["system"]["B"])) <= 8)
    system, inputs = cases.build_system(case), case["inputs"]
    inputs = [getattr(lcsys.signals, kind)(*arguments) for kind, *arguments in inputs]
    for event in cases.run(case)[0].events[:2]:
        solutions = lcsys.solve_rcp(system, event.x_before, t=event.t, inputs=inputs)
        first = event.jumps[0] if event.jumps else event
        (solution,) = (r for r in solutions if first.mode in r.modes)
        assert_allclose(solution.impulses, first.impulses, atol=1e-9)
        assert_allclose(solution.x_after, first.x_after, atol=1e-9)
