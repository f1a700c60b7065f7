"""Traced functions against NumPy itself, and their derivatives against SymPy and differences."""

import math
import pickle
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
import scipy.sparse
import scipy.special
from numpy import cos
from numpy.testing import assert_allclose, assert_array_equal

import lcsys
from lcsys import _core
from lcsys._tracing.calculus import gradient
from lcsys._tracing.formula import Formula
from lcsys._tracing.graph import FUNCTIONS, OPERATIONS
from lcsys._tracing.trace import trace
from lcsys._tracing.ufuncs import UFUNCS

POINT = np.array([0.3, 0.7, 0.45])
WIDE = np.array([[1.0, 0, -2], [0.5, 3, 1]])
SQUARE = np.array([[2.0, 1, 0], [1, 3, 0], [0, 1, 4]])
DENSE = np.random.default_rng(1).standard_normal((5, 5))


def traced(function, n=3):
    return trace("f", function, {"x": n})


def assigned(x):
    out = np.zeros_like(x)
    out[0] = x[1]
    out[1:2] += 2.0
    out *= x
    return np.cos(out)


def in_place(x):
    x[0] = 5
    x /= x[1]
    np.add.at(x, [0, 0], [1.0, x[2]])
    return x


def unpacked(x):
    a, b, c = x
    return a * b, 2, -c


def mass(x):
    return np.array([[2.0, cos(x[0])], [cos(x[0]), 1]])


def five(x):
    return np.append(x, [1.0, x[0] * x[1]])


class Plant:
    def rates(self, gain, x):
        return gain * np.exp([x[0], 1.0])


def in_closure():
    from scipy.special import erf

    return lambda x: erf(np.array([x[0], 0.5]))


