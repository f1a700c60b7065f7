"""An object of each public class, and a solution of each kind."""

import functools
import warnings

import numpy as np
import sympy
from scipy import sparse

import lcsys
from lcsys import elements, models, signals

NETLIST = """chopper
.param load=2
V1 in 0 SIN(1 2 1)
V2 gate 0 PULSE(0 1 0 0.01 0.01 0.3 0.7)
V3 aux 0 PWL(0 0 0.5 1 1 0) r=0
S1 in mid gate 0 key
D1 mid out valve
R1 out aux {load}
R2 mid 0 5
C1 out 0 0.5
.model key SW(RON=0.1 ROFF=1e6 VT=0.5)
.model valve D(VFWD=0.2 RON=0.05)
.tran 0.01 2 uic
.end
"""
DOUBLE_INTEGRATOR = [[0, 1], [0, 0]], [0, 1], [1, 0]
LIMITER = elements.Saturation(-1, 1)
ELEMENTS = [
    LIMITER,
    elements.Relay(-1, 2),
    elements.DeadZone(-0.1, 0.2),
    elements.Backlash(0.4, 0.1),
    elements.OneWayValve(0.3, 0.5),
    elements.PiecewiseLinear([[-1, -2], [0, 0], [1, 0.5]]),
]
SIGNALS = [
    2 + signals.sine(1, 0.5, phase=0.3, damping=0.1, delay=0.2),
    signals.exponential(2, -1) - signals.polynomial([1, 0.5], origin=1),
    signals.step(2, delay=1) + signals.pulse(1, 0.3, rise=0.1, period=0.9),
    signals.piecewise_linear([0, 1, 1, 2], [0, 1, -1, 0]),
    signals.from_function(lambda t: abs(t - 1.2), (0, 3)),
]
METHODS = {
    "exact": lcsys.EventDriven(max_events=1000),
    "stepped": lcsys.TimeStepping(0.05),
    "regularized": lcsys.Regularized(0.05, rtol=1e-9),
}


def runs():
    """Return each kind of system in continuous time, with a start and inputs."""
    wave = [signals.sine(1, 0.5) - 0.5]
    driven = lcsys.LinearSystem([[-1]], 1, 1, E=1, states=["level"], pairs=["floor"])
    chain = sparse.csr_array([[-2.0, 1], [1, -2]]), sparse.eye_array(2), sparse.eye_array(2)
    friction = lcsys.Friction([0, 1], 0.2, 0.3)
    block = lcsys.MechanicalSystem(
        np.eye(2), None, [1, 0], force=[-1, 0], E=[0, 1], restitution=0.5, friction=friction
    )
    plane = lcsys.LinearSystem([[0, 1], [-1, 0]], np.eye(2), np.eye(2))
    implicit = lcsys.LinearSystem.from_descriptor(
        [[1, 0], [0, 0]], [[0, 1], [-1, -1]], [1, 0], [1, 0], E=[0, 1]
    )
    loop = elements.feedback((-np.eye(6), np.eye(6), np.eye(6), None, np.ones(6)), ELEMENTS)
    tank = lcsys.NonlinearSystem(
        lambda t, x, u: u - np.exp(x) + np.sin(t), lambda t, x, u: x, 1, 1, upper=5
    )
    disc = lcsys.ProjectedSystem(lambda x: x - [3, 4], lambda x: 1 - x @ x, 2)
    return {
        "linear": (driven, [0.2], wave),
        "sparse": (lcsys.LinearSystem(*chain, lower=-1, upper=1), [1, -0.5], None),
        "mechanical": (block, [0.1, 0, 0, 0.5], wave),
        "cone": (plane.with_cone([[1, 1], [0, 1]]), [1, 0.5], None),
        "descriptor": (implicit, [0.2, 0], wave),
        "loop": (loop, np.linspace(2, -1, 6), wave),
        "nonlinear": (tank, [0.5], None),
        "projected": (disc, [-0.5, 0], None),
        "hamiltonian": (models.rope_pendulum(restitution=0.5), [0.5, 0, 0, 0], None),
    }


