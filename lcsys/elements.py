"""Close a linear plant with relays, saturations, dead zones, backlash, valves and other curves.

Each element has an input y and an output u. `feedback` feeds it an output of the plant, and feeds
the plant **minus** u::

    loop = elements.feedback(control.tf(4, [1, 2, 1, 0]), {"amp": elements.Saturation(-1, 1)})
    solution = lcsys.simulate(loop, (0, 50), [0, 0, 0.1])
    solution.plot(["y[amp]", "u[amp]"])

Nothing is smoothed: each corner is an event, and a relay slides instead of chattering.
"""

from ._elements.kinds import (
    Backlash,
    DeadZone,
    Element,
    OneWayValve,
    PiecewiseLinear,
    Relay,
    Saturation,
)
from ._elements.loop import ClosedLoop, feedback
from ._exports import export_all

__all__ = [
    "Backlash",
    "ClosedLoop",
    "DeadZone",
    "Element",
    "OneWayValve",
    "PiecewiseLinear",
    "Relay",
    "Saturation",
    "feedback",
]

export_all(globals())
