"""A plane's model against the same cell on another mesh, and against classical homogenisation.

That shows whether this cell's mesh has converged. It shares the model's method, so it is no check of the method.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bnor._util.arrays import Array, relative_error
from bnor._util.cross_approximation import signal_panels
from bnor._util.netcdf import Groups, labelled, with_units
from bnor.plane.cell import MOST_ELEMENTS, PlaneCell, centres
from bnor.plane.compute import computed_lattice
from bnor.plane.finite_elements import coarse_layout
from bnor.plane.grids import band_path
from bnor.plane.lattice import PlaneLattice
from bnor.plane.model import PlaneModel
from bnor.plane.store import lattice_dataset, restored
from bnor.plane.time_functions import Forcing

_PERIODS = 10
_WIDTH = 8  # radians, of the burst's envelope. It lasts six such widths.
_TONE = 0.6  # of the first band's top
_OFF_CENTRE = np.array([0.21, 0.83])  # of a cell, so that no symmetry hides a fault
_LONG_WAVE = 0.01
_DRAWN_BANDS = 4


@dataclass(frozen=True)
class _Burst:
    """A tone burst from a point source at (x, y). It is looked at ten periods after its end, at `time`."""

    x: float
    y: float
    omega: float

    @classmethod
    def in_the_first_band(cls, lattice: PlaneLattice, cells: int) -> "_Burst":
        """Return a burst at an output point in the solid of the middle cell."""
        solid = centres(lattice.interior.points)[np.argwhere(lattice.interior.density)[:, ::-1]]
        within = solid[np.linalg.norm(solid - _OFF_CENTRE, axis=1).argmin()]
        x, y = np.multiply(lattice.size, cells // 2 + within)
        return cls(x, y, _TONE * lattice.first_band_top)

    @property
    def time(self) -> float:
        return (6 * _WIDTH + 2 * np.pi * _PERIODS) / self.omega

    def pulse(self, t: Array) -> Array:
        phase = self.omega * t - 3 * _WIDTH
        return np.sin(phase) * np.exp(-((phase / _WIDTH) ** 2))


def validate_plane(groups: Groups, cell: PlaneCell, cells: int) -> xr.Dataset:
    """Return the content of a plane's validation.nc, on a torus with so many `cells` on a side."""
    lattice = restored(groups["model"])
    reference, mesh = _on_another_mesh(cell, lattice)
    burst = _Burst.in_the_first_band(lattice, cells)
    with warnings.catch_warnings(action="ignore"):  # the stated error says the same
        wave, truth = (
            model.predict((cells, cells), burst.time, point_sources=[(burst.x, burst.y, burst.pulse)])
            for model in (PlaneModel(groups), reference)
        )
    [ours] = wave["mean"].values
    [theirs] = truth["mean"].values
    is_solid = np.isfinite(ours + theirs)
    classical = _homogenised_field(lattice, cells, burst)
    errors = [relative_error(field[is_solid], theirs[is_solid].astype(float)) for field in (ours, classical)]
    bloch = reference.bands(band_path(cell.size, per_leg=8), _DRAWN_BANDS)["mean"]
    validation = labelled(
        {"time": burst.time, "size": max(cell.size), "mesh": mesh},
        x=("x", wave["x"], "position along x"),
        y=("y", wave["y"], "position along y"),
        dns=("y x", theirs, f"displacement on a mesh {mesh}"),
        lattice=("y x", ours, "displacement from the model"),
        homogenised=("y x", classical.astype(np.float32), "displacement from classical homogenisation"),
        kernel=("kernel", ["lattice", "homogenised"], "which model"),
        error=("kernel", errors, "relative l2 error"),
        stated_error=("", wave["error"][0], "the model's own estimate of its error"),
        bloch=("path band", bloch, f"Bloch frequencies along the path, on a mesh {mesh}"),
        materials=("row column", cell.materials(192), "material in the cell"),
    )
    return with_units(validation, lattice.units)


def _on_another_mesh(cell: PlaneCell, lattice: PlaneLattice) -> tuple[PlaneModel, str]:
    """Return the model on a finer mesh, or on a coarser one if that is past the limit, and words that say which."""
    coarse = coarse_layout(cell)
    own = coarse.halved()
    is_affordable = 4 * len(own) <= MOST_ELEMENTS
    layout = own.halved() if is_affordable else coarse
    other = computed_lattice(cell, layout, coarse, lattice.interior.points, lattice.units)
    return PlaneModel({"model": lattice_dataset(other)}), "twice as fine" if is_affordable else "half as fine"


def _homogenised_field(lattice: PlaneLattice, cells: int, burst: _Burst) -> Array:
    """Return the field (y, x) in the uniform plane that has the lattice's long waves and its mean density."""
    long_waves = _LONG_WAVE * np.array([[1, 0], [0, 1], [1, 1]])
    xx, yy, both = (lattice.frequencies(long_waves, 1)[0][:, 0] / _LONG_WAVE) ** 2
    points = lattice.interior.points
    side = cells * points
    across = 2 * np.pi * points * np.fft.rfftfreq(side)
    up = 2 * np.pi * points * np.fft.fftfreq(side)[:, None]
    omega = np.sqrt(xx * across**2 + (both - xx - yy) * across * up + yy * up**2)

    cutoff = 4 * burst.omega  # the burst has nothing above it
    pulse = signal_panels(lambda t: burst.pulse(t)[None], burst.time)
    response = Forcing(np.array([burst.time]), pulse, burst.omega, cutoff).response(0, cutoff)
    [amplitudes] = response(np.minimum(omega, cutoff)) * (omega < cutoff)
    spacings = np.divide(lattice.size, points)
    point_mass = lattice.kernel.mean_density * spacings.prod()
    acceleration = np.zeros((side, side))
    acceleration[int(burst.y / spacings[1]), int(burst.x / spacings[0])] = 1 / point_mass
    return np.fft.irfft2(np.fft.rfft2(acceleration) * amplitudes, acceleration.shape)
