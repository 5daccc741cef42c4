"""How far the bar's unknowns may be off: by the noise, and by cells that differ.

The window correlates the rows, so the cost's own curvature is not the covariance. Each cause of error is pushed
through window, transform and fit instead.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bnor._util.arrays import Array
from bnor._util.laplace import Window
from bnor._util.scatter import scatter_quantiles, scatter_shown
from bnor.sensors.spectra import Spectra
from bnor.sensors.variable_projection import Solved, Waves, inner, solve, without

# How large the misfit is at each frequency and sensor, and the weights that follow from that.


_NOISE_MARGIN = 1.5  # the noise within the band may be this much above that beyond it
_MOSTLY_NOISE = 0.3  # of the misfit's power. From here on, a sensor's noise tells its misfit.
_MOST_UNEQUAL = 10.0  # one sensor's variance over the mean, or the reverse
_SMOOTHING = 13  # bins
# The level is taken as even, unless it is twice that of the quieter rows. Its chance ups and downs are not.
_QUIET_QUANTILE = 0.3
_STANDS_OUT = 2.0
_MOST_FITTED = 0.5  # share of the misfit that the unknowns are taken to have absorbed
_CHANCE_LIKENESS = 2.5  # deviations of the likeness between neighbouring sensors' noise
_FEWEST_INDEPENDENT = 4  # sensors


def beyond_noise(misfit: Array, solved: Solved, rows: Array | slice = slice(None)) -> float:
    """The part of a misfit's `share` that the records' noise does not account for."""
    problem = solved.problem
    noise = problem.spectra.floor[rows].mean() / np.mean(np.abs(problem.data(solved.unknowns)[rows]) ** 2)
    return max(solved.share(misfit, rows) - _NOISE_MARGIN * noise, 0.0)


def independent_values(spectra: Spectra) -> float:
    """How many independent real numbers the residual is worth. Each row loses two complex ones to the waves."""
    return float(2 * (spectra.values.shape[1] - 2) * np.sum(1 / spectra.redundancy))


def variance_of(misfit: Array, solved: Solved) -> Array:
    """(row, sensor): a level for each hit, for each sensor, and for each range of frequency that stands out."""
    spectra = solved.problem.spectra
    squares = np.abs(misfit) ** 2
    freedom = solved.freedom

    by_hit = np.bincount(spectra.hit, squares.sum(axis=1)) / _at_least_tiny(
        np.bincount(spectra.hit, freedom.sum(axis=1))
    )
    variance = _at_least_tiny(by_hit[spectra.hit, None] * np.ones_like(squares))
    if spectra.floor.mean() > _MOSTLY_NOISE * by_hit.mean():
        by_sensor = spectra.floor / _at_least_tiny(spectra.floor.mean(axis=1, keepdims=True))
        variance *= np.clip(by_sensor, 1 / _MOST_UNEQUAL, _MOST_UNEQUAL)

    by_row = spectra.smoothed(np.sum(squares / variance, axis=1) / freedom.sum(axis=1), _SMOOTHING)
    variance *= np.maximum(by_row, _STANDS_OUT * np.quantile(by_row, _QUIET_QUANTILE))[:, None]

    fitted = min(len(solved.unknowns.flat) / independent_values(spectra), _MOST_FITTED)
    variance *= np.sum(squares / variance) / freedom.sum() / (1 - fitted)
    doubt = spectra.smoothed(np.mean(np.abs(spectra.taper_doubt) ** 2, axis=1), _SMOOTHING)
    return variance + doubt[:, None]


def _at_least_tiny(values: Array) -> Array:
    return np.maximum(values, np.finfo(float).tiny ** 0.5)


def sensors_that_err_together(residual: Array) -> float:
    """1 for noise. A real misfit is smooth along a dense line of sensors, which then count as fewer."""
    sensors = residual.shape[1]
    with_neighbour = np.abs(np.sum(residual[:, 1:] * residual[:, :-1].conj(), axis=1))
    alike = with_neighbour.sum() / np.vdot(residual, residual).real
    if alike <= _CHANCE_LIKENESS / np.sqrt(sensors):
        return 1.0
    return float(np.clip((1 + alike) / (1 - alike), 1, sensors / _FEWEST_INDEPENDENT))


def reweighted(solved: Solved, measured: Array) -> Solved:
    """The fit with the weights that its misfit asks for, and with the taper's error out of the `measured` values."""
    solved = Solved(solved.problem.untapered(solved.unknowns, measured), solved.unknowns)
    problem = solved.problem
    redundancy = problem.spectra.redundancy[:, None] * sensors_that_err_together(
        problem.residual(solved.unknowns)
    )
    weights = (redundancy * variance_of(solved.misfit, solved)) ** -0.5
    return solve(replace(problem, weights=weights), solved.unknowns)


# Cells that differ. Each one's transit time is off by a random share, whose deviation is the scatter.
#
# To first order, a cell's mass and spring act as forces on its nodes, which the chain's response
# exp(-g |n|) / (2 sinh g) carries to the sensors.


# The deviation of a cell's impedance, over that of its transit time. Where widths vary, it is 0 for layers that
# are alike, 0.3 for the paper's, and 1 for a heavy stiff one beside a light soft one.
_IMPEDANCE_SHARE = 0.4
_MOST_CELLS = 64  # between the sensors. Of more, some stand for their neighbours.


