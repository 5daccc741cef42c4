"""A lattice model's answer to a loading, with its own estimate of its error."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bnor.bars.driven import LOOK_AHEAD, Drive, drive_step, driven_field, dropped_norm
from bnor.bars.lattice import Lattice
from bnor.bars.modes import loaded_field
from bnor.support.arrays import Array, share_outside
from bnor.support.bands import QUANTILES
from bnor.support.errors import warn
from bnor.support.netcdf import axes, labelled
from bnor.ways.arguments import refuse_too_much
from bnor.ways.bar_model import BarRequest
from bnor.ways.datasets import with_ends

_TOLERATED_SHARE = 1e-3  # of a loading's energy
_TOLERATED_ERROR = 0.1
_TOLERATED_ROUNDING = 1e-3  # of the span, in periods
_STIRRED = 1e-3  # of the peak. What is lacking is spread over the points above it.


@dataclass(frozen=True)
class _Estimate:
    """`mean` and the draws' standard `deviation` are (time, x). `lacking` is the l2 norm of what both omit."""

    mean: Array
    deviation: Array
    lacking: Array

    @cached_property
    def error(self) -> Array:
        """The relative l2 error of each snapshot, as far as the model can tell."""
        missed = np.hypot(self.lacking, np.linalg.norm(self.deviation, axis=1))
        whole = np.hypot(np.linalg.norm(self.mean, axis=1), self.lacking)
        return missed / np.maximum(whole, np.finfo(float).tiny)

    def bands(self, centre: Array) -> Array:
        """(model, quantile, time, x) about `centre`: the draws' spread; and that with what is lacking."""
        bands = np.zeros((2, len(QUANTILES), *centre.shape))
        reached = slice(np.flatnonzero(centre.any(axis=0)).max(initial=0) + 1)  # a long bar is mostly at rest
        size = np.abs(self.mean[:, reached])
        stirred = size >= _STIRRED * size.max(axis=1, keepdims=True)
        variance = self.lacking[:, None] ** 2 / stirred.sum(axis=1, keepdims=True) * stirred
        deviation = self.deviation[:, reached]
        spreads = (deviation, np.sqrt(deviation**2 + variance))
        for band, spread in zip(bands[..., reached], spreads, strict=True):
            np.multiply(ndtri(QUANTILES)[:, None, None], spread, out=band)
            band += centre[:, reached]
        return bands


def answer(request: BarRequest, lattice: Lattice, trained: float) -> xr.Dataset:
    """`trained` is the highest frequency that the model takes in full."""
    period = lattice.relation.period
    depths = lattice.corrector.depths
    left, right = request.span
    cells = round((right - left) / period)
    dt = drive_step(lattice.relation)
    steps = max(math.ceil(request.times[-1] / dt), 3)
    _refuse_too_much(request, lattice, cells, steps)
    x = left + period / depths * np.arange(cells * depths + 1)
    clock = dt * np.arange(steps + 1)

    displacement = request.load("initial_displacement", x)
    resting = _rest_shape(lattice, displacement, request.free)
    start = np.array([displacement - resting, request.load("initial_velocity", x)])
    end = request.end_motion(dt, steps, LOOK_AHEAD)
    force = request.force(x, clock)
    found = _estimate(request, lattice, cells, end=end, start=start, force=force)

    if abs(x[-1] - right) > _TOLERATED_ROUNDING * period:
        warn(f"span is not a whole number of cells of {period:.6g}, so the bar ends at {x[-1]:.6g} instead")
    request.warn_if_unresolved(x, clock)
    signals = [np.diff(end)[:, None], force[:, :: 1 + len(x) // 512]]
    _warn_of_higher_bands(request, lattice, trained, signals, found)

    mean = found.mean + resting
    field = labelled(
        **axes(model=["push_forward", "predictive"], quantile=QUANTILES, time=request.times, x=x),
        mean=("time x", mean, "displacement"),
        bands=("model quantile time x", found.bands(mean), "quantiles of displacement"),
        error=("time", found.error, "relative l2 error, as the model estimates it"),
    )
    return with_ends(field, "exact", lattice.free_end_model if request.free else "exact")


def _estimate(
    request: BarRequest, lattice: Lattice, cells: int, *, end: Array, start: Array, force: Array
) -> _Estimate:
    """`end` and `force` (level, x) are sampled by `drive_step`. `start` is displacement and velocity (2, x)."""
    times = request.times
    dt = drive_step(lattice.relation)
    drive = Drive.of(end, math.ceil(times[-1] / dt - 1e-9), lattice) if end.any() else None
    point_loads = force * lattice.relation.period / lattice.corrector.depths

    def solve(draw: Lattice) -> tuple[Array, Array]:
        field = np.zeros((len(times), start.shape[1]))
        lacking = np.zeros(len(times))
        if drive:
            field += driven_field(draw, drive, cells, request.free, times)
        if start.any() or force.any():
            loaded, lacking = loaded_field(draw.modes(cells, request.free), start, point_loads, dt, times)
            field += loaded
        return field, lacking

    mean, lacking = solve(lattice.mean)
    if drive:
        lacking = np.hypot(lacking, dropped_norm(lattice.mean, drive, times))
    return _Estimate(mean, lattice.deviation(lambda draw: solve(draw)[0], mean, times), lacking)


def _rest_shape(lattice: Lattice, displacement: Array, free: bool) -> Array:
    """The static field that keeps each held end where an initial displacement (x) puts it."""
    stretch = displacement[-1] - displacement[0]
    if free or not stretch:
        return np.full_like(displacement, displacement[0])
    shares = np.resize(lattice.corrector.compliances(), len(displacement) - 1)
    return displacement[0] + stretch * np.append(0, np.cumsum(shares)) / shares.sum()


def _refuse_too_much(request: BarRequest, lattice: Lattice, cells: int, steps: int) -> None:
    points = cells * lattice.corrector.depths + 1
    snapshots = len(request.times)
    values = max(16 * points * snapshots, steps * (points if request.is_forced else 50 + snapshots))
    updates = points * snapshots * steps
    if not request.only_driven:  # there is a mode for each cell
        values = max(values, 4 * cells**2)
        updates += cells * points * (steps if request.is_forced else snapshots)
    refuse_too_much(values, updates * lattice.solves)


def _warn_of_higher_bands(
    request: BarRequest, lattice: Lattice, trained: float, signals: list[Array], found: _Estimate
) -> None:
    low = lattice.relation.band[0]
    share = max(share_outside(signal, drive_step(lattice.relation), (low, trained)) for signal in signals)
    largest = np.abs(found.mean).max(axis=1).argmax()  # an early snapshot may be all error, and tiny
    error = found.error[largest]
    where = "lies outside the measured band"
    if lattice.periodic:
        where = "reaches the second pass band, or lies outside what the model knows"
    if share > _TOLERATED_SHARE:
        warn(f"{share:.1%} of this loading's energy {where}, {low:.4g} to {trained:.4g}; see `error`")
    elif error > _TOLERATED_ERROR and not request.only_driven:
        warn(
            f"this loading is too narrow for one node a cell: it {where}, and the error is about {error:.0%}"
        )
