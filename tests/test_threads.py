"""A fresh system of each class gives several threads at once what it gives to one."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import lcsys
from lcsys import _core
from tests.harden.allocations import FUNCTIONS, is_same, unpacked
from tests.harden.calls import sample_calls
from tests.harden.models import MODELS
from tests.support import models
from tests.support.draws import Draw

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
THREADS = 4


@pytest.fixture(autouse=True)
def _frequent_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


def answers(model, method):
    system, t_span, x0, inputs = model
    solution = lcsys.simulate(system, t_span, x0, inputs=inputs, **method)
    return np.concatenate([solution.x.ravel(), solution.u.ravel(), [solution.residuals().worst]])


@pytest.mark.parametrize(
    ("name", "stepped"),
    [(name, False) for name in MODELS] + [(name, True) for name in MODELS if name != "discrete"],
)
def test_threads_share_a_fresh_system(name, stepped):
    for seed in range(1, 20):
        alone, shared = (MODELS[name](Draw(name, seed)) for _ in range(2))
        dt = abs(alone.t_span[1] - alone.t_span[0]) / 100
        method = {"method": lcsys.TimeStepping(dt)} if stepped else {}
        try:
            expected = answers(alone, method)
        except lcsys.SimulationError:
            continue
        with ThreadPoolExecutor(THREADS) as pool:
            for got in pool.map(answers, [shared] * THREADS, [method] * THREADS):
                assert_array_equal(got, expected)
        return
    pytest.fail("no model of this class completes")


def at_once(call):
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(lambda _: call(), range(2 * THREADS)))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_threads_share_the_arguments_of_the_core(name):
    for arguments in sample_calls()[name]:
        call = partial(getattr(_core, name), *arguments)
        expected = unpacked(call())
        assert all(is_same(unpacked(got), expected) for got in at_once(call))


def ball():
    return lcsys.MechanicalSystem(M=1, K=0, G=1, force=-1, restitution=0.5), [1, 0]


def rope():
    return lcsys.HamiltonianSystem(**models.rope()), [0.5, 0, 0, 0]


TOOLS = {
    "analyze": lambda system, x0: str(
        lcsys.analyze(system, at=None if hasattr(system, "M") else x0)
    ),
    "dcp": lambda system, x0: repr(lcsys.solve_dcp(system, x0, 2)),
    "many": lambda system, x0: lcsys.simulate_many(system, (0, 2), [x0] * 40, workers=1)[-1].x,
    "regularized": lambda system, x0: (
        lcsys.simulate(
            system, (0, 1.5), x0, method=lcsys.Regularized(0.05, rtol=1e-3, max_step=1)
        ).x_final
    ),
}


@pytest.mark.parametrize("build", [ball, rope])
@pytest.mark.parametrize("tool", TOOLS)
def test_threads_share_a_system_in_each_tool(tool, build):
    expected = TOOLS[tool](*build())
    assert all(is_same(got, expected) for got in at_once(partial(TOOLS[tool], *build())))


@pytest.mark.parametrize("build", [ball, rope])
@pytest.mark.parametrize("method", [lcsys.EventDriven(), lcsys.TimeStepping(0.01)])
def test_threads_share_an_unread_solution(method, build):
    def read(solution):
        slopes = isinstance(method, lcsys.EventDriven) and solution.sensitivity()
        copy = pickle.loads(pickle.dumps(solution))
        return solution(1.9), copy.x, solution.u, str(solution.events), solution.residuals(), slopes

    system, x0 = build()
    alone, shared = (lcsys.simulate(system, (0, 2), x0, method=method) for _ in range(2))
    expected = read(alone)
    assert all(is_same(got, expected) for got in at_once(partial(read, shared)))
