"""Which part of a record is fitted, and how each of its samples is weighed.

Under exp(-sigma t), the FFT of a record from rest is its Laplace transform. The window also closes smoothly, and
opens smoothly if the bar already moves. That taper leaves an error of the order of its slope, which the fit
takes out again.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from bnor.bars.records.records import Records
from bnor.support.arrays import Array

_FADE_FROM_REST = 4.0  # e-foldings over the window. More would waste the ringing, and fewer bare the taper.
_FADE_IN_MOTION = 1.0  # only so that s stays clear of the band's edges
_TAPER = 0.4  # of the window, at each end that has one

_CLEAR_OF_NOISE = 100.0  # the peak's power over the noise's, at a scale that shows when the bar moves
_FEWEST_BLOCKS = 64  # of the record, at the coarsest such scale
_SMOOTHING = 8  # blocks: about a period of the waves that a scale shows
_ABOVE_NOISE = 3.0  # a power that noise alone hardly reaches, after that smoothing
# Of the peak's power. A room's hum is often as strong, and a hit that has fallen to it is over.
_FAINT = 1e-4
_SHORTEST_REST = 0.01  # of the record
_STILL = 0.01  # of the activity's power. Motion before it that is fainter does no more harm than noise.
_AFTERMATH = 8  # times the activity that is kept. Slow waves ring on, and a short window bares its taper.
_LEAD = 0.05  # of the activity, that is kept before it for its faint beginning


@dataclass(frozen=True)
class Window:
    """`length` samples from the record's `first`."""

    first: int
    length: int
    from_rest: bool

    @property
    def samples(self) -> slice:
        return slice(self.first, self.first + self.length)

    @property
    def fade(self) -> float:
        """sigma, in e-foldings a sample."""
        return (_FADE_FROM_REST if self.from_rest else _FADE_IN_MOTION) / self.length

    @cached_property
    def weights(self) -> Array:
        return self._taper * self._exponential

    @property
    def slope(self) -> Array:
        """The weights, with the taper's change in a sample in place of the taper."""
        return np.gradient(self._taper) * self._exponential

    def correlation(self, bins: Array) -> Array:
        """That of white noise between these bins of the FFT. The window spreads each over its neighbours."""
        overlap = np.fft.fft(self.weights**2)
        return overlap[np.subtract.outer(bins, bins)] / overlap[0]

    @property
    def redundancy(self) -> float:
        """How many neighbouring bins are worth one independent bin."""
        return float(np.mean(self.weights**4) / np.mean(self.weights**2) ** 2)

    @cached_property
    def _taper(self) -> Array:
        opening = np.sin(np.pi / 2 * np.minimum(np.linspace(0, 1 / _TAPER, self.length), 1)) ** 2
        return opening[::-1] if self.from_rest else opening * opening[::-1]

    @cached_property
    def _exponential(self) -> Array:
        return np.exp(-self.fade * np.arange(self.length))


def windows_of(records: Records) -> list[Window]:
    return [window_of(records.hit(number)) for number in range(len(records.hits))]


def window_of(values: Array) -> Window:
    """For a record (time, sensor). It leaves out the quiet before a hit, and long after it."""
    power, noise, block = _activity(values)
    excess = power - _ABOVE_NOISE * noise - _FAINT * power.max()
    if excess.max() <= 0:  # nothing stands out
        return Window(0, len(values), from_rest=False)
    begin, end = _richest_stretch(excess)
    first = max(begin - _SMOOTHING - round(_LEAD * (end - begin)), 0)
    if excess[0] < 0:
        from_rest = _is_still(values[: block * begin + 1], noise * block, values[block * begin : block * end])
    else:  # the blocks may be too long to show a short quiet
        from_rest = _is_still(values[: max(round(_SHORTEST_REST * len(values)), _SMOOTHING)], noise * block)
    if not from_rest:  # it moves from the start, if only in slow waves, which have no bends
        first = 0
    last = first + max(_AFTERMATH * (end - first), _FEWEST_BLOCKS)
    return Window(block * first, min(block * last, len(values)) - block * first, from_rest)


def _is_still(values: Array, noise: float, activity: Array | None = None) -> bool:
    """Whether they hold little but `noise`, which is all sensors' power, or are faint beside the `activity`."""
    faint = 0 if activity is None else _STILL * activity.var(axis=0).sum()
    return bool(values.var(axis=0).sum() < _ABOVE_NOISE * noise + faint)


def _activity(values: Array) -> tuple[Array, float, int]:
    """The power (block) of the record's bends, that of its noise, and the samples in a block.

    Second differences see neither an offset nor a drift. Blocks of samples are averaged until the waves
    stand clear of the noise, so the rate of sampling does not matter.
    """
    noise = float(np.sum(noise_power(values)))
    scales: list[tuple[Array, float, int]] = []
    block = 1
    while not scales or len(values) >= _FEWEST_BLOCKS:
        bends = np.sum(np.diff(values, 2, axis=0) ** 2, axis=1) / 6  # white noise keeps its power
        power = uniform_filter1d(bends, _SMOOTHING, origin=-_SMOOTHING // 2)
        scales.append((power, noise / block, block))
        if power.max() > _CLEAR_OF_NOISE * noise / block:
            return scales[-1]
        values = (values[:-1:2] + values[1::2]) / 2
        block *= 2
    return max(scales, key=lambda scale: scale[0].max() * scale[2])


def _richest_stretch(excess: Array) -> tuple[int, int]:
    """The beginning and the end of the run that has the largest sum."""
    totals = np.append(0, np.cumsum(excess))
    end = int(np.argmax(totals - np.minimum.accumulate(totals)))
    return int(totals[:end].argmin()), end


def noise_power(values: Array) -> Array:
    """Each sensor's variance of white noise, from the top third of its frequencies, where waves are rare."""
    taper = np.hanning(len(values))
    spectrum = np.fft.rfft(values * taper[:, None], axis=0) / np.linalg.norm(taper)
    return np.median(np.abs(spectrum[2 * len(spectrum) // 3 :]) ** 2, axis=0) / np.log(2)
