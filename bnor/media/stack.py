"""A finite bar of layers, solved frequency by frequency with no grid and no time stepping."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnor.media.cell import Cell
from bnor.media.transfer import standing_wave
from bnor.support.arrays import Array, quick_length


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
