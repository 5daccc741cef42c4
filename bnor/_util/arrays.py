"""The array type, a curve with error bands, and small helpers for grids, linear algebra and signals."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# The median, and the edges of the 68, 95 and 99.7 % error bands.
QUANTILES = np.array([0.0015, 0.025, 0.16, 0.5, 0.84, 0.975, 0.9985])


@dataclass(frozen=True)
class Curve:
    """A curve over `points`: the mean kernel's, `mean`, and its error bands, with one row for each of QUANTILES."""

    points: Array
    mean: Array
    bands: Array


def even_grid(start: float, length: float, step: float) -> Array:
    """Return points `step` apart that span `length` from `start`, both ends included."""
    return start + step * np.arange(round(length / step) + 1)


def evenly_spaced(size: int, count: int) -> Array:
    """Return `count` indices from the first to the last of `size`. Some repeat if `count` is the larger."""
    return np.linspace(0, size - 1, count).astype(int)


def spacing(grid: Array) -> float:
    """Return the step of an even grid."""
    return float(grid[-1] - grid[0]) / (len(grid) - 1)


def reach(horizon: float, dx: float) -> int:
    """Return the number of neighbours on each side within the horizon. The margin keeps 1.2 / 0.05 from giving 23."""
    return math.floor(horizon / dx * (1 + 1e-4))


def symbol_matrix(phase: Array, reach: int) -> Array:
    """Return the matrix (phase, bond) that takes the weights of bonds to their symbol, at each `phase` = k dx."""
    return 4 * np.sin(np.multiply.outer(phase, np.arange(1, reach + 1)) / 2) ** 2


def bisect(is_past: Callable[[Array], Array], low: Array, high: Array, halvings: int) -> tuple[Array, Array]:
    """Return many brackets at once, each narrowed by bisection round the point from which `is_past` holds."""
    for _ in range(halvings):
        middle = (low + high) / 2
        past = is_past(middle)
        low = np.where(past, low, middle)
        high = np.where(past, middle, high)
    return low, high


def difference_rms(field: Array, order: int) -> float:
    """Return the RMS of a field's differences of this order, along its first axis."""
    return np.sqrt(np.mean(np.diff(field, order, axis=0) ** 2))


def triangular_root(matrix: Array) -> Array:
    """Return R with R.T @ R = matrix.T @ matrix, by QR, which does not square the condition number."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def square_root(covariance: Array) -> Array:
    """Return an invertible R with R @ R.T = covariance, even where rounding leaves that just short of positive."""
    deviations = np.sqrt(np.diag(covariance))
    values, axes = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    return deviations[:, None] * axes * np.sqrt(np.maximum(values, len(values) * np.finfo(float).eps))


def real_fit(terms: Array, values: Array) -> Array:
    """Return the real coefficients of complex `terms` that fit complex `values` by least squares."""
    return np.linalg.lstsq(np.vstack([terms.real, terms.imag]), np.concatenate([values.real, values.imag]))[0]


def relative_error(estimate: Array, truth: Array) -> Array:
    """Return the relative l2 error along the last axis. It is NaN where the truth is all zero."""
    size = np.linalg.norm(truth, axis=-1)
    return np.linalg.norm(estimate - truth, axis=-1) / np.where(size > 0, size, np.nan)


def envelope(signal: Array) -> Array:
    """Return the magnitude of the analytic signal along the last axis, by the Hilbert transform.

    The signal is mirrored first: a wave cut off at one end would otherwise ring at the other.
    """
    size = signal.shape[-1]
    padded = quick_length(2 * size)
    before = size // 2
    mirrored = np.pad(signal, [(0, 0)] * (signal.ndim - 1) + [(before, padded - size - before)], "symmetric")
    quadrature = np.fft.irfft(-1j * np.fft.rfft(mirrored), padded)[..., before : before + size]
    return np.sqrt(signal**2 + quadrature**2)


def quick_length(size: int) -> int:
    """Return a length, no less than `size`, at which the FFT is quick."""
    return min(odd << ((size - 1) // odd).bit_length() for odd in (1, 3, 5))


def integrated(rate: Callable[[Array], Array], steps: int, dt: float) -> Array:
    """Return the integral of `rate` from 0 to each of `steps` + 1 time levels, by Simpson's rule."""
    v = rate(dt / 2 * np.arange(2 * steps + 1))
    return np.append(0, np.cumsum(v[:-1:2] + 4 * v[1::2] + v[2::2]) * dt / 6)


def share_outside(signal: Array, dt: float, band: tuple[float, float]) -> float:
    """Return the share of the energy of a signal (time, x) that lies at angular frequencies outside `band`."""
    if not signal.any():
        return 0.0
    # Only the close is faded: an abrupt start is part of a loading, but the cut at the end is not.
    fade = np.sin(np.pi / 2 * np.minimum(np.linspace(5, 0, len(signal)), 1))[:, None] ** 2
    size = quick_length(2 * len(signal))
    power = np.sum(np.abs(np.fft.rfft(signal * fade, size, axis=0)) ** 2, axis=1)
    omega = 2 * np.pi * np.fft.rfftfreq(size, dt)
    power[0] /= 2
    return float(power[(omega < band[0]) | (omega > band[1])].sum() / (power.sum() or 1))
