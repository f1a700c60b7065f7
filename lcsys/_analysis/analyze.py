"""The entry point of the analysis, which gathers the report."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import _validate
from .._circuit.circuit import Circuit
from .._descriptor.system import DescriptorSystem
from .._exports import exported
from .._linear.equations import Equations
from .._mechanics.system import MechanicalSystem
from .._nonlinear.system import TracedSystem
from .._runs.system import System
from .._types import ArrayLike, Floats
from .facts import Facts
from .markov import Markov
from .mechanical import decide_mechanical
from .minors import MAX_PAIRS, minor_signs
from .passivity import Passivity, passivity
from .plant import equalities, unbounded
from .pointwise import analyze_point
from .report import Report, Verdict
from .rounded import is_clearly_p
from .theorems import SWITCHING, decide, is_degenerate, slides_with_zero_u, with_conflicts


@exported
def analyze(system: System, *, at: ArrayLike | None = None, t: float = 0.0) -> Report:
    """Tell whether a system has one solution, none or many, and why.

    A system is well-posed if, from every state and under every input, the RCP rule gives exactly
    one forward trajectory of x, after finitely many jumps; u may differ. True rests on a theorem,
    False on a witness that a simulation has confirmed, and None means that neither was found.

    Parameters
    ----------
    system : system
        Any system that `simulate` takes.
    at : array_like, shape (n,), optional
        A state. The verdict on a nonlinear system is about the motion from this state, and is None
        without it. That on a linear system is about all states; this one is the first to be tried
        as a witness.
    t : float, optional
        The time at which a nonlinear system is at the state `at`.

    Returns
    -------
    Report
        The verdict with its reasons, and the structure of the system.

    Raises
    ------
    TypeError, ValueError
        If `system` is not a system, or `at` is not one of its states.

    Notes
    -----
    No verdict needs CVXPY. Only `Report.passive` may, and is then None without it.

    Examples
    --------
    >>> import lcsys
    >>> lcsys.analyze(lcsys.LinearSystem([[0, 1], [-1, 0]], [0, 1], [1, 0]))
    <Report well_posed=True, jumps=True, time_stepping=None, passive=False>
    >>> print(lcsys.analyze(lcsys.LinearSystem(1, 1, 1, -1)).witness)
    no solution starts from x0 = [-1]
    """
    if not isinstance(system, System):
        raise TypeError(
            f"`system` is of type {type(system).__name__}. "
            "Pass a system, such as `lcsys.LinearSystem(A, B, C)`."
        )
    if isinstance(system, Circuit):
        system = _only_setting(system)
    state = None if at is None else _validate.vector("at", at, system.n, "one entry for each state")
    if not math.isfinite(t := _validate.real_number("t", t)):
        raise ValueError(f"`t` is {t}. Pass a finite time.")
    if isinstance(system, TracedSystem):
        return analyze_point(system, state, t)
    return _analyze_linear(system, state)


def _only_setting(circuit: Circuit) -> DescriptorSystem:
    if circuit._network.switches:
        raise TypeError(
            "`system` is a circuit with switches, which has one linear system for each of their "
            "settings. Pass one of them: `circuit.system(closed=[...])`."
        )
    return circuit.system()


def _analyze_linear(system: System, at: Floats | None) -> Report:
    facts = Facts(system)
    plant = facts.given
    verdict = _linear_verdict(system, facts, at)
    lifted = hasattr(system, "_inner")
    if lifted and len(facts.plant.lower) == system.k:
        plant = facts.plant
    markov = facts.markov if plant is facts.plant else Markov(plant)
    energy, modes = passivity(plant, markov), _modes(plant, markov)
    if not energy.passive and lifted and equalities(plant).any():
        energy = _reduced_passivity(facts)
    stepping, grounds = _stepping(system, facts, verdict)
    notes = [f"Time stepping: {grounds}.", energy.note]
    if modes["autonomous"] is None:
        notes.append(f"The modes are listed only for up to {MAX_PAIRS} pairs, and few states.")
    if lifted:
        notes.append("Matrices and indices are those of the linear system that is simulated.")
    jumps, storage = facts.jumps, energy.storage
    if isinstance(system, DescriptorSystem):
        entry: Any = system._reduction.entry
        jumps = entry.shape[0] < system.n or jumps  # an inconsistent start is projected
        storage = None if storage is None else entry.T @ storage @ entry
    return Report(
        **verdict._asdict(),
        jumps=jumps,
        time_stepping=stepping,
        passive=energy.passive,
        storage=storage,
        **_leading_terms(markov),
        **modes,
        other_concepts=_other_concepts(plant, facts),
        notes=tuple(filter(None, notes)),
        pairs=system.pairs if markov.k == system.k else tuple(map(str, range(markov.k))),
    )


def _linear_verdict(system: System, facts: Facts, at: Floats | None) -> Verdict:
    if isinstance(system, MechanicalSystem):
        return decide_mechanical(system, facts.given)
    verdict = decide(system, facts, at)
    if isinstance(system, DescriptorSystem) and system._reduction.conflicts:
        return with_conflicts(system, verdict)
    return verdict


def _reduced_passivity(facts: Facts) -> Passivity:
    """Judge the system without its equations, to which the reduction gave arbitrary signs."""
    energy = passivity(facts.plant, facts.markov)
    if energy.passive is False and equalities(facts.plant).any():
        return Passivity(None, note="Passivity is undecided for these implicit equations.")
    return energy


def _leading_terms(markov: Markov) -> dict[str, Any]:
    fields: dict[str, Any] = {"markov_parameters": tuple(t.unscaled() for t in markov.leading)}
    for name, indices in ("row", markov.rows), ("column", markov.columns):
        with np.errstate(invalid="ignore"):  # a parameter beyond the range of floats
            matrix = markov.leading_matrix(by_row=name == "row", scaled=False)
        if matrix is not None:
            fields[f"{name}_indices"] = tuple(
                i if math.isinf(i) else int(i) for i in indices.tolist()
            )
            fields[f"leading_{name}_matrix"] = matrix.value
    return fields


def _modes(plant: Equations, markov: Markov) -> dict[str, Any]:
    """Return what Lemmas 4.4 and 4.5 and Proposition 4.12 of 1996 say."""
    singular: tuple[tuple[int, ...], ...] | None = None
    autonomous: bool | None = None
    consistent: bool | None = False if (plant.D.diagonal() == 0).any() else None
    leading = (markov.leading_matrix(by_row=by_row) for by_row in (True, False))
    if any(matrix is not None and is_clearly_p(matrix) for matrix in leading):
        singular, autonomous, consistent = (), True, consistent is None
    elif markov.k == 1 and markov.degree is not None:
        singular, autonomous, consistent = (), True, markov.degree == 0
    elif (signs := minor_signs(markov, np.zeros(markov.k, dtype=bool))) is not None:
        singular = tuple(mode for mode, (sign, _) in signs.items() if not sign)
        autonomous = not singular
        consistent = autonomous and not any(order for _, order in signs.values())
    elif np.isinf([markov.rows, markov.columns]).any():
        autonomous = consistent = False
    degree = markov.degree if markov.k == 1 else None
    return {
        "autonomous": autonomous,
        "singular_modes": singular,
        "all_states_consistent": consistent,
        "degenerate": None if degree is None else is_degenerate(plant, degree),
    }


def _stepping(system: System, facts: Facts, verdict: Verdict) -> tuple[bool | None, str]:
    witness = verdict.witness
    if witness is not None and not (facts.monotone or isinstance(system, MechanicalSystem)):
        return False, "the system is ill-posed, so a step may have no solution or several"
    if not verdict.well_posed:
        return None, "it is not known that there is always one solution to converge to"
    if isinstance(system, MechanicalSystem):
        return True, "Moreau-Jean steps suit a mechanical system, simultaneous impacts apart"
    return facts.stepping


def _other_concepts(plant: Equations, facts: Facts) -> tuple[str, ...]:
    results = []
    standard = not plant.lower.any() and np.isinf(plant.upper).all()
    markov = facts.markov
    if standard and markov.k == 1 and markov.degree is not None:
        rule = "Under the switch rule, which starts from points (x, u), "
        if is_clearly_p(markov.leading[-1].matrix):
            results.append(f"{rule}it is well-posed ({SWITCHING}, Theorem 4.8).")
        elif markov.degree and not slides_with_zero_u(plant, markov.degree):
            results.append(f"{rule}it is ill-posed ({SWITCHING}, Theorem 4.8).")
        else:
            results.append(f"{rule}it may be well-posed ({SWITCHING}, Remark 4.10).")
    relays = ~unbounded(facts.plant)
    if relays.any() and not facts.stepping[0]:
        results.append(
            "Filippov solutions may be more: they can leave a point by infinitely many switches, "
            "which a forward solution cannot."
        )
    return tuple(results)
