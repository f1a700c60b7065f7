import pickle
from collections.abc import Sequence

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lcsys
from lcsys._results.event_text import Legend
from lcsys._results.events import Events
from lcsys._results.record import Record

from .systems import carts, landing, relay_oscillator


def test_start_and_impact():
    start, impact = landing().events
    assert (start.t, start.kind, start.mode, start.sides, start.jumps) == (
        0,
        "start",
        (),
        (-1,),
        (),
    )
    assert start.impulses.shape == (0, 1)
    assert_array_equal([start.x_before, start.x_after], [[2, 0], [2, 0]])
    assert (impact.kind, impact.mode, impact.sides) == ("switch", (0,), (0,))
    assert_allclose([impact.x_before, impact.x_after], [[0, -2], [0, 0]], atol=1e-14)
    assert_allclose(impact.impulses, [[2]])
    assert repr(impact) == "<Event switch at t = 2: mode (0,), impulses u[0]: 2>"
    assert pickle.loads(pickle.dumps(impact)) == impact != start


def test_jump_through_another_mode():
    start = lcsys.simulate(carts(), (0, 1), [0, 1, -1, 0]).events[0]
    (jump,) = start.jumps
    assert (jump.mode, jump.sides, start.mode) == ((0,), (0,), ())
    assert_allclose([jump.x_before, jump.x_after], [[0, 1, -1, 0], [0, 1, 0, 0]], atol=1e-15)


def test_derivative_of_an_impulse():
    triple = lcsys.LinearSystem(np.eye(3, k=1), [0, 0, 1], [1, 0, 0])
    events = lcsys.simulate(triple, (0, 1), [0, -1, 0]).events
    assert_allclose(events[0].impulses, [[0], [1]])
    assert "u[0]: 1 delta'" in repr(events)


def test_jumps_of_one_instant_are_undone_in_order():
    record = Record(
        time=np.array([0.0, 1.0]),
        time_low=np.zeros(2),
        kind=np.array([0, 1], np.int8),
        piece=np.zeros(2, np.int32),
        sides=np.array([[-1, -1], [2, 1]], np.int8),
        state=np.array([[9.0, 9, 1], [5, 6, 1]]),
        jump_event=np.array([1, 1]),
        jump_sides=np.array([[0, -1], [0, 0]], np.int8),
        jump_start=np.array([0, 3]),
        entry_order=np.array([1, -1, -1, 0, -1], np.int32),
        entry_index=np.array([0, 0, 1, 1, 1], np.int32),
        entry_value=np.array([7.0, 1, 2, 8, 4]),
    )
    event = Events(record, 2, ("a", "b"), range(2), Legend(("a", "b")))[1]
    assert (event.mode, event.sides) == ((0,), (0, 1))
    assert_array_equal([event.x_before, event.x_after], [[1, 2], [5, 6]])
    assert_array_equal(event.impulses, [[0, 8], [7, 0]])
    first, second = event.jumps
    assert_array_equal([first.x_after, second.x_before], [[5, 4], [5, 4]])
    assert_array_equal(second.impulses, [[0, 8]])


def test_breakpoint_without_a_switch():
    system = lcsys.LinearSystem(0, 1, 1, E=1)
    events = lcsys.simulate(system, (0, 2), 1, inputs=[lcsys.signals.step(delay=1)]).events
    assert [(event.t, event.kind) for event in events] == [(0, "start"), (1, "input")]


@pytest.fixture(scope="module")
def many():
    return lcsys.simulate(relay_oscillator(), (0, 200_000), [0.5, 0]).events


def test_sequence(many):
    assert isinstance(many, Sequence)
    assert len(many) == 100_001
    assert many[-1].t == pytest.approx(199_999)
    assert [event.sides for event in many[:3]] == [(-1,), (1,), (-1,)]
    assert_allclose(many[1:][6:0:-2].t, [13, 9, 5])
    assert_allclose(many[2::-1].t, [3, 1, 0])
    assert many.index(many[np.int64(3)]) == 3
    assert len({many[1], many[1], many[2]}) == 2
    with pytest.raises(IndexError, match="there are 100001"):
        many[100_001]
    with pytest.raises(TypeError, match="integer"):
        many[1.0]


def test_table():
    assert str(landing().events).splitlines() == [
        "   t  kind    mode     impulses",
        "0  0  start   {}",
        "1  2  switch  {floor}  u[floor]: 2",
    ]


def test_long_table_is_cut(many):
    lines = repr(many).splitlines()
    assert len(lines) == 23
    assert lines[2].split() == ["1", "1", "switch", "{}", "{0}"]
    assert lines[-2].startswith("100000")
    assert lines[-1] == "[100,001 events]"
    assert repr(many[:0]).endswith("[0 events]")


def test_html_is_escaped():
    html = lcsys.simulate(carts(pairs=["<b>&"]), (0, 1), [0, -1, -1, 0]).events._repr_html_()
    assert "<td>{&lt;b&gt;&amp;}</td>" in html
    assert "<b>" not in html
