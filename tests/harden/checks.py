"""What is asked of a random model. ``CHECKS[kind](draw)`` tells whether it got a full answer."""

import traceback
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import lcsys
from tests.harden.models import MODELS, units
from tests.support import lcps
from tests.support.cases import require
from tests.support.draws import Draw
from tests.test_circuit_laws import random_network

MAX_EVENTS = 2000
MAX_RESIDUAL = 1e-7
MANY_STEPS = 10_000
PARTS = "dynamics", "bounds", "complementarity"
PACKAGE = Path(lcsys.__file__).parent
OWN_WARNINGS = [getattr(lcsys, name) for name in lcsys.__all__ if name.endswith("Warning")]


def audit(solution, parts=PARTS):
    """Read all that a run offers, also if it has stopped early; check it if it is complete."""
    require(solution.x.shape[1] == len(solution.t), "x and t differ in length")
    require(str(solution.events) and repr(solution), "nothing is printed")
    if solution.success:
        require(np.isfinite(solution.x).all(), "completed, but x is not finite")
        residuals = solution.residuals()
        worst = max(getattr(residuals, part) for part in parts)
        require(worst <= MAX_RESIDUAL, f"completed with {residuals}")
    return solution.success


def simulate(model, **options):
    system, t_span, x0, inputs = model
    return lcsys.simulate(system, t_span, x0, inputs=inputs, throw=False, progress=False, **options)


def events(build, draw):
    return audit(simulate(build(draw), method=lcsys.EventDriven(max_events=MAX_EVENTS)))


def switch(build, draw):
    """This rule allows impulses of either sign, so only the dynamics must hold."""
    method = lcsys.EventDriven(rule="switch", max_events=MAX_EVENTS)
    return audit(simulate(build(draw), method=method), ["dynamics"])


def stepped(build, draw):
    model = build(draw)
    dt = abs(model.t_span[1] - model.t_span[0]) / draw.choice([3, 50, 200.5])
    weights = draw.choice([{}, {"theta": 0.5}, {"theta": 0.5, "gamma": 0.5}])
    return audit(simulate(model, method=lcsys.TimeStepping(dt, **weights)))


def sensitivity(build, draw):
    solution = simulate(build(draw), method=lcsys.EventDriven(max_events=MAX_EVENTS))
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", lcsys.SensitivityWarning)
        slopes = solution.sensitivity()
    if solution.success and not doubts:
        require(np.isfinite(slopes).all(), "the sensitivity is not finite, without a warning")
    return solution.success


def analysis(build, draw):
    model = build(draw)
    report = lcsys.analyze(model.system)
    require(str(report), "nothing is printed")
    if report.well_posed and model.t_span[0] < model.t_span[1]:
        status = simulate(model, method=lcsys.EventDriven(max_events=MAX_EVENTS)).status
        require(status not in ("deadlock", "jump_cycle"), f"well-posed, but ends in {status}")
    return report.well_posed is not None


def discrete(draw):
    return audit(simulate(MODELS["discrete"](draw)))


def circuit(draw):
    text, *_ = random_network(
        draw.integer(0, 10**6), draw.choice(["RCD", "RLCD", "LCDDS", "RLCDS"])
    )
    return audit(lcsys.Circuit.from_string(text).simulate(throw=False, progress=False))


def planted_lcp(draw):
    kind, n, decades = draw.choice(lcps.KINDS), draw.integer(1, 30), draw.choice([0, 3, 8])
    problem = lcps.planted(draw.rng, kind, n, boxed=draw.chance(0.5), decades=decades)
    require(check_lcp(*problem), "a planted solution is not found")
    return True


def wild_lcp(draw):
    n = draw.integer(0, 10)
    rows, columns = units(draw, n, n)
    upper = draw.rng.choice([1, np.inf, np.inf], n) / columns
    return check_lcp(rows[:, None] * draw.matrix(n, n) * columns, rows * draw.matrix(n), 0, upper)


def check_lcp(M, q, lower, upper):
    result = lcsys.solve_lcp(M, q, lower=lower, upper=upper, throw=False)
    if result.status == "solved":
        violation = lcps.violation(M, q, result.z, lower, upper)
        require(violation <= MAX_RESIDUAL, f"solved with a violation of {violation:.2g}")
    return result.status == "solved"


def _on(check, names):
    return {f"{name}-{check.__name__}": partial(check, MODELS[name]) for name in names}


CONTINUOUS = [name for name in MODELS if name != "discrete"]
CHECKS = {
    **_on(events, CONTINUOUS),
    **_on(stepped, CONTINUOUS),
    **_on(sensitivity, CONTINUOUS),
    **_on(switch, ["linear", "unforced", "nonlinear"]),
    **_on(analysis, ["linear", "unforced", "mechanical", "loop", "cone", "descriptor"]),
    **{check.__name__: check for check in (discrete, circuit, planted_lcp, wild_lcp)},
}


def is_refusal(error):
    """Tell whether lcsys itself raised this, to turn down a model."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    deliberate = PACKAGE in Path(place.filename).parents and place.line.startswith("raise ")
    return deliberate and isinstance(error, ValueError | TypeError)


def describe(error):
    if isinstance(error, AssertionError):
        return str(error)
    places = traceback.extract_tb(error.__traceback__)
    place = [places[-1], *(p for p in places if PACKAGE in Path(p.filename).parents)][-1]
    return f"{error!r} at {'/'.join(Path(place.filename).parts[-2:])}:{place.lineno}"


def overdue(interruption):
    """Tell a hang from a run that takes many steps, as a stiff nonlinear one does."""
    solution = getattr(interruption, "solution", None)
    if solution is None or solution.stats["steps"] < MANY_STEPS:
        return "failed", f"hang: {describe(interruption)}"
    return "slow", f"at t = {solution.t_final:.15g} after {solution.stats['steps']} steps"


def attempt(kind, seed):
    """Return "completed", "stopped", "refused", "slow" or "failed", and for the last two why."""
    with warnings.catch_warnings(action="error"):
        for category in OWN_WARNINGS:
            warnings.simplefilter("ignore", category)
        try:
            return "completed" if CHECKS[kind](Draw(kind, seed)) else "stopped", None
        except KeyboardInterrupt as interruption:
            return overdue(interruption)
        except Exception as error:
            return ("refused", None) if is_refusal(error) else ("failed", describe(error))
