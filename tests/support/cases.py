"""Cases, which hold a system, a start and the right answer, and the check of lcsys against them.

==============================  ================================================================
field                           meaning
==============================  ================================================================
``type``, ``system``            the class in lcsys and its arguments
``model`` or ``arguments``      in place of ``system``: a function in `models`, or what it returns
``inputs``                      for each input, a function of `lcsys.signals` and its arguments
``x0``, ``t_span``, ``status``  the start, the interval, and how the run must end
``t``, ``x``, ``u``             sample times, with one row of values for each
``scale``, ``tol``              state i may be off by ``tol * scale[i]``
``switches``, ``modes``         every switch time; the mode at the start and after each switch
``impulses``, ``jumps``         at the start: row j multiplies delta^(j); the number of jumps
``zeno``, ``deadlock``          the accumulation time; the time at which no solution is left
``nonunique``                   a warning is due
==============================  ================================================================

``u`` and the fields from ``switches`` on are optional, and given only where they are unique.
"""

import json
import warnings
from pathlib import Path

import numpy as np

import lcsys
from tests.support import models

FOLDER = Path(__file__).parents[1] / "cases"
MAX_EVENTS = 20_000  # more than any case needs, so that endless chatter fails soon


def load(path):
    return json.loads(Path(path).read_text())


def build_system(case):
    if "model" in case:
        arguments = getattr(models, case["model"])()
    elif "arguments" in case:
        arguments = case["arguments"]
    else:
        arguments = {name: np.array(item, dtype=float)[()] for name, item in case["system"].items()}
    return getattr(lcsys, case["type"])(**arguments)


def run(case):
    """Simulate a case; return the solution and the warnings that it gave."""
    inputs = [getattr(lcsys.signals, kind)(*arguments) for kind, *arguments in case["inputs"]]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = lcsys.simulate(
            build_system(case),
            case["t_span"],
            case["x0"],
            t_eval=case["t"] if len(case.get("t", ())) else None,
            inputs=inputs or None,
            method=lcsys.EventDriven(max_events=MAX_EVENTS),
            throw=False,
            progress=False,
        )
    return solution, caught


def require(condition, message):
    if not condition:
        raise AssertionError(message)


def require_close(what, got, expected, tolerance):
    got, expected = np.asarray(got, dtype=float), np.asarray(expected, dtype=float)
    require(got.shape == expected.shape, f"{what}: shape {got.shape}, expected {expected.shape}")
    excess = np.max(np.abs(got - expected) / tolerance, initial=0)
    require(excess <= 1, f"{what}: the error is {excess:.2g} times the tolerance")


def check_ending(case, solution, caught):
    status = case.get("status", "completed")
    require(solution.status == status, f"status {solution.status}: {solution.message}")
    if status == "completed":
        expected = [lcsys.NonUniqueWarning] if case.get("nonunique") else []
        messages = [str(warning.message) for warning in caught]
        require([warning.category for warning in caught] == expected, f"warnings: {messages}")


def check_samples(case, solution):
    if not len(case["t"]):
        return
    tolerance = case["tol"] * np.array(case["scale"])
    require_close("x", solution.x.T, case["x"], tolerance)
    require_close("dense output", solution(case["t"][0]), case["x"][0], tolerance)
    if "u" in case:
        size = np.abs(case["u"]).max(axis=0)
        tolerance = 1000 * case["tol"] * np.where(size > 0, size, np.inf)
        require_close("u", solution.u.T, case["u"], tolerance)


def check_events(case, solution):
    resolution = case["tol"] * abs(case["t_span"][1] - case["t_span"][0])
    start, *later = solution.events
    switches = [event for event in later if event.kind == "switch"]
    if "switches" in case:
        times = [event.t for event in switches]
        require_close("switch times", times, case["switches"], 10 * resolution)
    if "modes" in case:
        modes = [list(event.mode) for event in [start, *switches]]
        require(modes == case["modes"], f"modes {modes}, expected {case['modes']}")
    if "impulses" in case:
        tolerance = case["tol"] * np.abs(case["impulses"]).max()
        require_close("impulses", start.impulses, case["impulses"], tolerance)
    if "jumps" in case:
        count = len(start.jumps)
        require(count == case["jumps"], f"{count} jumps at the start, expected {case['jumps']}")
    if "deadlock" in case:
        require_close("deadlock time", solution.t_final, case["deadlock"], resolution)
    accumulations = [event.t for event in later if event.kind == "zeno"]
    expected = [case["zeno"]] if "zeno" in case else []
    require_close("accumulation times", accumulations, expected, 10 * resolution)


def check(case):
    """Raise AssertionError unless lcsys gives the answer that the case holds."""
    solution, caught = run(case)
    check_ending(case, solution, caught)
    check_samples(case, solution)
    check_events(case, solution)
