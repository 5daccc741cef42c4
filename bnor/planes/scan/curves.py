"""A scanned plate's frequency, group velocity, damping and kernel as datasets."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy import fft

from bnor.planes.grids import offsets
from bnor.planes.scan.plate import ScannedPlate
from bnor.planes.scan.relation import MAP, MAP_SHAPE
from bnor.planes.scan.waves import Waves
from bnor.support.arrays import Array
from bnor.support.bands import QUANTILES
from bnor.support.netcdf import axes, labelled, with_units

_PHASES_AT_ONCE = 1024
_DIFFERENCE = 1e-3  # of a phase: small beside a ripple, and large beside rounding
_KERNEL_DRAWS = 500  # each takes an FFT of the whole zone, and these place a 95 % band to 6 %
_KERNEL_TOLERANCE = 1e-4  # of every frequency, which also keeps the table stable
_REACHES = range(4, MAP_SHAPE[0] // 2)


def dispersion(plate: ScannedPlate, k: Array) -> xr.Dataset:
    return _over_k(plate, k, plate.waves.frequency, "angular frequency", plate.units.frequency)


def damping(plate: ScannedPlate, k: Array) -> xr.Dataset:
    return _over_k(plate, k, plate.waves.decay, "rate at which the amplitude decays", plate.units.rate)


def group_velocity(plate: ScannedPlate, k: Array) -> xr.Dataset:
    def slopes(phases: Array) -> Array:
        steps = _DIFFERENCE * np.eye(2)
        rises = [
            plate.waves.frequency(phases + step) - plate.waves.frequency(phases - step) for step in steps
        ]
        return np.stack(rises, axis=-1) * plate.size / (2 * _DIFFERENCE)

    return _over_k(plate, k, slopes, "group velocity", plate.units.speed).assign_coords(axis=["x", "y"])


def _over_k(
    plate: ScannedPlate, k: Array, of_draws: Callable[[Array], Array], name: str, unit: str
) -> xr.Dataset:
    """`of_draws` gives (draw, phase), or (draw, phase, axis)."""
    phases = k * plate.size
    parts = []
    for some in np.array_split(phases, 1 + len(phases) // _PHASES_AT_ONCE):
        draws = of_draws(some)
        parts.append(np.concatenate([[draws[0], draws.std(axis=0)], np.quantile(draws, QUANTILES, axis=0)]))
    summary = np.concatenate(parts, axis=1)
    trained = plate.waves.is_trained(phases)
    summary[1:, ~trained] = np.nan
    dims = "k" if summary.ndim == 2 else "k axis"
    curve = labelled(
        **axes(quantile=QUANTILES),
        kx=("k", k[:, 0], "wave vector along x"),
        ky=("k", k[:, 1], "wave vector along y"),
        mean=(dims, summary[0], name),
        error=(dims, summary[1], "its standard deviation"),
        bands=(f"quantile {dims}", summary[2:], "its quantiles"),
        trained=("k", trained, "whether the scan holds this wave"),
    )
    for variable in ("mean", "error", "bands") if unit else ():
        curve[variable].attrs["units"] = unit
    return with_units(curve, plate.units)


def kernel(plate: ScannedPlate) -> xr.Dataset:
    """The cosine series of w^2, as far as the best fit needs it."""
    squares = plate.waves.frequency(MAP.reshape(-1, 2), _KERNEL_DRAWS).reshape(-1, *MAP_SHAPE) ** 2
    weights = -fft.ifft2(squares).real
    weights[:, 0, 0] = 0
    long_enough = (n for n in _REACHES if _error(plate.waves, weights[0], n) < _KERNEL_TOLERANCE)
    reach = next(long_enough, _REACHES[-1])
    cells = np.arange(-reach, reach + 1)
    kernels = (weights * _within(reach))[:, cells][..., cells] * plate.density / np.prod(plate.size)
    bonds = labelled(
        {"truncation_error": _error(plate.waves, weights[0], reach)},
        **axes(quantile=QUANTILES),
        xi_x=("xi_x", plate.size[0] * cells, "offset along x"),
        xi_y=("xi_y", plate.size[1] * cells, "offset along y"),
        mean=("xi_y xi_x", kernels[0], "kernel K"),
        bands=("quantile xi_y xi_x", np.quantile(kernels, QUANTILES, axis=0), "its quantiles"),
    )
    return with_units(bonds, plate.units)


def _within(reach: int) -> Array:
    """A mask (y, x) of the offsets within this reach, in the order of an FFT."""
    inside = np.zeros(MAP_SHAPE, bool)
    x, y = offsets(reach).T
    inside[y, x] = True
    return inside


def _error(waves: Waves, weights: Array, reach: int) -> float:
    """The largest relative one in frequency, of the `weights` within a `reach`."""
    kept = weights * _within(reach)
    squares = (kept.sum() - fft.fft2(kept).real).ravel()[1:]
    return float(np.abs(squares / waves.relation.frequency(MAP).ravel()[1:] ** 2 - 1).max() / 2)
