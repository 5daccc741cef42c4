"""A finite bar of layers, solved frequency by frequency with no grid and no time stepping."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bnor._util.arrays import Array, quick_length

# The transfer matrix of elastic layers. Every exact result in bnor follows from it.


def layer_matrix(s: Array | complex, transit: Array | complex, impedance: Array | complex) -> Array:
    """The matrix (..., 2, 2) that carries (displacement, stress / s) across a layer, to the right.

        [[cosh(s T),    sinh(s T) / Z],
         [Z sinh(s T),  cosh(s T)    ]]

    Args:
        s: The Laplace variable, in 1 / time. A steady wave has s = i omega.
        transit: T, the width over the wave speed. A negative one carries to the left.
        impedance: Z, the square root of modulus times density. All three arguments broadcast.
    """
    growth = np.exp(np.multiply(s, transit))
    cosh = (growth + 1 / growth) / 2
    sinh = (growth - 1 / growth) / 2
    entries = np.broadcast_arrays(cosh, sinh / impedance, sinh * impedance, cosh)
    return np.stack(entries, axis=-1).reshape(*entries[0].shape, 2, 2)


def carry(matrix: Array, state: Array) -> Array:
    """matrix (..., 2, 2) times state (..., 2)."""
    return matrix[..., 0] * state[..., :1] + matrix[..., 1] * state[..., 1:]


def standing_wave(
    s: Array, layer: Callable[[int], tuple[Any, Any]], count: int, places: Array, free: bool
) -> tuple[Array, Array]:
    """A bar's displacement (place, s) and its left end's stress over s, for a unit displacement of that end.

    Args:
        s: The Laplace variable.
        layer: Gives the transit time and the impedance of each of `count` layers. They may depend on s.
        count: The number of layers.
        places: In layers from the left end, so 2.5 is the middle of the third.
        free: Whether the right end is free. Otherwise it is held.
    """
    layer_of = np.clip(places.astype(int), 0, count - 1)
    # From the far end leftwards, the way in which a damped wave grows. `growth` keeps it in range.
    state = np.tile([1, 0j] if free else [0j, 1], (len(s), 1))
    growth = np.zeros(len(s))
    u = np.empty((len(places), len(s)), complex)
    growths = np.empty((len(places), len(s)))
    for n in reversed(range(count)):
        transit, impedance = layer(n)
        if len(inside := np.flatnonzero(layer_of == n)):
            back = (places[inside, None] - (n + 1)) * transit
            u[inside] = carry(layer_matrix(s, back, impedance), state)[..., 0]
            growths[inside] = growth
        state = carry(layer_matrix(s, -transit, impedance), state)
        size = np.abs(state[:, 0])
        state = state / size[:, None]
        growth = growth + np.log(size)
    return u / state[:, 0] * np.exp(growths - growth), state[:, 1] / state[:, 0]


# The stop bands of a cell of elastic layers, from the phase k p that a Bloch wave gains in one period p.
#
# Unfolded, that phase grows with frequency, and rests at n pi throughout the n-th stop band. So no stop band can be
# stepped over, however narrow it is, and a cell of any number of layers takes only a bisection.


_PARTS = 64  # into which a bracket is cut at once, since a call costs far more than a frequency does
_ROUNDS = 10  # 64^10 parts are finer than rounding
_MARGINS = np.array([[-1e-13], [1e-13]])  # of a phase, just short of its rest at pi and just past it
_CLOSED = 1e-9  # the relative width below which a stop band is rounding


def bloch_phase(transits: Array, impedances: Array, omega: Array) -> Array:
    """k p at the frequencies `omega`, not folded.

    Sturm's theorem counts the stop bands below a frequency: there is one for each node of the wave that
    starts from a held face.
    """
    # Both columns of the transfer matrix for (displacement, stress / omega). The second starts from a held face.
    u = np.stack([np.ones_like(omega), np.zeros_like(omega)])
    stress = u[::-1].copy()
    half_turns = np.zeros_like(omega)
    crossings = np.zeros_like(omega)
    for transit, impedance in zip(transits, impedances / impedances[0], strict=True):
        # A half turn within a layer only adds a node and flips every sign, so those are counted apart.
        whole, angle = np.divmod(omega * transit, np.pi)
        half_turns += whole
        cosine = np.cos(angle)
        sine = np.sin(angle)
        before = u
        u = cosine * before + sine / impedance * stress
        stress = cosine * stress - sine * impedance * before
        crossings += (before[1] < 0) != (u[1] < 0)
        size = np.abs(u).max(axis=0) + np.abs(stress).max(axis=0)  # deep in a stop band they would overflow
        u /= size
        stress /= size
    # In this form, sin^2 keeps its digits where a stop band closes.
    squared_sine = -u[1] * stress[0] - ((u[0] - stress[1]) / 2) ** 2
    cosine = (u[0] + stress[1]) / 2 * (-1) ** crossings
    return np.pi * (half_turns + crossings) + np.arctan2(np.sqrt(np.maximum(squared_sine, 0)), cosine)


def gap_edges(transits: Array, impedances: Array, numbers: Array) -> Array:
    """(gap, edge) of the stop bands with these numbers, from 1. Where one is closed, its edges are equal."""
    targets = (np.pi + _MARGINS) * numbers[:, None, None]
    low = np.zeros_like(targets)
    # An interface takes less than a quarter turn from a wave's phase.
    high = low + np.pi * (numbers[:, None, None] + len(transits)) / transits.sum()
    for _ in range(_ROUNDS):
        trials = low + (high - low) * np.linspace(0, 1, _PARTS + 1)
        is_past = bloch_phase(transits, impedances, trials) > targets
        is_past[..., -1] = True
        first = np.maximum(is_past.argmax(axis=-1, keepdims=True), 1)
        low = np.take_along_axis(trials, first - 1, axis=-1)
        high = np.take_along_axis(trials, first, axis=-1)
    edges = high[..., 0]
    is_closed = edges[:, 1:] - edges[:, :1] < _CLOSED * edges[:, :1]
    return np.where(is_closed, edges.mean(axis=1, keepdims=True), edges)


def lowest_open_gap(transits: Array, impedances: Array) -> tuple[float, float] | None:
    """A cell that repeats itself n times has its first n - 1 closed, so one of the first few is open unless none is."""
    if np.ptp(impedances) < _CLOSED * impedances[0]:
        return None
    first = 1
    while first <= len(transits):
        for lower, upper in gap_edges(transits, impedances, np.arange(first, 2 * first)):
            if upper > lower:
                return float(lower), float(upper)
        first *= 2
    return None


# A cell of elastic layers, and the exact (Bloch) waves of the bar that repeats it.
#
# With period p and transfer matrix M, a wave of frequency w has the wavenumber k of
#
#     cos(k p) = F(w) = trace(M(i w)) / 2
#
# It travels where |F| < 1. The first stop band is the interval round F's first minimum on which F < -1.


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
        return bloch_phase(self.transit_times, self.impedances, omega)

    def _cosine_slope(self, omega: Array) -> Array:
        step = 1e-5 * omega
        return (self.bloch_cosine(omega + step) - self.bloch_cosine(omega - step)) / (2 * step)

    @cached_property
    def stop_band(self) -> tuple[float, float]:
        """The edges of the first stop band. Without one, both are where half a wave fills the period."""
        [(lower, upper)] = gap_edges(self.transit_times, self.impedances, np.array([1]))
        return float(lower), float(upper)

    @cached_property
    def lowest_stop_band(self) -> tuple[float, float] | None:
        """The edges of the lowest that is open. That need not be the first."""
        return self.stop_band if self.has_stop_band else lowest_open_gap(self.transit_times, self.impedances)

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


# A finite bar of layers, solved frequency by frequency with no grid and no time stepping.


@dataclass(frozen=True)
class Stack:
    """`faces` bound the layers, so there is one more of them than of `speeds` and `impedances`."""

    faces: Array
    speeds: Array
    impedances: Array
    free: bool = False

    @classmethod
    def of_cells(cls, cell: Cell, length: float, free: bool = False) -> "Stack":
        """The periodic bar from 0 to `length`, with its exact widths. Its right end is held unless it is `free`."""
        repeats = math.ceil(length / cell.period)
        starts = np.add.outer(cell.period * np.arange(repeats), np.cumsum(cell.widths) - cell.widths).ravel()
        count = int(np.searchsorted(starts, length - 1e-9 * cell.period))
        speeds, impedances = (np.resize(values, count) for values in (cell.speeds, cell.impedances))
        return cls(np.append(starts[:count], length), speeds, impedances, free)

    def response(self, s: Array, x: Array) -> Array:
        """U(x, s) / U(left end, s), as (x, s)."""
        transits = np.diff(self.faces) / self.speeds
        places = np.interp(x, self.faces, np.arange(len(self.faces)))
        u, _ = standing_wave(s, lambda n: (transits[n], self.impedances[n]), len(transits), places, self.free)
        return u

    def displacement(
        self, end_velocity: Callable[[Array], Array], times: Array, x: Array, highest: float, samples: int = 4
    ) -> Array:
        """u(..., time, x) when the left end is driven from rest, with no angular frequency above `highest`.

        `end_velocity` may return several drives, along leading axes. It gets so many `samples` in the shortest period.
        """
        # The Laplace transform's damping keeps what comes after this duration from wrapping round.
        duration = 3 * times.max()
        damping = 7 / times.max()
        size = quick_length(math.ceil(samples / 2 * highest * duration / np.pi))
        clock = duration / size * np.arange(size)
        omega = 2 * np.pi / duration * np.arange(size // samples)
        s = damping + 1j * omega
        end = np.fft.rfft(end_velocity(clock) * np.exp(-damping * clock))[..., None, : len(s)] / s
        return (
            np.exp(np.outer(times, s)) * end * np.where(omega > 0, 2, 1) / size @ self.response(s, x).T
        ).real
