"""A cell of elastic layers, and the exact (Bloch) waves of the bar that repeats it.

With period p and transfer matrix M, a wave of frequency w has the wavenumber k of

    cos(k p) = F(w) = trace(M(i w)) / 2

It travels where |F| < 1. The first stop band is the interval round F's first minimum on which F < -1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bnor.media import gaps
from bnor.media.transfer import layer_matrix
from bnor.support.arrays import Array

_SAME_WIDTH = 1e-9  # relative


@dataclass(frozen=True)
class Cell:
    """Layers from left to right, in any consistent units.

    In a bar, each layer's width is uniform within `disorder` times its mean, on either side.
    `losses` are the layers' loss factors, or empty if all are 0.
    The Bloch quantities below describe the bar without that disorder, and without loss.
    """

    widths: tuple[float, ...]
    moduli: tuple[float, ...]
    densities: tuple[float, ...]
    disorder: float = 0.0
    losses: tuple[float, ...] = ()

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

    def shortest_repeat(self) -> "Cell":
        """The same bar from the same face, by the shortest cell that repeats to give it."""
        materials = np.column_stack([self.moduli, self.densities, self.losses or np.zeros(len(self.widths))])
        changes = np.flatnonzero((materials != np.roll(materials, 1, axis=0)).any(axis=1))
        if not len(changes):
            return self
        starts = np.cumsum(self.widths) - self.widths
        slabs = np.column_stack(
            [np.diff(starts[changes], append=starts[changes[0]] + self.period), materials[changes]]
        )
        count = next(
            n
            for n in range(1, len(slabs) + 1)
            if len(slabs) % n == 0 and np.allclose(np.roll(slabs, n, axis=0), slabs, rtol=_SAME_WIDTH, atol=0)
        )
        if count == len(slabs):
            return self
        period = self.period * count / len(slabs)
        kept = int(np.searchsorted(starts, period * (1 - _SAME_WIDTH)))
        widths = (*self.widths[: kept - 1], period - float(starts[kept - 1]))
        return replace(
            self,
            widths=widths,
            moduli=self.moduli[:kept],
            densities=self.densities[:kept],
            losses=self.losses[:kept],
        )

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
    def loss_exponents(self) -> Array:
        """Each layer's gamma. A modulus that goes as s^(2 gamma) has one loss factor at all frequencies."""
        return np.arctan(self.losses or np.zeros(len(self.widths))) / np.pi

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

    def bloch_phase(self, omega: Array) -> Array:
        """k * period, not folded."""
        return gaps.bloch_phase(self.transit_times, self.impedances, omega)

    def _cosine_slope(self, omega: Array) -> Array:
        step = 1e-5 * omega
        return (self.bloch_cosine(omega + step) - self.bloch_cosine(omega - step)) / (2 * step)

    @cached_property
    def stop_band(self) -> tuple[float, float]:
        """The edges of the first stop band. Without one, both are where half a wave fills the period."""
        [(lower, upper)] = gaps.gap_edges(self.transit_times, self.impedances, np.array([1]))
        return float(lower), float(upper)

    @cached_property
    def lowest_stop_band(self) -> tuple[float, float] | None:
        """The edges of the lowest that is open. That need not be the first."""
        return (
            self.stop_band
            if self.has_stop_band
            else gaps.lowest_open_gap(self.transit_times, self.impedances)
        )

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


PAPER_CELL = Cell.of_two_materials(moduli=(1.0, 0.25), densities=(1.0, 1.0), layer_size=0.2)
