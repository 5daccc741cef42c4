"""A measured bar's answer to a loading, with its own estimate of its error."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bnor.bars.prediction import VALUES_AT_A_POINT, bands_about, output_points, prediction, whole_cells
from bnor.bars.records.curves import highest_trained
from bnor.bars.records.draws import Draws
from bnor.bars.records.driven import LOOK_AHEAD, Drive, drive_step, driven_field, dropped_norm
from bnor.bars.records.modes import Modes, loaded_field
from bnor.bars.records.relation import Relation
from bnor.support.arrays import Array, share_outside
from bnor.support.errors import warn
from bnor.ways.arguments import refuse_too_much
from bnor.ways.bar_model import BarRequest
from bnor.ways.datasets import with_ends

_DRAWS = 48  # behind a prediction's deviation, which they give to a tenth
_TOLERATED_SHARE = 1e-3  # of a loading's energy
_TOLERATED_ERROR = 0.1
_UPDATES_OF_A_WAVE = 10  # for each node and frequency, besides those of its snapshots


@dataclass(frozen=True)
class _Loading:
    """Sampled by `drive_step`. `start` is displacement and velocity (2, node), and `pushes` force per unit mass."""

    request: BarRequest
    drive: Drive | None
    start: Array
    pushes: Array

    def field(self, draw: Relation) -> Array:
        """(time, node)."""
        times = self.request.times
        cells = self._cells
        field = np.zeros((len(times), cells + 1))
        if self.drive:
            field += driven_field(draw, self.drive, cells, self.request.free, times)
        if self._is_loaded:
            modes = Modes.of(draw, cells, self.request.free)
            field += loaded_field(modes, self.start, self.pushes, drive_step(draw), times)
        return field

    def deviation(self, relation: Relation, mean: Array) -> Array:
        chosen = np.linspace(0, len(relation.coefficients) - 1, _DRAWS).astype(int)
        squares = sum((self.field(relation.drawn(draw)) - mean) ** 2 for draw in chosen)
        return np.sqrt(squares / _DRAWS)

    def lacking(self, mean: Relation) -> Array:
        """The l2 norm (time) of what no draw has: the part of a drive outside the band, and the creep under a load."""
        times = self.request.times
        dropped = dropped_norm(mean, self.drive, times) if self.drive else np.zeros(len(times))
        if not (self._is_loaded and mean.rates):
            return dropped
        modes = Modes.of(mean, self._cells, self.request.free).as_creep()
        creep = loaded_field(modes, self.start, self.pushes, drive_step(mean), times)
        return np.hypot(dropped, np.linalg.norm(creep, axis=1))

    @property
    def _cells(self) -> int:
        return self.start.shape[1] - 1

    @property
    def _is_loaded(self) -> bool:
        return bool(self.start.any() or self.pushes.any())


def answer(request: BarRequest, draws: Draws, density: float) -> xr.Dataset:
    request.refuse_end_stress()
    relation = draws.relation
    times = request.times
    dt = drive_step(relation)
    steps = max(math.ceil(times[-1] / dt), 3)
    _refuse_too_much(request, whole_cells(request, relation.period), steps)
    x = output_points(request, relation.period, depths=1)
    clock = dt * np.arange(steps + 1)

    displacement = request.load("initial_displacement", x)
    resting = _rest_shape(displacement, request.free)
    start = np.array([displacement - resting, request.load("initial_velocity", x)])
    end = request.end_motion(dt, steps, LOOK_AHEAD)
    drive = Drive.of(end, math.ceil(times[-1] / dt - 1e-9), relation) if end.any() else None
    force = request.force(x, clock)
    loading = _Loading(request, drive, start, force / density)

    moving = loading.field(draws.mean.relation)
    deviation = loading.deviation(relation, moving)
    lacking = loading.lacking(draws.mean.relation)
    missed = np.hypot(lacking, np.linalg.norm(deviation, axis=1))
    error = missed / np.maximum(np.hypot(np.linalg.norm(moving, axis=1), lacking), np.finfo(float).tiny)

    request.warn_if_unresolved(x, clock)
    signals = [np.diff(end)[:, None], force[:, :: 1 + len(x) // 512]]
    largest = np.abs(moving).max(axis=1).argmax()  # an early snapshot may be all error, and tiny
    _warn_of_higher_bands(request, draws, signals, error[largest])

    mean = moving + resting
    field = prediction(times, x, mean, bands_about(mean, moving, deviation, lacking), error)
    return with_ends(field, "exact", "free symmetric cell" if request.free else "exact")


def _rest_shape(displacement: Array, free: bool) -> Array:
    """The static field that keeps each held end where an initial displacement (node) puts it."""
    return np.linspace(displacement[0], displacement[0 if free else -1], len(displacement))


def _refuse_too_much(request: BarRequest, cells: int, steps: int) -> None:
    nodes = cells + 1
    snapshots = len(request.times)
    values = max(
        VALUES_AT_A_POINT * nodes * snapshots, steps * (nodes if request.is_forced else 50 + snapshots)
    )
    updates = min(nodes, steps) * steps * (snapshots + _UPDATES_OF_A_WAVE) / 4
    if not request.only_driven:  # there is a mode for each cell
        values = max(values, 4 * cells**2)
        updates += cells * nodes * (steps if request.is_forced else snapshots + 200)
    refuse_too_much(values, updates * (1 + _DRAWS))


def _warn_of_higher_bands(request: BarRequest, draws: Draws, signals: list[Array], error: float) -> None:
    low = draws.relation.band[0]
    trained = highest_trained(draws)
    share = max(share_outside(signal, drive_step(draws.relation), (low, trained)) for signal in signals)
    where = "lies outside the measured frequencies"
    if draws.periodic:
        where = "reaches the second pass band, or lies outside what the model knows"
    if share > _TOLERATED_SHARE:
        warn(f"{share:.1%} of this loading's energy {where}, {low:.4g} to {trained:.4g}; see `error`")
    elif error > _TOLERATED_ERROR and not request.only_driven:
        cause = f"this loading is too narrow for one node a cell: it {where}"
        if draws.relation.rates:
            cause = f"either the bar creeps under this loading, which is not predicted, or {cause}"
        warn(f"{cause}, and the error is about {error:.0%}")
