"""The RCP in closed form: the papers' examples, bounds, singular modes, rounding and refusals."""

import pickle
import sys
from fractions import Fraction

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose, assert_array_equal

import lcsys
from lcsys import LinearSystem, MechanicalSystem, signals, solve_general_rcp, solve_rcp
from tests.systems import CARTS, CARTS_START, carts, falling_mass, ill_posed, wedge

pytestmark = pytest.mark.filterwarnings("error::lcsys.NonUniqueWarning")
s = sympy.Symbol("s")
POLES = s**4 + 3 * s**2 + 1


def same(column, *expected):
    return all(sympy.cancel(a - b) == 0 for a, b in zip(column, expected, strict=True))


def static(D, **options):
    """y = Du + v, without states."""
    return LinearSystem([], [], [], D, F=np.eye(len(D)), **options)


@pytest.mark.parametrize(
    ("x0", "mode", "u", "y", "x_after"),
    [
        ([0, -1, -1, 0], (0,), 1 + s / (s**2 + 1), 0, [0, -1, 0, 0]),
        ([0, -1, 0, 0], (0,), s / (s**2 + 1), 0, [0, -1, 0, 0]),
        ([0, 0, 0, 1], (), 0, 1 / POLES, [0, 0, 0, 1]),
        ([0, 1, -1, 0], (0,), 1 - s / (s**2 + 1), 0, [0, 1, 0, 0]),
        ([0, 1, 0, 0], (), 0, s / POLES, [0, 1, 0, 0]),
    ],
)
def test_two_carts_of_1997(x0, mode, u, y, x_after):
    (solution,) = solve_rcp(carts(), x0)
    assert (solution.modes, solution.u[0], solution.y[0]) == ((mode,), u, y)
    assert solution.jumps == (x0 != x_after)
    assert_array_equal(solution.x_after, x_after)
    assert_array_equal(solution.impulses, np.ones((int(solution.jumps), 1)))
    A, B = (sympy.Matrix(CARTS[name].astype(int)) for name in "AB")
    assert same(s * solution.x - A * solution.x - B * solution.u, *x0)

    # (71) of the 2004 paper poses the same problem.
    q = (x0[1] * s + (s**2 + 1) * x0[2] + x0[3]) / POLES
    (general,) = solve_general_rcp((s**2 + 1) / POLES, q)
    assert (general.modes, general.u, general.y) == (solution.modes, solution.u, solution.y)


def test_deadlock_and_fork_of_1996():
    assert solve_rcp(ill_posed(), [0, 1, -1]) == ()
    free, held = solve_rcp(ill_posed(), [0, -1, 1])
    assert (free.y[0], held.u[0]) == (1 / s**3, 1 / (s**2 + s + 1))
    assert_allclose(free.simulate((0, 1)).x_final, [-0.5, 0, 1], atol=1e-15)
    run = held.simulate((0, 1), t_eval=[1])
    assert_allclose(run.u[0], np.exp(-0.5) * np.sin(0.75**0.5) / 0.75**0.5)


def test_the_same_states_have_one_past_each():
    # Remark 4.3 counts two and none, but y = -t**2 / 2 in mode 0 has the same sign on both sides.
    system = ill_posed()
    backward = LinearSystem(-system.A, -system.B, system.C)
    assert [r.u[0] for r in solve_rcp(backward, [0, 1, -1])] == [1 / (s**2 - s + 1)]
    assert [r.y[0] for r in solve_rcp(backward, [0, -1, 1])] == [1 / s**3]


def test_remark_4_10_has_two_solutions_or_none():
    system = LinearSystem(1, 1, 1, -1)
    assert [r.x[0] for r in solve_rcp(system, 1)] == [1 / (s - 1), 1 / (s - 2)]
    assert solve_rcp(system, -1) == ()


def test_a_jump_beside_a_smooth_motion_can_be_followed():
    smooth, jump = solve_rcp(LinearSystem(0, -1, 1), 2)
    assert (smooth.jumps, jump.jumps) == (False, True)
    assert [r.simulate((0, 1)).x_final[0] for r in (smooth, jump)] == [2, 0]


