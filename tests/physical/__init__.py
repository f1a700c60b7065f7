"""A campaign of well-posed physical models, judged by laws that the solver does not use.

``python -m tests.physical`` runs it. To look into the failure ``--family table --seed 3``::

    from tests.physical import draw, examine

    outcome = examine("table", draw("table", 3))
    print(outcome.kind, outcome.message)
    run = outcome.runs[-1]  # system, t_span, x0, inputs, solution
"""

from . import (  # noqa: F401 (they register families)
    circuits,
    curved,
    driven,
    loops,
    machines,
    plants,
    power,
    rigid,
    soft,
)
from .harness import FAMILIES, draw, examine, load_regressions, schedule

__all__ = ["FAMILIES", "draw", "examine", "load_regressions", "schedule"]
