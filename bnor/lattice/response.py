"""A known bar under a loading, solved exactly at each Laplace variable s up to a frequency `top`, and summed.

With U the transform of the displacement, M(s) the modulus and F the force's transform,

    density s^2 U - (M U')' = F + density (s u0 + v0)

The loads send a wave each way, as in an endless bar. Two more waves, one from each end, meet the ends' conditions.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.fft import next_fast_len
from scipy.special import erfc

from bnor._util.arrays import Array
from bnor._util.panels import ABSCISSAE, NODES, TO_LEGENDRE, WEIGHTS
from bnor.lattice.bloch import Pieces
from bnor.lattice.loads import Loading, Signal
from bnor.lattice.outgoing import add_wave

# The waves that travel one way along an endless bar, at a block of frequencies. The other way is the mirror image.
#
# With the impedances Z of the bar behind a point and ahead of it, a force there moves it by G = 1 / (s (Z + Z')).
# By reciprocity, a load further back acts there as the force
#
#     L(x) = integral over y < x of load(y) b(y) / b(x)
#
# where b is the wave that travels backwards. So u = G L, and L is carried from piece to piece by ratios of b. Those are
# never large, so no digits are lost in a stop band, however many layers there are.


_SHORT_PIECE = 0.2  # half its exponent. Below this Gauss's rule is exact enough, and the closed form is not.


@dataclass(frozen=True)
class Backwards:
    """The wave b in a cell. `behind` (edge, s) are the impedances, and `ratios` (piece, s) its left over its right."""

    pieces: Pieces
    exponents: Array
    echoes: Array
    behind: Array
    ratios: Array

    @classmethod
    def of(cls, pieces: Pieces, s: Array, behind_the_cell: Array) -> "Backwards":
        exponents, impedances = pieces.at(s)
        falls = np.exp(-exponents)
        echoes = np.empty_like(falls)  # each piece's reflection at its left face
        behind = np.empty((len(falls) + 1, len(s)), complex)
        behind[0] = behind_the_cell
        for n, impedance in enumerate(impedances):
            echoes[n] = (impedance - behind[n]) / (impedance + behind[n])
            returned = echoes[n] * falls[n] ** 2
            behind[n + 1] = impedance * (1 - returned) / (1 + returned)
        return cls(pieces, exponents, echoes, behind, (1 + echoes) * falls / (1 + echoes * falls**2))

    @cached_property
    def gathers(self) -> Array:
        """(piece, node, s): the L at a piece's right face, from a cubic load that is 1 at one of its nodes."""
        falls = np.exp(-self.exponents)
        from_the_left = _moments(self.exponents / 2)
        both = from_the_left[:, ::-1] + (self.echoes * falls)[:, None] * from_the_left
        return both * (self.pieces.widths[:, None] / 2 / (1 + self.echoes * falls**2))[:, None]


def _moments(a: Array) -> Array:
    """(piece, node, s): the integral from -1 to 1 of each node's cubic times exp(-a (1 + x))."""
    by_gauss = WEIGHTS[:, None] * np.exp(-a[:, None] * (1 + ABSCISSAE[:, None]))
    is_short = np.abs(a) < _SHORT_PIECE
    if is_short.all():
        return by_gauss
    # Legendre's polynomials have the modified spherical Bessel functions as their integrals.
    a = np.where(is_short, 1, a)
    fall = np.exp(-2 * a)
    integrals = [(1 - fall) / a]
    integrals.append(integrals[0] / a - (1 + fall) / a)
    for degree in range(1, NODES - 1):
        integrals.append(integrals[-2] + (2 * degree + 1) / a * integrals[-1])
    return np.where(is_short[:, None], by_gauss, TO_LEGENDRE.T @ np.stack(integrals, axis=1))


