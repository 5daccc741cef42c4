"""A plane's fit and prediction against Devito's finite differences, on the coarsest grid that is within 2 %.

The grid converges at first order across an interface, so on 64 x 64 cells it would run for hours. The race is run on a
small torus. Devito's time on the large one is scaled up by the area. That flatters it, since the small one fits the
cache.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.ndimage import map_coordinates
from scipy.sparse.linalg import eigsh

import bnor
from benchmarks.common import Figures, timed
from benchmarks.plane import CELLS, POINTS, Pulse, burst, field_error, tones
from bnor._util.arrays import Array
from bnor.plane import Rectangle

_TORUS = 4
_LARGE_TORUS = 64
_SOURCE = (2 + 1.5 / POINTS, 1 + 10.5 / POINTS)
_GRIDS = (16, 24, 32, 48, 64, 96, 128, 192, 256, 384)  # points on a cell's side. All fit the hook's pixels.
_WANTED_ERROR = 0.02
_SUBSAMPLES = 8  # on each side of a point's square


@dataclass(frozen=True)
class Grid:
    """One cell (y, x): each point's `density`, and the moduli of its bonds to the next point `east` and `north`."""

    density: Array
    east: Array
    north: Array

    @classmethod
    def of(cls, entry: dict[str, Any], points: int) -> "Grid":
        """Return the grid of a cell. A bond is its materials in series along it, and in parallel across it."""
        cell = Rectangle(**entry).with_pixels_read()
        materials = cell.materials(points * _SUBSAMPLES)
        shape = (points, _SUBSAMPLES) * 2

        def bonds(axis: int) -> Array:
            compliance = np.roll(1 / np.take(cell.moduli, materials), -_SUBSAMPLES // 2, axis).reshape(shape)
            return (1 / compliance.mean(axis=2 * axis + 1, keepdims=True)).mean(axis=(1, 3))

        return cls(np.take(cell.densities, materials).reshape(shape).mean(axis=(1, 3)), bonds(1), bonds(0))

    def longest_step(self) -> float:
        """Return a time step just below the true limit of stability."""
        points = len(self.density)
        forward = points * (sparse.eye(points, k=1) + sparse.eye(points, k=1 - points) - sparse.eye(points))
        light = sparse.diags(self.density.ravel() ** -0.5)
        along_x = sparse.kron(sparse.eye(points), forward) @ light
        along_y = sparse.kron(forward, sparse.eye(points)) @ light
        matrix = along_x.T @ sparse.diags(self.east.ravel()) @ along_x
        matrix += along_y.T @ sparse.diags(self.north.ravel()) @ along_y
        return 0.98 * 2 / np.sqrt(eigsh(matrix, 1, tol=1e-4, return_eigenvectors=False)[0])


def simulated(grid: Grid, pulse: Pulse, time: float) -> tuple[Array, float]:
    """Return the field at our output points, and the seconds of its steps in single precision, once compiled."""
    import devito

    devito.configuration["log-level"] = "ERROR"
    points = len(grid.density)
    size = _TORUS * points
    steps = int(time / grid.longest_step()) + 1
    dt = time / steps
    mesh = devito.Grid(shape=(size, size), extent=(size - 1, size - 1))
    y, x = mesh.dimensions
    t = mesh.stepping_dim

    def tiled(name: str, values: Array) -> Any:
        function = devito.Function(name=name, grid=mesh, space_order=1)
        function.data_with_halo[:] = np.pad(np.tile(values, (_TORUS, _TORUS)), 1, "wrap")
        return function

    east = tiled("east", grid.east)
    north = tiled("north", grid.north)
    mobility = tiled("mobility", (dt * points) ** 2 / grid.density)
    u = devito.TimeFunction(name="u", grid=mesh, time_order=2, space_order=1)
    bonds = ((east[y, x], 0, 1), (east[y, x - 1], 0, -1), (north[y, x], 1, 0), (north[y - 1, x], -1, 0))
    force = sum(bond * (u[t, y + dy, x + dx] - u[t, y, x]) for bond, dy, dx in bonds)
    place = points * np.array(_SOURCE[::-1]) - 0.5
    source = devito.SparseTimeFunction(name="source", grid=mesh, npoint=1, nt=steps, coordinates=[place])
    source.data[:, 0] = pulse(dt * np.arange(steps))
    seams = ((-1, size - 1), (size, 0))
    operator = devito.Operator(
        [
            devito.Eq(u.forward, u + (u - u.backward + mobility * force)),
            source.inject(u.forward, source * mobility),
            *(devito.Eq(u[t + 1, y, halo], u[t + 1, y, inner]) for halo, inner in seams),
            *(devito.Eq(u[t + 1, halo, x], u[t + 1, inner, x]) for halo, inner in seams),
        ]
    )
    operator.apply(time_m=0, time_M=1)
    u.data_with_halo[:] = 0
    seconds = timed(lambda: operator.apply(time_m=0, time_M=steps - 1))[1]
    outputs = (np.arange(_TORUS * POINTS) + 0.5) * points / POINTS - 0.5
    places = np.meshgrid(outputs, outputs, indexing="ij")
    return map_coordinates(np.array(u.data[steps % 3]), places, order=1, mode="grid-wrap"), seconds


def _race(entry: dict[str, Any]) -> Figures:
    """Time both solvers. Our field stands for the converged one, as `plane` shows it to be within 0.02 %."""
    model, fitting = timed(lambda: bnor.fit(cell=entry, progress=False))
    pulse, time = burst(tones(model)[0])
    wave, small = timed(lambda: model.predict((_TORUS,) * 2, time, point_sources=[(*_SOURCE, pulse)]))
    _, large = timed(lambda: model.predict((_LARGE_TORUS,) * 2, time, point_sources=[(*_SOURCE, pulse)]))
    figures = {}
    for points in _GRIDS:
        field, seconds = simulated(Grid.of(entry, points), pulse, time)
        figures[f"error_at_{points}"] = field_error(field, wave["mean"].values[0])
        if figures[f"error_at_{points}"] < _WANTED_ERROR:
            break
    scaled = seconds * (_LARGE_TORUS / _TORUS) ** 2
    return figures | {
        "devito_seconds": seconds,
        "our_seconds": fitting + small,
        "speedup": seconds / (fitting + small),
        "scaled_devito_seconds": scaled,
        "our_large_seconds": fitting + large,
        "scaled_speedup": scaled / (fitting + large),
    }


def measure() -> Figures:
    return {
        f"{name}_{key}": value
        for name in ("heavy_discs", "hook")
        for key, value in _race(CELLS[name]).items()
    }
