"""Scores of a predictive distribution against the displacement that occurred."""

import numpy as np
from scipy.special import ndtr

from bnor.support.arrays import Array, envelope


def where_the_wave_is(truth: Array, collar: int) -> Array:
    """Points outside the collars where the envelope is above a tenth of its peak there.

    A quiet bar would flatter any band.
    """
    size = envelope(truth)
    size[..., :collar] = size[..., -collar:] = 0
    return size > 0.1 * size.max(axis=-1, keepdims=True)


def gaussian_crps(mean: Array, deviation: Array, truth: Array) -> Array:
    """The continuous ranked probability score of a normal distribution, point by point."""
    z = (truth - mean) / np.maximum(deviation, np.finfo(float).tiny ** 0.25)
    return (truth - mean) * (2 * ndtr(z) - 1) + deviation * (
        2 * np.exp(-(z**2) / 2) / np.sqrt(2) - 1
    ) / np.sqrt(np.pi)


def ensemble_crps(members: Array, truths: Array) -> Array:
    """The CRPS of members (member, ...) for each of truths (truth, ...), unbiased for the ensemble's size."""
    count = len(members)
    spread = np.tensordot(2 * np.arange(count) + 1.0 - count, np.sort(members, axis=0), 1) / (
        count * (count - 1)
    )
    return np.array([np.abs(members - truth).mean(axis=0) - spread for truth in truths])
