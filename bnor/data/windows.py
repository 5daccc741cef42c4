"""Fields of any size, cut into windows of one size where the wave is."""

from dataclasses import replace

import numpy as np

from bnor.files.fields import Field
from bnor.support.arrays import Array

_LONG = 8.0  # periods. Over a longer window, an error in phase would hide all else.
_PERIODS_IN_A_WINDOW = 1.5
_FEWEST_LEVELS = 40
_MOST_WINDOWS = 24  # of one case
_FAINTEST = 0.05  # of the liveliest window's power


def cut_into_windows(fields: list[Field], collar: int) -> list[Field]:
    levels = min(map(_window_levels, fields))
    points = min(len(field.x) for field in fields)
    return [window for field in fields for window in _windows(field, levels, points, collar)]


def _window_levels(field: Field) -> int:
    levels = len(field.time)
    if levels < 5 * _FEWEST_LEVELS:
        return levels
    swings = field.values - field.values.mean(axis=0)
    power = np.sum(np.abs(np.fft.rfft(swings * np.hanning(levels)[:, None], axis=0)) ** 2, axis=1)
    # The spectrum of the velocity, above the floor that noise gives it.
    power[power <= 4 * np.median(power)] = 0
    power *= np.minimum(np.arange(len(power)), levels / 6) ** 2
    periods = np.searchsorted(np.cumsum(power), power.sum() / 2)
    return levels if periods < _LONG else max(round(_PERIODS_IN_A_WINDOW * levels / periods), _FEWEST_LEVELS)


def _starts(size: int, window: int) -> Array:
    return np.linspace(0, size - window, max(round(size / window), 1)).astype(int)


def _windows(field: Field, levels: int, points: int, collar: int) -> list[Field]:
    parts = [
        field.part(slice(first, first + levels), slice(left, left + points))
        for first in _starts(len(field.time), levels)
        for left in _starts(len(field.x), points)
    ]
    if len(parts) == 1:
        return parts
    power = np.array([part.values[:, collar:-collar].var(axis=0).sum() for part in parts])
    lively = np.flatnonzero(power >= _FAINTEST * power.max())
    kept = lively[np.unique(np.linspace(0, len(lively) - 1, _MOST_WINDOWS).astype(int))]
    return [
        replace(parts[n], name=f"{field.name} from t = {parts[n].time[0]:.4g}, x = {parts[n].x[0]:.4g}")
        for n in kept
    ]
