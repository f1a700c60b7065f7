"""Small systems whose solutions are known in closed form."""

import numpy as np

import lcsys

CARTS = {
    "A": np.array([[0.0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, 0, 0], [1, -1, 0, 0]]),
    "B": np.array([[0.0], [0], [1], [0]]),
    "C": np.array([[1.0, 0, 0, 0]]),
}
CARTS_START = np.array([0.3202, -0.4335, 0.3716, -1.0915])


def carts(**options):
    return lcsys.LinearSystem(**CARTS, **options)


def falling_mass():
    """q'' = u - v above a floor. From (2, 0) under v = 1 it lands at t = 2, with impulse 2."""
    return lcsys.LinearSystem(
        [[0, 1], [0, 0]], [0, 1], [1, 0], E=[0, -1], states=["q", "speed"], pairs=["floor"]
    )


def landing(**options):
    return lcsys.simulate(falling_mass(), (0, 3), [2, 0], inputs=[1], **options)


def relay_oscillator():
    """q'' = -sgn q. From (0.5, 0) it switches at t = 1, 3, 5 and so on."""
    return lcsys.LinearSystem([[0, 1], [0, 0]], [0, 1], [1, 0], lower=-1, upper=1)


def oscillator(omega=1.0):
    """No pairs. From (1, 0) the state is (cos(omega t), sin(omega t))."""
    return lcsys.LinearSystem([[0, -omega], [omega, 0]], [], [])


def ill_posed():
    """Example 4.1 of the 1996 paper. From (1, 1, -1) it deadlocks at t = sqrt(2)."""
    return lcsys.LinearSystem([[0, 1, 0], [0, 0, 1], [0, 0, 0]], [0, 0, -1], [1, 1, 1])


def wedge():
    """A free mass between two walls that meet at 135 degrees."""
    zero, normals = np.zeros((2, 2)), np.array([[0.0, 1], [-1, 1]])
    A = np.block([[zero, np.eye(2)], [zero, zero]])
    return lcsys.LinearSystem(A, np.vstack([zero, normals.T]), np.hstack([normals, zero]))


def stiff_clamp():
    """A diode clamp with time constants of 1 ns and 1 s."""
    return lcsys.LinearSystem([[-1, 1], [0, -1]], [0, 1e6], [-1, 1], 1e-3, F=-1)
