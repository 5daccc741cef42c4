"""Bayesian regression of a dispersion curve through measured points, in the units of `bnor.ridge`.

A periodic bar has a Bloch wave, for which cos(k p) is an entire function of w^2. With z = w p / c, `bloch_curves` fits

    1 - cos(k p) = z^2 / 2! - b_1 z^4 / 4! + b_2 z^6 / 6! - ...

Layers that waves cross in equal times have b_n = b^n, for one b between 0 and 1, and the prior keeps the series near
that family. The band stop is where the series reaches 2.

For any other bar, `smooth_curves` takes the kernel itself as a Gaussian process, and so the squared phase velocity

    (w / k)^2 = sum_xi weight(xi) sinc^2(k xi / 2)

The band stop is then the curve's first maximum, if it has one.

A crystal's forces may reach past the next cell, and the series then does not hold. So `crystal_curves` also fits the
chain w^2 = sum_j K_j (1 - cos(j k p)), whose springs fade with j, and mixes the two by their evidence.

All are linear with Gaussian priors, so the posterior is known and its draws are independent. Each prior is a mixture
over its scales, which the evidence weighs. Points that scatter more than their covariance allows get a nugget.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import comb, expit, factorial, logsumexp, softmax

from bnor._util.arrays import Array, triangular_root
from bnor.ridge import Points, symbol_of

_NUGGETS = (0, *np.geomspace(1e-5, 0.1, 9))  # relative errors of frequency
_CLEARLY_BETTER = 3.0  # the gain in log evidence for which a nugget is taken
_SURE = 0.95  # the probability from which the waves show a band stop
_LEVELLING = 0.15  # of a curve's end: the width over which it levels off
_SAMPLES = 513  # of a curve

_POWERS = np.arange(1, 11)  # of z^2. The next term is below 1e-10 in the first pass band.
_TYPICAL_B = 0.8  # which is known to within half of itself
# How far b_2 to b_5 lie from the family, over 1 - b, and how often. Two layers need the first two, a chain the last.
_SPREADS = {0.03: 0.3, 0.15: 0.45, 0.6: 0.2, 2.5: 0.05}
_DECAY = np.array([1, 0.7, 0.4, 0.2])
_LEAST_CONTRAST = 0.01  # of 1 - b, so that the prior of a nearly uniform bar still has some spread
_RELINEARISATIONS = 3  # of the prior and the errors about the posterior's mean, which has settled by then
_LEAST_SLOPE = 0.05  # of log(1 - cos k p) by log w. The true one is 0 at a closed gap.
_LARGEST_STEP = 4  # factor on (p / c)^2 in one relinearisation, which points that fit no series would exceed
_PAST_THE_STOP = 1.15 * np.pi  # the largest z of a curve. No band stop lies above pi.
_CANDIDATES = 4  # for each draw, since those whose gap is closed are rejected
_FEWEST_OPEN = 0.02  # of the candidates. With fewer, there is no gap to condition on.

_LEAST_SQUARED_SPEED = 1e-3  # over the slowest point's, for a draw that turns negative far from the points
_FURTHEST = 1.7  # times the highest wavenumber. A maximum beyond that would be a guess.
_HORIZONS = np.geomspace(0.5, 32, 13)  # of the prior's kernels, times the highest wavenumber
_SIZES = (0.3, 1.0, 3.0, 10.0)  # of their variation, over their mean
_BONDS = np.linspace(0, 3, 36)  # of each, in horizons
# Their weights' size. A kernel that ended sharply would be too sure of the curve between the points.
_FADING = 1 / (1 + _BONDS**6)

_NEIGHBOURS = np.arange(1, 17)  # that a chain's springs may join
# Each spring's size over the last one's. A long cell has nearly none past the first, and a metal's plane has several.
_RATIOS = (0.03, 0.1, 0.3, 0.6)
# A thermostat overdamps long waves, which then seem too slow. So a point is left out if its relative error is above
# this, and above twice the median.
_OVERDAMPED = 0.02


@dataclass(frozen=True)
class Curves:
    """Draws `omega` (draw, k) of a dispersion curve, with their `band_stops`, which are infinite where there is none.

    The curves are known up to the wavenumber `end`. If they are `periodic`, that is the edge of the Brillouin zone.
    The waves have a band stop with `stop_probability`. `nugget` is the points' error beyond their own, and
    `log_evidence` says how well the prior expected the points' relative frequencies.
    """

    k: Array
    omega: Array
    band_stops: Array
    stop_probability: float
    nugget: float
    end: float
    periodic: bool
    log_evidence: float

    @property
    def shows_a_band_stop(self) -> bool:
        """Return whether nearly all the curves have one."""
        return self.stop_probability >= _SURE

    @property
    def speeds(self) -> Array:
        """Return each curve's speed of long waves."""
        return self.omega[:, 1] / self.k[1]

    def mean(self, k: Array) -> Array:
        """Return the mean curve's frequencies at any wavenumbers, a Bloch wave's harmonics included."""
        return self._mean(self._mirrored(k if self.periodic else self._levelled(k)))

    def symbol(self, k: Array) -> Array:
        """Return the mean curve's W at any wavenumbers."""
        return symbol_of(self.mean(k))

    def for_kernels(self, k: Array) -> Array:
        """Return the frequencies (draw, k) of curves that level off smoothly beyond their `end`, as a kernel's do."""
        return CubicSpline(self.k, self.omega, axis=1)(self._mirrored(self._levelled(k)))

    @cached_property
    def _mean(self) -> CubicSpline:
        return CubicSpline(self.k, self.omega.mean(axis=0))

    def _levelled(self, k: Array) -> Array:
        width = _LEVELLING * self.end
        return np.minimum(k, self.end) + width * np.tanh(np.maximum(k - self.end, 0) / width)

    def _mirrored(self, k: Array) -> Array:
        return np.abs((k + self.k[-1]) % (2 * self.k[-1]) - self.k[-1])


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


