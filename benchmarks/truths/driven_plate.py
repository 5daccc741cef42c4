"""A uniform, anisotropic plate with no edges, and its response to point forces as sums of Hankel functions.

A free wave goes as exp(-decay t) cos(w t), where w = speed q sqrt(1 - bending + bending q^2). The length q is that of
the wave vector after a turn and a stretch, so in the matching coordinates a point's waves are circles.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import hankel2

_DELAY = 6.0  # widths before the pulse's peak, so that it starts from nothing


@dataclass(frozen=True)
class UniformPlate:
    """`bending` is 0 for a membrane and 1 for a thin plate. The axes of its anisotropy are turned by `turn`."""

    bending: float
    decay: float
    stretch: float = 1.0
    turn: float = 0.0
    speed: float = 0.7

    @property
    def _matrix(self) -> np.ndarray:
        cos, sin = np.cos(self.turn), np.sin(self.turn)
        return np.array([[cos, sin], [-self.stretch * sin, self.stretch * cos]])

    def poles(self, k: np.ndarray) -> np.ndarray:
        """Return -decay + i frequency (k, 1), for the wave vectors k (n, 2)."""
        q = np.linalg.norm(k @ self._matrix.T, axis=1, keepdims=True)
        return 1j * self.speed * q * np.sqrt(1 - self.bending + self.bending * q**2) - self.decay

    def response(
        self, sources: Sequence[tuple[float, np.ndarray]], places: np.ndarray, width: float, times: np.ndarray
    ) -> np.ndarray:
        """Return the motion (time, ...) at `places` (..., 2) after a Gaussian pulse of this `width`.

        Each source is a strength and a place (x, y). The `times` are even, and last until the motion has died away.
        """
        omega = 2 * np.pi * np.fft.rfftfreq(len(times), times[1])
        w = (omega - 1j * self.decay) / self.speed
        tension = 1 - self.bending
        q = w * np.sqrt(2 / (tension + np.sqrt(tension**2 + 4 * self.bending * w**2)))
        pulse = 1j * omega * np.exp(-((omega * width) ** 2) / 2 - 1j * omega * width * _DELAY)
        spectrum = np.zeros((len(omega), *places.shape[:-1]), complex)
        for strength, source in sources:
            distances = np.linalg.norm((places - source) @ np.linalg.inv(self._matrix), axis=-1)
            spectrum += strength * hankel2(0, np.multiply.outer(q, distances))
        return np.fft.irfft((spectrum.T * pulse).T, len(times), axis=0)
