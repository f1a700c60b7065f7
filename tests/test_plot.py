import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lcsys

from .systems import carts, ill_posed, landing


@pytest.fixture(autouse=True)
def _no_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def marked(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_states_modes_and_events():
    solution = landing()
    ax = solution.plot()
    assert_array_equal([line.get_ydata() for line in ax.lines], solution.x)
    assert legend(ax) == ["q", "speed", "mode {floor}", "jump"]
    ((shade,), (events,), (jumps,)) = (marked(ax, gid) for gid in ("mode", "events", "jumps"))
    assert_allclose(shade.get_paths()[0].get_extents().intervalx, [2, 3])
    assert_allclose([path.vertices[0, 0] for path in events.get_paths()], [2])
    assert_allclose(jumps.get_offsets()[:, 0], [2])
    assert_allclose(ax.get_xlim(), (-0.03, 3.03))
    assert_allclose(ax.get_ylim(), (-2.2, 2.2))


def test_chosen_signals_on_given_axes():
    ax = plt.subplots()[1]
    solution = landing(t_eval=[1])
    assert solution.plot("u[floor]", ax=ax) is solution.plot(["q"], ax=ax) is ax
    assert legend(ax) == ["u[floor]", "q", "mode {floor}", "jump"]
    assert len(ax.lines[0].get_xdata()) > 100


def test_bad_arguments():
    with pytest.raises(KeyError, match="height"):
        landing().plot("height")
    with pytest.raises(TypeError, match="must be a string"):
        landing().plot(0)
    assert not plt.get_fignums()
    with pytest.raises(TypeError, match="`ax`"):
        landing().plot(ax=plt.subplots(2)[1])


@pytest.mark.filterwarnings("ignore::lcsys.NonUniqueWarning")
def test_failure_is_marked():
    ax = lcsys.simulate(ill_posed(), (0, 5), [1, 1, -1], throw=False).plot()
    assert_allclose(marked(ax, "failure")[0].get_xdata(), np.sqrt(2))
    assert "deadlock" in legend(ax)


def test_names_are_drawn_as_they_are():
    system = carts(states=["a", "b", "c", r"$\oops$"], pairs=["$_$"])
    ax = lcsys.simulate(system, (0, 1), [0, -1, 0, 0]).plot()
    ax.figure.savefig(io.BytesIO())
    assert legend(ax)[3:] == [r"\$\oops\$", r"mode {\$_\$}"]


def test_many_events_make_few_artists():
    rectifier = lcsys.LinearSystem([], [], [], D=1, F=1)
    ax = lcsys.simulate(rectifier, (0, 10_000), [], inputs=[lcsys.signals.sine(1, 1)]).plot()
    assert legend(ax) == ["u[0]", "y[0]", "v[0]", "mode {0}"]
    assert sum(len(collection.get_paths()) for collection in ax.collections) < 4_100
