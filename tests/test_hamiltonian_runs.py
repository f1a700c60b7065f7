"""Hamiltonian systems against closed forms, conservation laws and the 1996 paper's formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls
from scipy.special import ellipj, ellipk, ellipkinc

import lcsys
from tests.support import models
from tests.support.models import chain_positions, jacobian

pytestmark = pytest.mark.filterwarnings("error::lcsys.NonUniqueWarning")

ROPE = models.rope()
MASSES = [1.0, 3.0]
CHAIN = models.rope_chain(MASSES)


def energy(model, x):
    return model["hamiltonian"](x[: model["dof"]], x[model["dof"] :])


def run(model, t_span, x0, **options):
    return lcsys.simulate(lcsys.HamiltonianSystem(**model), t_span, x0, **options)


@pytest.fixture(scope="module")
def thousand_swings():
    """The rope pendulum released at one radian, with its exact angle."""
    m = np.sin(0.5) ** 2
    t = np.linspace(0, 4000 * ellipk(m), 3001) * 1.0001
    solution = run(ROPE, (0, t[-1]), [np.sin(1), -np.cos(1), 0, 0], t_eval=t)
    return solution, 2 * np.arcsin(np.sqrt(m) * ellipj(t + ellipk(m), m)[0])


def test_energy_is_kept_over_a_thousand_swings(thousand_swings):
    solution, _ = thousand_swings
    assert len(solution.events) == 1
    assert_allclose(energy(ROPE, solution.x), -np.cos(1), rtol=1e-11)


def test_phase_is_kept_over_a_thousand_swings(thousand_swings):
    solution, angle = thousand_swings
    assert_allclose(solution.x[:2], [np.sin(angle), -np.cos(angle)], rtol=0, atol=1e-7)


def test_state_stays_on_the_rope_over_a_thousand_swings(thousand_swings):
    solution, _ = thousand_swings
    q, p = np.split(np.column_stack([solution.x, solution.x_final]), 2)
    assert np.abs(1 - (q * q).sum(axis=0)).max() < 1e-12
    assert np.abs((q * p).sum(axis=0)).max() < 1e-12


def test_drift_does_not_grow_at_a_loose_tolerance():
    x0 = [*chain_positions([0.4, 0.1]), 0, 0, 0, 0]
    solution = run(CHAIN, (0, 2000), x0, method=lcsys.EventDriven(rtol=1e-6))
    assert [event.mode for event in solution.events] == [(0, 1)]
    assert np.abs(CHAIN["constraints"](solution.x_final[:4])).max() < 1e-6


def test_rope_slackens_and_snaps_when_the_closed_forms_say():
    """At speed 2 from the bottom, sin(angle / 2) = tanh t, and the rope slackens at height 2/3."""
    solution = run(ROPE, (0, 5), [0, -1, 2, 0])
    _, slack, snap = solution.events
    flight = 4 * np.sqrt(2 / 3) * np.sqrt(5) / 3  # four times the vertical speed
    assert_allclose([slack.t, snap.t - slack.t], [np.arctanh(np.sqrt(5 / 6)), flight], rtol=1e-11)
    assert (slack.mode, slack.jumps, snap.mode) == ((), (), (0,))
    q, p = np.split(snap.x_before, 2)
    assert_allclose(snap.x_after, [*q, *(p - q * (q @ p))], atol=1e-13)
    assert_allclose(snap.impulses, [[q @ p / 2]], rtol=1e-12)
    assert solution.residuals().worst < 1e-9


@pytest.mark.parametrize("excess", [-1e-6, 1e-6])
def test_loop_at_nearly_the_critical_speed(excess):
    """The rope stays taut over the top if the squared speed at the bottom is at least 5."""
    speed = np.sqrt(5 + excess)
    solution = run(ROPE, (0, 2.5), [0, -1, speed, 0])
    if excess > 0:
        assert len(solution.events) == 1
    else:
        angle = np.arccos((2 - speed**2) / 3)
        assert_allclose(solution.events[1].t, 2 / speed * ellipkinc(angle / 2, 4 / speed**2), 1e-8)


def test_force_along_a_run_is_that_of_formula_5_23():
    solution = run(ROPE, (0, 20), [0, -1, 1.2, 0], t_eval=np.linspace(0, 20, 101))
    _, height, *p = solution.x
    assert_allclose(solution.u[0], (p[0] ** 2 + p[1] ** 2 - height) / 2, rtol=1e-11)


@pytest.mark.parametrize("angle", [0.0, 0.7, 2.0, 4.5])
def test_mode_of_the_rope_follows_formulas_5_23_and_5_45(angle):
    mode = lcsys.HamiltonianSystem(**ROPE).mode([0])
    q, p = np.array([np.cos(angle), np.sin(angle)]), np.array([0.3, -1.7])
    tangential = p - q * (p @ q)
    assert_allclose(mode.project(q, p), tangential, atol=1e-14)
    assert_allclose(mode.coupling(q), [[4]], rtol=1e-14)
    force = (tangential @ tangential - q[1]) / 2
    assert_allclose(mode.constraint_force(q, tangential), [force], atol=1e-14)


IMPACTING = {
    "rope": (ROPE, [0.3, 0.2, 1, 0]),
    "two_ropes": (models.two_ropes(), [0.3, 0.2, 0, 0]),
    "wall": (models.double_pendulum_and_wall(), [0.9, 0.4, 0, 0]),
    "chain": (models.rope_chain([1, 2, 0.5]), [0.5, 0, 1.2, 0.3, 1.5, -0.4, 0, 1, 0, 0, 1, 0]),
}


@pytest.mark.parametrize("restitution", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("name", IMPACTING)
def test_energy_changes_only_at_impacts_and_never_rises(name, restitution):
    model, x0 = IMPACTING[name]
    solution = run(model | {"restitution": restitution}, (0, 12), x0)
    assert any(event.jumps for event in solution.events)
    before = np.array([energy(model, event.x_before) for event in solution.events])
    after = np.array([energy(model, event.x_after) for event in solution.events])
    assert (after - before).max() < 1e-13
    assert_allclose([*before[1:], energy(model, solution.x_final)], after, rtol=0, atol=1e-10)
    if restitution == 1:
        assert_allclose(after, before, rtol=0, atol=1e-12)
    assert np.min(model["constraints"](solution.x[: model["dof"]])) > -1e-11


@pytest.mark.parametrize("name", IMPACTING)
def test_inelastic_impact_gives_the_nearest_allowed_momentum(name):
    model, x0 = IMPACTING[name]
    impacts = [event for event in run(model, (0, 12), x0).events if event.jumps]
    assert impacts
    for event in (event for event in impacts if event.kind != "zeno"):  # that sums many impacts
        (q, p), unit = np.split(event.x_before, 2), np.eye(model["dof"])
        mobility = [jacobian(lambda p, q=q: model["hamiltonian"](q, p), row) for row in unit]
        root = np.linalg.cholesky(mobility).T
        normals = jacobian(model["constraints"], q)[np.array(model["constraints"](q)) < 1e-12]
        impulses, _ = nnls(root @ normals.T, -root @ p)
        assert_allclose(event.x_after, [*q, *(p + normals.T @ impulses)], rtol=0, atol=1e-11)


def test_bounces_in_a_bowl_accumulate_and_the_ball_slides_on():
    q, p, t, gravity = np.array([0.6, -0.8]), np.array([-0.5, 0.2]), 0.0, np.array([0.0, -1])
    solution = run(ROPE | {"restitution": 0.5}, (0, 30), [*q, *p])
    for _ in range(44):  # each flight ends at the least positive root of (|q(t)|^2 - 1) / t
        roots = np.roots([0.25, p @ gravity, p @ p + q @ gravity, 2 * q @ p])
        flight = roots.real[(roots.imag == 0) & (roots.real > 0)].min()
        q, p, t = q + p * flight + gravity * flight**2 / 2, p + gravity * flight, t + flight
        p = p - 1.5 * q * (q @ p)
    limit = solution.events[-1]
    assert [event.kind for event in solution.events].count("zeno") == 1
    assert (limit.kind, limit.mode) == ("zeno", (0,))
    assert_allclose([limit.t, *limit.x_after], [t, *q, *p], rtol=0, atol=1e-9)
    assert_allclose(energy(ROPE, solution.x_final), energy(ROPE, limit.x_after), rtol=1e-11)


def test_elastic_run_is_retraced_backward():
    model, x0 = ROPE | {"restitution": 1.0}, [0.3, 0.2, 1, 0]
    forward = run(model, (0, 6), x0)
    backward = run(model, (6, 0), forward.x_final)
    assert len(forward.events) > 3
    assert_allclose(backward.events.t[:0:-1], forward.events.t[1:], rtol=0, atol=1e-9)
    assert_allclose(backward.x_final, x0, rtol=0, atol=1e-9)


def test_taut_ropes_move_like_the_double_pendulum_in_its_angles():
    t, angles = np.linspace(0, 20, 41), [0.4, 0.1]
    ropes = run(models.rope_chain([1, 1]), (0, 20), [*chain_positions(angles), 0, 0, 0, 0])
    rods = run(
        models.double_pendulum_and_wall() | {"constraints": lambda q: []}, (0, 20), [*angles, 0, 0]
    )
    assert_allclose(ropes(t)[:4].T, [chain_positions(x[:2]) for x in rods(t).T], atol=1e-10)


def test_long_chain_at_rest_carries_its_weight():
    count = 30
    x0 = [*chain_positions(np.zeros(count)), *np.zeros(2 * count)]
    solution = run(models.rope_chain(np.ones(count)), (0, 100), x0, t_eval=[100])
    assert_allclose(solution.x_final, x0, rtol=0, atol=1e-11)
    assert_allclose(solution.u[:, 0], np.arange(count, 0, -1) / 2, rtol=1e-11)


@pytest.mark.parametrize("length", [1e-9, 1e9])
@pytest.mark.parametrize("gravity", [1e-6, 1e6])
def test_units_do_not_matter(length, gravity):
    mass, time = 1e4, np.sqrt(length / gravity)
    model = dict(
        hamiltonian=lambda q, p: p @ p / (2 * mass) + mass * gravity * q[1],
        constraints=lambda q: [length**2 - q @ q],
        dof=2,
    )
    unit = np.repeat([length, mass * length / time], 2)
    plain = run(ROPE, (0, 20), [0, -1, 2, 0])
    scaled = run(model, (0, 20 * time), unit * [0, -1, 2, 0])
    assert_allclose(scaled.events.t / time, plain.events.t, rtol=1e-10)
    assert_allclose(scaled.x_final / unit, plain.x_final, rtol=0, atol=1e-10)


def test_infeasible_start_is_refused_with_the_name_of_the_constraint():
    with pytest.raises(ValueError, match="right"):
        run(models.two_ropes() | {"pairs": ["left", "right"]}, (0, 1), [-0.5, 0, 0, 0])


def first(q, p):
    return q[0] * p[1] + np.sin(q[2]) * p[3]


def second(q, p):
    return p[0] * p[2] + q[1] ** 2 * q[3]


def third(q, p):
    return np.exp(q[0]) * p[3] - q[2] * p[1] ** 2


def rope_rates(q, p):
    """The rates of change of the constraints of CHAIN."""
    v = p / np.repeat(MASSES, 2)
    return [-2 * (q[:2] @ v[:2]), -2 * ((q[2:] - q[:2]) @ (v[2:] - v[:2]))]


@pytest.fixture(scope="module")
def taut():
    """The mode in which both ropes of CHAIN are taut, and a point (q, p) of it."""
    angles, rates = np.array([0.7, -0.4]), np.array([0.9, -1.3])
    p = np.repeat(MASSES, 2) * (jacobian(chain_positions, angles) @ rates)
    return lcsys.HamiltonianSystem(**CHAIN).mode([0, 1]), (chain_positions(angles), p)


def test_poisson_bracket_has_the_sign_of_formula_5_5():
    bracket = lcsys.HamiltonianSystem(**ROPE).poisson_bracket
    point = [0.1, 0.2], [0.3, 0.4]
    assert bracket(lambda q, p: p[0], lambda q, p: q[0])(*point) == 1
    assert bracket(ROPE["hamiltonian"], lambda q, p: q[1])(*point) == pytest.approx(0.4)


def test_angle_and_angular_momentum_are_canonical_on_the_rope():
    bracket = lcsys.HamiltonianSystem(**ROPE).mode([0]).dirac_bracket
    value = bracket(lambda q, p: q[0] * p[1] - q[1] * p[0], lambda q, p: np.arctan(q[1] / q[0]))
    assert value([0.6, 0.8], [-1.6, 1.2]) == pytest.approx(1, rel=1e-13)


def test_dirac_bracket_is_antisymmetric_and_follows_the_general_formula(taut):
    mode, point = taut

    def functions(x):
        q, p = np.split(x, 2)
        return [first(q, p), second(q, p), *CHAIN["constraints"](q), *rope_rates(q, p)]

    by_q, by_p = np.hsplit(jacobian(functions, np.concatenate(point)), 2)
    poisson = by_p @ by_q.T - by_q @ by_p.T
    assert abs(poisson[4, 5]) > 0.1  # the term that formula (5.26) lacks
    expected = poisson[0, 1] - poisson[0, 2:] @ np.linalg.solve(poisson[2:, 2:], poisson[2:, 1])
    assert mode.dirac_bracket(first, second)(*point) == pytest.approx(expected, rel=1e-12)
    assert mode.dirac_bracket(second, first)(*point) == pytest.approx(-expected, rel=1e-12)


def test_dirac_bracket_satisfies_jacobis_identity(taut):
    mode, point = taut
    bracket = mode.dirac_bracket
    orders = (first, second, third), (second, third, first), (third, first, second)
    terms = np.array([bracket(F, bracket(G, H))(*point) for F, G, H in orders])
    assert np.abs(terms).min() > 1e-3
    assert abs(terms.sum()) < 1e-12 * np.abs(terms).max()


@pytest.mark.parametrize("index", [0, 1])
def test_dirac_bracket_annihilates_the_constraints_and_their_rates(taut, index):
    mode, point = taut
    for C in lambda q, p: CHAIN["constraints"](q)[index], lambda q, p: rope_rates(q, p)[index]:
        for G in first, second, third:
            assert abs(mode.dirac_bracket(C, G)(*point)) < 1e-12


def test_dirac_bracket_with_the_hamiltonian_is_the_rate_along_a_run(taut):
    mode, point = taut
    solution = run(CHAIN, (0, 0.1), np.concatenate(point))
    assert [event.mode for event in solution.events] == [(0, 1)]
    rate = mode.dirac_bracket(CHAIN["hamiltonian"], first)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    integral = 0.05 * weights @ [rate(x[:4], x[4:]) for x in solution(0.05 * (nodes + 1)).T]
    change = first(*np.split(solution.x_final, 2)) - first(*point)
    assert integral == pytest.approx(change, abs=1e-11)


@pytest.mark.parametrize("floor", [0, 1])
@pytest.mark.parametrize("restitution", [0.995, 0.999])
def test_slow_accumulation_is_one_event_and_ends_in_contact(restitution, floor):
    ball = lcsys.HamiltonianSystem(
        lambda q, p: p[0] ** 2 / 2 + 2 * q[0], lambda q: q - floor, 1, restitution=restitution
    )
    events = lcsys.simulate(ball, (0, 3000), [floor + 1, 0]).events
    assert [event.kind for event in events[-300:]].count("zeno") == 1
    assert (events[-1].kind, events[-1].mode) == ("zeno", (0,))
    assert events[-1].t == pytest.approx((1 + restitution) / (1 - restitution), rel=1e-12)
