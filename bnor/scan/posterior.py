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
from bnor._util.datasets import dataset_over_k
from bnor._util.errors import Check
from bnor._util.netcdf import axes
from bnor._util.scatter import scatter_in_words
from bnor._util.units import Units
from bnor.plane.grids import offsets
from bnor.scan.fit import ScanFit
from bnor.scan.ranges import ON_A_RANGE, has_a_slope, in_words, nearest_in
from bnor.scan.relation import MAP, MAP_SHAPE, PARAMETERS, Relation

LEFT_OUT = ("missing", "dead", "noisy", "misfitting", "unused")
SCATTERED = "a node's mass"  # which may differ less than the real cells do

# The offsets of the discrepancy's cosines, which vary over the width of a wave's peak in a small scan.
_DISCREPANCY_OFFSETS = np.vstack([[0, 0], offsets(4, half=True)])
_NEAR_THE_TOP = 0.97  # of the highest frequency
_WELL_TRAINED = 0.5  # of the zone. With less, the band may be higher where no wave went.
_TRAINED_AT_THE_TOP = 0.9  # of the phases near it

_UNKNOWN_SPEED = (
    math.log(2) / 4
)  # the deviation of log w at which a wave's speed is unknown within a factor of 2

_PHASES_AT_ONCE = 1024
_DIFFERENCE = 1e-3  # of a phase: small beside the discrepancy's cosines, and large beside rounding
_KERNEL_DRAWS = 500  # each takes an FFT of the whole zone, and these place a 95 % band to 6 %
_KERNEL_TOLERANCE = 1e-4  # of every frequency, which also keeps the table stable
_REACHES = range(4, MAP_SHAPE[0] // 2)


@dataclass(frozen=True, kw_only=True)
class Waves:
    """The posterior of a plate's free waves, as draws. Draw 0 is the best fit. The methods take phases (phase, 2)."""

    relation: Relation  # the best fit
    changes: Array  # (draw, parameter), of its parameters
    discrepancy_terms: Array  # standard normal (draw, quantity, cosine), for log w and for the decay over w
    discrepancy: Array  # the deviation (y, x) of the model discrepancy, over the phases MAP
    trained: Array  # whether the scan holds a wave at each of those phases, or within half a step of it
    periodic: bool  # If not, the nodes are merely a grid, and waves end at the zone's edge.
    ranges: Array | None = None  # the frequencies (range, end) of its waves. Files of release 0.3 have none.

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

    def is_trained(self, phases: Array, with_slope: bool = False) -> Array:
        """Return whether the scan holds each wave, and if `with_slope`, the frequencies on both sides of it too."""
        row, column = np.round(_on_the_map(phases)).astype(int) % np.array(MAP_SHAPE)[:, None]
        is_held = self.trained[row, column] & (self.periodic | (np.abs(phases) < np.pi).all(axis=-1))
        if with_slope:
            return is_held & has_a_slope(self._ranges, self.relation.frequency(phases))
        return is_held & (self._off_the_ranges(phases) < ON_A_RANGE)

    def is_nearest_to_a_tone(self, phases: Array) -> Array:
        return ~has_a_slope(self._ranges, nearest_in(self._ranges, self.relation.frequency(phases)))

    @cached_property
    def with_group_velocity(self) -> Array:
        """Return those of the phases MAP (phase, 2) whose group velocity and damping are trained."""
        phases = MAP[self.trained]
        return phases[has_a_slope(self._ranges, self.relation.frequency(phases))]

    @property
    def _ranges(self) -> Array:
        return np.array([[0, np.inf]]) if self.ranges is None else self.ranges

    def _off_the_ranges(self, phases: Array) -> Array:
        """Return how far each wave's frequency is from the nearest that the scan holds, as a share of its own."""
        omega = self.relation.frequency(phases)
        return np.abs(nearest_in(self._ranges, omega) / omega - 1)

    @cached_property
    def highest(self) -> float:
        """Return the frequency of the highest trained wave."""
        return float(nearest_in(self._ranges, self.relation.frequency(MAP[self.trained])).max(initial=0))

    @cached_property
    def band_stop(self) -> tuple[float, float, float]:
        """Return the first band's top and the ends of its 95 % interval, or NaN unless the scan's waves reach it."""
        frequency = self.relation.frequency(MAP)
        is_near = frequency > _NEAR_THE_TOP * frequency.max()
        is_reached = self.trained.flat[frequency.argmax()]
        is_reached &= self.trained[is_near].mean() > _TRAINED_AT_THE_TOP
        if not (self.periodic and is_reached and self.trained.mean() > _WELL_TRAINED):
            return math.nan, math.nan, math.nan
        tops = self.frequency(MAP[is_near & self.trained]).max(axis=1)
        low, high = np.quantile(tops, [0.025, 0.975])
        return float(tops[0]), float(low), float(high)

    def _drawn_discrepancy(self, phases: Array, draws: int | None, quantity: int) -> Array:
        cosines = np.cos(phases @ _DISCREPANCY_OFFSETS.T)
        deviations = map_coordinates(self.discrepancy, _on_the_map(phases), order=1, mode="grid-wrap")
        # Past the end of a range the slope may be off by all of itself.
        deviations = np.hypot(deviations, np.minimum(self._off_the_ranges(phases), ON_A_RANGE))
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
    jacobian = fit.optimum.relation.log_frequency(MAP).jacobian
    deviations = np.sqrt(np.sum(jacobian @ np.cov(changes.T) * jacobian, axis=-1))
    return Waves(
        relation=fit.optimum.relation,
        changes=changes.astype(np.float32),
        discrepancy_terms=terms.astype(np.float32),
        discrepancy=fit.residuals.discrepancy,
        trained=fit.residuals.trained & (deviations < _UNKNOWN_SPEED),
        periodic=fit.periodic,
        ranges=fit.residuals.ranges,
    )


def _normal(covariance: Array, draws: int, rng: np.random.Generator) -> Array:
    """Return Gaussian draws (draw, parameter). The root is symmetric, so that rounding cannot rotate them."""
    deviations = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return rng.standard_normal((draws, PARAMETERS)) @ root * deviations


@dataclass(frozen=True, kw_only=True)
class ScannedPlate:
    """All that a scanned plate's model holds."""

    waves: Waves
    size: tuple[float, float]  # a cell's sides (x, y)
    density: float
    band: tuple[float, float]  # the lowest and the highest frequency that were fitted
    scatter: Array  # the draws of the cells' scatter
    hits: tuple[str, ...]  # their names
    places: Array  # where (hit, axis) each struck, or NaN if it was not located
    left_out: Array  # the counts (hit, reason) of what was left out, for each of the reasons LEFT_OUT
    checks: dict[str, Check]
    units: Units

    def description(self) -> dict[str, str]:
        """Return the rows that are printed of the model."""
        stop = "not reached by the scan's waves" if self.waves.periodic else "none in a uniform plate"
        top, low, high = self.waves.band_stop
        if math.isfinite(top):
            stop = f"{self.units.frequency_text(top)}; 95 % interval {low:.6g} to {high:.6g}"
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
            "trained": f"{self.waves.trained.mean():.0%} of the zone{in_words(self.waves.ranges)}",
        }

    def dispersion(self, k: Array) -> xr.Dataset:
        return self._over_k(k, self.waves.frequency, "angular frequency", self.units.frequency)

    def damping(self, k: Array) -> xr.Dataset:
        name = "rate at which the amplitude decays"
        return self._over_k(k, self.waves.decay, name, self.units.rate, with_slope=True)

    def group_velocity(self, k: Array) -> xr.Dataset:
        def slopes(phases: Array) -> Array:
            frequency = self.waves.frequency
            rises = [frequency(phases + step) - frequency(phases - step) for step in _DIFFERENCE * np.eye(2)]
            return np.stack(rises, axis=-1) * self.size / (2 * _DIFFERENCE)

        velocity = self._over_k(k, slopes, "group velocity", self.units.speed, with_slope=True)
        return velocity.assign_coords(axis=["x", "y"])

    def _over_k(
        self, k: Array, of_draws: Callable[[Array], Array], name: str, unit: str, with_slope: bool = False
    ) -> xr.Dataset:
        """Return the best fit, error and bands at `k` of a quantity whose draws are (draw, phase[, axis])."""
        phases = k * self.size
        parts = []
        for some in np.array_split(phases, 1 + len(phases) // _PHASES_AT_ONCE):
            draws = of_draws(some)
            parts.append([draws[0], draws.std(axis=0), *np.quantile(draws, QUANTILES, axis=0)])
        summary = np.concatenate(parts, axis=1)
        trained = self.waves.is_trained(phases, with_slope)
        if with_slope:
            summary[0, self.waves.is_nearest_to_a_tone(phases)] = np.nan  # not even a guess
        summary[1:, ~trained] = np.nan
        dims = "k" if summary.ndim == 2 else "k axis"
        variables = {
            "mean": (dims, summary[0], name),
            "error": (dims, summary[1], "its standard deviation"),
            "bands": (f"quantile {dims}", summary[2:], "its quantiles"),
            "trained": ("k", trained, "whether the scan holds this wave"),
        }
        return dataset_over_k(k, self.units, unit, axes(quantile=QUANTILES), variables)


def kernel_draws(plate: ScannedPlate) -> tuple[Array, float]:
    """Return the kernels (draw, y, x) round the offset 0, and the best fit's largest relative error of frequency.

    A kernel is the cosine series of w^2, truncated as soon as that error allows.
    """
    squares = plate.waves.frequency(MAP.reshape(-1, 2), _KERNEL_DRAWS).reshape(-1, *MAP_SHAPE) ** 2
    weights = -fft.ifft2(squares).real
    weights[:, 0, 0] = 0
    exact = plate.waves.relation.frequency(MAP).ravel()[1:] ** 2
    for reach in _REACHES:
        within = np.zeros(MAP_SHAPE, bool)
        x, y = offsets(reach).T
        within[y, x] = True
        kept = weights[0] * within
        truncated = (kept.sum() - fft.fft2(kept).real).ravel()[1:]
        if (error := float(np.abs(truncated / exact - 1).max() / 2)) < _KERNEL_TOLERANCE:
            break
    cells = np.arange(-reach, reach + 1)
    return (weights * within)[:, cells][..., cells] * plate.density / np.prod(plate.size), error
