"""The covariance of the bar's fitted unknowns, by the noise and by cells that differ, and the fit's weights.

The window correlates the rows, so the inverse of the cost's Hessian H is not the covariance. Each cause of error is
pushed through window, transform and linearised fit instead. That gives a sandwich covariance H^-1 V H^-1, where V is
the covariance of the cost's gradient.

Each cell's transit time is off by a random share, whose deviation is the scatter. To first order (Born's
approximation), a cell's mass and spring act as forces on its nodes, which the chain's Green's function
exp(-g |n|) / (2 sinh g) carries to the sensors.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bnor._util.arrays import Array
from bnor._util.record_window import Window
from bnor._util.scatter import USUAL_SCATTER, scatter_quantiles, scatter_shown
from bnor.sensors.spectra import Spectra
from bnor.sensors.variable_projection import Estimate, inner, project_out, solve, with_prior_by_evidence

_NOISE_MARGIN = 1.5  # the noise within the band may be this much above that beyond it
_MOSTLY_NOISE = 0.3  # of the misfit's power. From here on, a sensor's noise tells its misfit.
_MOST_UNEQUAL = 10.0  # one sensor's variance over the mean, or the reverse
_SMOOTHING = 13  # bins
# The level is taken as even, unless it is twice that of the quieter rows. Its chance ups and downs are not.
_QUIET_QUANTILE = 0.3
_STANDS_OUT = 2.0
_MOST_FITTED = 0.5  # share of the misfit that the unknowns are taken to have absorbed
_CHANCE_CORRELATION = 2.5  # deviations of the correlation between neighbouring sensors' noise
_FEWEST_INDEPENDENT = 4  # sensors
_ECHO = 3.0  # an echo's power over the noise's. Below it, a third or more of what it seems to tell is chance.
_FAINTEST_ECHO = 1e-5  # of the waves' power. Without noise, the fit's own errors pass for a fainter one.
_DELAY_TREND = 0.5  # deviations of a delay, so that a multiplexer's whole step lies within a 95 % interval
_CLEAR = 6.0  # the fitted waves' power over the misfit's. Noise alone reaches that in one row of 10,000.

# The deviation of a cell's impedance, over that of its transit time. Where widths vary, it is 0 for layers that
# are alike, 0.3 for the paper's, and 1 for a heavy stiff one beside a light soft one.
_IMPEDANCE_SHARE = 0.4
_UNIFORM_SCATTER = 0.002  # the scale of its prior in a uniform bar, which has none unless its misfit shows it
_MOST_CELLS = 64  # between the sensors. Of more, some stand for their neighbours.


@dataclass(frozen=True)
class Uncertainty:
    """How far the bar's own (`shared`) unknowns may be off."""

    by_noise: Array  # their covariance in a bar of equal cells, with what the window's taper may leave
    by_scatter: Array  # what a unit scatter adds to it
    scatter_probability: Array  # the posterior probability of each of SCATTERS
    scatter_misfit: Array  # the power (row) that a unit scatter leaves in the misfit
    leftover: Array  # the misfit (row, sensor) that the cells do not explain
    independent: float  # how many independent numbers the noise's level is known from

    def scatter(self, quantile: Array | float) -> Array:
        """Return these quantiles of the scatter's posterior."""
        return scatter_quantiles(self.scatter_probability, quantile)

    def covariance(self, scatter: float) -> Array:
        return self.by_noise + scatter**2 * self.by_scatter


def uncertainty_of(estimate: Estimate, windows: list[Window]) -> Uncertainty:
    """Return the sandwich covariances of a fit, and the posterior of its cells' scatter."""
    problem = estimate.problem
    shared = len(estimate.unknowns.shared)
    jacobian = estimate.jacobian
    inverse = estimate.inverse_hessian

    # Each cell's fault shifts the fit, and leaves the rest of its effect in the residual.
    effects = effects_of_cells(estimate)
    shifts = 2 * jacobian.transpose_times(effects) @ inverse
    unfitted = effects - jacobian.times(shifts)

    # The noise is what the cells do not explain, and they are judged against the noise. So that takes two rounds.
    of_residual = 2 * inner(estimate.residual[None], unfitted)[0]
    of_each_other = 2 * inner(unfitted, unfitted)
    usual = USUAL_SCATTER if problem.periodic else _UNIFORM_SCATTER
    leftover = estimate.residual
    for _ in range(2):
        together = _correlated_sensors(leftover)
        variance = _misfit_variance(leftover / problem.weights, estimate)
        deviation = problem.weights * np.sqrt(together * variance)
        of_noise = _noise_covariance(unfitted * deviation, problem.spectra, windows)
        probability, causes = scatter_shown(of_residual, of_each_other, of_noise, usual)
        leftover = estimate.residual - np.tensordot(causes, unfitted, 1)

    # Where modes crowd, the fit absorbs much of their leakage, so the misfit does not show it.
    leakage = problem.weights**2 * estimate.leakage[:, None] / len(problem.nodes)
    deviation = np.sqrt(deviation**2 + leakage)
    by_noise = _noise_covariance(jacobian.times(inverse[:shared]) * deviation, problem.spectra, windows)
    pulls = estimate.times_prior_precision(inverse[:shared])
    by_prior = pulls @ inverse[:shared].T
    # A trend in the gains passes for loss, and one in the delays for slowness, unless an echo tells them apart.
    # A few independent gains make more of a trend by chance than the one deviation that many are given.
    by_chance = np.ptp(problem.nodes) / np.linalg.norm(problem.nodes - problem.nodes.mean())
    by_trends = pulls @ problem.trends(len(windows)).T * [max(by_chance, 1), _DELAY_TREND]
    # The taper's error keeps its sign over many rows. What is left of it is taken to be as large as its last order.
    truncation = problem.weights * problem.spectra.truncation_error
    [by_taper] = 2 * jacobian.transpose_times(truncation[None]) @ inverse[:, :shared]
    return Uncertainty(
        by_noise=by_prior + by_trends @ by_trends.T + np.outer(by_taper, by_taper) + by_noise,
        by_scatter=shifts[:, :shared].T @ shifts[:, :shared],
        scatter_probability=probability,
        scatter_misfit=np.sum(np.abs(unfitted / problem.weights) ** 2, axis=(0, 2)),
        leftover=leftover / problem.weights,
        independent=_independent_values(problem.spectra) / together,
    )


