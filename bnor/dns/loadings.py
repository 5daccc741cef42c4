"""The paper's three kinds of loading."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnor.support.arrays import Array

Signal = Callable[[Array], Array]


@dataclass(frozen=True)
class BodyForce:
    """A body force `shape(x) * pulse(t)` on a bar whose ends are held."""

    shape: Signal
    pulse: Signal


def oscillating_source(wavelength: float, duration: float, strength: float = 1.0) -> BodyForce:
    return BodyForce(
        shape=lambda x: (
            strength * np.exp(-((0.4 * x / wavelength) ** 2)) * np.cos(2 * np.pi * x / wavelength) ** 2
        ),
        pulse=lambda t: np.exp(-((t / duration - 1) ** 2)),
    )


def plane_wave(omega: float, ramp: float, speed: float = 1.0) -> Signal:
    """The left end's velocity: a sine that reaches full strength after `ramp`."""
    return lambda t: speed * np.sin(omega * t) * np.sin(np.pi / 2 * np.minimum(t / ramp, 1)) ** 2


def wave_packet(omega: float, width: float, speed: float = 1.0) -> Signal:
    """The left end's velocity: a sine under a Gaussian that peaks after three widths."""
    return lambda t: speed * np.sin(omega * t) * np.exp(-((t / width - 3) ** 2))
