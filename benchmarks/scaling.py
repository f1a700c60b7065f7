"""How the time and memory of lcsys grow. Each study yields figures with their upper limits."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from . import workloads
from .with_lcsys import in_new_process, timed, timed_prebuilt

_MB = 1e6
_PROPORTIONAL = 1.5  # a cost counts as constant within this factor, which allows for timing noise


class Figure(NamedTuple):
    """A measured value, its upper limit, and the numbers behind it."""

    meaning: str
    value: float
    limit: float
    detail: str = ""


def stiffness():
    """Make the multiplier's diodes a thousand times stiffer, and then ideal."""
    usual, stiff, ideal = (timed(workloads.multiplier(r_on=r), 1.0) for r in (0.1, 1e-4, 0.0))
    times = f"{stiff.seconds * 1e3:.1f} ms against {usual.seconds * 1e3:.1f} ms"
    yield Figure("r_on=1e-4: time over that of r_on=0.1", stiff.seconds / usual.seconds, 3, times)
    # The state is smooth in r_on, so it moves far less from 1e-4 to 0 than from 0.1 to 1e-4.
    near, far = (np.abs(run.x_final - stiff.x_final).max() for run in (ideal, usual))
    meaning = "r_on=0: distance to r_on=1e-4, over that of 0.1"
    yield Figure(meaning, near / far, 0.01, f"{ideal.seconds * 1e3:.1f} ms")


def horizon():
    """Run ten times as long, and divide the growth of the time by that of the steps or events."""
    for name in "two_carts", "relay_oscillator", "bridge", "string", "multiplier":
        data = getattr(workloads, name)()
        short, long = timed(data, 0.5), timed({**data, "t_final": 10 * data["t_final"]}, 1.0)
        time = long.seconds / short.seconds
        steps, events = (long.stats[count] / short.stats[count] for count in ("steps", "events"))
        detail = f"time x{time:.1f}, steps x{steps:.1f}, events x{events:.1f}"
        meaning = f"{name}: growth of time over that of work"
        yield Figure(meaning, time / max(steps, events), _PROPORTIONAL, detail)


def steps():
    """Force a thousand times as many steps between the same events."""
    few, many = (in_new_process(workloads.two_carts(), max_step=step) for step in (1e-2, 1e-5))
    detail = f"{many.stats['steps']:,} steps against {few.stats['steps']:,}"
    yield Figure("added peak memory, MB", (many.peak_bytes - few.peak_bytes) / _MB, 1, detail)


def cache():
    """Visit ever more modes. Once the cache is full, only the record of the events may grow."""
    few, many = (in_new_process(workloads.soft_stops(events)) for events in (50_000, 150_000))
    added = (many.peak_bytes - few.peak_bytes) / (many.stats["events"] - few.stats["events"])
    detail = ", ".join(
        f"{run.stats['modes']:,} modes in {run.peak_bytes / _MB:.0f} MB" for run in (few, many)
    )
    # An event stores a state, which is copied as the record grows. A mode is 48 times as large.
    yield Figure("added memory for each event, in states", added / many.x_final.nbytes, 4, detail)


def impacts():
    """Follow a million elastic impacts."""
    counts = 10_000, 1_000_000
    few = timed(workloads.elastic_oscillator(counts[0]), 1.0)
    data = workloads.elastic_oscillator(counts[1])
    many = in_new_process(data)
    costs = few.seconds / counts[0], many.seconds / counts[1]
    detail = f"{costs[1] * 1e6:.2f} us against {costs[0] * 1e6:.2f} us"
    yield Figure("cost of each, over that of 10,000", costs[1] / costs[0], _PROPORTIONAL, detail)
    events = f"{many.stats['events']:,} events"
    yield Figure("peak memory of the process, MB", many.peak_bytes / _MB, 200, events)
    yield Figure("error of the amplitude", abs(math.hypot(*many.x_final) - 1), 1e-9)


def chain():
    """Lengthen a chain of masses on ropes, and find the power by which a step's cost grows."""
    runs = {masses: timed_prebuilt(workloads.rope_chain(masses), 1.0) for masses in (5, 10, 20, 50)}
    costs = {masses: run.seconds / run.stats["steps"] for masses, run in runs.items()}
    detail = ", ".join(f"{masses}: {cost * 1e6:.1f} us" for masses, cost in costs.items())
    meaning = "cost of a step, 5 to 50 masses: exponent"
    yield Figure(meaning, math.log10(costs[50] / costs[5]), 2, detail)


def _sparse_string(masses):
    """Return `workloads.string(masses, 5.0)` without ever forming a dense matrix."""
    eye, zero = sparse.eye_array(masses), sparse.csr_array((masses, masses))
    stiffness = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=eye.shape)
    index = np.arange(1, masses + 1)
    return dict(
        A=sparse.block_array([[zero, eye], [-stiffness, zero]], format="csr"),
        B=sparse.vstack([zero, eye], format="csr"),
        C=sparse.hstack([eye, zero], format="csr"),
        E=np.repeat([[0.0], [-1.0]], masses, axis=0),
        inputs=[("constant", 0.05)],
        x0=np.concatenate([0.6 + 0.5 * np.sin(index**2), 0.5 * np.cos(3 * index)]),
        t_final=5.0,
    )


def masses():
    """Lengthen the string, whose events grow in number as its states do."""
    short, long = (timed(workloads.string(count, 5.0), 1.0) for count in (50, 500))
    detail = ", ".join(
        f"{run.stats['events']} events in {run.seconds * 1e3:.2f} ms" for run in (short, long)
    )
    yield Figure("string of 500: time over that of 50", long.seconds / short.seconds, 150, detail)
    run = in_new_process(_sparse_string(5000))
    detail = f"{run.stats['events']:,} events in {run.seconds:.1f} s"
    yield Figure("sparse string of 5,000: peak memory, MB", run.peak_bytes / _MB, 1000, detail)


def _coupled_relays(count):
    rng = np.random.default_rng(0)
    coupling, turning = rng.standard_normal((2, count, count)) / np.sqrt(count)
    return dict(
        A=2 * (turning - turning.T),
        B=coupling @ coupling.T + np.eye(count),
        C=np.eye(count),
        E=3 * rng.standard_normal((count, 1)),
        inputs=[("sine", 1.0, 0.2)],
        law="relay",
        x0=rng.standard_normal(count),
        t_final=10.0,
    )


def relays():
    """Couple ever more relays densely. Deriving each mode afresh would give the exponent 3."""
    runs = {count: timed(_coupled_relays(count), 1.0) for count in (50, 100, 200)}
    costs = {count: run.seconds / run.stats["modes"] for count, run in runs.items()}
    detail = ", ".join(f"{count}: {cost * 1e6:.0f} us" for count, cost in costs.items())
    meaning = "cost of a mode, 50 to 200 relays: exponent"
    yield Figure(meaning, math.log(costs[200] / costs[50], 4), 2.5, detail)


STUDIES = {
    study.__name__: study
    for study in (stiffness, horizon, steps, cache, impacts, chain, masses, relays)
}
