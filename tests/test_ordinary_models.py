"""What a run says about itself, and models on which rounding once led a run astray."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lcsys

GRAVITY = 9.81
RECOVERIES = {
    "widened_ties",
    "mode_searches",
    "forced_collapses",
    "chatter_collapses",
    "coarsenings",
    "repeated_crossings",
    "drift_corrections",
    "redone_steps",
    "euler_steps",
    "newton_restarts",
    "inelastic_impacts",
}


def test_a_plain_run_counts_no_recovery():
    ball = lcsys.MechanicalSystem(1, 0, 1, force=-GRAVITY, restitution=1)
    stats = lcsys.simulate(ball, (0, 10), [1, 0]).stats
    assert stats.keys() == RECOVERIES | {"steps", "events", "modes"}
    assert not any(stats[name] for name in RECOVERIES)


def test_recoveries_are_counted_and_pickled():
    """Between two walls that touch it, a body cannot rebound from one and stay on the other."""
    jammed = lcsys.MechanicalSystem(1, 0, [[1], [-1]], restitution=[0, 0.5])
    solution = lcsys.simulate(jammed, (0, 1), [0, 1])
    assert solution.stats["inelastic_impacts"] == 1
    assert pickle.loads(pickle.dumps(solution)).stats == solution.stats


def test_a_deadlock_is_proven_and_names_its_pair():
    """y = x - u cannot be kept from going negative by any u >= 0."""
    system = lcsys.LinearSystem(0, 0, 1, D=-1, E=-1, pairs=["stop"])
    with pytest.raises(lcsys.DeadlockError, match="t = 2, on pair 'stop'"):
        lcsys.simulate(system, (0, 3), [2], inputs=[1])


def test_a_solution_in_a_singular_mode_is_no_deadlock():
    """y = (0, u0 - 1) is met by every u0 >= 1, but no regular mode gives one."""
    system = lcsys.LinearSystem(0, [[0, 0]], [[0], [-1]], D=[[0, 0], [1, 0]])
    solution = lcsys.simulate(system, (0, 1), [1], throw=False)
    assert solution.status == "stalled"
    assert "no proof" in solution.message


def crates(mass, sides, basis):
    """Return two crates, one above the other on four corners, with restitution 1."""
    a, b, c = sides
    corners = [[1, x * a / 2, y * b / 2] for x in (-1, 1) for y in (-1, 1)]
    G = np.kron(np.eye(2) - np.eye(2, k=-1), corners) @ basis
    M = basis.T @ np.diag(mass * np.array([1, (a * a + c * c) / 12, (b * b + c * c) / 12] * 2))
    M = M @ basis
    force = np.tile([-mass * GRAVITY, 0, 0], 2) @ basis
    return lcsys.MechanicalSystem((M + M.T) / 2, None, G, force=force, restitution=1)


def test_a_crate_that_is_tilted_by_rounding_is_never_pulled():
    sides = 1.4290719457833647, 0.9788140693351608, 0.2258375578332137
    q = [0.0011049824424811984, -7.581218810361942e-17, 1.6562992251894097e-16]
    q += [0.025851311541319963, 6.222055516665444e-17, -1.378017167121131e-16]
    v = [-0.5141334837871667, -7.771561172376096e-16, 1.6653345369377348e-15]
    v += [-0.25460411800387756, -5.551115123125783e-16, 5.551115123125783e-16]
    system = crates(8.317517786934369, sides, np.eye(6))
    solution = lcsys.simulate(system, (0.4885370136189843, 0.4961704044567809), q + v)
    assert solution.events[1].impulses.min() >= 0
    assert_allclose(solution.energy, solution.energy[0], rtol=1e-12)


def test_a_run_that_begins_at_an_impact_keeps_its_energy():
    basis = np.linalg.qr(np.sin(1.1867072602213713 * np.arange(1, 37) ** 2).reshape(6, 6))[0]
    sides = 1.4275682822701075, 1.2203316727957862, 0.22955678747014424
    mass, height = 83.0233271145829, 0.06366741000668805
    system = crates(mass, sides, basis)
    x = (height * np.array([[1, 0, 0, 2, 0, 0], [0] * 6]) @ basis).ravel()
    for span in itertools.pairwise(np.linspace(0, 20 * np.sqrt(height / GRAVITY), 13)):
        solution = lcsys.simulate(system, span, x)
        x = solution.x_final
    assert_allclose(solution.energy, 3 * mass * GRAVITY * height, rtol=1e-10)


def square_block(half):
    """Return a square block on a smooth floor, with restitution 1."""
    mass = 9600 * half * half * half
    inertia = mass * np.array([1, 1, (half * half + half * half) / 3])
    x, y = half * np.array([[1, 1, -1, -1], [1, -1, 1, -1]])
    return lcsys.HamiltonianSystem(
        lambda q, p: p @ (p / inertia) / 2 + mass * GRAVITY * q[1],
        lambda q: q[1] + np.sin(q[2]) * x + np.cos(q[2]) * y,
        3,
        restitution=1,
    )


@pytest.mark.parametrize("ulps", range(12))
def test_x_final_at_a_turning_point_lies_on_the_trajectory(ulps):
    block = square_block(0.8720661164718416 * (1 + ulps * 2.0**-52))
    x0 = [0, 1.0491286987511095, 0.2318723814524041, 0, 551.5135277271476, 431.2903920724659]
    solution = lcsys.simulate(block, (0, 5.906153118475144), x0)
    assert_allclose(solution.x_final[:3], solution(solution.t_final - 1e-9)[:3], atol=1e-12)


def test_a_run_that_begins_in_a_rattle_of_rounding_errors_leaves_it():
    half = 0.2889808929431962
    x0 = [0, half, 1.5515049307895121e-18, -121.6, 1.2700702657935081e-14, 1.8272997856174682e-15]
    method = lcsys.EventDriven(max_events=100)
    solution = lcsys.simulate(square_block(half), (0, 0.01), x0, method=method)
    assert_allclose(solution.x_final[:3], [-1.216 / (9600 * half**3), half, 0], atol=1e-14)


@pytest.mark.parametrize("on", [1e-4, 5e-4, 1e-3])
@pytest.mark.parametrize("line", ["1u", "10u", "20u"])
def test_a_bridge_with_a_floating_neutral_charges_to_the_line_voltage(on, line):
    cards = ["bridge", "Rf top out 0.01", "Cf out 0 1.3m", "Rl out 0 100"]
    cards += [f".model d D(RON={on} VFWD=0.7)"]
    for p in range(3):
        cards += [f"V{p} s{p} n SIN(0 325 50 0 0 {-120 * p})", f"L{p} s{p} a{p} {line}"]
        cards += [f"Du{p} a{p} top d", f"Dl{p} 0 a{p} d"]
    circuit = lcsys.Circuit.from_string("\n".join(cards))
    times = np.linspace(0.9, 1, 1000)
    solution = lcsys.simulate(circuit, (0, 1), np.zeros(len(circuit.states)), t_eval=times)
    assert_allclose(solution["v(out)"].max(), 325 * np.sqrt(3) - 1.4, rtol=0.02)
    assert solution.residuals().worst < 1e-8


@pytest.mark.parametrize("rtol", [1e-10, 1e-6, 1e-3])
def test_bodies_ahead_of_a_wave_pass_the_self_check(rtol):
    """A row of touching bodies with conical, lossy contacts, between two walls."""
    count, stiffness, mass = 7, 31769409500.27745, 0.03
    speed, loss = 0.027148181045844644, 0.02392133555449208
    G = np.eye(count + 1, count) - np.eye(count + 1, count, k=-1)

    def rates(t, x, u):
        forces = stiffness * u**2 * (1 - loss / speed * (G @ x[count:]))
        return np.concatenate([x[count:], G.T @ forces / mass])

    row = lcsys.NonlinearSystem(rates, lambda t, x, u: u + G @ x[:count], 2 * count, count + 1)
    span = 0, 20 * count * (3 * mass * speed**2 / (2 * stiffness)) ** (1 / 3) / speed
    x0 = speed * np.eye(2 * count)[count]
    x = lcsys.simulate(row, span, x0, method=lcsys.EventDriven(rtol=rtol)).x_final
    assert 0 < np.linalg.norm(x[count:]) < speed
