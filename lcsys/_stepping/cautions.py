"""Where time stepping is known to go wrong. The common safe cases are recognised cheaply."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._lifted.readout import moduli
from .._linear.equations import apply
from .._linear.system import LinearSystem
from .._rounding import DISTINCT
from .._types import Bools, Floats
from .blocks import Block

if TYPE_CHECKING:
    from .._nonlinear.model import Model
    from .affine import AffineScheme
    from .linear import LinearScheme
    from .mechanical import MechanicalScheme
    from .method import TimeStepping

_EVENTS = "the default method, `lcsys.EventDriven()`"
_HIGH_DEGREE = (
    "The system has relative degree {degree}. From degree 3 on, time stepping can diverge or "
    "follow another solution, however short the steps are. Use " + _EVENTS + "."
)
_BOUNCE = (
    "The system has relative degree 2, where theta={theta:g} makes inelastic impacts bounce and "
    "relays ring, however short the steps are. Use theta=1, or write a mechanical model as a "
    "`{kind}`, which takes theta=0.5."
)
_OVERSHOOT = (
    "The state of this system {can} jump, and with gamma={gamma:g} an impulse acts again in the "
    "next step, so that the jump overshoots however short the steps are. Use gamma=1."
)
LEAP = (
    "The step from t = {t:.15g} has no solution near its state, and took a remote one. It spans a "
    "fast transition, after which the run may be far from the motion. Use a shorter `dt`, or "
    + _EVENTS
    + "."
)


def linear_cautions(
    system: LinearSystem, method: TimeStepping, A: Block, B: Block, C: Block, D: Block
) -> list[str]:
    """Return the cautions for the theta method."""
    safe_degree = 2 if method.theta == 1 else 1
    lower, upper = system._model[9:]
    has_equality = (np.isinf(lower) & np.isinf(upper)).any()
    doubtful = has_equality or not _answers_within(safe_degree, A, B, C, D).all()
    if not doubtful and method.gamma == 1:
        return []
    from .._analysis.facts import Facts

    facts = Facts(_with_widest_bounds(system))
    cautions = _degree_cautions(facts.highest_degree if doubtful else 0, method, "MechanicalSystem")
    if method.gamma < 1 and facts.jumps is not False:
        cautions.append(_OVERSHOOT.format(can="can" if facts.jumps else "may", gamma=method.gamma))
    return cautions


def nonlinear_cautions(model: Model, method: TimeStepping, *, has_exact_start: bool) -> list[str]:
    """Return the cautions for the theta method on a general nonlinear system."""
    cautions = _degree_cautions(int(model.degrees.max(initial=0)), method, "HamiltonianSystem")
    # Without an exact start, a singular coupling may hide a constraint on the state.
    constrains = (model.degrees > 0) | (not has_exact_start)
    if method.gamma < 1 and (constrains & np.isinf(model.upper - model.lower)).any():
        overshoot = _OVERSHOOT.format(can="may", gamma=method.gamma)
        cautions.append(f"{overshoot} A `ProjectedSystem` never jumps.")
    return cautions


def _degree_cautions(degree: int, method: TimeStepping, mechanical_kind: str) -> list[str]:
    if degree > 2:
        return [_HIGH_DEGREE.format(degree=degree)]
    bounces = degree == 2 and method.theta < 1
    return [_BOUNCE.format(theta=method.theta, kind=mechanical_kind)] if bounces else []


def _with_widest_bounds(system: LinearSystem) -> LinearSystem:
    """Return a system whose bounds do not change at breakpoints, as the analysis needs."""
    lower, upper = system._model[9:]
    if lower.ndim == 1:
        return system
    matrices = system.A, system.B, system.C, system.D, system.E, system.F
    return LinearSystem(*matrices, lower=lower.min(axis=0), upper=upper.max(axis=0))


def _answers_within(limit: int, A: Block, B: Block, C: Block, D: Block) -> Bools:
    """Tell which y clearly answer some u within `limit` derivatives, by one probe."""
    probe = 2 + np.cos(np.arange(D.shape[0]) ** 2.0)
    answers: Bools = abs(D) @ probe > 0
    with np.errstate(all="ignore"):
        x, size = B @ probe, abs(B) @ probe
        for _ in range(limit):
            answers |= np.abs(C @ x) > DISTINCT * (abs(C) @ size)
            if answers.all():
                break
            x, size = A @ x, abs(A) @ size
    return answers


def gap_cautions(scheme: LinearScheme, A: Block, B: Block, C: Block, D: Block) -> list[str]:
    """Return a caution where a y of relative degree 2 or more would have to jump."""
    system, x0 = scheme.system, scheme.request.x0
    lower, upper = (np.atleast_2d(bound) for bound in system._model[9:])
    rises, falls = np.isinf(upper).any(axis=0), np.isinf(lower).any(axis=0)
    deep = (rises | falls) & ~_answers_within(1, A, B, C, D)
    if not deep.any():
        return []
    y, size = (C @ x0)[None], abs(C) @ np.abs(x0)
    if system._model[8] is not None and system.m:
        first, peak, jumps = _survey_inputs(scheme)
        y = np.vstack([y + apply(system.F, first), apply(system.F, jumps)])
        size = size + apply(moduli(system.F), peak)
    wrong = deep & ((rises & (y < -DISTINCT * size)) | (falls & (y > DISTINCT * size)))
    if not wrong.any():
        return []
    row, pair = np.argwhere(wrong)[0]
    return [
        f"The y of pair {system.pairs[pair]} has a relative degree of 2 or more, and "
        f"{'an input may make it jump to' if row else 'starts on'} the wrong side of zero. Time "
        f"stepping then gives it a speed that grows like 1 / dt. Use {_EVENTS}."
    ]


def mechanical_cautions(scheme: MechanicalScheme) -> list[str]:
    """Return the cautions for the scheme of Moreau and Jean."""
    system, parts, x0 = scheme.system, scheme.system._parts, scheme.request.x0
    if parts.G is None:
        return []
    (q, speed), G_size, cautions = x0.reshape(2, system.dof), moduli(parts.G), []
    opening, size = apply(parts.G, q) + parts.gap, apply(G_size, np.abs(q)) + np.abs(parts.gap)
    if parts.F is not None and system.m:
        first, peak, jumps = _survey_inputs(scheme)
        opening += apply(parts.F, first)
        size = size + apply(moduli(parts.F), peak)
        if (apply(parts.F, jumps) < 0).any():
            cautions.append(
                "An input moves a stop by a jump. Time stepping does not push a body out of a stop "
                f"that has jumped into it. Give the input a ramp, or use {_EVENTS}."
            )
    # The end of one stepped run may be inside a stop by a step's motion, and start the next.
    depth = -opening - DISTINCT * size - scheme.method.dt * apply(G_size, np.abs(speed))
    if (depth > 0).any():
        cautions.append(
            f"`x0` is inside the stop of contact {system.pairs[depth.argmax()]}. Time stepping "
            "keeps a body from going deeper, but does not push it out. Start with y >= 0, or use "
            f"{_EVENTS}."
        )
    return cautions


def _survey_inputs(scheme: AffineScheme) -> tuple[Floats, Floats, Floats]:
    """Return the user's inputs at the start, their sizes, and their jump at each breakpoint."""
    start, end, m = scheme.points.start, scheme.points.end, scheme.system.m
    times = scheme.breakpoints
    late, early = scheme.beside(times, 1.0), scheme.beside(times, -1.0)
    after, before, further = (scheme.values(t)[:, :m] for t in (late, early, 2 * late - early))
    spread = scheme.inputs(start + (end - start) * np.linspace(0, 1, 32) ** np.sqrt(2))[:, :m]
    peak = np.abs(np.vstack([after, spread])).max(axis=0)
    clear = np.abs(after - before) > DISTINCT * peak + 4 * np.abs(further - after)
    return spread[0], peak, np.where(clear, after - before, 0.0)
