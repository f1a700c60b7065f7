import copy
import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import lcsys

from .systems import CARTS, CARTS_START, carts

A, B, C = CARTS.values()


def peak_memory(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_defaults():
    system = carts()
    assert (system.n, system.k, system.m) == (4, 1, 0)
    assert_array_equal(system.D, [[0.0]], strict=True)
    assert (system.E.shape, system.F.shape) == ((4, 0), (1, 0))
    assert (system.lower.tolist(), system.upper.tolist()) == ([0], [np.inf])
    assert (system.states, system.pairs) == (("x[0]", "x[1]", "x[2]", "x[3]"), ("0",))


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        lambda a: a.astype(np.int8),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        lambda a: a.repeat(2, axis=1)[:, ::2],
        lambda a: [[Fraction(entry) for entry in row] for row in a],
        lambda a: a.squeeze(),
        sparse.csc_matrix,
        sparse.coo_array,
        sparse.lil_array,
        sparse.dia_array,
        lambda a: sparse.csr_array(a.astype(int)),
    ],
)
def test_array_likes_give_the_same_run(convert):
    system = lcsys.LinearSystem(convert(A), convert(B), convert(C))
    expected = lcsys.simulate(carts(), (0, 3), CARTS_START).x_final
    assert_allclose(lcsys.simulate(system, (0, 3), CARTS_START).x_final, expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("arguments", "sizes"),
    [
        ({"A": 1, "B": 2, "C": 3, "D": 4, "E": 5, "F": 6}, (1, 1, 1)),
        ({"A": 1, "B": [1, 2], "C": [3, 4], "E": [1, 2, 3]}, (1, 2, 3)),
        ({"A": np.eye(2), "B": [1, 2], "C": [3, 4], "F": [1, 2, 3]}, (2, 1, 3)),
        ({"A": np.eye(2), "B": [], "C": []}, (2, 0, 0)),
        ({"A": [], "B": [], "C": [], "D": np.eye(2), "E": [], "F": [1, 2]}, (0, 2, 1)),
        ({"A": np.eye(0), "B": np.eye(0, 3), "C": np.eye(3, 0)}, (0, 3, 0)),
        ({"A": [], "B": [], "C": []}, (0, 0, 0)),
    ],
)
def test_shapes_are_inferred(arguments, sizes):
    system = lcsys.LinearSystem(**arguments)
    n, k, m = sizes
    assert (system.n, system.k, system.m) == sizes
    shapes = [getattr(system, name).shape for name in "ABCDEF"]
    assert shapes == [(n, n), (n, k), (k, n), (k, k), (n, m), (k, m)]


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"A": A[:, :3]}, ValueError, r"`A` has shape \(4, 3\), but must have \(4, 4\)"),
        ({"A": A[None]}, ValueError, "`A` has shape"),
        ({"A": None}, TypeError, "`A` must hold real numbers, but has None"),
        ({"A": "abc"}, TypeError, "`A` holds text"),
        ({"A": {}}, TypeError, "`A` .* dict"),
        ({"A": [[1], [2, 3]]}, ValueError, "`A` is ragged"),
        ({"A": A + 0j}, TypeError, "`A` is complex"),
        ({"A": sparse.csr_array(A * 1j)}, TypeError, "`A` is complex"),
        ({"A": np.ma.masked_equal(A, 0)}, TypeError, "`A` .* masked"),
        ({"A": list(np.ma.masked_equal(A, 0))}, TypeError, "`A` .* masked"),
        ({"A": np.where(A == -2, np.nan, A)}, ValueError, r"A\[2, 0\] is nan"),
        ({"A": sparse.csr_array(np.where(A == -1, np.inf, A))}, ValueError, r"A\[3, 1\] is inf"),
        ({"B": [0, 0, 1]}, ValueError, "`B` has shape"),
        ({"B": [0, 0, None, 1]}, TypeError, "`B` .* None"),
        ({"B": ["0", "0", "1", "0"]}, TypeError, "`B` holds text"),
        ({"B": [0, "1", Fraction(1), 0]}, TypeError, "`B` holds text"),
        ({"B": [0, 0, 10**400, 0]}, ValueError, "`B` .* beyond"),
        ({"C": C.T}, ValueError, "`C` .* transpose"),
        ({"D": np.eye(2)}, ValueError, "`D` has shape"),
        ({"D": -np.inf}, ValueError, "`D` must be finite"),
        ({"E": np.ones((4, 2)), "F": 1}, ValueError, r"`F` .* must have \(1, 2\)"),
        ({"lower": 1, "upper": 0}, ValueError, "pair 0 cross"),
        ({"upper": -1.0}, ValueError, "pair 0 cross"),
        ({"lower": np.inf}, ValueError, "`lower` holds inf"),
        ({"lower": -np.inf, "upper": -np.inf}, ValueError, "`upper` holds -inf"),
        ({"upper": np.nan}, ValueError, "`upper` holds nan"),
        ({"upper": None}, TypeError, "`upper` is None. For no bound, pass inf"),
        ({"lower": [0, 0]}, ValueError, "`lower` has shape"),
        ({"lower": 1j}, TypeError, "`lower` is complex"),
        ({"states": ["a", "b"]}, ValueError, "`states` has 2 names for 4"),
        ({"states": "abcd"}, ValueError, "`states` has 1 names for 4"),
        ({"states": ["a", "b", "c", "a"]}, ValueError, "`states` holds 'a' 2 times"),
        ({"states": ["a", "b", "c", "u[0]"]}, ValueError, "`states` .* another name"),
        ({"states": {"a", "b", "c", "d"}}, TypeError, "`states` .* list of strings"),
        ({"pairs": [0]}, TypeError, "`pairs` holds 0"),
        ({"pairs": [""]}, ValueError, "`pairs` holds an empty string"),
        ({"bound": 1}, TypeError, "bound"),
    ],
)
def test_bad_arguments_are_named(change, error, message):
    with pytest.raises(error, match=message):
        lcsys.LinearSystem(**{**CARTS, **change})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.broadcast_to(0.0, (20_001, 20_001)), [], []), "`A` .* 20,001 states"),
        (([[0] * 20_001] * 20_001, [], []), "`A` .* 20,001 states"),
        ((sparse.coo_array((10**9, 10**9)), [], []), "`A` .* states"),
        ((np.eye(600), np.broadcast_to(0.0, (600, 20_001)), []), "`B` .* 20,001 pairs"),
        (([], [], [], np.broadcast_to(0.0, (20_001, 20_001))), "`D` .* 20,001 pairs"),
    ],
)
def test_size_limit_is_refused_before_any_copy(arguments, message):
    def build():
        with pytest.raises(ValueError, match=f"{message}.* limit is 20,000"):
            lcsys.LinearSystem(*arguments)

    assert peak_memory(build) < 1e6


