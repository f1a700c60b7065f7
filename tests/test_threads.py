"""A fresh system of each class gives several threads at once what it gives to one."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import lcsys
from tests.harden.models import MODELS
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
