"""Which of a scan's points can be used, and where it first moves."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bnor.files.scans.scan import Scan
from bnor.measuring.window import Window, noise_power
from bnor.support.arrays import Array

_NOISY = 10.0  # times the usual point's power of noise. A vibrometer's dropouts are far above that.
_HARMLESS = 1e-3  # of the usual point's power. Less noise is no reason to lose a point.
_VALUES_AT_ONCE = 2**21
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
    strips = np.array_split(scan.values, min(1 + scan.values.size // _VALUES_AT_ONCE, len(scan.y)), axis=1)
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
