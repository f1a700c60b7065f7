"""Tell whether G(s) is positive semidefinite for large s, with a kernel that does not move x.

Then two solutions of an RCP differ by a u that B annihilates, and there is one whenever the
constraints can be met at all. A system that is passive with a positive definite storage passes
this test, and so do redundant stops and relays. No LMI is needed, since only large s matters.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from .._linear.equations import Equations
from .._matrices import scale_rows
from .._types import Floats
from .markov import Markov
from .plant import equalities, is_small
from .rounded import Sized, form_kernel, is_zero
from .storage import diagonal_storage
from .weights import symmetrizer


class Monotone(NamedTuple):
    """How a plant passed the test."""

    degree: int  # of the Markov parameter that acts on the kernel of D + D'
    redundant: bool  # some u moves nothing, so the constraints may contradict each other
    passive: bool  # with a positive definite storage, once A is shifted and the pairs are weighted


def monotone(plant: Equations, markov: Markov) -> Monotone | None:
    """Return how the plant passes the test, or None if it is not known to."""
    if not is_small(plant):
        found = diagonal_storage(plant, shifted=True) is not None
        return Monotone(1, redundant=True, passive=True) if found else None
    degree = max(markov.degree or 1, 1)
    B, C = Sized.of(plant.B), Sized.of(plant.C)
    leading = C @ B if degree == 1 else markov.leading[degree].matrix
    for weights in _weights(plant, leading.clean()):
        outer = form_kernel(Sized.of(scale_rows(weights, plant.D)))
        if outer is None:
            continue
        rows = Sized.of(np.diag(weights))
        core = outer.T @ rows @ leading @ outer
        inner = form_kernel(core) or _stiff_kernel(core, B @ outer)
        if inner is None:
            continue
        idle = outer @ inner
        if (B @ idle).vanishes() and (idle.T @ rows @ C).vanishes():
            symmetric = core.plus(core.T, -1.0).vanishes()
            return Monotone(degree, bool(idle.value.size), symmetric and degree == 1)
    return None


def _stiff_kernel(core: Sized, moves: Sized) -> Sized | None:
    """Return the kernel of `moves`, if ``core + core.T`` is positive definite apart from it.

    Rates far apart blur the kernel of `core`, but not that of `moves` with its rows levelled.
    """
    sizes = core.size.diagonal()
    scale = np.where(sizes > 0, sizes, 1.0) ** -0.5
    largest = (moves.size * scale).max(axis=1, keepdims=True, initial=0.0)
    largest[largest == 0] = 1.0
    level = Sized(moves.clean() / largest, moves.size / largest)
    kernel = form_kernel(level.T @ level)
    if kernel is None or not kernel.value.size:
        return None
    order = qr(kernel.value.T / scale, mode="r", pivoting=True)[1]
    rest = np.ix_(*[order[kernel.value.shape[1] :]] * 2)
    left = form_kernel(Sized(core.value[rest], core.size[rest]))
    return None if left is None or left.value.size else kernel


def _weights(plant: Equations, leading: Floats) -> Iterator[Floats]:
    """Yield factors for the rows of y: positive, except that an equality may change its sign."""
    D, free = np.asarray(plant.D), equalities(plant)
    products = (np.sign(D) * np.sign(D.T))[:, ~free].sum(axis=1)
    flipped = free & np.where(products != 0, products > 0, leading.diagonal() < 0)
    signs = np.where(flipped, -1.0, 1.0)
    yield signs
    yield signs * symmetrizer([D, leading])
    if not is_zero(D):
        yield signs * symmetrizer([leading, D])
