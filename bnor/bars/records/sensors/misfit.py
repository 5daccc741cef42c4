"""How large the misfit is at each frequency and sensor, and the weights that follow from that."""

from dataclasses import replace

import numpy as np

from bnor.bars.records.sensors.solver import Solved, solve
from bnor.bars.records.sensors.spectra import Spectra
from bnor.support.arrays import Array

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
