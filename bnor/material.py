"""A bar of two alternating materials, and its exact (Bloch) waves when the layers are periodic."""

import math
from dataclasses import dataclass

import numpy as np

from bnor.support.arrays import Array


@dataclass(frozen=True)
class Material:
    """`layer_size` is half the mean period; `volume_fraction` is material 2's share of it.

    Each layer's width is uniform within `disorder` times its mean, on either side.
    The Bloch quantities below describe the bar without that disorder.
    """

    moduli: tuple[float, float]
    densities: tuple[float, float]
    layer_size: float
    disorder: float = 0.0
    volume_fraction: float = 0.5

    @property
    def period(self) -> float:
        return 2 * self.layer_size

    @property
    def widths(self) -> Array:
        return self.period * np.array([1 - self.volume_fraction, self.volume_fraction])

    @property
    def speeds(self) -> Array:
        return np.sqrt(np.divide(self.moduli, self.densities))

    @property
    def impedances(self) -> Array:
        return np.multiply(self.densities, self.speeds)

    @property
    def transit_times(self) -> Array:
        return self.widths / self.speeds

    @property
    def density(self) -> float:
        return float(self.widths @ self.densities) / self.period

    @property
    def wave_speed(self) -> float:
        """The speed of very long waves."""
        return math.sqrt(self.period / np.sum(self.widths / self.moduli) / self.density)

    @property
    def mismatch(self) -> float:
        """The larger impedance over the smaller."""
        return float(self.impedances.max() / self.impedances.min())

    @property
    def has_stop_band(self) -> bool:
        return self.mismatch > 1 + 1e-9

    @property
    def curvature(self) -> float:
        """R, the second derivative of group velocity with respect to frequency, at zero."""
        reflection = (self.mismatch - 1 / self.mismatch) / 2
        return -float((reflection * self.transit_times.prod()) ** 2) * self.wave_speed**3 / self.period**2

    @property
    def stop_band(self) -> tuple[float, float]:
        """The edges of the first stop band. They coincide if the impedances match."""
        first, second = self.transit_times / 2

        def edge(ratio: float) -> float:
            # tan(w t1 / 2) tan(w t2 / 2) rises from 0 to infinity, and is `ratio` at the edge.
            low, high = 0.0, math.pi / 2 / max(first, second)
            for _ in range(60):
                middle = (low + high) / 2
                below = math.tan(middle * first) * math.tan(middle * second) < ratio
                low, high = (middle, high) if below else (low, middle)
            return float(low)

        return edge(1 / self.mismatch), edge(self.mismatch)

    def bloch_cosine(self, omega: Array) -> Array:
        """cos(k * period) for the Bloch wave of frequency `omega`."""
        a, b = np.multiply.outer(self.transit_times, omega)
        return np.cos(a) * np.cos(b) - (self.mismatch + 1 / self.mismatch) / 2 * np.sin(a) * np.sin(b)

    def wavenumber(self, omega: Array) -> Array:
        """The Bloch wavenumber, folded into the first zone."""
        return np.arccos(np.clip(self.bloch_cosine(omega), -1, 1)) / self.period

    def group_velocity(self, omega: Array) -> Array:
        """Bloch's group velocity, which is zero in a stop band."""
        omega = np.asarray(omega, dtype=float)
        if not self.has_stop_band:
            return np.full(omega.shape, self.wave_speed)
        omega = np.maximum(omega, 1e-4 / self.transit_times.sum())  # 0/0 at the origin
        step = 1e-20 * omega
        slope = self.bloch_cosine(omega + 1j * step).imag / step  # complex-step derivative
        return self.period * np.sqrt(np.maximum(1 - self.bloch_cosine(omega) ** 2, 0)) / np.abs(slope)


PAPER_MATERIAL = Material(moduli=(1.0, 0.25), densities=(1.0, 1.0), layer_size=0.2)