@dataclass(frozen=True)
class Sweep:
    """`stops` are the edges at which there are output points, with both faces. `mobilities` (stop, s) are G there."""

    wave: Backwards
    stops: Array
    mobilities: Array
    g: Array

    @cached_property
    def shape(self) -> Array:
        """(s, depth): the wave that travels forwards, if it is 1 at the cell's left face."""
        carried = np.cumprod(np.vstack([np.ones_like(self.g), self.wave.ratios]), axis=0)[self.stops[:-1]]
        return (carried * self.mobilities[:-1] / self.mobilities[0]).T

    def add_loads(self, field: Array, weights: Array, loads: Array, spectra: Array) -> Array:
        """Add the forward waves within the loaded cells to `field`, and return their displacement (s) as they leave.

        Args:
            field: (snapshot, cell, depth).
            weights: (snapshot, s), whose products with a displacement's transform add up to the snapshots.
            loads: (cell, piece, node, term).
            spectra: (term, s), the transforms of the terms' courses in time.
        """
        forces = np.zeros((len(loads), len(self.g)), complex)  # L from each cell's own loads
        for depth, (start, stop) in enumerate(pairwise(self.stops)):
            field[..., depth] += _real_product(weights * self.mobilities[depth], forces)
            # From each piece's left face.
            onwards = np.cumprod(self.wave.ratios[start:stop][::-1], axis=0)[::-1]
            gathers = self.wave.gathers[start:stop] * np.vstack([onwards[1:], np.ones_like(self.g)])[:, None]
            table = (gathers[:, :, None] * spectra).reshape(-1, len(self.g))
            forces *= onwards[0]
            forces += (loads[:, start:stop].reshape(len(loads), -1) @ table.view(float)).view(complex)

        decay = np.exp(-self.g)
        for cell in range(1, len(forces)):  # now from all cells behind
            forces[cell] += decay * forces[cell - 1]
        arriving = weights[:, None] * self.shape.T * self.mobilities[0]
        for snapshot, its_weights in zip(field, arriving, strict=True):
            snapshot[1:] += _real_product(its_weights, forces[:-1]).T
        return forces[-1] * self.mobilities[0]


def _real_product(first: Array, second: Array) -> Array:
    """Re(first @ second.T), as one real product of half the work."""
    return np.ascontiguousarray(first.conj()).view(float) @ second.view(float).T


# A known bar under a loading, solved exactly at each Laplace variable s up to a frequency `top`, and summed.
#
# With U the transform of the displacement, M(s) the modulus and F the force's transform,
#
#     density s^2 U - (M U')' = F + density (s u0 + v0)
#
# The loads send a wave each way, as in an endless bar. Two more waves, one from each end, meet the ends' conditions.


GROWTH = 9.0  # e-foldings of exp(s t) up to the last time. The sum wraps round after twice as many.
_CUT_MIDDLE = 0.75  # of `top`. The sum takes all up to half of it, and nothing beyond it,
_CUT_WIDTH = 0.062  # both to 1e-8
_VALUES_AT_ONCE = 2**16  # of the loaded cells, so that they stay in the cache
_MOST_TABULATED = 2**19  # pieces times frequencies


@dataclass(frozen=True, kw_only=True)
class Bar:
    """`stops` are the pieces' edges at which there are output points. Its right end may be `free`."""

    pieces: Pieces
    stops: Array
    cells: int
    free: bool


