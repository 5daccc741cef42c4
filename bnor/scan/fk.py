"""The f-k (frequency-wavenumber) spectrum of a scan, and two things that are read from it before any fit.

`band_of` finds the frequencies of the first band. There the spectrum's peaks move outwards as the frequency rises.

`periodicity_of` finds the plate's period, whatever it is said to be. The strain is larger in the soft parts of every
cell, so the power of the motion is modulated in space, alike at all frequencies. The fringes of standing waves
modulate it too, but they move with the frequency, and are never finer than half a wavelength.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import fft, ndimage

from bnor._util.arrays import Array
from bnor._util.record_window import HIGHEST
from bnor.plane.grids import torus_phases
from bnor.scan.spectra import Spectra

_FEWEST_PHASES = 64  # along a side, which places a small scan's peaks to a few per cent
_WEAKEST_PEAK = 0.15  # of its row's highest: well above the side lobes
_CLEAR = 20.0  # a peak's power over its row's median. Noise alone reaches 12.
_MOST_PEAKS = 12  # in a row

_MOST_SUBGRIDS = 9  # of a cell's points, whose spectra are added. Then no wave hides in a node of its own.
_MOST_ROWS = 256  # of a long record
_FEWEST_ROWS = 6
_FAINTEST = 1e-4  # of the strongest row's power
_SMOOTHING = 5  # rows
_TURNED = 0.6  # of the furthest that the peaks have come. Within one band they never fall back so far.
_FAR_OUT = 0.25  # of the way to the zone's corner. Nearer in, peaks that fall back are a quicker mode's.
_ARRIVED = 0.95  # of the furthest that the peaks come, at which the band ends
_NEAR_NYQUIST = 0.85 * HIGHEST  # of the Nyquist frequency
_TOO_SHORT = 0.2  # of a row's power. With more in waves that are too short for the nodes, the band ends.


def fk_shape(points: tuple[int, ...]) -> tuple[int, int]:
    """Return the padded shape of the FFT over so many (rows, columns) of points."""
    rows, columns = (fft.next_fast_len(max(count, _FEWEST_PHASES)) for count in points)
    return rows, columns


def fk_spectrum(values: Array, good: Array, shape: tuple[int, int], taper: float = 1.0) -> Array:
    """Return the power (row, y, x) on `torus_phases(shape)`, under a window sin^taper. White noise keeps its own."""
    down, across = (np.sin(np.pi * np.arange(1, count + 1) / (count + 1)) ** taper for count in good.shape)
    weights = np.outer(down, across) * good
    weights /= np.linalg.norm(weights) or 1
    return np.abs(fft.fft2(values * weights.astype(np.float32), shape)) ** 2


@dataclass(frozen=True)
class Peaks:
    """Peaks of an f-k spectrum, each with its `row`, frequency `omega`, `phases` (peak, 2) and `power`."""

    row: Array
    omega: Array
    phases: Array
    power: Array

    def only(self, chosen: Array) -> "Peaks":
        return Peaks(self.row[chosen], self.omega[chosen], self.phases[chosen], self.power[chosen])


@dataclass(frozen=True)
class Band:
    """The frequencies of the first band, from `low` to `high`, and the `peaks` within it."""

    low: float
    high: float
    peaks: Peaks
    share_above: float  # of all peaks' power
    share_near_nyquist: float  # their share near the highest frequency that the samples can hold
    rises: bool  # whether the peaks move outwards at all. If not, the band is all that has a signal.

    def between_nodes(self, strides: Array, furthest: float) -> "Band":
        """Return the band for nodes `strides` (x, y) of points apart. It ends where a phase passes `furthest`."""
        if strides.max() == 1:
            return self
        peaks = replace(self.peaks, phases=self.peaks.phases * strides)
        is_too_short = np.abs(peaks.phases).max(axis=1) > furthest
        share_of_its_row = peaks.power / np.bincount(peaks.row, peaks.power)[peaks.row]
        share_too_short = np.bincount(peaks.row, share_of_its_row * is_too_short)[peaks.row]
        mean_omega = np.average(peaks.omega, weights=peaks.power)
        is_past = (share_too_short > _TOO_SHORT) & (peaks.omega > mean_omega)
        kept = peaks.only(~is_too_short & (peaks.omega < peaks.omega[is_past].min(initial=np.inf)))
        return replace(self, high=kept.omega.max(), peaks=kept)


def band_of(spectra: Spectra, cell: tuple[int, int], furthest: float) -> Band | None:
    """Return the first band, up to a phase of `furthest` over a `cell` of points, or None if no wave stands out."""
    own = spectra.rows_between(0, np.inf)
    if not len(own):
        return None
    stride = 1 + len(own) // _MOST_ROWS
    some = spectra.part(own[::stride])
    peaks = _peaks(_summed_over_subgrids(some, cell), some.omega)
    power = np.bincount(peaks.row, peaks.power)
    rows = np.flatnonzero(power > _FAINTEST * power.max(initial=0))
    if not len(rows):
        return None

    def row_means(of_peaks: Array) -> Array:
        means = np.bincount(peaks.row, peaks.power * of_peaks)[rows] / power[rows]
        return ndimage.median_filter(means, _SMOOTHING, mode="nearest")

    count = _rising_rows(row_means(np.mean(np.sin(peaks.phases / 2) ** 2, axis=1)))
    too_far = np.flatnonzero(row_means(np.abs(peaks.phases).max(axis=1)) > furthest)
    count = min(count, too_far.min(initial=count))
    rises = count >= min(len(rows), _FEWEST_ROWS)
    rows = rows[:count] if rises else rows
    low, high = some.omega[rows[[0, -1]]]
    above = power[rows[-1] + 1 :].sum() / power.sum()
    near_nyquist = peaks.power[peaks.omega * some.dt > _NEAR_NYQUIST * np.pi].sum() / power.sum()
    within = peaks.only(np.isin(peaks.row, rows))
    places = own[stride * within.row] // stride  # among all rows, so that separate tones are no neighbours
    return Band(low, high, replace(within, row=places), above, near_nyquist, rises)


def _summed_over_subgrids(spectra: Spectra, cell: tuple[int, int]) -> Array:
    """Return the sum of the f-k spectra of some grids that each have one point in every cell."""
    down, across = cell
    subgrids = [(slice(row, None, down), slice(column, None, across)) for row, column in np.ndindex(cell)]
    fills = np.array([spectra.good[each].mean() for each in subgrids])
    filled = np.flatnonzero(fills > fills.max() / 2)  # the others lie in holes
    chosen = np.unique(filled[np.linspace(0, len(filled) - 1, _MOST_SUBGRIDS).astype(int)])
    shape = fk_shape(spectra.good[subgrids[0]].shape)
    powers = (fk_spectrum(spectra.fourier[:, *subgrids[n]], spectra.good[subgrids[n]], shape) for n in chosen)
    return reduce(np.add, powers)


def _peaks(power: Array, omega: Array) -> Peaks:
    """Return the strongest clear peaks in each row of an f-k spectrum, whose frequencies are `omega`."""
    is_peak = power == ndimage.maximum_filter(power, (1, 3, 3), mode="wrap")
    is_peak &= power > _WEAKEST_PEAK * power.max(axis=(1, 2), keepdims=True)
    is_peak &= power > _CLEAR * np.median(power, axis=(1, 2), keepdims=True)
    row, down, across = np.nonzero(is_peak)
    found = Peaks(row, omega[row], torus_phases(power.shape[1:])[down, across], power[is_peak].astype(float))
    found = found.only(np.lexsort((-found.power, found.row)))
    rank = np.arange(len(row)) - np.searchsorted(found.row, found.row)
    return found.only(rank < _MOST_PEAKS)


def _rising_rows(outwards: Array) -> int:
    """Count the rows until the peaks are furthest out. `outwards` is 0 at the zone's centre, and 1 at its corner."""
    furthest = np.maximum.accumulate(outwards)
    turned = np.flatnonzero((outwards < _TURNED * furthest) & (furthest > _FAR_OUT))
    if not len(turned) and furthest[-1] < _ARRIVED**2:
        return len(outwards)
    before = outwards[: turned.min(initial=len(outwards))]
    return int(np.argmax(before >= _ARRIVED * before.max())) + 1