def systems_and_solutions():
    circuit, queue = lcsys.Circuit.from_string(NETLIST), lcsys.DiscreteSystem(1, 1, 1, 1, 1, 1)
    yield "circuit", circuit.with_parameters(load=3)
    yield "discrete", queue
    yield "discrete run", lcsys.simulate(queue, (0, 100), [5], inputs=[-2])
    for way, method in METHODS.items():
        yield f"{way} method", method
        yield f"{way} circuit run", circuit.simulate(method=method)
    for name, (system, x0, inputs) in runs().items():
        yield name, system
        for way, method in METHODS.items():
            run = lcsys.simulate(system, (0, 2), x0, inputs=inputs, method=method)
            yield f"{way} {name} run", run
    carts = models.two_carts()
    yield "backward run", lcsys.simulate(carts, (0, -3), [1, 0, 1, 0], t_eval=[0, -1, -3])


def results():
    carts, rope, disc = models.two_carts(), models.rope_pendulum(), runs()["projected"][0]
    run, s = lcsys.simulate(carts, (0, 5), [0, 1, -1, 0]), sympy.Symbol("s")
    relay = lcsys.LinearSystem([[0, 0], [1, 0]], [1, 0], [0, -1], lower=-1, upper=1)
    rectifier = lcsys.LinearSystem(A=-1, B=1, C=1, D=0.1, E=0, F=-1)
    yield "events", run.events[::-1]
    yield "event", run.events[0]
    yield "jump", run.events[0].jumps[0]
    yield "residuals", run.residuals()
    yield "switch rule", lcsys.EventDriven("switch", u0=[0])
    yield "friction", lcsys.Friction([[1, 0], [-1, 1]], [0.4, 0.2], 0.5)
    yield "mode", carts.mode([0])
    yield "hamiltonian mode", rope.mode([0])
    yield "dcp", lcsys.solve_dcp(rope, [1, 0, 0, 0], 4)
    yield "equilibrium", lcsys.equilibrium(disc, [0, 0])
    yield "lcp", lcsys.solve_lcp([[2, 1], [1, 2]], [-1, 1])
    yield "rcp", lcsys.solve_rcp(carts, [0, -1, -1, 0])[0]
    yield "general rcp", lcsys.solve_general_rcp([-1 / s], [[1 / (s + 1)]])[0]
    yield "report", lcsys.analyze(carts)
    yield "witness", lcsys.analyze(lcsys.LinearSystem(0, -1, 1)).witness
    yield "orbit", lcsys.periodic_orbit(rectifier, 0, inputs=[signals.sine(1, 1)])
    yield "bvp", lcsys.solve_bvp(relay, (0, 3), lambda start, end: [start[0] - 1, end[0] - 0.5])


def applications():
    chain, (A, B, C) = [[-1, 1], [1, -1]], DOUBLE_INTEGRATOR
    yield "advertising", models.vidale_wolfe(0.5, 0.5, 0.1, 5)
    yield "depletion", models.optimal_depletion(chain, [1, 3], 20, discount=0.1)
    yield "leontiev", models.leontiev([[0, 0.5], [0, 0]], [0, 1], 3, inventory=[1, 0])
    yield "lq", models.constrained_lq(A, B, 0, C, [0, -1], 1, offset=1 / 9, x_final=[0, 1])
    yield "retention", models.optimal_retention([[0, 0, 0], [0, -1, 1], [0, 0, 0]], 0, 3)
    yield "stopping", models.optimal_stopping(chain, [1, 3], 2, discount=0.5)
    yield "queues", models.user_resource([[1, 3]], demand=3, capacity=[1, 4], horizon=2)
    coarse = dict(rate=0.05, volatility=0.2, points=21, method=lcsys.TimeStepping(0.1))
    yield "option", models.american_option(100, 100, 1, **coarse)


def errors():
    dead = lcsys.simulate(lcsys.LinearSystem(0, -1, 1, E=-1), (0, 2), [1], inputs=[1], throw=False)
    for name in "Simulation", "Deadlock", "Divergence", "JumpCycle", "MaxEvents", "Zeno":
        yield f"{name}Error", getattr(lcsys, f"{name}Error")("stopped", dead)
    for name in (name for name in lcsys.__all__ if name.endswith("Warning")):
        yield name, getattr(lcsys, name)("beware")
    yield "ConvergenceError", lcsys.ConvergenceError("not yet", dead, 0.5)
    yield "NetlistError", lcsys.NetlistError("no value", file="a.cir", line=3, element="R1")
    yield "LCPError", lcsys.LCPError("none", lcsys.solve_lcp(-1, -1, throw=False))


@functools.cache
def samples():
    with warnings.catch_warnings(action="ignore"):
        found = dict([*systems_and_solutions(), *results(), *applications(), *errors()])
    found |= {type(element).__name__: element for element in ELEMENTS}
    return found | {f"signal {i}": signal for i, signal in enumerate(SIGNALS)}
