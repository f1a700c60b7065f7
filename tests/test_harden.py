"""The hardening campaign notices each way in which a model can go wrong."""

import os

import pytest

import lcsys
from tests.harden import checks
from tests.harden.models import MODELS
from tests.harden.workers import run_all
from tests.support.draws import Draw


def test_workers_outlive_a_hang_and_a_crash():
    jobs = [("any(iter(int, 1))",), (f"__import__('os')._exit({os.EX_SOFTWARE})",), ("'ok', None",)]
    results = list(run_all(eval, jobs, workers=1, seconds=0.05, megabytes=4000))
    assert [result[1:3] for result in results] == [
        ("failed", "hang: no answer in 0.05 s"),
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
    ],
)
def test_only_a_deliberate_error_is_a_refusal(monkeypatch, check, outcome):
    monkeypatch.setitem(checks.CHECKS, "planted", check)
    assert checks.attempt("planted", 0)[0] == outcome


@pytest.mark.parametrize("kind", checks.CHECKS)
def test_the_first_model_of_each_kind(kind):
    assert checks.attempt(kind, 0)[1] is None


@pytest.mark.parametrize(("kind", "seed"), [("nonlinear-events", 6), ("nonlinear-events", 9)])
def test_a_crawl_at_a_singularity_ends(kind, seed):
    solution = checks.simulate(MODELS["nonlinear"](Draw(kind, seed)))
    assert solution.status == "diverged"
    assert solution.stats["steps"] < 20_000
