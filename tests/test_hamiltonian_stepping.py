"""The scheme of Moreau and Jean on Hamiltonian systems."""

import numpy as np
import pytest

import lcsys
from lcsys import HamiltonianSystem, TimeStepping
from tests.support import cases, models
from tests.support.draws import Draw
from tests.support.mechanics import MACHINES
from tests.support.rewritten import as_hamiltonian

pytestmark = pytest.mark.filterwarnings("error")
ROPE = HamiltonianSystem(**models.rope())


def step(system, t_span, x0, *settings):
    return lcsys.simulate(system, t_span, x0, method=TimeStepping(*settings))


@pytest.mark.parametrize("end", [4, -4])
@pytest.mark.parametrize("seed", range(8))
def test_linear_model_takes_the_steps_of_its_mechanical_system(seed, end):
    parts, x0 = MACHINES["bouncing"](Draw("stepped", seed))
    del parts["E"], parts["F"]
    case = {"type": "MechanicalSystem", "system": parts, "inputs": []}
    case |= {"x0": x0, "x": [x0], "scale": x0}
    linear, traced = (
        step(cases.build_system(version), (0, end), version["x0"], 0.01, [0.5, 1][seed % 2])
        for version in (case, as_hamiltonian(case))
    )
    assert traced.positions == pytest.approx(linear.positions, rel=1e-10, abs=1e-10)
    assert traced.residuals().worst < 1e-11


@pytest.mark.parametrize(
    ("arguments", "x0", "end", "theta", "order"),
    [
        (models.rope(), [0, -1, 1, 0], 4, 1, 1),
        (models.rope(), [0, -1, 1, 0], 4, 0.5, 2),
        (models.rope(), [0, -1, 1, 0], -4, 0.5, 2),
        (models.dome(), [0, 1, 0.3, 0], 3, 0.5, 2),
        (models.rope(), [0, -1, 2, 0], 5, 0.5, 1),
        (models.bowl(), [0.5, 0, 0, 0], 4, 0.5, 1),
        (models.double_pendulum_and_wall(), [1, 0.5, 0, 0], 4, 1, 1),
        (dict(models.rope(), force=lambda t, q, p: np.cos(t) / 4 - p), [0, -1, 0, 0], 4, 0.5, 2),
    ],
)
def test_order_of_convergence(arguments, x0, end, theta, order):
    """The error of an impact depends on where in its step it falls, so the worst of many counts."""
    system, lengths = HamiltonianSystem(**arguments), np.linspace(0.02, 0.024, 10)
    exact = lcsys.simulate(system, (0, end), x0).x_final
    coarse, fine = (
        max(abs(step(system, (0, end), x0, dt, theta).x_final - exact).max() for dt in group)
        for group in (lengths, lengths / 16)
    )
    assert np.log2(coarse / fine) / 4 == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("theta", [0.5, 1])
@pytest.mark.parametrize("restitution", [0, 0.5, 1])
def test_taut_rope_keeps_its_length(restitution, theta):
    rope = HamiltonianSystem(**models.rope(), restitution=restitution)
    found = step(rope, (0, 200), [0, -1, 1, 0], 0.05, theta)
    assert abs(found.y).max() < 1e-13
    assert len(found.events) == 1
    assert found.residuals().worst < 1e-11


def test_trapezoidal_swing_keeps_its_energy():
    assert np.ptp(step(ROPE, (0, 200), [0, -1, 1, 0], 0.01, 0.5).energy) < 1e-5


def test_rope_stretches_no_further_after_it_snaps_taut():
    found = step(ROPE, (0, 100), [0, -1, 2, 0], 0.01, 0.5)
    assert np.ptp(found.y[0, found.t > 5]) < 1e-13
    assert -0.03 < found.y.min() < 0


def test_long_chain_stays_taut():
    chain = HamiltonianSystem(**models.rope_chain(np.linspace(1, 2, 20)))
    x0 = np.append(models.chain_positions(np.full(20, 0.3)), np.zeros(40))
    found, exact = step(chain, (0, 1), x0, 0.01, 0.5), lcsys.simulate(chain, (0, 1), x0)
    assert abs(found.y).max() < 1e-11
    assert found.x_final == pytest.approx(exact.x_final, abs=1e-4)
    assert found.residuals().worst < 1e-11


def test_bounces_die_away_between_redundant_walls():
    def walls(q):
        return [1 - q @ q, 0.3 - 0.3 * (q @ q), q[0] - 0.6, q[1] + 0.8]

    ball = HamiltonianSystem(**dict(models.bowl(), constraints=walls))
    found = step(ball, (0, 30), [0.8, 0, 0, 0], 0.005, 0.5)
    assert found.x_final == pytest.approx([0.6, -0.8, 0, 0], abs=0.01)
    assert abs(found.x_final[2:]).max() < 1e-12
    assert found.residuals().worst < 1e-11


def test_units_do_not_matter():
    length, mass, time = 1e-7, 1e9, 1e-5
    scale = np.repeat([length, mass * length / time], 2)
    bowl = HamiltonianSystem(
        lambda q, p: p @ p / (2 * mass) + mass * length / time**2 * q[1],
        lambda q: length**2 - q @ q,
        2,
        restitution=0.8,
    )
    plain = step(HamiltonianSystem(**models.bowl()), (0, 20), [0.5, 0, 0, 0], 0.01, 0.5)
    scaled = step(bowl, (0, 20 * time), scale * [0.5, 0, 0, 0], 0.01 * time, 0.5)
    assert scaled.x / scale[:, None] == pytest.approx(plain.x, abs=1e-9)


def test_residuals_notice_a_wrong_step():
    found = step(ROPE, (0, 1), [0, -1, 1, 0], 0.1, 0.5)
    found._trajectory._kept.x[5, 0] += 1e-6
    assert found.residuals().worst > 1e-7


def test_a_stepped_run_restarts_from_inside_a_stop():
    rope, method = lcsys.models.rope_pendulum(), lcsys.TimeStepping(0.01, 0.5)
    middle = lcsys.simulate(rope, (0, 5), [0, -1, 2, 0], method=method).x_final
    with pytest.warns(lcsys.SteppingWarning, match="inside that stop"):
        rest = lcsys.simulate(rope, (5, 6), middle, method=method)
    whole = lcsys.simulate(rope, (0, 6), [0, -1, 2, 0], method=method)
    assert rest.x_final == pytest.approx(whole.x_final, abs=1e-8)
