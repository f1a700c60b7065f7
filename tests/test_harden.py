"""The hardening campaign notices each way in which a model can go wrong."""

import os
import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lcsys
from tests.harden import checks, runs
from tests.harden.models import MODELS
from tests.harden.workers import run_all
from tests.support.draws import Draw


def test_workers_outlive_a_hang_and_a_crash():
    jobs = [
        "any(x for x in iter(int, 1))",
        "any(iter(int, 1))",
        f"__import__('os')._exit({os.EX_SOFTWARE})",
        "__import__('time').sleep(0.5) or 'ok', None",  # the cap is on CPU time
    ]
    results = list(run_all(eval, zip(jobs), workers=1, seconds=0.2, megabytes=4000))
    assert [result[1:3] for result in results] == [
        ("failed", "hang: interrupted"),
        ("failed", "hang: no answer, even to Ctrl-C"),
        ("failed", f"crash: exit code {os.EX_SOFTWARE}"),
        ("ok", None),
    ]


@pytest.mark.parametrize(
    ("check", "outcome"),
    [
        (lambda draw: lcsys.TimeStepping(-1), "refused"),
        (lambda draw: draw.matrix(2, 3) @ draw.matrix(2, 3), "failed"),
        (lambda draw: draw.positive(1) / 0, "failed"),
        (lambda draw: False, "stopped"),
        (lambda draw: signal.default_int_handler(signal.SIGINT, None), "failed"),
    ],
)
def test_only_a_deliberate_error_is_a_refusal(monkeypatch, check, outcome):
    monkeypatch.setitem(checks.CHECKS, "planted", check)
    assert checks.attempt("planted", 0)[0] == outcome


@pytest.mark.parametrize(
    "kind", [kind for kind in checks.CHECKS if checks.WEIGHTS[kind] > checks.RARE]
)
def test_the_first_model_of_each_kind(kind):
    assert checks.attempt(kind, 0)[1] is None


@pytest.mark.parametrize(("kind", "seed"), [("nonlinear-events", 6), ("nonlinear-events", 9)])
def test_a_crawl_at_a_singularity_ends(kind, seed):
    solution = runs.simulate(MODELS["nonlinear"](Draw(kind, seed)))
    assert solution.status == "diverged"
    assert solution.stats["steps"] < 20_000


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        pytest.param("hamiltonian-stepped", 51, id="a lone contact keeps its restitution"),
        pytest.param("hamiltonian-events", 118, id="an impact beside a resting contact"),
        pytest.param("discrete-iterated", 116, id="a sine that is sampled at its zeros"),
        pytest.param("hamiltonian-stepped", 96, id="a leap to where rounding hides a sine"),
        pytest.param("projected-stepped", 156, id="a leap up an exponential"),
        pytest.param("hamiltonian-shown", 34, id="a normal beside a coordinate that stays zero"),
        pytest.param("hamiltonian-events", 505, id="a collapse in a curved wedge"),
        pytest.param("hamiltonian-events", 533, id="a collapse in a corner"),
        pytest.param("hamiltonian-regularized", 9, id="a move out of a stop"),
        pytest.param("projected-stepped", 798, id="a step to the pole of a slope"),
        pytest.param("projected-stepped", 904, id="a force whose rounding hides the state"),
    ],
)
def test_models_that_had_large_residuals(kind, seed):
    assert checks.attempt(kind, seed)[1] is None


def test_many_jumps_at_one_instant_form_a_chain():
    solution = runs.simulate(MODELS["mechanical"](Draw("mechanical-events", 75)))
    table = solution._trajectory.record.jumps(0, 1, 4)
    assert len(table.event) > 10_000
    assert_array_equal(table.before[1:], table.after[:-1])
    assert_array_equal(table.before[0], MODELS["mechanical"](Draw("mechanical-events", 75)).x0)
    assert_array_equal(table.after[-1], solution.x_final)


def test_a_step_does_not_hide_a_small_row_behind_unrelated_ones():
    """The first y is negative at once, and depends on neither x nor u."""
    model = MODELS["linear"](Draw("linear-stepped", 636))
    method = lcsys.TimeStepping(model.duration / 50, theta=0.5, gamma=0.5)
    with pytest.warns(lcsys.SteppingWarning):
        solution = runs.simulate(model, method=method)
    assert (solution.status, solution.t_final) == ("deadlock", 0)


@pytest.mark.parametrize(
    ("seed", "limit", "wedge"), [(179, 0.8408, [0, 2]), (195, 118606, [1, 3]), (313, 2.26, [3, 4])]
)
def test_a_collapse_in_a_wedge_is_lawful(seed, limit, wedge):
    """The gaps drown in rounding while the speeds are still large. Single impacts agree."""
    model = MODELS["mechanical"](Draw("mechanical-events", seed))
    solution, system = runs.simulate(model), model.system
    assert solution.residuals().worst < 1e-11
    events = list(solution.events)
    last = next(i for i, e in enumerate(events) if e.kind == "zeno" and e.t > 0.999 * limit)
    G, e, dof = system.G[wedge], system.restitution[wedge], system.n // 2
    pushes, velocity = np.linalg.solve(system.M, G.T).T, events[last - 3].x_before[dof:]
    omega = 2 * np.pi * 1.2 / model.duration
    stops = system.F[wedge, 0] * omega * np.cos(omega * events[last].t)
    for _ in range(20_000):
        i = np.argmin(speeds := G @ velocity + stops)
        velocity = velocity - (1 + e[i]) * min(speeds[i], 0) * pushes[i] / (G[i] @ pushes[i])
    assert_allclose(velocity, events[last].x_after[dof:], rtol=1e-7)


def test_a_relaxed_algebraic_equation_is_no_fault_of_the_integration():
    model = MODELS["descriptor"](Draw("descriptor-regularized", 6))
    exact, errors = runs.simulate(model).x_final, []
    for share in 1e-2, 1e-3:
        solution = runs.simulate(model, method=lcsys.Regularized(share * model.duration))
        assert solution.residuals().dynamics < 1e-4
        errors.append(abs(solution.x_final / exact - 1).max())
    assert errors[1] < errors[0] / 8


@pytest.mark.filterwarnings("ignore::lcsys.SteppingWarning")
@pytest.mark.parametrize("seed", [337, 381])
def test_a_run_that_stiffens_without_bound_ends(seed):
    solution = runs.simulate(MODELS["nonlinear"](Draw("nonlinear-events", seed)))
    assert solution.status == "diverged"
    assert solution.stats["steps"] < 150_000


def test_rounding_does_not_end_an_elastic_jam():
    """Four stops leave no room, and every impact reverses the velocity."""
    solution = runs.simulate(MODELS["mechanical"](Draw("mechanical-events", 828)))
    assert solution.status in ("jump_cycle", "stalled")
