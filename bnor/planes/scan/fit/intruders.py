"""What a patch holds besides the kernel's free waves: forces within it, bad nodes, and waves of another mode."""

import math
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from bnor.planes.scan.fit.likelihood import Solution
from bnor.planes.scan.fit.patches import Patch, with_neighbours
from bnor.support.arrays import Array

# Of the misfit, in the usual row. An error of the kernel puts a few per cent on one force, and a hit most of it.
_FORCED = 0.15
_SURVEYED_ROWS = 12
_MOST_FORCES = 4  # that are found in one round
_MISFITTING = 12.0  # times the usual node's misfit. Unequal cells and the plate's edges reach about 8.

_NEAR = 5  # phases of the torus, across a wave's own peak. A misfit there is the kernel's, and must stay in the fit.
# Of a row's frequency: how far the kernel's must be from it, which is more than a first guess errs.
_FAR = 0.25
_STRAY = 15.0  # a stray wave's power over its row's median. Noise alone reaches 10.
_WEAKEST_STRAY = 0.1  # of its row's strongest: above the side lobes

# Of a row's power, unexplained. Below a second band it is under 1 %, and within one over 10 %.
_SECOND_BAND = 0.03
# Over the share a little lower down. That of unequal cells or of a second mode rises more slowly.
_JUMP = 10.0
_BEFORE = (0.6, 0.85)  # of the way up to a row: where that share is taken
_STAYS = 3  # rows
_FEWEST_ROWS = 6


def with_forces_found(solution: Solution) -> Solution:
    """Hits, and flaws that scatter much."""
    for _ in range(_MOST_FORCES):
        shares = _shares_of_forces(solution)
        if shares.max() < _FORCED:
            break
        found = with_neighbours(shares == shares.max())
        patch = replace(solution.patch, forced=solution.patch.forced | found)
        if not patch.has_enough_nodes:
            break
        solution = Solution(patch, solution.relation)
    return solution


def _shares_of_forces(solution: Solution) -> Array:
    """(y, x): the mean share of a row's misfit that a force on each cell would explain."""
    stride = 1 + len(solution.noise) // _SURVEYED_ROWS
    shares = []
    for row, responses in enumerate(solution.responses_within()):
        if row % stride == 0:
            free = solution.unexplained(row, responses)
            sizes = np.sum(np.abs(free) ** 2, axis=0) * np.sum(np.abs(solution.residual[row]) ** 2)
            shares.append(np.abs(solution.residual[row].conj() @ free) ** 2 / sizes)
    return np.where(solution.patch.forced, 0, np.mean(shares, axis=0).reshape(solution.patch.used.shape))


def cleaned(solution: Solution) -> Patch:
    """Its patch without bad nodes or stray waves, and with the taper's force at every node."""
    patch = solution.patch
    found = replace(
        patch,
        tapering=solution.filled(patch.tapering),
        strays=patch.strays | _strays(solution),
    )
    without_bad_nodes = replace(found, misfitting=patch.misfitting | _misfitting(solution))
    return without_bad_nodes if without_bad_nodes.has_enough_nodes else found


def _misfitting(solution: Solution) -> Array:
    misfits = np.mean(np.abs(solution.residual_map) ** 2 / solution.noise[:, None, None], axis=0)
    return misfits > _MISFITTING * np.median(misfits[solution.patch.used])


def _strays(solution: Solution) -> Array:
    patch = solution.patch
    power = np.abs(fft.fft2(solution.residual_map, patch.torus)) ** 2
    usual = np.median(power, axis=(1, 2), keepdims=True)

    ratios = solution.frequency / patch.spectra.omega[:, None, None]
    window = (1, _NEAR, _NEAR)
    is_near = ndimage.maximum_filter(ratios, window, mode="wrap") > 1
    is_near &= ndimage.minimum_filter(ratios, window, mode="wrap") < 1
    power[is_near | (np.abs(ratios - 1) < _FAR)] = 0
    return (power > _STRAY * usual) & (power > _WEAKEST_STRAY * power.max(axis=(1, 2), keepdims=True))


def second_band(solution: Solution) -> float:
    """The frequency from which the misfit jumps and stays high, or infinity."""
    spectra = solution.patch.spectra
    misfit = solution.stray_power + solution.misfit_power
    shares = np.maximum(misfit, 0) / solution.power
    for row in range(max(len(shares) // 3, _FEWEST_ROWS), len(shares)):
        before = np.median(shares[slice(*(round(share * row) for share in _BEFORE))])
        lasting = min(shares[row : row + _STAYS].min(), np.median(shares[row:]))  # a hum passes
        if lasting > max(_SECOND_BAND, _JUMP * before):
            return float(spectra.omega[row])
    return math.inf