def _noise_covariance(directions: Array, spectra: Spectra, windows: list[Window]) -> Array:
    """Return the covariance of twice the real inner products of `directions` (direction, row, sensor) with noise.

    The noise has unit power in each row, and was white before each hit's window.
    """
    total = np.zeros((len(directions), len(directions)))
    for hit, window in enumerate(windows):
        if not (rows := spectra.hit == hit).any():
            continue
        correlated = np.tensordot(window.correlation(spectra.bin[rows]), directions[:, rows], (1, 1))
        total += 2 * inner(directions[:, rows], correlated.swapaxes(0, 1))
    return total


def effects_of_cells(estimate: Estimate) -> Array:
    """Return the residual's change (cause, row, sensor) by a unit share of each cell's transit time and impedance."""
    waves = estimate.waves
    # s dF/ds is the change of F if every cell took longer by a unit share.
    slowing = estimate.problem.spectra.s * estimate.slope
    cells = max(round(np.ptp(waves.nodes)), 1)
    stride = math.ceil(cells / _MOST_CELLS)
    lefts = waves.nodes.min() + np.arange(stride // 2, cells, stride)

    # The changes (cell, row, sensor) by a unit share of mass, and of compliance, in the cells at `lefts`.
    g = waves.g[:, None]
    ends = np.array([lefts, lefts + 1])
    motion = np.array([waves.at(nodes).sum(axis=0).T[..., None] for nodes in ends])
    response = -np.exp(-g * np.abs(ends[..., None, None] - waves.nodes)) / (2 * np.sinh(g))
    by_mass = (np.cosh(g) - 1) * np.sum(motion * response, axis=0)  # half of it lies on each node
    by_spring = (motion[1] - motion[0]) * (response[0] - response[1])

    # A slower cell delays each wave that crosses it. Towards a band's edge, where a wave's energy lags behind
    # its phase, the cell also reflects it, as a heavier mass on a softer spring does.
    added_phase = slowing / np.sinh(waves.g)
    right, left = waves.at(waves.nodes)
    delaying = added_phase[:, None] * (left - right) * (waves.nodes > lefts[:, None, None] + 0.5)
    reflecting = (by_mass + by_spring) * (slowing / (2 * np.cosh(waves.g) - 2))[:, None]
    unhindered = np.maximum(np.abs(added_phase / waves.g), 1)[:, None] ** -2
    by_transit = unhindered * delaying + (1 - unhindered) * reflecting

    by_impedance = _IMPEDANCE_SHARE * (by_mass - by_spring)
    seen = np.concatenate([by_transit, by_impedance]) * waves.response
    return math.sqrt(stride) * project_out(waves.axes, seen)


# The size of the misfit, and the weights that follow from it.


def refined(estimate: Estimate) -> Estimate:
    """Return the fit with or without an echo, and with its own weights and prior, which settle in two rounds."""
    measured = estimate.problem.spectra.values
    estimate = _with_or_without_echo(estimate, measured)
    for _ in range(2):
        estimate = _reweighted(with_prior_by_evidence(estimate), measured)
    return estimate


def _with_or_without_echo(held: Estimate, measured: Array) -> Estimate:
    """Return the fit of two waves with free trends if the second stands above the noise, and else that of one.

    Only an echo tells a trend in the gains from loss, or one in the delays from slowness. An echo that is fitted
    to noise would seem to do so too, and would fix those trends at chance values. So one wave starts from the fit
    in which they are `held` at 0.
    """
    both = solve(replace(held.problem, holds_trends=False), held.unknowns)
    both = _reweighted(both, measured)
    one_wave = replace(both.problem, one_way=True, holds_trends=True)
    start = Estimate(one_wave, held.unknowns).untapered(measured)
    # The gains and delays begin afresh, since with a false echo they may lie far along a curved valley.
    afresh = start.problem.ideal_sensors(start.unknowns.coefficients, len(start.unknowns.offset))
    alone = solve(start.problem, afresh)
    by_noise = np.sum(np.abs(both.residual) ** 2) / (len(both.problem.nodes) - 2)
    is_above_noise = alone.cost - both.cost > _ECHO * by_noise
    is_above_errors = start.cost - both.cost > _FAINTEST_ECHO * np.sum(np.abs(both.waves.seen) ** 2)
    return both if is_above_noise and is_above_errors else alone


def _reweighted(estimate: Estimate, measured: Array) -> Estimate:
    """Return the fit with weights from its own misfit, and with the taper's error out of the `measured` values."""
    estimate = estimate.untapered(measured)
    redundancy = estimate.problem.spectra.redundancy[:, None] * _correlated_sensors(estimate.residual)
    weights = (redundancy * _misfit_variance(estimate.misfit, estimate)) ** -0.5
    return solve(replace(estimate.problem, weights=weights), estimate.unknowns)


def beyond_noise(misfit: Array, estimate: Estimate) -> Array:
    """Return a misfit's power (row) for each degree of freedom, less what the noise and the taper account for."""
    power = np.sum(np.abs(misfit) ** 2, axis=1) - estimate.leakage
    noise = estimate.problem.spectra.floor.mean(axis=1)
    return power / estimate.waves.freedom.sum(axis=1) - _NOISE_MARGIN * noise


def clear_rows(estimate: Estimate) -> Array:
    """Return a mask of the rows in which the fitted waves stand clear of the misfit.

    Both are taken in the row itself and as means over the nearby rows, and the less favourable one counts. One row's
    misfit may be small by chance, and a lone peak's would be lost in the mean.
    """
    spectra = estimate.problem.spectra
    waves = np.sum(np.abs(estimate.data - estimate.misfit) ** 2, axis=1) / 2  # two amplitudes are fitted
    waves = np.minimum(waves, spectra.smoothed(waves, _SMOOTHING))
    misfit = np.sum(np.abs(estimate.misfit) ** 2, axis=1) / estimate.waves.freedom.sum(axis=1)
    misfit = np.maximum(misfit, spectra.smoothed(misfit, _SMOOTHING))
    return waves > _CLEAR * np.maximum(misfit, np.median(spectra.floor, axis=1))


def _independent_values(spectra: Spectra) -> float:
    """Return how many independent real numbers the residual is worth. The waves take two complex ones a row."""
    return float(2 * (spectra.values.shape[1] - 2) * np.sum(1 / spectra.redundancy))


def _misfit_variance(misfit: Array, estimate: Estimate) -> Array:
    """Return the variance (row, sensor), from a level for each hit, sensor and range of frequency that stands out."""
    spectra = estimate.problem.spectra
    squares = np.abs(misfit) ** 2
    freedom = estimate.waves.freedom

    freedom_by_hit = _at_least_tiny(np.bincount(spectra.hit, freedom.sum(axis=1)))
    by_hit = np.bincount(spectra.hit, squares.sum(axis=1)) / freedom_by_hit
    variance = _at_least_tiny(by_hit[spectra.hit, None] * np.ones_like(squares))
    if spectra.floor.mean() > _MOSTLY_NOISE * by_hit.mean():
        by_sensor = spectra.floor / spectra.floor.mean(axis=1, keepdims=True)
        variance *= np.clip(by_sensor, 1 / _MOST_UNEQUAL, _MOST_UNEQUAL)

    by_row = spectra.smoothed(np.sum(squares / variance, axis=1) / freedom.sum(axis=1), _SMOOTHING)
    variance *= np.maximum(by_row, _STANDS_OUT * np.quantile(by_row, _QUIET_QUANTILE))[:, None]

    fitted = min(len(estimate.unknowns.flat) / _independent_values(spectra), _MOST_FITTED)
    variance *= np.sum(squares / variance) / freedom.sum() / (1 - fitted)
    truncation = spectra.smoothed(np.mean(np.abs(spectra.truncation_error) ** 2, axis=1), _SMOOTHING)
    # A few rows can be fitted far more closely than their noise allows.
    least = np.median(spectra.floor, axis=1, keepdims=True) / _NOISE_MARGIN
    return np.maximum(variance, least) + truncation[:, None]


def _at_least_tiny(values: Array) -> Array:
    return np.maximum(values, np.finfo(float).tiny ** 0.5)


def _correlated_sensors(residual: Array) -> float:
    """Return how many neighbouring sensors are worth one: 1 for noise, and more for a misfit that is smooth in x."""
    sensors = residual.shape[1]
    with_neighbour = np.abs(np.sum(residual[:, 1:] * residual[:, :-1].conj(), axis=1))
    correlation = with_neighbour.sum() / np.vdot(residual, residual).real
    if correlation <= _CHANCE_CORRELATION / np.sqrt(sensors):
        return 1.0
    return float(np.clip((1 + correlation) / (1 - correlation), 1, sensors / _FEWEST_INDEPENDENT))
