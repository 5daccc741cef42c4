"""Bayesian regression of a dispersion curve through measured points, in the units of `bnor.ridge`.

A periodic bar has a Bloch wave, for which cos(k p) is an entire function of w^2. With z = w p / c, `bloch_curves` fits

    1 - cos(k p) = z^2 / 2! - b_1 z^4 / 4! + b_2 z^6 / 6! - ...

Layers that waves cross in equal times have b_n = b^n, for one b between 0 and 1, and the prior keeps the series near
that family. The band stop is where the series reaches 2.

For any other bar, `smooth_curves` takes the kernel itself as a Gaussian process, and so the squared phase velocity

    (w / k)^2 = sum_xi weight(xi) sinc^2(k xi / 2)

The band stop is then the curve's first maximum, if it has one.

Both are linear with Gaussian priors, so the posterior is known and its draws are independent. Each prior is a mixture
over its scales, which the evidence weighs. Points that scatter more than their covariance allows get a nugget.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import comb, factorial, softmax

from bnor._util.arrays import Array, triangular_root
from bnor.ridge import Points, symbol_of

_NUGGETS = (0, *np.geomspace(1e-5, 0.1, 9))  # relative errors of frequency
_CLEARLY_BETTER = 3.0  # the gain in log evidence for which a nugget is taken
_SHOWN = 0.95  # the probability from which the waves show a band stop
_LEVELLING = 0.15  # of a curve's end: the width over which it levels off
_SAMPLES = 513  # of a curve

_POWERS = np.arange(1, 11)  # of z^2. The next term is below 1e-10 in the first pass band.
_TYPICAL_B = 0.8  # which is known to within half of itself
# How far b_2 to b_5 lie from the family, over 1 - b, and how often. Two layers need the first two, a chain the last.
_SPREADS = {0.03: 0.3, 0.15: 0.45, 0.6: 0.2, 2.5: 0.05}
_DECAY = np.array([1, 0.7, 0.4, 0.2])
_CANDIDATES = 4  # for each draw, since those whose gap is closed are rejected
_FEWEST_OPEN = 0.02  # of the candidates. With fewer, there is no gap to condition on.

_FURTHEST = 1.7  # times the highest wavenumber. A maximum beyond that would be a guess.
_HORIZONS = np.geomspace(0.5, 32, 13)  # of the prior's kernels, times the highest wavenumber
_SIZES = (0.3, 1.0, 3.0, 10.0)  # of their variation, over their mean
_BONDS = np.linspace(0, 3, 36)  # of each, in horizons
# Their weights' size. A kernel that ended sharply would be too sure of the curve between the points.
_FADING = 1 / (1 + _BONDS**6)


@dataclass(frozen=True)
class Curves:
    """Draws `omega` (draw, k) of a dispersion curve, with their `band_stops`, which are infinite where there is none.

    The curves are known up to the wavenumber `end`. If they are `periodic`, that is the edge of the Brillouin zone.
    `open_share` is the probability that the waves have a band stop. `nugget` is the points' error beyond their own.
    """

    k: Array
    omega: Array
    band_stops: Array
    open_share: float
    nugget: float
    end: float
    periodic: bool

    @property
    def shows_a_band_stop(self) -> bool:
        """Return whether nearly all the curves have one."""
        return self.open_share >= _SHOWN

    def symbol(self, k: Array) -> Array:
        """Return the first curve's W at any wavenumbers."""
        return symbol_of(self.at(k)[0])

    def at(self, k: Array) -> Array:
        """Return the frequencies (draw, ...) of the waves at any wavenumbers, a Bloch wave's harmonics included."""
        return self._interpolated(k) if self.periodic else self.levelled(k)

    def levelled(self, k: Array) -> Array:
        """Return the frequencies (draw, ...) of curves that level off smoothly beyond their `end`, as a kernel's do."""
        width = _LEVELLING * self.end
        return self._interpolated(
            np.minimum(k, self.end) + width * np.tanh(np.maximum(k - self.end, 0) / width)
        )

    def _interpolated(self, k: Array) -> Array:
        mirrored = np.abs((k + self.k[-1]) % (2 * self.k[-1]) - self.k[-1])
        return CubicSpline(self.k, self.omega, axis=1)(mirrored)


class _Gaussian(NamedTuple):
    """A part of a mixture: N(mean, root @ root.T), with the logarithm of its weight."""

    mean: Array
    root: Array
    log_weight: float = 0.0


def _conditioned(prior: _Gaussian, design: Array, values: Array, whitening: Array) -> _Gaussian:
    """Return the posterior given design @ parameters = values, weighted by its evidence."""
    count = prior.root.shape[1]
    rows = whitening @ np.column_stack([design @ prior.root, values - design @ prior.mean])
    triangle = triangular_root(np.vstack([rows, np.eye(count, count + 1)]))
    root = prior.root @ np.linalg.inv(triangle[:count, :count])
    log_volume = np.log(np.diag(whitening)).sum() - np.log(np.abs(np.diag(triangle)[:count])).sum()
    log_evidence = log_volume - triangle[count, count] ** 2 / 2
    return _Gaussian(prior.mean + root @ triangle[:count, count], root, prior.log_weight + log_evidence)


def _regress(
    priors: list[_Gaussian],
    design: Array,
    values: Array,
    covariance: Array,
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, float]:
    """Return `count` draws of the parameters, or their mean as one row if that is 0; and the nugget."""
    found = {}
    for nugget in _NUGGETS:
        whitening = np.linalg.inv(np.linalg.cholesky(covariance + nugget**2 * np.eye(len(values))))
        found[nugget] = [_conditioned(prior, design, values, whitening) for prior in priors]
    nugget = max(found, key=lambda n: max(part.log_weight for part in found[n]) - _CLEARLY_BETTER * (n > 0))
    parts = found[nugget]
    shares = softmax([part.log_weight for part in parts])
    if not count:
        return shares[None] @ [part.mean for part in parts], nugget
    chosen = [parts[n] for n in rng.choice(len(parts), count, p=shares)]
    return np.array(
        [part.mean + part.root @ rng.standard_normal(part.root.shape[1]) for part in chosen]
    ), nugget


