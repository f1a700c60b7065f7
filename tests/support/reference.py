"""A high-precision simulator of linear complementarity systems that shares nothing with lcsys.

It follows section 3 of Heemels, Schumacher and Weiland (1997): solve the rational complementarity
problem, jump until a smooth continuation exists, and flow until a guard turns negative. The data
of a case are taken as exact, so ranks and zero Markov parameters must hold without rounding.
"""

import bisect
import itertools
from dataclasses import dataclass, field

import numpy as np
from flint import arb, arb_mat, ctx
from scipy.linalg import block_diag

from tests.support.reference_flow import PRECISION
from tests.support.reference_modes import FREE, Mode, Modes, blurred, vanishes
from tests.support.variants import retimed

MAX_EVENTS = 400
MAX_JUMPS = 30  # at one instant
MAX_PAIRS_TO_ENUMERATE = 3  # with more, the system is taken to be well-posed
ZENO_EVENTS, ZENO_WINDOW = 12, 1e-13  # so many events in this share of the span accumulate


@dataclass
class Segment:
    """An event and the smooth motion after it. Times are those of a forward run."""

    t: arb
    z: arb_mat
    mode: Mode
    signs: list  # of the guards: 1, or 0 for one that stays zero
    impulses: list  # for each jump, an array whose row j multiplies delta^(j)


@dataclass
class Trajectory:
    n: int
    direction: float
    segments: list = field(default_factory=list)
    status: str = "completed"
    t_final: float = np.nan
    forks: bool = False

    def sample(self, times):
        """Return x and u, with one row for each time, as limits from the right."""
        x, u = [], []
        with ctx.workprec(PRECISION):
            starts = [segment.t for segment in self.segments]
            for t in self.direction * np.asarray(times):
                segment = self.segments[bisect.bisect_right(starts, arb(t)) - 1]
                z = segment.mode.flow.advance(segment.z, (arb(t) - segment.t).mid())
                x.append(_floats(blurred(z))[: self.n])
                u.append(_floats(segment.mode.feedback * blurred(z)))
        return np.array(x), np.array(u)

    @property
    def switches(self):
        """The segments after the first that begin with a jump or a change of sides."""
        pairs = itertools.pairwise(self.segments)
        return [new for old, new in pairs if new.impulses or new.mode is not old.mode]

    @property
    def switch_times(self):
        return [self.direction * float(segment.t) for segment in self.switches]

    @property
    def modes(self):
        return [
            [i for i, side in enumerate(segment.mode.sides) if side == FREE]
            for segment in [self.segments[0], *self.switches]
        ]

    @property
    def degenerate(self):
        """Whether some guard stays zero, so that the modes and perhaps u are not unique."""
        return not all(all(segment.signs) for segment in self.segments)


def _floats(column):
    return np.array([0.0 if 0 in entry else float(entry) for entry in column.entries()])


def _generator(signal):
    """Return S of w' = Sw, where the signal is w[0]."""
    match signal:
        case ["constant", _]:
            return np.zeros((1, 1))
        case ["sine", _, frequency]:
            return 2 * np.pi * frequency * np.array([[0, 1], [-1, 0]])
        case ["piecewise_linear", _, _]:
            return np.eye(2, k=1)
    raise ValueError(f"unknown signal {signal}")


def _signal_state(signal, t):
    """Return w just after the time t."""
    match signal:
        case ["constant", value]:
            return [arb(value)]
        case ["sine", amplitude, frequency]:
            return [amplitude * part for part in (arb(2 * np.pi * frequency) * t).sin_cos()]
        case ["piecewise_linear", times, values]:
            i = bisect.bisect_right(times, t)
            if i in (0, len(times)):
                return [arb(values[max(i - 1, 0)]), arb(0)]
            slope = (arb(values[i]) - values[i - 1]) / (arb(times[i]) - times[i - 1])
            return [values[i - 1] + slope * (arb(t) - times[i - 1]), slope]