IDIOMS = {
    "arithmetic": lambda x: [1 - x[0] / 3 + 2 / x[1] - (-x[2]) * +x[0], x[0] - x[0], x[1] + x[1]],
    "signs": lambda x: [-x[0] - x[1], -x[0] * -x[1], -x[0] / -2, (-x[2]) ** 2, 4 * (-0.3 * x[0])],
    "powers": lambda x: [*(x[0] ** c for c in (0, 1, 2, 7, -1, -3, 0.5, -0.5, 2.5)), 2 ** x[1]],
    "variable exponents": lambda x: x ** x[::-1] + x ** np.array([1, 2.5, -2]),
    "numpy scalars": lambda x: np.float64(2) * x[0] + np.int64(3) ** x[1] - np.array(2.0) / x[2],
    "fractions": lambda x: Fraction(1, 3) * x + x[0] * Fraction(1, 3),
    "unpacking": unpacked,
    "assignment": assigned,
    "in place": in_place,
    "constants": lambda x: [1, 2.5, np.float32(0.5), True],
    "concatenate": lambda x: np.sin(np.concatenate([x, [1.0], 2 * x[:1]])),
    "stack": lambda x: np.stack([x, x**2]).sum(axis=0) + np.vstack([x, [1, 2, 3]]).prod(axis=0),
    "hstack": lambda x: np.exp(np.hstack([x[0], 0.0, x])) + np.r_[x, 1, x[0]],
    "matmul": lambda x: np.append(WIDE @ x, x[:2] @ WIDE) + x @ SQUARE @ x + [1, 2, 3] @ x,
    "dot": lambda x: np.dot(WIDE, x) + WIDE.dot(x) + x.dot(x) + np.inner(x, x) + np.vdot(x, x),
    "cross": lambda x: np.cross(x, [0, 0, 1]) + np.cross(np.array([x[1], 1, 0]), x),
    "outer": lambda x: np.outer(x, x).ravel() + np.subtract.outer(x, x**2).ravel(),
    "differences": lambda x: np.diff(x, prepend=0) + np.cumsum(x) + np.cumprod(x) + np.roll(x, 1),
    "reductions": lambda x: [sum(x), np.sum(x), np.prod(x), np.mean(x), np.sum(x[0]), x.var()],
    "real and imaginary parts": lambda x: x.real + x.imag + x[0].real + x[1].imag,
    "mean by axis": lambda x: np.outer(x, x).mean(axis=1),
    "einsum": lambda x: np.einsum("ij,j->i", WIDE, x),
    "matrices": lambda x: np.trace(np.diag(x) @ SQUARE) + np.kron(x, [1, 2]),
    "polyval": lambda x: np.polyval([1, -2, 3], x) + np.polyval([2, 1], x[0]),
    "fixed mask": lambda x: np.where([True, False, True], x, 1.0),
    "norm": lambda x: [np.linalg.norm(x), np.linalg.norm([x[0], 1], 2), np.linalg.norm(mass(x))],
    "norm by axis": lambda x: np.linalg.norm(x - WIDE, axis=1),
    "norm of a plain array": lambda x: np.linalg.norm(np.array([[x[0], 1], [3, 4]]), axis=1),
    "list": lambda x: np.sin([x[0], x[1]]),
    "mixed list": lambda x: np.sin([x[0], 1.0]) + np.arctan2([1.0, x[0]], [x[1], 2]),
    "mixed array": lambda x: np.sqrt(np.array([x[0], 4])) + cos(np.array([0.0, x[1]])),
    "no variable left": lambda x: np.sin(np.ones_like(x)) + np.abs(-np.ones_like(x)),
    "method": partial(Plant().rates, 2.0),
    "closure": in_closure(),
    "special": lambda x: scipy.special.expit(np.array([x[0], 0.2])),
    "solve": lambda x: np.linalg.solve(mass(x), x[1:]) + np.linalg.solve(mass(x), [1, 2]),
    "solve with constants": lambda x: np.linalg.solve(SQUARE, x),
    "solve for a matrix": lambda x: np.linalg.solve(mass(x), x * WIDE).ravel(),
    "inv": lambda x: np.linalg.inv(mass(x)) @ x[:2],
    "inv without a pivot": lambda x: np.linalg.inv([[x[0] - 0.3, 1], [x[1], 0]]).ravel(),
    "large symmetric": lambda x: np.linalg.solve(np.eye(5) + np.outer(five(x), five(x)), DENSE[0]),
    "large general": lambda x: np.linalg.solve(DENSE * five(x) * (1 - np.eye(5)), five(x)),
    "det": lambda x: [np.linalg.det(mass(x)), np.linalg.det(DENSE + np.diag(five(x)))],
    "column": lambda x: WIDE @ x.reshape(3, 1),
    "list times a variable": lambda x: [1, 2] / x[0],
}


