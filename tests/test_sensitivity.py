"""Derivatives of linear and mechanical runs, against closed forms and differences."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import expm

import lcsys
from lcsys import elements, signals
from tests.support import cases, mechanics
from tests.support.draws import Draw
from tests.support.families import FAMILIES

pytestmark = pytest.mark.filterwarnings("error")

CARTS = lcsys.LinearSystem(
    [[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, 0, 0], [1, -1, 0, 0]], [0, 0, 1, 0], [1, 0, 0, 0]
)
BRIDGE = """Bridge
V1 a b SIN(0 10 50)
L1 a c 1m
D1 c p ideal
D2 b p ideal
D3 0 c ideal
D4 0 b ideal
C1 p 0 100u
R1 p 0 100
.model ideal D(RON=0)
"""


def ball(restitution, **more):
    return lcsys.MechanicalSystem(M=1, K=0, G=1, force=-1, restitution=restitution, **more)


def compare(system, span, x0, *, step=1e-6, times=True, **options):
    """Check both derivatives against central differences, and return the solution."""
    x0 = np.array(x0, dtype=float)
    solution = lcsys.simulate(system, span, x0, **options)
    runs = [
        [lcsys.simulate(system, span, x0 + sign * change, **options) for sign in (1, -1)]
        for change in step * np.eye(len(x0))
    ]
    checks = [(solution.sensitivity(), [a.x_final - b.x_final for a, b in runs])]
    if times:
        checks += [(solution.event_time_sensitivity(), [a.events.t - b.events.t for a, b in runs])]
    for found, differences in checks:
        expected = np.transpose(differences) / (2 * step)
        assert_allclose(found, expected, atol=2e-5 * (1 + np.abs(expected).max()))
    return solution


def test_two_carts():
    x0 = [0.3202, -0.4335, 0.3716, -1.0915]
    matrix = compare(CARTS, (0, 10), x0).sensitivity()
    assert not matrix[[0, 2]].any()
    row = [0.409049104904, 0.043243459476, 0.216817779034, 0.657368282625]
    assert_allclose(matrix[1], row, rtol=0, atol=1e-11)


@pytest.mark.parametrize("e", [0.1, 0.5, 0.9, 0.99])
def test_the_limit_of_an_accumulation(e):
    """From (h, v), the ball is at rest at v + sqrt(v^2 + 2h) (1 + e) / (1 - e)."""
    factor = (1 + e) / (1 - e)
    solution = lcsys.simulate(ball(e, gap=0.5), (0, 3 * factor), [1.5, 0])
    assert_allclose(solution.sensitivity(), 0, atol=1e-12)
    limit = [event.kind for event in solution.events].index("zeno")
    assert_allclose(solution.event_time_sensitivity()[limit], [factor / 2, 1], rtol=1e-4)


def test_what_outlasts_an_accumulation():
    pair = lcsys.MechanicalSystem(
        [[2, 0.5], [0.5, 1]], [[1, -1], [-1, 2]], [1, 0], force=[-9, 0], restitution=0.6
    )
    solution = compare(pair, (0, 6), [1, 0.2, 0, 0.1], times=False)
    assert "zeno" in [event.kind for event in solution.events]


def test_relays_that_twist_to_rest():
    A, B = [[0, 1, 0], [0, 0, 0], [1, 0, -0.1]], [[0, 0], [2, 1], [0.2, 0.1]]
    system = lcsys.LinearSystem(A, B, np.eye(3)[:2], lower=-1, upper=1)
    solution = compare(system, (0, 12), [1, 0.3, 0.2], times=False)
    assert "zeno" in [event.kind for event in solution.events]


@pytest.mark.parametrize("seed", [1, 3, 7])
@pytest.mark.parametrize("family", FAMILIES)
def test_random_systems(family, seed):
    case = FAMILIES[family](seed)
    inputs = [getattr(signals, kind)(*arguments) for kind, *arguments in case["inputs"]]
    x0 = np.random.default_rng(seed).normal(size=len(case["x0"]))
    span = 0, min(case["t_span"][1], 3)
    compare(cases.build_system(case), span, x0, inputs=inputs, times=False)


@pytest.mark.parametrize("seed", [1, 3, 7])
@pytest.mark.parametrize("family", mechanics.MACHINES)
def test_random_machines(family, seed):
    system, x0 = mechanics.MACHINES[family](Draw(family, seed))
    x0 = x0 + 0.01 * np.random.default_rng(seed).normal(size=len(x0))
    compare(mechanics.build(system), (0, 2), x0, inputs=signals.sine(1, 0.3), times=False)


@pytest.mark.parametrize(("family", "seed"), [("diodes", 135), ("degree_one", 8), ("mixed", 5)])
def test_jumps_at_the_start_with_exact_ties(family, seed):
    case = FAMILIES[family](seed)
    inputs = [getattr(signals, kind)(*arguments) for kind, *arguments in case["inputs"]]
    compare(cases.build_system(case), (0, 2), case["x0"], inputs=inputs, times=False)


def test_backward_runs_and_inputs():
    compare(CARTS, (0, -7), [0.3, -0.4, 0.4, -1.1])
    compare(ball(1), (1, -6), [1, 0.3])
    shaken = ball(0.7, F=1, E=1)
    compare(shaken, (0, 4), [1, 0.3], inputs=signals.sine(0.05, 0.7) + 0.1 * signals.step(0.4))


def test_sticking_and_slipping():
    block = lcsys.MechanicalSystem(1, 1, None, E=1, friction=lcsys.Friction(1, 0.3, 0.45))
    solution = compare(block, (0, 20), [2, 0.1], inputs=signals.sine(0.6, 0.05))
    assert len(solution.events) > 4


def test_units_do_not_matter():
    scale, time = np.array([1e-8, 1e5, 1e9, 1e-3]), 1e-7
    A, B, C = scale[:, None] * CARTS.A / scale, scale[:, None] * CARTS.B, CARTS.C / scale
    x0 = np.array([0.3, -0.4, 0.4, -1.1])
    plain = lcsys.simulate(CARTS, (0, 9), x0)
    scaled = lcsys.simulate(lcsys.LinearSystem(A / time, B, C), (0, 9 * time), scale * x0)
    assert_allclose(scaled.sensitivity() * scale / scale[:, None], plain.sensitivity(), atol=1e-12)
    times = scaled.event_time_sensitivity() * scale / time
    assert_allclose(times, plain.event_time_sensitivity(), atol=1e-11)


@pytest.mark.parametrize("e", [0, 0.5])
def test_impacts_that_coincide_but_do_not_interact(e):
    K, damping = [[2, -1], [-1, 2]], [[0.2, -0.1], [-0.1, 0.2]] if e == 0 else None
    twins = lcsys.MechanicalSystem(
        np.eye(2), K, np.eye(2), damping=damping, force=-1, restitution=e
    )
    solution = compare(twins, (0, 2), [1, 1, 0, 0], times=False, step=1e-7)
    with pytest.warns(lcsys.SensitivityWarning, match="splits"):
        assert np.isnan(solution.event_time_sensitivity()[1]).all()


def test_relays_that_coincide_but_do_not_interact():
    system = lcsys.LinearSystem([[0, 0], [0, 0]], np.eye(2), np.eye(2), E=[3, 3], lower=-1, upper=1)
    solution = lcsys.simulate(system, (0, 2), [-1, -1], inputs=1.0)
    assert_allclose(solution.sensitivity(), np.eye(2) / 2, atol=1e-14)


def test_harmless_boundaries():
    compare(CARTS, (0, 0.5), [0, -1, 0, 0], times=False, step=1e-9)  # pressed on the stop
    spring = lcsys.LinearSystem([[0, 1], [-1, 0]], [0, 1], [1, 0], 0.1)
    compare(spring, (0, 5), [0, 1], times=False)  # the field is continuous
    driven = lcsys.LinearSystem(0, 1, 1, 1, E=1)
    compare(driven, (0, 2), [1], inputs=signals.step(1.0) - 1.0, times=False)


def _corner():
    return lcsys.MechanicalSystem(np.eye(2), None, [[1, 0], [0.6, 0.8]], restitution=0.5)


@pytest.mark.parametrize(
    ("system", "t_final", "x0", "cause"),
    [
        (lcsys.MechanicalSystem(1, 1, 1, gap=1, restitution=0.5), 4, [0, 1], None),
        (lcsys.MechanicalSystem(1, 1, 1, gap=1, restitution=0.5), 6, [0, 1], "4.712.*touches"),
        (_corner(), 2, [1, 0.5, -1, -0.5], "t = 1, .*order"),
        (ball(0.5), 1, [0, 1], "t = 0, .*boundary"),
        (ball(0.5), 1, [0, -1], "t = 0, .*boundary"),
        (ball(1), 1, [0, 0], "t = 0, .*boundary"),
        (ball(0.5), 2, [2, 0], "ends at an event"),
        (lcsys.LinearSystem(0, 1, 1, 1), 1, [0], "boundary"),
    ],
)
def test_doubts(system, t_final, x0, cause):
    solution = lcsys.simulate(system, (0, t_final), x0)
    if cause is None:
        assert_allclose(solution.sensitivity(), expm(np.array([[0, 4], [-4, 0]])), atol=1e-13)
        return
    with pytest.warns(lcsys.SensitivityWarning, match=cause) as caught:
        assert np.isfinite(solution.sensitivity()).all()
    assert len(caught) == 1
    assert caught[0].filename == __file__


@pytest.mark.parametrize("seed", [106, 160, 170])
def test_starts_on_a_stop_that_friction_feels(seed):
    system, x0 = mechanics.rubbing(Draw("rubbing", seed))
    solution = lcsys.simulate(mechanics.build(system), (0, 1), x0, inputs=signals.sine(1, 0.3))
    with pytest.warns(lcsys.SensitivityWarning, match="t = 0, .*boundary"):
        solution.sensitivity()


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        ("mixed", 118),  # a jump happens to end on the boundary of another pair
        ("diodes", 338),  # the return to a constraint switches other pairs
        ("passive", 666),
        ("diodes", 446),  # beyond the limit of a u there is only a jump
        ("passive", 730),
        ("stiff_feedthrough", 102),  # the derivative holds only within rounding
    ],
)
def test_starts_whose_two_sides_differ(family, seed):
    case = FAMILIES[family](seed)
    inputs = [getattr(signals, kind)(*arguments) for kind, *arguments in case["inputs"]]
    system, x0 = cases.build_system(case), np.array(case["x0"])
    solution = lcsys.simulate(system, (0, 2), x0, inputs=inputs)
    changes = 1e-7 * np.eye(len(x0))
    above, below = (
        np.array([lcsys.simulate(system, (0, 2), x, inputs=inputs).x_final for x in starts])
        for starts in (x0 + changes, x0 - changes)
    )
    assert np.abs(above - 2 * solution.x_final + below).max() > 1e-9
    with pytest.warns(lcsys.SensitivityWarning, match="t = 0, .*boundary"):
        solution.sensitivity()


def test_a_bounce_at_the_start_is_the_limit_from_above():
    """From (h, v) the ball lands at s = -h / v with the speed h / v - v, to first order in h."""
    solution = lcsys.simulate(ball(0.5), (0, 0.5), [0, -1])
    with pytest.warns(lcsys.SensitivityWarning, match="t = 0, .*boundary"):
        assert_allclose(solution.sensitivity(), [[0.25, -0.25], [1.5, -0.5]], atol=1e-14)
    with pytest.warns(lcsys.SensitivityWarning):
        assert not solution.event_time_sensitivity()[0].any()


def _rubbing_pair():
    friction = lcsys.Friction([1, 0.5], 0.1)
    return lcsys.MechanicalSystem(
        [[2, 1], [1, 2]], None, [1, 0], restitution=0.5, friction=friction
    )


def _twins():
    return lcsys.MechanicalSystem(
        np.eye(2), [[2, -1], [-1, 2]], np.eye(2), force=-1, restitution=0.5
    )


@pytest.mark.parametrize(
    ("system", "x0", "opening"),
    [
        (CARTS, [0, 1, -1, 0.5], [1, 0, 0, 0]),
        (_rubbing_pair(), [0, 0, -1, 0.5], [1, 0, 0, 0]),
        (_rubbing_pair(), [0, 0, -1, 3], [1, 0, 0, 0]),
        (_twins(), [0, 0, -1, -2], [1, 1, 0, 0]),
    ],
)
def test_impacts_at_the_start_are_limits_from_the_open_side(system, x0, opening):
    nearby = lcsys.simulate(system, (0, 0.5), x0 + 1e-8 * np.array(opening))
    solution = lcsys.simulate(system, (0, 0.5), x0)
    with pytest.warns(lcsys.SensitivityWarning, match="t = 0, .*boundary"):
        found = solution.sensitivity()
    with warnings.catch_warnings(action="ignore"):
        assert_allclose(found, nearby.sensitivity(), atol=1e-6)


@pytest.mark.parametrize(("family", "seed"), [("bouncing", 135), ("shaken", 108), ("rubbing", 229)])
def test_tame_accumulations_that_accumulate(family, seed):
    system, x0 = mechanics.MACHINES[family](Draw(family, seed))
    x0 = x0 + 0.01 * np.random.default_rng(seed).normal(size=len(x0))
    solution = compare(
        mechanics.build(system), (0, 2), x0, inputs=signals.sine(1, 0.3), times=False
    )
    limits = [event.t for event in solution.events if event.kind == "zeno"]
    assert np.diff(limits).min() < 1e-3


def test_chaotic_accumulations_that_accumulate():
    system, x0 = mechanics.bouncing(Draw("bouncing", 156))
    x0 = x0 + 0.05 * np.random.default_rng(163).normal(size=len(x0))
    solution = lcsys.simulate(mechanics.build(system), (0, 3), x0, inputs=0.0)
    with pytest.warns(lcsys.SensitivityWarning, match="accumulate"):
        solution.sensitivity()


def test_equal_balls_come_to_rest_together():
    balls = lcsys.MechanicalSystem(np.eye(2), None, np.eye(2), force=-1, restitution=0.5)
    assert_allclose(lcsys.simulate(balls, (0, 9), [2, 2, 0, 0]).sensitivity(), 0, atol=1e-12)


def test_too_many_derivatives_are_refused():
    n = 10_001
    system = lcsys.LinearSystem(
        -sparse.eye_array(n), sparse.eye_array(n, 1), sparse.eye_array(1, n)
    )
    with pytest.raises(ValueError, match="limit"):
        lcsys.simulate(system, (0, 1), np.ones(n)).sensitivity()


@pytest.mark.parametrize("D", [np.zeros((2, 2)), [[0.2, 0.3], [0, 0]]])
def test_element_loops(D):
    plant = [[0, 1], [-1, -0.2]], [[0, 0], [1, 0.5]], np.eye(2), D
    loop = elements.feedback(plant, [elements.Backlash(0.4), elements.Saturation(-0.5, 0.5)])
    compare(loop, (0, 6), [1, 0.3])


def test_cones():
    plant = lcsys.LinearSystem([[0, 1], [-1, 0]], np.eye(2), np.eye(2))
    compare(lcsys.ConeSystem(plant, [[1, 1], [0, 1]]), (0, 1.2), [1, 0.5], times=False)


def test_descriptor_systems():
    A = [[0, 1, 0], [0, 0, 1], [1, 0.1, 1]]
    plant = lcsys.LinearSystem(A, [0, 0, -1], [1, 0, 0], 0.1)
    compare(lcsys.DescriptorSystem(np.diag([1, 1, 0]), plant), (0, 2), [1, 0, 0.3])


@pytest.mark.parametrize(
    "netlist",
    [
        BRIDGE,
        """Buck
