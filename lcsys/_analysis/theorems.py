"""The verdict on a linear system: the theorems in turn, and then a search for a witness."""

from __future__ import annotations

import numpy as np

from .._linear.equations import Equations
from .._matrices import dense
from .._runs.system import System
from .._types import Floats
from .facts import Facts
from .feasibility import always_feasible
from .loops import SOLVABLE_LOOP
from .markov import Markov
from .minors import MAX_PAIRS, minor_signs
from .plant import equalities, is_small, unbounded
from .report import Verdict
from .rounded import Sized, is_clearly_p, is_zero, occupied
from .witness import confirm, free_force, witnesses

SWITCHING = "van der Schaft and Schumacher 1996"
DYNAMICS = "Heemels, Schumacher and Weiland 1997"
SURVEY = "Schumacher 2004"

_MAX_SEARCHED_DEGREE = 4  # in a large system, whose modes cost more with each degree


def decide(system: System, facts: Facts, at: Floats | None) -> Verdict:
    """Return the verdict on a system that obeys the law of bounds on each of its inner pairs."""
    plant, markov = facts.plant, facts.markov
    if reason := _by_leading_terms(facts) or _by_one_pair(plant, markov):
        return Verdict(True, (reason, *_extensions(plant)))
    if facts.lipschitz:
        return Verdict(True, (SOLVABLE_LOOP,))
    if facts.decoupled:
        return Verdict(True, (_DECOUPLED,))
    if found := facts.monotone:
        reason = _PASSIVE if found.passive else _SEMIDEFINITE.format(_name(found.degree))
        return if_feasible(system, plant, reason) if found.redundant else Verdict(True, (reason,))
    if not is_small(plant) and not (markov.rows <= _MAX_SEARCHED_DEGREE).all():
        return Verdict(None, (_obstacle(facts), "The system is too large to search for a witness."))
    solvable = _by_minors(plant, markov)  # every RCP, which leaves only endless jumps to fear
    faults = (w for w in witnesses(system, plant, at) if not solvable or w.kind == "jump_cycle")
    if witness := next(faults, None) or free_force(system, plant, markov):
        return Verdict(False, (_obstacle(facts), f"A simulation confirms that {witness}."), witness)
    if solvable:
        reason = (
            "The transfer matrix G(s) is a P-matrix for all large s, so every RCP has exactly one "
            f"solution ({SURVEY}, Corollary 1)."
        )
        return Verdict(True, (reason, *_extensions(plant)))
    limit = f" Minors of G(s) are tested for up to {MAX_PAIRS} pairs." * (markov.k > MAX_PAIRS)
    unknown = f"No theorem applies, and the starts that were tried gave no witness.{limit}"
    return Verdict(None, (_obstacle(facts), unknown))


_DECOUPLED = (
    "No u moves the state, and the pairs always have a solution, though perhaps several: they are "
    "bounded, or solved by u = 0, or u'Du > 0 in every direction in which u is unbounded."
)
_PASSIVE = (
    "The system is passive with a positive definite storage, at least once its poles are shifted "
    "and its pairs weighted. So two solutions cannot differ in x, and one jump is enough "
    f"({SURVEY}, section 6)."
)
_SEMIDEFINITE = (
    "D + D' is positive semidefinite, and on its kernel {} is positive definite but for redundant "
    "pairs. So two solutions cannot differ in x, as for mechanical stops "
    f"({DYNAMICS}, Theorem 6.2)."
)


def if_feasible(system: System, plant: Equations, reason: str) -> Verdict:
    """Return the verdict where `reason` gives one motion whenever the constraints can be met."""
    feasible, push = always_feasible(plant)
    if feasible:
        return Verdict(True, (reason, "Some state meets all the constraints, whatever the inputs."))
    faults = witnesses(system, plant, None, push)
    witness = next((fault for fault in faults if fault.kind == "deadlock"), None)
    if witness is None:
        doubt = "But it was not decided whether the constraints can always be met together."
        return Verdict(None, (reason, doubt))
    fault = f"The constraints can contradict each other: {witness}, as a simulation confirms."
    rest = f"While they can be met there is exactly one motion. {reason}"
    return Verdict(False, (fault, rest), witness)


def with_conflicts(system: System, verdict: Verdict) -> Verdict:
    """Correct the verdict on implicit equations, some of which constrain the inputs alone."""
    reason = "Some equations constrain the inputs alone, as for voltage sources in parallel."
    for inputs in np.eye(system.m):
        if witness := confirm(system, np.zeros(system.n), inputs, 0.0, 1.0):
            rest = verdict.reasons if verdict.well_posed else ()
            rest = tuple(f"For inputs that obey them: {text}" for text in rest)
            return Verdict(
                False, (reason, f"A simulation confirms that {witness}.", *rest), witness
            )
    return verdict if verdict.witness else Verdict(None, (reason,))


def _name(index: int) -> str:
    return {0: "D", 1: "CB", 2: "CAB"}.get(index, f"CA^{index - 1}B")