def check(function, point):
    """Compare the values with NumPy's, and both modes of differentiation with differences."""

    def plain(x):
        return np.ravel(np.array(function(x.copy()), float))

    formula = traced(function, len(point))
    assert_allclose(formula.evaluate(point)[0], plain(point), rtol=1e-12, atol=1e-15)
    steps = 1e-6 * np.eye(len(point))
    slopes = np.array([plain(point + step) - plain(point - step) for step in steps]).T / 2e-6
    assert_allclose(formula.jacobian(point), slopes, rtol=1e-7, atol=1e-8)
    graph, inputs, outputs = formula.expand()
    rows = [node for output in outputs for node in gradient(graph, [output], inputs)]
    reverse = Formula.of(graph, inputs, rows).evaluate(point)[0]
    assert_allclose(reverse, formula.jacobian(point).ravel(), rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("name", IDIOMS)
def test_idiom(name):
    check(IDIOMS[name], POINT)


@pytest.mark.parametrize("name", UFUNCS)
def test_ufunc(name):
    ufunc = getattr(np, name, None) or getattr(scipy.special, name)
    point, operands = POINT + (name == "arccosh"), getattr(ufunc, "nin", 1)
    check(lambda x: ufunc(*[x, x[::-1] / 2][:operands]), point)
    check(lambda x: ufunc(*x[:operands]), point)


def test_the_core_has_the_same_operations():
    assert set(_core.operations) == OPERATIONS


@pytest.mark.parametrize("name", [*FUNCTIONS, "power", "arctan2"])
def test_high_derivatives_agree_with_sympy(name):
    sympy = pytest.importorskip("sympy")
    t = sympy.Symbol("t")
    inner = t**2 / 2 + t / 5 + int(name == "arccosh")
    if name == "power":
        exact = inner ** sympy.Rational(-7, 3)
    elif name == "arctan2":
        exact = sympy.atan2(inner, 2 - t)
    else:
        special = {"expm1": lambda a: sympy.exp(a) - 1, "log1p": lambda a: sympy.log(1 + a)}
        exact = (special.get(name) or getattr(sympy, name.replace("arc", "a")))(inner)

    def h(t, x, u):
        a = t**2 / 2 + t / 5 + (name == "arccosh")
        if name in ("power", "arctan2"):
            return u - (a ** (-7 / 3) if name == "power" else np.arctan2(a, 2 - t))
        return u - (getattr(np, name, None) or scipy.special.erf)(a)

    system = lcsys.NonlinearSystem(lambda t, x, u: [], h, 0, 1, lower=-np.inf)
    expected = []
    for _ in range(5):
        expected.append(float(exact.subs(t, 0.5)))
        exact = exact.diff(t)
    assert_allclose(lcsys.solve_dcp(system, [], 4, t=0.5).u[0], expected, rtol=1e-11)


@pytest.mark.parametrize("modules", [None, "numpy", ["scipy", "numpy"]])
@pytest.mark.parametrize("cse", [False, True])
def test_lambdify(modules, cse):
    sympy = pytest.importorskip("sympy")
    x = a, b, c = sympy.symbols("a b c")
    field = sympy.Matrix([sympy.sin(a * b) / 3, 1, sympy.sqrt(c) * sympy.pi + sympy.exp(a * b)])
    check(sympy.lambdify([x], field, modules, cse=cse), POINT)
    matrix = sympy.lambdify([x], field.jacobian(x) + sympy.eye(3), modules, cse=cse)
    check(lambda x: np.linalg.inv(matrix(x)) @ x, POINT)
    exact = field.jacobian(x).subs(dict(zip(x, POINT, strict=True))).evalf()
    slopes = traced(sympy.lambdify([x], list(field), modules)).jacobian(POINT)
    assert_allclose(slopes, np.array(exact, float), rtol=1e-14)


def test_whole_powers_and_squared_norms_are_analytic_at_zero():
    formula = traced(lambda x: [x[0] ** 3.0, x[1] ** 1, np.linalg.norm(x) ** 2])
    assert_array_equal(formula.jacobian(np.zeros(3)), [[0, 0, 0], [0, 1, 0], [0, 0, 0]])


def test_a_steep_sigmoid_does_not_overflow():
    formula = traced(lambda x: scipy.special.expit(1e4 * x), 2)
    assert_array_equal(formula.evaluate(np.array([-1.0, 1.0]))[0], [0, 1])


def test_shares_simplifies_and_prunes():
    def function(x):
        np.exp(x[2])
        return [np.sin(x[0] * x[1]) * 1 + 0 * np.log(x[2]), np.sin(x[1] * x[0]) / 1 - 0]

    formula = traced(function)
    assert [step[0] for step in formula.steps] == ["multiply", "sin"]
    assert formula.outputs[0] == formula.outputs[1]


def test_a_deep_expression_needs_no_recursion():
    def function(x):
        value = x[0]
        for _ in range(5000):
            value = np.sin(value) + 1e-3 * x[1]
        return value

    check(function, POINT[:2])


def test_the_second_attempt_changes_no_module():
    traced(IDIOMS["mixed array"])
    assert isinstance(np.sqrt, np.ufunc)
    assert isinstance(cos, np.ufunc)


def test_a_formula_is_stored_by_name():
    data = pickle.loads(pickle.dumps(traced(np.tanh).to_data()))
    assert_allclose(Formula.from_data(data).evaluate(POINT)[0], np.tanh(POINT), rtol=1e-15)
    data["steps"][0] = ("gamma", *data["steps"][0][1:])
    with pytest.raises(ValueError, match=r"'gamma'.*Upgrade"):
        Formula.from_data(data)


def into_zeros(x):
    out = np.zeros(3)
    out[0] = x[0]
    return out


def into_a_slice(x):
    out = np.zeros(3)
    out[:] = x
    return out


def added_to_zeros(x):
    out = np.zeros(3)
    out += x
    return out


REFUSED = [
    (lambda x: 1 if x[0] > 0 else 2, "`if`.*pair"),
    (lambda x: 1 if x[0] else 2, "`if`"),
    (lambda x: 1 if x[0] == 0 else 2, "`if`"),
    (lambda x: max(x[0], 0), "`max`"),
    (lambda x: np.where(x > 0, x, 0), "`np.where`"),
    (lambda x: np.clip(x[0], 0, 1), "clip"),
    (lambda x: np.clip(x, 0, 1), "clip.*pair"),
    (lambda x: np.maximum(x, 0), "`maximum`.*pair"),
    (lambda x: x.min(), "`minimum`"),
    (lambda x: abs(x[0]), "`abs`.*np.sqrt"),
    (np.abs, "`absolute`.*np.sqrt"),
    (np.sign, "`sign`.*lower=-1"),
    (lambda x: np.sign([x[0], x[1]]), "pair"),
    (lambda x: math.sin(x[0]), "`math.sin`.*`np.sin`"),
    (lambda x: math.sin(x[:1]), "`math.sin`"),
    (lambda x: float(x[0]), r"`float\(\)`"),
    (lambda x: np.asarray(x, dtype=float), "`dtype=float`"),
    (into_zeros, "zeros_like"),
    (into_a_slice, "zeros_like"),
    (added_to_zeros, "zeros_like"),
    (lambda x: x[0] % 1, "`remainder`"),
    (np.floor, "`floor`"),
    (lambda x: round(x[0]), "`round`"),
    (lambda x: 1j * x, "complex"),
    (scipy.special.gamma, "`gamma`.*not among"),
    (lambda x: np.linalg.norm(x, 1), "ord=1"),
    (lambda x: np.linalg.eigvalsh(np.diag(x)), "`solve`, `inv`"),
    (lambda x: scipy.sparse.eye(3) @ x, "dense arrays"),
    (lambda x: np.linalg.det(x[0] + np.random.default_rng(0).random((20, 20))), "too many terms"),
    (lambda x, y: x, r"called as `f\(x\)`"),
    (lambda x: None, "missing `return`"),
    (np.empty_like, "never assigned"),
    (lambda x: "x", "in place of a number"),
    ([1, 2, 3], r"Pass a function `f\(x\)`"),
]


@pytest.mark.parametrize(("function", "advice"), REFUSED)
def test_untraceable_code_gets_advice(function, advice):
    with pytest.raises(TypeError, match=f"(?s)^`f` .*{advice}"):
        traced(function)


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda x: x[3], r"x of shape \(3,\)"),
        (lambda x: np.linalg.solve(mass(x), x), "2 rows"),
        (lambda x: np.linalg.det(WIDE * x), "square matrix"),
        (lambda x: x[:, None] - x, "must return a vector"),
        (lambda x: np.inf - x, "constant inf"),
        (lambda x: [x[0], math.nan], "constant nan"),
        (lambda x: x[0] / 0, "division by zero"),
        (lambda x: (-2) ** x[0], r"log\(-2.0\)"),
    ],
)
def test_wrong_sizes_and_numbers(function, advice):
    with pytest.raises(ValueError, match=f"^`f` .*{advice}"):
        traced(function)


def test_a_variable_of_an_earlier_trace_is_refused():
    kept = []
    traced(lambda x: kept.append(x[0]) or 0)
    for function in (lambda x: x + kept[0]), (lambda x: kept[0]):
        with pytest.raises(TypeError, match="another function"):
            traced(function)


def test_other_errors_of_the_function_pass_through():
    with pytest.raises(KeyError, match="mass"):
        traced(lambda x: {}["mass"])
