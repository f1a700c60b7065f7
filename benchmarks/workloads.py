"""The benchmark workloads, as plain NumPy data that lcsys and every peer can take.

Each function returns a dict for

    x' = A x + B u + E v(t),   y = C x + D u + F v(t),   0 <= y _|_ u >= 0

with `x0`, `t_final` and, where there is an input, `inputs`: one entry per
component of v, ("constant", value) or ("sine", amplitude, frequency in Hz). Where there is a
`restitution`, the state is (q, q') of unit masses, and impacts follow Newton's law. A nonlinear
workload has a `hamiltonian`, `constraints` and `dof` in place of the matrices, and a
linear complementarity problem has only `M` and `q`.

final_states.json holds the exact x(t_final): from a 1024-bit simulator, for `string` from an
80-bit Taylor integration, and for `rope_pendulum` from DOP853 at a tolerance of 1e-13 or below.
For `american_put` it holds the price at the spot, to six digits. For `boost` it holds the fixed
point of the map over one period, from matrix exponentials in 50 digits: by then the start-up has
decayed by exp(-50).
"""

import numpy as np

PUT = dict(spot=100.0, strike=100.0, rate=0.05, volatility=0.2)


def two_carts():
    """Two carts and an inelastic stop (Heemels, Schumacher and Weiland): tiny, index 2."""
    return dict(
        A=np.array([[0.0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, 0, 0], [1, -1, 0, 0]]),
        B=np.array([[0.0], [0], [1], [0]]),
        C=np.array([[1.0, 0, 0, 0]]),
        D=np.zeros((1, 1)),
        x0=np.array([0.3202, -0.4335, 0.3716, -1.0915]),
        t_final=100.0,
    )


def bridge():
    """An LC tank and an RC load joined by four diodes: SI units, singular modes, a jump at 0."""
    inductance, tank, load, smoothing = 1e-2, 1e-6, 1e3, 3e-7
    return dict(
        A=np.array([[0, -1 / tank, 0], [1 / inductance, 0, 0], [0, 0, -1 / (load * smoothing)]]),
        B=np.array(
            [[0, 0, -1 / tank, 1 / tank], [0, 0, 0, 0], [1 / smoothing, 0, 1 / smoothing, 0]]
        ),
        C=np.array([[0.0, 0, 1], [0, 0, 0], [-1, 0, 1], [1, 0, 0]]),
        D=np.array([[0.0, -1, 0, 0], [1, 0, 1, -1], [0, -1, 0, 0], [0, 1, 0, 0]]),
        x0=np.array([10.0, 0, 0]),
        t_final=5e-3,
    )


def multiplier(stages=8, r_on=0.1, periods=50):
    """A Cockcroft-Walton ladder on 100 V, 1 kHz: stiff, with diodes that all start at zero.

    States are the voltages of the pump capacitors, then of the smoothing capacitors;
    u holds the diode currents from the bottom of the ladder to its top.
    """
    capacitance, r_source, r_load = 1e-6, 10.0, 1e6
    below = np.tril(np.ones((stages, stages)))
    C = np.zeros((2 * stages, 2 * stages))
    C[0::2] = np.hstack([below, -np.tril(below, -1)])
    C[1::2] = np.hstack([-below, below])
    side = np.tile([1.0, -1.0], stages)
    output = np.concatenate([np.zeros(stages), np.ones(stages)])
    return dict(
        A=-np.outer(output, output) / (r_load * capacitance),
        B=C.T / capacitance,
        C=C,
        D=r_on * np.eye(2 * stages) + r_source * np.outer(side, side),
        E=np.zeros((2 * stages, 1)),
        F=side[:, None],
        inputs=[("sine", 100.0, 1e3)],
        x0=np.zeros(2 * stages),
        t_final=periods * 1e-3,
    )


def boost(periods=10_000):
    """A boost converter from rest, at 100 kHz: 5 V to 10 V. It exists only as a netlist.

    The state is the inductor's current and the output voltage.
    """
    return dict(x0=np.zeros(2), t_final=periods * 1e-5)


def string(masses=50, t_final=20.0):
    """A chain of unit masses and springs falling on a floor; the state is (q, q').

    It has many contacts, and modes that seldom recur. It magnifies a change in x0 about 600 times,
    which leaves a first-order method no digits.
    """
    eye, zero = np.eye(masses), np.zeros((masses, masses))
    stiffness = 2 * eye - np.eye(masses, k=1) - np.eye(masses, k=-1)
    index = np.arange(1, masses + 1)
    return dict(
        A=np.block([[zero, eye], [-stiffness, zero]]),
        B=np.vstack([zero, eye]),
        C=np.hstack([eye, zero]),
        D=zero,
        E=np.concatenate([np.zeros(masses), -np.ones(masses)])[:, None],
        F=np.zeros((masses, 1)),
        inputs=[("constant", 0.05)],
        x0=np.concatenate([0.6 + 0.5 * np.sin(index**2), 0.5 * np.cos(3 * index)]),
        t_final=t_final,
    )


