"""Decide passivity, (82) of Schumacher (2004), with a certificate for either answer."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, eigvals

from .._linear.equations import Equations
from .._matrices import diagonal
from .._types import Floats
from .lmi import MAX_STATES, UndecidedError, solve_lmi
from .markov import Markov
from .plant import Units, is_small, natural_units, rescaled
from .rounded import Sized, form_kernel, is_semidefinite, is_zero
from .storage import diagonal_storage

_MAX_SWEPT = 100  # states of a system whose frequency response is searched
_CLEAR = 2.0**-36  # of its size: a power that is negative beyond doubt
_BESIDE = 2.0 ** np.array([-20.0, -10.0, -3.0])  # relative distances from a pole


class Passivity(NamedTuple):
    """The answer, the storage if it is True, and the grounds if it is not."""

    passive: bool | None
    storage: Any = None
    note: str | None = None


def passivity(plant: Equations, markov: Markov) -> Passivity:
    """Tell whether (A, B, C, D) is passive: by structure, by frequency, and then by the LMI."""
    n = plant.A.shape[0]
    if is_semidefinite(Sized.of(plant.D)) is False:
        return Passivity(False, note="Not passive: D + D' is not positive semidefinite.")
    if (weights := diagonal_storage(plant)) is not None:
        return Passivity(True, diagonal(weights, plant.A))
    if is_zero(plant.C) and is_semidefinite(Sized.of(plant.D)):
        return Passivity(True, diagonal(np.zeros(n), plant.A))
    if (markov.rows[np.isfinite(markov.rows)] > 1).any():
        return Passivity(False, note="Not passive: a relative degree exceeds 1.")
    if is_small(plant) and n <= _MAX_SWEPT:
        lossless = form_kernel(Sized.of(plant.D))
        if lossless is not None and _fails_at_infinity(plant, lossless):
            note = "Not passive: no K >= 0 has KB = C' on the kernel of D + D'."
            return Passivity(False, note=note)
        units = _power_units(plant)
        scaled = rescaled(plant, units)
        if _gives_power(scaled):
            note = "Not passive: G(s) + G(s)* is not positive semidefinite for some Re s > 0."
            return Passivity(False, note=note)
        if lossless is not None and n <= MAX_STATES:
            return _by_lmi(scaled, units, lossless.value)
    note = f"Passivity is undecided: the LMI is solved for up to {MAX_STATES} states."
    return Passivity(None, note=note)


def _by_lmi(scaled: Equations, units: Units, lossless: Floats) -> Passivity:
    try:
        found = solve_lmi(scaled, lossless / units.u[:, None])
    except UndecidedError as doubt:
        return Passivity(None, note=f"Passivity is undecided: {doubt}.")
    if found is None:
        return Passivity(False, note="Not passive: the undamped motions allow no storage.")
    power = (units.u * units.y).max() * units.time
    return Passivity(True, power * found / np.outer(units.x, units.x))


def _fails_at_infinity(plant: Equations, lossless: Sized) -> bool:
    """Tell whether N'CBN, which would be N'B'KBN, is not symmetric positive semidefinite."""
    rows = lossless.T @ Sized.of(plant.C)
    core = rows @ Sized.of(plant.B) @ lossless
    if not core.plus(core.T, -1.0).vanishes() or is_semidefinite(core) is False:
        return True
    unfelt = core.clean().diagonal() == 0
    return bool(rows.clean()[unfelt].any())


def _power_units(plant: Equations) -> Units:
    """Return natural units in which u y has the same unit for every pair."""
    units = natural_units(plant._replace(E=0 * plant.E, F=0 * plant.F))
    logs = np.log2(units.u) + np.log2(units.y)
    excess = logs - np.round(logs.mean())
    half = np.floor(excess / 2)
    return units._replace(u=units.u / np.exp2(half), y=units.y / np.exp2(excess - half))


def _gives_power(plant: Equations) -> bool:
    """Look for an s in the right half plane at which G(s) + G(s)* has a negative eigenvalue."""
    A, B, C, D = (np.asarray(matrix) for matrix in plant[:4])
    for s in _frequencies(A, B, C, D):
        shifted = s * np.eye(len(A)) - A
        try:
            right, left = np.linalg.solve(shifted, B), np.linalg.solve(shifted.T, C.T).T
        except np.linalg.LinAlgError:
            continue
        G = C @ right + D
        size = np.abs(left) @ (np.abs(shifted) + np.abs(A)) @ np.abs(right) + np.abs(D)
        if np.isfinite(size).all():
            values, vectors = np.linalg.eigh(G + G.conj().T)
            u = np.abs(vectors[:, 0])
            if values[0] < -_CLEAR * (u @ size @ u + np.abs(values).max()):
                return True
    return False


def _frequencies(A: Floats, B: Floats, C: Floats, D: Floats) -> Any:
    """Return points around the poles that are not stable, and between the zeros of G + G*."""
    poles = np.linalg.eigvals(A)
    poles = poles[poles.imag >= 0]
    pencil = np.block([[A, 0 * A, B], [0 * A, -A.T, -C.T], [C, B.T, D + D.T]])
    with np.errstate(all="ignore"):
        zeros = eigvals(pencil, block_diag(np.eye(2 * len(A)), 0 * D))
    marks = np.abs(np.concatenate([zeros[np.isfinite(zeros)].imag, poles, 4.0 ** np.arange(-8, 5)]))
    marks = np.unique(marks[(marks > 0) & (marks < 1 / _CLEAR)])
    between = np.sqrt(marks[1:] * marks[:-1]) * (1j + _CLEAR)
    near = poles[poles.real > -_CLEAR * np.abs(poles).max(initial=0.0)]
    turns = np.exp(1j * np.pi * np.array([0.0, 0.45, -0.45, 1.0]))
    steps = np.multiply.outer(np.where(near == 0, 1.0, np.abs(near)), np.outer(_BESIDE, turns))
    around = (near[:, None, None] + steps).ravel()
    return np.concatenate([between, around[around.real > 0], [_CLEAR]])