@dataclass(frozen=True)
class Solution:
    """The `loading` is known up to the time `duration`."""

    bar: Bar
    loading: Loading
    times: Array
    duration: float
    top: float

    def fields(self) -> tuple[Array, Array]:
        """The displacement (time, x), and the same from the frequencies up to half of `top`."""
        bar = self.bar
        both_ways = np.zeros((2, 2 * len(self.times), bar.cells + 1, len(bar.stops) - 1))
        held_back = np.zeros((2 * len(self.times), 2))
        for first in range(0, len(self._s), self._block):
            some = slice(first, first + self._block)
            weights = self._weights(self._s[some])
            self._add_waves(both_ways, weights, some)
            held_back += (weights @ self._s[some, None] ** [-1, -2]).real

        rightwards, leftwards = both_ways.reshape(2, 2 * len(self.times), -1)[
            ..., : self.loading.start.shape[1]
        ]
        # The start itself, u0 + v0 t, needs every frequency. So it is put in whole, in place of its part of the sum.
        whole = np.column_stack([np.ones(2 * len(self.times)), np.tile(self.times, 2)])
        fields = rightwards + leftwards[:, ::-1] + (whole - held_back) @ self.loading.start
        return fields[: len(self.times)], fields[len(self.times) :]

    def _weights(self, s: Array) -> Array:
        """(2 * time, s): those of the inverse transform, with each of the two cuts."""
        cuts = erfc((s.imag / [[self.top], [self.top / 2]] - _CUT_MIDDLE) / _CUT_WIDTH) / 2
        cuts *= (cuts > 1e-9) * np.where(s.imag > 0, 1, 0.5) / self.duration
        return (cuts[:, None] * np.exp(np.outer(self.times, s))).reshape(-1, len(s))

    def _add_waves(self, both_ways: Array, weights: Array, some: slice) -> None:
        s = self._s[some]
        sweeps = self._sweeps(s)
        g = sweeps[0].g
        at_the_ends = []
        for field, sweep, (first, loads) in zip(both_ways, sweeps, self._loads, strict=True):
            last = first + len(loads)
            leaving = np.zeros_like(s)
            if len(loads):
                leaving = sweep.add_loads(field[:, first:last], weights, loads, self._spectra[:, some])
                add_wave(field[:, last:], weights * leaving, sweep.shape, g, GROWTH)
            at_the_ends.append(leaving * np.exp(-g * (self.bar.cells - last)))
        for field, sweep, wave in zip(
            both_ways, sweeps, self._end_waves(sweeps, at_the_ends, some), strict=True
        ):
            add_wave(field, weights * wave, sweep.shape, g, GROWTH)

    def _sweeps(self, s: Array) -> list[Sweep]:
        """To the right, and to the left."""
        pieces = self.bar.pieces
        g, on_the_left, on_the_right = pieces.bloch_wave(s)
        forwards = Backwards.of(pieces, s, on_the_left)
        mirrored = Backwards.of(pieces.mirrored(), s, on_the_right)
        stops = self.bar.stops
        mobilities = 1 / (s * (forwards.behind + mirrored.behind[::-1])[stops])
        return [
            Sweep(forwards, stops, mobilities, g),
            Sweep(mirrored, stops[-1] - stops[::-1], mobilities[::-1], g),
        ]

    def _end_waves(self, sweeps: list[Sweep], arriving: list[Array], some: slice) -> tuple[Array, Array]:
        """The displacements of the waves that leave the left end and the right one, with all their echoes."""
        s = self._s[some]
        on_the_left, on_the_right = (sweep.wave.behind[0] for sweep in sweeps)
        ends = {name: spectrum[some] for name, spectrum in self._ends.items()}
        left_start, right_start = self.loading.start[0, [0, -1]]
        if "end_stress" in ends:
            left_echo = on_the_left / on_the_right
            from_the_left = -ends["end_stress"] / (s * on_the_right)
        else:
            left_echo = -np.ones_like(s)
            from_the_left = ends.get("end_displacement", left_start / s) + ends.get("end_velocity", 0) / s
        right_echo = on_the_right / on_the_left if self.bar.free else -np.ones_like(s)
        from_the_right = right_echo * arriving[0] + (0 if self.bar.free else right_start / s)
        from_the_left = from_the_left + left_echo * arriving[1]

        across = np.exp(-sweeps[0].g * self.bar.cells)
        round_trips = 1 / (1 - left_echo * right_echo * across**2)
        return (
            (from_the_left + left_echo * across * from_the_right) * round_trips,
            (from_the_right + right_echo * across * from_the_left) * round_trips,
        )

    @cached_property
    def _s(self) -> Array:
        return (GROWTH + 1j * np.pi * np.arange(frequencies_up_to(self.top, self.duration))) / self.duration

    def _transformed(self, signal: Signal) -> Array:
        count = next_fast_len(math.ceil(2 * self.top * self.duration), real=True)
        return signal.panels.laplace(2 * self.duration, count, count, GROWTH / self.duration)[1][
            :, : len(self._s)
        ]

    @cached_property
    def _ends(self) -> dict[str, Array]:
        return {name: self._transformed(signal)[0] for name, signal in self.loading.ends.items()}

    @cached_property
    def _spectra(self) -> Array:
        """(term, s), in the order of the loading's shapes."""
        loading = self.loading
        rows = [self._s[None]] if loading.displacement else []
        rows += [np.ones((1, len(self._s)))] if loading.velocity else []
        rows += [self._transformed(loading.time_functions)] if loading.time_functions else []
        return np.vstack(rows).astype(complex)

    @cached_property
    def _loads(self) -> list[tuple[int, Array]]:
        """For each way: its first loaded cell, and the loads per unit volume (cell, piece, node, term)."""
        pieces = self.bar.pieces
        cells = self.loading.cells
        per_mass = pieces.densities[:, None, None]
        terms = [
            each.on(pieces, cells) * (1 if each is self.loading.force else per_mass)
            for each in self.loading.shapes
        ]
        loads = np.concatenate(terms, axis=-1) if terms else np.zeros((0, 0, 0, 0))
        return [
            (cells.start, loads),
            (self.bar.cells - cells.stop, np.ascontiguousarray(loads[::-1, ::-1, ::-1])),
        ]

    @property
    def _block(self) -> int:
        """How many frequencies are solved at once."""
        rows = len(self.bar.pieces.widths) + len(self.times) * len(self.bar.stops) // 4
        return max(min(_VALUES_AT_ONCE // max(len(self.loading.cells), 16), _MOST_TABULATED // rows), 32)


def frequencies_up_to(top: float, duration: float) -> int:
    return math.ceil(top * duration / np.pi)
