"""Long runs of active pairs that are coupled along a band, as in an obstacle problem."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lcsys import LinearSystem, simulate


def generator(n, rate, second=0.0):
    """The discount rate less the generator of a reflected random walk: an M-matrix."""
    steps = np.eye(n, k=1) + second * np.eye(n, k=2)
    steps += steps.T
    return rate * np.eye(n) + (np.diag(steps.sum(1)) - steps) * n * n / 100


@pytest.mark.parametrize(
    ("n", "rate", "lowest", "second"),
    [(50, 1e-3, 1, 0), (60, 1e-3, 1, 0), (100, 0.05, -1, 0), (70, 1e-4, -1, 0.3)],
)
def test_depletion_over_a_random_walk_in_two_sets_of_coordinates(n, rate, lowest, second):
    M, price, eye = generator(n, rate, second), np.linspace(lowest, 3, n), np.eye(n)
    first, other = (
        simulate(system, (0, 20), np.zeros(n), inputs=[1])
        for system in (LinearSystem(-M, eye, M, E=price), LinearSystem(-M, M, eye, E=M @ price))
    )
    assert max(first.residuals().worst, other.residuals().worst) < 1e-10
    assert_allclose(M @ first.x_final, other.x_final, atol=1e-9 * other.x_final.max())
