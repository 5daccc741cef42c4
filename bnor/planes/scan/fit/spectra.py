"""A hit as Laplace transforms, at every point and at the frequencies that hold a signal."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from bnor.files.scans.scan import Scan
from bnor.measuring.transform import HIGHEST, laplace_variable, levelled, resting_samples, transformed
from bnor.measuring.window import Window, window_of
from bnor.planes.scan.fit.points import Points
from bnor.support.arrays import Array, spacing

_SURVEYED_POINTS = 1024  # enough for a window, and for the mean power to a few per cent
_VALUES_AT_ONCE = 2**20
# The mean power at which a signal ends. A wave so weak still stands out of an f-k picture.
_ABOVE_NOISE = 1.5
_FAINTEST = 1e-5  # of the peak's power
_SMOOTHING = 7  # bins: enough to bridge the dips between a plate's resonances
_DRIFTING = 2  # the first bins, which an offset or a drift fills
_FEWEST_BINS = 16
_FIRST_STEPS = 3  # which show whether the plate is at rest
_STILL = 0.01  # of the usual power of its motion
_NO_NOISE = 6.0  # times the noise's power, which one point in a thousand reaches over those steps
_FEW_POINTS = 0.04  # of them all: the 3 x 3 round a hit, among 16 x 16
_MEDIAN_SQUARE = 0.455  # of a standard normal
_CLEARLY = 1.5  # times what noise would give, for a variance that is taken over all points
_ROUNDING = 1e-13  # of the power: the noise of single precision


@dataclass(frozen=True)
class Spectra:
    """Each is (bin, y, x), with zeros at the points that are not `good`. White noise keeps its power.

    Args:
        window: The hit's.
        dt: The time between its samples, and the unit of time in `tapering`.
        bins: The places in its FFT.
        s: The Laplace variable (bin).
        values: The transforms.
        tapering: The force that the window's taper T adds to the waves' equation: the transform of 2 (T' u)' - T'' u.
        unfaded: The transforms under the taper alone, which favours no wave for coming early.
        good: Which points (y, x) are used.
        noise: Their usual power of noise.
    """

    window: Window
    dt: float
    bins: Array
    s: Array
    values: Array
    tapering: Array
    unfaded: Array
    good: Array
    noise: float

    @property
    def omega(self) -> Array:
        return self.s.imag

    def rows(self, chosen: Array | slice) -> "Spectra":
        some = self.mapped(lambda each: each[chosen], self.good)
        return replace(some, bins=self.bins[chosen], s=self.s[chosen])

    def mapped(self, change: Callable[[Array], Array], good: Array) -> "Spectra":
        """With a linear `change` to all three transforms."""
        values, tapering, unfaded = map(change, (self.values, self.tapering, self.unfaded))
        return replace(self, values=values, tapering=tapering, unfaded=unfaded, good=good)


def window_for(scan: Scan, points: Points) -> Window:
    """A scan is at rest if all but a few points are, since those round its hit are not fitted."""
    surveyed = _surveyed(scan, points)
    window = window_of(surveyed)
    steps = np.diff(surveyed[window.samples], axis=0) ** 2 / 2  # white noise keeps its power
    at_first = steps[:_FIRST_STEPS].mean(axis=0)
    noise = np.median(points.noise[points.good])
    motion = max(steps[: len(steps) // 2].mean() - noise, 0)
    is_moving = at_first > _NO_NOISE * noise + _STILL * motion
    # In much noise no single point shows it, but all together do.
    all_move = np.median(steps[:_FIRST_STEPS]) / _MEDIAN_SQUARE > _CLEARLY * noise + _STILL * motion
    return replace(window, from_rest=bool(is_moving.mean() < _FEW_POINTS and not all_move))


def spectra_of(scan: Scan, points: Points, window: Window) -> Spectra:
    dt = spacing(scan.time)
    good = points.good
    noise = float(np.median(points.noise[good]))
    surveyed = levelled(_surveyed(scan, points), window)
    size = surveyed.std()  # the unit, so that single precision has room
    bins, noise = _signal_bins(surveyed, window, noise)
    s = laplace_variable(window, dt)[bins]
    levels = _levels(scan, points, window)

    values, tapering, unfaded = np.zeros((3, len(bins), *good.shape), np.complex64)
    places = np.argwhere(good)
    for some in np.array_split(places, 1 + len(places) * window.length // _VALUES_AT_ONCE):
        iy, ix = some.T
        samples = (scan.values[window.samples, iy, ix] - levels[iy, ix]) / size
        sloped = transformed(samples, window, window.slope)[bins] / dt
        curved = transformed(samples, window, window.curvature)[bins] / dt**2
        values[:, iy, ix] = transformed(samples, window)[bins]
        tapering[:, iy, ix] = (2 * s[:, None] * sloped - curved) * dt**2
        unfaded[:, iy, ix] = _unfaded(samples, window)[bins]
    return Spectra(window, dt, bins, s, values, tapering, unfaded, good, max(noise / size**2, _ROUNDING))


def _levels(scan: Scan, points: Points, window: Window) -> Array:
    """Each point's (y, x) at rest. Few samples show it, so it is believed only as far as the points clearly differ."""
    record = scan.values[window.samples]
    if not window.from_rest:
        return record.mean(axis=0)
    resting = record[: resting_samples(window)]
    levels = resting.mean(axis=0)
    common = np.median(levels[points.good])
    variance = np.median((levels[points.good] - common) ** 2) / _MEDIAN_SQUARE
    of_noise = np.median(points.noise[points.good]) / len(resting)
    believed = max(1 - _CLEARLY * of_noise / variance, 0) if variance else 0
    return common + believed * (levels - common)


def _unfaded(values: Array, window: Window) -> Array:
    return np.fft.rfft(values * window.taper[:, None], axis=0) / np.linalg.norm(window.taper)


def _surveyed(scan: Scan, points: Points) -> Array:
    """(time, point), for some points that are spread over the scan."""
    iy, ix = np.nonzero(points.good)
    golden = (np.sqrt(5) - 1) / 2  # its multiples fall in step with no period
    some = np.unique((np.arange(_SURVEYED_POINTS) * golden % 1 * len(iy)).astype(int))
    return scan.values[:, iy[some], ix[some]]


def _signal_bins(values: Array, window: Window, noise: float) -> tuple[Array, float]:
    """From the first with a signal to the last; and the noise's power, which may be less than it seemed."""
    usable = np.arange(_DRIFTING, round(HIGHEST * window.length / 2))
    power = np.mean(np.abs(_unfaded(values, window)[usable]) ** 2, axis=1)
    power = uniform_filter1d(power, _SMOOTHING)
    # Waves near the highest frequency pass for noise, so the quietest bins may show less.
    floor = min(noise, power.min())
    loud = np.flatnonzero(power > max(_ABOVE_NOISE * floor, _FAINTEST * power.max()))
    bins = usable[loud[0] : loud[-1] + 1] if len(loud) >= _FEWEST_BINS else usable
    return bins, min(noise, _CLEARLY * floor)
