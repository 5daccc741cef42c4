"""The ripple that layers add to a wave, which shows their period and so their first gap. Units are as in ridge.py.

In a bar, u_xx = -(log E)_x u_x + (density / E) u_tt. So the ripple's strain is the smooth wave's strain times a pattern
of the modulus, and if only the density varies, its curvature is the wave's displacement times a pattern of that.
Multiplying by the smooth wave demodulates the patterns. If the layers repeat with the period p, their spectrum has a
sharp line at 2 pi / p, and the first gap opens at the wavenumber pi / p.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import expit

from bnor._util.arrays import Array, quick_length
from bnor.ridge import BAND_WIDTH, Segment, dot, grid_size

_LEAKAGE = 2.5  # bins in time or along x, over which a Hann window spreads a wave
# Times the highest wavenumber that a matched filter lets through, where the ripple begins.
_PAST_THE_WAVES = 1.3
_STEEPNESS = 30  # of the high-pass filter there, which then rises within a tenth of its cut
_PADDING = 16  # of the spectrum, so that a line's top is a parabola

_LOWEST_LINE = 1.9  # over the waves' median wavenumber. Most lie in the first zone, so it is 2 or more.
_FEWEST_POINTS = 2.5  # of the grid in a period. A line that has fewer may well be the alias of a finer one.
_BESIDE = (1.5, 4, 0.3)  # a line's background: from 1.5 widths off, to 4 or to this share of its wavenumber
_SHARP = 50  # a line's power over its background. Layers of random widths seldom reach it.
_FAINTEST = 0.005  # relative variation of the material, for a sharp line
_BROAD = (3, 0.05)  # the same two, for the broad peak that layers of random widths have at their mean period
_UPPER_CUT = 0.9  # of a line's wavenumber, above which only the harmonic at k + 2 pi / p lies
_UPPER_POWER = 0.05  # of a line's power, which that harmonic must give alone. A quarter is usual.
_UPPER_SHARPNESS = 1 / 8  # likewise, of the least sharpness
_ORDERS = range(2, 6)  # of the harmonics that may be stronger than the fundamental
_ALIASED_ORDERS = np.arange(2, 13)  # of those that may be strong enough to show on a grid too coarse for them
_STRONGEST_ALIAS = 0.02  # of the strongest line's power
_SKEW = 0.1  # a line's shift by the wave's envelope, over its squared relative width
_LARGEST_DRIFT = 0.15  # relative, within which a line is looked for in each half of the bar

_ZONE_EDGE = 0.985  # of pi / period. A wave that lies nearer may be one that dies within the gap.
_LONG_WAVES = 1 / 3  # of the waves, whose phase velocity stands for that of the longest
_TOO_QUICK = 1.15  # phase velocity over that of long waves, which the first pass band never exceeds
_BANDS_OF_A_TONE = 2  # at most
_JUMP = 1.08  # of the phase velocity between two bands: more than disorder gives, and less than a gap of 10 % does


class Period(NamedTuple):
    """The period of the layers, with the deviation of its relative error. If they do not repeat, it is their mean.

    `drift` is its relative change from one half of the bar to the other. In a period `of_a_crystal`, forces
    may reach past the next cell.
    """

    length: float
    error: float = 0.0
    repeats: bool = True
    drift: float = 0.0
    of_a_crystal: bool = False


def _high_passed(segment: Segment, cut: Array | float, order: int = 0) -> Array:
    """Return the part of v above each band's `cut`, or its derivative of this order."""
    cuts = np.reshape(cut, (-1, 1, 1))
    return segment.filtered(segment.v, lambda k: (1j * k) ** order * expit(_STEEPNESS * (k / cuts - 1)))


def find_period(segments: Sequence[Segment]) -> Period | None:
    """Return the period of the layers from their ripple, or else from their gap. It is None if they show neither."""
    return _period_of_the_ripple(segments) or _period_of_a_gap(segments)


