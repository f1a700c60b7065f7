"""lcsys on a workload, with nothing kept from one run to the next."""

import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

import lcsys

from . import netlists
from .timing import best_time


class Run(NamedTuple):
    """What one measurement found."""

    seconds: float
    x_final: np.ndarray
    stats: dict[str, int]
    peak_bytes: int | None = None


def _hamiltonian_arguments(data):
    return {name: data[name] for name in ("hamiltonian", "constraints", "dof")}


def solver(data, **options):
    """Return a function that builds the system and its inputs, simulates, and reads `x_final`."""
    inputs = data.get("inputs", [])
    if "hamiltonian" in data:
        kind, arguments = lcsys.HamiltonianSystem, _hamiltonian_arguments(data)
    elif "restitution" in data:
        n = len(data["x0"]) // 2
        kind = lcsys.MechanicalSystem
        arguments = dict(M=np.eye(n), K=-data["A"][n:, :n], G=data["C"][:, :n])
        arguments["restitution"] = data["restitution"]
        if inputs:
            arguments["force"], inputs = data["E"][n:, 0] * inputs[0][1], []
    else:
        kind = lcsys.LinearSystem
        arguments = {name: data[name] for name in "ABCDEF" if name in data}
        if data.get("law") == "relay":
            arguments.update(lower=-1.0, upper=1.0)
    t_span, x0 = (0.0, float(data["t_final"])), data["x0"]

    def solve():
        signals = [getattr(lcsys.signals, name)(*values) for name, *values in inputs] or None
        solution = lcsys.simulate(kind(**arguments), t_span, x0, inputs=signals, **options)
        return [solution.x_final, solution]

    return solve


def timed(data, budget=2.0, **options):
    """Return the best of the runs that fit in `budget` seconds."""
    seconds, (x_final, solution) = best_time(solver(data, progress=False, **options), budget)
    return Run(seconds, x_final, solution.stats)


def timed_steps(dt, data):
    """Return the best run by time stepping with theta = 1/2, which keeps only the last point."""
    run = timed(data, method=lcsys.TimeStepping(dt, theta=0.5), t_eval=[data["t_final"]])
    return run._replace(x_final=run.x_final[[data["answer"]]]) if "answer" in data else run


def timed_netlist(name, data, budget=2.0):
    """Return the best run from the text of a netlist to the probes that make up the state."""
    text, probes = getattr(netlists, name)(data, netlists.LCSYS)

    def solve():
        circuit = lcsys.Circuit.from_string(text)
        solution = circuit.simulate(data["t_final"], t_eval=[data["t_final"]], progress=False)
        return [np.concatenate([solution[probe] for probe in probes]), solution]

    seconds, (x_final, solution) = best_time(solve, budget)
    return Run(seconds, x_final, solution.stats)


def timed_prebuilt(data, budget=2.0):
    """Return the best run of a Hamiltonian system that is built beforehand."""
    system = lcsys.HamiltonianSystem(**_hamiltonian_arguments(data))

    def solve():
        solution = lcsys.simulate(system, (0.0, data["t_final"]), data["x0"], progress=False)
        return [solution.x_final, solution]

    seconds, (x_final, solution) = best_time(solve, budget)
    return Run(seconds, x_final, solution.stats)


def timed_building(data, budget=2.0):
    """Return the best time to build a Hamiltonian system, with the outcome of an untimed run."""
    arguments = _hamiltonian_arguments(data)
    seconds, _ = best_time(lambda: lcsys.HamiltonianSystem(**arguments), budget)
    return timed_prebuilt(data, 0.0)._replace(seconds=seconds)


def timed_lcp(data, budget=2.0):
    """Return the best call of `solve_lcp`, with z in place of a final state."""
    seconds, z = best_time(lambda: lcsys.solve_lcp(data["M"], data["q"]).z, budget)
    return Run(seconds, z, {})


def in_new_process(data, method=None, **settings):
    """Return one run in a process of its own, with that process's peak memory.

    Without a `method` it is event-driven, with the given settings.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_once, data, method or lcsys.EventDriven(**settings)).result()


def _once(data, method):
    solve = solver(data, method=method, progress=False)
    start = time.perf_counter()
    x_final, solution = solve()
    seconds = time.perf_counter() - start
    # Unlike getrusage, Linux's own record does not count the peak of the parent.
    peak = re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())
    return Run(seconds, x_final, solution.stats, 1024 * int(peak[1]))
