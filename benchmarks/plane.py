"""A plane's prediction against our DNS and Devito's, on the same grid and one thread."""

import tracemalloc
from functools import partial
from typing import Any

import numpy as np
import yaml

import bnor
from benchmarks.common import Figures, timed
from bnor.io.layout import SNAKEFILE
from bnor.planes.cell.dns import PointSource, simulate_plane, stable_step
from bnor.planes.cell.grid import CellGrid
from bnor.planes.cell.settings import Plane
from bnor.planes.cell.validation import homogenised_field, tone_burst
from bnor.support.arrays import Array, relative_error

_CELLS, _TEN_TIMES = 64, 200


def devito_seconds(grid: CellGrid, cells: int, source: PointSource, steps: int) -> tuple[float, Array]:
    """The same scheme in single precision, without its compilation. Its edges are held, which costs no more."""
    import devito

    devito.configuration["log-level"] = "ERROR"
    size, dt = cells * grid.points, stable_step(grid)
    mesh = devito.Grid(shape=(size, size), extent=(size - 1, size - 1))
    (y, x), t = mesh.dimensions, mesh.stepping_dim
    u = devito.TimeFunction(name="u", grid=mesh, time_order=2, space_order=2)
    east, north, mobility = (
        devito.Function(name=name, grid=mesh, space_order=2) for name in ("east", "north", "mobility")
    )
    for function, values in (
        (east, grid.east),
        (north, grid.north),
        (mobility, (dt / grid.spacing) ** 2 / grid.density),
    ):
        function.data[:] = np.tile(values, (cells, cells))
    bonds = ((east[y, x], 0, 1), (east[y, x - 1], 0, -1), (north[y, x], 1, 0), (north[y - 1, x], -1, 0))
    pull = sum(bond * (u[t, y + dy, x + dx] - u[t, y, x]) for bond, dy, dx in bonds)
    point = devito.SparseTimeFunction(
        name="point", grid=mesh, npoint=1, nt=steps, coordinates=[source.point(grid.spacing)]
    )
    point.data[:, 0] = source.pulse(dt * np.arange(steps))
    operator = devito.Operator(
        [
            devito.Eq(u.forward, 2 * u - u.backward + mobility * pull),
            point.inject(u.forward, point * mobility),
        ]
    )
    operator.apply(time_m=0, time_M=1)
    u.data[:] = 0
    seconds = timed(lambda: operator.apply(time_m=0, time_M=steps - 1))[1]
    return seconds, np.array(u.data[steps % 3])


def _prediction(model: Any, cells: int, time: float, source: PointSource) -> tuple[Array, Array, float]:
    """The field; seconds for the first prediction on a torus of this size, and for the next; and peak bytes."""
    predict = partial(model.predict, (cells, cells), time, point_sources=[(source.x, source.y, source.pulse)])
    seconds = []
    for _ in range(15):
        model.predict((8, 8), 0, initial_velocity=lambda x, y: 1, resolved=False)
        seconds.append([timed(predict)[1], timed(predict)[1]])
    model.predict((8, 8), 0, initial_velocity=lambda x, y: 1, resolved=False)
    tracemalloc.start()
    field, peak = predict()["mean"].values[0], tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return field, np.median(seconds, axis=0), peak


def _one(entry: dict[str, Any]) -> Figures:
    model, training = timed(lambda: bnor.fit(**entry, progress=False))
    grid = Plane(**entry).cell.with_pixels_read().converged_grid()[0]
    source, level = tone_burst(grid, _CELLS)
    time = level * stable_step(grid)
    [dns], ours = timed(lambda: simulate_plane(grid, _CELLS, source, np.array([level])))
    theirs, _ = devito_seconds(grid, _CELLS, source, level)
    early = round(
        10 * grid.size / np.sqrt(grid.homogenised().max()) / stable_step(grid)
    )  # before any wave meets an edge
    agreement = relative_error(
        devito_seconds(grid, _CELLS, source, early)[1].ravel(),
        simulate_plane(grid, _CELLS, source, np.array([early])).ravel(),
    )
    (field, (seconds, repeated), peak), (_, (larger_seconds, _), larger_peak) = (
        _prediction(model, n, time, source) for n in (_CELLS, _TEN_TIMES)
    )
    return {
        "points": grid.points,
        "error": float(relative_error(field.ravel(), dns.ravel())),
        "homogenised_error": float(
            relative_error(homogenised_field(grid, _CELLS, source, time).ravel(), dns.ravel())
        ),
        "dns_seconds": ours,
        "devito_seconds": theirs,
        "devito_difference": float(agreement),
        "prediction_ms": 1000 * seconds,
        "speedup": min(ours, theirs) / seconds,
        "speedup_repeated": min(ours, theirs) / repeated,
        "training_seconds": training,
        "repaid_after": training / (min(ours, theirs) - seconds),
        "tenfold_time": larger_seconds / seconds,
        "tenfold_memory": larger_peak / peak,
    }


def measure() -> Figures:
    planes = yaml.safe_load((SNAKEFILE.parent / "workflow/presets/plane.yaml").read_text())["bars"]
    return {
        f"plane_{name}_{key}": value for name, entry in planes.items() for key, value in _one(entry).items()
    }
