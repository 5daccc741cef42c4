"""How a laboratory reads a plate's dispersion today: by f-k peaks, or by inhomogeneous wave correlation (IWC).

Each gives a wavenumber for each frequency and direction. Both get every advantage: only the first band's
frequencies, the better of two windows, and a smooth, robust fit through their points.
"""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from bnor._util.arrays import Array

_DIRECTIONS = np.linspace(0, 2 * np.pi, 72, endpoint=False)
_WAVENUMBERS = 150  # along each direction
_ATTENUATIONS = np.array([0, 0.02, 0.05, 0.1, 0.2])  # for each cell's length
_FREQUENCIES = 60
_STRONG = 0.3  # of the best direction's score, at that frequency


def estimates(scan: xr.DataArray, top: float, k: Array) -> dict[str, Array]:
    """Return the frequencies at the wave vectors `k`, by each method and each smoothing, for cells of 1 by 1."""
    found = {}
    for name, score in (("fk", _fk_score), ("fk_tapered", _tapered_fk_score), ("iwc", _iwc_score)):
        points = np.array(list(_points(scan, top, score)))
        for reach in (2, 3, 4, 6):
            found[f"{name}_{reach}"] = _smoothed(points[:, :2], points[:, 2], reach, k)
    return found


def _points(
    scan: xr.DataArray, top: float, score: Callable[..., Array]
) -> Iterator[tuple[float, float, float]]:
    """Yield (kx, ky, frequency) at the best `score`, for each frequency and each direction that is strong."""
    x, y = (axis.ravel() for axis in np.meshgrid(scan["x"], scan["y"]))
    omega = np.linspace(0.05, 1, _FREQUENCIES) * top
    fields = np.exp(-1j * np.outer(omega, scan["time"])) @ scan.values.reshape(len(scan), -1)
    units = np.column_stack([np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)])
    lengths = np.outer(np.pi / np.abs(units).max(axis=1), np.linspace(0, 1, _WAVENUMBERS))
    scores = np.array([score(fields, x, y, unit, along) for unit, along in zip(units, lengths, strict=True)])
    best = scores.max(axis=2)
    places = scores.argmax(axis=2)
    is_kept = (best > _STRONG * best.max(axis=0)) & (places > 0)
    for direction, row in np.argwhere(is_kept):
        kx, ky = units[direction] * lengths[direction, places[direction, row]]
        yield kx, ky, omega[row]


def _fk_score(fields: Array, x: Array, y: Array, unit: Array, wavenumbers: Array) -> Array:
    """Return the power (frequency, wavenumber) of plane waves along the direction `unit`."""
    return np.abs(fields @ np.exp(1j * np.outer(unit[0] * x + unit[1] * y, wavenumbers))) ** 2


def _tapered_fk_score(fields: Array, x: Array, y: Array, unit: Array, wavenumbers: Array) -> Array:
    taper = np.prod([np.sin(np.pi * (axis - axis.min() + 1) / (np.ptp(axis) + 2)) for axis in (x, y)], axis=0)
    return _fk_score(fields * taper, x, y, unit, wavenumbers)


def _iwc_score(fields: Array, x: Array, y: Array, unit: Array, wavenumbers: Array) -> Array:
    """Return the squared correlation with a plane wave that decays as it goes, at its best attenuation."""
    envelopes = np.exp(-np.outer(_ATTENUATIONS, unit[0] * x + unit[1] * y))
    envelopes /= np.linalg.norm(envelopes, axis=1, keepdims=True)
    return np.max([_fk_score(fields * envelope, x, y, unit, wavenumbers) for envelope in envelopes], axis=0)


def _smoothed(points: Array, omega: Array, reach: int, k: Array) -> Array:
    """Return the frequencies at `k` of a kernel of that `reach`, fitted through the points under a Cauchy loss."""
    span = range(-reach, reach + 1)
    bonds = np.array(
        [(a, b) for a in span for b in span if (b, a) > (0, 0) and a * a + b * b <= reach**2 + 1]
    )
    terms = (2 - 2 * np.cos(points @ bonds.T)) / omega[:, None] ** 2
    start = np.linalg.lstsq(terms, np.ones(len(omega)))[0]
    weights = least_squares(lambda w: terms @ w - 1, start, lambda w: terms, loss="cauchy", f_scale=0.04).x
    return np.sqrt(np.abs((2 - 2 * np.cos(k @ bonds.T)) @ weights))
