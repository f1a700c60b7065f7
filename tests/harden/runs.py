"""What is asked of a simulation. Each check tells whether it got a full answer."""

import contextlib
import pickle
import warnings

import numpy as np

import lcsys
from tests.support.cases import require

EXACT = lcsys.EventDriven(max_events=2000)
MAX_RESIDUAL = 1e-7
MAX_INTEGRATION_ERROR = 1e-2  # of a regularised run, whose u is steep where rtol is 1e-6
PARTS = "dynamics", "bounds", "complementarity"


@contextlib.contextmanager
def reading(solution):
    """Reading a long run repeats its steps, so an interruption gets the run, as in `simulate`."""
    try:
        yield
    except KeyboardInterrupt as interruption:
        interruption.solution = solution
        raise


def audit(solution, parts=PARTS, limit=MAX_RESIDUAL):
    if solution.success:
        require(np.isfinite(solution.x_final).all(), "completed, but x is not finite")
        with reading(solution):
            residuals = solution.residuals()
        worst = np.max([getattr(residuals, part) for part in parts])
        require(worst <= limit, f"completed with {residuals}")
    return solution.success


def simulate(model, **options):
    system, t_span, x0, inputs = model
    options |= {"throw": False, "progress": False}
    if isinstance(system, lcsys.Circuit):
        return system.simulate(**options)
    return lcsys.simulate(system, t_span, x0, inputs=inputs, **options)


def events(model, draw):
    return audit(simulate(model, method=EXACT))


def iterated(model, draw):
    return audit(read(simulate(model)))


def switch(model, draw):
    """This rule allows impulses of either sign, so only the dynamics must hold."""
    method = lcsys.EventDriven(rule="switch", max_events=EXACT.max_events)
    return audit(simulate(model, method=method), ["dynamics"])


def time_stepping(model, draw):
    dt = model.duration / draw.choice([3, 50, 200.5])
    weights = draw.choice([{}, {"theta": 0.5}, {"theta": 0.5, "gamma": 0.5}])
    return lcsys.TimeStepping(dt, **weights)


def stepped(model, draw):
    return audit(simulate(model, method=time_stepping(model, draw)))


def read(solution):
    """Read what a run offers, also if it has stopped early."""
    with reading(solution):
        require(solution.x.shape[1] == len(solution.t), "x and t differ in length")
        require(str(solution.events) and repr(solution), "nothing is printed")
    require(not solution.success or np.isfinite(solution.x).all(), "completed, but x is not finite")
    return solution


def shown(model, draw):
    """The grid and the table of events cost several times what a run does, so few runs get them."""
    method = draw.choice([EXACT, time_stepping(model, draw)])
    return audit(read(simulate(model, method=method)))


def regularized(model, draw):
    """The law is broken on purpose, and by the whole of a jump, so complementarity is no test."""
    method = lcsys.Regularized(model.duration * draw.choice([1e-2, 1e-3, 1e-4]))
    solution = read(simulate(model, method=method))
    return audit(solution, ["dynamics", "bounds"], MAX_INTEGRATION_ERROR)


def sensitivity(model, draw):
    solution = simulate(model, method=EXACT)
    with reading(solution), warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", lcsys.SensitivityWarning)
        slopes = solution.sensitivity()
    if solution.success and not doubts:
        require(np.isfinite(slopes).all(), "the sensitivity is not finite, without a warning")
    return solution.success


def many(model, draw):
    """A batch shares its modes, which must not change any run."""
    system, t_span, x0, inputs = model
    starts = np.outer(draw.rng.choice([1, 1, 0.5, -1], 48), x0)
    options = {"inputs": inputs, "method": EXACT, "throw": False, "progress": False}
    solutions = lcsys.simulate_many(system, t_span, starts, workers=1, **options)
    for start, solution in zip(starts[1:5], solutions[1:5], strict=True):
        alone = lcsys.simulate(system, t_span, start, **options)
        same = np.array_equal(solution.x_final, alone.x_final, equal_nan=True)
        require(same and solution.status == alone.status, "a run differs within a batch")
    return solutions[0].success


def pickled(model, draw):
    solution = simulate(model, method=draw.choice([EXACT, time_stepping(model, draw)]))
    twin, times = pickle.loads(pickle.dumps(solution)), [model.t_span[0], solution.t_final]
    with reading(solution):
        same = np.array_equal(twin(times), solution(times), equal_nan=True)
    require(same and str(twin.events) == str(solution.events), "a pickle differs")
    return solution.success
