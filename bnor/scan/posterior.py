"""A scanned plate's frequency, group velocity, damping and kernel as datasets."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import fft
from scipy.ndimage import map_coordinates

from bnor._util.arrays import QUANTILES, Array
from bnor._util.errors import Check
from bnor._util.netcdf import axes, labelled, with_units
from bnor._util.scatter import scatter_in_words
from bnor._util.units import Units
from bnor.plane.grids import offsets
from bnor.scan.relation import MAP, MAP_SHAPE, Relation

# The posterior of a scanned plate's free waves, as draws.
#
# A draw moves the relation along its slopes, so log w is Gaussian and w^2 stays positive. It then adds ripples: a
# smooth random field, as high as the `doubt` at each phase. A rate of decay that comes out negative is set to 0.


# They vary over the width of a wave's peak in a small scan.
RIPPLES = np.vstack([[0, 0], offsets(4, half=True)])
_NEAR_THE_TOP = 0.97  # of the highest frequency
_WELL_TRAINED = 0.5  # of the zone. With less, the band may be higher where no wave went.
_TRAINED_AT_THE_TOP = 0.9  # of the phases near it


@dataclass(frozen=True, kw_only=True)
class Waves:
    """Arrays over draws have the best fit in front of them, as draw 0.

    Args:
        relation: The best fit.
        moves: The draws' changes (draw, parameter) of its parameters.
        ripples: Their terms (draw, quantity, ripple), for log w and for the decay over w.
        doubt: The ripples' deviation (y, x), over the phases MAP.
        trained: Whether the scan holds each of those waves.
        periodic: Whether the plate is. If not, its cells are merely a grid, and its waves end at the zone's edge.
    """

    relation: Relation
    moves: Array
    ripples: Array
    doubt: Array
    trained: Array
    periodic: bool

    def frequency(self, phases: Array, draws: int | None = None) -> Array:
        """(draw, phase) at `phases` (phase, 2), for all the draws or the first few."""
        values, slopes = self.relation.log_frequency(phases)
        return np.exp(values + self.moves[:draws] @ slopes.T + self._rippled(phases, draws, 0))

    def decay(self, phases: Array, draws: int | None = None) -> Array:
        return np.maximum(self.unclipped_decay(phases, draws), 0)

    def unclipped_decay(self, phases: Array, draws: int | None = None) -> Array:
        values, slopes = self.relation.decay(phases)
        ripples = self.relation.frequency(phases) * self._rippled(phases, draws, 1)
        return values + self.moves[:draws] @ slopes.T + ripples

    def is_trained(self, phases: Array) -> Array:
        row, column = np.round(_on_the_map(phases)).astype(int) % np.array(MAP_SHAPE)[:, None]
        return self.trained[row, column] & (self.periodic | (np.abs(phases) < np.pi).all(axis=-1))

    @cached_property
    def highest(self) -> float:
        """The frequency of its highest trained wave."""
        return float(self.relation.frequency(MAP[self.trained]).max(initial=0))

    @cached_property
    def tops(self) -> Array:
        """(draw): the first band's highest frequency. It is NaN unless the scan's waves reach it."""
        frequency = self.relation.frequency(MAP)
        is_near = frequency > _NEAR_THE_TOP * frequency.max()
        is_reached = (
            self.trained.flat[frequency.argmax()] and self.trained[is_near].mean() > _TRAINED_AT_THE_TOP
        )
        if not (self.periodic and is_reached and self.trained.mean() > _WELL_TRAINED):
            return np.full(len(self.moves), np.nan)
        return self.frequency(MAP[is_near & self.trained]).max(axis=1)

    def _rippled(self, phases: Array, draws: int | None, quantity: int) -> Array:
        cosines = np.cos(phases @ RIPPLES.T)
        heights = map_coordinates(self.doubt, _on_the_map(phases), order=1, mode="grid-wrap")
        return self.ripples[:draws, quantity] @ cosines.T * heights / np.linalg.norm(cosines, axis=1)


def _on_the_map(phases: Array) -> Array:
    """(2, phase): the row and the column."""
    return (phases[:, ::-1] / (2 * np.pi) * MAP_SHAPE).T


# All that a scanned plate's model holds.


LEFT_OUT = ("missing", "dead", "noisy", "misfitting", "unused")
SCATTERED = "a node's mass"  # which may differ less than the real cells do


@dataclass(frozen=True, kw_only=True)
class ScannedPlate:
    """`size` is that of a cell, as (x, y).

    Args:
        band: The lowest and the highest frequency that were fitted.
        scatter: Its draws (draw).
        hits: Their names.
        places: Where (hit, axis) each struck, or NaN if it was not located.
        left_out: The counts (hit, reason) of what was left out, for each of the reasons LEFT_OUT.
    """

    waves: Waves
    size: tuple[float, float]
    density: float
    band: tuple[float, float]
    scatter: Array
    hits: tuple[str, ...]
    places: Array
    left_out: Array
    checks: dict[str, Check]
    units: Units

    @property
    def band_stop(self) -> float:
        return float(self.waves.tops[0])

    @property
    def band_stop_interval(self) -> tuple[float, float]:
        low, high = np.quantile(self.waves.tops, [0.025, 0.975])
        return float(low), float(high)

    def description(self) -> dict[str, str]:
        """What is printed of it."""
        stop = "not reached by the scan's waves" if self.waves.periodic else "none in a uniform plate"
        if math.isfinite(self.band_stop):
            low, high = self.band_stop_interval
            stop = f"{self.units.frequency_text(self.band_stop)}; 95 % interval {low:.6g} to {high:.6g}"
        places = [f"at ({x:.4g}, {y:.4g})" if np.isfinite(x) else "not located" for x, y in self.places]
        counts = self.left_out.sum(axis=0)
        left_out = [f"{count} {reason}" for reason, count in zip(LEFT_OUT, counts, strict=True) if count]
        return {
            "band stop": stop,
            "cells": f"{self.size[0]:.4g} by {self.size[1]:.4g} {self.units.x}".strip(),
            "cells' scatter": scatter_in_words(self.scatter, SCATTERED),
            "hit" if len(places) == 1 else "hits": "; ".join(places),
            "left out": ", ".join(left_out) or "no points",
            "learnt from": f"a scan, from {self.band[0]:.4g} to {self.band[1]:.4g}",
            "trained": f"{self.waves.trained.mean():.0%} of the zone",
        }


# A scanned plate's frequency, group velocity, damping and kernel as datasets.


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
