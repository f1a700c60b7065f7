"""Write the RCP of a system at a state as a problem, by transforming its equations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._descriptor.system import DescriptorSystem
from .._inputs.drive import build_drive
from .._inputs.signal import Signal
from .._lifted.readout import Readout
from .._lifted.system import LiftedSystem
from .._linear.system import LinearSystem
from .._matrices import dense
from .._mechanics.system import MechanicalSystem
from .._types import Floats
from .numbers import ONE, ZERO, Number, from_computed, from_float
from .polynomials import CONSTANT, Terms
from .problem import MAX_ORDER, Bounds, Problem, require_few_modes

LinearKind: TypeAlias = LinearSystem | MechanicalSystem | DescriptorSystem | LiftedSystem


class Plant(NamedTuple):
    """L x' = Ax + Bu + Ev + force, y = Cx + Du + Fv + gap; no product or inverse is rounded."""

    L: Floats
    A: Floats
    B: Floats
    C: Floats
    D: Floats
    E: Floats
    F: Floats
    force: Floats
    gap: Floats
    lower: Floats
    upper: Floats


def require_low_order(n: int, k: int) -> None:
    """Refuse too many states, or far too many pairs, before any matrix is made dense."""
    if max(n, k) > MAX_ORDER:
        raise ValueError(
            f"`system` has {n:,} states, counting those of its inputs, and {k:,} pairs, but the "
            f"exact RCP is limited to {MAX_ORDER} of each. Use `simulate` for one solution: its "
            "first event has the mode and the impulses."
        )


def _plant_of(system: LinearSystem | MechanicalSystem | DescriptorSystem) -> Plant:
    """Return the equations of a linear kind of system."""
    if isinstance(system, MechanicalSystem):
        return _mechanical(system)
    A, B, C, D, E, F = (dense(getattr(system, name)) for name in "ABCDEF")
    L = dense(system.L) if isinstance(system, DescriptorSystem) else np.eye(system.n)
    return Plant(
        L, A, B, C, D, E, F, np.zeros(len(A)), np.zeros(len(C)), system.lower, system.upper
    )


def _mechanical(system: MechanicalSystem) -> Plant:
    dof, k, m, contacts = system.dof, system.k, system.m, len(system.gap)
    one, zero = np.eye(dof), np.zeros((dof, dof))
    C = np.zeros((k, 2 * dof))
    C[:contacts, :dof] = dense(system.G)
    if system._parts.directions is not None:
        C[contacts:, dof:] = dense(system._parts.directions)
    return Plant(
        np.block([[one, zero], [zero, dense(system.M)]]),
        np.block([[zero, one], [-dense(system.K), -dense(system.damping)]]),
        np.vstack([np.zeros((dof, k)), (C[:, :dof] + C[:, dof:]).T]),
        C,
        np.zeros((k, k)),
        np.vstack([np.zeros((dof, m)), dense(system.E)]),
        np.vstack([dense(system.F), np.zeros((k - contacts, m))]),
        np.append(np.zeros(dof), system.force),
        np.append(system.gap, np.zeros(k - contacts)),
        *system._model[9:],
    )


def system_problem(
    system: LinearKind, x0: list[Number], signals: tuple[Signal, ...], t: float
) -> Problem:
    """Return the RCP of a system, with time counted from `t`."""
    if not isinstance(system, LiftedSystem):
        plant = _plant_of(system)
        problem = _transformed(plant, x0, signals, t)
        if isinstance(system, DescriptorSystem):
            _show_rate(problem, plant.L, x0)
        return problem
    floats = np.array([float(entry.value) for entry in x0])
    lift = system._lift(t, horizon(t), floats, signals)
    require_low_order(lift.system.n, lift.system.k)
    memories = [from_float(value) for value in lift.x0[system.n :].tolist()]
    problem = _transformed(_plant_of(lift.system), x0 + memories, lift.signals, t)
    _show_outer(problem, _plant_of(system._plant), lift.readout)
    return problem


def horizon(t: float) -> float:
    """Return a time clearly after `t`; only the first piece of the inputs up to it is used."""
    return t + max(1.0, abs(t))


