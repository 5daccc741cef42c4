"""What sensors record on a damped bar of layers: a truth for the tests and the benchmarks."""

from dataclasses import dataclass

import numpy as np

from bnor.media.cell import Cell
from bnor.media.stack import Stack
from bnor.support.arrays import Array


@dataclass(frozen=True)
class DampedBar:
    """Each layer's stress is E (strain + `retardation` * its rate), after Kelvin and Voigt."""

    cell: Cell
    retardation: float

    def _elastic(self, s: Array) -> Array:
        return s / np.sqrt(1 + self.retardation * s)

    def half_trace(self, s: Array) -> Array:
        return self.cell.half_trace(self._elastic(s))

    def displacement(self, end: Array, dt: float, x: Array, length: float) -> Array:
        """u(time, x) for the left end's displacement `end`, sampled every `dt`. The right end is held."""
        size = 4 * len(end)
        damping = 4 / (len(end) * dt)
        fade = np.exp(-damping * dt * np.arange(len(end)))
        s = damping + 2j * np.pi * np.fft.rfftfreq(size, dt)
        spectrum = np.fft.rfft(end * fade, size) * Stack.of_cells(self.cell, length).response(
            self._elastic(s), x
        )
        return np.fft.irfft(spectrum, size)[:, : len(end)].T / fade[:, None]
