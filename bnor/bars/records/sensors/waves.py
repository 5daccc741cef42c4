"""The misfit of a relation to spectra. At each frequency, a sensor at the node n sees two waves:

    U = gain exp(-s delay) (A exp(-g n) + B exp(g n)) + offset

The amplitudes A and B are unknown, and are projected out. What is left is the residual.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bnor.bars.records.relation import exponent
from bnor.bars.records.sensors.prior import Prior
from bnor.bars.records.sensors.projection import Linearised, amplitudes_of, orthonormal, wave_pair, without
from bnor.bars.records.sensors.spectra import Spectra
from bnor.bars.records.terms import Terms
from bnor.support.arrays import Array

_LEAST_FREEDOM = 1e-6  # where the waves follow one sensor wholly, so that nothing is divided by 0
GAIN_SPREAD = 0.03  # of the prior on a sensor's log gain: the tolerance of a usual calibration


class Unknowns(NamedTuple):
    """F's `coefficients`, the nodes' `stretch`, and each sensor's log `gain`, `delay` and `offset` (hit, sensor)."""

    coefficients: Array
    stretch: float
    gain: Array
    delay: Array
    offset: Array

    @property
    def shared(self) -> Array:
        """Those that belong to the bar, and to no sensor. They come first in `flat`."""
        return np.append(self.coefficients, self.stretch)

    @property
    def flat(self) -> Array:
        return np.concatenate([self.shared, self.gain, self.delay, self.offset.ravel()])

    def moved(self, step: Array) -> "Unknowns":
        shared, own = np.split(self.flat + step, [len(self.shared)])
        gain, delay, *offsets = own.reshape(-1, len(self.gain))
        return Unknowns(shared[:-1], float(shared[-1]), gain, delay, np.array(offsets))


@dataclass(frozen=True)
class Waves:
    """The two waves that fit each row best.

    Args:
        g: Their exponent (row).
        nodes: The sensors', as stretched.
        response: What each sensor (row, sensor) makes of a unit wave, with its weight.
        amplitudes: (2, row, 1), of the wave that goes right and of the one that goes left, where each enters.
        axes: Orthonormal ones (2, row, sensor) that span what the sensors can see of them.
    """

    g: Array
    nodes: Array
    response: Array
    amplitudes: Array
    axes: Array

    def at(self, nodes: Array) -> Array:
        """Each wave (2, row, node) in the bar."""
        return self.amplitudes * wave_pair(self.g, nodes, (self.nodes.min(), self.nodes.max()))

    @cached_property
    def seen(self) -> Array:
        return self.at(self.nodes) * self.response

    @cached_property
    def along_g(self) -> Array:
        """How what the sensors see changes with g, while the amplitudes at their middle stay."""
        right, left = self.seen
        return (left - right) * (self.nodes - self.nodes.mean())

    @property
    def along_f(self) -> Array:
        return self.along_g / np.sinh(self.g)[:, None]

    @property
    def freedom(self) -> Array:
        """The share (row, sensor) of each value's noise that stays in the residual."""
        return np.maximum(1 - np.sum(np.abs(self.axes) ** 2, axis=0), _LEAST_FREEDOM)


