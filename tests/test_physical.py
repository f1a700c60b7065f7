"""A seeded sample of the physical models. ``python -m tests.physical`` tries many more of them."""

import math

import pytest

from tests.physical import FAMILIES, draw, examine, load_regressions

MODELS_A_FAMILY = 10  # at full weight


def assert_passes(name, parameters, label):
    outcome = examine(name, parameters)
    assert outcome.kind is None, f"{label} [{outcome.kind}] {outcome.message}"


@pytest.mark.parametrize("name", FAMILIES)
def test_sample(name):
    for seed in range(math.ceil(MODELS_A_FAMILY * FAMILIES[name].weight)):
        assert_passes(name, draw(name, seed), f"--family {name} --seed {seed}")


def test_regressions():
    outcomes = [(case, examine(case["family"], case["parameters"])) for case in load_regressions()]
    failures = [f"{case} [{o.kind}] {o.message}" for case, o in outcomes if o.kind]
    assert not failures, "\n".join(failures)
