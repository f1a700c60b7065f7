"""Answers from the reference simulator, cut down to what double precision can be held to."""

import json

import numpy as np

from tests.support import reference
from tests.support.variants import arrays

TOLERANCE = 1e-9
NUDGE = 2.0**-50  # relative change of the data, a few roundings
MARGIN = 300  # by which the effect of a nudge must stay below the tolerance
MIN_GAP = 1e-6  # share of the span between switches that must be told apart
MAX_RATE = 1e6  # per span; beyond it, rounding x spoils u and can hide a switch


def sample_times(t_span):
    """Return 13 times that avoid the round numbers at which dyadic data have their events."""
    start, end = t_span
    return start + (end - start) * np.minimum((np.arange(13) + 0.618034) / 12, 0.99731)


def state_scale(x):
    return np.full(np.shape(x)[1], np.abs(x).max() or 1.0)


def _nudged(case):
    """Change the data at the level of rounding, in ways that keep a system well-posed."""
    rng = np.random.default_rng(0)

    def nudge(values):
        return values * (1 + NUDGE * rng.uniform(-1, 1, np.shape(values)))

    system = arrays(case)
    system |= {name: nudge(system[name]) for name in "AE"}
    return case | {"system": system, "x0": nudge(np.array(case["x0"], dtype=float))}


def _agree(first, second, tolerance):
    same_shape = np.shape(first) == np.shape(second)
    return same_shape and np.all(np.abs(np.subtract(first, second)) <= tolerance / MARGIN)


def _is_stiff(trajectory, span):
    return any(
        2.0**-segment.mode.flow.base > 16 * MAX_RATE / span for segment in trajectory.segments
    )


def with_answer(case, trajectory=None):
    """Add the reference's answer to a well-posed case.

    Return None if its events accumulate, or if rounding the data changes the answer too much.
    """
    exact = trajectory or reference.simulate(case)
    if exact.status in ("zeno", "max_events"):
        return None
    if exact.status != "completed" or exact.forks:
        raise ValueError(f"{case['name']} is not well-posed: {exact.status} at {exact.t_final}")
    if (nudged := reference.simulate(_nudged(case))).status != "completed":
        return None
    t, span = sample_times(case["t_span"]), np.ptp(case["t_span"])
    (x, u), (nudged_x, nudged_u) = exact.sample(t), nudged.sample(t)
    scale = state_scale(np.vstack([x, case["x0"]]))
    if not _agree(x, nudged_x, TOLERANCE * scale):
        return None

    answer = {"status": "completed", "t": t, "x": x, "scale": scale, "tol": TOLERANCE}
    if exact.degenerate or _is_stiff(exact, span):
        return case | answer
    if _agree(u, nudged_u, TOLERANCE * np.abs(u).max(axis=0)):
        answer["u"] = u
    times = exact.switch_times
    gaps = np.abs(np.diff([case["t_span"][0], *times, case["t_span"][1]]))
    if (
        gaps.min() > MIN_GAP * span
        and exact.modes == nudged.modes
        and _agree(times, nudged.switch_times, TOLERANCE * span)
    ):
        answer |= {"switches": times, "modes": exact.modes}
    return case | answer


def to_json(cases):
    """Write cases one to a line, with the infinite bounds as strings."""
    lines = [json.dumps(case, default=lambda array: array.tolist()) for case in cases]
    text = "[\n" + ",\n".join(lines) + "\n]\n"
    return text.replace("-Infinity", '"-inf"').replace("Infinity", '"inf"')
