"""Exact, fast simulation of linear complementarity systems.

Build a `LinearSystem` or a `MechanicalSystem`, pass it to `simulate`, and read the `Solution`.
`lcsys.signals` builds inputs, and `lcsys.elements` closes a linear plant with relays, saturations
and the like. `HamiltonianSystem`, `ProjectedSystem` and `NonlinearSystem` take NumPy functions.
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
from ._nonlinear.dcp import DCPSolution, solve_dcp
from ._nonlinear.equilibrium import Equilibrium, equilibrium
from ._nonlinear.general import NonlinearSystem
from ._nonlinear.hamiltonian import HamiltonianSystem
from ._nonlinear.hamiltonian_mode import HamiltonianMode
from ._nonlinear.projected import ProjectedSystem
from ._simulate import simulate
from ._solution import Solution

__version__ = "0.1.0"

__all__ = [
    "ConeSystem",
    "DCPSolution",
    "DeadlockError",
    "DivergenceError",
    "Equilibrium",
    "Event",
    "EventDriven",
    "Friction",
    "HamiltonianMode",
    "HamiltonianSystem",
    "Jump",
    "JumpCycleError",
    "LinearSystem",
    "MaxEventsError",
    "MechanicalSystem",
    "Mode",
    "NonUniqueWarning",
    "NonlinearSystem",
    "ProjectedSystem",
    "SimulationError",
    "Solution",
    "ZenoError",
    "elements",
    "equilibrium",
    "signals",
    "simulate",
    "solve_dcp",
]

# Pickles and tracebacks then use the public names, so the private modules are free to move.
for _name in __all__:
    if _name not in ("elements", "signals"):
        globals()[_name].__module__ = __name__
del _name
