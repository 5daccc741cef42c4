"""The posterior of a scanned plate as draws, and its frequency, group velocity, damping and kernel as datasets.

A draw changes log w and the decay along their Jacobians, so log w is Gaussian and w^2 stays positive. It then adds
the model discrepancy: a smooth Gaussian random field over the phases, which is a cosine series with the deviation
that the residual analysis gave. A rate of decay that comes out negative is set to 0.
"""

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
from bnor.scan.fit import ScanFit
from bnor.scan.relation import MAP, MAP_SHAPE, PARAMETERS, Relation

LEFT_OUT = ("missing", "dead", "noisy", "misfitting", "unused")
SCATTERED = "a node's mass"  # which may differ less than the real cells do

# The offsets of the discrepancy's cosines, which vary over the width of a wave's peak in a small scan.
_DISCREPANCY_OFFSETS = np.vstack([[0, 0], offsets(4, half=True)])
_NEAR_THE_TOP = 0.97  # of the highest frequency
_WELL_TRAINED = 0.5  # of the zone. With less, the band may be higher where no wave went.
_TRAINED_AT_THE_TOP = 0.9  # of the phases near it

_PHASES_AT_ONCE = 1024
_DIFFERENCE = 1e-3  # of a phase: small beside the discrepancy's cosines, and large beside rounding
_KERNEL_DRAWS = 500  # each takes an FFT of the whole zone, and these place a 95 % band to 6 %
_KERNEL_TOLERANCE = 1e-4  # of every frequency, which also keeps the table stable
_REACHES = range(4, MAP_SHAPE[0] // 2)


@dataclass(frozen=True, kw_only=True)
class Waves:
    """The posterior of a plate's free waves, as draws. Draw 0 is the best fit. The methods take phases (phase, 2).

    Args:
        relation: The best fit.
        changes: The draws' changes (draw, parameter) of its parameters.
        discrepancy_terms: Their standard normal terms (draw, quantity, cosine), for log w and for the decay over w.
        discrepancy: The deviation (y, x) of the model discrepancy, over the phases MAP.
        trained: Whether the scan holds each of those waves.
        periodic: Whether the plate has cells. If not, the nodes are merely a grid, and waves end at the zone's edge.
    """

    relation: Relation
    changes: Array
    discrepancy_terms: Array
    discrepancy: Array
    trained: Array
    periodic: bool

    def frequency(self, phases: Array, draws: int | None = None) -> Array:
        """Return the angular frequency (draw, phase), for all the draws or the first few."""
        values, jacobian = self.relation.log_frequency(phases)
        return np.exp(values + self.changes[:draws] @ jacobian.T + self._drawn_discrepancy(phases, draws, 0))

    def decay(self, phases: Array, draws: int | None = None) -> Array:
        return np.maximum(self.unclipped_decay(phases, draws), 0)

    def unclipped_decay(self, phases: Array, draws: int | None = None) -> Array:
        values, jacobian = self.relation.decay(phases)
        discrepancy = self.relation.frequency(phases) * self._drawn_discrepancy(phases, draws, 1)
        return values + self.changes[:draws] @ jacobian.T + discrepancy

    def is_trained(self, phases: Array) -> Array:
        row, column = np.round(_on_the_map(phases)).astype(int) % np.array(MAP_SHAPE)[:, None]
        return self.trained[row, column] & (self.periodic | (np.abs(phases) < np.pi).all(axis=-1))

    @cached_property
    def highest(self) -> float:
        """Return the frequency of the highest trained wave."""
        return float(self.relation.frequency(MAP[self.trained]).max(initial=0))

    @cached_property
    def tops(self) -> Array:
        """Return each draw's top of the first band, or NaN unless the scan's waves reach it."""
        frequency = self.relation.frequency(MAP)
        is_near = frequency > _NEAR_THE_TOP * frequency.max()
        is_reached = (
            self.trained.flat[frequency.argmax()] and self.trained[is_near].mean() > _TRAINED_AT_THE_TOP
        )
        if not (self.periodic and is_reached and self.trained.mean() > _WELL_TRAINED):
            return np.full(len(self.changes), np.nan)
        return self.frequency(MAP[is_near & self.trained]).max(axis=1)

    def _drawn_discrepancy(self, phases: Array, draws: int | None, quantity: int) -> Array:
        cosines = np.cos(phases @ _DISCREPANCY_OFFSETS.T)
        deviations = map_coordinates(self.discrepancy, _on_the_map(phases), order=1, mode="grid-wrap")
        field = self.discrepancy_terms[:draws, quantity] @ cosines.T
        return field * deviations / np.linalg.norm(cosines, axis=1)


def _on_the_map(phases: Array) -> Array:
    """Return the fractional row and column (2, phase) of these phases on MAP."""
    return (phases[:, ::-1] / (2 * np.pi) * MAP_SHAPE).T


def draw_waves(fit: ScanFit, scatter: Array, rng: np.random.Generator) -> Waves:
    """Return the posterior of a fit, with one draw for each draw of the cells' `scatter`."""
    uncertainty = fit.uncertainty
    changes = _normal(uncertainty.by_noise + uncertainty.by_edges, len(scatter), rng)
    changes += scatter[:, None] * _normal(uncertainty.by_scatter, len(scatter), rng)
    terms = rng.standard_normal((len(scatter), 2, len(_DISCREPANCY_OFFSETS)))
    changes[0] = terms[0] = 0
    return Waves(
        relation=fit.optimum.relation,
        changes=changes.astype(np.float32),
        discrepancy_terms=terms.astype(np.float32),
        discrepancy=fit.residuals.discrepancy,
        trained=fit.residuals.trained,
        periodic=fit.periodic,
    )


def _normal(covariance: Array, draws: int, rng: np.random.Generator) -> Array:
    """Return Gaussian draws (draw, parameter). The root is symmetric, so that rounding cannot rotate them."""
    deviations = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return rng.standard_normal((draws, PARAMETERS)) @ root * deviations


@dataclass(frozen=True, kw_only=True)
class ScannedPlate:
    """All that a scanned plate's model holds.

    Args:
        size: A cell's sides (x, y).
        band: The lowest and the highest frequency that were fitted.
        scatter: The draws of the cells' scatter.
        hits: The hits' names.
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
        """Return the rows that are printed of the model."""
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
    """Return the best fit, error and bands at `k` of a quantity whose draws are (draw, phase[, axis])."""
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
    cells, kernels, error = kernel_draws(plate)
    bonds = labelled(
        {"truncation_error": error},
        **axes(quantile=QUANTILES),
        xi_x=("xi_x", plate.size[0] * cells, "offset along x"),
        xi_y=("xi_y", plate.size[1] * cells, "offset along y"),
        mean=("xi_y xi_x", kernels[0], "kernel K"),
        bands=("quantile xi_y xi_x", np.quantile(kernels, QUANTILES, axis=0), "its quantiles"),
    )
    return with_units(bonds, plate.units)


def kernel_draws(plate: ScannedPlate) -> tuple[Array, Array, float]:
    """Return the offsets in cells along a side, the kernels (draw, y, x), and the best fit's truncation error.

    A kernel is the cosine series of w^2, as far as the best fit needs it.
    """
    squares = plate.waves.frequency(MAP.reshape(-1, 2), _KERNEL_DRAWS).reshape(-1, *MAP_SHAPE) ** 2
    weights = -fft.ifft2(squares).real
    weights[:, 0, 0] = 0
    for reach in _REACHES:
        within = np.zeros(MAP_SHAPE, bool)
        x, y = offsets(reach).T
        within[y, x] = True
        if (error := _truncation_error(plate.waves, weights[0] * within)) < _KERNEL_TOLERANCE:
            break
    cells = np.arange(-reach, reach + 1)
    return cells, (weights * within)[:, cells][..., cells] * plate.density / np.prod(plate.size), error


def _truncation_error(waves: Waves, kept: Array) -> float:
    """Return the largest relative error of frequency, if only these terms (y, x) of the best fit are `kept`."""
    squares = (kept.sum() - fft.fft2(kept).real).ravel()[1:]
    return float(np.abs(squares / waves.relation.frequency(MAP).ravel()[1:] ** 2 - 1).max() / 2)
