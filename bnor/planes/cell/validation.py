"""A plane's model against its DNS and against classical homogenisation, on a source that training never saw."""

import numpy as np
import xarray as xr

from bnor.planes.cell.dns import PointSource, simulate_plane, stable_step
from bnor.planes.cell.grid import CellGrid, PlaneCell, band_path
from bnor.planes.cell.model import PlaneModel
from bnor.planes.cell.prediction import response
from bnor.support.arrays import Array, relative_error
from bnor.support.netcdf import labelled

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
    cycles = np.meshgrid(np.fft.rfftfreq(size, grid.spacing), np.fft.fftfreq(size, grid.spacing))
    k = 2 * np.pi * np.array(cycles)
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
    wave = model.predict((cells, cells), time, point_sources=[(source.x, source.y, source.pulse)])
    ours = wave["mean"].values[0]
    classical = homogenised_field(grid, cells, source, time)
    errors = [relative_error(field.ravel(), dns.ravel()) for field in (ours, classical)]
    bloch = grid.bloch_frequencies(band_path(cell.size, per_leg=8))
    return labelled(
        {"time": time, "size": cell.size},
        x=("x", wave["x"], "position along x"),
        y=("y", wave["y"], "position along y"),
        dns=("y x", dns.astype(np.float32), "displacement from the DNS"),
        lattice=("y x", ours.astype(np.float32), "displacement from the lattice model"),
        homogenised=("y x", classical.astype(np.float32), "displacement from classical homogenisation"),
        kernel=("kernel", ["lattice", "homogenised"], "which model"),
        error=("kernel", errors, "relative l2 error"),
        stated_error=("", wave["error"][0], "the lattice model's own estimate of its error"),
        bloch=("path band", bloch, "Bloch frequencies along the path"),
        materials=("row column", cell.materials(192), "material in the cell"),
    )