def relay_oscillator():
    """Third-order relay feedback with sliding (di Bernardo, Johansson and Vasca).

    Here the law is u = -sgn(y), set-valued at y = 0, in place of complementarity.
    """
    zeta, omega, pole = 0.05, 8.0, 1.0
    return dict(
        A=np.array(
            [
                [-(2 * zeta * omega + pole), 1, 0],
                [-(2 * zeta * omega * pole + omega**2), 0, 1],
                [-pole * omega**2, 0, 0],
            ]
        ),
        B=np.array([[1.0], [-2], [1]]),
        C=np.array([[1.0, 0, 0]]),
        D=np.zeros((1, 1)),
        law="relay",
        x0=np.array([0.0, 0.5, 0]),
        t_final=50.0,
    )


def ball():
    """A ball dropped from 1 m with restitution 0.9: its impacts accumulate at t = 8.58."""
    return dict(
        A=np.array([[0.0, 1], [0, 0]]),
        B=np.array([[0.0], [1]]),
        C=np.array([[1.0, 0]]),
        E=np.array([[0.0], [-1]]),
        inputs=[("constant", 9.81)],
        restitution=0.9,
        x0=np.array([1.0, 0]),
        t_final=10.0,
    )


def elastic_oscillator(impacts):
    """A unit mass and spring with an elastic stop at its rest position, so that q = |cos t|."""
    return dict(
        A=np.array([[0.0, 1], [-1, 0]]),
        B=np.array([[0.0], [1]]),
        C=np.array([[1.0, 0]]),
        restitution=1.0,
        x0=np.array([1.0, 0]),
        t_final=impacts * np.pi,
    )


def soft_stops(events, masses=24):
    """Oscillators of unrelated periods against soft stops: nearly every event finds a new mode."""
    eye, zero = np.eye(masses), np.zeros((masses, masses))
    stiffness = 1 + np.sqrt(np.arange(masses) + 0.5)
    periods = np.pi / np.sqrt(stiffness) + np.pi / np.sqrt(stiffness + 1)
    return dict(
        A=np.block([[zero, eye], [-np.diag(stiffness), zero]]),
        B=np.vstack([zero, eye]),
        C=np.hstack([eye, zero]),
        D=eye,
        x0=np.concatenate([np.ones(masses), np.zeros(masses)]),
        t_final=events / np.sum(2 / periods),
    )


def american_put(points=241):
    """An American put over one year as optimal stopping: A is tridiagonal and stiff, B = C = I.

    Time runs back from expiry, and x holds the values at prices from about 70 to 200, which lie
    closest near the strike. Only the component `answer`, that of the spot, is compared.
    """
    from scipy.sparse import diags, identity

    rate, variance, spread = PUT["rate"], PUT["volatility"] ** 2, 0.1
    low, high = np.arcsinh(np.log([0.7, 2.0]) / spread)
    spacing = (high - low) / (points - 1)
    answer = round(-low / spacing)
    prices = PUT["spot"] * np.exp(spread * np.sinh((np.arange(points) - answer) * spacing))
    inner, below, above = prices[1:-1], np.diff(prices)[:-1], np.diff(prices)[1:]
    down = inner * (variance * inner - rate * above) / (below * (below + above))
    up = inner * (variance * inner + rate * below) / (above * (below + above))
    stay = np.pad(-down - up, 1) - rate
    payoff = np.maximum(PUT["strike"] - prices, 0)
    return dict(
        A=diags([np.append(down, 0), stay, np.append(0, up)], [-1, 0, 1], format="csr"),
        B=identity(points, format="csr"),
        C=identity(points, format="csr"),
        F=-payoff[:, None],
        inputs=[("constant", 1.0)],
        x0=payoff,
        t_final=1.0,
        answer=answer,
    )


def rope_pendulum():
    """A unit mass on an inelastic rope: it swings up, falls, snaps the rope taut and swings on."""
    return dict(
        hamiltonian=lambda q, p: (p[0] ** 2 + p[1] ** 2) / 2 + q[1],
        constraints=lambda q: [1 - q[0] ** 2 - q[1] ** 2],
        dof=2,
        x0=np.array([0.0, -1, 2, 0]),
        t_final=50.0,
    )


def rope_chain(masses):
    """Unit masses that hang from each other on unit ropes, and swing with all of them taut."""

    def constraints(q):
        x, z = q[0::2], q[1::2]
        links = [(x[0], z[0]), *zip(x[1:] - x[:-1], z[1:] - z[:-1], strict=True)]
        return [1 - across**2 - down**2 for across, down in links]

    q = np.outer(np.arange(1, masses + 1), [np.sin(0.1), -np.cos(0.1)]).ravel()
    return dict(
        hamiltonian=lambda q, p: p @ p / 2 + np.sum(q[1::2]),
        constraints=constraints,
        dof=2 * masses,
        x0=np.concatenate([q, np.zeros(2 * masses)]),
        t_final=50.0,
    )


def dense_lcp(size=500, seed=0):
    """A positive definite, unsymmetric LCP: w = q + M z, 0 <= w _|_ z >= 0."""
    rng = np.random.default_rng(seed)
    factor, skew = rng.standard_normal((2, size, size))
    M = factor @ factor.T / size + 0.1 * np.eye(size) + 0.1 * (skew - skew.T) / np.sqrt(size)
    return dict(M=M, q=rng.standard_normal(size))


def small_lcp():
    """The same with 50 pairs, where the cost of a call counts."""
    return dense_lcp(50)


def lcp_residual(data, z):
    """The largest |min(z, q + M z)|."""
    return np.abs(np.minimum(z, data["q"] + data["M"] @ z)).max()
