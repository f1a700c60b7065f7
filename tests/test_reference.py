"""Checks of the checks: the reference simulator, the families and the variants."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import answers, cases, reference
from tests.support.families import FAMILIES
from tests.support.traps import TRAPS, reference_answer
from tests.support.variants import VARIANTS, vary

STORED = {
    case["name"]: case
    for name in ["papers", "relays", "random"]
    for case in cases.load(cases.FOLDER / f"{name}.json")
    if case["t"]
}


def assert_reference_gives(case):
    trajectory = reference.simulate(case)
    assert trajectory.status == case["status"]
    x, u = trajectory.sample(case["t"])
    cases.require_close("x", x, case["x"], 1e-12 * np.array(case["scale"]))
    if "u" in case:
        assert_allclose(u, case["u"], rtol=1e-9, atol=1e-12 * np.abs(u).max())
    if "switches" in case:
        assert_allclose(trajectory.switch_times, case["switches"], rtol=1e-12)
        assert trajectory.modes == case["modes"]


@pytest.mark.parametrize("name", STORED)
def test_reference_gives_the_stored_answers(name):
    assert_reference_gives(STORED[name])


@pytest.mark.parametrize("name", TRAPS)
def test_reference_gives_the_closed_forms_of_the_traps(name):
    known, computed = TRAPS[name][2], reference_answer(name)
    assert computed["status"] == known.get("status", "completed")
    for field in {"modes", "jumps"} & known.keys() & computed.keys():
        assert computed[field] == known[field]
    if "switches" in known.keys() & computed.keys():
        assert_allclose(computed["switches"], known["switches"], rtol=1e-13)


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_map_the_answer(variant):
    assert_reference_gives(vary(STORED["index0_1_0"], variant))


def test_a_case_whose_events_accumulate_has_no_answer():
    spiral = {
        "A": np.zeros((2, 2)),
        "B": [[1, -2], [2, 1]],
        "C": np.eye(2),
        "lower": -1,
        "upper": 1,
    }
    case = {"system": spiral, "inputs": [], "x0": [2, 2], "t_span": [0, 3]}
    trajectory = reference.simulate(case)
    assert (trajectory.status, trajectory.t_final) == ("zeno", pytest.approx(2))
    assert answers.with_answer(case) is None


@pytest.mark.parametrize("family", ["feedthrough", "degree_one", "mechanical", "mixed"])
def test_leading_matrices_are_p_matrices(family):
    for seed in range(20):
        A, B, C, D = (FAMILIES[family](seed)["system"][name] for name in "ABCD")
        markov = np.array([D, C @ B, C @ A @ B, C @ A @ A @ B])
        pairs = range(len(D))
        for parameters in (markov, markov.transpose(0, 2, 1)):
            leading = parameters[parameters.any(axis=2).argmax(axis=0), pairs]
            subsets = (I for size in pairs for I in itertools.combinations(pairs, size + 1))
            assert all(np.linalg.det(leading[np.ix_(I, I)]) > 0 for I in subsets), seed
