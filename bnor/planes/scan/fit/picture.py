"""The f-k picture of a scan, and its peaks."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from bnor.planes.grids import torus_phases
from bnor.support.arrays import Array

_FEWEST_PHASES = 64  # along a side, which places a small scan's peaks to a few per cent
_WEAKEST_PEAK = 0.15  # of its row's highest: well above the side lobes
_CLEAR = 20.0  # a peak's power over its row's median. Noise alone reaches 12.
_MOST_PEAKS = 12  # in a row


@dataclass(frozen=True)
class Peaks:
    """Each one's `row`, `phases` (peak, 2) and `power`."""

    row: Array
    phases: Array
    power: Array

    @property
    def shares(self) -> Array:
        """Of their rows' power."""
        return self.power / np.bincount(self.row, self.power)[self.row]

    def only(self, chosen: Array) -> "Peaks":
        return Peaks(self.row[chosen], self.phases[chosen], self.power[chosen])


def picture_shape(points: tuple[int, ...]) -> tuple[int, int]:
    rows, columns = (fft.next_fast_len(max(count, _FEWEST_PHASES)) for count in points)
    return rows, columns


def picture(values: Array, good: Array, shape: tuple[int, int], taper: float = 1.0) -> Array:
    """The power (row, y, x) on `torus_phases`, in which white noise keeps its own. `taper` is a power of the sine."""
    down, across = (np.sin(np.pi * np.arange(1, count + 1) / (count + 1)) ** taper for count in good.shape)
    weights = np.outer(down, across) * good
    weights /= np.linalg.norm(weights) or 1
    return np.abs(fft.fft2(values * weights.astype(np.float32), shape)) ** 2


def peaks_of(power: Array) -> Peaks:
    is_peak = power == ndimage.maximum_filter(power, (1, 3, 3), mode="wrap")
    is_peak &= power > _WEAKEST_PEAK * power.max(axis=(1, 2), keepdims=True)
    is_peak &= power > _CLEAR * np.median(power, axis=(1, 2), keepdims=True)
    row, down, across = np.nonzero(is_peak)
    found = Peaks(row, torus_phases(power.shape[1:])[down, across], power[is_peak].astype(float))
    found = found.only(np.lexsort((-found.power, found.row)))
    rank = np.arange(len(row)) - np.searchsorted(found.row, found.row)
    return found.only(rank < _MOST_PEAKS)
