"""Stiff systems with several time scales, against the high-precision reference."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import lcsys
from tests.support import answers, cases, reference
from tests.support.families import FAMILIES
from tests.support.variants import vary


def check(case):
    t = answers.sample_times(case["t_span"])
    x, _ = reference.simulate(case).sample(t)
    scale = answers.state_scale([*x, case["x0"]])
    cases.check(case | {"t": t, "x": x, "scale": scale, "tol": answers.TOLERANCE})


def driven(system, x0):
    ramps = ["piecewise_linear", [0, 1, 1, 3], [0, 1, -1, 0.5]]
    inputs = [ramps, ["constant", 1.0]]
    return {"type": "LinearSystem", "system": system, "inputs": inputs, "x0": x0, "t_span": [0, 6]}


def ladder(links):
    """The stiffness matrix of a chain whose first link is tied to the ground."""
    stretch = np.eye(len(links)) - np.eye(len(links), k=-1)
    return stretch.T @ np.diag(links) @ stretch


@pytest.mark.parametrize(
    ("frequencies", "dampings"),
    [
        ([2**20, 1, 1], [4, 0, 0]),
        ([2**7, 2, 2**20], [4, 0.125, 2]),
        ([2**14, 1, 2**20], [4, 0.125, 0.5]),
    ],
)
def test_chain_of_stiff_and_soft_springs(frequencies, dampings):
    frequencies, eye, zero = np.array(frequencies, dtype=float), np.eye(3), np.zeros((3, 3))
    system = {
        "A": np.block([[zero, eye], [-ladder(frequencies**2), -ladder(frequencies * dampings)]]),
        "B": np.eye(6)[:, 5:],
        "C": np.eye(6)[2:3],
        "E": np.vstack([np.zeros((3, 2)), [[0.7, 0.6], [-0.3, 0.4], [0.5, -0.2]]]),
        "F": [[0, 0.3]],
    }
    check(driven(system, [1, 1, 1, 0.3, -0.6, 0.8]))


def test_network_with_rates_from_one_to_1e15():
    elastance = 2.0 ** np.array([[20], [0], [0], [30]])
    conductance = np.array(
        [
            [1026, -1, -1024, 0],
            [-1, 1, 0, 0],
            [-1024, 0, 2**20 + 1025, -(2**20)],
            [0, 0, -(2**20), 2**20],
        ]
    )
    C = np.array([[0, 1, 0, -1], [1, 0, 0, 0]])
    system = {
        "A": -elastance * (conductance + np.eye(4) / 64),
        "B": elastance * C.T,
        "C": C,
        "D": np.diag([2.0**-10, 2.0**-20]),
        "E": elastance * np.array([[0.3, 0.1], [0.9, -0.2], [-1.2, 0.1], [-0.4, 0.2]]),
        "F": [[0, 0.1], [0, 0.2]],
    }
    check(driven(system, [0.5, -0.7, 0.2, 0.7]))


def test_drive_keeps_its_frequency_under_several_splits():
    elastance = 2.0 ** np.array([[10], [20], [0], [20], [0]])
    conductance = np.diag([2**21 + 0.5, 2**21 + 1.5, 0.5, 1, 0.5])
    conductance[0, 1] = conductance[1, 0] = -(2**21) - 0.5
    conductance[1, [2, 4]] = conductance[[2, 4], 1] = -0.5
    system = {
        "A": -elastance * (conductance + np.eye(5) / 64),
        "B": np.eye(5)[:, 2:3],
        "C": np.eye(5)[2:3],
        "D": [[2.0**-20]],
        "E": elastance
        * np.array([[-1.6, 0.05], [0.1, -0.07], [0.23, -0.12], [-0.0, 0.0], [-0.31, 0.04]]),
        "F": [[0, 0.06]],
        "lower": -1,
        "upper": 1,
    }
    sine = {"inputs": [["sine", 1.0, 3.2], ["constant", 1.0]], "t_span": [0, 19]}
    check(driven(system, [-1.4, -0.56, -1.86, 0.88, 0.96]) | sine)


@pytest.mark.parametrize("seed", [107, 139, 333, 349])
def test_constraints_that_share_a_tiny_capacitor(seed):
    check(vary(FAMILIES["stiff_dynamics"](seed), "permuted"))


def test_rattling_of_a_stiff_chain_stays_exact():
    mass = np.array([1.8, 1.7, 1.2, 0.002])
    K, damping = ladder([0, 1e4, 1, 1]), ladder([0, 30, 0.125, 0.125])
    force = np.array([-2.0, 1, -1, 0.5])
    chain = lcsys.MechanicalSystem(
        np.diag(mass), K, [[1, -1, 1, 0]], damping=damping, gap=0.7, force=force, restitution=0.8
    )
    solution = lcsys.simulate(chain, (0, 10), np.zeros(8))
    events = list(solution.events)
    assert len(events) > 20
    field = np.eye(9, k=4) * (np.arange(9) < 4)[:, None]
    field[4:8] = np.column_stack([-K, -damping, force]) / mass[:, None]
    for start, end in itertools.pairwise(events):
        if start.mode == ():
            x = expm(field * (end.t - start.t)) @ [*start.x_after, 1]
            assert_allclose(end.x_before, x[:8], atol=1e-9)


@pytest.mark.parametrize("restitution", [0.3, 0.8])
def test_light_overdamped_mass_comes_to_rest_on_its_stop(restitution):
    """Its last bounces are lower than the rounding of its position, which must not feed them."""
    link = np.array([[1, -1], [-1, 1]])
    pair = lcsys.MechanicalSystem(
        np.diag([1e-6, 1.3]),
        1e8 * link,
        [1, 1],
        damping=2e4 * link,
        gap=0.7,
        force=[-0.4, -1.1],
        restitution=restitution,
    )
    method = lcsys.EventDriven(max_events=20_000)
    solution = lcsys.simulate(pair, (0, 20), [0, 0, 0.1, 0.1], method=method, t_eval=[20])
    assert_allclose(solution.contact_forces, [[0.75]], rtol=1e-6)
    assert_allclose(solution.velocities, 0, atol=1e-9)
