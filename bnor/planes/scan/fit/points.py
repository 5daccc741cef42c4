"""Which of a scan's points can be used, and where it first moves."""

from dataclasses import dataclass

import numpy as np

from bnor.files.scans.scan import Scan
from bnor.measuring.window import Window, noise_power
from bnor.support.arrays import Array

_NOISY = 10.0  # times the usual point's power of noise. A vibrometer's dropouts are far above that.
_HARMLESS = 1e-3  # of the usual point's power. Less noise is no reason to lose a point.
_VALUES_AT_ONCE = 2**21
# of the largest energy in the scan: well above the noise's changes, and reached while the hit lasts
_ONSET = 0.1
# times the usual point's motion by then. In a ringing plate the largest reaches about 25.
_OUTSTANDING = 50.0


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
    """The place (x, y) that has moved the most when the scan's energy first rises. It is NaN if most move at once."""
    good = points.good
    values = scan.values[window.samples]
    rest = values[0]
    energy = np.array([np.sum((snapshot - rest)[good] ** 2) for snapshot in values[1:]])
    excess = energy - np.minimum(energy.min(), 2 * points.noise[good].sum())
    onset = 1 + np.argmax(excess > _ONSET * excess.max())
    moved = np.where(good, np.sum((values[: onset + 1] - rest) ** 2, axis=0), 0)
    if moved.max() < _OUTSTANDING * np.median(moved[good]):
        return np.full(2, np.nan)
    row, column = np.unravel_index(moved.argmax(), moved.shape)
    return np.array([scan.x[column], scan.y[row]])
