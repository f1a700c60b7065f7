"""The verdict on a nonlinear system, for the motion that starts at one point."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _core
from .._nonlinear.hamiltonian import HamiltonianSystem
from .._nonlinear.system import TracedSystem
from .._rounding import NOISE
from .._types import Floats
from .report import Report, Verdict
from .rounded import Sized, is_clearly_p
from .theorems import SURVEY, SWITCHING
from .witness import confirm

_ORDER = 8  # of the Taylor series that must exist for the functions to count as analytic
_NEARBY = 2.0**-10  # the share by which the state is moved off a point that may be special
_PROBES = 1e-9, 1.0, 1e9  # changes of u, whose unit is unknown, that must leave its slopes alone
_OTHER_MOMENTA = -0.375  # a factor that must leave the Hessian of a quadratic energy alone
_INSTANT = 2.0**-30  # the length of a trial, as a share of the time

_NO_POINT = (
    "The theorems on nonlinear systems are local. Pass a state as `at` to learn whether exactly "
    "one motion starts there."
)
_SMOOTH = (
    "The functions are analytic at the point, and the pairs that can switch there are coupled by a "
    f"P-matrix, so exactly one motion starts from it ({SURVEY}, Theorem 2)."
)
_IMPACT = (
    "The kinetic energy is positive definite and the closed constraints are independent, so an "
    f"impact has one outcome ({SWITCHING}, Theorem 5.12, and Moreau's rule for several)."
)


def analyze_point(system: TracedSystem, at: Floats | None, t: float) -> Report:
    """Return the report on a system that is given by functions."""
    model = system._model
    common: dict[str, Any] = {"row_indices": tuple(model.degrees.tolist()), "pairs": system.pairs}
    if at is None:
        return Report(well_posed=None, reasons=(_NO_POINT,), **common)
    try:
        x = system._admit(at)
    except ValueError as error:
        raise ValueError(str(error).replace("`x0`", "`at`")) from None
    point = _Point(system, x, t)
    verdict = _decide(system, point)
    if verdict.well_posed is None:
        span = _INSTANT * max(abs(t), 1.0)
        if witness := confirm(system, x, np.zeros(0), t, span):
            confirmed = f"A simulation confirms that {witness}."
            verdict = Verdict(False, (*verdict.reasons, confirmed), witness)
    return Report(
        **verdict._asdict(),
        jumps=isinstance(system, HamiltonianSystem) and bool(point.broken.any()),
        leading_row_matrix=point.coupling,
        notes=("The answers are about the given point alone.",),
        **common,
    )


class _Point:
    """The pairs at a state: which sit at a bound, and how u acts on the others."""

    def __init__(self, system: TracedSystem, x: Floats, t: float) -> None:
        self.model = model = system._model
        self.t, self.x = t, x
        u = np.clip(0.0, model.lower, model.upper)
        values, sizes = model.formula.evaluate(np.concatenate([[t], x, u]))
        signs = np.where(np.abs(values) > NOISE * sizes, np.sign(values), 0.0)
        chains = [signs[i : i + degree] for i, degree in zip(model.y, model.degrees, strict=True)]
        self.signs = np.array([next(iter(chain[chain != 0]), 0.0) for chain in chains])
        self.closed = (signs[model.y] == 0) | (model.degrees == 0)
        bound = np.where(self.signs > 0, model.lower, np.where(self.signs < 0, model.upper, u))
        self.broken = np.isinf(bound)
        self.u = np.where(self.broken, u, bound)
        self.coupling = self.slopes(x, self.u)[model.y + model.degrees, model.n :]
        self.defined = bool(np.isfinite(values).all() and np.isfinite(self.coupling).all())

    def slopes(self, x: Floats, u: Floats) -> Floats:
        """Return the Jacobian by x and u of x' and the chains."""
        return self.model.formula.jacobian(np.concatenate([[self.t], x, u]))[:, 1:]

    def is_p(self, pairs: Any) -> bool:
        """Tell whether the marked pairs are coupled by a P-matrix."""
        model, slopes = self.model, self.slopes(self.x, self.u)
        before = slopes[model.y + np.maximum(model.degrees - 1, 0), : model.n]
        terms = np.abs(before) @ np.abs(slopes[: model.n, model.n :])
        size = np.maximum(np.abs(self.coupling), terms * (model.degrees > 0)[:, None])
        block = np.ix_(pairs, pairs)
        if not np.isfinite(size[block]).all():
            return False
        return bool(is_clearly_p(Sized(self.coupling[block], size[block])))

    def is_affine(self, pairs: Any) -> bool:
        """Tell whether the coupling of the marked pairs is free of their u, near the point."""
        model, rng = self.model, np.random.default_rng(0)
        x = self.x + _NEARBY * (np.abs(self.x) + (self.x == 0)) * rng.random(model.n)
        block = np.ix_((model.y + model.degrees)[pairs], model.n + np.flatnonzero(pairs))
        first = self.slopes(x, self.u)[block]
        moved = (self.u + scale * pairs * rng.uniform(1, 2, model.k) for scale in _PROBES)
        return all(np.allclose(self.slopes(x, u)[block], first, NOISE, 0.0) for u in moved)


def _decide(system: TracedSystem, point: _Point) -> Verdict:
    if not point.defined:
        return Verdict(None, ("The functions are undefined or not analytic at the point.",))
    if isinstance(system, HamiltonianSystem) and point.broken.any():
        return _decide_impact(system, point)
    switching = point.signs == 0
    if point.broken.any():
        reason = "A constraint is broken or about to be, and a nonlinear system has no jump rule."
    elif not point.is_affine(switching):
        reason = "The pairs that can switch at the point enter nonlinearly; no theorem covers that."
    elif not point.is_p(switching):
        reason = "The pairs that can switch at the point are not known to be coupled by a P-matrix."
    elif not _is_analytic(system, point):
        reason = "The functions are undefined or not analytic at the point."
    elif isinstance(system, HamiltonianSystem) and system.k == 1:
        return Verdict(True, (_SMOOTH, f"For one constraint see also {SWITCHING}, Theorem 5.12."))
    else:
        return Verdict(True, (_SMOOTH,))
    return Verdict(None, (reason,))


def _is_analytic(system: TracedSystem, point: _Point) -> bool:
    status, _, series = _core.expand_nonlinear(system._core_model, point.t, point.x, _ORDER)
    slopes = point.slopes(point.x, point.u)
    return status == "completed" and bool(np.isfinite(series).all() and np.isfinite(slopes).all())


def _decide_impact(system: HamiltonianSystem, point: _Point) -> Verdict:
    dof, closed = system.dof, point.closed
    momenta = np.arange(2 * dof) >= dof
    mobility, again = (
        point.slopes(x, point.u)[:dof, dof : 2 * dof]
        for x in (point.x, point.x * np.where(momenta, _OTHER_MOMENTA, 1.0))
    )
    finite = np.isfinite(point.slopes(point.x, point.u)).all()
    quadratic = finite and np.allclose(mobility, again, NOISE, 0.0)
    if not (quadratic and is_clearly_p(Sized.of(mobility))):
        reason = "The kinetic energy is not a positive definite quadratic form at the point."
    elif not point.is_p(closed):
        reason = "The closed constraints are not independent at the point."
    elif closed.sum() > 1 and system.restitution[closed].any():
        reason = "No theorem covers a simultaneous impact with restitution."
    else:
        return Verdict(True, (_IMPACT,))
    return Verdict(None, (reason,))