def bloch_curves(
    points: Points, period: float, period_error: float, count: int, rng: np.random.Generator
) -> Curves:
    """Return `count` draws of a periodic bar's curve up to k = pi / period, or its mean if that is 0.

    The parameters are the series' coefficients, and then the period's relative error.
    """
    phases = points.k * period
    values = 1 - np.cos(phases)
    signs = -((-1.0) ** _POWERS) / factorial(2 * _POWERS)
    transit = phases[0] / points.omega[0]  # p / c
    b = _TYPICAL_B
    series = signs * b ** (_POWERS - 1)
    # The prior and the errors depend on the curve, so each pass starts from the last one's mean.
    for wanted in (0, 0, 0, _CANDIDATES * count):
        terms = (points.omega * transit)[:, None] ** (2 * _POWERS)
        slopes = np.maximum(
            terms @ (2 * _POWERS * series), 0.05 * values
        )  # by log w; it is 0 at a closed gap
        design = np.column_stack([terms, -phases * np.sin(phases)]) / slopes[:, None]
        priors = [_series_prior(signs, b, spread, period_error) for spread in _SPREADS]
        draws, nugget = _regress(priors, design, values / slopes, points.covariance, wanted, rng)
        in_omega = draws[:, :-1] * transit ** (2 * _POWERS)
        change = np.clip(2 * draws[:, 0].mean(), 0.25, 4)
        transit *= np.sqrt(change)
        series = draws[:, :-1].mean(axis=0) / change**_POWERS
        b = np.clip(series[1] / signs[1], 0, 1)

    omega = np.linspace(0, 1.15 * np.pi / transit, 4 * _SAMPLES)[1:]  # no band stop lies above z = pi
    sines = np.sqrt(np.maximum(in_omega @ omega ** (2 * _POWERS[:, None]), 1e-30) / 2)  # of k p / 2
    is_open = sines.max(axis=1) > 1
    chosen = np.resize(np.flatnonzero(is_open | (is_open.mean() < _FEWEST_OPEN)), max(count, 1))
    k = np.linspace(0, np.pi / period, _SAMPLES)
    curves = []
    for sine, stretch in zip(np.maximum.accumulate(sines[chosen], axis=1), draws[chosen, -1], strict=True):
        top = sine.argmax() + 1
        asked = np.minimum(np.append(np.sin(k * period * (1 + stretch) / 2), 1), sine[-1])
        curves.append(asked * np.interp(asked, sine[:top], omega[:top] / sine[:top]))
    return Curves(
        k, np.array(curves)[:, :-1], np.array(curves)[:, -1], float(is_open.mean()), nugget, k[-1], True
    )


def _series_prior(signs: Array, b: float, spread: float, period_error: float) -> _Gaussian:
    """Return a prior about the family's member `b`, along the terms of the family's Taylor series in b."""
    n = _POWERS - 1
    family, *taylor = (signs * comb(n, order) * b ** np.maximum(n - order, 0) for order in range(6))
    sizes = np.append(_TYPICAL_B / 2, spread * max(1 - b, 0.01) * _DECAY)
    root = np.pad(np.column_stack([_POWERS * family / 2, np.transpose(taylor) * sizes]), (0, 1))
    root[-1, -1] = period_error
    return _Gaussian(np.append(family + (_TYPICAL_B - b) * taylor[0], 0), root, np.log(_SPREADS[spread]))


def smooth_curves(points: Points, count: int, rng: np.random.Generator) -> Curves:
    """Return `count` draws of any bar's curve up to well past the points, or its mean if that is 0.

    The parameters are the squared phase velocity at the points, and then at the curve's own wavenumbers.
    """
    top = points.k.max()
    k = np.linspace(0, _FURTHEST * top, _SAMPLES)
    everywhere = np.concatenate([points.k, k])
    values = (points.omega / points.k) ** 2
    priors = []
    for horizon in _HORIZONS / top:
        shapes = _FADING * np.sinc(np.outer(everywhere, horizon * _BONDS) / (2 * np.pi)) ** 2
        mean = values.max() * shapes.sum(axis=1) / _FADING.sum()
        variation = values.max() * shapes / np.linalg.norm(_FADING)
        priors += [_Gaussian(mean, np.column_stack([mean, size * variation])) for size in _SIZES]
    # Errors that were relative to the measured values would pull the curve below them all (Peelle's puzzle).
    sizes = 2 * (points.expected / points.k) ** 2
    design = np.eye(len(values), len(everywhere)) / sizes[:, None]
    draws, nugget = _regress(priors, design, values / sizes, points.covariance, count, rng)

    omega = k * np.sqrt(np.maximum(draws[:, len(values) :], 1e-3 * values.min()))
    is_crest = np.diff(omega) < 0
    has_one = is_crest.any(axis=1)
    stops = np.where(has_one, omega[np.arange(len(omega)), is_crest.argmax(axis=1)], np.inf)
    crest = np.median(k[is_crest.argmax(axis=1)[has_one]]) if has_one.mean() >= _SHOWN else 0
    return Curves(
        k,
        omega,
        stops,
        float(has_one.mean()),
        nugget,
        min(max(top, crest), k[-1] / (1 + _LEVELLING), np.pi),
        False,
    )
