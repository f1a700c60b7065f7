"""The kinds of trial, how often each is drawn, and the verdict on one."""

import contextlib
import traceback
import warnings
from functools import partial
from pathlib import Path

import lcsys
from tests.harden import allocations, runs, solvers
from tests.harden.models import MODELS
from tests.support.draws import Draw

MANY_STEPS = 1000
RARE = 2  # the weight of trials that can take seconds
PACKAGE = Path(lcsys.__file__).parent
OWN_WARNINGS = [getattr(lcsys, name) for name in lcsys.__all__ if name.endswith("Warning")]

PLAIN = "linear unforced mechanical"
LIFTED = "loop cone descriptor"
TRACED = "nonlinear projected hamiltonian"
LARGE = "network circuit lattice"

# (check, models, weight). A weight is the number of seeds in each round: cheap trials get more.
PLAN = [
    (runs.events, PLAIN, 120),
    (runs.events, f"{LIFTED} {TRACED}", 50),
    (runs.events, LARGE, 12),
    (runs.stepped, PLAIN, 100),
    (runs.stepped, f"{LIFTED} {TRACED}", 40),
    (runs.stepped, LARGE, 12),
    (runs.shown, f"{PLAIN} {LIFTED} {TRACED} {LARGE}", 8),
    (runs.iterated, "discrete", 160),
    (runs.regularized, f"{PLAIN} {LIFTED} nonlinear projected", 2),
    (runs.regularized, "hamiltonian network circuit", 1),
    (runs.switch, "linear unforced", 50),
    (runs.sensitivity, PLAIN, 240),
    (runs.sensitivity, f"{LIFTED} {TRACED}", 40),
    (runs.sensitivity, LARGE, 20),
    (runs.many, "linear mechanical", 10),
    (runs.pickled, f"{PLAIN} {LIFTED} {TRACED} circuit", 6),
    (solvers.analysis, f"{PLAIN} {LIFTED}", 8),
    (solvers.mode, "unforced mechanical", 120),
    (solvers.rcp, "unforced", 2),
    (solvers.dcp, f"linear {TRACED}", 20),
    (solvers.equilibrium, "linear mechanical projected", 1),
    (solvers.orbit, "loop mechanical", 4),
    (solvers.bvp, "unforced", 2),
    (solvers.planted_lcp, None, 400),
    (solvers.wild_lcp, None, 240),
    (solvers.sparse_lcp, None, 8),
    (solvers.enumerated_lcp, None, 120),
    (solvers.p_matrix, None, 80),
]


def on_model(check, name, draw):
    return check(MODELS[name](draw), draw)


def starved(draw):
    """Run a trial of any kind, then repeat one of its calls of the core without enough memory."""
    kind = draw.choice([kind for kind in CHECKS if kind != "starved" and WEIGHTS[kind] > RARE])
    with allocations.recording() as calls, contextlib.suppress(AssertionError):
        CHECKS[kind](draw)
    calls = [call for call in calls if call[0] not in (*allocations.HELPERS, "evaluate_tape")]
    if calls:
        allocations.starve(*draw.choice(calls), lambda n: draw.rng.permutation(n)[:8].tolist())
    return bool(calls)


CHECKS, WEIGHTS = {"starved": starved}, {"starved": 50}
for check, names, weight in PLAN:
    trials = {
        f"{name}-{check.__name__}": partial(on_model, check, name) for name in (names or "").split()
    }
    CHECKS |= trials or {check.__name__: check}
    WEIGHTS |= dict.fromkeys(trials or [check.__name__], weight)


def is_deliberate(error):
    """Tell whether lcsys itself raised this, to turn down a model or to give up on it."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return PACKAGE in Path(place.filename).parents and place.line.startswith("raise ")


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


def verdict(kind, seed):
    with warnings.catch_warnings(action="error"):
        for category in OWN_WARNINGS:
            warnings.simplefilter("ignore", category)
        try:
            return "completed" if CHECKS[kind](Draw(kind, seed)) else "stopped", None
        except KeyboardInterrupt as interruption:
            return overdue(interruption)
        except Exception as error:
            if is_deliberate(error) and isinstance(error, ValueError | TypeError | RuntimeError):
                return "stopped" if isinstance(error, RuntimeError) else "refused", None
            return "failed", describe(error)


def attempt(kind, seed):
    """Return "completed", "stopped", "refused", "slow" or "failed", and for the last two why."""
    live = allocations.live_blocks()
    result = verdict(kind, seed)
    blocks = allocations.live_blocks(beyond=live)
    return ("failed", f"leak: {blocks} blocks of the core") if blocks else result
