"""The verdicts of the papers, as their errata correct them."""

import math

import numpy as np
import pytest

import lcsys
from lcsys import LinearSystem, analyze

CHAIN = np.eye(3, k=1), np.array([0.0, 0.0, -1.0]), np.ones(3)  # (4.12) of 1996
GENERATOR = np.array([[-1.0, 1.0, 0.0], [2.0, -3.0, 1.0], [0.0, 4.0, -4.0]])


def test_two_carts():
    A = [[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, 0, 0], [1, -1, 0, 0]]
    report = analyze(LinearSystem(A, [0, 0, 1, 0], [1, 0, 0, 0]))
    assert (report.well_posed, report.jumps, report.passive) == (True, True, False)
    assert [H.item() for H in report.markov_parameters] == [0, 0, 1]
    assert report.relative_degrees == report.column_indices == (2,)
    assert (report.autonomous, report.degenerate) == (True, False)


@pytest.mark.parametrize(("x0", "kind"), [([0, 1, -1], "deadlock"), ([0, -1, 1], "nonunique")])
def test_examples_4_1_and_4_2(x0, kind):
    report = analyze(LinearSystem(*CHAIN), at=x0)
    assert report.well_posed is False
    assert (report.witness.kind, report.witness.x0.tolist()) == (kind, x0)
    assert "ill-posed" in report.other_concepts[0]
    assert analyze(LinearSystem(*CHAIN)).well_posed is False


@pytest.mark.parametrize(("sign", "mode"), [(1, (0,)), (-1, ())])
def test_their_time_reversal_is_well_posed(sign, mode):
    """Remark 4.3 says otherwise, but reversal turns CB = -1 into 1, and leaves y'' as it is."""
    A, B, C = CHAIN
    assert analyze(LinearSystem(-A, -B, C)).well_posed is True
    solution = lcsys.simulate(LinearSystem(A, B, C), (0, -0.1), sign * np.array([0, 1, -1]))
    assert solution.events[0].mode == mode


@pytest.mark.parametrize(
    ("options", "degenerate"),
    [
        (dict(), True),
        (dict(upper=1), True),
        (dict(lower=-np.inf, upper=0), True),
        (dict(lower=-1, upper=1), False),
        (dict(lower=1, upper=2), False),
        (dict(lower=-1), False),
        (dict(lower=-np.inf), False),
        (dict(E=-1), False),
        (dict(F=1), False),
    ],
)
def test_lemma_4_5_needs_a_bound_at_zero_and_no_input_in_y(options, degenerate):
    assert analyze(LinearSystem(0, 1, 1, **options)).degenerate is degenerate


def test_4_15_is_degenerate():
    report = analyze(LinearSystem([[0, 1], [0, 0]], [0, 1], [1, 0]))
    assert (report.well_posed, report.degenerate) == (True, True)


@pytest.mark.parametrize(("x0", "kind"), [(1, "nonunique"), (-1, "deadlock")])
def test_remark_4_10_is_ill_posed_from_states_alone(x0, kind):
    report = analyze(LinearSystem(1, 1, 1, -1), at=[x0])
    assert (report.well_posed, report.witness.kind, report.degenerate) == (False, kind, False)
    assert "may be well-posed" in report.other_concepts[0]


@pytest.mark.parametrize("D", [[[1, 2], [3, 4]], [[1, 2], [2, 4]], [[0, 1], [1, 1]]])
def test_proposition_4_12(D):
    system = LinearSystem(np.eye(3, k=1), np.eye(3, 2), np.eye(2, 3), D)
    everywhere = all(system.mode(I).consistent.shape[1] == 3 for I in [(0,), (1,), (0, 1)])
    assert analyze(system).all_states_consistent is everywhere


def test_theorem_4_3_needs_no_uniform_degree():
    report = analyze(LinearSystem(np.eye(3, k=-1), [[1, 0], [0, 0], [0, 1]], np.eye(3)[1:]))
    assert report.well_posed
    assert report.row_indices == report.column_indices == (2, 1)


def test_corollary_1_decides_where_the_leading_matrices_are_singular():
    report = analyze(LinearSystem(np.zeros((2, 2)), np.eye(2), np.eye(2), [[0, 3], [0, 0]]))
    assert report.well_posed
    assert "Corollary 1" in report.reasons[0]


@pytest.mark.parametrize(
    "leading",
    [
        np.eye(3),
        np.eye(3) - np.eye(3, k=1),
        0.1 * np.eye(3) - GENERATOR,
        np.eye(3) - [[0.1, 0.8, 0.0], [0.3, 0.2, 0.4], [0.0, 0.1, 0.5]],
    ],
    ids=["stopping", "retention", "depletion", "leontiev"],
)
def test_applications_of_2004(leading):
    report = analyze(LinearSystem(GENERATOR, np.eye(3), leading, F=-np.ones((3, 1))))
    assert report.well_posed
    assert "Theorem 6" in report.reasons[0]
    np.testing.assert_array_equal(report.leading_row_matrix, leading)


def test_a_closed_leontiev_economy_is_ill_posed():
    report = analyze(LinearSystem(0, 1, 0, F=-1))
    assert report.well_posed is False
    assert report.row_indices == (math.inf,)


def optimality_conditions(A, B, C, direction=1):
    """(14) of 2004, with Q = I."""
    matrix = np.block([[A, B @ B.T], [np.eye(len(A)), -A.T]])
    column = np.vstack([0 * C.T, -C.T])
    return LinearSystem(direction * matrix, direction * column, np.hstack([C, 0 * C]))


@pytest.mark.parametrize("direction", [1, -1])
def test_14_is_ill_posed_both_ways(direction):
    system = optimality_conditions(-np.eye(1), np.eye(1), np.eye(1), direction)
    assert analyze(system).leading_row_matrix.item() == -1
    kinds = {analyze(system, at=[0, costate]).witness.kind for costate in (1, -1)}
    assert kinds == {"deadlock", "nonunique"}


@pytest.mark.parametrize("index", [1, 2, 3, 4])
def test_proposition_1_doubles_the_index(index):
    A = np.eye(5, k=1) + np.tril(np.random.default_rng(index).normal(size=(5, 5)))
    B, C = np.eye(5)[:, [index - 1]], np.eye(1, 5)
    assert analyze(LinearSystem(A, B, C)).relative_degrees == (index,)
    assert analyze(optimality_conditions(A, B, C)).relative_degrees == (2 * index,)


def test_passivity_does_not_give_existence_under_every_input():
    report = analyze(LinearSystem(-1, [[1, -1]], [[1], [-1]], F=[[-1], [0]]))
    assert (report.passive, report.well_posed) == (True, False)
    assert report.witness.inputs[0] > 0


def test_passivity_with_a_singular_storage_does_not_give_uniqueness():
    report = analyze(LinearSystem(-1, 1, 0))
    assert (report.passive, report.storage.item(), report.witness.kind) == (True, 0, "nonunique")
