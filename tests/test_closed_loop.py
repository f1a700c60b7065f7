"""What a loop and its solutions show, how they are pickled, and what `feedback` refuses."""

import copy
import dataclasses
import doctest
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, sparse

import lcsys
from lcsys import signals, simulate
from lcsys.elements import (
    Backlash,
    DeadZone,
    OneWayValve,
    PiecewiseLinear,
    Relay,
    Saturation,
    feedback,
)

ELEMENTS = [
    Relay(-1, 2),
    Saturation(-np.inf, 1),
    DeadZone(-1, 1),
    Backlash(1, 0.25),
    OneWayValve(1, 2),
    PiecewiseLinear([(0, 0), (1, 2), (2, 1)]),
]
LIMIT = Saturation(-1, 1)


def servo(convert=np.array):
    A, B, C = [[0.0, 1], [-1, -0.2]], [[0, 0], [1, 1]], [[1, 0], [0, 1]]
    named = {"gear": Backlash(0.4, 0.1), "brake": OneWayValve(0.5)}
    return feedback((convert(A), B, C, None, [0, 1]), named, states=["angle", "speed"])


def run(loop=None):
    return simulate(loop or servo(), (0, 8), [1, 2], inputs=[signals.step(0.3, delay=4.0)])


def test_only_the_users_signals_show():
    solution = run()
    names = "angle", "speed", "u[gear]", "u[brake]", "y[gear]", "y[brake]", "v[0]"
    assert solution.names == tuple(solution.to_pandas().columns) == names
    assert solution.x.shape == solution.u.shape == solution.y.shape == (2, len(solution.t))
    assert not any(name in solution for name in ("x[2]", "u[2]", "y[2]", "v[1]"))
    assert_array_equal(solution["y[gear]"], solution["angle"])
    assert_allclose(solution(8.0), solution.x_final, rtol=1e-13)
    assert solution.stats["events"] == len(solution.events)


def test_events_are_in_the_users_terms():
    events = run().events
    start = events[0]
    assert start.regions == ("play", "closed")
    assert (start.mode, start.sides) == ((0,), (0, -1))
    assert_allclose([start.x_before, start.x_after], [[1, 2], [1, 0.5]])
    assert_allclose(start.impulses, [[0, 1.5]])
    assert_allclose(start.jumps[0].impulses, [[0, 1.5]])
    assert start.jumps[0].sides == (0, 0)
    assert "play, closed" in repr(start)
    header, first = repr(events).splitlines()[:2]
    assert header.split() == ["t", "kind", "gear", "brake", "impulses"]
    assert first.split() == ["0", "0", "start", "play", "closed", "u[brake]:", "1.5"]
    assert events[1:][0] == events[1]


def test_the_table_keeps_an_element_that_is_named_like_a_column():
    events = simulate(feedback((0, 1, 1), {"t": LIMIT}), (0, 4), 3).events
    assert repr(events).splitlines()[2].split() == ["1", "2", "switch", "linear"]


def test_the_table_abridges_many_elements():
    loop = feedback((np.zeros((9, 9)), np.eye(9), np.eye(9)), [LIMIT] * 9)
    assert "5       and 3 more" in repr(simulate(loop, (0, 1), np.zeros(9)).events)


def test_the_plot_names_signals_and_regions():
    solution = simulate(feedback((0, 1, 1), {"amp": LIMIT}), (0, 4), 3)
    ax = solution.plot(["y[amp]", "u[amp]"], ax=Figure().subplots())
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["y[amp]", "u[amp]", "amp: upper", "amp: linear"]
    assert_array_equal(ax.lines[1].get_ydata(), solution["u[amp]"])


def test_a_loop_describes_itself_and_is_immutable():
    loop = servo()
    assert (loop.n, loop.k, loop.m, loop.sign, loop.pairs) == (2, 2, 1, -1, ("gear", "brake"))
    assert loop.elements == {"gear": Backlash(0.4, 0.1), "brake": OneWayValve(0.5)}
    assert "{gear: Backlash, brake: OneWayValve}" in repr(loop)
    assert_array_equal(loop.plant.B, [[0, 0], [1, 1]])
    with pytest.raises(AttributeError):
        loop.sign = 1
    with pytest.raises(TypeError):
        loop.elements["gear"] = LIMIT
    with pytest.raises(dataclasses.FrozenInstanceError):
        loop.elements["gear"].width = 3


def test_x0_and_inputs_are_counted_without_the_hidden_ones():
    with pytest.raises(ValueError, match=r"`x0`.*\(2,\)"):
        simulate(servo(), (0, 1), [0, 0, 0], inputs=[0])
    with pytest.raises(ValueError, match="takes 1"):
        simulate(servo(), (0, 1), [0, 0], inputs=[0, 1])


@pytest.mark.parametrize("element", ELEMENTS, ids=lambda element: type(element).__name__)
def test_an_element_is_a_value(element):
    loaded = pickle.loads(pickle.dumps(element))
    assert loaded == element
    assert hash(loaded) == hash(element)


