"""The ranges of frequency in which a scan has a signal of its own, as an array (range, end) in ascending order.

They are made of the rows' reassigned frequencies. So a hit gives one long range, and a steady tone one of no length,
however far the window spreads it.
"""

import numpy as np

from bnor._util.arrays import Array

ON_A_RANGE = 0.01  # of a frequency: how near it must be. A tone's contour is fitted to a few tenths of that.
_BRIDGED = 0.05  # of a frequency: a gap, beyond the rows' spacing, too short for a band to bend in


def ranges_of(reassigned: Array, spacing: float) -> Array:
    """Return the ranges that these frequencies fill, from rows that lie `spacing` apart. NaN is left out."""
    omega = np.sort(reassigned[np.isfinite(reassigned)])
    is_a_gap = np.diff(omega) > 2 * spacing + _BRIDGED * omega[1:]  # each row may move by its spacing
    runs = np.split(omega, 1 + np.flatnonzero(is_a_gap))
    return np.array([run[[0, -1]] if len(run) else [0, 0] for run in runs])


def nearest_in(ranges: Array, omega: Array) -> Array:
    """Return for each frequency the nearest one that lies in a range."""
    candidates = np.clip(omega[..., None], *ranges.T)
    nearest = np.abs(candidates - omega[..., None]).argmin(axis=-1, keepdims=True)
    return np.take_along_axis(candidates, nearest, axis=-1)[..., 0]


def has_a_slope(ranges: Array, omega: Array) -> Array:
    """Return whether each frequency lies within a range that is more than one tone."""
    low, high = ranges[~_is_a_tone(*ranges.T)].T
    return ((low <= omega[..., None]) & (omega[..., None] <= high)).any(axis=-1)


def in_words(ranges: Array | None) -> str:
    """Return a clause that lists the ranges, or nothing if there is only one long one."""
    if ranges is None or (len(ranges) == 1 and not _is_a_tone(*ranges[0])):
        return ""
    texts = (f"{high:.4g}" if _is_a_tone(low, high) else f"{low:.4g} to {high:.4g}" for low, high in ranges)
    return f", at {', '.join(texts)}"


def _is_a_tone(low: Array, high: Array) -> Array:
    """Return whether each range lies within ON_A_RANGE of its middle."""
    return low > (1 - 2 * ON_A_RANGE) * high
