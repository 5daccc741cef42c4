"""A misfit that stands out in a narrow range of frequency. F is smooth, and cannot follow a resonance."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import gammainccinv

from bnor.bars.records.sensors.fit import SensorFit
from bnor.support.arrays import Array

_NARROW = 0.015  # of the band, unless the window spreads a bin farther
_AROUND = 0.3  # of the band, over which the usual misfit is found
_BY_CHANCE = 1e-4  # that noise reaches the limit in one narrow range
_MARGIN = 2.0  # on that limit, since the usual misfit is itself an estimate
_HARMLESS = 1e-6  # of the signal's power


class Peak(NamedTuple):
    """Where the misfit stands out most. Its `height` and the `limit` are powers over the usual misfit's."""

    omega: float
    height: float
    limit: float


def narrow_misfit(fit: SensorFit) -> Peak:
    problem = fit.best.solved.problem
    spectra = problem.spectra
    bins = len(spectra.s) // spectra.hits
    narrow = round(max(_NARROW * bins, spectra.redundancy.max()))

    def level(power: Array) -> Array:
        return spectra.smoothed(power, narrow)

    def usual(power: Array) -> Array:
        order = np.argsort(spectra.omega, kind="stable")
        return median_filter(power[order], round(_AROUND * len(order)) | 1, mode="reflect")[np.argsort(order)]

    misfit = level(np.sum(np.abs(fit.uncertainty.leftover) ** 2, axis=1))
    signal = level(np.sum(np.abs(spectra.values) ** 2, axis=1))
    by_cells = level(fit.uncertainty.scatter(0.5) ** 2 * fit.uncertainty.scatter_misfit)
    by_taper = level(np.sum(np.abs(spectra.taper_doubt) ** 2, axis=1))
    # Noise is level, but what goes beyond it rises and falls with the signal.
    beyond_noise = np.maximum(misfit - spectra.floor.sum(axis=1), 0)
    with_signal = (usual(beyond_noise / signal) + _HARMLESS) * signal
    heights = misfit / np.max([usual(misfit), with_signal, by_cells, by_taper], axis=0)

    independent = (len(problem.nodes) - 2) * narrow / spectra.redundancy.max()
    limit = _MARGIN * gammainccinv(independent, _BY_CHANCE) / gammainccinv(independent, 0.5)
    return Peak(float(spectra.omega[heights.argmax()]), float(heights.max()), float(limit))