@pytest.mark.parametrize("convert", [np.array, sparse.csr_array])
def test_pickles_hold_only_public_names_and_arrays(convert):
    solution = run(servo(convert))
    data = pickle.dumps(solution)
    texts = [arg for _, arg, _ in pickletools.genops(data) if isinstance(arg, str)]
    assert not [text for text in texts if text.startswith(("lcsys._", "scipy"))]
    loaded = pickle.loads(data)
    assert list(loaded.events) == list(solution.events)
    assert loaded.to_pandas().equals(solution.to_pandas())
    assert loaded.residuals().worst < 1e-12
    assert_array_equal(run(pickle.loads(pickle.dumps(servo(convert)))).x_final, solution.x_final)


@pytest.mark.parametrize("item", [servo(), LIMIT], ids=["loop", "element"])
def test_a_later_format_is_refused(item):
    with pytest.raises(ValueError, match="Upgrade lcsys"):
        copy.copy(item).__setstate__({**item.__getstate__(), "version": 99})


@pytest.mark.parametrize(
    ("plant", "external"),
    [
        ((-1, 2, 3, 0.5, 4, 0.25), ()),
        (lcsys.LinearSystem(-1, 2, 3, 0.5, 4, 0.25), ()),
        ((-1, [4, 2], 3, [0.25, 0.5]), 0),
        ((-1, sparse.csr_array([[2, 4]]), 3, [0.5, 0.25]), [1]),
        (signal.StateSpace(-1, [[2, 4]], 3, [[0.5, 0.25]]), 1),
    ],
)
def test_the_forms_of_a_plant(plant, external):
    loop = feedback(plant, LIMIT, external=external)
    assert [getattr(loop.plant, letter).sum() for letter in "ABCDEF"] == [-1, 2, 3, 0.5, 4, 0.25]
    # The rest point solves x = 4 v - 2 u and u = 3 x - u / 2 + v / 4.
    assert_allclose(simulate(loop, (0, 20), 0, inputs=[0.1]).u[0, -1], 1.225 / 7.5)


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda: Relay(1, -1), ValueError, "lower < upper"),
        (lambda: Relay(0, np.inf), ValueError, "`upper` is inf"),
        (lambda: Saturation(np.nan, 1), ValueError, "`lower` is nan"),
        (lambda: Saturation(None, 1), TypeError, "`lower`"),
        (lambda: DeadZone(1, 0), ValueError, "lower <= upper"),
        (lambda: Backlash(-1), ValueError, "`width`"),
        (lambda: Backlash(1, 0.6), ValueError, "`offset`.*from -0.5 to 0.5"),
        (lambda: OneWayValve("1"), TypeError, "`threshold`"),
        (lambda: OneWayValve(resistance=-1), ValueError, "`resistance`"),
        (lambda: PiecewiseLinear([(0, 0)]), ValueError, "`points` has shape"),
        (lambda: PiecewiseLinear([[0, 1, 2], [0, 1, 1]]), ValueError, "column_stack"),
        (lambda: PiecewiseLinear([(0, 0), (0, 1)]), ValueError, "strictly increasing"),
        (lambda: PiecewiseLinear([(0, 0), (1, np.nan)]), ValueError, "`points` must be finite"),
        (lambda: PiecewiseLinear([(0, 0), (1e-300, 1e300)]), ValueError, "overflows"),
        (lambda: feedback((0, 1, 1), Saturation), TypeError, "`elements`"),
        (lambda: feedback((0, 1, 1), np.tanh), TypeError, "`elements`"),
        (lambda: feedback((0, 1, 1), {0: LIMIT}), TypeError, "`elements`"),
        (lambda: feedback((0, 1, 1), [LIMIT, LIMIT]), ValueError, "one element for each output"),
        (lambda: feedback((0, 1, 1), LIMIT, sign=2), ValueError, "`sign`"),
        (lambda: feedback((0, 1, 1), LIMIT, sign="-"), TypeError, "`sign`"),
        (lambda: feedback((0, 1, 1), LIMIT, states=["a", "b"]), ValueError, "`states`"),
        (lambda: feedback((0, 1, np.nan), LIMIT), ValueError, "`C`"),
        (lambda: feedback(([1], [1, 1]), LIMIT), TypeError, "`plant`"),
        (lambda: feedback((0, 1, 1, 0, 1), LIMIT, external=0), ValueError, "`external`"),
        (lambda: feedback((0, [1, 1], 1), LIMIT, external=2), ValueError, "`external`"),
        (lambda: feedback((0, [1, 1], 1), LIMIT), ValueError, "`external`"),
        (lambda: feedback(lcsys.LinearSystem(0, 1, 1, upper=1), LIMIT), ValueError, "`upper`"),
        (lambda: feedback(signal.dlti(1, [1, 1]), LIMIT), ValueError, "`plant` is a discrete"),
    ],
)
def test_bad_input(call, error, text):
    with pytest.raises(error, match=text):
        call()


def test_the_manual_runs():
    pytest.importorskip("control")
    text = (Path(__file__).parents[1] / "docs" / "elements.md").read_text().replace("```", "")
    examples = doctest.DocTestParser().get_doctest(text, {}, "elements.md", None, 0)
    result = doctest.DocTestRunner().run(examples)
    assert result.attempted > 10
    assert result.failed == 0