def first_band(segments: Sequence[Segment], period: Period | None) -> list[Array]:
    """Return whether each band of each segment lies below the first gap.

    A wave past it is shorter than two periods, or has a harmonic that is longer but quicker than any long wave.
    """
    if not (period and segments):
        return [np.ones(len(segment.bands), dtype=bool) for segment in segments]
    omega, k = np.hstack([(segment.omega, segment.k) for segment in segments])
    speed = np.median((omega / k)[omega <= np.quantile(omega, _LONG_WAVES)])
    edge = np.pi / period.length

    def is_below(segment: Segment) -> Array:
        speeds = segment.omega / segment.k
        is_clear = segment.k < edge - max(BAND_WIDTH * edge, 2 * np.pi / len(segment.points))
        # A band at the edge takes in both sides of the gap, unless it holds one tone. That is slow if it is below.
        is_slow_tone = (len(speeds) <= _BANDS_OF_A_TONE) & (speeds < speed) & (segment.k < _ZONE_EDGE * edge)
        return (is_clear & (speeds < _TOO_QUICK * speed)) | is_slow_tone

    return [is_below(segment) for segment in segments]


def _period_of_a_gap(segments: Sequence[Segment]) -> Period | None:
    """Return the period whose zone ends where the phase velocity, after it has fallen steadily, jumps and stays up."""
    edges = []
    for segment in segments:
        k = segment.k
        speeds = segment.omega / k
        for n in range(3, len(k) - 1):
            has_fallen = np.all(np.diff(speeds[n - 3 : n]) < 0) and speeds[n - 1] < np.median(speeds[:n])
            if has_fallen and speeds[n : n + 2].min() > max(_JUMP * speeds[n - 1], np.median(speeds[:n])):
                edges.append((k[n - 1] + k[n]) / 2)
                break
    return Period(np.pi / float(np.median(edges)), repeats=False) if edges else None


class _Spectrum(NamedTuple):
    """The power (pattern, q) of the two patterns at the wavenumbers `q`. A line in it is `resolution` wide."""

    q: Array
    by_pattern: Array
    resolution: float

    @property
    def power(self) -> Array:
        """Return the square of the material's relative variation at each wavenumber."""
        return self.by_pattern[0] + self.by_pattern[1] / np.maximum(self.q, self.q[1]) ** 2

    def sharpness(self, n: int) -> float:
        """Return the power at the index `n` over that on its higher side."""
        offsets = self.q - self.q[n]
        start, end, share = _BESIDE
        is_near = np.abs(offsets) < max(share * self.q[n], end * self.resolution)
        sides = [self.power[is_near & (side * offsets > start * self.resolution)] for side in (-1, 1)]
        return self.power[n] / max((np.median(side) for side in sides if len(side)), default=np.inf)

    def peak_near(self, n: int) -> int:
        """Return the index of the highest power about the index `n`."""
        return int(np.argmax(self.power * (np.abs(self.q - self.q[n]) < _LARGEST_DRIFT * self.q[n])))

    def line(self, n: int) -> float:
        """Return the wavenumber of the peak near the index `n`, in the stronger pattern, since the other is skewed."""
        power = self.by_pattern[0 if 2 * self.by_pattern[0, n] > self.power[n] else 1]
        near = np.abs(self.q - self.q[n]) < max(self.resolution / 4, 2 * self.q[1])
        curvature, slope, _ = np.polyfit(self.q[near] - self.q[n], np.log(power[near]), 2)
        return float(self.q[n] - np.clip(slope / (2 * curvature), -self.resolution, self.resolution))


def _period_of_the_ripple(segments: Sequence[Segment]) -> Period | None:
    patterns, energy = _patterns(segments, 0)
    spectrum = _spectrum(patterns, energy)
    q = spectrum.q
    power = spectrum.power
    is_possible = q > _LOWEST_LINE * np.median(np.concatenate([segment.k for segment in segments]))
    is_peak = is_possible & np.pad((power[1:-1] > power[:-2]) & (power[1:-1] > power[2:]), 1)
    top = int(np.argmax(power * is_peak))
    sharpness = spectrum.sharpness(top)
    repeats = sharpness >= _SHARP
    least_sharpness, faintest = (_SHARP, _FAINTEST) if repeats else _BROAD
    if not is_peak[top] or sharpness < least_sharpness or power[top] < faintest**2:
        return None
    # Two waves of one frequency, on either side of a curve's maximum, beat as one harmonic of a ripple does.
    upper = _spectrum(*_patterns(segments, _UPPER_CUT * q[top]))
    if (
        upper.power[top] < _UPPER_POWER * power[top]
        or upper.sharpness(top) < _UPPER_SHARPNESS * least_sharpness
    ):
        return None
    if 2 * np.pi / q[top] < _FEWEST_POINTS:
        return None

    line = spectrum.line(top)
    width = spectrum.resolution / line
    error = width * np.hypot(_SKEW * width, 0.5 / np.sqrt(sharpness))  # the second term is the noise's
    is_first = np.cumsum(energy.sum(axis=(0, 1))) < energy.sum() / 2
    halves = [_spectrum(patterns * half, energy) for half in (is_first, ~is_first)]
    first, second = (half.line(half.peak_near(top)) for half in halves)
    drift = abs(first - second) / line if repeats else 0
    return Period(2 * np.pi * _order(spectrum, top) / line, error, repeats, drift)


