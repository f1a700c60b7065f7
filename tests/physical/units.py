"""The units and origins in which a model is handed to lcsys.

Families state their parameters and judge their runs in reference units, in which lengths, speeds
and masses are of the order of 1. Only the solver sees the scaled and shifted model.
"""

from dataclasses import dataclass

import numpy as np

from lcsys import signals

from .harness import log_uniform, pick


def draw_units(rng, shifted=True):
    return dict(
        length=pick(rng, 1.0, 1.0, 1e3, 1e-3, 1e-6, 39.37),
        time=pick(rng, 1.0, 1.0, 1e3, 1e-3, 1e-6, 0.3193),
        mass=pick(rng, 1.0, 1.0, 1e3, 1e-3, 1e-9, 2.205),
        start=pick(rng, 0.0, 0.0, log_uniform(rng, 1, 1e4)),
        origin=pick(rng, 0.0, 0.0, log_uniform(rng, 0.1, 100)) if shifted else 0.0,
    )


@dataclass(frozen=True)
class Units:
    """The solver's time is `time * (start + t)`, and its position `length * (origin + q)`."""

    length: float = 1.0
    time: float = 1.0
    mass: float = 1.0
    start: float = 0.0
    origin: float = 0.0

    @property
    def speed(self):
        return self.length / self.time

    @property
    def force(self):
        return self.mass * self.length / self.time**2

    def solver_time(self, t):
        return self.time * (self.start + t)

    def model_time(self, t):
        return t / self.time - self.start

    def span(self, duration):
        return self.solver_time(0), self.solver_time(duration)

    def sine(self, omega, phase=0):
        """Return the input sin(omega t + phase), with t the model's time."""
        frequency = omega / (2 * np.pi * self.time)
        return signals.sine(1, frequency, phase=phase, delay=self.solver_time(0))

    def ramp(self):
        """Return the input that equals the model's time."""
        return signals.polynomial([0, 1 / self.time], origin=self.solver_time(0))