@dataclass(frozen=True, kw_only=True)
class TwoWaves:
    """`spectra` has only the sensors at `nodes`. `weights` (row, sensor) are one over the misfit's deviation."""

    spectra: Spectra
    nodes: Array
    periodic: bool
    weights: Array
    terms: Terms
    prior: Prior
    stretch_spread: float
    delay_spread: float

    @cached_property
    def basis(self) -> Array:
        return self.terms(self.spectra.s)

    def slope(self, unknowns: Unknowns) -> Array:
        """dF/ds (row)."""
        return self.terms.slopes(self.spectra.s) @ unknowns.coefficients

    def data(self, unknowns: Unknowns) -> Array:
        return self.spectra.values - self.spectra.offset[:, None] * unknowns.offset[self.spectra.hit]

    def waves(self, unknowns: Unknowns, values: Array | None = None) -> Waves:
        """Those of the data, or of other `values` (row, sensor)."""
        g = exponent(1 + self.basis @ unknowns.coefficients)
        if self.periodic:  # between whole nodes, the phase must go on rising through the stop band
            g = np.where(g.imag < -np.pi / 2, g + 2j * np.pi, g)
        nodes = self.nodes * (1 + unknowns.stretch)
        response = self.weights * np.exp(unknowns.gain - np.outer(self.spectra.s, unknowns.delay))
        pair = wave_pair(g, nodes, (nodes.min(), nodes.max())) * response
        axes = orthonormal(pair)
        weighted = self.weights * (self.data(unknowns) if values is None else values)
        return Waves(g, nodes, response, amplitudes_of(weighted, pair, axes), axes)

    def residual(self, unknowns: Unknowns) -> Array:
        return without(self.waves(unknowns).axes, self.weights * self.data(unknowns))

    def prior_precision(self, unknowns: Unknowns) -> Array:
        return Unknowns(
            coefficients=self.prior.deviations**-2,
            stretch=self.stretch_spread**-2,
            gain=np.full_like(unknowns.gain, GAIN_SPREAD**-2),
            delay=np.full_like(unknowns.delay, self.delay_spread**-2),
            offset=np.zeros_like(unknowns.offset),
        ).flat

    def cost(self, unknowns: Unknowns) -> float:
        """The negative log-posterior."""
        residual = self.residual(unknowns)
        return float(np.vdot(residual, residual).real + self.prior_precision(unknowns) @ unknowns.flat**2 / 2)

    def linearised(self, unknowns: Unknowns) -> Linearised:
        """How the modelled values change with each unknown, while the amplitudes stay (Kaufman's form)."""
        waves = self.waves(unknowns)
        seen = waves.seen.sum(axis=0)
        by_coefficient = self.basis.T[..., None] * waves.along_f
        by_stretch = waves.along_g * waves.g[:, None] / (1 + unknowns.stretch)
        by_delay = -self.spectra.s[:, None] * seen
        of_hit = np.equal.outer(np.arange(len(unknowns.offset)), self.spectra.hit) * self.spectra.offset
        by_offset = of_hit[..., None] * self.weights
        shared = np.concatenate([by_coefficient, [by_stretch]])
        return Linearised(waves.axes, shared, np.concatenate([[seen, by_delay], by_offset]))

    def untapered(self, unknowns: Unknowns, measured: Array) -> "TwoWaves":
        """With the taper's error taken out of the `measured` values, to second order.

        A wave reaches each sensor at another time, and so under another part of the taper. By Taylor's series that
        adds the wave under the taper's slope times its lag, and under the taper's curvature times half its square.
        The lag is -d/ds of the wave's shape.
        """
        curved = self.waves(unknowns, self.spectra.curved)
        lag, squared_lag = self._lags(unknowns, curved)
        sloped = self.waves(unknowns, self.spectra.sloped - np.sum(lag * curved.seen, axis=0) / self.weights)
        roughly_sloped = self.waves(unknowns, self.spectra.sloped)

        rough = np.sum(lag * roughly_sloped.seen, axis=0)
        error = np.sum(lag * sloped.seen + squared_lag / 2 * curved.seen, axis=0)
        error, doubt = without(curved.axes, np.array([error, error - rough])) / self.weights
        return replace(self, spectra=replace(self.spectra, values=measured - error, taper_doubt=doubt))

    def _lags(self, unknowns: Unknowns, waves: Waves) -> tuple[Array, Array]:
        """-d/ds and d^2/ds^2 of each wave's shape (2, row, sensor) over that shape, from the sensors' middle."""
        g = waves.g[:, None]
        bend = (self.terms.curvatures(self.spectra.s) @ unknowns.coefficients)[:, None]
        slowness = self.slope(unknowns)[:, None] / np.sinh(g)
        spreading = (bend - np.cosh(g) * slowness**2) / np.sinh(g)
        travelled = np.multiply.outer([1, -1], waves.nodes - waves.nodes.mean())[:, None]
        return travelled * slowness, (travelled * slowness) ** 2 - travelled * spreading