def _order(spectrum: _Spectrum, top: int) -> int:
    """Return which harmonic the line at the index `top` is, from any sharp line at a whole fraction of it."""
    line = spectrum.line(top)
    aliases = np.abs((_ALIASED_ORDERS * line + np.pi) % (2 * np.pi) - np.pi)

    def is_a_line(n: int) -> bool:
        may_be_an_alias = np.abs(aliases - spectrum.q[n]).min() < spectrum.resolution
        faintest = _STRONGEST_ALIAS * spectrum.power[top] if may_be_an_alias else _FAINTEST**2
        return spectrum.power[n] > faintest and spectrum.sharpness(n) >= _SHARP

    return max((order for order in _ORDERS if is_a_line(round(top / order))), default=1)


def _patterns(segments: Sequence[Segment], least: float) -> tuple[Array, Array]:
    """Return the patterns (case, pattern, x) in the ripple above the wavenumber `least`, times the energy; and that.

    The energy (case, 1, x) is that of the smooth wave's strain, and sums to 1 in each case.
    """
    cases = sorted({segment.case for segment in segments})
    patterns = np.zeros((len(cases), 2, grid_size(segments)))
    energy = np.zeros_like(patterns[:, :1])
    for segment in segments:
        in_time, along_x = _LEAKAGE * 2 * np.pi / np.array([segment.phi.shape[-1], len(segment.points)])
        let_through = segment.omega <= segment.omega[:, None] + in_time
        cut = _PAST_THE_WAVES * np.max(segment.k * let_through, axis=1) + along_x
        slope, curvature = (_high_passed(segment, np.maximum(cut, least), order) for order in (1, 2))
        strain = np.gradient(segment.y, axis=-1)
        row = cases.index(segment.case)
        patterns[row, 0, segment.points] += np.sum(strain * slope, axis=(0, 1))
        patterns[row, 1, segment.points] += segment.k @ np.sum(segment.y * curvature, axis=1)
        energy[row, 0, segment.points] += np.sum(strain * np.gradient(segment.v, axis=-1), axis=(0, 1))
    totals = energy.sum(axis=-1, keepdims=True)
    return patterns / totals, energy / totals


def _spectrum(patterns: Array, energy: Array) -> _Spectrum:
    """Return the patterns' spectrum. It is the median over the cases, since a standing wave adds lines of its own."""
    size = _PADDING * quick_length(energy.shape[-1])
    power = np.median(np.abs(fft.rfft(patterns, size)) ** 2, axis=0)
    resolution = 2 * np.pi * np.median(np.sum(energy**2, axis=-1))
    return _Spectrum(2 * np.pi * fft.rfftfreq(size), power, float(resolution))


def ripple_size(segments: Sequence[Segment], period: float, is_strain: bool) -> float:
    """Return the ripple's RMS displacement over the period times the strain's amplitude, in the median band."""
    ratios = []
    for segment in segments:
        weights = np.sum(segment.y**2, axis=(0, 1))
        ripple = _high_passed(segment, np.pi / period)
        strain = segment.v - ripple if is_strain else np.gradient(segment.v - ripple, axis=-1)
        noise = segment.noise**2 * dot(segment.phi, segment.phi) * max(1 - 1 / period, 0) * weights.sum()
        ratios += list((dot(ripple, ripple * weights) - noise) / (2 * dot(strain, strain * weights)))
    # The ripple of the strain is that of the displacement times its wavenumber, which is about 2 pi / period.
    return float(np.sqrt(max(np.median(ratios), 0))) / (2 * np.pi if is_strain else period)