def _modes_with_inputs(system, inputs):
    """Append the inputs' states, and the constant that multiplies the bounds, to x."""
    generators = [_generator(signal) for signal in inputs]
    A = block_diag(system["A"], *generators, 0.0)
    n, k = system["B"].shape
    B = np.vstack([system["B"], np.zeros((len(A) - n, k))])
    C = np.hstack([system["C"], np.zeros((k, len(A) - n))])
    columns = n + np.cumsum([0, *map(len, generators)])[:-1]
    A[:n, columns], C[:, columns] = system["E"], system["F"]
    return Modes(A, B, C, system["D"], system["lower"], system["upper"])


def _same_motion(first, second, z):
    a, b = first.projector * z, second.projector * z
    for _ in range(2 * z.nrows()):
        if not vanishes(a - b):
            return False
        a, b = first.dynamics * a, second.dynamics * b
    return True


def _select(modes, z, guess, trajectory):
    """Solve the RCP, preferring a smooth solution; return (mode, signs, smooth) or None."""
    z = blurred(z)
    count = None if len(guess) <= MAX_PAIRS_TO_ENUMERATE else 1
    found = [
        (mode, signs, vanishes(mode.projector * z - z))
        for mode, signs in itertools.islice(modes.solutions(z, guess), count)
    ]
    trajectory.forks |= any(not _same_motion(found[0][0], other[0], z) for other in found[1:])
    return max(found, key=lambda solution: solution[2], default=None)


def _resolve(modes, t, z, guess, trajectory):
    """Jump until the motion can go on; return its segment, or set the status and return None."""
    impulses = []
    for _ in range(MAX_JUMPS):
        if (solution := _select(modes, z, guess, trajectory)) is None:
            trajectory.status = "deadlock"
            return None
        mode, signs, smooth = solution
        projected = (mode.projector * z).mid()
        if smooth:
            return Segment(t, projected, mode, signs, impulses)
        impulses.append(np.array([_floats(part * blurred(z)) for part in mode.impulses]))
        z = projected * 0 if vanishes(mode.projector * blurred(z)) else projected
        guess = mode.sides
    trajectory.status = "jump_cycle"
    return None


def _run_piece(modes, t, end, z, span, trajectory):
    """Go on to the next breakpoint; return the time and the state that were reached."""
    segments = trajectory.segments
    while t < end:
        guess = segments[-1].mode.sides if segments else tuple(c[0] for c in modes.choices)
        if (segment := _resolve(modes, t, z, guess, trajectory)) is None:
            break
        segments.append(segment)
        if len(segments) > ZENO_EVENTS and t - segments[-ZENO_EVENTS].t < ZENO_WINDOW * span:
            trajectory.status = "zeno"
            break
        if len(segments) > MAX_EVENTS:
            trajectory.status = "max_events"
            break
        rows = list(itertools.compress(segment.mode.guards.mid().tolist(), segment.signs))
        duration = (end - t).mid()
        elapsed, z = segment.mode.flow.until_exit(segment.z, arb_mat(rows), duration)
        t = end if elapsed == duration else (t + elapsed).mid()
    return t, z


def simulate(case):
    """Simulate a linear case whose inputs are constants, sines and piecewise linear."""
    direction = float(np.sign(case["t_span"][1] - case["t_span"][0]))
    case = retimed(case, direction)
    system, inputs, (start, end) = case["system"], case["inputs"], case["t_span"].tolist()
    corners = {t for kind, first, *_ in inputs if kind == "piecewise_linear" for t in first}
    times = [start, *sorted(t for t in corners if start < t < end), end]
    bounds = np.concatenate([system["lower"], system["upper"]])
    constant = int(bounds[np.isfinite(bounds)].any())
    trajectory = Trajectory(len(case["x0"]), direction)
    with ctx.workprec(PRECISION):
        modes = _modes_with_inputs(system, inputs)
        x = [float(value) for value in case["x0"]]
        for begin, finish in itertools.pairwise(times):
            w = [entry for signal in inputs for entry in _signal_state(signal, begin)]
            z = arb_mat([[entry] for entry in [*x, *w, constant]]).mid()
            t, z = _run_piece(modes, arb(begin), arb(finish), z, end - start, trajectory)
            x, trajectory.t_final = z.entries()[: trajectory.n], direction * float(t)
            if trajectory.status != "completed":
                break
    return trajectory
