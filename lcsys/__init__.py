"""Exact, fast simulation of linear complementarity systems.

Build a `LinearSystem` or a `MechanicalSystem`, pass it to `simulate`, and read the `Solution`.
`lcsys.signals` builds inputs, and `lcsys.elements` closes a linear plant with relays, saturations
and the like.
"""

from . import elements, signals
from ._cone import ConeSystem
from ._errors import (
    DeadlockError,
    DivergenceError,
    JumpCycleError,
    MaxEventsError,
    NonUniqueWarning,
    SimulationError,
    ZenoError,
)
from ._events import Event, Jump
from ._linear import LinearSystem
from ._mechanics.friction import Friction
from ._mechanics.system import MechanicalSystem
from ._methods import EventDriven
from ._mode import Mode
from ._simulate import simulate
from ._solution import Solution

__version__ = "0.1.0"

__all__ = [
    "ConeSystem",
    "DeadlockError",
    "DivergenceError",
    "Event",
    "EventDriven",
    "Friction",
    "Jump",
    "JumpCycleError",
    "LinearSystem",
    "MaxEventsError",
    "MechanicalSystem",
    "Mode",
    "NonUniqueWarning",
    "SimulationError",
    "Solution",
    "ZenoError",
    "elements",
    "signals",
    "simulate",
]

# Pickles and tracebacks then use the public names, so the private modules are free to move.
for _name in __all__:
    if _name not in ("elements", "signals"):
        globals()[_name].__module__ = __name__
del _name
