"""Problems with known answers: the papers' examples, traps, and samples of random systems."""

import pytest

from tests.support import cases
from tests.support.traps import TRAPS, trap
from tests.support.variants import vary

STORED = {
    f"{path.stem}/{case['name']}": case
    for path in sorted(cases.FOLDER.glob("*.json"))
    for case in cases.load(path)
}


@pytest.mark.parametrize("name", STORED)
def test_stored_case(name):
    cases.check(STORED[name])


@pytest.mark.parametrize("variant", ["plain", "backward"])
@pytest.mark.parametrize("name", TRAPS)
def test_trap(name, variant):
    cases.check(vary(trap(name), variant))


def test_overflow_ends_the_run_and_keeps_the_trajectory():
    system = {"A": [[1]], "B": [[1]], "C": [[1]]}
    case = {"type": "LinearSystem", "system": system, "inputs": [], "x0": [1], "t_span": [0, 1000]}
    solution, _ = cases.run(case)
    assert solution.status == "diverged"
    assert 300 < solution.t_final < 710
    assert solution(100.0) == pytest.approx([2.6881171418161356e43], rel=1e-11)
