"""Applications of complementarity systems, each from its own parameters, and small classics.

An application is a function that solves its problem and returns a result in its own terms::

    put = models.american_option(100, 100, 1, rate=0.05, volatility=0.2)
    put.price, put.boundary([0, 0.5])

Each result also holds the `system` for `analyze`, the `x0` and `inputs` that `simulate` takes with
it, and the `solution`. A classic, such as `two_carts`, is a function that returns a system.
"""

from ._exports import export_all
from ._models.advertising import VidaleWolfeResult, vidale_wolfe
from ._models.classics import (
    bouncing_ball,
    diode_bridge,
    relay_oscillator,
    rope_pendulum,
    triple_integrator,
    two_carts,
)
from ._models.depletion import DepletionResult, optimal_depletion
from ._models.leontiev import LeontievResult, leontiev
from ._models.lq import LQResult, constrained_lq
from ._models.option import OptionResult, american_option
from ._models.retention import RetentionResult, optimal_retention
from ._models.stopping import StoppingResult, optimal_stopping
from ._models.user_resource import UserResourceResult, user_resource

__all__ = [
    "DepletionResult",
    "LQResult",
    "LeontievResult",
    "OptionResult",
    "RetentionResult",
    "StoppingResult",
    "UserResourceResult",
    "VidaleWolfeResult",
    "american_option",
    "bouncing_ball",
    "constrained_lq",
    "diode_bridge",
    "leontiev",
    "optimal_depletion",
    "optimal_retention",
    "optimal_stopping",
    "relay_oscillator",
    "rope_pendulum",
    "triple_integrator",
    "two_carts",
    "user_resource",
    "vidale_wolfe",
]

export_all(globals())
