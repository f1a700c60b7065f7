"""Make neighbouring polynomials agree in every derivative that the function keeps continuous.

Fits on neighbouring intervals differ at their common end by their errors. The solver would take
that for a jump of the input, and answer it with impulses.
"""

import functools
import itertools

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from .._types import Floats
from .pieces import Pieces
from .sampling import DEGREE, MARGIN, Sampler, Segment

_MATCHED = 4  # the value and three derivatives
_SAFETY = 2  # a gap up to this many times what the tolerance explains is no discontinuity

_ORDERS = np.arange(_MATCHED)
# Row j gives the j-th derivative of a Chebyshev series by the fraction s of its interval, at s = 1.
_AT_END = np.array([chebyshev.chebder(np.eye(DEGREE + 1), j, scl=2).sum(axis=0) for j in _ORDERS])
_AT_START = _AT_END * (-1.0) ** np.add.outer(_ORDERS, np.arange(DEGREE + 1))
_ON_GRID = chebyshev.chebvander(chebyshev.chebpts2(4 * DEGREE), DEGREE).T


@functools.cache
def _powers() -> Floats:
    """Return the matrix whose column k holds the k-th Chebyshev polynomial in powers of s."""
    columns = (
        Chebyshev.basis(k, domain=[0, 1]).convert(kind=Polynomial) for k in range(DEGREE + 1)
    )
    return np.column_stack([np.pad(c.coef, (0, DEGREE - k)) for k, c in enumerate(columns)])


class _Joint:
    """The derivatives of two segments where they meet, in units of the shorter one's length."""

    def __init__(self, left: Segment, right: Segment) -> None:
        lengths = left.end - left.start, right.end - right.start
        self.unit = min(lengths)
        self.left_scale, self.right_scale = ((self.unit / h) ** _ORDERS for h in lengths)
        self.gap = self.right_scale * (_AT_START @ right.series)
        self.gap -= self.left_scale * (_AT_END @ left.series)
        # Markov's inequality: no polynomial of a given size is steeper than the Chebyshev one.
        doubt = left.allowed * self.left_scale + right.allowed * self.right_scale
        with np.errstate(all="ignore"):  # where there is no doubt, any gap is a discontinuity
            self.suspicion = np.nan_to_num(np.abs(self.gap) / (_SAFETY * _AT_END[:, -1] * doubt))
        self.continuous = int(np.flatnonzero(self.suspicion > 1).min(initial=_MATCHED))


def settle_knot(sampler: Sampler, left: Segment, right: Segment) -> tuple[Segment, Segment]:
    """Move the knot between two segments to where the function's kink really is.

    The search finds the knot where the function has left the polynomial by the tolerance, which
    after a jump in the j-th derivative takes a time of order tolerance^(1/j). The two polynomials
    tell better: at the true knot their derivatives of order j - 1 cross.
    """
    joint = _Joint(left, right)
    for order in range(_MATCHED - 1, 0, -1):
        moved, trial = (left, right), joint
        for _ in range(2):  # Newton's method, from a start that is already close
            gap, slope = trial.gap[order - 1 : order + 1]
            if trial.continuous > order or not abs(gap) < abs(slope) / 8:
                break
            knot = float(moved[0].end - trial.unit * gap / slope)
            before, after = sampler.fit(left.start, knot), sampler.fit(knot, right.end)
            if before is None or after is None:
                break
            moved, trial = (before, after), _Joint(before, after)
        if trial is not joint and trial.continuous >= order:
            return moved
    return left, right


def _smallest_changes(segments: list[Segment], joints: list[_Joint]) -> Floats:
    """Return the changes of the series that close the joints with the least sum of squares.

    Each change is counted in units of its segment's error, so a constant stays as it is.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import spsolve

    orders = [0, *(joint.continuous for joint in joints), 0]
    # A short segment can be far more accurate than asked. It must not force a long one to bend.
    errors = [segment.error and max(segment.error, segment.allowed / 8) for segment in segments]
    freedom = np.outer(errors, np.ones(DEGREE + 1))
    for i, segment in enumerate(segments):
        if max(orders[i : i + 2]) <= 1 and not segment.series[2:].any():
            freedom[i, 2:] = 0  # a straight line between two kinks stays straight

    rows, gaps, firsts = [], [], []
    for i, joint in enumerate(joints):
        left = _AT_END * joint.left_scale[:, None] * freedom[i]
        right = _AT_START * joint.right_scale[:, None] * freedom[i + 1]
        for row, gap in zip(np.hstack([left, -right])[: joint.continuous], joint.gap, strict=False):
            if size := np.abs(row).max():
                rows.append(row / size)
                gaps.append(gap / size)
                firsts.append(i * (DEGREE + 1))
    if not rows:
        return np.zeros_like(freedom)
    row_index, offset = np.indices(np.shape(rows))
    position = row_index.ravel(), (np.array(firsts)[:, None] + offset).ravel()
    conditions = csr_array((np.ravel(rows), position), shape=(len(rows), freedom.size))
    multipliers = np.asarray(spsolve(conditions @ conditions.T, np.array(gaps)), dtype=np.float64)
    changes: Floats = conditions.T @ multipliers
    return freedom * changes.reshape(freedom.shape)


def join(segments: list[Segment]) -> Pieces:
    """Return the segments as pieces, changed as little as closing their joints allows."""
    joints = [_Joint(left, right) for left, right in itertools.pairwise(segments)]
    allowed = np.pad([segment.allowed for segment in segments], 1)
    limits = (MARGIN - 2) * np.max([allowed[:-2], allowed[1:-1], allowed[2:]], axis=0)
    while True:  # each pass opens a joint further, and open joints change nothing
        changes = _smallest_changes(segments, joints)
        bent = np.flatnonzero(np.abs(changes @ _ON_GRID).max(axis=1) > limits)
        if not bent.size:
            break
        for i in bent.tolist():  # a faint kink was taken for an error of the fits
            beside = [joint for joint in joints[max(i - 1, 0) : i + 1] if joint.continuous]
            if beside:
                joint = max(beside, key=lambda joint: joint.suspicion[: joint.continuous].max())
                joint.continuous -= 1
    powers = (np.array([segment.series for segment in segments]) + changes) @ _powers().T
    powers = powers[:, : np.flatnonzero(powers.any(axis=0)).max(initial=0) + 1]
    ends = powers.sum(axis=1)
    continuous = np.flatnonzero([joint.continuous for joint in joints])
    ends[continuous] = powers[continuous + 1, 0]

    coefficients = np.pad(powers, ((1, 1), (0, 0)))
    coefficients[0, 0], coefficients[-1, 0] = powers[0, 0], ends[-1]
    knots = np.array([segments[0].start, *(segment.end for segment in segments)])
    return Pieces(knots, coefficients, np.concatenate([powers[0, :1], ends, ends[-1:]]))
