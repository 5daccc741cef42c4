"""Scores of a predictive distribution against the displacement that occurred."""

import numpy as np
from scipy.special import ndtr

from bnor._util.arrays import Array


def gaussian_crps(mean: Array, deviation: Array, truth: Array) -> Array:
    """Return the continuous ranked probability score of a normal distribution, point by point."""
    z = (truth - mean) / np.maximum(deviation, np.finfo(float).tiny ** 0.25)
    spread = deviation * (2 * np.exp(-(z**2) / 2) / np.sqrt(2) - 1) / np.sqrt(np.pi)
    return (truth - mean) * (2 * ndtr(z) - 1) + spread


def ensemble_crps(members: Array, truths: Array) -> Array:
    """Return the CRPS of members (member, ...) for each of truths (truth, ...), unbiased for the ensemble's size."""
    count = len(members)
    # Half the mean gap between two members. Each one counts by how many lie below it, less how many above.
    weights = 2 * np.arange(count) + 1.0 - count
    spread = np.tensordot(weights, np.sort(members, axis=0), 1) / (count * (count - 1))
    return np.array([np.abs(members - truth).mean(axis=0) - spread for truth in truths])
