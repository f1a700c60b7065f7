"""Linear cases written as nonlinear, Hamiltonian and projected ones, with the same answers."""

import numpy as np

from tests.support import answers, cases
from tests.support.variants import arrays

TOLERANCE = 1e-8


def formula(signal):
    """Write an input of a case as a function that can be traced."""
    match signal:
        case ["constant", value]:
            return lambda t: value
        case ["sine", amplitude, frequency]:
            return lambda t: amplitude * np.sin(2 * np.pi * frequency * t)
        case ["piecewise_linear", [start, end], [first, last]]:
            return lambda t: first + (last - first) / (end - start) * (t - start)
    raise ValueError(f"no formula for {signal}")


def _driving(matrix, inputs):
    """Return the function t -> matrix @ v(t)."""
    formulas = [formula(signal) for signal in inputs]
    if not formulas:
        return lambda t: 0.0
    return lambda t: matrix @ np.array([v(t) for v in formulas])


def as_nonlinear(case):
    system = arrays(case)
    A, B, C, D = (system[name] for name in "ABCD")
    Ev, Fv = (_driving(system[name], case["inputs"]) for name in "EF")
    arguments = dict(
        f=lambda t, x, u: A @ x + B @ u + Ev(t),
        h=lambda t, x, u: C @ x + D @ u + Fv(t),
        n=len(A),
        k=len(D),
        lower=system["lower"],
        upper=system["upper"],
    )
    return case | {"type": "NonlinearSystem", "arguments": arguments, "inputs": []}


def as_projected(case):
    """Rewrite a case with B = C', D = 0 and the one input v = 1."""
    A, C, E, F = (arrays(case)[name] for name in "ACEF")
    arguments = dict(F=lambda x: -(A @ x) - E[:, 0], h=lambda x: C @ x + F[:, 0], n=len(A))
    return case | {"type": "ProjectedSystem", "arguments": arguments, "inputs": []}


def as_hamiltonian(case):
    """Rewrite the case of a `MechanicalSystem` with fixed stops, in the state (q, M q')."""
    system = {name: np.array(value, dtype=float) for name, value in case["system"].items()}
    M, K, G = (system[name] for name in "MKG")
    dof, mobility = len(M), np.linalg.inv(M)
    weight, gap = system.get("force", np.zeros(dof)), system.get("gap", 0.0)
    drag = system.get("damping", np.zeros_like(M)) @ mobility
    Ev = _driving(system.get("E"), case["inputs"])
    arguments = dict(
        hamiltonian=lambda q, p: p @ mobility @ p / 2 + q @ K @ q / 2 - weight @ q,
        constraints=lambda q: G @ q + gap,
        dof=dof,
        force=lambda t, q, p: Ev(t) - drag @ p,
        restitution=system.get("restitution", 0.0),
    )
    change = np.block([[np.eye(dof), np.zeros_like(M)], [np.zeros_like(M), M]])
    return case | {
        "type": "HamiltonianSystem",
        "arguments": arguments,
        "inputs": [],
        "x0": change @ case["x0"],
        "x": np.array(case["x"]) @ change.T,
        "scale": np.abs(change) @ case["scale"],
    }


def with_feasible_start(case):
    """Shift each y that does not depend on u to a sign that its bounds allow at the start.

    The inputs must be a sine and the constant 1.
    """
    system = arrays(case)
    y = system["C"] @ case["x0"] + system["F"][:, 1]
    no_lower, no_upper = np.isinf(system["lower"]), np.isinf(system["upper"])
    broken = ~system["D"].any(axis=1) & ((no_upper & (y < 0)) | (no_lower & (y > 0)))
    system["F"][:, 1] -= broken * np.where(no_lower & no_upper, y, 2 * y)
    return case | {"system": system}


def _answer(case, solution, end):
    t = answers.sample_times((case["t_span"][0], end)) if end != case["t_span"][0] else []
    x = solution(t).T
    scale = answers.state_scale([*x, case["x0"]])
    return {"t": t, "x": x, "scale": scale, "tol": TOLERANCE}


def with_linear_answer(case, *, jumps=False, switches=False):
    """Add the linear solver's answer. Without `jumps`, it is a deadlock at the first jump."""
    solution, caught = cases.run(case)
    cases.check_ending(case, solution, caught)
    stop = None if jumps else next((event.t for event in solution.events if event.jumps), None)
    answer = _answer(case, solution, case["t_span"][1] if stop is None else stop)
    if stop is not None:
        return case | answer | {"status": "deadlock", "deadlock": stop}
    if limits := [event.t for event in solution.events if event.kind == "zeno"]:
        answer["zeno"] = limits[0]
    elif switches:
        answer["switches"] = [event.t for event in solution.events if event.kind == "switch"]
    return case | answer
