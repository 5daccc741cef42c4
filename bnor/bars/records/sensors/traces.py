"""The fitted waves in time, at the sensors that were fitted and at those that were not."""

from dataclasses import replace

import numpy as np

from bnor.bars.records.records import Records
from bnor.bars.records.sensors.fit import SensorFit
from bnor.bars.records.sensors.spectra import Spectra, transform, windows_of
from bnor.measuring.window import Window
from bnor.support.arrays import Array


def traces(records: Records, fit: SensorFit) -> list[Array]:
    """For each hit, the record and the fit (2, time, sensor), both under the window and within the band."""
    windows = windows_of(records)
    spectra = transform(records, windows)
    low, high = fit.best.band
    spectra = spectra.rows((spectra.omega >= low) & (spectra.omega <= high))
    return [
        _of_one_hit(spectra.rows(spectra.hit == hit), window, records.x, fit)
        for hit, window in enumerate(windows)
    ]


def _of_one_hit(spectra: Spectra, window: Window, x: Array, fit: SensorFit) -> Array:
    modelled = _modelled(spectra, x, fit)
    # Every sensor's offset is its own affair, so that of one that was not fitted is found here.
    offsets = (spectra.offset.conj() @ (spectra.values - modelled)).real / np.linalg.norm(spectra.offset) ** 2
    full = np.zeros((2, window.length // 2 + 1, len(x)), complex)
    full[:, spectra.bin] = spectra.values - np.outer(spectra.offset, offsets), modelled
    return np.fft.irfft(full, window.length, axis=1) * np.linalg.norm(window.weights)


def _modelled(spectra: Spectra, x: Array, fit: SensorFit) -> Array:
    """(row, sensor). A sensor that was not fitted is taken to have no fault."""
    solved = fit.best.solved
    used = fit.channels.used
    weights = np.tile(solved.problem.weights.mean(axis=0), (len(spectra.s), 1))
    problem = replace(solved.problem, spectra=spectra.of_sensors(used, fit.channels.signs), weights=weights)
    waves = problem.waves(solved.unknowns)
    modelled = waves.at(x / fit.best.period * (1 + solved.unknowns.stretch)).sum(axis=0)
    modelled[:, used] *= waves.response / weights * fit.channels.signs[used]
    return modelled
