"""Exact, fast simulation and analysis of complementarity systems.

Build a `LinearSystem` or a `MechanicalSystem`, pass it to `simulate`, and read the `Solution`.
`lcsys.signals` builds inputs, and `lcsys.elements` closes a linear plant with relays, saturations
and the like. `HamiltonianSystem`, `ProjectedSystem` and `NonlinearSystem` take NumPy functions,
and `Circuit` a SPICE netlist. `analyze` tells whether a model has exactly one solution.
"""

import importlib as _importlib
import typing as _typing

from . import signals
from ._errors import (
    ConvergenceError,
    DeadlockError,
    DivergenceError,
    JumpCycleError,
    MaxEventsError,
    NonUniqueWarning,
    SensitivityWarning,
    SimulationError,
    SteppingWarning,
    ZenoError,
)
from ._linear.mode import Mode
from ._linear.system import LinearSystem
from ._results.events import Event, Events, Jump
from ._results.residuals import Residuals
from ._results.solution import Solution
from ._runs.methods import EventDriven
from ._runs.simulate import simulate

if _typing.TYPE_CHECKING:
    from . import elements, geometry, matrices, models
    from ._analysis.analyze import analyze
    from ._analysis.report import Report, Witness
    from ._bvp.solve import solve_bvp
    from ._circuit.circuit import Circuit
    from ._descriptor.system import DescriptorSystem
    from ._discrete import DiscreteSystem
    from ._lcp.result import LCPError, LCPSolution
    from ._lcp.solve import enumerate_lcp, solve_lcp
    from ._lifted.cone import ConeSystem
    from ._many.simulate import simulate_many
    from ._mechanics.friction import Friction
    from ._mechanics.system import MechanicalSystem
    from ._netlist.errors import NetlistError, NetlistWarning
    from ._nonlinear.dcp import DCPSolution, solve_dcp
    from ._nonlinear.equilibrium import Equilibrium, equilibrium
    from ._nonlinear.general import NonlinearSystem
    from ._nonlinear.hamiltonian import HamiltonianSystem
    from ._nonlinear.hamiltonian_mode import HamiltonianMode
    from ._nonlinear.projected import ProjectedSystem
    from ._orbit.orbit import PeriodicOrbit, periodic_orbit
    from ._rcp.result import RCPSolution
    from ._rcp.solve import solve_general_rcp, solve_rcp
    from ._regularized.method import Regularized
    from ._stepping.method import TimeStepping

__version__ = "0.1.0"

__all__ = [
    "Circuit",
    "ConeSystem",
    "ConvergenceError",
    "DCPSolution",
    "DeadlockError",
    "DescriptorSystem",
    "DiscreteSystem",
    "DivergenceError",
    "Equilibrium",
    "Event",
    "EventDriven",
    "Events",
    "Friction",
    "HamiltonianMode",
    "HamiltonianSystem",
    "Jump",
    "JumpCycleError",
    "LCPError",
    "LCPSolution",
    "LinearSystem",
    "MaxEventsError",
    "MechanicalSystem",
    "Mode",
    "NetlistError",
    "NetlistWarning",
    "NonUniqueWarning",
    "NonlinearSystem",
    "PeriodicOrbit",
    "ProjectedSystem",
    "RCPSolution",
    "Regularized",
    "Report",
    "Residuals",
    "SensitivityWarning",
    "SimulationError",
    "Solution",
    "SteppingWarning",
    "TimeStepping",
    "Witness",
    "ZenoError",
    "analyze",
    "elements",
    "enumerate_lcp",
    "equilibrium",
    "geometry",
    "matrices",
    "models",
    "periodic_orbit",
    "signals",
    "simulate",
    "simulate_many",
    "solve_bvp",
    "solve_dcp",
    "solve_general_rcp",
    "solve_lcp",
    "solve_rcp",
]

# Loaded on first use, which keeps `import lcsys` quick.
_DEFERRED = {
    "Circuit": "_circuit.circuit",
    "ConeSystem": "_lifted.cone",
    "DCPSolution": "_nonlinear.dcp",
    "DescriptorSystem": "_descriptor.system",
    "DiscreteSystem": "_discrete",
    "Equilibrium": "_nonlinear.equilibrium",
    "Friction": "_mechanics.friction",
    "HamiltonianMode": "_nonlinear.hamiltonian_mode",
    "HamiltonianSystem": "_nonlinear.hamiltonian",
    "LCPError": "_lcp.result",
    "LCPSolution": "_lcp.result",
    "MechanicalSystem": "_mechanics.system",
    "NetlistError": "_netlist.errors",
    "NetlistWarning": "_netlist.errors",
    "NonlinearSystem": "_nonlinear.general",
    "PeriodicOrbit": "_orbit.orbit",
    "ProjectedSystem": "_nonlinear.projected",
    "RCPSolution": "_rcp.result",
    "Regularized": "_regularized.method",
    "Report": "_analysis.report",
    "TimeStepping": "_stepping.method",
    "Witness": "_analysis.report",
    "analyze": "_analysis.analyze",
    "elements": "elements",
    "enumerate_lcp": "_lcp.solve",
    "equilibrium": "_nonlinear.equilibrium",
    "geometry": "geometry",
    "matrices": "matrices",
    "models": "models",
    "periodic_orbit": "_orbit.orbit",
    "simulate_many": "_many.simulate",
    "solve_bvp": "_bvp.solve",
    "solve_dcp": "_nonlinear.dcp",
    "solve_general_rcp": "_rcp.solve",
    "solve_lcp": "_lcp.solve",
    "solve_rcp": "_rcp.solve",
}

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _DEFERRED:
            raise AttributeError(f"module 'lcsys' has no attribute {name!r}")
        module = _importlib.import_module(f".{_DEFERRED[name]}", __name__)
        globals()[name] = module if _DEFERRED[name] == name else getattr(module, name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