V1 in 0 10
VG g 0 PULSE(0 1 0 0 0 2m 5m)
S1 in a g 0 sw
D1 0 a ideal
L1 a p 10m
C1 p 0 1m
R1 p 0 50
.model ideal D(RON=0)
.model sw SW(VT=0.5 RON=0.1)
""",
    ],
    ids=["bridge", "buck"],
)
def test_circuits(netlist):
    circuit = lcsys.Circuit.from_string(netlist)
    x0 = circuit.simulate(0.0013).x_final
    compare(circuit, (0.0013, 0.0463), x0, step=1e-5, times=False)


def test_results_are_copies_and_survive_pickling():
    solution = lcsys.simulate(ball(0.5), (0, 2.5), [2, 0])
    solution.sensitivity()[:] = 0
    expected = [[-0.125, -0.5], [0.75, 1]]
    for run in solution, pickle.loads(pickle.dumps(solution)):
        assert_allclose(run.sensitivity(), expected, atol=1e-14)
        assert_allclose(run.event_time_sensitivity(), [[0, 0], [0.5, 1]], atol=1e-14)


def test_empty_sizes():
    free = lcsys.LinearSystem(-1, np.zeros((1, 0)), np.zeros((0, 1)))
    assert_allclose(lcsys.simulate(free, (0, 2), [1]).sensitivity(), [[np.exp(-2)]])
    static = lcsys.LinearSystem(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), 1, F=1)
    solution = lcsys.simulate(static, (0, 2), [], inputs=signals.sine(1, 1))
    assert solution.sensitivity().shape == (0, 0)
    assert solution.event_time_sensitivity().shape == (len(solution.events), 0)
    assert_allclose(lcsys.simulate(CARTS, (1, 1), [1, 0, 0, 0]).sensitivity(), np.eye(4))


def test_failed_runs_warn():
    powerless = lcsys.LinearSystem(0, 0, 1, E=-1)
    deadlock = lcsys.simulate(powerless, (0, 2), [1], inputs=1.0, throw=False)
    overflow = lcsys.simulate(lcsys.LinearSystem(1000, 1, 1), (0, 1), [1e-300])
    for solution in deadlock, overflow:
        with pytest.warns(lcsys.SensitivityWarning):
            assert solution.sensitivity().shape == (1, 1)


def test_other_methods_are_refused():
    loop = elements.feedback((0, 1, 1), [elements.Backlash(1)])
    for system, x0 in (CARTS, [1, 0, 0, 0]), (loop, [1]):
        solution = lcsys.simulate(system, (0, 1), x0, method=lcsys.TimeStepping(0.1))
        with pytest.raises(TypeError, match="EventDriven"):
            solution.sensitivity()
