"""How a scan shows the period of its plate, whatever it is said to be.

The strain is larger in the soft parts of every cell, at all frequencies. The fringes of standing waves repeat too,
but they move with the frequency, and so fade in a mean over it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from bnor.planes.grids import torus_phases
from bnor.planes.scan.fit.picture import picture
from bnor.planes.scan.fit.spectra import Spectra
from bnor.support.arrays import Array

_PADDING = 4  # of the FFT, so that a parabola follows a peak
_MOST_ROWS = 24  # in each half of the band
_FEWEST_CYCLES = 3  # over the scan. Fewer are the waves' own envelope.
_DEPTH = 0.02  # the amplitude of a pattern, over the mean power, from which it matters
# The same for every other line. A scanner that goes to and fro leaves up to half of this.
_DEPTH_OF_LINES = 0.25
_SHARP = 6.0  # a peak's amplitude over the median round it
_AROUND = 9  # cycles over the scan: the width of that neighbourhood
_PLACED = 2.5  # cycles, over a peak's sharpness: well above the error of its place
_LEAST_DOUBT = 0.12  # cycles. The fringes of waves near a band's top pull at a peak by up to 0.09.
_WEAKEST = 0.2  # of the deepest pattern


@dataclass(frozen=True)
class Repeats:
    """Patterns (pattern, 2) as wave vectors, the deepest first.

    Each may be off by its `doubts`, in cycles over the scan. That has the sides `extent` (x, y).
    """

    vectors: Array
    doubts: Array
    extent: Array


def repeats_of(spectra: Spectra, steps: Array) -> Repeats:
    """From a band's rows at the scan's own points, which lie `steps` (x, y) apart."""
    shape = spectra.good.shape
    padded = (fft.next_fast_len(_PADDING * shape[0]), fft.next_fast_len(_PADDING * shape[1]))
    halves = [half[:: 1 + len(half) // _MOST_ROWS] for half in np.array_split(spectra.unfaded, 2)]
    depths = np.minimum(*(_depths(half, spectra.good, padded) for half in halves))

    phases = torus_phases(padded)
    cycles = np.abs(phases * shape[::-1] / (2 * np.pi)).max(axis=-1)
    is_peak = depths == ndimage.maximum_filter(depths, 2 * _PADDING + 1, mode="wrap")
    is_peak &= (cycles >= _FEWEST_CYCLES) & (depths > _DEPTH)
    is_peak &= (depths > _DEPTH_OF_LINES) | ~_is_every_other_line(phases, shape)
    places = np.argwhere(is_peak)
    sharpness = np.array([depths[row, column] / _around(depths, row, column) for row, column in places])
    heights = np.where(sharpness > _SHARP, depths[is_peak], 0)
    order = np.argsort(-heights, kind="stable")[: np.sum(heights > _WEAKEST * heights.max(initial=0))]
    vectors = [phases[row, column] + _to_the_top(depths, row, column) for row, column in places[order]]
    doubts = np.maximum(_PLACED / sharpness[order], _LEAST_DOUBT)
    return Repeats(np.reshape(vectors, (-1, 2)) / steps, doubts, steps * shape[::-1])


def _around(depths: Array, row: int, column: int) -> float:
    offsets = _PADDING * (np.arange(_AROUND) - _AROUND // 2)
    return (
        np.median(depths.take(row + offsets, 0, mode="wrap").take(column + offsets, 1, mode="wrap")) + 1e-30
    )


def _to_the_top(depths: Array, row: int, column: int) -> Array:
    """The phase (x, y) from this place to its peak's, by a parabola along each axis."""
    three = np.arange(-1, 2)
    lines = [depths[row].take(column + three, mode="wrap"), depths[:, column].take(row + three, mode="wrap")]
    before, here, after = np.log(lines).T
    return (before - after) / (2 * (before - 2 * here + after)) * 2 * np.pi / depths.shape[::-1]


def _is_every_other_line(phases: Array, shape: tuple[int, ...]) -> Array:
    cycle = 2 * np.pi / np.array(shape[::-1])  # over the scan
    return (np.pi - np.abs(phases) < cycle).any(axis=-1) & (np.abs(phases) < cycle).any(axis=-1)


def _depths(values: Array, good: Array, padded: tuple[int, int]) -> Array:
    """(y, x): the deepest pattern at each phase, in the power of the motion or of its slope along either axis."""
    fields = [
        (values, good),
        (np.diff(values, axis=1), good[1:] & good[:-1]),
        (np.diff(values, axis=2), good[:, 1:] & good[:, :-1]),
    ]
    depths = []
    for field, known in fields:
        power = np.abs(field) ** 2 * known
        relative = np.mean(power / np.maximum(power.mean(axis=(1, 2), keepdims=True), 1e-30), axis=0)
        relative = known * (relative / (relative[known].mean() if known.any() else 1) - 1)
        patterns, whole = picture(np.array([relative, known]), known, padded, taper=2)
        depths.append(np.sqrt(patterns / (whole[0, 0] or 1)))
    return np.max(depths, axis=0)
