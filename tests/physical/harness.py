"""The registry of families, and the checks that every run of every family must pass."""

import itertools
import json
import math
import signal
import warnings
import zlib
from collections import Counter
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import lcsys

EPS = np.finfo(float).eps
REGRESSIONS = Path(__file__).with_name("regressions.json")
TIME_CAP = 120.0  # seconds of processor time for one model
MAX_EVENTS = 500_000  # far above the need of any family; it bounds the memory of a runaway
SAMPLES = 98
FAMILIES = {}

_runs = []  # those of the model under examination


@dataclass(frozen=True)
class Family:
    draw: Callable
    check: Callable
    weight: float
    residuals: float


@dataclass
class Run:
    system: object
    t_span: tuple
    x0: object
    inputs: object
    scale: object
    solution: object = None


@dataclass
class Outcome:
    """The result of one model. `kind` is None if it has passed."""

    kind: str | None = None
    message: str = ""
    runs: list = field(default_factory=list)

    @property
    def stats(self):
        solutions = [run.solution for run in self.runs if run.solution is not None]
        return sum((Counter(solution.stats) for solution in solutions), Counter())


class Failure(AssertionError):
    """A failure of another kind than a broken physical law, which is a plain AssertionError."""

    def __init__(self, kind, message):
        super().__init__(message)
        self.kind = kind


def family(draw, weight=1.0, residuals=1.0):
    """Register `check(**parameters)` under its name, with `draw(rng)` for its parameters.

    `weight`, at most 1, is how often the family is drawn, and `residuals` the share of its models
    whose residuals are computed. Both are lowered only for cost.
    """

    def register(check):
        FAMILIES[check.__name__] = Family(draw, check, weight, residuals)
        return check

    return register


def draw(name, seed):
    """Return the parameters of one model, as they would be read back from JSON."""
    parameters = FAMILIES[name].draw(np.random.default_rng([zlib.crc32(name.encode()), seed]))
    return json.loads(json.dumps(parameters, default=lambda value: value.tolist()))


def schedule(names=None, first_seed=0):
    """Yield (family, seed) without end: all families by their weights, or the named ones evenly."""
    for turn in itertools.count():
        for name in names or FAMILIES:
            weight = 1 if names else FAMILIES[name].weight
            if math.ceil((turn + 1) * weight) > math.ceil(turn * weight):
                yield name, first_seed + math.ceil(turn * weight)


def load_regressions():
    return json.loads(REGRESSIONS.read_text())


def store_regression(name, parameters):
    stored, entry = load_regressions(), dict(family=name, parameters=parameters)
    if entry not in stored:
        REGRESSIONS.write_text("[\n" + ",\n".join(map(json.dumps, [*stored, entry])) + "\n]\n")


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def close(what, actual, expected, tolerance):
    error = np.max(np.abs(np.subtract(actual, expected)), initial=0)
    assert error <= tolerance, f"{what} is off by {error:.2e} (tolerance {tolerance:.1e})"


def at_most(what, values, tolerance):
    excess = np.max(values, initial=-np.inf)
    assert excess <= tolerance, f"{what} by {excess:.2e} (tolerance {tolerance:.1e})"


def spread(count, most):
    """Return at most `most` indices below `count`: the first few, and others evenly spaced."""
    if count <= most:
        return list(range(count))
    first = most // 3
    return [*range(first), *np.linspace(first, count - 1, most - first).astype(int).tolist()]


def _simulate(record, t_eval):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = record.solution = lcsys.simulate(
            record.system,
            record.t_span,
            record.x0,
            inputs=record.inputs,
            t_eval=t_eval,
            method=lcsys.EventDriven(max_events=MAX_EVENTS),
            throw=False,
            progress=False,
        )
    if solution.status != "completed":
        raise Failure(solution.status, solution.message)
    if caught:
        raise Failure("warning", f"{caught[0].category.__name__}: {caught[0].message}")
    return solution


def run(system, t_span, x0, inputs=None, *, scale):
    """Return a solution that has completed without a warning, sampled at even times.

    `scale` is the typical size of each state, by which a jump at a restart is measured.
    """
    _runs.append(Run(system, t_span, x0, inputs, scale))
    return _simulate(_runs[-1], np.linspace(*t_span, SAMPLES))


def _check_restart(record):
    start, end = record.t_span
    x = record.solution.x_final
    restart = Run(record.system, (end, end + 1e-3 * (end - start)), x, record.inputs, record.scale)
    try:
        jump = np.abs((_simulate(restart, [end]).events[0].x_after - x) / record.scale).max()
        at_most("the state jumps", jump, 1e-6)
    except (AssertionError, ValueError) as error:
        _runs.append(restart)
        raise Failure("restart", f"from x_final: {error}") from error


def _check_residuals(record):
    residuals = record.solution.residuals()
    if not residuals.worst <= 1e-8:
        raise Failure("residuals", f"{type(record.system).__name__}: {residuals}")


@contextmanager
def _time_cap(seconds):
    def cut_off(*_):
        raise Failure("timeout", f"cut off after {seconds:g} s")

    previous = signal.signal(signal.SIGPROF, cut_off)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def examine(name, parameters, *, cap=TIME_CAP, all_residuals=False):
    """Check one model: by its family's laws, then by restarts, then by residuals."""
    outcome = Outcome()
    # The sample for the residuals depends on the parameters alone, so that a failure repeats.
    lot = zlib.crc32(json.dumps(parameters, sort_keys=True).encode()) / 2**32
    _runs.clear()
    try:
        with _time_cap(cap), warnings.catch_warnings():
            warnings.simplefilter("error")
            FAMILIES[name].check(**parameters)
            for record in _runs:
                _check_restart(record)
            if all_residuals or lot < FAMILIES[name].residuals:
                for record in _runs:
                    _check_residuals(record)
    except AssertionError as error:
        outcome.kind, outcome.message = getattr(error, "kind", "physics"), str(error)
    except Exception as error:
        outcome.kind = "warning" if isinstance(error, Warning) else "exception"
        outcome.message = repr(error)
    outcome.runs = _runs.copy()
    return outcome
