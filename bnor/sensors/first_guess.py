"""A first guess at the dispersion curve, and at the sensors that are reversed, by a grid search.

The misfit has many local minima, since a sensor tells a wave's phase only up to whole turns. So each curve of a
family with two parameters, `top` and `shape`, is scored by the records' f-k coherence along it:

    k = largest (2 / pi) arcsin(sin(shape w / top) / sin(shape))     for a layered bar
    k = largest (w / top)^shape                                      for a uniform one
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bnor._util.arrays import Array
from bnor.sensors.records import Records, stations
from bnor.sensors.spectra import Spectra
from bnor.sensors.variable_projection import orthonormal, wave_pair

_LEAST_SNR = 0.01  # that a row counts with, so that records with no wave get a guess too
_MOST_ROWS = 80  # of the spectra, which stand for all
_WAVENUMBERS = (200, 1500)  # the fewest and the most
_FINENESS = 8  # wavenumbers between two whose phases over the sensors differ by a radian
_SHORTEST_WAVE = 2 / 3  # of the usual gap between the sensors on a uniform bar
_TOPS = 1500  # of each shape
_LAYERED_SHAPES = (0.01, 0.8, 1.1, 1.3, 1.45)  # from a chain's curve to nearly a straight line
_UNIFORM_SHAPES = (0.5, 0.75, 0.9, 1, 1.15, 1.3, 1.6, 2)  # powers of omega, from a beam to deep water
_HIGHEST_LAYERED_TOP = 30  # over the highest frequency
_HIGHEST_UNIFORM_TOP = 3000
_LOSSES = np.array([0, 0.5])  # e-foldings over the sensors. With none, lossy waves lose to wrong ones.
_SHARPNESS = 3  # a power of the coherence, so that a curve gains little by grazing many rows

_MOST_POLARITIES = 100  # sets of the sensors' signs that are tried
# Scores are lowered by these factors, so that the plainer reading wins unless another is clearly better.
_ODDS_OF_AN_ALIAS = 0.85
_ODDS_OF_REVERSAL = 0.6  # for each sensor. With few of them, some reversal fits almost any records.


@dataclass(frozen=True)
class Curves:
    """Dispersion curves that reach the `largest` wavenumber at the frequency `top`: one, or (curve, 1) of them."""

    periodic: bool
    largest: float
    top: Array
    shape: Array

    def wavenumber(self, omega: Array) -> Array:
        """Return k, or its analytic continuation for a complex omega = -i s."""
        if self.periodic:
            sine = np.sin(self.shape * omega / self.top) / np.sin(self.shape)
            return self.largest * 2 / np.pi * np.arcsin(sine + 0j)
        return self.largest * (omega / self.top + 0j) ** self.shape


class Guess(NamedTuple):
    """The best `curve`, and the `signs` with which it takes the sensors."""

    curve: Curves
    signs: Array
    rival: float  # the score of the best rival curve, over this one's


def grid_search(records: Records, spectra: Spectra, x: Array, period: float | None, signs: Array) -> Guess:
    """Return the curve, and the row of the `signs` (polarity, sensor), that explain the spectra best."""
    # Each octave counts by its decibels. Otherwise a hum, or the many rows of faint waves, would outvote the rest.
    octaves = np.cumsum(
        np.log1p(np.maximum(spectra.out_of_phase_snr(records.skew), _LEAST_SNR)) / spectra.bin
    )
    spectra = spectra.rows(np.unique(np.searchsorted(octaves, np.linspace(0, octaves[-1], _MOST_ROWS))))
    omega = spectra.omega
    curves = _family(omega, x, period)
    count = int(np.clip(_FINENESS * curves.largest * np.ptp(x), *_WAVENUMBERS))
    k = np.linspace(0, curves.largest, count)[1:]

    on_curves = curves.wavenumber(np.minimum(omega, curves.top)).real
    travelling = omega < curves.top
    curve, row = np.nonzero(travelling)
    nearest = np.clip(np.round(on_curves[curve, row] / k[0]).astype(int) - 1, 0, len(k) - 1)
    # This matrix sums over (row, k) along each curve, where its waves travel.
    shape = (len(on_curves), len(omega) * len(k))
    paths = csr_array((np.ones(len(curve)), (curve, row * len(k) + nearest)), shape)

    sharpened = np.maximum(coherence(spectra, x, k, records.source is not None, signs), 0) ** _SHARPNESS
    sharpened -= sharpened.mean(axis=(1, 2), keepdims=True)  # what any wavenumber gets by chance
    # Even gaps cannot tell k from 2 pi / gap - k. The longer wave is the likelier one.
    nyquist = np.pi / np.diff(stations(x, period)).min()
    folds = np.floor(k / nyquist)
    scores = paths @ (sharpened * _ODDS_OF_AN_ALIAS ** folds[:, None]).reshape(-1, len(signs))
    scores *= _ODDS_OF_REVERSAL ** np.sum(signs < 0, axis=1)
    best, polarity = np.unravel_index(scores.argmax(), scores.shape)

    # A rival's phase differs by half a turn over the sensors even for long waves, so continuity cannot rule it out.
    long_waves = on_curves[:, len(omega) // 4]
    is_a_rival = np.abs(long_waves - long_waves[best]) * np.ptp(x) > np.pi
    if long_waves[best] < nyquist:
        is_a_rival &= long_waves < nyquist
    fair = paths @ sharpened[..., polarity].ravel()
    rival = fair[is_a_rival].max(initial=0) / (fair[best] or 1)
    guess = replace(curves, top=curves.top[best, 0], shape=curves.shape[best, 0])
    return Guess(guess, signs[polarity], float(rival))


def likely_polarities(sensors: int) -> Array:
    """Return signs (polarity, sensor) with none reversed, then each one, each two and so on, up to a limit."""
    reversals: list[tuple[int, ...]] = [()]
    for count in range(1, sensors // 2 + 1):
        if len(reversals) + math.comb(sensors, count) > _MOST_POLARITIES:
            break
        reversals += combinations(range(sensors), count)
    return np.array([[-1 if sensor in chosen else 1 for sensor in range(sensors)] for chosen in reversals])


def _family(omega: Array, x: Array, period: float | None) -> Curves:
    gaps = np.diff(stations(x, period))
    on_the_grid = _FINENESS * 2 * np.pi * np.ptp(x) / _WAVENUMBERS[1]
    resolved = max(2 * gaps.min(), on_the_grid)  # the shortest wave that the closest sensors tell
    shortest_wave = 2 * period if period else min(_SHORTEST_WAVE * np.median(gaps), resolved)
    highest_top = omega.max() * (_HIGHEST_LAYERED_TOP if period else _HIGHEST_UNIFORM_TOP)
    tops = np.geomspace(omega.min(), highest_top, _TOPS)
    top, shape = np.meshgrid(tops, _LAYERED_SHAPES if period else _UNIFORM_SHAPES)
    return Curves(bool(period), 2 * np.pi / shortest_wave, top.reshape(-1, 1), shape.reshape(-1, 1))


def coherence(
    spectra: Spectra, x: Array, k: Array, spreading: bool, polarities: Array | None = None
) -> Array:
    """Return the share (row, k, polarity) of each row's power that two waves of wavenumber k explain, beyond chance.

    `k` is the same for all rows, or is (row, k). `polarities` (polarity, sensor) are signs to take the sensors with.
    """
    polarities = np.ones((1, len(x))) if polarities is None else polarities
    k = k * np.ones((len(spectra.s), 1))
    shares = []
    rows = zip(spectra.s, spectra.values, spectra.first_weights, k, strict=True)
    for s, values, weights, wavenumbers in rows:
        g = np.add.outer(_LOSSES / np.ptp(x), wavenumbers * s / max(s.imag, abs(s.real))).ravel()
        axes = orthonormal(weights * wave_pair(g, x, (x.min(), x.max()), spreading))
        explained = np.sum(np.abs(axes.conj() @ (polarities * weights * values).T) ** 2, axis=0)
        explained = explained.reshape(len(_LOSSES), len(wavenumbers), -1).max(axis=0)
        shares.append(explained / (np.linalg.norm(weights * values) ** 2 or 1))
    chance = 2 / len(x)
    return (np.array(shares) - chance) / (1 - chance)
