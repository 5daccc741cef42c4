"""The paper model's answer to a user's loading: the grid, the warnings, and the field with all its bands."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bnor.media.cell import Cell
from bnor.paper.embedded.ensemble import EmbeddedModel, ensemble_quantiles
from bnor.paper.kernel import KernelSpace
from bnor.paper.predict.bands import field_dataset, predict
from bnor.paper.predict.boundary import look_ahead
from bnor.paper.predict.draws import Draws
from bnor.paper.predict.extrapolation import warn_of_extrapolation
from bnor.paper.predict.loading import Loading, episodes
from bnor.support.arrays import Array, even_grid
from bnor.support.bands import QUANTILES
from bnor.support.errors import warn
from bnor.support.seeds import generator
from bnor.ways.arguments import refuse_too_much
from bnor.ways.bar_model import BarRequest
from bnor.ways.datasets import with_ends


def answer(
    request: BarRequest, draws: Draws, cell: Cell | None, embedded: EmbeddedModel | None, trained: float
) -> xr.Dataset:
    """`trained` is the highest frequency that the fit saw."""
    space = draws.space
    request.refuse_end_stress()
    _refuse_too_much(request, space, request.members if embedded else 0)
    left, right = request.span
    x = even_grid(left, right - left, space.dx)
    levels = np.unique(space.levels(request.times))
    clock = space.dt * np.arange(max(levels[-1], 2) + 1)
    loading = Loading(
        end=request.end_motion(space.dt, len(clock) - 1, look_ahead(space, draws.mean)),
        force=request.force(x, clock),
        displacement=request.load("initial_displacement", x),
        velocity=request.load("initial_velocity", x),
        free=request.free,
    )
    request.warn_if_unresolved(x, clock)
    warn_of_extrapolation(space, draws.mean, replace(loading, end=loading.end[: len(clock)]), trained)
    if embedded and not request.only_driven:
        warn(
            "the embedded band does not apply to a force or an initial state: it was calibrated on waves "
            "from a driven end, and is too narrow here. members=0 leaves it out"
        )

    result = _with_the_papers_bands(draws, cell, loading, levels, x)
    if embedded:
        members = embedded.ensemble(request.members, loading, levels, generator(request.seed, "prediction"))
        result = result.reindex(model=[*result["model"].values, "embedded"])
        result["bands"].values[-1] = ensemble_quantiles(members, QUANTILES)
    return result


def _with_the_papers_bands(
    draws: Draws, cell: Cell | None, loading: Loading, levels: Array, x: Array
) -> xr.Dataset:
    parts = []
    for episode in episodes(draws.space, draws.mean, cell, loading, levels):
        field = field_dataset(
            draws.space.dt * episode.levels, x, predict(draws, episode.problem, episode.levels)
        )
        parts.append(with_ends(field, episode.left, episode.right))
    result = xr.concat(parts, "time", data_vars="minimal", compat="override", coords="minimal")
    result["linear_error"].values = max(part["linear_error"].values for part in parts)
    return result


def _refuse_too_much(request: BarRequest, space: KernelSpace, members: int) -> None:
    points = (request.span[1] - request.span[0]) / space.dx
    steps = request.times[-1] / space.dt
    snapshots = points * len(request.times) * max(3 * members, 64)
    loads = steps * (points if request.is_forced else 16 * space.reach)
    # A drive stirs only the points that it has had time to reach.
    stirred = points if request.is_forced else min(points, max(steps * space.reach, 1))
    solves = members + space.degree + 8  # one for each of the posterior's axes, and those that check them
    refuse_too_much(values=max(snapshots, loads), updates=steps * stirred * space.reach * solves)