def _show_rate(problem: Problem, L: Floats, x0: list[Number]) -> None:
    """Add the transform of x', whose impulses are jumps; with a singular L, u tells too little."""
    x, rate = problem.shown["x"], problem.variables(len(x0))
    for j, i, start in zip(x, rate, x0, strict=True):
        problem.equations.append({j: [ONE, ZERO], i: [-ONE], CONSTANT: [-start]})
    problem.drives = [terms(x, row) for row in L]
    problem.shown["rate"] = rate


def _show_outer(problem: Problem, plant: Plant, readout: Readout) -> None:
    """Add the user's u and y to the problem of a system with auxiliary pairs."""
    (n, k), x = plant.B.shape, problem.shown["x"]
    u, y = problem.variables(k), problem.variables(k)
    gains = np.hstack([*map(dense, readout[:3]), -np.eye(k)])
    problem.equations += [terms([*x, *problem.u, *problem.v, *u], row) for row in gains]
    gains = np.hstack([plant.C, readout.sign * plant.D, plant.F, -np.eye(k)])
    v = problem.v[: plant.F.shape[1]]
    problem.equations += [terms([*x[:n], *u, *v, *y], row) for row in gains]
    problem.drives = [terms(u, row) for row in plant.B]
    problem.shown = {"u": u, "y": y, "x": x[:n]}


def _transformed(plant: Plant, x0: list[Number], signals: Sequence[Signal], t: float) -> Problem:
    """Return the Laplace transform of a plant's equations."""
    n, k = plant.B.shape
    bounds: list[Bounds] = [
        (_bound(lower), _bound(upper))
        for lower, upper in zip(plant.lower, plant.upper, strict=True)
    ]
    require_few_modes("system", bounds)
    problem = Problem(bounds)
    problem.add_unit()
    problem.v = v = _add_inputs(problem, signals, t, n)
    starts = _add_starts(problem, plant.L, x0)
    x, problem.y, problem.u = map(problem.variables, (n, k, k))
    problem.shown = {"u": problem.u, "y": problem.y, "x": x}
    for i in range(n):
        problem.drives.append(terms(problem.u, plant.B[i]))
        given = starts[i] | terms([*v, problem.unit], [*plant.E[i], plant.force[i]])
        problem.equations.append(given | _pencil(x, plant.L[i], plant.A[i]) | problem.drives[-1])
    for i, y in enumerate(problem.y):
        row = [*plant.C[i], *plant.D[i], *plant.F[i], plant.gap[i], -1.0]
        problem.equations.append(terms([*x, *problem.u, *v, problem.unit, y], row))
    return problem


def terms(variables: Sequence[int], row: Any) -> Terms:
    """Return the form with these constant coefficients."""
    return {j: [from_float(float(c))] for j, c in zip(variables, row, strict=True) if c}


def _bound(value: float) -> Number | None:
    return from_float(float(value)) if math.isfinite(value) else None


def _pencil(variables: range, L: Floats, A: Floats) -> Terms:
    """Return one row of A - sL."""
    return {
        j: [from_float(float(-l)), from_float(float(a))] if l else [from_float(float(a))]
        for j, l, a in zip(variables, L, A, strict=True)
        if l or a
    }


def _add_starts(problem: Problem, L: Floats, x0: list[Number]) -> list[Terms]:
    """Return the rows of L x0. Where they are sums, x0 gets variables, so that ties still show."""
    if np.array_equal(L, np.eye(len(L))):
        return [{CONSTANT: [entry]} for entry in x0]
    start = problem.variables(len(x0))
    problem.equations += [{j: [ONE], CONSTANT: [-c]} for j, c in zip(start, x0, strict=True)]
    return [terms(start, row) for row in L]


def _add_inputs(problem: Problem, signals: Sequence[Signal], t: float, n: int) -> range:
    """Add the pieces of the inputs that start at `t`, as v = Hw with w' = Sw; return v."""
    if not signals:
        return range(0)
    S, H, _, starts = build_drive(signals, t, horizon(t), 0)
    require_low_order(n + len(S), len(problem.bounds))
    w, v = problem.variables(len(S)), problem.variables(len(H))
    for unit, row, start in zip(np.eye(len(S)), S, starts[0].tolist(), strict=True):
        problem.equations.append(_pencil(w, unit, row) | {CONSTANT: [from_computed(start)]})
    problem.equations += [terms([*w, j], [*row, -1.0]) for j, row in zip(v, H, strict=True)]
    return v
