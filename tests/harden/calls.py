"""Arguments with which the package really calls each function of the core."""

import functools
import warnings

import numpy as np
from scipy import sparse

import lcsys
from tests.harden.allocations import FUNCTIONS, recording
from tests.support import models


def use_every_function():
    floor = lcsys.MechanicalSystem([[1]], [[0]], [[1]], E=[[-1]], restitution=0.5)
    rope = lcsys.HamiltonianSystem(**models.rope())
    for system, x0, inputs in [(floor, [1, 0], [1]), (rope, [0.5, 0, 0, 0], None)]:
        exact = lcsys.simulate(system, (0, 2), x0, inputs=inputs)
        exact.residuals(), exact.sensitivity()
        options = {"inputs": inputs, "method": lcsys.TimeStepping(0.1)}
        lcsys.simulate(system, (0, 2), x0, **options).events[0]
    lcsys.simulate_many(floor, (0, 5), [[q, 0] for q in range(1, 40)], inputs=[1], workers=1)
    lcsys.solve_dcp(rope, [0.5, 0, 0, 0], 2)
    lcsys.LinearSystem([[0, 1], [-1, 0]], [0, 1], [1, 0]).mode([0])
    lcsys.geometry.pencil_subspaces([[1, 0], [0, 0]], [[0, 1], [3, -4]])
    lcsys.simulate(lcsys.DiscreteSystem(0.5, -1, -1, 1), (0, 5), [1])
    lcsys.solve_lcp([[2, 1], [1, 2]], [-1, -1])
    lcsys.solve_lcp([[-1, 2], [2, -1]], [1, 1], method="enumerate")
    lcsys.matrices.is_p_matrix([[1, 3, 0], [0, 1, 3], [3, 0, 1]])


def sparse_problem():
    """Return a problem whose factors come from Python; not from SciPy, which fills caches."""
    M = np.array([[4.0, -1, -1], [-1, 4, 0], [-1, 0, 4]])

    def factor(chosen, rows, columns, shift):
        part = (rows[:, None] * M * columns)[chosen][:, chosen]
        return np.linalg.inv(part + np.diag(shift) if len(shift) else part).dot

    A = sparse.csr_array(M)
    return (A.indptr, A.indices, A.data, factor), -np.ones(3), np.zeros(3), np.full(3, np.inf)


@functools.cache
def sample_calls():
    """Map each function to the arguments of its first and its last call."""
    with recording() as calls, warnings.catch_warnings(action="ignore"):
        use_every_function()
    calls += [("first_nonfinite", (np.ones(3),)), ("plain_copy", (((1.5, 2.5),), 1, 2))]
    calls += [("plain_bounds", (1.5, 2.5, 2))]
    calls += [("solve_lcp", (sparse_problem(), "auto", None, True, False, 0))]
    own = {name: [call[1] for call in calls if call[0] == name] for name in FUNCTIONS}
    return {name: [first, *others[-1:]] for name, (first, *others) in own.items()}