def effects_of_cells(waves: Waves, slowing: Array) -> Array:
    """(cause, row, sensor): the projected change by a unit deviation of each cell's transit time and impedance.

    `slowing` (row) is s dF/ds, the change of F if every cell took longer by a unit share.
    """
    cells = max(round(np.ptp(waves.nodes)), 1)
    stride = math.ceil(cells / _MOST_CELLS)
    lefts = waves.nodes.min() + np.arange(stride // 2, cells, stride)
    by_mass, by_spring = _by_mass_and_by_spring(waves, lefts)

    # A slower cell delays each wave that crosses it. Towards a band's edge, where a wave's energy lags behind
    # its phase, the cell also reflects it, as a heavier mass on a softer spring does.
    added_phase = slowing / np.sinh(waves.g)
    right, left = waves.at(waves.nodes)
    delaying = added_phase[:, None] * (left - right) * (waves.nodes > lefts[:, None, None] + 0.5)
    reflecting = (by_mass + by_spring) * (slowing / (2 * np.cosh(waves.g) - 2))[:, None]
    unhindered = np.maximum(np.abs(added_phase / waves.g), 1)[:, None] ** -2
    by_transit = unhindered * delaying + (1 - unhindered) * reflecting

    by_impedance = _IMPEDANCE_SHARE * (by_mass - by_spring)
    return math.sqrt(stride) * without(
        waves.axes, np.concatenate([by_transit, by_impedance]) * waves.response
    )


def _by_mass_and_by_spring(waves: Waves, lefts: Array) -> tuple[Array, Array]:
    """Each (cell, row, sensor), for a unit share of the mass and of the compliance of the cells from `lefts` on."""
    g = waves.g[:, None]
    ends = np.array([lefts, lefts + 1])
    motion = np.array([waves.at(nodes).sum(axis=0).T[..., None] for nodes in ends])
    response = -np.exp(-g * np.abs(ends[..., None, None] - waves.nodes)) / (2 * np.sinh(g))
    by_mass = (np.cosh(g) - 1) * np.sum(motion * response, axis=0)  # half of it lies on each node
    by_spring = (motion[1] - motion[0]) * (response[0] - response[1])
    return by_mass, by_spring


# How far the bar's unknowns may be off: by the noise, and by cells that differ.
#
# The window correlates the rows, so the cost's own curvature is not the covariance. Each cause of error is pushed
# through window, transform and fit instead.


@dataclass(frozen=True)
class Uncertainty:
    """Of the `shared` unknowns.

    Args:
        by_noise: Their covariance in a bar of equal cells, with what the window's taper may leave.
        by_scatter: What a unit scatter adds to it.
        scatter_probability: The posterior's, of each of SCATTERS.
        scatter_misfit: The power (row) that a unit scatter leaves in the misfit.
        leftover: The misfit (row, sensor) that the cells do not explain.
        independent: How many independent numbers the noise's level is known from.
    """

    by_noise: Array
    by_scatter: Array
    scatter_probability: Array
    scatter_misfit: Array
    leftover: Array
    independent: float

    def scatter(self, quantile: Array | float) -> Array:
        """The posterior's quantiles."""
        return scatter_quantiles(self.scatter_probability, quantile)

    def covariance(self, scatter: float) -> Array:
        return self.by_noise + scatter**2 * self.by_scatter


@dataclass(frozen=True)
class _Noise:
    """It has the `deviation` (row, sensor) in the weighted residual, and was white under each hit's window."""

    deviation: Array
    spectra: Spectra
    windows: list[Window]

    def covariance(self, directions: Array) -> Array:
        """Of twice its real inner products with some `directions` (direction, row, sensor)."""
        scaled = directions * self.deviation
        total = np.zeros((len(scaled), len(scaled)))
        for hit, window in enumerate(self.windows):
            rows = self.spectra.hit == hit
            total += 2 * inner(
                scaled[:, rows], _correlated(window.correlation(self.spectra.bin[rows]), scaled[:, rows])
            )
        return total


def _correlated(correlation: Array, values: Array) -> Array:
    return np.tensordot(correlation, values, (1, 1)).swapaxes(0, 1)


def uncertainty_of(solved: Solved, windows: list[Window]) -> Uncertainty:
    problem = solved.problem
    unknowns = solved.unknowns
    shared = len(unknowns.shared)
    linearised = problem.linearised(unknowns)
    inverse = solved.inverse_hessian(linearised)

    effects = effects_of_cells(problem.waves(unknowns), problem.spectra.s * problem.slope(unknowns))
    shifts = 2 * linearised.along(effects) @ inverse
    unfitted = effects - linearised.times(shifts)

    # The noise is what the cells do not explain, and they are judged against the noise. So that takes two rounds.
    residual = problem.residual(unknowns)
    leftover = residual
    for _ in range(2):
        together = sensors_that_err_together(leftover)
        deviation = problem.weights * np.sqrt(together * variance_of(leftover / problem.weights, solved))
        noise = _Noise(deviation, problem.spectra, windows)
        probability, causes = scatter_shown(
            2 * inner(residual[None], unfitted)[0], 2 * inner(unfitted, unfitted), noise.covariance(unfitted)
        )
        leftover = residual - np.tensordot(causes, unfitted, 1)

    by_prior = inverse[:shared] * problem.prior_precision(unknowns) @ inverse[:shared].T
    # The taper's error keeps its sign over many rows. What is left of it is taken to be as large as its last order.
    doubt = problem.weights * problem.spectra.taper_doubt
    [by_taper] = 2 * linearised.along(doubt[None]) @ inverse[:, :shared]
    return Uncertainty(
        by_noise=by_prior
        + np.outer(by_taper, by_taper)
        + noise.covariance(linearised.times(inverse[:shared])),
        by_scatter=shifts[:, :shared].T @ shifts[:, :shared],
        scatter_probability=probability,
        scatter_misfit=np.sum(np.abs(unfitted / problem.weights) ** 2, axis=(0, 2)),
        leftover=leftover / problem.weights,
        independent=independent_values(problem.spectra) / together,
    )
