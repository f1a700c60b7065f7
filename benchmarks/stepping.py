"""How the time and memory of time stepping grow."""

import lcsys

from . import workloads
from .scaling import Figure
from .with_lcsys import in_new_process, timed

_MB = 1e6


def large_put():
    """Step the put on 10,000 and on 100,000 points, in sparse form."""
    method = lcsys.TimeStepping(0.05)
    large = in_new_process(workloads.american_put(100_000), method)
    detail = f"{large.stats['steps']} steps in {large.seconds:.1f} s"
    yield Figure("100,000 points: peak memory in MB", large.peak_bytes / _MB, 500, detail)
    small = timed(workloads.american_put(10_000), method=method)
    few, many = (run.seconds / run.stats["modes"] for run in (small, large))
    detail = f"{many * 1e3:.2f} ms against {few * 1e3:.2f} ms"
    yield Figure("a pivot on 100,000 points over one on 10,000", many / few, 15, detail)


def many_steps():
    """Take a thousand times as many steps."""
    few, many = (
        in_new_process(workloads.two_carts(), lcsys.TimeStepping(dt)) for dt in (1e-3, 1e-6)
    )
    detail = (
        f"{many.stats['steps']:,} steps, {many.seconds / many.stats['steps'] * 1e9:.0f} ns each"
    )
    yield Figure("more memory in MB", (many.peak_bytes - few.peak_bytes) / _MB, 5, detail)


STUDIES = {"large_put": large_put, "many_steps": many_steps}