def test_sparse_system_at_the_limit_stays_sparse():
    eye = sparse.identity(20_000, format="csr")

    def build():
        system = pickle.loads(pickle.dumps(lcsys.LinearSystem(-eye, eye, eye)))
        assert all(getattr(system, name).format == "csr" for name in "ABCDEF")
        assert (eye + system.A).nnz == system.D.nnz == 0
        assert repr(system) == "<LinearSystem n=20000, k=20000, m=0, sparse>"

    assert peak_memory(build) < 2e7


def test_sparse_duplicates_are_summed_in_a_copy():
    given = sparse.csr_array(([1.0, 2.0, 4.0], [1, 0, 1], [0, 3, 3]), shape=(2, 2))
    assert_array_equal(lcsys.LinearSystem(given, [], []).A.toarray(), [[2, 5], [0, 0]])
    assert given.indices.tolist() == [1, 0, 1]


@pytest.mark.parametrize("convert", [np.array, sparse.csr_array])
def test_system_is_immutable(convert):
    given = convert(A)
    system = lcsys.LinearSystem(given, B, C)
    given[0, 2] = 7
    with pytest.raises(ValueError, match="read-only"):
        system.A[0, 2] = 7
    with pytest.raises(ValueError, match="read-only"):
        system.lower[0] = 7
    for name in "A", "n", "states", "other":
        with pytest.raises(AttributeError):
            setattr(system, name, 1)
    assert system.A[0, 2] == 1


def test_repr():
    assert repr(carts()) == "<LinearSystem n=4, k=1, m=0>"
    text = "<LinearSystem n=4, k=1, m=1, lower=-1.0, upper=1.0, pairs=['relay']>"
    assert repr(carts(F=1, lower=-1, upper=1, pairs="relay")) == text


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_copies_keep_everything(clone):
    system = carts(D=2, E=[1, 2, 3, 4], lower=-1, upper=3, states=list("abcd"), pairs=["p"])
    twin = clone(system)
    for name in [*"ABCDEF", "lower", "upper", "states", "pairs"]:
        assert_array_equal(getattr(twin, name), getattr(system, name))


def test_future_pickle_is_refused():
    state = {**carts().__getstate__(), "version": 2}
    with pytest.raises(ValueError, match=r"format 2.*Upgrade lcsys"):
        object.__new__(lcsys.LinearSystem).__setstate__(state)