class _Mixture(NamedTuple):
    """A posterior: its Gaussian `parts` with their `shares`, and the `nugget` that the points needed."""

    parts: list[_Gaussian]
    shares: Array
    nugget: float
    log_evidence: float

    @property
    def mean(self) -> Array:
        return self.shares @ np.array([part.mean for part in self.parts])

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        chosen = [self.parts[n] for n in rng.choice(len(self.parts), count, p=self.shares)]
        return np.array([part.mean + part.root @ rng.standard_normal(part.root.shape[1]) for part in chosen])


def _regress(priors: list[_Gaussian], design: Array, values: Array, covariance: Array) -> _Mixture:
    """Return the posterior given design @ parameters = values, whose errors have this `covariance` and a nugget."""
    found = {}
    for nugget in _NUGGETS:
        whitening = np.linalg.inv(np.linalg.cholesky(covariance + nugget**2 * np.eye(len(values))))
        found[nugget] = [_conditioned(prior, design, values, whitening) for prior in priors]
    nugget = max(found, key=lambda n: max(part.log_weight for part in found[n]) - _CLEARLY_BETTER * (n > 0))
    log_weights = [part.log_weight for part in found[nugget]]
    log_evidence = logsumexp(log_weights) - _CLEARLY_BETTER * (nugget > 0)
    return _Mixture(found[nugget], softmax(log_weights), nugget, log_evidence)


def bloch_curves(
    points: Points, period: float, period_error: float, count: int, rng: np.random.Generator
) -> Curves:
    """Return up to `count` draws of a periodic bar's curve, as far as k = pi / period."""
    posterior, transit = _fit_series(points, period, period_error)
    candidates = posterior.draws(_CANDIDATES * count, rng)
    z = np.linspace(0, _PAST_THE_STOP, 4 * _SAMPLES)[1:]
    series = candidates[:, :-1] @ z ** (2 * _POWERS[:, None])
    sines = np.sqrt(np.maximum(series / 2, np.finfo(float).tiny))  # of k p / 2
    has_a_gap = sines.max(axis=1) > 1
    chosen = np.flatnonzero(has_a_gap | (has_a_gap.mean() < _FEWEST_OPEN))[:count]

    k = np.linspace(0, np.pi / period, _SAMPLES)
    periods = period * (1 + candidates[:, -1])
    omega = np.array([_inverted(z, sines[n], np.sin(k * periods[n] / 2)) for n in chosen]) / transit
    stops = np.array([_inverted(z, sines[n], np.array(1)) for n in chosen]) / transit
    return Curves(
        k, omega, stops, float(has_a_gap.mean()), posterior.nugget, k[-1], True, posterior.log_evidence
    )


def _inverted(z: Array, sines: Array, wanted: Array) -> Array:
    """Return the first z at which the `sines` reach the `wanted` values, or come nearest to them."""
    rising = slice(sines.argmax() + 1)
    sines = np.maximum.accumulate(sines[rising])
    wanted = np.minimum(wanted, sines[-1])
    return wanted * np.interp(wanted, sines, z[rising] / sines)  # the ratio is smooth at long waves


def _fit_series(points: Points, period: float, period_error: float) -> tuple[_Mixture, float]:
    """Return the posterior of the series' coefficients and then the period's relative error; and the p / c in its z."""
    phases = points.k * period
    values = 1 - np.cos(phases)
    signs = -((-1.0) ** _POWERS) / factorial(2 * _POWERS)

    def regress(transit: float, series: Array) -> _Mixture:
        terms = (points.omega * transit)[:, None] ** (2 * _POWERS)
        slopes = np.maximum(terms @ (2 * _POWERS * series), _LEAST_SLOPE * values)  # by log w
        design = np.column_stack([terms, -phases * np.sin(phases)]) / slopes[:, None]
        b = np.clip(series[1] / signs[1], 0, 1)
        priors = [_series_prior(signs, b, spread, period_error) for spread in _SPREADS]
        return _regress(priors, design, values / slopes, points.covariance)

    transit = phases[0] / points.omega[0]
    posterior = regress(transit, signs * _TYPICAL_B ** (_POWERS - 1))
    for _ in range(_RELINEARISATIONS):
        series = posterior.mean[:-1]
        step = np.clip(2 * series[0], 1 / _LARGEST_STEP, _LARGEST_STEP)  # makes the first term z^2 / 2
        transit *= np.sqrt(step)
        posterior = regress(transit, series / step**_POWERS)
    return posterior, transit