def _extensions(plant: Equations) -> list[str]:
    if plant.lower.any() or np.isfinite(plant.upper).any():
        return ["The argument holds for any bounds on u, since a P-matrix solves every box LCP."]
    return []


def _by_leading_terms(facts: Facts) -> str | None:
    markov = facts.markov
    if not markov.k:
        return "No pair is left to switch, so the system is a linear differential equation."
    degree = markov.degree
    if degree is None or not np.isfinite([markov.rows, markov.columns]).all():
        return None
    if (markov.rows == degree).all():
        if not is_clearly_p(markov.leading[degree].matrix):
            return None
        kind = "positive" if markov.k == 1 else "a P-matrix (its principal minors are positive)"
        return (
            f"The leading Markov parameter, {_name(degree)}, is {kind}, so every RCP has exactly "
            f"one solution and one jump is enough ({SURVEY}, Theorem 6; {DYNAMICS}, Theorem 4.3)."
        )
    matrices = (markov.leading_matrix(by_row=by_row) for by_row in (True, False))
    if all(matrix is not None and is_clearly_p(matrix) for matrix in matrices):
        return (
            "The leading row and column matrices are both P-matrices, so there is exactly one "
            f"motion, after at most one jump ({DYNAMICS}, Theorem 4.3)."
        )
    return None


def _by_one_pair(plant: Equations, markov: Markov) -> str | None:
    """Cover the systems with one pair that are well-posed without a positive leading parameter."""
    if markov.k != 1:
        return None
    lower, upper, degree = plant.lower[0], plant.upper[0], markov.degree
    if degree is None:
        idle = is_zero(plant.B) and is_zero(plant.C) and is_zero(plant.F)
        return "The pair is not connected to the state." if idle else None
    if equalities(plant)[0]:
        return "The only pair is an equality, whose mode is autonomous."
    if is_zero(plant.C) and is_zero(plant.F):
        one_sided = unbounded(plant)[0] and 0 in (lower, upper)
        if one_sided or (is_zero(plant.B) and lower <= 0 <= upper):
            return "y depends on u alone, and every u that obeys the law gives the same motion."
    excluded = not unbounded(plant)[0] and not lower <= 0 <= upper
    if excluded and not _inputs_reach_y(plant) and slides_with_zero_u(plant, degree):
        return "Only u = 0 could hold y at zero, and the bounds exclude it, so y never slides."
    return None


def _inputs_reach_y(plant: Equations) -> bool:
    rows = Sized.of(plant.C)
    for _ in range(plant.A.shape[0] if occupied(plant.E).any() else 0):
        if not (rows @ Sized.of(plant.E)).vanishes():
            return True
        rows = _next(rows, plant)
    return not is_zero(plant.F)


def _next(rows: Sized, plant: Equations) -> Sized:
    rows = rows @ Sized.of(plant.A)
    largest = rows.size.max() or 1.0
    return Sized(rows.value / largest, rows.size / largest)


def is_degenerate(plant: Equations, degree: int) -> bool:
    """Tell whether every motion with ``y = 0`` has u at a bound, in a plant with one pair.

    That u is linear in the state and the inputs, so the only constant that it can be is zero.
    """
    zero_is_bound = 0 in (plant.lower[0], plant.upper[0])
    return zero_is_bound and not _inputs_reach_y(plant) and slides_with_zero_u(plant, degree)


def slides_with_zero_u(plant: Equations, degree: int) -> bool:
    """Tell whether ``y = 0`` forces ``u = 0`` for one pair of this relative degree, without inputs.

    This is Lemma 4.5 of 1996: CA^degree depends on the rows C, CA, ... before it.
    """
    done: list[tuple[int, Sized]] = []
    row = Sized.of(dense(plant.C))
    for _ in range(degree + 1):
        for column, pivot in done:
            factor = row.value[0, column] / pivot.value[0, column]
            doubt = row.size[0, column] * np.abs(pivot.value / pivot.value[0, column])
            row = row.plus(Sized(factor * pivot.value, abs(factor) * pivot.size + doubt), -1.0)
        row = Sized(row.clean(), row.size)
        if not row.value.any():
            return True
        done.append((int(np.argmax(np.abs(row.value) / np.where(row.size, row.size, 1.0))), row))
        row = _next(row, plant)
    return False


def _by_minors(plant: Equations, markov: Markov) -> bool:
    """Tell whether G(s) is a P-matrix for large s, once the equalities are solved."""
    signs = minor_signs(markov, equalities(plant))
    return signs is not None and {sign for sign, _ in signs.values()} in ({1}, {-1})


def _obstacle(facts: Facts) -> str:
    """Say which hypothesis fails."""
    markov = facts.markov
    if np.isnan([markov.rows, markov.columns]).any():
        return "The system is too large for all its leading Markov parameters to be computed."
    if markov.degree is None:
        return "The transfer matrix is zero: no u acts on any y."
    if markov.k == 1:
        return f"The leading Markov parameter, {_name(markov.degree)}, is negative."
    return (
        "The leading row and column matrices are not both known to be P-matrices, and the system "
        "is not known to be passive with a positive definite storage."
    )
