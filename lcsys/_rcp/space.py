"""Affine spaces over the rational functions, cut down by one equation at a time.

The elimination is free of fractions, as in Bareiss, "Sylvester's identity and multistep
integer-preserving Gaussian elimination": every entry is a minor of the equations so far.
"""

from __future__ import annotations

from collections.abc import Container
from typing import NamedTuple

from .polynomials import CONSTANT, Form, Polynomial


class Space(NamedTuple):
    """Each variable in `rows` is its form in the `free` ones, divided by `denominator`."""

    free: tuple[int, ...]
    rows: dict[int, Form]
    denominator: Polynomial

    def row(self, variable: int) -> Form:
        """Return a variable in terms of the free ones, times the denominator."""
        return self.rows.get(variable, {variable: self.denominator})

    def restrict(self, form: Form) -> Form:
        """Return a form in terms of the free variables, times the denominator."""
        total: Form = {}
        for variable, factor in form.items():
            for j, entry in self.row(variable).items():
                total[j] = total[j] + factor * entry if j in total else factor * entry
        return total

    def sign(self, form: Form, column: int = CONSTANT) -> int:
        """Return the sign of a form's constant term, or of its slope along a free variable."""
        entry = self.restrict(form).get(column)
        return 0 if entry is None else entry.sign() * self.denominator.sign()

    def varies(self, form: Form) -> bool:
        """Tell whether a form takes more than one value."""
        return self._pivot(self.restrict(form)) is not None

    def cut(self, form: Form) -> Space | None:
        """Return the part in which a form is zero, or None if there is none."""
        equation = self.restrict(form)
        column = self._pivot(equation)
        if column is None:
            return None if CONSTANT in equation and equation[CONSTANT].sign() else self
        pivot = equation.pop(column)
        rows = {i: self._eliminate(row, column, pivot, equation) for i, row in self.rows.items()}
        rows[column] = {j: -entry for j, entry in equation.items() if entry}
        return Space(tuple(j for j in self.free if j != column), rows, pivot)

    def keeping(self, variables: Container[int]) -> Space:
        """Return this space without the rows of other variables."""
        return self._replace(rows={i: row for i, row in self.rows.items() if i in variables})

    def _pivot(self, equation: Form) -> int | None:
        return next((j for j in self.free if j in equation and equation[j].sign()), None)

    def _eliminate(self, row: Form, column: int, pivot: Polynomial, equation: Form) -> Form:
        factor = row.get(column)
        if factor is None and pivot.copies == self.denominator.copies:
            return row
        result = {j: entry * pivot for j, entry in row.items() if j != column}
        if factor is not None:
            for j, entry in equation.items():
                result[j] = result[j] - factor * entry if j in result else -(factor * entry)
        return {j: entry // self.denominator for j, entry in result.items() if entry}
