"""Siconos 4.4: time stepping with theta = 1/2.

The setting is the step, which must divide t_final. The result is the final state. Debian builds
Siconos with assertions; without them it runs `string` two to three times faster.

Siconos assembles the LCP's matrix anew at every step unless told that it is up to date. These
drivers tell it so, which leaves the results unchanged and is up to twenty times faster.

For an LCP the result is z, and the setting is the residual to reach. The time is that of the
fastest solver that reaches it, each at the loosest tolerance that does.
"""

from functools import partial

import numpy as np
import siconos.kernel as sk
import siconos.numerics as sn

from benchmarks.timing import best_time
from benchmarks.workloads import lcp_residual


def mechanical_model(data):
    """Build unit masses, linear springs, a constant force and one contact for each row of C."""
    n = len(data["x0"]) // 2
    body = sk.LagrangianLinearTIDS(data["x0"][:n], data["x0"][n:], np.eye(n))
    if data["A"][n:, :n].any():
        body.setKPtr(-data["A"][n:, :n])
    if "inputs" in data:
        body.setFExtPtr(data["E"][n:, 0] * data["inputs"][0][1])
    model = sk.NonSmoothDynamicalSystem(0.0, data["t_final"])
    model.insertDynamicalSystem(body)
    for row in data["C"][:, :n]:
        law = sk.NewtonImpactNSL(data.get("restitution", 0.0))
        model.link(sk.Interaction(law, sk.LagrangianLinearTIR(np.array([row]))), body)
    return model, body


def moreau_jean(data, step):
    """Moreau-Jean time stepping."""
    model, body = mechanical_model(data)
    problem = sk.LCP()
    simulation = sk.TimeStepping(
        model, sk.TimeDiscretisation(0.0, float(step)), sk.MoreauJeanOSI(0.5), problem
    )
    if len(data["C"]) == 1:
        simulation.run()
    else:  # with many contacts, keeping the matrix saves far more than a Python loop costs
        while simulation.hasNextEvent():
            simulation.computeOneStep()
            problem.setHasBeenUpdated(True)  # Siconos clears this when the contacts change
            simulation.nextStep()
    return np.concatenate([body.q(), body.velocity()])


def autonomous(data, step):
    """Return A, B, C and x0, with two more states for a sine that enters y alone.

    That spares Siconos a call into Python at each step. The states turn at the rate for which the
    trapezoidal rule gives the exact sine.
    """
    A, B, C, x0 = (data[name] for name in ("A", "B", "C", "x0"))
    if "inputs" not in data:
        return A, B, C, x0
    [(_, amplitude, frequency)] = data["inputs"]
    A, rate = np.pad(A, (0, 2)), 2 / step * np.tan(np.pi * frequency * step)
    A[-2:, -2:] = [[0, rate], [-rate, 0]]
    C = np.hstack([C, data["F"], np.zeros_like(data["F"])])
    return A, np.pad(B, ((0, 2), (0, 0))), C, np.append(x0, [0, amplitude])


def euler_moreau(data, step):
    """Euler-Moreau time stepping."""
    A, B, C, x0 = autonomous(data, float(step))
    system, relation = sk.FirstOrderLinearTIDS(x0, A), sk.FirstOrderLinearTIR(C, B)
    relation.setDPtr(data["D"])
    law = sk.ComplementarityConditionNSL(len(data["C"]))
    problem, integrator, step = sk.LCP(), sk.EulerMoreauOSI(0.5), float(step)
    model = sk.NonSmoothDynamicalSystem(0.0, data["t_final"])
    model.insertDynamicalSystem(system)
    model.link(sk.Interaction(law, relation), system)
    simulation = sk.TimeStepping(model, sk.TimeDiscretisation(0.0, step), integrator, problem)
    simulation.setComputeResiduY(False)
    simulation.setComputeResiduR(False)
    simulation.computeOneStep()
    simulation.nextStep()
    model.topology().setHasChanged(False)
    problem.setHasBeenUpdated(True)
    simulation.run()
    return np.array(system.x())[: len(data["x0"])]


def solve_lcp(data, solver, tolerance):
    """Run the solver SICONOS_LCP_`solver`."""
    options = sn.SolverOptions(getattr(sn, f"SICONOS_LCP_{solver}"))
    options.dparam[sn.SICONOS_DPARAM_TOL] = tolerance
    options.iparam[sn.SICONOS_IPARAM_MAX_ITER] = 10000
    z, w = np.zeros((2, len(data["q"])))
    sn.linearComplementarity_driver(sn.LCP(data["M"], data["q"]), z, w, options)
    return z


def fastest_lcp(data, residual):
    """Return z and the seconds of the best of the solvers that come near the lead."""
    runs = []
    for solver in ("LEMKE", "PIVOT", "PGS", "PSOR", "NEWTON_MIN_FBLSA"):
        for tolerance in float(residual) / 2.0 ** np.arange(8):
            solve = partial(solve_lcp, data, solver, float(tolerance))
            if lcp_residual(data, solve()) <= float(residual):
                runs.append(best_time(solve))
                break
    seconds, z = min(runs, key=lambda run: run[0])
    return z, seconds


SOLVERS = {
    "string": moreau_jean,
    "ball": moreau_jean,
    "bridge": euler_moreau,
    "multiplier": euler_moreau,
    "dense_lcp": fastest_lcp,
    "small_lcp": fastest_lcp,
}
