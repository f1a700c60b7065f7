"""Periodic orbits against closed forms and long runs."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.optimize import brentq

import lcsys
from lcsys import Circuit, ConvergenceError, periodic_orbit, signals
from lcsys.elements import Backlash, Relay, feedback

NETLISTS = Path(__file__).parent / "netlists"
RECTIFIER = lcsys.LinearSystem(A=-10, B=1e4, C=1, D=100.5, E=0, F=-1)
MAINS = signals.sine(10, 500)
LAG = lcsys.LinearSystem(-1, [], [], E=1)


def assert_closes(system, orbit, inputs=None, share=1e-10):
    start = orbit.solution.events[0].t
    run = lcsys.simulate(system, (start, start + orbit.period), orbit.x0, inputs=inputs)
    sizes = np.abs(run.x).max(axis=1)
    assert (np.abs(run.x_final - orbit.x0) <= share * (sizes + 1e-6 * sizes.max())).all()


@pytest.mark.parametrize("guess", [0, 6, 1e3, -50])
def test_half_wave_rectifier(guess):
    orbit = periodic_orbit(RECTIFIER, guess, inputs=[MAINS])
    assert (orbit.period, orbit.stable) == (0.002, True)
    assert_allclose(orbit.x0, [6.413399661910], atol=1e-12, rtol=0)
    assert_allclose(orbit.multipliers, [0.927623378135], atol=1e-12, rtol=0)
    assert_allclose(orbit.solution.x_final, orbit.x0, rtol=1e-14)


@pytest.mark.parametrize(("volt", "second"), [(1e-100, 1e9), (1e80, 1e-12)])
def test_units_do_not_matter(volt, second):
    system = lcsys.LinearSystem(A=-10 / second, B=1e4 / second, C=1, D=100.5, E=0, F=-1)
    orbit = periodic_orbit(system, 0, inputs=[signals.sine(10 * volt, 500 / second)])
    assert_allclose(orbit.x0 / volt, [6.413399661910], rtol=1e-12)


def test_function_of_time_as_input():
    def wave(t):
        return 10 * math.sin(1000 * math.pi * t)

    for given in wave, signals.from_function(wave, (0, 0.002)):
        orbit = periodic_orbit(RECTIFIER, 0, period=0.002, inputs=[given])
        assert_allclose(orbit.x0, [6.413399661910], rtol=1e-9)


def test_common_period_and_delays():
    inputs = [signals.sine(1, 2, delay=1.3) + signals.pulse(1, 0.1, period=1 / 3, delay=0.3)]
    orbit = periodic_orbit(LAG, 0, inputs=inputs)
    assert (orbit.period, orbit.solution.events[0].t) == (1, 2)
    assert_allclose(orbit.x0, lcsys.simulate(LAG, (0, 40), 0, inputs=inputs).x_final, rtol=1e-12)
    assert_allclose(orbit.multipliers, [math.exp(-1)], rtol=1e-12)
    later = periodic_orbit(LAG, 0, inputs=inputs, t_start=2.4)
    assert_allclose(later.x0, orbit.solution(2.4), rtol=1e-12)


def bouncing(laps, branch, e=0.6, amplitude=0.2):
    """Return the table's phase at the impacts of a ball, its speed after them, and multipliers.

    Gravity is 1, and the table is at ``amplitude * sin(t + phase)``.
    """
    speed = math.pi * laps
    phase = branch * math.acos(speed * (1 - e) / (1 + e) / amplitude)
    trace = 1 + e**2 - (1 + e) ** 2 * amplitude * math.sin(phase)
    return phase, speed, np.roots([1, -trace, e**2])


@pytest.mark.parametrize("laps", [1, 2])
@pytest.mark.parametrize("branch", [1, -1])
@pytest.mark.parametrize("since", [0.0, 1.0])
def test_ball_on_a_shaken_table(laps, branch, since):
    amplitude = 0.85 * laps
    phase, speed, multipliers = bouncing(laps, branch, amplitude=amplitude)
    ball = lcsys.MechanicalSystem(1, 0, 1, force=-1, F=-1, restitution=0.6)
    table = signals.sine(amplitude, 1 / (2 * math.pi), phase=phase + since)
    exact = np.array([amplitude * math.sin(phase) + speed * since - since**2 / 2, speed - since])
    guess = exact + np.array([0.02, -0.01])
    orbit = periodic_orbit(ball, guess, period=2 * math.pi * laps, inputs=[table])
    assert_allclose(orbit.solution(0.5), np.add(exact, [exact[1] / 2 - 1 / 8, -0.5]), rtol=1e-10)
    assert_allclose(np.sort_complex(orbit.multipliers), np.sort_complex(multipliers), rtol=1e-8)
    assert orbit.stable == (branch == 1)


CUBIC = np.array([[-1.0, 0, 0], [1, -1, 0], [0, 1, -1]])


@pytest.mark.parametrize("period", [None, 2.5, 8.0])
@pytest.mark.parametrize("guess", [[0.1, 0, 0], [3, -2, 5]])
def test_relay_oscillator(guess, period):
    def switch_state(half):
        flow = expm(CUBIC * half)
        return np.linalg.solve(np.eye(3) + flow, np.linalg.solve(CUBIC, flow - np.eye(3))[:, 0])

    half = brentq(lambda h: switch_state(h)[2], 1, 3, xtol=1e-15)
    rate = CUBIC @ switch_state(half) + [1, 0, 0]
    lap = (np.eye(3) - np.outer(rate, [0, 0, 1]) / rate[2]) @ expm(CUBIC * half)
    expected = np.sort(np.abs(np.linalg.eigvals(lap)) ** 2)[:0:-1]
    loop = feedback((CUBIC, [1, 0, 0], [0, 0, 1]), Relay(-1, 1))
    orbit = periodic_orbit(loop, guess, period=period)
    assert orbit.period == pytest.approx(2 * half, rel=1e-12)
    assert_allclose(orbit.multipliers, [1, *expected], atol=1e-9)
    assert orbit.stable
    assert_closes(loop, orbit)


def van_der_pol(mu, units=(1.0, 1.0), time=1.0):
    def f(t, x, u):
        q, p = x[0] / units[0], x[1] / units[1]
        return [units[0] * p / time, units[1] * (mu * (1 - q * q) * p - q) / time]

    return lcsys.NonlinearSystem(f, lambda t, x, u: [], 2, 0)


@pytest.mark.parametrize("guess", [[2, 0], [0.01, 0], [5, 5]])
@pytest.mark.parametrize(("units", "time"), [((1, 1), 1), ((1e-9, 1e6), 1e-7)])
def test_van_der_pol(guess, units, time):
    orbit = periodic_orbit(van_der_pol(1.0, units, time), np.multiply(guess, units))
    assert orbit.period / time == pytest.approx(6.66328685932313, rel=1e-12)
    assert_allclose(orbit.multipliers, [1, 8.596950636e-4], rtol=1e-7)


def test_unstable_limit_cycle():
    orbit = periodic_orbit(van_der_pol(-0.3), [1.9, 0])
    forward = periodic_orbit(van_der_pol(0.3), [1.9, 0])
    assert not orbit.stable
    assert orbit.period == pytest.approx(forward.period, rel=1e-12)
    assert_allclose(orbit.multipliers[0] * forward.multipliers[1], 1, rtol=1e-8)


@pytest.mark.parametrize("guess", [[0, 0.5], [1, 0]])
def test_stick_slip_on_a_belt(guess):
    belt = lcsys.NonlinearSystem(
        lambda t, x, u: [x[1], -x[0] + u[0] + 0.2 * x[1]],
        lambda t, x, u: [x[1] - 0.5],
        2,
        1,
        lower=-1,
        upper=1,
    )
    linear = lcsys.LinearSystem([[0, 1], [-1, 0.2]], [0, 1], [0, 1], F=-1, lower=-1, upper=1)
    run = lcsys.simulate(linear, (0, 40), [0, 0.5], inputs=[0.5])
    for system, inputs in (belt, None), (linear, [0.5]):
        orbit = periodic_orbit(system, np.add(guess, 0.05 * guess[0]), inputs=inputs)
        assert orbit.period == pytest.approx(run.events.t[-1] - run.events.t[-3], rel=1e-11)
        assert_allclose(orbit.multipliers, [1, 0], atol=1e-9)


@pytest.mark.parametrize("guess", [[2, 0], [0, 2], [0, -2]])
def test_conservative_family_keeps_its_energy(guess):
    linear = lcsys.MechanicalSystem(1, 0, 1, force=-1, restitution=1)
    traced = lcsys.HamiltonianSystem(
        lambda q, p: p[0] ** 2 / 2 + q[0], lambda q: [q[0]], 1, restitution=1
    )
    for ball in linear, traced:
        orbit = periodic_orbit(ball, guess)
        assert orbit.period == pytest.approx(4, rel=1e-12)
        assert not orbit.stable


def test_normal_mode_of_two_masses():
    masses = lcsys.MechanicalSystem(np.eye(2), [[2, -1], [-1, 2]], [1, 0], gap=10)
    orbit = periodic_orbit(masses, [1, 1.1, 0, 0], period=6)
    assert orbit.period == pytest.approx(2 * math.pi, rel=1e-12)
    assert orbit.solution.energy[0] == pytest.approx(1.1, rel=0.1)


def test_forced_pendulum_on_a_taut_rope():
    rope = lcsys.HamiltonianSystem(
        lambda q, p: p @ p / 2 + q[1],
        lambda q: [1 - q @ q],
        2,
        force=lambda t, q, p: [0.2 * np.cos(1.5 * t) - 0.4 * p[0], -0.4 * p[1]],
    )
    period = 2 * math.pi / 1.5
    orbit = periodic_orbit(rope, [0, -1, 0, 0], period=period)
    assert_allclose(orbit.x0, lcsys.simulate(rope, (0, 36 * period), [0, -1, 0, 0]).x_final, 1e-9)
    assert_allclose(np.abs(orbit.multipliers), [math.exp(-0.2 * period)] * 2 + [0, 0], atol=1e-7)


def test_projected_system_slides_round_a_disc():
    disc = lcsys.ProjectedSystem(
        lambda x: [2 * x[1] - x[0], -2 * x[0] - x[1]], lambda x: 1 - x @ x, 2
    )
    for guess in [0.1, 0], [1, 0], [3, 3]:
        orbit = periodic_orbit(disc, guess)
        assert orbit.period == pytest.approx(math.pi, rel=1e-12)
        assert_allclose(orbit.multipliers, [1, 0], atol=1e-9)


def test_backlash_memory_is_part_of_the_orbit():
    loop = feedback((-1, 1, 1, 0, 1), Backlash(0.4))
    inputs = [signals.sine(2, 0.25)]
    orbit = periodic_orbit(loop, 0, inputs=inputs)
    times = np.linspace(0, 4, 9)
    settled = lcsys.simulate(loop, (0, 44), 0, inputs=inputs)
    assert_allclose(orbit.solution(times), settled(40 + times), atol=1e-11)
    assert len(orbit.multipliers) == 2


def test_cone_and_descriptor():
    implicit = lcsys.LinearSystem.from_descriptor(
        [[1, 0], [0, 0]], [[-10, 1e4], [0, -1]], [0, 1], [1, 100.5], E=[0, 0], F=-1
    )
    for system in RECTIFIER.with_cone([[2.0]]), implicit:
        orbit = periodic_orbit(system, np.zeros(system.n), inputs=[MAINS])
        assert orbit.x0[0] == pytest.approx(6.413399661910, rel=1e-12)
        assert_allclose(orbit.multipliers, [0.927623378135], rtol=1e-11)


@pytest.mark.parametrize(
    "name", ["boost", "bridge", "buck_discontinuous", "flyback", "multiplier", "three_phase_bridge"]
)
def test_circuit_settles_on_its_orbit(name):
    circuit = Circuit.from_file(NETLISTS / f"{name}.cir")
    orbit = periodic_orbit(circuit)
    assert orbit.stable
    laps = math.ceil(math.log(1e-10) / math.log(max(abs(orbit.multipliers[0]), 0.1))) + 20
    run = circuit.simulate((laps + 1) * orbit.period)
    times = orbit.period * np.array([0.13, 0.41, 0.77])
    ours = orbit.solution(orbit.solution.events[0].t + times)
    assert_allclose(ours, run(laps * orbit.period + times), atol=1e-7 * np.abs(ours).max())
    assert_closes(circuit, orbit, share=1e-7)


def test_ideal_switches_that_share_charge_at_the_start():
    circuit = Circuit.from_string("""Switched capacitor
    V1 in 0 1
    Vg g 0 PULSE(0 1 0 0 0 1 2)
    S1 a out g 0 high
    S2 in a 0 g low
    C1 a 0 1
    C2 out 0 3
    R1 out 0 5
    .model high SW(VT=0.5 RON=0)
    .model low SW(VT=-0.5 RON=0)
    """)
    orbit = periodic_orbit(circuit, {"v(a)": 1})
    decay = math.exp(-1 / 20 - 1 / 15)
    assert orbit.x0[circuit.states.index("v(out)")] == pytest.approx(decay / (4 - 3 * decay))
    assert_allclose(orbit.multipliers, [0.75 * decay, 0], atol=1e-9)


def test_floating_charge_is_kept():
    circuit = Circuit.from_string("""Capacitive divider
    V1 in 0 SIN(0 5 50 3m)
    D1 in a ideal
    R1 a b 100
    R2 b 0 10k
    C1 b mid 10u IC=1
    C2 mid 0 30u IC=2
    .model ideal D(RON=0)
    .tran 1m 1 uic
    """)
    orbit = periodic_orbit(circuit)
    run = orbit.solution
    assert run.events[0].t == 0.02
    assert_allclose(30 * run["v(mid)"] - 10 * run["v(b,mid)"], 50, rtol=1e-10)
    assert orbit.multipliers[0] == pytest.approx(1, abs=1e-12)
    assert not orbit.stable


def test_circuit_without_states():
    orbit = periodic_orbit(Circuit.from_string("R\nV1 a 0 SIN(1 2 50)\nR1 a 0 1"))
    assert (orbit.period, len(orbit.multipliers), orbit.stable) == (0.02, 0, True)
    assert orbit.x0[0] == pytest.approx(1)


@pytest.mark.parametrize("period", [None, 6.0])
@pytest.mark.parametrize(("guess", "force"), [([1, 0], 0), ([1, 0], 1), ([3, 1], 1)])
@pytest.mark.parametrize("damping", [0.1, 5])
def test_equilibrium_is_no_orbit(damping, force, guess, period):
    spring = lcsys.MechanicalSystem(1, 1, 1, gap=50, damping=damping, force=force)
    with pytest.raises(ConvergenceError, match="No periodic orbit"):
        periodic_orbit(spring, guess, period=period)


@pytest.mark.parametrize(
    ("system", "signal"),
    [
        (lcsys.LinearSystem(0, [], [], E=1), 1 + signals.sine(1, 1)),
        (lcsys.MechanicalSystem(1, 1, 1, E=1, restitution=1), signals.sine(1, 1 / math.pi)),
    ],
)
def test_drift_and_resonance_have_no_orbit(system, signal):
    with pytest.raises(ConvergenceError) as caught:
        periodic_orbit(system, np.ones(system.n), inputs=[signal], max_iterations=12)
    assert isinstance(caught.value.best, lcsys.PeriodicOrbit)
    assert caught.value.residual == caught.value.best.residual > 1e-12


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"inputs": [MAINS], "period": 0.003}, "the inputs have the period 0.002"),
        ({"inputs": [MAINS], "period": -1}, "positive"),
        ({"inputs": [MAINS], "period": math.nan}, "finite"),
        ({"inputs": [MAINS + signals.sine(1, math.pi)]}, "no common period"),
        ({"inputs": [MAINS + signals.step(delay=1)]}, "`t_start` of at least 1"),
        ({"inputs": [signals.polynomial([0, 1])], "period": 1}, "not periodic"),
        ({"inputs": [signals.sine(1, 1, delay=2)], "t_start": 0}, "only from t = 2"),
        ({"inputs": [math.sin]}, "`period` is missing"),
        ({"inputs": [math.sin], "period": 6}, "does not repeat"),
        ({}, "`inputs` is missing"),
    ],
)
def test_refusals(options, text):
    with pytest.raises(ValueError, match=text):
        periodic_orbit(RECTIFIER, 0, **options)


def test_dependence_on_time_needs_its_period():
    system = lcsys.NonlinearSystem(lambda t, x, u: [np.cos(t) - x[0]], lambda t, x, u: [], 1, 0)
    assert_allclose(periodic_orbit(system, 0, period=2 * math.pi).x0, [0.5], rtol=1e-13)
    with pytest.raises(ValueError, match="`period` is missing"):
        periodic_orbit(system, 0)
    with pytest.raises(ValueError, match="does not repeat"):
        periodic_orbit(system, 0, period=6)
    with pytest.raises(TypeError, match="`guess` is missing"):
        periodic_orbit(system, period=2 * math.pi)


def test_result_is_immutable_and_pickles():
    orbit = periodic_orbit(RECTIFIER, 0, inputs=[MAINS])
    copy = pickle.loads(pickle.dumps(orbit))
    assert repr(copy) == repr(orbit)
    assert_allclose(copy.solution(0.001), orbit.solution(0.001), rtol=0)
    with pytest.raises(ValueError, match="read-only"):
        copy.x0[0] = 0


def test_bounces_that_die_away_are_no_orbit():
    ball = lcsys.MechanicalSystem(1, 0, 1, force=-1, restitution=0.8)
    with pytest.raises(ConvergenceError):
        periodic_orbit(ball, [1, 0])


def test_weak_cycle_is_found_from_near_its_equilibrium():
    orbit = periodic_orbit(van_der_pol(1e-3), [0.1, 0])
    assert orbit.period == pytest.approx(2 * math.pi * (1 + 1e-6 / 16), rel=1e-12)


def test_constant_function_is_no_forcing():
    spring = lcsys.LinearSystem([[0, 1], [-1, 0]], [], [], E=[0, 1])
    orbit = periodic_orbit(spring, [3, 0], period=1, inputs=[lambda t: 2.0])
    assert orbit.period == pytest.approx(2 * math.pi, rel=1e-12)


def test_grazing_orbit_warns():
    detector = lcsys.LinearSystem(0, 1, 1, F=-1)
    with pytest.warns(lcsys.SensitivityWarning, match="touches"):
        orbit = periodic_orbit(detector, 0, inputs=[MAINS])
    assert_allclose(orbit.x0, [10], rtol=1e-13)


@pytest.mark.filterwarnings("ignore::lcsys.SensitivityWarning")
@pytest.mark.parametrize("resistance", [0, 1, 100])
@pytest.mark.parametrize("phase", [0, 37, 100, 251])
def test_peak_detector_is_not_stable(resistance, phase):
    """Any higher voltage stays as it is."""
    cards = f"V1 a 0 SIN(0 5 50 0 0 {phase})\nD1 a b d\nC1 b 0 1u\n.model d D(RON={resistance})"
    orbit = periodic_orbit(Circuit.from_string(f"t\n{cards}"))
    assert orbit.x0[1] == pytest.approx(5, rel=1e-10)
    assert not orbit.stable
