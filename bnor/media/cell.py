"""A cell of elastic layers, and the exact (Bloch) waves of the bar that repeats it.

With period p and transfer matrix M, a wave of frequency w has the wavenumber k of

    cos(k p) = F(w) = trace(M(i w)) / 2

It travels where |F| < 1. The first stop band is the first interval on which F < -1.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnor.media.transfer import layer_matrix
from bnor.support.arrays import Array


@dataclass(frozen=True)
class Cell:
    """Layers from left to right, in any consistent units.

    In a bar, each layer's width is uniform within `disorder` times its mean, on either side.
    The Bloch quantities below describe the bar without that disorder.
    """

    widths: tuple[float, ...]
    moduli: tuple[float, ...]
    densities: tuple[float, ...]
    disorder: float = 0.0

    @classmethod
    def of_two_materials(
        cls,
        moduli: Sequence[float],
        densities: Sequence[float],
        layer_size: float,
        disorder: float = 0.0,
        volume_fraction: float = 0.5,
    ) -> "Cell":
        """`layer_size` is half the period, and `volume_fraction` the second material's share of it."""
        widths = (2 * layer_size * (1 - volume_fraction), 2 * layer_size * volume_fraction)
        return cls(widths, tuple(moduli), tuple(densities), disorder)

    @property
    def period(self) -> float:
        return math.fsum(self.widths)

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
        return float(np.dot(self.widths, self.densities)) / self.period

    @property
    def wave_speed(self) -> float:
        """The speed of very long waves."""
        return math.sqrt(self.period / np.sum(np.divide(self.widths, self.moduli)) / self.density)

    def transfer(self, s: Array | complex, depth: Array | float = math.inf) -> Array:
        """The matrix (..., 2, 2) from the cell's left face to `depth`, or across the whole cell."""
        matrix: Array = np.eye(2)
        starts = np.cumsum(self.widths) - self.widths
        for start, width, speed, impedance in zip(
            starts, self.widths, self.speeds, self.impedances, strict=True
        ):
            matrix = layer_matrix(s, np.clip(depth - start, 0, width) / speed, impedance) @ matrix
        return matrix

    def half_trace(self, s: Array | complex) -> Array:
        return np.trace(self.transfer(s), axis1=-2, axis2=-1) / 2

    def bloch_cosine(self, omega: Array | float) -> Array:
        """F = cos(k * period) at the angular frequencies `omega`."""
        return self.half_trace(np.multiply(1j, omega)).real

    def _cosine_slope(self, omega: Array) -> Array:
        step = 1e-5 * omega
        return (self.bloch_cosine(omega + step) - self.bloch_cosine(omega - step)) / (2 * step)

    @cached_property
    def stop_band(self) -> tuple[float, float]:
        """The edges of the first stop band. Without one, both are where half a wave fills the period."""
        # F falls from 1 to its first minimum, which lies in the stop band, and then rises past -1.
        highest = (len(self.widths) + 3) * np.pi / self.transit_times.sum()
        omega = np.geomspace(self.wave_speed / self.period, highest, 4000)
        cosine = self.bloch_cosine(omega)
        least = int(np.argmax(np.diff(cosine) > 0))
        middle = _first_true(lambda w: self._cosine_slope(w) > 0, omega[least - 1], omega[least + 1])
        if self.bloch_cosine(middle) > -1 - 1e-13:
            return middle, middle
        beyond = omega[least + 1 + np.argmax(cosine[least + 1 :] > -1)]
        lower = _first_true(lambda w: self.bloch_cosine(w) < -1, omega[0], middle)
        return lower, _first_true(lambda w: self.bloch_cosine(w) > -1, middle, beyond)

    @property
    def has_stop_band(self) -> bool:
        return self.stop_band[1] > self.stop_band[0]

    @property
    def curvature(self) -> float:
        """R, the second derivative of group velocity with respect to frequency, at zero.

        With F = 1 + (s p / c)^2 / 2 + b (s p / c)^4 + ..., R = (6 b - 1/4) p^2 / c.
        """
        circle = np.exp(2j * np.pi * np.arange(32) / 32)
        quartic = np.mean(self.half_trace(circle * self.wave_speed / self.period) / circle**4).real
        return float(6 * quartic - 1 / 4) * self.period**2 / self.wave_speed

    def wavenumber(self, omega: Array) -> Array:
        """The Bloch wavenumber, folded into the first zone."""
        return np.arccos(np.clip(self.bloch_cosine(omega), -1, 1)) / self.period

    def group_velocity(self, omega: Array | float) -> Array:
        """Bloch's group velocity, which is zero in a stop band."""
        omega = np.asarray(omega, dtype=float)
        if np.allclose(self.impedances / self.impedances[0], 1, rtol=1e-9):
            return np.full(omega.shape, self.wave_speed)
        omega = np.maximum(omega, 1e-6 * self.stop_band[0])  # 0/0 at the origin
        sine = np.sqrt(np.maximum(1 - self.bloch_cosine(omega) ** 2, 0))
        long_wave = self.wave_speed + self.curvature * omega**2 / 2  # differences of F lose digits there
        exact = self.period * sine / np.maximum(np.abs(self._cosine_slope(omega)), np.finfo(float).tiny)
        return np.where(omega < 0.02 * self.stop_band[0], long_wave, exact)

    def outgoing_wave(self, s: Array, depths: Array) -> Array:
        """u(depth) / u(0), as (s, depth), for the wave that leaves the end of an endless bar. Re s > 0."""
        whole = self.transfer(s)
        cosine = (whole[:, 0, 0] + whole[:, 1, 1]) / 2
        root = np.sqrt(cosine**2 - 1)
        decay = 1 / np.where(np.abs(cosine + root) > np.abs(cosine - root), cosine + root, cosine - root)
        stress = (decay - whole[:, 0, 0]) / whole[:, 0, 1]
        periods, rest = np.divmod(depths, self.period)
        within = self.transfer(s[:, None], rest)
        return (within[..., 0, 0] + within[..., 0, 1] * stress[:, None]) * decay[:, None] ** periods


def _first_true(test: Callable[[Array], Array], low: float, high: float) -> float:
    """Where a test turns true between `low` and `high`. SciPy's root finders take too long to import."""
    for _ in range(9):
        points = np.linspace(low, high, 65)
        first = 1 + int(np.argmax(np.append(test(points[1:-1]), True)))
        low = points[first - 1]
        high = points[first]
    return float(high)


PAPER_CELL = Cell.of_two_materials(moduli=(1.0, 0.25), densities=(1.0, 1.0), layer_size=0.2)
