"""A hit as Laplace transforms, at every point and at the frequencies that hold a signal."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from bnor.files.scans.scan import Scan
from bnor.measuring.transform import HIGHEST, laplace_variable, levelled, transformed
from bnor.measuring.window import Window, window_of
from bnor.planes.scan.fit.points import Points
from bnor.support.arrays import Array, spacing

_SURVEYED_POINTS = 1024  # enough for a window, and for the mean power to a few per cent
_VALUES_AT_ONCE = 2**20
_ABOVE_NOISE = 1.5  # the mean power at which a signal ends. A wave so weak still stands out of an f-k picture.
_FAINTEST = 1e-5  # of the peak's power
_SMOOTHING = 7  # bins: enough to bridge the dips between a plate's resonances
_DRIFTING = 2  # the first bins, which an offset or a drift fills
_FEWEST_BINS = 16


@dataclass(frozen=True)
class Spectra:
    """Each is (bin, y, x), with zeros at the points that are not `good`. White noise keeps its power.

    Args:
        window: The hit's.
        bins: The places in its FFT.
        s: The Laplace variable (bin).
        values: The transforms.
        sloped: The same under the slope of the window's taper.
        unfaded: And under the taper alone, which favours no wave for coming early.
        good: Which points (y, x) are used.
        noise: Their usual power of noise.
    """

    window: Window
    bins: Array
    s: Array
    values: Array
    sloped: Array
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
        values, sloped, unfaded = map(change, (self.values, self.sloped, self.unfaded))
        return replace(self, values=values, sloped=sloped, unfaded=unfaded, good=good)


def window_for(scan: Scan, points: Points) -> Window:
    return window_of(_surveyed(scan, points))


def spectra_of(scan: Scan, points: Points, window: Window) -> Spectra:
    dt = spacing(scan.time)
    good = points.good
    noise = float(np.median(points.noise[good]))
    bins = _signal_bins(levelled(_surveyed(scan, points), window), window, noise)
    spectra = np.zeros((3, len(bins), *good.shape), np.complex64)
    rows, columns = np.nonzero(good)
    parts = 1 + len(rows) * window.length // _VALUES_AT_ONCE
    size = np.sqrt(noise + np.var(_surveyed(scan, points)))  # so that single precision has room
    for row, column in zip(np.array_split(rows, parts), np.array_split(columns, parts), strict=True):
        values = levelled(scan.values[:, row, column], window) / size
        spectra[0][:, row, column] = transformed(values, window)[bins]
        spectra[1][:, row, column] = transformed(values, window, window.slope)[bins] / dt
        spectra[2][:, row, column] = _unfaded(values, window)[bins]
    s = laplace_variable(window, dt)[bins]
    return Spectra(window, bins, s, spectra[0], spectra[1], spectra[2], good, noise / size**2)


def _unfaded(values: Array, window: Window) -> Array:
    return np.fft.rfft(values * window.taper[:, None], axis=0) / np.linalg.norm(window.taper)


def _surveyed(scan: Scan, points: Points) -> Array:
    """(time, point), for some points that are spread over the scan."""
    rows, columns = np.nonzero(points.good)
    golden = (np.sqrt(5) - 1) / 2  # its multiples fall in step with no period
    some = np.unique((np.arange(_SURVEYED_POINTS) * golden % 1 * len(rows)).astype(int))
    return scan.values[:, rows[some], columns[some]]


def _signal_bins(values: Array, window: Window, noise: float) -> Array:
    """From the first with a signal to the last."""
    usable = np.arange(_DRIFTING, round(HIGHEST * window.length / 2))
    power = np.mean(np.abs(_unfaded(values, window)[usable]) ** 2, axis=1)
    power = uniform_filter1d(power, _SMOOTHING)
    # Waves near the highest frequency pass for noise, so the quietest bins may show less.
    floor = min(noise, power.min())
    loud = np.flatnonzero(power > max(_ABOVE_NOISE * floor, _FAINTEST * power.max()))
    return usable[loud[0] : loud[-1] + 1] if len(loud) >= _FEWEST_BINS else usable
