"""The ripple that layers add to a wave, which shows their period and so their first gap. Units are as in ridge.py.

In a bar, u_xx = -(log E)_x u_x + (density / E) u_tt. So the curvature of the ripple is the smooth wave's strain times
one pattern along x, plus its displacement times another. Multiplying by the strain, or by the displacement, demodulates
those patterns. If the layers repeat with the period p, their spectrum has a sharp line at 2 pi / p.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import expit

from bnor._util.arrays import Array, quick_length
from bnor.ridge import Segment, dot, grid_size

_PAST_THE_WAVES = (
    1.3  # times the highest wavenumber that a matched filter lets through, where the ripple begins
)
_PADDING = 16  # of the spectrum, so that a line's top is a parabola
_SHARP = 50  # a line's power over that beside it. Layers of random widths seldom reach it.
_FAINTEST = 0.005  # relative variation of the material, for a sharp line
_BROAD = (3, 0.05)  # the same two, for the broad peak that layers of random widths have at their mean period
_FEWEST_POINTS = 2.5  # of the grid in a period. A line that has fewer may well be the alias of a finer one.
_FUNDAMENTAL = 0.02  # of the strongest line's power, for a line at a whole fraction of its wavenumber
_BOTH_SIDES = (
    0.02  # of a line's power, which the harmonic at k + 2 pi / p must give alone. A quarter is usual.
)

_ZONE_EDGE = 0.985  # of pi / period. Nearer to it, a band mixes the two sides of the gap.
_TOO_QUICK = 1.15  # phase velocity over that of long waves, which the first pass band never exceeds
_JUMP = 1.08  # of the phase velocity between two bands: more than disorder gives, and less than a gap of 10 % does


class Period(NamedTuple):
    """The period of the layers, with the deviation of its relative error. If they do not repeat, it is their mean."""

    length: float
    error: float = 0.0
    repeats: bool = True


def _high_pass(cut: Array | float, k: Array) -> Array:
    return expit(30 * (k / np.reshape(cut, (-1, 1, 1)) - 1))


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
    quickest = _TOO_QUICK * np.median((omega / k)[omega <= np.quantile(omega, 1 / 3)])
    edge = _ZONE_EDGE * np.pi / period.length
    return [(segment.k < edge) & (segment.omega < quickest * segment.k) for segment in segments]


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


def _period_of_the_ripple(segments: Sequence[Segment]) -> Period | None:
    q, power, resolution = _pattern_spectrum(segments, 0)
    strength = power / np.maximum(q, q[1]) ** 2  # the square of the material's relative variation
    lowest = 1.9 * np.median(
        np.concatenate([segment.k for segment in segments])
    )  # most waves are in the first band

    def sharpness(n: int) -> float:
        width = max(0.3 * q[n], 4 * resolution)
        sides = [
            power[(side * (q - q[n]) > 1.5 * resolution) & (np.abs(q - q[n]) < width)] for side in (-1, 1)
        ]
        return power[n] / max((np.median(side) for side in sides if len(side)), default=np.inf)

    is_peak = np.pad((power[1:-1] > power[:-2]) & (power[1:-1] > power[2:]), 1) & (q > lowest)
    top = int(np.argmax(strength * is_peak))
    repeats = sharpness(top) >= _SHARP
    least_sharpness, faintest = (_SHARP, _FAINTEST) if repeats else _BROAD
    if not is_peak[top] or sharpness(top) < least_sharpness or strength[top] < faintest**2:
        return None
    # Two waves of one frequency, on either side of a curve's maximum, beat as one harmonic of a ripple does.
    if _pattern_spectrum(segments, 0.9 * q[top])[1][top] < _BOTH_SIDES * power[top]:
        return None
    if _passes_unbroken(segments, q[top] / 2) or 2 * np.pi / q[top] < _FEWEST_POINTS:
        return None
    fractions = {order: round(top / order) for order in range(2, 6) if q[top] / order > lowest}
    lines = [
        m
        for m, n in fractions.items()
        if strength[n] > _FUNDAMENTAL * strength[top] and sharpness(n) >= _SHARP
    ]
    order = max(lines, default=1)
    before, peak, after = np.log(power[top - 1 : top + 2])
    line = q[top] + q[1] * (before - after) / (2 * (before - 2 * peak + after))
    width = resolution / line
    return Period(
        2 * np.pi * order / line, width * np.hypot(width / 2, 0.5 / np.sqrt(sharpness(top))), repeats
    )


def _passes_unbroken(segments: Sequence[Segment], edge: float) -> bool:
    """Return whether waves keep slowing down across a zone's `edge`. A gap there would make them quicker."""
    omega, k = np.hstack([(segment.omega, segment.k) for segment in segments])
    before = (k > edge / 1.5) & (k < edge)
    after = (k > edge) & (k < 1.5 * edge) & (omega > 1.05 * omega.max(where=before, initial=0))
    return bool(before.any() and after.any() and np.max((omega / k)[after]) < np.median((omega / k)[before]))


def _pattern_spectrum(segments: Sequence[Segment], least: float) -> tuple[Array, Array, float]:
    """Return wavenumbers, the power of the patterns there, and a line's width. The ripple counts from `least` on.

    It is the median over the cases, since a standing wave adds lines of its own.
    """
    cases = sorted({segment.case for segment in segments})
    patterns = np.zeros((len(cases), 2, grid_size(segments)))
    energy = np.zeros_like(patterns[:, :1])
    for segment in segments:
        let_through = segment.omega <= segment.omega[:, None] + 5 * np.pi / segment.phi.shape[-1]
        cut = _PAST_THE_WAVES * np.max(segment.k * let_through, axis=1) + 4 * np.pi / len(segment.points)
        curvature = segment.filtered(
            segment.v, lambda k, cut=cut: k**2 * _high_pass(np.maximum(cut, least), k)
        )
        strain = np.gradient(segment.y, axis=-1)
        row = cases.index(segment.case)
        patterns[row, 0, segment.points] += np.sum(strain * curvature, axis=(0, 1))
        patterns[row, 1, segment.points] += np.tensordot(segment.k, np.sum(segment.y * curvature, axis=1), 1)
        energy[row, 0, segment.points] += np.sum(strain * np.gradient(segment.v, axis=-1), axis=(0, 1))
    totals = energy.sum(axis=-1, keepdims=True)
    size = _PADDING * quick_length(energy.shape[-1])
    power = np.median(np.sum(np.abs(fft.rfft(patterns / totals, size)) ** 2, axis=1), axis=0)
    resolution = 2 * np.pi * np.median(np.sum((energy / totals) ** 2, axis=-1))
    return 2 * np.pi * fft.rfftfreq(size), power, float(resolution)


def ripple_size(segments: Sequence[Segment], period: float, is_strain: bool) -> float:
    """Return the ripple's RMS displacement over the period times the strain's amplitude, in the median band."""
    ratios = []
    for segment in segments:
        weights = np.sum(segment.y**2, axis=(0, 1))
        gain = lambda k: _high_pass(np.pi / period, k)  # noqa: E731
        ripple = segment.filtered(segment.v, gain)
        strain = segment.v - ripple if is_strain else np.gradient(segment.v - ripple, axis=-1)
        noise = segment.noise**2 * dot(segment.phi, segment.phi) * max(1 - 1 / period, 0) * weights.sum()
        ratios += list((dot(ripple, ripple * weights) - noise) / (2 * dot(strain, strain * weights)))
    # The ripple of the strain is that of the displacement times its wavenumber, which is about 2 pi / period.
    return float(np.sqrt(max(np.median(ratios), 0))) / (2 * np.pi if is_strain else period)
