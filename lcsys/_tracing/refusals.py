"""What cannot be traced, and what to write instead."""

from __future__ import annotations

_AS_PAIR = "as a pair (u, y) of a NonlinearSystem"

COMPARISON = (
    "it compares a variable or takes its truth value, as `if`, `max`, `min`, `np.where` and "
    "`np.clip` do, and a trace would see only one branch. Write each switch as a constraint, or "
    f"{_AS_PAIR}: y = u - z with the default bounds makes u = max(z, 0). Or smooth it with "
    "`np.tanh`."
)
CONVERSION = (
    "it converts a variable to a plain number, as `float()`, `math.sin` and the rest of `math`, "
    "`dtype=float`, and assigning into `np.zeros(n)` do. Use NumPy's functions, such as `np.sin`, "
    "and build arrays with `np.array([...])`, `np.zeros_like(x)` or `np.zeros(n, dtype=object)`."
)
COMPLEX = "it uses a complex number. Write the real and imaginary parts separately."
FOREIGN = (
    "it uses a variable that was kept from the call of another function. Compute the result from "
    "the arguments alone, without a cache."
)

_MAXIMUM = (
    f"which has a kink. Write it {_AS_PAIR}: y = u - z with the default bounds makes "
    "u = max(z, 0), and with other bounds it clips z. Or smooth it with `np.logaddexp`."
)
_ABS = (
    f"which has a kink at 0. Write it {_AS_PAIR}: y = u - z with the default bounds makes "
    "abs(z) = 2 u - z. Or smooth it as `np.sqrt(z**2 + eps**2)`; for abs(z)**2, write z**2."
)
_SIGN = (
    f"which jumps at 0. Write it {_AS_PAIR}: y = z with lower=-1 and upper=1 makes "
    "u = -sign(z). Or smooth it as `np.tanh(z / eps)`."
)
_STAIRS = (
    "which jumps. Simulate each smooth stretch in a run of its own, or use a smooth periodic "
    "function such as `np.sin`."
)
_ADVICE = {
    **dict.fromkeys(["maximum", "minimum", "fmax", "fmin", "clip"], _MAXIMUM),
    **dict.fromkeys(["abs", "absolute", "fabs"], _ABS),
    **dict.fromkeys(["sign", "signbit", "copysign", "heaviside"], _SIGN),
    **dict.fromkeys(["floor", "ceil", "trunc", "rint", "round", "floor_divide"], _STAIRS),
    **dict.fromkeys(["remainder", "fmod", "divmod"], _STAIRS),
}


class UntraceableError(TypeError):
    """A traced function did something that no formula can stand for."""


def unsupported(name: str) -> UntraceableError:
    """Return the error for a function that is not analytic, or not known."""
    if name.startswith(("less", "greater", "equal", "not_equal", "logical_")):
        return UntraceableError(COMPARISON)
    advice = _ADVICE.get(
        name,
        "which is not among the known functions. Write it with arithmetic, powers, and the "
        "exponential, logarithmic, trigonometric and hyperbolic functions of NumPy.",
    )
    return UntraceableError(f"it uses `{name}`, {advice}")
