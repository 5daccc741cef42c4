"""Removing measurement noise from the values that the solver takes on trust.

Two noisy time levels give a hopeless starting velocity. But a window of a wave is smooth in time and
made of a few patterns, while noise is neither.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

from bnor.paper.cases import Cases
from bnor.support.arrays import Array

_FAINTEST = 3e-4  # noise over RMS; below it the data is left as it is
_ORDER = 6  # of the difference in time that leaves noise alone
_FEWEST_LEVELS = 20
_NEIGHBOURS = 24  # points over which a faint wave is looked for


def noise_level(field: Array) -> float:
    """The standard deviation of white noise in a field (time, x), or 0 if the window is too short to tell."""
    if len(field) < _FEWEST_LEVELS:
        return 0.0
    # White noise keeps the same scaled size at every order of difference. A coarsely sampled wave fades.
    low, high = (
        np.sqrt(np.mean(np.diff(field, order, axis=0) ** 2) / np.sum(np.poly(np.ones(order)) ** 2))
        for order in (_ORDER, _ORDER + 2)
    )
    return float(high) if high > 0.8 * low else 0.0


def denoise(cases: Cases) -> Cases:
    """The cases with a `denoised` field, if any of them is noisy."""
    levels = np.array([noise_level(field) for field in cases.displacement])
    noisy = levels > _FAINTEST * np.array([np.sqrt(np.mean(field**2)) for field in cases.displacement])
    if not noisy.any():
        return cases
    denoised = cases.displacement.copy()
    for case in np.flatnonzero(noisy):
        denoised[case] = _smooth(cases.displacement[case], levels[case])
    return replace(cases, denoised=denoised)


def _smooth(field: Array, noise: float) -> Array:
    levels, size = field.shape
    polynomials = np.linalg.qr(legendre.legvander(np.linspace(-1, 1, levels), levels // 2)).Q

    # Keep the patterns that stand above the largest singular value that noise alone would give.
    in_time, values, in_space = np.linalg.svd(polynomials.T @ field, full_matrices=False)
    rank = max(int(np.sum(values > 1.1 * noise * (np.sqrt(size) + np.sqrt(len(in_time))))), 1)

    # Each pattern's course in time keeps the polynomials up to the last that stands out of the noise.
    courses = in_time[:, :rank] * values[:rank]
    for course in courses.T:
        course[np.max(np.flatnonzero(np.abs(course) > 4 * noise), initial=0) + 2 :] = 0
    occupied = _occupied(values[:rank, None] * in_space[:rank] / noise)
    return polynomials @ courses @ (in_space[:rank] * occupied)


def _occupied(patterns: Array) -> Array:
    """Whether each point lies within the wave, given patterns (pattern, x) whose noise has unit variance.

    Outside it there is only noise. Leaving that out of the starts spares the solver the empty part of a bar.
    """
    rank, size = patterns.shape
    power = np.convolve(np.mean(patterns**2, axis=0), np.ones(_NEIGHBOURS) / _NEIGHBOURS, "full")
    loud = np.flatnonzero(power > 1 + 8 * np.sqrt(2 / (rank * _NEIGHBOURS))) - _NEIGHBOURS // 2
    if not len(loud):
        return np.ones(size, dtype=bool)
    return (np.arange(size) > loud[0] - 2 * _NEIGHBOURS) & (np.arange(size) < loud[-1] + 2 * _NEIGHBOURS)
