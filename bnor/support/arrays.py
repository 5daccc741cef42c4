"""Array types and small array helpers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def even_grid(start: float, length: float, step: float) -> Array:
    """Points `step` apart that span `length`, both ends included."""
    return start + step * np.arange(round(length / step) + 1)


def spacing(grid: Array) -> float:
    return float(grid[-1] - grid[0]) / (len(grid) - 1)


def relative_error(estimate: Array, truth: Array) -> Array:
    """Relative l2 error along the last axis. It is NaN where the truth is all zero."""
    size = np.linalg.norm(truth, axis=-1)
    return np.linalg.norm(estimate - truth, axis=-1) / np.where(size > 0, size, np.nan)


def envelope(signal: Array) -> Array:
    """Magnitude of the analytic signal along the last axis.

    The signal is mirrored first: a wave cut off at one end would otherwise ring at the other.
    """
    size = signal.shape[-1]
    spectrum = np.fft.rfft(np.concatenate([signal, signal[..., ::-1]], axis=-1))
    return np.hypot(signal, np.fft.irfft(-1j * spectrum, 2 * size)[..., :size])
