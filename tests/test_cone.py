"""Systems with a cone, against projections by nonnegative least squares and closed forms."""

import copy
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import nnls

import lcsys
from lcsys import LinearSystem, signals, simulate

from .systems import CARTS_START, carts

pytestmark = pytest.mark.filterwarnings("error::lcsys.NonUniqueWarning")

CONES = {
    "simplicial": [[1, 1, 0], [0, 1, 1], [0, 0, 1]],
    "pyramid": [[1, -1, 0, 0], [0, 0, 1, -1], [1, 1, 1, 1]],
    "redundant": [[1, 0, 0, 1, 2, 0, 1], [0, 1, 0, 1, 0, 0, 1], [0, 0, 1, 1, 0, 0, 0]],
    "wedge with a line": [[1, -1, 0, 0.3], [1, -1, 1, 0], [0, 0, 0.2, 1]],
    "half space": [[1, 0, -1, 0.5], [0, 1, -1, 0.1], [0, 0, 0, 1]],
    "plane": [[1, 0, -1], [0, 1, -1], [0.1, 0.2, -0.3]],
    "everything": np.hstack([np.eye(3), -np.ones((3, 1))]),
    "ray": [[1], [2], [-1]],
    "origin": np.zeros((3, 0)),
    "many": np.random.default_rng(0).normal(size=(3, 30)) + np.array([[0], [0], [3]]),
}
each_cone = pytest.mark.parametrize("G", [np.array(G, float) for G in CONES.values()], ids=CONES)
TOUR = [signals.sine(1.0, frequency) + 0.1 for frequency in (0.31, -0.17, 0.23)]


def project(G, point):
    if not G.size:
        return 0 * point
    rounded = G @ nnls(G, point)[0]
    assert (G.T @ (rounded - point)).min() > -1e-10
    return rounded


def projector(k):
    """Without states, and with y = u - v, u is the projection of v on the cone."""
    return LinearSystem([], [], [], D=np.eye(k), F=-np.eye(k))


@each_cone
def test_u_follows_the_projection(G):
    t = np.linspace(0, 20, 101)
    solution = simulate(projector(3).with_cone(G), (0, 20), [], inputs=TOUR, t_eval=t)
    v = np.array([signal(t) for signal in TOUR])
    expected = np.array([project(G, point) for point in v.T]).T
    assert_allclose(solution.u, expected, atol=1e-11)
    assert_allclose(solution.y, expected - v, atol=1e-11)
    assert solution.residuals().worst < 1e-10


@each_cone
def test_a_jump_is_the_projection(G):
    system = LinearSystem(np.zeros((3, 3)), np.eye(3), np.eye(3)).with_cone(G)
    for x0 in np.random.default_rng(1).normal(size=(20, 3)):
        start, push = simulate(system, (0, 1), x0).events[0], project(G, -x0)
        assert start.impulses.shape[1] == 3
        assert_allclose(start.impulses.sum(axis=0), push, atol=1e-12)
        assert_allclose([start.x_before, start.x_after], [x0, x0 + push], atol=1e-12)


@each_cone
def test_dynamics_with_feedthrough(G):
    rng = np.random.default_rng(2)
    skew, B, C = rng.normal(size=(4, 4)), rng.normal(size=(4, 3)), rng.normal(size=(3, 4))
    A, x0 = 2 * (skew - skew.T), rng.normal(size=4)
    solution = simulate(LinearSystem(A, B, C, 3 * np.eye(3)).with_cone(G), (0, 3), x0)

    def rate(_, x):
        return A @ x + B @ project(G, -C @ x / 3)

    exact = solve_ivp(rate, (0, 3), x0, "DOP853", rtol=1e-11, atol=1e-12, dense_output=True).sol
    t = np.linspace(0, 3, 40)
    assert_allclose(solution(t), exact(t), atol=1e-7)
    assert_allclose(solution.x, exact(solution.t), atol=1e-7)


@pytest.mark.parametrize("convert", [np.array, sparse.csr_array])
@pytest.mark.parametrize("seed", range(15))
def test_a_singular_feedthrough_that_nearly_misses_a_generator(seed, convert):
    rng = np.random.default_rng(seed)
    skew, B, G = rng.normal(size=(3, 3)), rng.normal(size=(3, 3)), rng.normal(size=(3, 5))
    loss = np.cross(G[:, 0], G[:, 1]) + 1e-3 * rng.normal(size=3)
    base = LinearSystem(skew - skew.T, B, B.T, convert(np.outer(loss, loss)), np.ones(3))
    solution = simulate(base.with_cone(G), (0, 8), rng.normal(size=3), inputs=TOUR[:1])
    assert solution.t_final == 8
    u, y = (values[:, solution.t > 0].T for values in (solution.u, solution.y))
    for one, other in zip(u[::20], y[::20], strict=True):
        assert_allclose(one, project(G, one - other), atol=1e-8 * (1 + np.abs(one).max()))


