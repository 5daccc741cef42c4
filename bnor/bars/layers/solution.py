"""A known bar under a loading, solved exactly at each Laplace variable s up to a frequency `top`, and summed.

With U the transform of the displacement, M(s) the modulus and F the force's transform,

    density s^2 U - (M U')' = F + density (s u0 + v0)

The loads send a wave each way, as in an endless bar. Two more waves, one from each end, meet the ends' conditions.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import next_fast_len
from scipy.special import erfc

from bnor.bars.layers.loads import Loading, Signal
from bnor.bars.layers.pieces import Pieces
from bnor.bars.layers.sweep import Backwards, Sweep
from bnor.bars.outgoing import add_wave
from bnor.support.arrays import Array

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
        rows += [self._transformed(loading.courses)] if loading.courses else []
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
