"""The C core. Every array must be C-contiguous and of exactly the type given; none is changed."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Bytes: TypeAlias = NDArray[np.int8]
_Ints: TypeAlias = NDArray[np.int32]
_Longs: TypeAlias = NDArray[np.int64]

# A dense 2-D array; CSR parts (indptr, indices, data) without duplicates; or None for zeros.
_Matrix: TypeAlias = _Floats | tuple[_Ints, _Ints, _Floats] | None

# (n, k, m, A, B, C, D, E, F, lower, upper). The bounds have shape (k,), or (pieces, k) where they
# change at the inputs' breakpoints.
_Model: TypeAlias = tuple[
    int, int, int, _Matrix, _Matrix, _Matrix, _Matrix, _Matrix, _Matrix, _Floats, _Floats
]

# (S, H, breakpoints, starts): v = H w and dw/dt = S w in true time, whichever way the run goes.
# The breakpoints lie strictly inside the span, strictly in the order of the run. Row i of `starts`
# is w at the beginning of piece i, so it has one row more. None stands for v = 0.
_Drive: TypeAlias = tuple[_Floats, _Floats, _Floats, _Floats] | None

# (restitution, static) of a mechanical system, whose first pairs are contacts and the rest
# friction: a coefficient for each contact, and the most force that each other pair holds while
# stuck. An impact with restitution is a jump whose contacts have side 0 where there is an impulse.
_Surfaces: TypeAlias = tuple[_Floats, _Floats] | None

# (switch, u0, sides0): whether modes are chosen by the switch rule and not by the RCP, and the u
# and the sides to start from. None stands for the RCP without a start.
_Rule: TypeAlias = tuple[bool, _Floats | None, _Bytes | None] | None

_Record: TypeAlias = tuple[
    _Floats,  # time (events,)
    _Floats,  # time_low (events,): the event is at time + time_low, to twice the precision
    _Bytes,  # kind (events,): 0 start, 1 switch, 2 input, 3 zeno
    _Ints,  # piece (events,): the piece of the inputs in which the motion goes on
    _Bytes,  # sides (events, k): -1, 0, 1; where others keep y at 0, 2 (u = 0) or +-3 (static u)
    _Floats,  # state (events, n + len(S)): x, then w, just after the event
    _Longs,  # jump_event (jumps,): the event of each jump, ascending
    _Bytes,  # jump_sides (jumps, k): the mode through which it jumped
    _Longs,  # jump_start (jumps,): its first entry; its entries end where the next jump's begin
    _Ints,  # entry_order (entries,): j for the j-th derivative of delta, or -1
    _Ints,  # entry_index (entries,): the pair, or for order -1 a component of x
    _Floats,  # entry_value (entries,): the impulse, or for order -1 the value before this jump
]

# (steps, modes built, diagnostics). The last holds the count of each of the `recoveries` that the
# run has used and, under "pair", the pair whose law a failed run could not keep.
_Counts: TypeAlias = tuple[int, int, dict[str, int]]

recoveries: tuple[str, ...]

class _PackedRecord: ...  # a capsule

def unpack_record(record: _PackedRecord | _Record, /) -> _Record:
    """Return the arrays of a record, which may be unpacked already."""

kernels: str  # "avx2" or "portable"; LCSYS_KERNELS=portable in the environment forces the latter
tolerances: dict[str, float]  # those of csrc/linalg/rounding.h that Python shares

def simulate_linear_batch(
    model: _Model,
    drive: _Drive,
    x0s: _Floats,
    t_start: float,
    t_end: float,
    max_events: int,
    max_step: float,
    progress: Callable[[float, int], object] | None,
    surfaces: _Surfaces = None,
    rule: _Rule = None,
    /,
) -> tuple[
    list[tuple[str, float, _Floats, float, _Counts, _PackedRecord, None] | None],
    BaseException | None,
]:
    """Return what `simulate_linear` gives for each row of `x0s`, and the exception if any.

    That ends the list at the run which it interrupted. A run that has recorded nothing is None.
    """

def plain_copy(value: object, rows: int, columns: int = ..., /) -> _Floats | None:
    """Return a C-contiguous copy of shape (rows, columns), or (rows,), if `value` is plain.

    It is plain if it has that shape, is finite, and is a float64 array, a Python number or a list
    or table of them. Anything else gives None, whether or not it could be converted.
    """

def plain_bounds(lower: object, upper: object, k: int, /) -> tuple[_Floats, _Floats] | None:
    """Return k copies of each bound, if both are Python numbers that leave u a finite value."""

def first_nonfinite(array: _Floats, /) -> int:
    """Return the flat index of the first NaN or infinity, or -1."""

def simulate_linear(
    model: _Model,
    drive: _Drive,
    x0: _Floats,
    t_start: float,
    t_end: float,
    max_events: int,
    max_step: float,
    progress: Callable[[float, int], object] | None,
    surfaces: _Surfaces = None,
    rule: _Rule = None,
    /,
) -> tuple[str, float, _Floats, float, _Counts, _PackedRecord, BaseException | None]:
    """Return (status, t_final, x_final, t_fork, counts, record, exception).

    The status is "completed", "deadlock", "jump_cycle", "zeno", "max_events", "diverged", "stalled"
    (a guard keeps crossing without effect), "no_mode_found", "unsolved_impact", "failed_check",
    "out_of_memory" or "interrupted".
    The last comes with the exception that a signal handler or `progress` raised.
    `t_fork` is the first time at which a second continuation was found, or NaN.
    `progress(t, events)` is called about 20 times a second, and never in the first 50 ms.

    The record begins with the start, even where the run fails there. It holds at most `max_events`
    events after the start. An event at which the run fails is recorded if it has made jumps, with
    the sides of the last mode that was used.
    """

def sample_linear(
    model: _Model,
    drive: _Drive,
    backward: bool,
    record: _Record,
    events: _Longs,
    offsets: _Floats,
    surfaces: _Surfaces = None,
    /,
) -> tuple[_Floats, _Floats, _Floats]:
    """Return x, u and y, one row for each sample, `offsets[i]` >= 0 after event `events[i]`.

    Samples sorted by event and then by offset cost one pass over the flow. Only S and H of the
    drive are read. u and y are NaN where the event's mode is singular, as after a failed run.
    """

# An array of shape (n, n), the number of its first rows that are a basis (not an orthonormal one),
# and whether that number is in doubt.
_Subspace: TypeAlias = tuple[_Floats, int, bool]

def find_subspace(model: _Model, jumps: bool, /) -> _Subspace:
    """Find T if `jumps`, and else V, with every y at zero. The bounds must be 0 and infinity."""

def inspect_mode(
    model: _Model, active: _Bytes, /
) -> tuple[_Subspace, _Subspace, tuple[_Floats, _Floats, _Floats] | None]:
    """Describe the mode whose pairs are marked 1 in `active`, with v and the other u at zero.

    Return V and T, and for an autonomous mode (projector, dynamics, feedback), of shapes (n, n),
    (n, n) and (k, n).
    """

# A tape is (code, constants), of shapes (nodes, 5) and (nodes,). Each row of the code is
# (operation, a, b, da, db): an index into `operations`, the operands, which are earlier nodes, and
# for a function the nodes that hold its derivatives by a and by b, which may be anywhere on the
# tape. Unused fields are -1. The "input" nodes come first. "constant" has the node's constant as
# its value, and "power" as its exponent. "add", "subtract", "multiply", "divide", "negative" and
# "square" need no derivatives; of the functions only "arctan2" has a second operand.
_Tape: TypeAlias = tuple[_Ints, _Floats]

operations: tuple[str, ...]

# (n, k, tape, rates, chain, chain_start, lower, upper, restitution, unique), where the inputs of
# the tape are t, x and u, and rates (n,) holds the nodes of x'. Entries chain_start[i] up to
# chain_start[i + 1] of `chain` are the nodes of y[i], dy[i]/dt, ...: only the last depends on u.
# With `restitution` (k,) the system is mechanical: every chain has three nodes, and an impulse
# moves x along dx'/du. `unique` says that no second continuation need be looked for.
_NonlinearModel: TypeAlias = tuple[
    int, int, _Tape, _Ints, _Ints, _Ints, _Floats, _Floats, _Floats | None, bool
]

def evaluate_tape(tape: _Tape, points: _Floats, nodes: _Ints, /) -> tuple[_Floats, _Floats]:
    """Return the values of `nodes` at each row of `points`, and their sizes, as (points, nodes).

    A value within about 1e-13 of its size is zero to the solver. Outside a domain it is NaN.
    """

def simulate_nonlinear(
    model: _NonlinearModel,
    x0: _Floats,
    t_start: float,
    t_end: float,
    max_events: int,
    max_step: float,
    rtol: float,
    progress: Callable[[float, int], object] | None,
    rule: _Rule = None,
    /,
) -> tuple[str, float, _Floats, float, _Counts, _PackedRecord, BaseException | None]:
    """As `simulate_linear`, with each step's error below `rtol` (1e-16 at best) in each component.

    Two more statuses: "needs_jump" where a constraint is broken, or about to be, and only an
    impulse for which there is no rule could mend that; and "undefined" where the functions leave
    their domain or stop being analytic. A recorded state is x, then u, then n + 1 numbers that let
    `sample_nonlinear` repeat the run's steps.
    """

def sample_nonlinear(
    model: _NonlinearModel,
    backward: bool,
    max_step: float,
    rtol: float,
    record: _Record,
    events: _Longs,
    offsets: _Floats,
    /,
) -> tuple[_Floats, _Floats, _Floats]:
    """As `sample_linear`, given the settings of the run."""

def expand_nonlinear(
    model: _NonlinearModel, t: float, x0: _Floats, order: int, backward: bool = False, /
) -> tuple[str, _Bytes, _Floats]:
    """Select the mode at x0 without a jump, and return (status, sides, coefficients).

    Row j of the coefficients, for j up to `order` <= 40, holds the j-th Taylor coefficients of x, u
    and y side by side, with ties set to zero. They are meaningful if the status is "completed".
    """

def screen_minors(M: _Floats, /) -> tuple[bool | None, int]:
    """Tell whether all principal minors of M, of order at most 30, are positive.

    None comes with the indices, as bits, of the first minor that rounding cannot tell from zero.
    """

# factor(chosen, rows, columns, shift) takes the principal submatrix `chosen` of
# diag(rows) M diag(columns), adds diag(shift) unless that is empty, and returns the function that
# solves with it, or None if it is singular.
_Factor: TypeAlias = Callable[
    [_Ints, _Floats, _Floats, _Floats], Callable[[_Floats], _Floats] | None
]

# A dense M; or a band (rows, below) with M[i, j] at rows[i, below + j - i]; or CSR parts without
# duplicates, and the function that factors them.
_Square: TypeAlias = _Floats | tuple[_Floats, int] | tuple[_Ints, _Ints, _Floats, _Factor]

# (M, q, lower, upper)
_LCP: TypeAlias = tuple[_Square, _Floats, _Floats, _Floats]

def solve_lcp(
    problem: _LCP,
    method: str,
    z0: _Floats | None,
    balance: bool,
    lenient: bool,
    budget: int,
    /,
) -> tuple[bool, _Floats, float, bool]:
    """Return (found, the last z and w as two rows, their residual, whether M z swamps some q).

    The method is "auto", "lemke", "pivot", which judges at most `budget` choices of sides, or
    "check", which only clips z0 to the bounds. Without `balance` the columns keep their units.
    `lenient` admits a z so much larger than the data that it may be due to rounding.
    """

def enumerate_lcp(problem: _LCP, every: bool, /) -> tuple[int, _Floats, NDArray[np.bool_], bool]:
    """Return (count, the z end to end, whether each is isolated, whether all was decided).

    A solution may be repeated. Without `every` it stops at the first, and marks none as isolated.
    """

# (t_start, t_end, dt, steps, last length, wanted, records). Point j is at t_start + j * dt, where
# dt has the sign of the run, and point `steps` at t_end. `wanted` lists the points to keep,
# strictly ascending, and `records` asks for the events.
_Plan: TypeAlias = tuple[float, float, float, int, float, _Longs, bool]

# (status, (steps taken, events, modes), rows, (x, u, y), record, exception). The first `rows` rows
# of x, u and y hold the wanted points that were reached, and then the last point. The status
# "not_found" means that a step's problem was not solved; the others are as for events.
_Steps: TypeAlias = tuple[
    str,
    tuple[int, int, int],
    int,
    tuple[_Floats, _Floats, _Floats],
    _Record | None,
    BaseException | None,
]

# A dense 2-D array, or the rows, columns and values of some entries.
_Operator: TypeAlias = _Floats | tuple[_Ints, _Ints, _Floats]

# (size, M, offsets, outputs, gaps, slots, swapped), as csrc/stepping/stage.h describes them.
_Stage: TypeAlias = tuple[
    int, _Square, _Operator, _Operator, _Operator, _Ints | None, _Bytes | None
]

def step_linear(
    model: _Model,
    drive: _Drive,
    surfaces: _Surfaces,
    whole: _Stage,
    last: _Stage | None,
    start: tuple[_Floats, _Floats | None, _Floats],
    plan: _Plan,
    progress: Callable[[float, int], object] | None,
    /,
) -> _Steps:
    """Take the steps of `whole`, and that of `last` at the end if it is given.

    `start` is x, u and y, where u is None unless the stages read it. Of the model only the sizes
    and the bounds count. With `surfaces` this is the scheme of Moreau and Jean.
    """

def step_nonlinear(
    model: _NonlinearModel,
    x0: _Floats,
    u0: _Floats | None,
    ordering: _Ints | None,
    theta: float,
    gamma: float,
    plan: _Plan,
    progress: Callable[[float, int], object] | None,
    /,
) -> tuple[_Steps, float]:
    """Run the theta method, or that of Moreau and Jean if the model has restitution.

    `u0` is u at the start; without it the first step has gamma = 1. `ordering`, if given, lists x
    and u together so that their Jacobian is banded. The second result is the time of the first
    step whose solution lay beyond a fold, or NaN.
    """

def step_discrete(
    model: _Model,
    drive: _Drive,
    x0: _Floats,
    square: _Floats | tuple[_Floats, int] | tuple[_Ints, _Ints, _Floats, _Factor],
    ordering: _Ints,
    plan: _Plan,
    progress: Callable[[float, int], object] | None,
    /,
) -> _Steps:
    """Iterate x+ = Ax + Bu + Ev. `square` is D as in `_LCP`, with its pairs in `ordering`."""

def sensitivity_nonlinear(
    model: _NonlinearModel,
    backward: bool,
    max_step: float,
    rtol: float,
    events: tuple[_Floats, _Floats, _Bytes, _Bytes, _Floats],  # time, time_low, kind, sides, state
    impacts: tuple[_Longs, _Bytes, _Floats, _Floats],  # event, sides, x before, impulses
    t_final: float,
    /,
) -> tuple[_Floats, _Floats, float, str | None]:
    """Return (d x_final / d x0, d times / d x0, the time of the first doubt, its cause or None)."""

def sensitivity_linear(
    model: _Model,
    drive: _Drive,
    surfaces: _Surfaces,
    backward: bool,
    record: _Record,
    lengths: _Floats,
    x0: _Floats,
    directions: _Floats,
    /,
) -> tuple[_Floats, _Floats, _Floats, float, str | None]:
    """Differentiate a run, whose segments have `lengths`, along each column of `directions`.

    Return the derivatives of the last x, the last u and the events' times, and the time and the
    cause of the first doubt, if there is a cause.
    """
