"""How a scan shows the period of its plate, whatever it is said to be.

The strain is larger in the soft parts of every cell, at all frequencies. The fringes of standing waves repeat too,
but they move with the frequency, and so fade in a mean over it.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import fft, ndimage
from scipy.ndimage import median_filter

from bnor._util.arrays import Array
from bnor._util.laplace import HIGHEST
from bnor.plane.grids import torus_phases
from bnor.scan.spectra import Spectra

# The f-k picture of a scan, and its peaks.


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


# Which frequencies belong to the first band. There the peaks of the f-k picture move outwards as they rise.


_MOST_SUBGRIDS = 9  # of a cell's points, whose pictures are added. Then no wave hides in a node of its own.
_MOST_ROWS = 256  # of a long record
_FAINTEST = 1e-4  # of the strongest row's power
_SMOOTHING = 5  # rows
_TURNED = 0.6  # of the furthest that the peaks have come. Within one band they never fall back so far.
# Of the way to the zone's corner. Nearer in, peaks that fall back are those of a quicker mode.
_FAR_OUT = 0.25
_ARRIVED = 0.95  # of the furthest
_TOPMOST = 0.85 * HIGHEST  # of the Nyquist frequency
_MOSTLY = 0.2  # of a row's power, from which its waves count as too short
_FEWEST_ROWS = 6


@dataclass(frozen=True)
class Band:
    """From `low` to `high`, with the `peaks` that lie within it at the frequencies `omega`.

    Args:
        beyond: The share of the peaks' power above it.
        topmost: Their share near the highest frequency that the samples can hold.
        rises: Whether the peaks move outwards at all. If not, the band is all that has a signal.
    """

    low: float
    high: float
    peaks: Peaks
    omega: Array
    beyond: float
    topmost: float
    rises: bool

    def between_nodes(self, strides: Array, furthest: float) -> "Band":
        """For nodes that are `strides` (x, y) of points apart. It then ends where a phase passes `furthest`."""
        if strides.max() == 1:
            return self
        peaks = replace(self.peaks, phases=self.peaks.phases * strides)
        is_too_far = np.abs(peaks.phases).max(axis=1) > furthest
        shares = np.bincount(peaks.row, peaks.shares * is_too_far)[peaks.row]
        is_past = (shares > _MOSTLY) & (self.omega > np.average(self.omega, weights=peaks.power))
        kept = ~is_too_far & (self.omega < self.omega[is_past].min(initial=np.inf))
        return replace(self, high=self.omega[kept].max(), peaks=peaks.only(kept), omega=self.omega[kept])


def band_of(spectra: Spectra, cell: tuple[int, int], furthest: float) -> Band | None:
    """None if no wave stands out. It ends where a phase passes `furthest`. A `cell` has (rows, columns) of points."""
    some = spectra.rows(slice(None, None, 1 + len(spectra.s) // _MOST_ROWS))
    peaks = peaks_of(_over_subgrids(some, cell))
    power = np.bincount(peaks.row, peaks.power)
    rows = np.flatnonzero(power > _FAINTEST * power.max(initial=0))
    if len(rows) < _FEWEST_ROWS:
        return None

    def over_rows(of_peaks: Array) -> Array:
        means = np.bincount(peaks.row, peaks.power * of_peaks)[rows] / power[rows]
        return median_filter(means, _SMOOTHING, mode="nearest")

    count = _rising_rows(over_rows(np.mean(np.sin(peaks.phases / 2) ** 2, axis=1)))
    too_far = np.flatnonzero(over_rows(np.abs(peaks.phases).max(axis=1)) > furthest)
    count = min(count, too_far.min(initial=count))
    rises = count >= _FEWEST_ROWS
    rows = rows[:count] if rises else rows
    inside = peaks.only(np.isin(peaks.row, rows))
    low, high = some.omega[rows[[0, -1]]]
    beyond = power[rows[-1] + 1 :].sum() / power.sum()
    topmost = peaks.power[some.omega[peaks.row] * some.dt > _TOPMOST * np.pi].sum() / power.sum()
    return Band(low, high, inside, some.omega[inside.row], beyond, topmost, rises)


def _over_subgrids(spectra: Spectra, cell: tuple[int, int]) -> Array:
    """The sum of the pictures of some grids that each have one point in every cell."""
    down, across = cell
    subgrids = [(slice(row, None, down), slice(column, None, across)) for row, column in np.ndindex(cell)]
    fills = np.array([spectra.good[each].mean() for each in subgrids])
    filled = np.flatnonzero(fills > fills.max() / 2)  # the others lie in holes
    chosen = np.unique(filled[np.linspace(0, len(filled) - 1, _MOST_SUBGRIDS).astype(int)])
    shape = picture_shape(spectra.good[subgrids[0]].shape)
    pictures = (picture(spectra.unfaded[:, *subgrids[n]], spectra.good[subgrids[n]], shape) for n in chosen)
    return reduce(np.add, pictures)


def _rising_rows(outwards: Array) -> int:
    """How many come before the peaks are furthest out. `outwards` is 0 at the zone's centre, and 1 at its corner."""
    furthest = np.maximum.accumulate(outwards)
    turned = np.flatnonzero((outwards < _TURNED * furthest) & (furthest > _FAR_OUT))
    if not len(turned) and furthest[-1] < _ARRIVED**2:
        return len(outwards)
    before = outwards[: turned.min(initial=len(outwards))]
    return int(np.argmax(before >= _ARRIVED * before.max())) + 1


# How a scan shows the period of its plate, whatever it is said to be.
#
# The strain is larger in the soft parts of every cell, at all frequencies. The fringes of standing waves repeat too,
# but they move with the frequency, and so fade in a mean over it.


_PADDING = 4  # of the FFT, so that a parabola follows a peak
_MOST_ROWS_IN_A_HALF = 24  # in each half of the band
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
    halves = [half[:: 1 + len(half) // _MOST_ROWS_IN_A_HALF] for half in np.array_split(spectra.unfaded, 2)]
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