def test_the_identity_gives_ordinary_complementarity():
    plain, coned = (simulate(s, (0, 6), CARTS_START) for s in (carts(), carts().with_cone(1)))
    assert list(coned.events) == list(plain.events)
    assert_allclose(coned.to_pandas(), plain.to_pandas(), atol=1e-14)


def test_events_tell_the_faces_and_ignore_redundant_generators():
    G = [[1, 0, 1, 2, 1], [0, 1, 1, 1, 3]]
    circle = [np.cos, np.sin]
    solution = simulate(projector(2).with_cone(G), (0.1, 6.5), [], inputs=circle)
    switches = [event for event in solution.events if event.kind != "input"]
    assert_allclose([event.t for event in switches], [0.1, *np.pi / 2 * np.arange(1, 5)], atol=1e-8)
    whole = (0, 1, 2, 3, 4)
    assert [event.mode for event in switches] == [whole, (1,), (), (0,), whole]


def test_a_mass_slides_along_a_line_that_holds_it():
    # The force lies in the line spanned by (1, 1), so q1 + q2 = 0 is a bilateral constraint.
    zero, one = np.zeros((2, 2)), np.eye(2)
    A = np.block([[zero, one], [-np.diag([1.0, 7.0]), zero]])
    mass = LinearSystem(A, np.vstack([zero, one]), np.hstack([one, zero]), pairs=["a", "b"])
    solution = simulate(mass.with_cone([[1, -2], [1, -2]]), (0, 10), [1, -1, 1, 1])
    assert len(solution.events) == 1
    assert_allclose(solution.events[0].impulses, [[-1, -1]])
    assert "{g0, g1}  u[a]: -1, u[b]: -1" in repr(solution.events)
    t = np.linspace(0, 10, 50)
    assert_allclose(solution(t)[0], np.cos(2 * t), atol=1e-13)
    assert_allclose(solution["u[b]"], -3 * np.cos(2 * solution.t), atol=1e-12)
    legend = solution.plot(ax=Figure().subplots()).get_legend()
    assert "mode {g0, g1}" in [text.get_text() for text in legend.get_texts()]


def test_the_lengths_of_generators_do_not_matter():
    G = np.array(CONES["pyramid"], float)
    plain, scaled = (
        simulate(projector(3).with_cone(G * lengths), (0, 9), [], inputs=TOUR, t_eval=range(10))
        for lengths in (1, [1e-9, 1, 1e7, 3])
    )
    assert_allclose(scaled.u, plain.u, atol=1e-13)
    assert [event.mode for event in scaled.events] == [event.mode for event in plain.events]


@pytest.mark.parametrize("convert", [np.array, sparse.csr_array])
def test_pickles(convert):
    base = LinearSystem(convert(-np.eye(3)), convert(np.eye(3)), np.eye(3), E=np.eye(3))
    system = base.with_cone(convert(np.array(CONES["pyramid"], float)))
    solution = simulate(system, (0, 9), [1, 2, -3], inputs=TOUR)
    data = pickle.dumps((system, solution))
    assert b"lcsys._" not in data
    assert b"scipy" not in data
    again, loaded = pickle.loads(data)
    assert list(loaded.events) == list(solution.events)
    assert_array_equal(loaded.u, solution.u)
    assert_array_equal(simulate(again, (0, 9), [1, 2, -3], inputs=TOUR).x_final, solution.x_final)
    with pytest.raises(ValueError, match="Upgrade lcsys"):
        copy.copy(system).__setstate__({**system.__getstate__(), "version": 99})


def test_generators_are_copied_and_read_only():
    G = np.eye(2)
    system = projector(2).with_cone(G)
    G[0, 0] = 5
    assert_array_equal(system.generators, np.eye(2))
    with pytest.raises(ValueError, match="read-only"):
        system.generators[0, 0] = 5


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda: projector(2).with_cone(np.ones((3, 2))), ValueError, "`generators`.*transpose"),
        (lambda: projector(2).with_cone(np.ones((3, 3))), ValueError, "a row for each pair"),
        (lambda: projector(2).with_cone([1, np.inf]), ValueError, "`generators` must be finite"),
        (lambda: projector(2).with_cone([1e200, 1]), ValueError, "`generators` overflows"),
        (lambda: projector(2).with_cone("cone"), TypeError, "`generators`"),
        (lambda: carts(lower=-1).with_cone(1), ValueError, "`lower`"),
        (lambda: lcsys.ConeSystem((0, 1, 1), 1), TypeError, "`system`"),
    ],
)
def test_bad_input(call, error, text):
    with pytest.raises(error, match=text):
        call()
