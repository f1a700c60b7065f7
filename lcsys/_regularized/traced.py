"""The regularised law of a system that is given by functions."""

from __future__ import annotations

import numpy as np

from .._nonlinear.model import Variables
from .._nonlinear.system import TracedSystem
from .._runs.request import Request
from .._tracing.calculus import along
from .._tracing.formula import Formula
from .._tracing.graph import ONE, ZERO
from .._types import Floats, Longs
from .law import Bounds, Law, Slopes, weights

_REACH = 1e-5  # a state's size is at least what its terms add up to in this share of the run


class TracedLaw(Law):
    """The point is x, and then the true time."""

    is_linear = False

    def __init__(self, system: TracedSystem, request: Request, epsilon: float) -> None:
        model = system._model
        self._sign = -1.0 if request.t_end < request.t_start else 1.0
        self._reach = _REACH * abs(request.t_end - request.t_start)
        self._reference = np.clip(0.0, model.lower, model.upper)
        self.degrees = model.degrees.astype(np.int64)
        self.breakpoints = np.zeros(0)
        self.bounds = Bounds(model.lower, model.upper, model.lower, model.upper)
        self.movable = np.arange(model.n + 1) < model.n
        self._trace(system, epsilon)

    def _trace(self, system: TracedSystem, epsilon: float) -> None:
        """Build the formulas, which take the point and then u."""
        model, variables = system._model, Variables(system.n, system.k)
        graph, t, x, u = variables.graph, variables.t, variables.x, variables.u
        nodes = model.formula.inline(graph, variables.inputs)
        idle = model.formula.inline(graph, [t, *x, *map(graph.constant, self._reference.tolist())])
        pushed = list(map(graph.subtract, nodes, idle))
        step = self._sign * epsilon
        factors = weights(self.degrees, getattr(system, "restitution", np.zeros(0)), step)
        first_order = along(graph, [nodes[place] for place in model.y], x, pushed[: model.n])
        z, motion = [], []
        for i, (place, r) in enumerate(zip(model.y.tolist(), self.degrees.tolist(), strict=True)):
            total = graph.scale(step ** max(r, 1), pushed[place + r] if r else first_order[i])
            for j in range(max(r, 1)):
                total = graph.add(total, graph.scale(float(factors[j][i]), nodes[place + j]))
            z.append(total)
            motion += [graph.scale(step**j, idle[place + j]) if r == 2 else ZERO for j in range(3)]
        rates = [graph.scale(self._sign, node) for node in [*nodes[: model.n], ONE]]
        self._rate, self._z, self._motion, self._both = (
            Formula.of(graph, [*x, t, *u], outputs) for outputs in (rates, z, motion, rates + z)
        )
        one, other = graph.inputs(system.k), graph.inputs(system.k)
        self.is_affine = set(along(graph, along(graph, z, u, one), u, other)) <= {ZERO}

    def enter(self, piece: int, t: float, x: Floats) -> Floats:
        """Return the point."""
        return np.append(x, t)

    def rate(self, point: Floats, u: Floats) -> Floats:
        """Return the rate of a point, or of each row."""
        return self._rate.evaluate(np.concatenate([point, u], axis=-1))[0]

    def z(self, point: Floats, u: Floats) -> Floats:
        """Return z at a point, or at each row."""
        return self._z.evaluate(np.concatenate([point, u], axis=-1))[0]

    def z_size(self, point: Floats, u: Floats, peaks: Floats) -> Floats:
        """Return the size of the terms of z, and of the share that each state has in it."""
        here = np.concatenate([point, u])
        reach = np.concatenate([peaks * self.movable, 0 * u])
        moved = self._z.tangent.evaluate(np.concatenate([here, reach]))[0]
        size: Floats = self._z.evaluate(here)[1] + np.where(np.isfinite(moved), np.abs(moved), 0.0)
        return size

    def slopes(self, point: Floats, u: Floats) -> Slopes:
        """Return the derivatives at a point. An infinite one, as of a root at 0, counts as 0."""
        whole, size = self._both.jacobian(np.concatenate([point, u])), len(point)
        whole = np.where(np.isfinite(whole), whole, 0.0)
        f, z = whole[:size], whole[size:]
        return Slopes(f[:, :size], f[:, size:], z[:, :size], z[:, size:])

    def coupling(self, point: Floats, u: Floats, pairs: Longs) -> Floats:
        """Return the derivatives of the z of some pairs by their own u."""
        width = self._z.inputs
        rows = np.zeros((len(pairs), 2 * width))
        rows[:, :width] = np.concatenate([point, u])
        rows[np.arange(len(pairs)), width + len(point) + pairs] = 1.0
        slopes = self._z.tangent.evaluate(rows)[0][:, pairs].T
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def sizes(self, point: Floats, u: Floats, peaks: Floats) -> Floats:
        """Return the peaks, or a share of what the terms of each rate could add up to."""
        terms = self._rate.evaluate(np.concatenate([point, self._reference]))[1]
        return np.maximum(peaks, self._reach * np.where(np.isfinite(terms), terms, 0.0))

    def motion(self, point: Floats) -> Floats:
        """Return y, e y' and e^2 y'' without u, as rows."""
        return self._motion.evaluate(np.concatenate([point, self._reference]))[0].reshape(-1, 3).T
