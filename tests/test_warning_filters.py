"""The package leaves the warning filters alone, since all threads share them."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lcsys
from lcsys._bvp.shooting import trial_run


def is_passive(seed):
    J, R, T = np.random.default_rng(seed).normal(size=(3, 5, 5))
    T, B = T + 3 * np.eye(5), J[:, :1]
    inverse = np.linalg.inv(T)
    system = lcsys.LinearSystem(T @ (J - J.T - R @ R.T) @ inverse, T @ B, B.T @ inverse, 1)
    return lcsys.analyze(system).passive


def test_analyze_in_threads():
    pytest.importorskip("cvxpy")
    is_passive(0)  # imports may add filters
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        assert all(pool.map(is_passive, range(16)))
    assert warnings.filters == before


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("status", ["optimal_inaccurate", "infeasible_inaccurate", "solver_error"])
def test_a_poor_solution_of_the_lmi_gives_no_warning(status, monkeypatch):
    clarabel = pytest.importorskip("cvxpy.reductions.solvers.conic_solvers.clarabel_conif").CLARABEL
    monkeypatch.setattr(clarabel, "STATUS_MAP", dict.fromkeys(clarabel.STATUS_MAP, status))
    assert is_passive(0) is (True if status == "optimal_inaccurate" else None)


@pytest.mark.filterwarnings("error")
def test_a_trial_run_of_shooting_forks_in_silence():
    fork = lcsys.LinearSystem(1, 1, 1, -1)
    with pytest.warns(lcsys.NonUniqueWarning):
        expected = lcsys.simulate(fork, (0, 1), [1]).x_final
    assert trial_run(fork, (0.0, 1.0), None, np.ones(1)).x_final == expected
