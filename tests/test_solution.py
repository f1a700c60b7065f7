import io
import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lcsys

from .systems import CARTS_START, carts, falling_mass, landing


def fall(t):
    t = np.asarray(t, dtype=float)
    return np.where(t < 2, [2 - t**2 / 2, -t], 0)


def test_signals_at_t_eval():
    t = [0, 0.5, 1.5, 2.5, 3]
    solution = landing(t_eval=t)
    assert_array_equal(solution.t, t)
    assert_allclose(solution.x, fall(t), atol=1e-14)
    assert_allclose(solution.u, [[0, 0, 0, 1, 1]], atol=1e-14)
    assert_allclose(solution.y, fall(t)[:1], atol=1e-14)


def test_empty_t_eval():
    solution = landing(t_eval=[])
    assert (solution.t.shape, solution.x.shape, solution["v[0]"].shape) == ((0,), (2, 0), (0,))


@pytest.mark.parametrize("t", [0, 1.25, [2.5, 0.1, 3, 0.1], [[1, 0.5], [2.5, 0]], []])
def test_dense_output_takes_any_shape_and_order(t):
    x = landing()(t)
    assert x.shape == (2, *np.shape(t))
    assert_allclose(x, fall(t), atol=1e-14)


@pytest.mark.parametrize("start", [0, 1e9])
def test_dense_output_at_an_event_is_the_limit_from_the_right(start):
    solution = lcsys.simulate(carts(), (start, start + 30), CARTS_START)
    for event in solution.events:
        assert_allclose(solution(event.t), event.x_after, atol=1e-14)
    impact = solution.events[1]
    assert_allclose(solution(np.nextafter(impact.t, 0)), impact.x_before, atol=1e-6)


@pytest.mark.parametrize(
    ("t", "error"),
    [(3.1, ValueError), ([1, -1], ValueError), (np.nan, ValueError), ("1", TypeError)],
)
def test_dense_output_refuses_bad_times(t, error):
    with pytest.raises(error, match="`t` "):
        landing()(t)


def test_named_signals():
    solution = landing()
    assert solution.names == ("q", "speed", "u[floor]", "y[floor]", "v[0]")
    for names, values in [
        (["speed", "x[1]"], solution.x[1]),
        (["u[floor]", "u[0]"], solution.u[0]),
        (["y[floor]", "y[0]"], solution.y[0]),
        (["v[0]"], np.ones_like(solution.t)),
    ]:
        for name in names:
            assert name in solution
            assert_array_equal(solution[name], values)


def test_default_names():
    names = lcsys.simulate(lcsys.LinearSystem(0, 1, 1), (0, 1), 1).names
    assert names == ("x[0]", "u[0]", "y[0]")


def test_unknown_signals():
    solution = landing()
    assert "x[2]" not in solution
    with pytest.raises(KeyError, match=r"u\[floor\]"):
        solution["floor"]
    with pytest.raises(TypeError, match=r"solution.x\[i\]"):
        solution[0]


def test_results_cannot_be_spoiled():
    x0, t_eval = np.array([2.0, 0]), np.array([0.0, 1])
    solution = lcsys.simulate(falling_mass(), (0, 1), x0, inputs=[1], t_eval=t_eval)
    x0[:] = t_eval[:] = solution.x_final[:] = solution.events[0].x_after[:] = 9
    with pytest.raises(ValueError, match="read-only"):
        solution.x[0] = 9
    assert_allclose(solution.x, fall([0, 1]), atol=1e-14)
    assert_allclose(solution.x_final, fall(1))


def test_backward_run():
    system = lcsys.LinearSystem(0, -1, 1, E=1)
    drain = lcsys.signals.piecewise_linear([0, 4, 4], [2, 2, 1])
    solution = lcsys.simulate(system, (5, 0), 3, inputs=[drain], t_eval=[5, 4.5, 4, 3.5, 1])
    assert_allclose(solution.events.t, [5, 4, 3])
    assert_allclose(solution.x, [[3, 2.5, 2, 1, 0]], atol=1e-14)
    assert_allclose(solution.u, [[0, 0, 0, 0, 2]], atol=1e-14)
    assert_array_equal(solution["v[0]"], [1, 1, 2, 2, 2])
    assert_allclose(solution([3.5, 4.5]), [[1, 2.5]])
    assert solution.residuals().worst < 1e-12


def test_backward_run_mirrors_the_reversed_system():
    system = carts()
    forward = lcsys.simulate(system, (0, 10), CARTS_START)
    backward = lcsys.simulate(
        lcsys.LinearSystem(-system.A, -system.B, system.C), (0, -10), CARTS_START
    )
    assert_allclose(backward.t, -forward.t, atol=1e-13)
    assert_allclose(backward.x, forward.x, atol=1e-13)
    assert_allclose(backward.events[1].impulses, forward.events[1].impulses)
    assert backward.residuals().worst < 1e-12


def test_to_pandas():
    solution = landing(t_eval=[1, 3])
    table = solution.to_pandas()
    assert (table.index.name, tuple(table.index), tuple(table)) == ("t", (1, 3), solution.names)
    assert_allclose(table, [[1.5, -1, 0, 1.5, 1], [0, 0, 1, 0, 1]], atol=1e-14)
    table.iloc[0, 0] = 9
    assert solution["q"][0] == pytest.approx(1.5)


@pytest.mark.parametrize(("method", "package"), [("to_pandas", "pandas"), ("plot", "matplotlib")])
def test_missing_extra_is_named(method, package, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules, "lcsys._results.plot", raising=False)
    with pytest.raises(ImportError, match=f"pip install {package}"):
        getattr(landing(), method)()


class PublicUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert module in ("lcsys", "lcsys.signals") or module.startswith("numpy"), (module, name)
        return super().find_class(module, name)


@pytest.mark.parametrize("protocol", [4, 5])
@pytest.mark.parametrize("t_eval", [None, [1, 2.5]])
def test_pickle_holds_only_public_names_even_for_a_lambda(t_eval, protocol):
    inputs = [lambda t: 1 + np.sin(t) / 2]
    solution = lcsys.simulate(falling_mass(), (0, 3), [2, 0], inputs=inputs, t_eval=t_eval)
    table = solution.to_pandas()
    twin = PublicUnpickler(io.BytesIO(pickle.dumps(solution, protocol))).load()
    assert twin.to_pandas().equals(table)
    assert list(twin.events) == list(solution.events)
    assert (twin.stats, twin.message) == (solution.stats, solution.message)
    assert twin.residuals() == solution.residuals()


@pytest.mark.parametrize("change", [{"version": 2}, {"kind": "quantum"}])
def test_future_pickle_is_refused(change):
    with pytest.raises(ValueError, match="Upgrade lcsys"):
        object.__new__(lcsys.Solution).__setstate__({**landing().__getstate__(), **change})
