"""The Vidale-Wolfe model, against closed forms and a direct method."""

import pickle

import numpy as np
import pytest
from scipy.optimize import minimize

from lcsys._models.advertising import vidale_wolfe

REGIMES = {
    "from below": ((0.5, 0.5, 0.1, 5), [1, 0, -1]),
    "from above": ((0.5, 0.5, 0.9, 5), [-1, 0, -1]),
    "on the arc": ((0.5, 0.5, 0.5, 5), [0, -1]),
    "short": ((0.5, 0.5, 0.1, 1.5), [1, -1]),
    "short from above": ((0.5, 0.5, 0.9, 2), [-1]),
    "saturated": ((1, 0.05, 0.1, 4), [1, -1]),
    "saturated from above": ((1, 0.1, 0.99, 4), [-1, 1, -1]),
    "saturated at once": ((1, 0.05, 0.8, 4), [1, -1]),
    "dear": ((0.5, 3, 0.3, 5), [-1]),
}


def direct(a, c, x0, end, steps=100):
    """Return the best profit of an effort that is constant on equal steps."""
    h = end / steps

    def profit(u):
        x, total = x0, 0
        for effort in u:
            rate = a + effort
            target, decay = effort / rate, np.exp(-rate * h)
            total = total + (target - c * effort) * h + (x - target) * (1 - decay) / rate
            x = target + (x - target) * decay
        return total

    def loss(u):
        values = -profit(u[:, None] + 1e-30j * np.eye(steps))
        return values[0].real, values.imag * 1e30

    options = {"ftol": 1e-12, "gtol": 1e-8, "maxiter": 60}
    start, bounds = np.full(steps, 0.5), [(0, 1)] * steps
    return -minimize(loss, start, jac=True, bounds=bounds, options=options).fun


def test_singular_arc():
    result = vidale_wolfe(0.5, 0.5, 0.1, 5)
    assert result.junctions == pytest.approx([np.log(3.4) / 1.5, 5 - 2 * np.log(2)], abs=1e-14)
    t = np.linspace(0.82, 3.6, 9)
    assert result.share(t) == pytest.approx(0.5, abs=1e-14)
    assert result.effort(t) == pytest.approx(0.5, abs=1e-14)
    assert result.costate([2, 5]) == pytest.approx([1, 0], abs=1e-14)
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.profit, copy.share(1.0)) == (result.profit, result.share(1.0))


@pytest.mark.parametrize("regime", REGIMES)
def test_no_direct_method_earns_more(regime):
    parameters, sides = REGIMES[regime]
    result = vidale_wolfe(*parameters)
    assert [event.sides[0] for event in result.solution.events] == sides
    assert -1e-13 < result.profit - direct(*parameters) < 2e-4
    assert result.solution.residuals().worst < 1e-12


def test_extreme_horizons():
    assert vidale_wolfe(0.5, 0.5, 0.1, 0).profit == 0
    long, short = vidale_wolfe(0.5, 0.5, 0.1, 1e6), vidale_wolfe(0.5, 0.5, 0.1, 5)
    assert long.profit == pytest.approx(short.profit + (1e6 - 5) / 4, rel=1e-13)


@pytest.mark.parametrize(("place", "name"), list(enumerate(["a", "c", "x0", "t_final"])))
def test_bad_parameters(place, name):
    parameters = [0.5, 0.5, 0.1, 5]
    parameters[place] = -1
    with pytest.raises(ValueError, match=f"`{name}`"):
        vidale_wolfe(*parameters)
