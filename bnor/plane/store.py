"""A plane's lattice as the group `model` of lattice.nc: a computed one, or one that release 0.2 learnt."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bnor._util.arrays import Array
from bnor._util.errors import checks_from_json
from bnor._util.form import Attribute, Form, InUnits, Variable
from bnor._util.units import Units
from bnor.plane.bands import Superelement
from bnor.plane.cell import centres
from bnor.plane.grids import offsets, splines_at
from bnor.plane.lattice import ComputedLattice, Interior, PlaneKernel, PlaneLattice, Waves

# In the file, a basis function is called a pattern.
COMPUTED_CELL = Form(
    ComputedLattice,
    size=Attribute("size"),
    interior=Form(
        Interior,
        basis=Variable("patterns", "pattern point", "shapes within a cell"),
        density=Variable("density", "row column", "density at the cell's points"),
        modulus=Variable("modulus", "row column", "shear modulus at the cell's points"),
        means=Variable("means", "pattern", "mean of the pattern over the solid"),
        volume_weights=Variable(
            "forcing", "pattern spline_y spline_x", "its share of a force per unit volume"
        ),
        mass_weights=Variable("inertia", "pattern spline_y spline_x", "its share of a force per unit mass"),
    ),
    kernel=Form(
        PlaneKernel,
        reach=Attribute("reach"),
        weights=Variable("weights", "bond", "kernel over density, for half of the offsets"),
        mean_density=Attribute("mean_density"),
        holds_up_to=Attribute("holds_up_to"),
    ),
    band_bottoms=Variable("bottoms", "solved_band", "lowest angular frequency"),
    max_frequency=Attribute("top"),
    speeds=Variable("speeds", "band axis", "largest group velocity, in cells per time"),
    gaps=Variable("gaps", "gap edge", "angular frequencies between which no wave travels"),
    band_stop=Attribute("band_stop"),
    checks=Attribute("checks"),
    units=InUnits(),
    superelement=Form(
        Superelement,
        stiffness=Variable("stiffness", "pattern other", "stiffness between two patterns"),
        mass=Variable("mass", "pattern other", "mass between two patterns"),
        unknown=Variable("unknown", "pattern", "number of its unknown"),
        shifts=Variable("shifts", "pattern axis", "offset of the cell that this unknown belongs to"),
        typical_omega=Attribute("typical"),
    ),
    frequency_errors=Variable("drifts", "phase_y phase_x band", "relative error of frequency"),
    elements=Attribute("elements"),
    shares=Variable("shares", "material", "its share of the area"),
    materials=Variable("materials", "pixel_y pixel_x", "material in the cell"),
)


def lattice_dataset(lattice: ComputedLattice) -> xr.Dataset:
    return COMPUTED_CELL.dataset(lattice).assign_attrs(dimensions=2, format_version=2)


def restored(stored: xr.Dataset) -> PlaneLattice:
    """Return the lattice in a file's group `model`, whether it was computed or, in an older file, learnt."""
    return LearntLattice.of(stored) if "taps" in stored else COMPUTED_CELL.restore(stored)


# The learnt grid's error of frequency, times its points on a side, for heavy discs. Thin features have more.
_GRID_ERROR = 0.2
_LONG_WAVE = 1e-3
# The grid includes the corners, where bands peak.
_ZONE = np.stack(np.meshgrid(*[np.linspace(-np.pi, np.pi, 65)] * 2), axis=-1)


@dataclass(frozen=True, kw_only=True)
class LearntLattice(PlaneLattice):
    """A plane that release 0.2 learnt from a grid of points. It has the first band alone:

        u[n, point] = sum_p basis[p, point] sum_r taps[p, r] node[n + r]

    `misfits` (2, bin) are the held-out errors of frequency and of shape, in even bins up to `complete_up_to`.
    """

    corrector_reach: int
    taps: Array
    misfits: Array

    caveat = (
        "this plane was learnt by bnor 0.2 from a grid that is not resolved, and its field may be tens of percent "
        "off. A new fit of its cell is more accurate, and takes seconds"
    )

    @classmethod
    def of(cls, stored: xr.Dataset) -> "LearntLattice":
        side = float(stored.attrs["size"])
        trained = float(stored.attrs["trained"])
        checks = checks_from_json(stored.attrs["checks"])
        density = stored["density"].values
        reach = int(stored.attrs["reach"])
        kernel = PlaneKernel(reach, stored["weights"].values, density.mean(), holds_up_to=math.nan)
        speeds = kernel.frequency(_LONG_WAVE * np.array([[1, 0], [0, 1], [1, 1], [1, -1]])) / _LONG_WAVE
        modulus = density.mean() * (side * speeds[:2].mean()) ** 2
        band_top = float(kernel.frequency(_ZONE).max())
        return cls(
            size=(side, side),
            interior=_interior(stored["patterns"].values, density, modulus, side),
            kernel=kernel,
            band_bottoms=np.array([0, trained]),
            max_frequency=1.1 * band_top,
            speeds=np.full((1, 2), speeds.max()),
            gaps=np.zeros((0, 2)),
            band_stop=band_top if "in_range" in checks else math.nan,
            checks=checks,
            units=Units.of(stored.attrs),
            corrector_reach=int(stored.attrs["corrector_reach"]),
            taps=stored["taps"].values,
            misfits=stored["misfits"].values,
        )

    def description(self) -> dict[str, str]:
        return {
            "kernel": f"{len(self.kernel.weights)} weights, within {self.kernel.reach} cells of {self.size[0]:.4g}",
            "learnt from": "a coarse grid, by bnor 0.2; a new fit is more accurate",
        }

    def picture(self) -> tuple[Array, str]:
        return self.interior.density, "density"

    def frequencies(self, phases: Array, count: int) -> tuple[Array, Array]:
        omega = self.kernel.frequency(phases)[:, None]
        return omega, np.where(omega < self.complete_up_to, self._misfit(omega, kind=0), np.nan)

    def waves(self, phases: Array) -> Waves:
        omega, errors = self.frequencies(phases, 1)
        basis = self.interior.basis
        weighted = basis * self.interior.density.ravel() * np.prod(self.size) / basis.shape[1]
        vectors = np.exp(1j * phases @ offsets(self.corrector_reach).T) @ self.taps.T
        masses = np.sum(vectors.conj() * (vectors @ (weighted @ basis.T)), axis=1).real
        vectors /= np.sqrt(masses)[:, None]
        shape_error = np.where(omega < self.complete_up_to, self._misfit(omega, kind=1), 1)
        return Waves(omega, vectors[:, None].astype(np.complex64), np.nan_to_num(errors), shape_error)

    def _misfit(self, omega: Array, kind: int) -> Array:
        bins = self.complete_up_to * centres(self.misfits.shape[1])
        return np.interp(omega, bins, self.misfits[kind]) + _GRID_ERROR / self.interior.points


def _interior(basis: Array, density: Array, modulus: float, side: float) -> Interior:
    """Return the interior of a learnt cell, in which each point stands for its square."""
    points = len(density)
    at_points = splines_at(centres(points)).toarray() * side / points
    squares = basis.reshape(-1, points, points)
    return Interior(
        basis=basis,
        density=density,
        modulus=np.full_like(density, modulus),
        means=basis.mean(axis=1),
        volume_weights=at_points.T @ squares @ at_points,
        mass_weights=at_points.T @ (squares * density) @ at_points,
    )