# The plate's period. A modulation's depth is its amplitude over the mean power, and cycles are counted over the scan.
_PADDING = 4  # of the FFT, so that a parabola follows a peak
_LONG = 1 / 3  # of the band: its part whose waves are long beside any cell
_MOST_ROWS_IN_A_PART = 24  # of the band
_PAST_THE_FRINGES = 2  # cycles, by which the waves' own envelope widens those
_LEAST_DEPTH = 0.02
_LEAST_DEPTH_OF_LINES = 0.25  # for every other line. A scanner that goes to and fro leaves up to half of it.
_LEAST_SHARPNESS = 6.0
_NEIGHBOURHOOD = 9  # cycles across, against which a peak's sharpness is taken
_WEAKEST = 0.2  # of the deepest modulation
_PLACE_ERROR = 2.5  # cycles, over a peak's sharpness: well above the error of its place
_LEAST_PLACE_ERROR = 0.2  # cycles. What is left of the fringes shifts a peak by up to 0.16.


@dataclass(frozen=True)
class Periodicity:
    """The spatial modulations of a scan's power, the deepest first."""

    vectors: Array  # their wave vectors (modulation, 2)
    errors: Array  # how far each may be off, in cycles over the scan
    extent: Array  # the scan's sides (x, y)


def periodicity_of(spectra: Spectra, steps: Array, waves: Peaks, cell: Array) -> Periodicity:
    """Return the modulations of the band's `spectra`, at the scan's own points, which lie `steps` (x, y) apart.

    The `waves` have their phases over a `cell` of these sides (x, y).
    """
    points = np.array(spectra.good.shape[::-1])
    omega = spectra.omega
    lower = omega <= omega[0] + _LONG * (omega[-1] - omega[0])
    upper = omega > max(np.median(omega), omega[lower][-1] + 2 * spectra.resolution)
    if not upper.any():  # one tone, whose fringes cannot be told from cells
        return Periodicity(np.zeros((0, 2)), np.zeros(0), steps * points)
    depths = np.minimum(*(_modulation_depths(spectra.fourier[rows], spectra.good) for rows in (lower, upper)))

    wavenumber = np.linalg.norm(waves.phases[waves.omega <= omega[lower][-1]] / cell, axis=1).max(initial=0)
    of_fringes = 2 * wavenumber + _PAST_THE_FRINGES * 2 * np.pi / (steps * points).min()
    is_finer = np.linalg.norm(torus_phases(depths.shape) / steps, axis=-1) > of_fringes
    found = [peak for peak in _depth_peaks(depths, points) if is_finer[peak]]
    sharp = [peak for peak in found if _sharpness(depths, *peak) > _LEAST_SHARPNESS]
    peaks = [peak for peak in sharp if depths[peak] > _WEAKEST * depths[sharp[0]]]
    phases = np.reshape([_peak_phase(depths, *peak) for peak in peaks], (-1, 2))
    errors = _PLACE_ERROR / np.array([_sharpness(depths, *peak) for peak in peaks])
    return Periodicity(phases / steps, np.maximum(errors, _LEAST_PLACE_ERROR), steps * points)