def test_laurent_coefficients_and_derivatives_of_delta():
    (solution,) = solve_rcp(falling_mass(), [-2, -3], inputs=[signals.polynomial([1, 0, 4])])
    assert solution.laurent("u", 4) == {1: (2,), 0: (3,), -1: (1,), -2: (0,), -3: (8,), -4: (0,)}
    assert solution.laurent("x", 1) == {0: (0, 2), -1: (0, 0)}
    assert solution.laurent("y", 0) == {}
    assert_array_equal(solution.impulses, [[3], [2]])


def test_all_modes_of_one_solution():
    (rest,) = solve_rcp(wedge(), [0, 0, 0, 0])
    assert (rest.modes, rest.sides) == (((), (0,), (1,), (0, 1)), (-1, -1))


def test_rational_data_stay_exact():
    system = LinearSystem(-0.1, 1 / 3, 1, 1e-9)
    (solution,) = solve_rcp(system, [Fraction(-(10**30) - 1, 7)])
    x0 = sympy.Rational(-(10**30) - 1, 7)
    assert same(solution.u, -x0 / ((s + sympy.Rational(1, 10)) / 10**9 + sympy.Rational(1, 3)))
    assert solve_rcp(system, sympy.Matrix([x0]))[0].u == solution.u
    assert solve_rcp(system, [-0.7])[0].u == solve_rcp(system, [Fraction(-7, 10)])[0].u
    gap = LinearSystem(np.zeros((2, 2)), [1, 0], [1, -1])
    assert solve_rcp(gap, [1, 1 + Fraction(1, 10**40)])[0].jumps


def test_rounding_in_the_state_and_the_coordinates_is_a_tie():
    T = np.random.default_rng(1).normal(size=(4, 4))
    inverse = np.linalg.inv(T)
    system = LinearSystem(T @ CARTS["A"] @ inverse, T @ CARTS["B"], CARTS["C"] @ inverse)
    for event in lcsys.simulate(system, (0, 7), T @ CARTS_START).events:
        (solution,) = solve_rcp(system, event.x_before)
        first = event.jumps[0] if event.jumps else event
        assert solution.sides == first.sides
        assert_allclose(solution.impulses, first.impulses)
        assert_allclose(solution.x_after, first.x_after, atol=1e-12)


def test_bounds():
    relay = LinearSystem(0, 1, 1, E=1, lower=-1, upper=2)
    found = [solve_rcp(relay, x, inputs=v)[0] for x, v in [(1, 0), (-1, 0), (0, 0.5), (0, -3)]]
    assert [r.sides for r in found] == [(-1,), (1,), (0,), (1,)]
    assert [r.u[0] for r in found] == [-1 / s, 2 / s, -1 / (2 * s), 2 / s]
    assert len(solve_rcp(LinearSystem(0, -1, 1, lower=-1, upper=1), 0)) == 3
    assert solve_rcp(LinearSystem(0, 1, 1, lower=-np.inf), 5)[0].u[0] == -5
    assert solve_rcp(LinearSystem(0, 1, 1, lower=3, upper=3), -5)[0].u[0] == 3 / s


def test_inputs_are_read_from_the_given_time():
    inputs = [signals.sine(2, 1 / (2 * np.pi))]
    assert solve_rcp(falling_mass(), [0, 0], inputs=inputs)[0].u[0] == 2 / (s**2 + 1)
    inputs = [signals.piecewise_linear([0, 1, 3], [5, 0, 1])]
    (solution,) = solve_rcp(falling_mass(), [0, 0], t=1, inputs=inputs)
    assert solution.u[0] == 1 / (2 * s**2)
    assert_allclose(solution.simulate((1, 4), t_eval=[2, 4]).u, [[0.5, 1]])
    with pytest.raises(ValueError, match="forward from t = 1"):
        solution.simulate((0, 4))
    inputs = [signals.piecewise_linear([0, 0.3], [0, 0.1])]
    (solution,) = solve_rcp(falling_mass(), [0, 0], t=0.1, inputs=inputs)
    assert same(solution.u, 1 / (30 * s) + 1 / (3 * s**2))


