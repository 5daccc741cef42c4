"""Channels that were driven past their range.

A converter's limit is exactly flat. An amplifier's is round, or lies under the noise, and shows in the misfit.
"""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from bnor.bars.records.records import Records
from bnor.bars.records.sensors.fit import SensorFit
from bnor.bars.records.sensors.solver import inverted
from bnor.bars.records.sensors.spectra import windows_of
from bnor.measuring.transform import transformed
from bnor.support.arrays import Array

_FEWEST = 3  # samples at the limit. Two may be equal by chance, on either side of a peak.
_STEPS_BELOW = 5  # of the converter. A round peak has more samples within them than at its top.
_LEAST_SWING = 0.2  # of the range, from the level at rest. A pulse of one sign piles up at rest.
_LONGEST = 0.1  # of the record. A bar that stays so long at its farthest has come to rest there.

_LARGEST_LOSS = 10.0  # of the range: the deviation of a broad prior on each shape of loss
_TOP = 0.07  # of the swing: the layer in which noise and a soft limit leave the clipped samples
# Of the misfit's power, beyond chance. Unequal cells and resonances stay below half of that.
_EXPLAINED = 0.35
_BY_CHANCE = 1e-6
_DRIFTING = 8  # bins, in which the cube of a drift would explain the taper's error
_TO_BLAME = 0.1  # of what the worst channel's lost peaks explain


def clipped_channels(records: Records, fit: SensorFit) -> Array:
    flat = [[_is_flat(signal) or _is_flat(-signal) for signal in hit.T] for hit in _hits(records)]
    clipped = np.any(flat, axis=0) & fit.channels.used
    return clipped if clipped.any() else fit.channels.among_all(_lacking_their_peaks(records, fit))


def _hits(records: Records) -> list[Array]:
    return [records.hit(number) for number in range(len(records.hits))]


def _is_flat(signal: Array) -> bool:
    """Whether its samples pile up at its top."""
    depth = signal.max() - signal
    if np.median(depth) <= _LEAST_SWING * np.ptp(signal):
        return False
    at_limit = depth == 0
    step = np.diff(np.unique(signal)).min()  # of the converter, or of the file's digits
    below = ~at_limit & (depth <= _STEPS_BELOW * step)
    stays = np.diff(np.flatnonzero(np.diff(at_limit, prepend=False, append=False)))[::2]
    piles_up = at_limit.sum() >= max(_FEWEST, below.sum())
    return bool(piles_up and 1 < stays.max() < _LONGEST * len(signal))


def _lacking_their_peaks(records: Records, fit: SensorFit) -> Array:
    """Which of the fitted ones do, if giving those back to all would explain much of the misfit."""
    solved = fit.best.solved
    problem = solved.problem
    sensors = len(problem.nodes)
    losses = _shapes_of_loss(records, fit) * problem.weights
    added = len(losses) * sensors

    # One linear step of the fit, with a further unknown for each shape at each sensor.
    linearised = problem.linearised(solved.unknowns)
    linearised = replace(linearised, own=np.concatenate([linearised.own, losses]))
    precision = np.append(problem.prior_precision(solved.unknowns), np.full(added, 1 / _LARGEST_LOSS**2))
    covariance = inverted(2 * linearised.gram() + np.diag(precision))[-added:, -added:]
    residual = problem.residual(solved.unknowns)
    pull = 2 * linearised.along(residual[None])[0, -added:]
    sizes = covariance @ pull

    explained = pull @ sizes / (2 * np.vdot(residual, residual).real)
    left = max(fit.uncertainty.independent - added, 1)
    chance = added / (added + left)
    is_sure = (
        fdtrc(added, left, explained / max(1 - explained, np.finfo(float).eps) * left / added) < _BY_CHANCE
    )
    if not (is_sure and explained > chance + _EXPLAINED * (1 - chance)):
        return np.zeros(sensors, bool)
    lost = np.einsum("kn,krn->rn", sizes.reshape(-1, sensors), losses)
    blame = -np.sum((lost.conj() * problem.weights * problem.spectra.values).real, axis=0)
    return blame > _TO_BLAME * np.abs(blame).max()


def _shapes_of_loss(records: Records, fit: SensorFit) -> Array:
    """(shape, row, sensor): the transforms of each record's cube, of its highest samples and of its lowest."""
    spectra = fit.best.solved.problem.spectra
    used = fit.channels.used
    shapes = np.zeros((3, *spectra.values.shape), complex)
    highest = np.nanmax(records.values, axis=(0, 1))[used]
    lowest = np.nanmin(records.values, axis=(0, 1))[used]
    level = np.nanmedian(records.values, axis=(0, 1))[used]
    for hit, window in enumerate(windows_of(records)):
        values = records.hit(hit)[window.samples, used]
        cube = ((values - level) / (highest - lowest)) ** 3
        top = values >= highest - _TOP * (highest - level)
        bottom = values <= lowest + _TOP * (level - lowest)
        rows = spectra.hit == hit
        shapes[:, rows] = [transformed(each, window)[spectra.bin[rows]] for each in (cube, top, bottom)]
    return shapes * (highest - lowest) * fit.channels.signs[used] * (spectra.bin > _DRIFTING)[:, None]
