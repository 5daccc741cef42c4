"""Layered bars and their exact waves, by the transfer matrix method.

A `Cell` is the layers that a bar repeats, and a `Stack` is a finite bar. With the Laplace variable s, a layer of
transit time T and impedance Z carries (displacement, stress / s) from its left face to its right one by

    [[cosh q,    sinh q / Z],
     [Z sinh q,  cosh q    ]],        where q = s T is the layer's exponent

Let M be the product over one period p. A Bloch wave falls by exp(-g) in each period, where

    cosh g = F(s) = trace(M) / 2

A steady wave has s = i omega. Without loss it travels where |F| < 1, with the wavenumber k of cos(k p) = F.
The other frequencies form the stop bands.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from bnor._util.arrays import Array, quick_length
from bnor._util.inverse_laplace import BromwichSum

HELD = (0, 1)  # such an end's displacement and pressure / s, up to a factor
FREE = (1, 0)
_E_FOLDINGS = 21  # of the Bromwich sum's damping in its period, which is three times the last time
_SAME_WIDTH = 1e-9  # the relative difference below which two widths are equal but for rounding
_CLOSED = 1e-9  # the relative width below which a stop band is rounding
_PARTS = 64  # into which a search cuts its bracket at once, since a call costs far more than a frequency does
_ROUNDS = 10  # of that search: 64^10 parts are finer than rounding
_PHASE_MARGINS = np.array([[-1e-13], [1e-13]])  # a stop band's edges lie just below pi and just above


@dataclass(frozen=True)
class Cell:
    """One period of a bar: its layers from left to right, in any consistent units.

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
    ) -> Self:
        """Return the cell whose period is twice `layer_size`. The second material fills `volume_fraction` of it."""
        widths = (2 * layer_size * (1 - volume_fraction), 2 * layer_size * volume_fraction)
        return cls(widths, tuple(moduli), tuple(densities), disorder)

    def shortest_repeat(self) -> "Cell":
        """Return the shortest cell that repeats to give the same bar, from the same face."""
        materials = np.column_stack([self.moduli, self.densities, self.losses or np.zeros(len(self.widths))])
        changes = np.flatnonzero((materials != np.roll(materials, 1, axis=0)).any(axis=1))
        if not len(changes):
            return self
        # Neighbours of one material count as one slab, even across the cell's faces.
        starts = np.cumsum(self.widths) - self.widths
        slab_widths = np.diff(starts[changes], append=starts[changes[0]] + self.period)
        slabs = np.column_stack([slab_widths, materials[changes]])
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
        return Cell(widths, self.moduli[:kept], self.densities[:kept], self.disorder, self.losses[:kept])

    @property
    def period(self) -> float:
        """Return the cell's length."""
        return math.fsum(self.widths)

    @property
    def speeds(self) -> Array:
        """Return each layer's wave speed."""
        return np.sqrt(np.divide(self.moduli, self.densities))

    @property
    def impedances(self) -> Array:
        """Return each layer's acoustic impedance."""
        return np.multiply(self.densities, self.speeds)

    @property
    def transit_times(self) -> Array:
        """Return the time that a wave takes to cross each layer."""
        return self.widths / self.speeds

    @property
    def loss_exponents(self) -> Array:
        """Return each layer's gamma = arctan(loss factor) / pi, which `with_loss` takes."""
        return np.arctan(self.losses or np.zeros(len(self.widths))) / np.pi

    @property
    def density(self) -> float:
        """Return the mean density."""
        return float(np.dot(self.widths, self.densities)) / self.period

    @property
    def wave_speed(self) -> float:
        """Return the speed of very long waves, which is that of the homogenised bar."""
        return math.sqrt(self.period / np.sum(np.divide(self.widths, self.moduli)) / self.density)

    @property
    def curvature(self) -> float:
        """Return R, the second derivative of group velocity with respect to frequency, at zero.

        With F = 1 + (s p / c)^2 / 2 + b (s p / c)^4 + ..., R = (6 b - 1/4) p^2 / c. Cauchy's integral gives b.
        """
        circle = np.exp(2j * np.pi * np.arange(32) / 32)
        on_the_circle = half_trace(*self._without_loss(circle * self.wave_speed / self.period))
        quartic = np.mean(on_the_circle / circle**4).real
        return float(6 * quartic - 1 / 4) * self.period**2 / self.wave_speed

    @cached_property
    def stop_band(self) -> tuple[float, float]:
        """Return the edges of the first stop band. If it is closed, both are where half a wave fills the period."""
        [(lower, upper)] = self._stop_bands(np.array([1]))
        return float(lower), float(upper)

    @property
    def has_stop_band(self) -> bool:
        """Return whether the first stop band is open."""
        return self.stop_band[1] > self.stop_band[0]

    @cached_property
    def lowest_stop_band(self) -> tuple[float, float] | None:
        """Return the edges of the lowest stop band that is open, or None if all are closed."""
        if self.has_stop_band:
            return self.stop_band
        if np.ptp(self.impedances) < _CLOSED * self.impedances[0]:
            return None
        # A cell that repeats itself n times has its first n - 1 closed, and n is at most its number of layers.
        first = 1
        while first <= len(self.widths):
            for lower, upper in self._stop_bands(np.arange(first, 2 * first)):
                if upper > lower:
                    return float(lower), float(upper)
            first *= 2
        return None

    @property
    def reference_frequency(self) -> float:
        """Return the frequency at which lossy layers have their given moduli: the band stop, if there is one."""
        return (self.lowest_stop_band or self.stop_band)[0]

    def bloch_cosine(self, omega: Array | float) -> Array:
        """Return F = cos(k * period) at the angular frequencies `omega`."""
        return half_trace(*self._without_loss(1j * np.ravel(omega))).real.reshape(np.shape(omega))

    def wavenumber(self, omega: Array) -> Array:
        """Return the Bloch wavenumber, folded into the first Brillouin zone."""
        return np.arccos(np.clip(self.bloch_cosine(omega), -1, 1)) / self.period

    def group_velocity(self, omega: Array | float) -> Array:
        """Return the Bloch wave's group velocity, which is zero in a stop band."""
        omega = np.asarray(omega, dtype=float)
        if np.allclose(self.impedances / self.impedances[0], 1, rtol=1e-9):
            return np.full(omega.shape, self.wave_speed)
        omega = np.maximum(omega, 1e-6 * self.stop_band[0])  # 0/0 at the origin
        step = 1e-5 * omega
        slope = (self.bloch_cosine(omega + step) - self.bloch_cosine(omega - step)) / (2 * step)
        sine = np.sqrt(np.maximum(1 - self.bloch_cosine(omega) ** 2, 0))
        exact = self.period * sine / np.maximum(np.abs(slope), np.finfo(float).tiny)
        long_wave = self.wave_speed + self.curvature * omega**2 / 2  # differences of F lose digits there
        return np.where(omega < 0.02 * self.stop_band[0], long_wave, exact)

    def outgoing_wave(self, s: Array, depths: Array) -> Array:
        """Return u(depth) / u(0), as (s, depth), of the wave that leaves the end of an endless bar. Re s > 0."""
        exponents, impedances = self._without_loss(s)
        g, _, ahead = bloch_wave(exponents, impedances)
        periods, within = np.divmod(depths, self.period)
        faces = np.append(0, np.cumsum(self.widths))
        u, _ = standing_wave(faces, lambda n: (exponents[n], impedances[n]), within, far_end=(1, ahead))
        return u.T * np.exp(-np.outer(g, periods))

    def bloch_phase(self, omega: Array) -> Array:
        """Return k * period, unfolded: it grows with frequency, and rests at n pi throughout the n-th stop band.

        Sturm's theorem counts the stop bands below a frequency: there is one for each node of the wave that
        starts from a held face.
        """
        # Both columns of the transfer matrix for (displacement, stress / omega). The second starts from a held face.
        u = np.stack([np.ones_like(omega), np.zeros_like(omega)])
        stress = u[::-1].copy()
        half_turns = np.zeros_like(omega)
        crossings = np.zeros_like(omega)
        for transit, impedance in zip(self.transit_times, self.impedances / self.impedances[0], strict=True):
            # A half turn within a layer only adds a node and flips every sign, so those are counted apart.
            whole, angle = np.divmod(omega * transit, np.pi)
            half_turns += whole
            cosine = np.cos(angle)
            sine = np.sin(angle)
            before = u
            u = cosine * before + sine / impedance * stress
            stress = cosine * stress - sine * impedance * before
            crossings += (before[1] < 0) != (u[1] < 0)
            size = np.abs(u).max(axis=0) + np.abs(stress).max(axis=0)  # a deep stop band would overflow
            u /= size
            stress /= size
        # In this form, sin^2 keeps its digits where a stop band closes.
        squared_sine = -u[1] * stress[0] - ((u[0] - stress[1]) / 2) ** 2
        cosine = (u[0] + stress[1]) / 2 * (-1) ** crossings
        return np.pi * (half_turns + crossings) + np.arctan2(np.sqrt(np.maximum(squared_sine, 0)), cosine)

    def _stop_bands(self, numbers: Array) -> Array:
        """Return the edges (band, edge) of the stop bands with these numbers, from 1. A closed one's are equal.

        The unfolded phase never falls, so bracketing it cannot step over a stop band, however narrow that is.
        """
        targets = (np.pi + _PHASE_MARGINS) * numbers[:, None, None]
        low = np.zeros_like(targets)
        # An interface takes less than a quarter turn from a wave's phase.
        high = low + np.pi * (numbers[:, None, None] + len(self.widths)) / self.transit_times.sum()
        for _ in range(_ROUNDS):
            trials = low + (high - low) * np.linspace(0, 1, _PARTS + 1)
            is_past = self.bloch_phase(trials) > targets
            is_past[..., -1] = True
            first = np.maximum(is_past.argmax(axis=-1, keepdims=True), 1)
            low = np.take_along_axis(trials, first - 1, axis=-1)
            high = np.take_along_axis(trials, first, axis=-1)
        edges = high[..., 0]
        is_closed = edges[:, 1:] - edges[:, :1] < _CLOSED * edges[:, :1]
        return np.where(is_closed, edges.mean(axis=1, keepdims=True), edges)

    def _without_loss(self, s: Array) -> tuple[Array, Array]:
        """Return the layers' exponents (layer, s) and their impedances (layer, 1)."""
        return np.outer(self.transit_times, s), self.impedances[:, None]