def test_redundant_stops_share_a_load():
    table = MechanicalSystem(3, 0, [[1], [1], [2]], force=-6)
    corners = solve_rcp(table, [0, 0])
    assert [list(r.u * s) for r in corners] == [[6, 0, 0], [0, 6, 0], [0, 0, 3]]
    assert {r.continuum for r in corners} == {"u"}
    assert_allclose(corners[2].simulate((0, 1), t_eval=[1]).u[:, 0], [0, 0, 3])
    assert [r.continuum for r in solve_rcp(MechanicalSystem(3, 0, [[1], [1]]), [0, 0])] == [None]


def test_solutions_that_only_singular_modes_give():
    # y = (0, u0 - 1) needs u0 >= 1, which no regular mode gives.
    (corner,) = solve_general_rcp([[0, 0], [1, 0]], [0, -1])
    assert (list(corner.u), corner.modes, corner.continuum) == ([1, 0], ((0,), (0, 1)), "u")
    (blind,) = solve_rcp(LinearSystem(0, 1, 0), 1)
    assert (blind.modes, blind.continuum) == (((), (0,)), "x")
    (steered,) = solve_rcp(LinearSystem(0, [1, 0], [0, -1], [[0, 0], [1, 0]]), 1)
    assert steered.u[0] == 1 / (s - 1)
    with pytest.raises(ValueError, match="regular mode"):
        steered.simulate((0, 1))


def test_redundant_equalities():
    system = LinearSystem(0, [1, 1], [1, 1], lower=-np.inf)
    (solution,) = solve_rcp(system, 2)
    assert (sum(solution.u), solution.continuum) == (-2, "u")
    assert solution.simulate((0, 1)).x_final == 0
    blind = LinearSystem(0, [1, 0, 0], [0, 0, 0], lower=-np.inf)
    assert [r.continuum for r in solve_rcp(blind, 2)] == ["x"]


def test_empty_sizes():
    (decay,) = solve_rcp(LinearSystem(-2, [], []), 3)
    assert (decay.modes, decay.x[0], decay.impulses.shape) == (((),), 3 / (s + 2), (0, 0))
    assert_allclose(decay.simulate((0, 1)).x_final, 3 * np.exp(-2))
    found = solve_rcp(static([[1, 2], [2, 1]]), [], inputs=[-3, -3])
    assert [list(r.u * s) for r in found] == [[3, 0], [0, 3], [1, 1]]
    assert [r.modes for r in solve_general_rcp([], [])] == [((),)]


def test_mechanical_systems_are_exact_and_know_their_limits():
    system = MechanicalSystem([[3, 1], [1, 7]], None, [1, 0], gap=0.1)
    (impact,) = solve_rcp(system, [-0.1, 0, -1, 0])
    assert impact.u[0] == sympy.Rational(20, 7)
    ball = MechanicalSystem(1, 0, 1, force=-1, restitution=0.5)
    assert_allclose(solve_rcp(ball, [2, 0])[0].simulate((0, 3)).x_final, [0.5, 0], atol=1e-14)
    with pytest.raises(ValueError, match="restitution"):
        solve_rcp(ball, [0, -1])
    block = MechanicalSystem(1, 0, None, E=1, friction=lcsys.Friction(1, 1, 2))
    assert solve_rcp(block, [0, 0], inputs=0.5)[0].u[0] == -1 / (2 * s)
    assert solve_rcp(block, [0, 1], inputs=1.5)[0].u[0] == -1 / s
    with pytest.raises(ValueError, match="static"):
        solve_rcp(block, [0, 0], inputs=1.5)


def test_cones_and_elements_answer_in_the_users_variables():
    cone = static(np.eye(2)).with_cone([[1, 1, 2], [0, 1, 1]])
    for v, u in ([0, -2], [1, 1]), ([-3, -1], [3, 1]):
        (solution,) = solve_rcp(cone, [], inputs=v)
        assert (list(solution.u * s), solution.continuum) == (u, None)
        assert solution.sides == solution.simulate((0, 1)).events[0].sides
    loop = lcsys.elements.feedback((0, 1, 1), lcsys.elements.Saturation(-1, 1))
    assert solve_rcp(loop, 3)[0].y[0] == (3 * s - 1) / s**2
    (linear,) = solve_rcp(loop, 1)
    assert (linear.u[0], linear.sides) == (1 / (s + 1), (0,))


