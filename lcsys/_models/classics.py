"""Small systems that the literature keeps coming back to."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._linear.system import LinearSystem
from .._mechanics.system import MechanicalSystem
from .._nonlinear.hamiltonian import HamiltonianSystem
from .arguments import finite, positive


def two_carts() -> LinearSystem:
    """Return two unit masses on unit springs, of which the first meets an inelastic stop.

    Returns
    -------
    LinearSystem
        With the states "q1", "q2", "v1" and "v2", and the pair "stop".

    Examples
    --------
    >>> import lcsys
    >>> start = [0.3202, -0.4335, 0.3716, -1.0915]
    >>> lcsys.simulate(lcsys.models.two_carts(), (0, 2), start).events.t.round(4)
    array([0., 1.])
    """
    A = [[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, 0, 0], [1, -1, 0, 0]]
    states = ["q1", "q2", "v1", "v2"]
    return LinearSystem(A, [0, 0, 1, 0], [1, 0, 0, 0], states=states, pairs=["stop"])


def bouncing_ball(*, restitution: float = 0.9, gravity: float = 9.81) -> MechanicalSystem:
    """Return a unit mass above a floor, whose impacts accumulate.

    Parameters
    ----------
    restitution : float, optional
        The share of its speed that the ball keeps, from 0 to 1.
    gravity : float, optional
        The downward acceleration.

    Returns
    -------
    MechanicalSystem
        With the states "height" and "velocity", and the pair "floor".

    Examples
    --------
    >>> import lcsys
    >>> ball = lcsys.models.bouncing_ball(restitution=0.5, gravity=2)
    >>> rest = lcsys.simulate(ball, (0, 4), [1, 0]).events[-1]
    >>> rest.kind, round(rest.t, 6)
    ('zeno', 3.0)
    """
    weight, states = -finite("gravity", gravity), ["height", "velocity"]
    return MechanicalSystem(
        1, 0, 1, force=weight, restitution=restitution, states=states, pairs=["floor"]
    )


def diode_bridge(
    *,
    inductance: float = 1e-2,
    capacitance: float = 1e-6,
    load: float = 1e3,
    smoothing: float = 3e-7,
) -> LinearSystem:
    """Return an LC tank that feeds a resistor and a capacitor through four ideal diodes.

    Parameters
    ----------
    inductance, capacitance : float, optional
        Those of the tank.
    load, smoothing : float, optional
        The resistance and the capacitance, in parallel, behind the bridge.

    Returns
    -------
    LinearSystem
        With the states "v_tank", "i_tank" and "v_load", and the pairs "D1" to "D4". The u of "D2"
        is its reverse voltage, and that of the others their current.

    Examples
    --------
    A charged tank shares its charge with the smoothing capacitor at once:

    >>> import lcsys
    >>> bridge = lcsys.models.diode_bridge(smoothing=1e-6)
    >>> lcsys.simulate(bridge, (0, 1e-3), [10, 0, 0]).events[0].x_after
    array([5., 0., 5.])
    """
    tank, output = 1 / positive("capacitance", capacitance), 1 / positive("smoothing", smoothing)
    coil, leak = 1 / positive("inductance", inductance), output / positive("load", load)
    return LinearSystem(
        [[0, -tank, 0], [coil, 0, 0], [0, 0, -leak]],
        [[0, 0, -tank, tank], [0.0, 0, 0, 0], [output, 0, output, 0]],
        [[0, 0, 1], [0, 0, 0], [-1, 0, 1], [1, 0, 0]],
        [[0, -1, 0, 0], [1, 0, 1, -1], [0, -1, 0, 0], [0, 1, 0, 0]],
        states=["v_tank", "i_tank", "v_load"],
        pairs=["D1", "D2", "D3", "D4"],
    )


def relay_oscillator(
    *, damping: float = 0.05, omega: float = 8.0, pole: float = 1.0
) -> LinearSystem:
    """Return a third-order plant under the feedback u = -sgn y, whose orbits slide in part.

    The plant is ``(s - 1)^2 / ((s^2 + 2 damping omega s + omega^2) (s + pole))``.

    Parameters
    ----------
    damping, omega : float, optional
        The damping ratio and the natural angular frequency of the complex poles.
    pole : float, optional
        The rate of decay of the real pole.

    Returns
    -------
    LinearSystem
        In observer form, so that y is the first state, with the pair "relay".

    Examples
    --------
    >>> import lcsys
    >>> run = lcsys.simulate(lcsys.models.relay_oscillator(), (0, 10), [0, 0.5, 0])
    >>> sorted({event.sides for event in run.events})
    [(-1,), (0,), (1,)]
    """
    zeta, w = finite("damping", damping), finite("omega", omega)
    denominator = np.convolve([1, 2 * zeta * w, w * w], [1, finite("pole", pole)])
    A = np.column_stack([-denominator[1:], np.eye(3, 2)])
    return LinearSystem(A, [1, -2, 1], [1, 0, 0], lower=-1, upper=1, pairs=["relay"])


def _energy(gravity: float, q: Any, p: Any) -> Any:
    return (p[0] ** 2 + p[1] ** 2) / 2 + gravity * q[1]


def _slack(length: float, q: Any) -> list[Any]:
    return [length**2 - q[0] ** 2 - q[1] ** 2]


def rope_pendulum(
    *, length: float = 1.0, gravity: float = 1.0, restitution: float = 0.0
) -> HamiltonianSystem:
    """Return a unit mass on a rope, which goes slack and snaps taut.

    Parameters
    ----------
    length : float, optional
        That of the rope, which is fixed at the origin.
    gravity : float, optional
        The downward acceleration.
    restitution : float, optional
        The share of its speed along the rope that the mass keeps when the rope snaps taut.

    Returns
    -------
    HamiltonianSystem
        With the states "x", "z", "px" and "pz", where z points up, and the pair "rope".

    Examples
    --------
    >>> import lcsys
    >>> run = lcsys.simulate(lcsys.models.rope_pendulum(), (0, 2), [0, -1, 2, 0])
    >>> run.events[1].x_after[1].round(4).item()  # the height at which the rope goes slack
    0.6667
    """
    return HamiltonianSystem(
        partial(_energy, finite("gravity", gravity)),
        partial(_slack, positive("length", length)),
        2,
        restitution=restitution,
        states=["x", "z", "px", "pz"],
        pairs=["rope"],
    )


def triple_integrator() -> LinearSystem:
    """Return y''' = u with 0 <= y ⟂ u >= 0, on which time stepping diverges.

    Returns
    -------
    LinearSystem
        Whose states are y and its first two derivatives.

    Examples
    --------
    From (0, -1, 0) the state jumps to zero and stays there:

    >>> import lcsys
    >>> lcsys.simulate(lcsys.models.triple_integrator(), (0, 1), [0, -1, 0]).x_final
    array([0., 0., 0.])
    """
    return LinearSystem(np.eye(3, k=1), [0, 0, 1], [1, 0, 0])
