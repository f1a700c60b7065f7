"""An RCP as linear equations over the polynomials, and the limits on its size."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from .numbers import ONE, ZERO, Number
from .polynomials import CONSTANT, COPIES, Terms

MAX_MODES = 4096
MAX_ORDER = 60
_MAX_WORK = 1e9  # in the units of `affordable_cuts`: under a minute with python-flint

# The bounds of one pair; None where there is none.
Bounds = tuple[Number | None, Number | None]


def sides_of(bounds: Bounds) -> tuple[int, ...]:
    """Return the sides that a pair can take."""
    lower, upper = bounds
    if lower is not None and upper is not None and lower.value == upper.value:
        return (-1,)
    return (*([] if lower is None else [-1]), *([] if upper is None else [1]), 0)


def require_few_modes(name: str, bounds: Sequence[Bounds]) -> int:
    """Return the number of ways to choose the sides, unless they are too many."""
    modes = math.prod(len(sides_of(pair)) for pair in bounds)
    if modes > MAX_MODES:
        raise ValueError(
            f"`{name}` has {len(bounds):,} pairs, but the exact RCP tries every mode and is "
            f"limited to {MAX_MODES:,} of them: 12 pairs, or 7 relays. "
            "Use `simulate` or `solve_lcp` for one solution of a larger problem."
        )
    return modes


@dataclass
class Problem:
    """Equations in numbered variables. Elimination takes the lowest numbers first."""

    bounds: Sequence[Bounds]
    size: int = 0
    equations: list[Terms] = field(default_factory=list)
    u: range = range(0)
    y: range = range(0)
    v: range = range(0)
    unit: int = CONSTANT  # the variable that the bounds multiply: the transform of 1
    drives: list[Terms] = field(default_factory=list)  # the forms that tell the motions of x apart
    shown: dict[str, range] = field(default_factory=dict)  # the variables that the user sees

    def variables(self, count: int) -> range:
        """Add variables."""
        self.size += count
        return range(self.size - count, self.size)

    def add_unit(self) -> None:
        """Add the variable 1 / s."""
        self.unit = self.variables(1)[0]
        self.equations.append({self.unit: [ONE, ZERO], CONSTANT: [-ONE]})

    @property
    def rounded(self) -> bool:
        """Whether any of the data may carry a rounding error."""
        data = [c for terms in self.equations for term in terms.values() for c in term]
        data += [bound for pair in self.bounds for bound in pair if bound is not None]
        return any(number.rounded and number.value for number in data)

    def affordable_cuts(self, name: str) -> int:
        """Return how many equations may be imposed within the limit on work, or refuse."""
        modes, k = require_few_modes(name, self.bounds), len(self.bounds)
        degree = sum(max(map(len, terms.values()), default=1) - 1 for terms in self.equations)
        bits = sum(map(_bits, self.equations))
        product = (COPIES if self.rounded else 1) * (200 + ((degree + 1) * bits / 64) ** 1.3)
        cut, setup = 8 * max(k, 1) * product, len(self.equations) ** 2 * (k + degree / 8) * product
        work = setup + modes * cut
        if work > _MAX_WORK:
            raise ValueError(
                f"`{name}` gives {modes:,} modes with polynomials of degree {degree} whose "
                f"coefficients have up to {bits:,} bits, which is {work / _MAX_WORK:.2g} times the "
                "limit on exact work. Use a smaller model, round its data to short decimals, or "
                "use `simulate` for one solution."
            )
        return int(_MAX_WORK / cut)


def _bits(terms: Terms) -> int:
    """Return the length of an equation's coefficients over their common denominator."""
    numbers = [number for term in terms.values() for number in term if number.value]
    scale = math.lcm(*(number.value.denominator for number in numbers))
    longest = max((int(number.value * scale).bit_length() for number in numbers), default=0)
    return longest + 55 * any(number.rounded for number in numbers)
