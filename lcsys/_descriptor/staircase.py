"""Make the hidden constraints of a high index states of their own.

Beyond index 2, the derivative of a constraint is free of algebraic variables by a cancellation,
and so is that of y free of u beyond relative degree 1.
Elimination may have magnified the rounding of the data so much that the core would miss it, and
take the remainder for a very fast motion. As a state, the constraint has exact zeros in its rate.
"""

from __future__ import annotations

from collections import defaultdict

from .elimination import Elimination, State
from .tableau import MINUS_ONE, Row, Tableau


def expose_constraints(work: Elimination) -> None:
    """Replace states by the combinations of them whose rates hold no algebraic variable."""
    states = {state.column: state for state in work.states}
    equations, pairs = sorted(work.equations), work.all_pairs()
    forms = _hidden_constraints(work, states, equations, work.unknowns) if work.unknowns else []
    if pairs:  # the same again for the mode that holds every y at zero
        rows = equations + [work.row_of[y] for _, y in pairs]
        forms += _hidden_constraints(work, states, rows, work.unknowns | {u for u, _ in pairs})
    replaceable = set(states).difference(*(form for form in forms if len(form) == 1))
    added = {
        state.column: state for state in (_define(work, f, states) for f in forms if len(f) > 1)
    }
    for row, column in work.tableau.pivots(added, replaceable):
        work.pivot(row, column)
        _discard(work, states.pop(column))
        states[row] = added.pop(row)
    for row, state in added.items():  # these are combinations of the others
        work.tableau.clear(row)
        _discard(work, state)
    work.states = list(states.values())


def _hidden_constraints(
    work: Elimination, states: dict[int, State], equations: list[int], unknowns: set[int]
) -> list[Row]:
    """Differentiate the equations until each holds an unknown; return the forms that held none.

    A row of the scratch tableau is the rate of a form, and keeps that form in the columns ``~j``.
    """
    scratch, found = Tableau(work.tableau.budget), list[Row]()
    solved: list[tuple[int, int]] = []
    level = [work.tableau.rows[row] for row in equations]
    level = [row for row in level if unknowns.isdisjoint(row)]
    while level and len(found) < len(states) and scratch.affords(len(states)):
        rows = set()
        for source in level:
            form = {j: entry for j, entry in source.items() if j in states}
            rows.add(row := work.fresh())
            for j, entry in form.items():
                scratch.put(row, ~j, entry)
            _add_rate(work, form, states, scratch, row)
        for row, column in solved:
            scratch.eliminate(row, column)
        for row, column in scratch.pivots(rows, unknowns):
            scratch.eliminate(row, column)
            solved.append((row, column))
            rows.remove(row)
        level = [scratch.clear(row) for row in sorted(rows)]
        level = [row for row in level if row and unknowns.isdisjoint(row)]
        found += [{~j: entry for j, entry in row.items() if j < 0} for row in level]
    return found if scratch.saw_rounding else []  # exact zeros need no help


def _add_rate(
    work: Elimination, form: Row, states: dict[int, State], target: Tableau, row: int
) -> None:
    """Add the derivative of a combination of states to a row of `target`."""
    for j, entry in form.items():
        if (rate := states[j].rate) is not None:
            target.substitute(row, entry, work.tableau.rows[work.row_of[rate]], rate)


def _define(work: Elimination, form: Row, states: dict[int, State]) -> State:
    """Return a new state. Its definition and its rate are the rows that have its two columns."""
    column, rate = work.fresh(), work.fresh()
    start: defaultdict[int, float] = defaultdict(float)
    for j, entry in form.items():
        work.tableau.put(column, j, entry)
        for i, weight in states[j].start.items():
            start[i] += entry[1] * weight
    work.tableau.put(column, column, MINUS_ONE)
    work.tableau.put(rate, rate, MINUS_ONE)
    _add_rate(work, form, states, work.tableau, rate)
    work.row_of[rate] = rate
    return State(column, rate, dict(start))


def _discard(work: Elimination, state: State) -> None:
    if state.rate is not None:
        work.tableau.clear(work.row_of.pop(state.rate))
