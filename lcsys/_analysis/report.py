"""What `analyze` returns."""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._exports import exported
from .._stored import Frozen
from .._types import Floats, Matrix

Kind: TypeAlias = Literal["deadlock", "jump_cycle", "nonunique"]

_WIDTH = 100
_MAX_SHOWN = 8  # pairs or states
_ANSWERS = {True: "yes", False: "no", None: "undecided"}
_FAULTS = {
    "deadlock": "no solution starts",
    "jump_cycle": "the state jumps without end",
    "nonunique": "two different motions start",
}


@exported
@dataclass(frozen=True, eq=False, kw_only=True)
class Witness(Frozen):
    """A start from which a system has no solution, or several, as a simulation has confirmed.

    To see it, run ``simulate(system, (t, t + 1), x0, inputs=inputs)``.

    Attributes
    ----------
    kind : {"deadlock", "jump_cycle", "nonunique"}
        No mode continues the motion; the state jumps without end; or two continuations differ in x.
    x0 : ndarray, shape (n,)
        The state.
    inputs : tuple of float, or None
        A constant for each input; None if the system has none.
    t : float
        The time, which matters only to a nonlinear system.
    """

    kind: Kind
    x0: Floats
    inputs: tuple[float, ...] | None = None
    t: float = 0.0

    def __str__(self) -> str:
        inputs = f" with inputs {_numbers(self.inputs)}" if self.inputs else ""
        return f"{_FAULTS[self.kind]} from x0 = {_numbers(self.x0)}{inputs}"


class Verdict(NamedTuple):
    """An answer with its grounds."""

    well_posed: bool | None
    reasons: tuple[str, ...]
    witness: Witness | None = None


@exported
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report(Frozen):
    """The findings of `analyze`, which print as text and as a table in Jupyter.

    None stands for a question that was not decided, or that does not apply.

    Attributes
    ----------
    well_posed : bool or None
        Whether, from every x0 and under every input, the RCP rule gives exactly one forward
        trajectory of x, after finitely many jumps. For a nonlinear system: from the given point.
    reasons : tuple of str
        The theorem that gives the verdict, or why none does.
    witness : Witness or None
        A start that shows the system to be ill-posed; there is one whenever `well_posed` is False.
    jumps : bool or None
        Whether the state can jump. For a nonlinear system: whether it does at the given point.
    time_stepping : bool or None
        Whether time stepping can be trusted to converge to the solution.
    passive : bool or None
        Whether some symmetric ``K >= 0`` makes ``[[A'K + KA, KB - C'], [B'K - C, -D - D']] <= 0``.
    storage : matrix of shape (n, n), or None
        Such a K, checked against the inequality. The stored energy is ``x @ K @ x / 2``.
    markov_parameters : tuple of matrices of shape (k, k)
        D, CB, CAB and so on, up to the last that leads a row or a column. Entries that are only
        rounding errors are zero. The matrices of a large sparse system are sparse.
    row_indices, column_indices : tuple or None
        For each y, and for each u, the index of the first Markov parameter in which it has an entry
        other than zero; `math.inf` if there is none.
    leading_row_matrix, leading_column_matrix : matrix of shape (k, k), or None
        Those first rows, and those first columns. For a nonlinear system the former holds the
        slopes by u, at the point, of the first derivative of each y that has any.
    autonomous : bool or None
        Whether every mode is autonomous: no principal minor of the transfer matrix is zero.
    singular_modes : tuple of tuple of int, or None
        The modes that are not.
    degenerate : bool or None
        For an autonomous system with one pair, whether the motions of one mode are all motions of
        another too: ``y = 0`` forces ``u = 0`` whatever the inputs, and 0 is a bound.
    all_states_consistent : bool or None
        Whether every mode is autonomous with all states consistent: no principal minor of D is 0.
    other_concepts : tuple of str
        What holds under other concepts of solution, which has no bearing on `well_posed`.
    notes : tuple of str
        The grounds for the other answers, and what was skipped.
    pairs : tuple of str
        The names of the pairs to which the matrices and indices refer. For a cone, a loop of
        elements or a descriptor system these are the pairs with which it is simulated.
    """

    well_posed: bool | None
    reasons: tuple[str, ...]
    witness: Witness | None = None
    jumps: bool | None = None
    time_stepping: bool | None = None
    passive: bool | None = None
    storage: Matrix | None = None
    markov_parameters: tuple[Matrix, ...] = ()
    row_indices: tuple[float, ...] | None = None
    column_indices: tuple[float, ...] | None = None
    leading_row_matrix: Matrix | None = None
    leading_column_matrix: Matrix | None = None
    autonomous: bool | None = None
    singular_modes: tuple[tuple[int, ...], ...] | None = None
    degenerate: bool | None = None
    all_states_consistent: bool | None = None
    other_concepts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    pairs: tuple[str, ...] = ()

    @property
    def relative_degrees(self) -> tuple[float, ...] | None:
        """How often each y must be differentiated for some u to appear: the `row_indices`."""
        return self.row_indices

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("well-posed", _ANSWERS[self.well_posed])]
        rows += [("because", reason) for reason in self.reasons]
        rows += [("witness", str(self.witness))] if self.witness else []
        rows += [("jumps", _ANSWERS[self.jumps]), ("trust stepping", _ANSWERS[self.time_stepping])]
        rows += [("passive", _ANSWERS[self.passive])] if self.markov_parameters else []
        for label, indices in ("row", self.row_indices), ("column", self.column_indices):
            if indices:
                named = [f"{name}: {i}" for name, i in zip(self.pairs, indices, strict=True)]
                rows.append((f"{label} indices", _abridged(named)))
        matrices = {
            "leading rows": self.leading_row_matrix,
            "leading columns": self.leading_column_matrix,
            "storage": self.storage,
        }
        for label, matrix in matrices.items():
            if isinstance(matrix, np.ndarray) and 0 < len(matrix) <= _MAX_SHOWN:
                rows.append((label, f"[{', '.join(map(_numbers, matrix))}]"))
        flags = {
            "autonomous": self.autonomous,
            "degenerate": self.degenerate,
            "all consistent": self.all_states_consistent,
        }
        rows += [(label, _ANSWERS[flag]) for label, flag in flags.items() if flag is not None]
        if self.singular_modes:
            rows.append(("singular modes", _abridged(list(map(str, self.singular_modes)))))
        rows += [("other concepts", text) for text in self.other_concepts]
        return rows + [("note", text) for text in self.notes]

    def __str__(self) -> str:
        lines = (
            textwrap.fill(text, _WIDTH, initial_indent=f"{label:17}", subsequent_indent=" " * 17)
            for label, text in self._rows()
        )
        return "\n".join(lines)

    def __repr__(self) -> str:
        shown = "well_posed", "jumps", "time_stepping", "passive"
        parts = (f"{name}={getattr(self, name)}" for name in shown)
        return f"<Report {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        cells = (
            f"<tr><th {left}>{label}</th><td {left}>{html.escape(text)}</td></tr>"
            for label, text in self._rows()
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(cells)}</table>'


def _abridged(items: list[str]) -> str:
    rest = [f"and {len(items) - _MAX_SHOWN:,} more"] if len(items) > _MAX_SHOWN else []
    return ", ".join(items[:_MAX_SHOWN] + rest)


def _numbers(values: Any) -> str:
    return f"[{_abridged([f'{value + 0.0:.6g}' for value in values])}]"