def _series_prior(signs: Array, b: float, spread: float, period_error: float) -> _Gaussian:
    """Return a prior about the family's member `b`, along the terms of the family's Taylor series in b."""
    n = _POWERS - 1
    family, *taylor = (signs * comb(n, order) * b ** np.maximum(n - order, 0) for order in range(6))
    sizes = np.append(_TYPICAL_B / 2, spread * max(1 - b, _LEAST_CONTRAST) * _DECAY)
    root = np.pad(np.column_stack([_POWERS * family / 2, np.transpose(taylor) * sizes]), (0, 1))
    root[-1, -1] = period_error
    return _Gaussian(np.append(family + (_TYPICAL_B - b) * taylor[0], 0), root, np.log(_SPREADS[spread]))


def crystal_curves(points: Points, period: float, count: int, rng: np.random.Generator) -> Curves:
    """Return `count` draws of a crystal's curve, from the series and from the chain in proportion to their evidence."""
    deviations = points.deviations
    points = points.of(deviations <= max(_OVERDAMPED, 2 * np.median(deviations)))
    series = bloch_curves(points, period, 0, count, rng)
    chain = _chain_curves(points, period, count, rng)
    share = expit(series.log_evidence - chain.log_evidence)
    taken = min(round(share * count), len(series.omega))
    return replace(
        series if share > 0.5 else chain,
        omega=np.vstack([series.omega[:taken], chain.omega[taken:]]),
        band_stops=np.append(series.band_stops[:taken], chain.band_stops[taken:]),
        stop_probability=share * series.stop_probability + 1 - share,
    )


def _chain_curves(points: Points, period: float, count: int, rng: np.random.Generator) -> Curves:
    """Return `count` draws of the curve of a chain with one node a cell, whose springs reach several neighbours."""
    k = np.linspace(0, np.pi / period, _SAMPLES)
    phases = np.outer(np.append(points.k, k), period * _NEIGHBOURS)
    # What each spring adds to the squared phase velocity, and a rough size of the first spring.
    shapes = (_NEIGHBOURS * np.sinc(phases / (2 * np.pi))) ** 2
    first = np.median((points.omega / points.k) ** 2 / shapes[: len(points.k), 0])
    priors = [
        _Gaussian(first * shapes[:, 0], first * shapes * ratio ** (_NEIGHBOURS - 1), -np.log(len(_RATIOS)))
        for ratio in _RATIOS
    ]
    posterior, omega = _through_squared_speeds(points, k, priors, count, rng)
    crests = np.argmax(np.diff(omega, append=0) < 0, axis=1)
    return Curves(
        k, omega, omega[np.arange(count), crests], 1, posterior.nugget, k[-1], True, posterior.log_evidence
    )


def _through_squared_speeds(
    points: Points, k: Array, priors: list[_Gaussian], count: int, rng: np.random.Generator
) -> tuple[_Mixture, Array]:
    """Return the posterior of the squared phase velocity at the points and then at `k`, and draws of w (draw, k)."""
    values = (points.omega / points.k) ** 2
    # Errors that were relative to the measured values would pull the curve below them all (Peelle's puzzle).
    sizes = 2 * (points.expected / points.k) ** 2
    design = np.eye(len(values), len(values) + len(k)) / sizes[:, None]
    posterior = _regress(priors, design, values / sizes, points.covariance)
    squared_speeds = posterior.draws(count, rng)[:, len(values) :]
    return posterior, k * np.sqrt(np.maximum(squared_speeds, _LEAST_SQUARED_SPEED * values.min()))


def smooth_curves(points: Points, count: int, rng: np.random.Generator) -> Curves:
    """Return `count` draws of any bar's curve up to well past the points."""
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
    posterior, omega = _through_squared_speeds(points, k, priors, count, rng)
    falls = np.diff(omega) < 0
    has_a_crest = falls.any(axis=1)
    crests = falls.argmax(axis=1)
    stops = np.where(has_a_crest, omega[np.arange(count), crests], np.inf)
    end = max(top, np.median(k[crests[has_a_crest]])) if has_a_crest.mean() >= _SURE else top
    end = min(end, k[-1] / (1 + _LEVELLING), np.pi)
    return Curves(
        k, omega, stops, float(has_a_crest.mean()), posterior.nugget, end, False, posterior.log_evidence
    )
