"""The nonlinear models of the stored cases and the tests. Each gives a constructor's arguments."""

import numpy as np


def rope():
    return dict(
        hamiltonian=lambda q, p: (p[0] ** 2 + p[1] ** 2) / 2 + q[1],
        constraints=lambda q: [1 - q[0] ** 2 - q[1] ** 2],
        dof=2,
    )


def bowl():
    return dict(rope(), restitution=0.8)


def dome():
    return dict(rope(), constraints=lambda q: [q @ q - 1])


def two_ropes():
    return dict(
        rope(),
        constraints=lambda q: [2 - (q[0] + 1) ** 2 - q[1] ** 2, 2 - (q[0] - 1) ** 2 - q[1] ** 2],
    )


def double_pendulum_and_wall():
    def hamiltonian(q, p):
        cos = np.cos(q[0] - q[1])
        kinetic = (p[0] ** 2 + 2 * p[1] ** 2 - 2 * p[0] * p[1] * cos) / (2 * (2 - cos**2))
        return kinetic - 2 * np.cos(q[0]) - np.cos(q[1])

    return dict(
        hamiltonian=hamiltonian, constraints=lambda q: [np.sin(q[0]) + np.sin(q[1]) + 0.2], dof=2
    )


def swirl_in_disc():
    return dict(
        F=lambda x: np.array([x[1] - 0.3 * x[0] - 0.4, -x[0] + 0.1 * x[1]]),
        h=lambda x: [1 - x @ x],
        n=2,
    )


def round_an_obstacle():
    return dict(F=lambda x: x - np.array([3.0, 0.0]), h=lambda x: [x @ x - 1, 2 - x[0]], n=2)


def cournot():
    """The five-firm market of Murphy, Sherali and Soyster, with a capacity of 40 for each firm."""
    cost, beta = np.array([10.0, 8, 6, 4, 2]), np.array([1.2, 1.1, 1.0, 0.9, 0.8])

    def marginal_loss(x):
        total = np.sum(x)
        price = (5000 / total) ** (1 / 1.1)
        return cost + (x / 5) ** (1 / beta) - price + x * price / (1.1 * total)

    return dict(F=marginal_loss, h=lambda x: 40 - x, n=5)


def rope_chain(masses):
    """Masses that hang from each other, the first from the origin, on ropes of unit length."""
    masses = np.asarray(masses, dtype=float)

    def constraints(q):
        x, z = q[0::2], q[1::2]
        links = [(x[0], z[0]), *zip(x[1:] - x[:-1], z[1:] - z[:-1], strict=True)]
        return [1 - across**2 - down**2 for across, down in links]

    return dict(
        hamiltonian=lambda q, p: p @ (p / np.repeat(masses, 2)) / 2 + masses @ q[1::2],
        constraints=constraints,
        dof=2 * len(masses),
    )


def chain_positions(angles):
    """Return q for taut ropes at the given angles from the downward vertical."""
    return np.cumsum(np.column_stack([np.sin(angles), -np.cos(angles)]), axis=0).ravel()


def jacobian(function, x):
    """Differentiate by a complex step, which is exact to rounding."""
    return np.array([np.imag(function(x + 1e-30j * step)) for step in np.eye(len(x))]).T * 1e30
