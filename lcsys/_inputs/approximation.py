"""Cut a function of time into polynomial pieces, marching forward and stopping at its edges."""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from .._rounding import SAME_TIME
from .._types import Floats
from .joining import join, settle_knot
from .sampling import DEGREE, FIRST_SCAN, MARGIN, Sampler, Segment
from .terms import Fit

DEFAULT_RTOL = 1e-12

_MAX_CALLS = 10_000_000
_RESOLUTION = 64 * SAME_TIME  # the nodes of a shorter piece would be too few rounding errors apart
_SECOND_SCAN = 2**16
_MAX_SLIVERS = 8  # unresolved pieces in a row


def approximate(
    name: str,
    function: Callable[[float], object],
    t_start: float,
    t_end: float,
    *,
    rtol: float = DEFAULT_RTOL,
    known: Floats | tuple[()] = (),
) -> Fit:
    """Approximate `function`, the argument called `name`, with knots at the `known` times too."""
    low, high = sorted((t_start, t_end))
    edges = np.unique(np.clip(np.append(known, [low, high]), low, high))
    if low == high:
        edges = np.array([low, high])
    sampler = Sampler(name, function, edges, rtol)
    segments = _cover(sampler, edges)
    pieces = join(segments)
    if 0 < np.diff(pieces.knots).min() < 4 * sampler.span / FIRST_SCAN:
        # Where there is one narrow feature, there may be others that the first scan stepped over.
        sampler.scan(_SECOND_SCAN)
        times, values = sampler.scanned
        error = np.abs(pieces.evaluate(times, left=False) - values).max()
        if error > MARGIN * max(segment.allowed for segment in segments):
            pieces = join(_cover(sampler, edges))
    return Fit(getattr(function, "__name__", name), *pieces)


def _cover(sampler: Sampler, edges: Floats) -> list[Segment]:
    segments: list[Segment] = []
    for start, end in itertools.pairwise(edges.tolist()):
        _march(sampler, segments, start, end)
    return segments


def _march(sampler: Sampler, segments: list[Segment], start: float, end: float) -> None:
    """Append the segments that cover [start, end]."""
    t, guess, slivers = start, end - start, 0
    while True:
        shortest = _RESOLUTION * max(abs(t), sampler.span)
        segment = _longest_fit(sampler, t, end, guess, shortest)
        slivers = slivers + 1 if segment is None else 0
        if segment is None:
            segment = _sliver(sampler, t, min(t + shortest, end))
        if slivers or t == start:
            segments.append(segment)
        else:
            segments[-1:] = _evened(sampler, segments[-1], segment) or settle_knot(
                sampler, segments[-1], segment
            )
        segment = segments[-1]
        if segment.end == end:
            return
        sampler.forget_before(segment.start)
        t, guess = segment.end, segment.end - segment.start
        # Slow progress is given up early, but leniently: a function may calm down later.
        progress = (t - segments[0].start) / sampler.span
        budget = _MAX_CALLS * min(max(4 * progress, 0.04), 1)
        if slivers > _MAX_SLIVERS or sampler.calls > budget:
            raise ValueError(
                f"`{sampler.name}` cannot be approximated beyond t = {t:.9g}: it is noisy there, "
                f"or would take over {_MAX_CALLS:,} samples. Build it from `lcsys.signals`, "
                "shorten `t_span`, or pass `signals.from_function(function, t_span, rtol=...)` "
                "with a tolerance above its noise."
            )


def _sliver(sampler: Sampler, start: float, end: float) -> Segment:
    """Return a constant for an interval too short to resolve, as at the foot of a square root."""
    series = np.zeros(DEGREE + 1)
    series[0] = sampler.value((start + end) / 2)
    return Segment(start, end, series, 0.0, 0.0)


def _evened(sampler: Sampler, left: Segment, right: Segment) -> list[Segment] | None:
    """Return one or two segments to replace a long one and a crumb, unless an edge parts them."""
    if 16 * (right.end - right.start) > left.end - left.start:
        return None
    if (whole := sampler.fit(left.start, right.end)) is not None:
        return [whole]
    middle = (left.start + right.end) / 2
    second = sampler.fit(middle, right.end)
    first = second and sampler.fit(left.start, middle)
    return [first, second] if first and second else None


def _longest_fit(
    sampler: Sampler, start: float, end: float, guess: float, shortest: float
) -> Segment | None:
    """Return a segment from `start` that ends at an edge or is at least half as long as can be."""
    if end - start < shortest:
        return None
    good, bad, length = None, None, max(guess, shortest)
    while good is None or bad is None:  # the length only doubles, or only halves
        if length < shortest:
            return None
        # No crumb is left before the end.
        stop = end if bad is None and start + 1.25 * length >= end else start + length
        if (segment := sampler.fit(start, stop)) is None:
            bad, length = stop, (stop - start) / 2
        elif stop == end:
            return segment
        else:
            good, length = segment, 2 * length
    if sampler.fit((start + 3 * good.end) / 4, bad) is not None:
        return good  # the function is smooth up to `bad`, and only the degree set the limit
    return _extend_to_edge(sampler, good, bad)


def _extend_to_edge(sampler: Sampler, good: Segment, bad: float) -> Segment:
    """Lengthen `good` to where the function leaves it, which is before `bad`."""
    for _ in range(8):  # until the polynomial can be trusted as far as `bad`
        middle = (good.end + bad) / 2
        if (segment := sampler.fit(good.start, middle)) is None:
            bad = middle
        else:
            good = segment

    low, high = good.end - SAME_TIME * abs(good.end), bad
    series, half = good.series.tolist(), (good.end - good.start) / 2
    for _ in range(64):
        middle = (low + high) / 2
        if not low < middle < high:
            break
        expected = chebyshev.chebval((middle - good.start) / half - 1, series)
        if abs(sampler.value(middle) - expected) <= max(good.allowed / 2, 2 * good.error):
            low = middle
        else:
            high = middle
    # `t > 1` and `t >= 1` both jump at 1, not at its neighbour among the floats.
    edge = 0.0 if low <= 0 <= high else min(high, low, key=lambda t: len(repr(t)))
    return sampler.fit(good.start, edge) or good