def test_descriptor_systems():
    # A source across a capacitor of 2 F: the current has an impulse, though there is no u.
    loop = LinearSystem.from_descriptor([[2, 0], [0, 0]], [[0, 1], [-1, 0]], [], [], E=[0, 1])
    ramp = [signals.polynomial([1, 3])]
    (charge,) = solve_rcp(loop, [0, 0], inputs=ramp)
    assert (charge.jumps, charge.x[1], list(charge.x_after)) == (True, 2 + 6 / s, [1, 6])
    assert not solve_rcp(loop, [1, 6], inputs=ramp)[0].jumps
    # A diode feeds the capacitor; a third state is fixed by nothing, and keeps its value.
    L, A = np.diag([2, 0, 0]), [[0, 1, 0], [0, -1, 0], [0, 0, 0]]
    diode = LinearSystem.from_descriptor(L, A, [0, 1, 0], [1, 0, 0], F=-1)
    (solution,) = solve_rcp(diode, [0, 0, 7], inputs=ramp)
    start = solution.simulate((0, 1)).events[0]
    assert (solution.u[0], solution.continuum, solution.sides) == (2 + 6 / s, None, start.sides)
    assert_allclose([solution.x_after, start.x_after], [[1, 6, 7]] * 2)


def test_general_problems_take_any_symbol_and_real_constants():
    p = sympy.Symbol("p", positive=True)
    (solution,) = solve_general_rcp([[p, 0], [-1 / p**2, 1]], sympy.Matrix([-0.1 * p**2, 1]))
    assert (list(solution.u), solution.s) == ([p / 10, 0], p)
    root = sympy.sqrt(2)
    (tie,) = solve_general_rcp([[1, 0], [root, 1]], [-root, -2])
    assert tie.modes == ((0,), (0, 1))
    assert solve_general_rcp(-1, -1) == ()


def test_results_pickle_and_are_immutable():
    (solution,) = pickle.loads(pickle.dumps(solve_rcp(carts(), [0, -1, -1, 0])))
    assert repr(solution) == "<RCPSolution mode=(0,), jumps, u=[s/(s**2 + 1) + 1]>"
    assert solution.simulate((0, 1)).success
    with pytest.raises(AttributeError):
        solution.sides = (1,)


DENSE = np.random.default_rng(0).normal(size=(50, 50))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve_rcp("carts", []), "`system` is of type str"),
        (lambda: solve_rcp(carts(), [0, 1]), "`x0` has shape"),
        (lambda: solve_rcp(carts(), [0, 0, 0, np.nan]), "`x0` must be finite"),
        (lambda: solve_rcp(falling_mass(), [0, 0]), "`inputs` is missing"),
        (lambda: solve_rcp(falling_mass(), [0, 0], inputs=[np.cos]), "no rational transform"),
        (lambda: solve_rcp(static(np.eye(13)), [], inputs=[0] * 13), "4,096"),
        (lambda: solve_rcp(LinearSystem(np.eye(61), [], []), [0] * 61), "61 states"),
        (lambda: solve_rcp(LinearSystem(DENSE, DENSE[:, :9], DENSE[:9]), DENSE[0]), "exact work"),
        (lambda: solve_general_rcp([[1, 0]], [1, 1]), "`M` has shape"),
        (lambda: solve_general_rcp([[1]], ["s"]), "`q` holds 's'"),
        (lambda: solve_general_rcp([[sympy.Symbol("a")]], [s]), "symbols a, s"),
        (lambda: solve_general_rcp(1, [sympy.exp(-s)]), "rational functions"),
        (lambda: solve_general_rcp(1, [((s + 1) ** 50 + 1) ** 50]), "rational functions"),
        (lambda: solve_general_rcp(1, [sympy.I * s]), "real"),
        (lambda: solve_general_rcp(1, [np.inf]), "finite"),
        (lambda: solve_general_rcp(1, 1)[0].simulate((0, 1)), "no system"),
        (lambda: solve_general_rcp(1, 1)[0].laurent("z", 1), "`signal`"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_missing_sympy_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sympy", None)
    with pytest.raises(ImportError, match="pip install sympy"):
        solve_rcp(carts(), [0, 0, 0, 0])
