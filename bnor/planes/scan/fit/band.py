"""Which frequencies belong to the first band. There the peaks of the f-k picture move outwards as they rise."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy.ndimage import median_filter

from bnor.measuring.transform import HIGHEST
from bnor.planes.scan.fit.picture import Peaks, peaks_of, picture, picture_shape
from bnor.planes.scan.fit.spectra import Spectra
from bnor.support.arrays import Array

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
