"""A hit as Laplace transforms, at every point and at the frequencies that hold a signal."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.ndimage import uniform_filter1d

from bnor._util.arrays import Array, spacing
from bnor._util.laplace import (
    HIGHEST,
    Window,
    laplace_variable,
    levelled,
    noise_power,
    resting_samples,
    transformed,
    window_of,
)
from bnor.readers.scans import Scan

# Which of a scan's points can be used, and where it first moves.


_NOISY = 10.0  # times the usual point's power of noise. A vibrometer's dropouts are far above that.
_HARMLESS = 1e-3  # of the usual point's power. Less noise is no reason to lose a point.
_SAMPLES_AT_ONCE = 2**21
# Of the largest energy in the scan: well above the noise's changes, and reached while the hit lasts.
_ONSET = 0.1
_NEAR = 0.16  # of the scan's side: within which a hit's first motion lies
_MOSTLY = 0.8  # of that motion. Waves that have travelled for a while are spread further.


@dataclass(frozen=True)
class Points:
    """Each is (y, x). `noise` is each point's variance of white noise."""

    missing: Array
    dead: Array
    noisy: Array
    noise: Array

    @property
    def good(self) -> Array:
        return ~(self.missing | self.dead | self.noisy)


def points_of(scan: Scan) -> Points:
    missing = np.asarray(np.isnan(scan.values).any(axis=0))
    dead = ~missing & (scan.values == scan.values[0]).all(axis=0)
    live = ~(missing | dead)
    if not live.any():
        raise scan.refuse(
            "every point is constant, or is missing or NaN at some time; fill short gaps in time by interpolation, "
            "or crop the scan to leave them out"
        )
    strips = np.array_split(scan.values, min(1 + scan.values.size // _SAMPLES_AT_ONCE, len(scan.y)), axis=1)
    noise = np.concatenate([noise_power(strip.reshape(len(strip), -1)) for strip in strips]).reshape(
        live.shape
    )
    power = np.concatenate([strip.var(axis=0) for strip in strips])
    limit = _NOISY * np.median(noise[live]) + _HARMLESS * np.median(power[live])
    return Points(missing, dead, live & (noise > limit), noise)


def first_motion(scan: Scan, points: Points, window: Window) -> Array:
    """The place (x, y) that has moved the most when the scan's energy first rises. It is NaN if many move at once."""
    good = points.good
    values = scan.values[window.samples]
    of_noise = 2 * points.noise[good].sum()  # of a difference between two samples
    energy = np.array([np.sum(motion[good] ** 2) for motion in _motions(values)])
    excess = energy - min(energy.min(), of_noise)
    onset = int(np.argmax(excess > _ONSET * excess.max()))
    moved = np.where(good, sum(motion**2 for motion in islice(_motions(values), onset + 1)), np.nan)
    moved = np.nan_to_num(moved - np.nanmedian(moved))
    iy, ix = np.unravel_index(moved.argmax(), moved.shape)

    down, across = np.indices(moved.shape)
    is_near = np.hypot(down - iy, across - ix) <= _NEAR * np.sqrt(moved.size)
    is_in_one_place = moved[is_near].sum() > _MOSTLY * moved.sum() and moved.max() > 0
    return np.array([scan.x[ix], scan.y[iy]]) if is_in_one_place else np.full(2, np.nan)


def _motions(values: Array) -> Iterator[Array]:
    """Since the start. Each is the median of three samples, so that a lone spike is none."""
    threes = zip(values, values[1:], values[2:], strict=False)
    medians = (np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c)) for a, b, c in threes)
    rest = next(medians)
    return (median - rest for median in medians)


# A hit as Laplace transforms, at every point and at the frequencies that hold a signal.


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
