"""The Laplace transform of a record, as the FFT under its window."""

import numpy as np

from bnor.measuring.window import Window
from bnor.support.arrays import Array, quick_length

HIGHEST = 0.8  # of the Nyquist frequency. Above it, a logger's filter lets aliases in.
_RESTING = 0.01  # of a record from rest: the start, which gives each channel's level
_FEWEST_RESTING = 3  # samples, for a median
_HIGH_PASS = 15.0  # e-foldings of a drift over the window. The filter then changes only the lowest few bins.


def resting_samples(window: Window) -> int:
    """How many give the level of a record from rest."""
    return max(round(_RESTING * window.length), _FEWEST_RESTING)


def levelled(record: Array, window: Window) -> Array:
    """The samples (time, sensor) within the window, less each sensor's level."""
    values = record[window.samples]
    level = values[: resting_samples(window)] if window.from_rest else values
    return values - np.median(level, axis=0)


def laplace_variable(window: Window, dt: float) -> Array:
    """s (bin)."""
    bins = np.arange(window.length // 2 + 1)
    return (window.fade + 2j * np.pi * bins / window.length) / dt


def transformed(values: Array, window: Window, weights: Array | None = None) -> Array:
    """(bin, sensor), from the samples (time, sensor) within the window, under its own `weights` or others.

    A drift is large where the window closes, and the taper would spread it over all bins. So a high-pass filter
    takes it out first, and is undone afterwards. From rest that is exact.
    """
    weights = window.weights if weights is None else weights
    size = np.linalg.norm(window.weights)
    if not window.from_rest:
        return np.fft.rfft(values * weights[:, None], axis=0) / size
    padded = quick_length(3 * window.length)  # the filter's tail dies away before it wraps round
    filtered = np.fft.irfft(
        np.fft.rfft(values, padded, axis=0) * _high_pass(window, padded, 0), padded, axis=0
    )
    spectrum = np.fft.rfft(filtered[: window.length] * weights[:, None], axis=0) / size
    return spectrum / _high_pass(window, window.length, window.fade)


def _high_pass(window: Window, count: int, fade: float) -> Array:
    """The response (bin, 1) of a causal filter of the second order, in an FFT of so many samples under a `fade`."""
    delay = np.exp(-fade - 2j * np.pi * np.fft.rfftfreq(count))[:, None]
    return ((1 - delay) / (1 - np.exp(-_HIGH_PASS / window.length) * delay)) ** 2