def _modulation_depths(values: Array, good: Array) -> Array:
    """Return the largest depth (y, x) at each phase, in the power of the motion or of its slope along either axis."""
    values = values[:: 1 + len(values) // _MOST_ROWS_IN_A_PART]
    padded = (fft.next_fast_len(_PADDING * good.shape[0]), fft.next_fast_len(_PADDING * good.shape[1]))
    fields = [
        (values, good),
        (np.diff(values, axis=1), good[1:] & good[:-1]),
        (np.diff(values, axis=2), good[:, 1:] & good[:, :-1]),
    ]
    depths = []
    for field, known in fields:
        power = np.abs(field) ** 2 * known
        mean_power = np.mean(power / np.maximum(power.mean(axis=(1, 2), keepdims=True), 1e-30), axis=0)
        modulation = known * (mean_power / (mean_power[known].mean() if known.any() else 1) - 1)
        of_modulation, of_a_constant = fk_spectrum(np.array([modulation, known]), known, padded, taper=2)
        depths.append(np.sqrt(of_modulation / (of_a_constant[0, 0] or 1)))
    return np.max(depths, axis=0)


def _depth_peaks(depths: Array, points: Array) -> list[tuple[int, int]]:
    """Return the (row, column) of each local maximum that matters, the deepest first. The scan has `points` (x, y)."""
    phases = np.abs(torus_phases(depths.shape))
    cycle = 2 * np.pi / points
    is_every_other_line = (np.pi - phases < cycle).any(axis=-1) & (phases < cycle).any(axis=-1)
    is_peak = depths == ndimage.maximum_filter(depths, 2 * _PADDING + 1, mode="wrap")
    is_peak &= depths > np.where(is_every_other_line, _LEAST_DEPTH_OF_LINES, _LEAST_DEPTH)
    return sorted(map(tuple, np.argwhere(is_peak)), key=lambda peak: -depths[peak])


def _sharpness(depths: Array, row: int, column: int) -> float:
    """Return a peak's depth over the median round it."""
    offsets = _PADDING * (np.arange(_NEIGHBOURHOOD) - _NEIGHBOURHOOD // 2)
    around = depths.take(row + offsets, 0, mode="wrap").take(column + offsets, 1, mode="wrap")
    return depths[row, column] / (np.median(around) + 1e-30)


def _peak_phase(depths: Array, row: int, column: int) -> Array:
    """Return a peak's phase (x, y), refined by a parabola through three log depths along each axis."""
    three = np.arange(-1, 2)
    lines = [depths[row].take(column + three, mode="wrap"), depths[:, column].take(row + three, mode="wrap")]
    before, here, after = np.log(lines).T
    shift = (before - after) / (2 * (before - 2 * here + after))
    return torus_phases(depths.shape)[row, column] + shift * 2 * np.pi / depths.shape[::-1]