PAPER_CELL = Cell.of_two_materials(moduli=(1.0, 0.25), densities=(1.0, 1.0), layer_size=0.2)


@dataclass(frozen=True)
class Stack:
    """A finite bar of layers whose right end is held, solved frequency by frequency with no grid or time step.

    `faces` bound the layers, so there is one more of them than of `speeds` and `impedances`.
    """

    faces: Array
    speeds: Array
    impedances: Array

    @classmethod
    def of_cells(cls, cell: Cell, length: float) -> Self:
        """Return the periodic bar from 0 to `length`, with its exact widths."""
        repeats = math.ceil(length / cell.period)
        starts = np.add.outer(cell.period * np.arange(repeats), np.cumsum(cell.widths) - cell.widths).ravel()
        count = int(np.searchsorted(starts, length - _SAME_WIDTH * cell.period))
        faces = np.append(starts[:count], length)
        return cls(faces, np.resize(cell.speeds, count), np.resize(cell.impedances, count))

    def displacement(
        self, end_velocity: Callable[[Array], Array], times: Array, x: Array, highest: float, samples: int = 4
    ) -> Array:
        """Return u(..., time, x) when the left end is driven from rest, with no angular frequency above `highest`.

        `end_velocity` may return several drives, along leading axes. It gets so many `samples` in the shortest period.
        """
        period = 3 * times.max()
        size = quick_length(math.ceil(samples / 2 * highest * period / np.pi))
        bromwich = BromwichSum(period, _E_FOLDINGS, count=size // samples)
        s = bromwich.s
        end = bromwich.transform(end_velocity(period / size * np.arange(size))) / s
        transits = np.diff(self.faces) / self.speeds
        u, _ = standing_wave(self.faces, lambda n: (s * transits[n], self.impedances[n]), x, far_end=HELD)
        return (bromwich.weights(times) * end[..., None, :] @ u.T).real


# Transfer matrices. The `exponents` are the layers' q as (layer, s), and the `impedances` broadcast with them.


def with_loss(
    s: Array, transits: Array, impedances: Array, gammas: Array, reference: float
) -> tuple[Array, Array]:
    """Return the exponents and impedances of layers whose moduli go as (s / reference)^(2 gamma).

    That is the constant-Q law (Kjartansson, 1979), the one causal law with the same loss factor at every frequency.
    """
    distinct, kind = np.unique(gammas, return_inverse=True)
    stiffening = ((s / reference) ** distinct[:, None])[kind]
    return transits[:, None] * s / stiffening, impedances[:, None] * stiffening


def half_trace(exponents: Array, impedances: Array) -> Array:
    """Return F(s) of the cell that these layers make."""
    ((a, _), (_, d)), log_scale = _cell_matrix(exponents, impedances)
    return (a + d) / 2 * np.exp(log_scale)


def bloch_wave(exponents: Array, impedances: Array) -> tuple[Array, Array, Array]:
    """Return the Bloch wave's g, and the impedances of the endless bar to the left and the right of a cell's face."""
    ((a, b), (c, d)), log_scale = _cell_matrix(exponents, impedances)
    cosh = (a + d) / 2
    skew = (a - d) / 2
    sinh = np.sqrt(skew**2 + b * c)
    sinh = np.where((cosh.conj() * sinh).real < 0, -sinh, sinh)  # the root that makes the wave decay
    with np.errstate(divide="ignore", invalid="ignore"):  # b has zeros, but only at undamped frequencies
        to_the_left = impedances[0] * (sinh - skew) / b
        to_the_right = impedances[0] * (sinh + skew) / b
    return np.log(cosh + sinh) + log_scale, to_the_left, to_the_right


def standing_wave(
    faces: Array, layer: Callable[[int], tuple[Array, Array]], x: Array, far_end: tuple[Any, Any]
) -> tuple[Array, Array]:
    """Return a bar's displacement (x, s) for a unit displacement of its left end, and the impedance at that end.

    Args:
        faces: The positions that bound the layers.
        layer: Gives a layer's exponent (s) and impedance from its number, since a long bar's would fill the memory.
        x: The positions at which the displacement is wanted.
        far_end: HELD, FREE, or 1 and the impedance of whatever lies beyond the right end.
    """
    places = np.interp(x, faces, np.arange(len(faces)))  # 2.5 is the middle of the third layer
    layer_of = np.minimum(places.astype(int), len(faces) - 2)
    u = np.empty((len(x), len(layer(0)[0])), complex)
    log_scales = np.empty(u.shape)
    # From the far end leftwards, the way in which a damped wave grows. The scale keeps it from overflowing.
    displacement, pressure = far_end
    log_scale = np.zeros(u.shape[1])
    for n in reversed(range(len(faces) - 1)):
        exponent, impedance = layer(n)
        if len(inside := np.flatnonzero(layer_of == n)):
            partial_exponents = np.outer(n + 1 - places[inside], exponent)
            u[inside], _ = _carried_left(displacement, pressure, partial_exponents, impedance)
            log_scales[inside] = log_scale
        displacement, pressure = _carried_left(displacement, pressure, exponent, impedance)
        size = np.abs(displacement)
        displacement /= size
        pressure /= size
        log_scale += np.log(size)
    return u / displacement * np.exp(log_scales - log_scale), pressure / displacement


def _carried_left(displacement: Array, pressure: Array, exponent: Array, impedance: Array) -> Array:
    """Return the displacement and pressure / s at a layer's left face, from those at its right one.

    Pressure is minus the stress, so the matrix that carries the stress to the right carries it to the left.
    """
    matrix = _layer_matrix(exponent, impedance)
    return (matrix[:, 0] * displacement + matrix[:, 1] * pressure) * np.exp(exponent)


def _cell_matrix(exponents: Array, impedances: Array) -> tuple[Array, Array]:
    """Return M (2, 2, s) over a scale that keeps it from overflowing, and that scale's logarithm (s).

    The first layer's impedance is taken as the unit. Neighbours are multiplied in pairs, which is quick.
    """
    matrices = _layer_matrix(exponents, impedances / impedances[0])
    log_scale = exponents.sum(axis=0)
    while (count := matrices.shape[2]) > 1:
        earlier = matrices[:, :, : count - 1 : 2]
        later = matrices[:, :, 1::2]
        products = later[:, :1] * earlier[:1] + later[:, 1:] * earlier[1:]
        sizes = np.abs(products).max(axis=(0, 1))
        log_scale += np.log(sizes).sum(axis=0)
        matrices = np.concatenate([products / sizes, matrices[:, :, count - count % 2 :]], axis=2)
    return matrices[:, :, 0], log_scale


def _layer_matrix(exponent: Array, impedance: Array) -> Array:
    """Return a layer's transfer matrix (2, 2, ...) over exp(exponent), so that a large Re s does not overflow."""
    sinh = -np.expm1(-2 * exponent) / 2
    cosh = 1 - sinh
    return np.array([[cosh, sinh / impedance], [sinh * impedance, cosh]])
