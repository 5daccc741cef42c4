"""A plane's model against its DNS and against classical homogenisation, on a source that training never saw."""

import numpy as np
import xarray as xr

from bnor.api.plane import PlaneModel
from bnor.api.plots import band_path
from bnor.dns.plane import PointSource, simulate_plane, stable_step
from bnor.lattice.plane.prediction import response
from bnor.media.plane import CellGrid, PlaneCell
from bnor.store.netcdf import labelled
from bnor.support.arrays import Array, relative_error

_PERIODS = 10


def tone_burst(grid: CellGrid, cells: int) -> tuple[PointSource, int]:
    """A burst near 0.6 of the first band's top, clear of the second band; and the level ten periods after it."""
    top, second = grid.band_limits
    omega = min(0.6 * top, 0.75 * second)
    width = 7 / (min(top, second) - omega) / (2 if second > 1.1 * top else 1)

    def pulse(t: Array) -> Array:
        return np.sin(omega * (t - 3 * width)) * np.exp(-((t / width - 3) ** 2))

    source = PointSource(grid.size * (cells // 2 + 0.21), grid.size * (cells // 2 + 0.83), pulse)
    return source, round((6 * width + _PERIODS * 2 * np.pi / omega) / stable_step(grid))


def homogenised_field(grid: CellGrid, cells: int, source: PointSource, time: float) -> Array:
    size = cells * grid.points
    dt = 0.1 / grid.band_limits[0]
    k = np.array(
        np.meshgrid(
            2 * np.pi * np.fft.rfftfreq(size, grid.spacing), 2 * np.pi * np.fft.fftfreq(size, grid.spacing)
        )
    )
    omega = np.sqrt(np.einsum("iyx,ij,jyx->yx", k, grid.homogenised(), k))
    point = np.zeros((size, size))
    point[source.point(grid.spacing)] = 1 / (grid.density.mean() * grid.spacing**2)
    course = response(np.clip(omega, 1e-9 / dt, 3 / dt), source.pulse(np.arange(0, time + dt, dt)), dt, time)
    return np.fft.irfft2(np.fft.rfft2(point) * course, point.shape)


def validate_plane(model: PlaneModel, cell: PlaneCell, points: int, cells: int) -> xr.Dataset:
    """The content of a plane's validation.nc."""
    grid = cell.grid(points)
    source, level = tone_burst(grid, cells)
    time = level * stable_step(grid)
    [dns] = simulate_plane(grid, cells, source, np.array([level]))
    wave = model.predict((cells, cells), time, point_sources=[(source.x, source.y, source.pulse)]).isel(
        time=0
    )
    fields = {"lattice": wave["mean"].values, "homogenised": homogenised_field(grid, cells, source, time)}
    return labelled(
        {"time": time, "size": cell.size},
        x=("x", wave["x"], "position along x"),
        y=("y", wave["y"], "position along y"),
        dns=("y x", dns.astype(np.float32), "displacement from the DNS"),
        lattice=("y x", fields["lattice"].astype(np.float32), "displacement from the lattice model"),
        homogenised=(
            "y x",
            fields["homogenised"].astype(np.float32),
            "displacement from classical homogenisation",
        ),
        kernel=("kernel", list(fields), "which model"),
        error=(
            "kernel",
            [relative_error(field.ravel(), dns.ravel()) for field in fields.values()],
            "relative l2 error",
        ),
        stated_error=("", wave["error"], "the lattice model's own estimate of its error"),
        bloch=(
            "path band",
            grid.bloch_frequencies(band_path(cell.size, per_leg=8)),
            "Bloch frequencies along the path",
        ),
        materials=("row column", cell.materials(192), "material in the cell"),
    )
