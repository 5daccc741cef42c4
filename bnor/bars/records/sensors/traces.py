"""The fitted waves in time, at the sensors that were fitted and at those that were not."""

from dataclasses import replace

import numpy as np

from bnor.bars.records.records import Records
from bnor.bars.records.sensors.fit import SensorFit, of_sensors
from bnor.bars.records.sensors.spectra import transform, windowed
from bnor.support.arrays import Array


def traces(records: Records, fit: SensorFit, hit: int) -> tuple[Array, Array]:
    """The record and the fit (time, sensor), both under the window and within the band."""
    spectra, unknowns = transform(records), fit.unknowns
    spectra = spectra.rows(
        (spectra.hit == hit) & (spectra.s.imag >= fit.band[0]) & (spectra.s.imag <= fit.band[1])
    )
    weights = np.tile(fit.problem.weights.mean(axis=0), (len(spectra.s), 1))
    problem = replace(fit.problem, spectra=of_sensors(spectra, fit.used), weights=weights)
    g, (right, left) = problem.amplitudes(unknowns)
    nodes = records.x / fit.period
    modelled = right * np.exp(-g[:, None] * (nodes - problem.nodes.min())) + left * np.exp(
        -g[:, None] * (problem.nodes.max() - nodes)
    )
    modelled[:, fit.used] *= np.exp(unknowns.gain)
    # Every sensor's offset is its own affair, so that of one that was not fitted is found here.
    offsets = (spectra.offset.conj() @ (spectra.values - modelled)).real / np.vdot(
        spectra.offset, spectra.offset
    ).real
    window = windowed(records, hit)[1]
    bins = np.round(spectra.s.imag * len(window) * records.dt / (2 * np.pi)).astype(int)
    full = np.zeros((2, len(window) // 2 + 1, len(nodes)), complex)
    full[:, bins] = spectra.values - np.outer(spectra.offset, offsets), modelled
    observed, fitted = np.fft.irfft(full, len(window), axis=1) * np.linalg.norm(window)
    return observed, fitted
