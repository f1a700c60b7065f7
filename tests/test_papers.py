"""Results of the papers that no single feature's tests state. docs/papers.md lists them all."""

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose

import lcsys
from lcsys import LinearSystem, analyze, simulate


@pytest.mark.parametrize(("C", "autonomous"), [([1, 1], True), ([0, 1], False)])
def test_one_pair_is_autonomous_unless_its_transfer_function_is_zero(C, autonomous):
    """Lemma 4.4 of 1996."""
    system = LinearSystem(np.diag([-1, -2]), [1, 0], C)
    assert analyze(system).autonomous is autonomous
    assert system.mode([0]).autonomous is autonomous


@pytest.mark.parametrize(("sign", "verdict"), [(1, "is well-posed"), (-1, "is ill-posed")])
def test_the_leading_sign_decides_under_the_switch_rule(sign, verdict):
    """Theorem 4.8 of 1996."""
    system = LinearSystem(np.eye(3, k=1), [0, 0, sign], np.ones(3))
    assert verdict in analyze(system).other_concepts[0]
    method = lcsys.EventDriven(rule="switch")
    assert simulate(system, (0, 1), [0, 1, -1], method=method, throw=False).success is (sign > 0)


@pytest.mark.parametrize("seed", range(6))
def test_leading_p_matrices_give_one_solution_after_at_most_one_jump(seed):
    """Theorem 4.3 of 1997, with the relative degrees 2 and 1."""
    rng = np.random.default_rng(seed)
    A = rng.integers(-2, 3, (3, 3))
    A[1, [0, 2]], A[2, 0] = (1, 0), 0
    system = LinearSystem(A, np.eye(3)[:, [0, 2]], np.eye(3)[1:])
    assert "Theorem 4.3" in analyze(system).reasons[0]
    (first,) = lcsys.solve_rcp(system, [rng.integers(-3, 4), -1, rng.integers(-3, 4)])
    (second,) = lcsys.solve_rcp(system, first.x_after)
    assert first.jumps
    assert not second.jumps


def test_a_well_posed_system_can_be_discontinuous_in_its_start():
    """Remark 4.4 of 1997: a mass stops in a wedge, or leaves along the wall that it hits last."""
    wedge = lcsys.MechanicalSystem(np.eye(2), None, [[1, 2], [-1, 2]])
    assert analyze(wedge).well_posed
    for offset in -1e-9, 1e-9:
        speed = simulate(wedge, (0, 2), [offset, 1, 0, -1]).x_final[2:]
        assert_allclose(speed, [-0.24 * np.sign(offset), 0.12], atol=1e-12)
    central = simulate(wedge, (0, 2), [0, 1, 0, -1])
    assert_allclose(central.x_final, 0, atol=1e-12)
    with pytest.warns(lcsys.SensitivityWarning):
        central.sensitivity()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("shift", [0, 7], ids=["any", "p_matrix"])
def test_an_rcp_has_the_solutions_of_its_lcp_at_a_large_s(seed, shift):
    """Theorem 5 of 2004. The problems have from no solution to three."""
    rng, s, large = np.random.default_rng(seed), sympy.Symbol("s"), 1000
    q, M = (
        sympy.Matrix(rng.integers(-3, 4, shape) + rng.choice([-5, -2, 1, 3], shape) / s)
        for shape in [(2, 1), (2, 2)]
    )
    M += shift * sympy.eye(2)
    rational = [[float(u) for u in r.u.subs(s, large)] for r in lcsys.solve_general_rcp(M, q)]
    q, M = (np.array(part.subs(s, large), dtype=float) for part in (q, M))
    constant = [r.z.tolist() for r in lcsys.enumerate_lcp(M, q[:, 0])]
    assert len(constant) == 1 or not shift
    assert_allclose(sorted(rational), sorted(constant), rtol=1e-9)


def test_implicit_euler_converges_in_the_mean_square_after_a_jump():
    """Theorem 7 of 2004: a diode empties a capacitor, which an inductor then charges."""
    tank = LinearSystem([[0, 1], [-1, 0]], [1, 0], [1, 0])
    t = np.linspace(0, 5, 20_001)[1:]
    exact = np.array([np.sin(np.minimum(t, np.pi)), np.cos(np.minimum(t, np.pi))])
    errors = [
        np.sqrt(np.mean((simulate(tank, (0, 5), [-1, 1], method=method)(t) - exact) ** 2))
        for method in map(lcsys.TimeStepping, [1e-1, 1e-2, 1e-3])
    ]
    assert errors[0] > 3 * errors[1] > 9 * errors[2]
    assert errors[2] < 1e-2
