"""Models of SciPy and python-control, against their own frequency and time responses."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from lcsys import LinearSystem, simulate
from lcsys.elements import Saturation, feedback

control = pytest.importorskip("control")
convert = LinearSystem.from_statespace
S = 0.3 + 1.7j


def response(system):
    """Return the transfer matrix from (u, v) to y at one point."""
    B, D = np.hstack([system.B, system.E]), np.hstack([system.D, system.F])
    return system.C @ np.linalg.solve(S * np.eye(system.n) - system.A, B) + D


@pytest.mark.parametrize("make", [signal.StateSpace, control.ss])
def test_matrices_are_split(make):
    rng = np.random.default_rng(0)
    A, B, C, D = (rng.normal(size=shape) for shape in [(3, 3), (3, 4), (2, 3), (2, 4)])
    system = convert(make(A, B, C, D), external=[3, 0], lower=[-1, 0], upper=2)
    expected = A, B[:, 1:3], C, D[:, 1:3], B[:, [3, 0]], D[:, [3, 0]]
    for letter, matrix in zip("ABCDEF", expected, strict=True):
        assert_array_equal(getattr(system, letter), matrix)
    assert (system.lower.tolist(), system.upper.tolist()) == ([-1, 0], [2, 2])
    assert system.pairs == ("0", "1")
    assert "states" not in repr(system)


@pytest.mark.parametrize("make", [signal.TransferFunction, control.tf])
@pytest.mark.parametrize("fraction", [([1], [2, 3, 0]), ([4, 0, 1], [2, 3, 5]), ([1, 2], [1, 3])])
def test_a_transfer_function_gets_the_state_of_tf2ss(make, fraction):
    system = convert(make(*fraction))
    for letter, matrix in zip("ABCD", signal.tf2ss(*fraction), strict=True):
        assert_allclose(getattr(system, letter), matrix)


def test_zeros_poles_and_gain():
    system = convert(signal.ZerosPolesGain([-1], [-2 + 1j, -2 - 1j], 3))
    assert_allclose(response(system), [[3 * (S + 1) / ((S + 2) ** 2 + 1)]])


@pytest.mark.parametrize("make", [signal.ZerosPolesGain, control.zpk])
@pytest.mark.parametrize("gain", [1e-300, 1e-15, -1e-15, 1e15])
@pytest.mark.parametrize("zeros", [[], [-5], [-5, 0], [-1 + 2j, -1 - 2j]])
def test_the_zeros_do_not_depend_on_the_gain(make, gain, zeros):
    model = make(zeros, [-1, -2], gain)
    expected = gain * np.prod(S - np.array(zeros)) / ((S + 1) * (S + 2))
    assert_allclose(response(convert(model)), [[expected]], rtol=1e-14)
    assert feedback(model, Saturation(-1, 1)).n == 2


@pytest.mark.parametrize("model", [control.tf(3, 2), signal.lti(3, 2), control.ss([], [], [], 1.5)])
def test_a_static_gain_has_no_states(model):
    system = convert(model)
    assert (system.n, system.D.tolist()) == (0, [[1.5]])


def test_a_transfer_matrix():
    num = [[[1], [2, 1], [0]], [[3], [1, 0, 1], [5]]]
    den = [[[1, 1], [1, 2, 3], [1]], [[1, 1], [2, 1, 1], [1, 0]]]
    model = control.tf(num, den)
    system = convert(model, external=2)
    assert system.n == 6
    assert_allclose(response(system), model(S))


def test_inputs_that_share_a_denominator_share_its_states():
    model = control.tf([[[1], [2, 1]]], [[[1, -1, 2], [1, -1, 2]]])
    system = convert(model, external=1)
    assert system.n == 2
    assert_allclose(response(system), model(S))


def test_names_are_carried_over():
    matrices = [[0, 1], [0, 0]], [[0, 0], [-1, 1]], [[1, 0]], 0
    model = control.ss(*matrices, states=["q", "speed"], inputs=["g", "floor"], outputs="gap")
    system = convert(model, external="g")
    assert (system.states, system.pairs) == (("q", "speed"), ("floor",))
    assert simulate(system, (0, 3), [2, 0], inputs=[1])["u[floor]"][-1] == pytest.approx(1)
    assert convert(control.ss(*matrices, outputs="gap"), external=0).pairs == ("gap",)
    renamed = convert(model, external=0, states=["a", "b"], pairs="c")
    assert (renamed.states, renamed.pairs) == (("a", "b"), ("c",))
    loop = feedback(model, Saturation(-1, 1), external="g")
    assert (loop.states, loop.pairs) == (("q", "speed"), ("floor",))


def test_a_loop_agrees_with_python_control():
    plant = control.ss(control.tf([2, 4], [1, 1, 1, 0]))
    limiter = control.nlsys(None, lambda t, x, y, _: np.clip(y, -1, 1), inputs=1, outputs=1)
    t, x0 = np.linspace(0, 10, 51), [0.0, 0.0, 0.6]
    options = dict(method="DOP853", rtol=1e-11, atol=1e-12)
    theirs = control.input_output_response(
        control.feedback(plant, limiter), t, 0, x0, solve_ivp_kwargs=options
    )
    ours = simulate(feedback(plant, Saturation(-1, 1)), (0, 10), x0, t_eval=t)
    assert len(ours.events) > 3
    assert_allclose(ours.x, theirs.states, atol=1e-7)


TWO_INPUTS = control.ss(-1, [[1, 2]], 1, 0, inputs=["a", "b"])


@pytest.mark.parametrize(
    ("model", "external", "error", "text"),
    [
        (control.tf(1, [1, 1], 0.1), (), ValueError, r"`model` is a discrete-time.*0\.1"),
        (control.ss(1, 1, 1, 0, True), (), ValueError, "discrete-time"),
        (signal.StateSpace(1, 1, 1, 0, dt=0.5), (), ValueError, "discrete-time"),
        (signal.dlti([], [0.5], 1), (), ValueError, "discrete-time"),
        (control.tf([1, 0], 1), (), ValueError, "improper"),
        (signal.lti([1, 0, 0], [1, 1]), (), ValueError, "improper"),
        (signal.lti([], [1j], 1), (), TypeError, "`model.*` is complex"),
        (signal.StateSpace(np.nan, 1, 1, 0), (), ValueError, "`model.A` must be finite"),
        (control.frd([1, 2], [1, 2]), (), TypeError, "`model` is of type"),
        (control.nlsys(lambda t, x, u, _: -x, states=1, inputs=1), (), TypeError, "linear model"),
        ((0, 1, 1, 0), (), TypeError, "LinearSystem"),
        (TWO_INPUTS, (), ValueError, "List the other inputs in `external`"),
        (TWO_INPUTS, [0, 1], ValueError, "fewer inputs"),
        (TWO_INPUTS, [0, "a"], ValueError, "twice"),
        (TWO_INPUTS, "c", ValueError, r"\['a', 'b'\]"),
        (TWO_INPUTS, -1, ValueError, "from 0"),
        (TWO_INPUTS, [True, False], TypeError, "`external`"),
        (TWO_INPUTS, {0}, TypeError, "order"),
    ],
)
def test_bad_input(model, external, error, text):
    with pytest.raises(error, match=text):
        convert(model, external=external)


def test_neither_library_is_imported():
    script = (
        "import sys, lcsys\n"
        "lcsys.elements.feedback((0, 1, 1), lcsys.elements.Relay(-1, 1))\n"
        "print({'control', 'scipy.signal'} & set(sys.modules))"
    )
    root = Path(__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True) == "set()\n"
