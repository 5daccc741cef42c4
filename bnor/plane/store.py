"""A plane's lattice as the group `model` of lattice.nc."""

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
from bnor.plane.grids import offsets
from bnor.plane.lattice import ComputedLattice, Interior, PlaneKernel, PlaneLattice, Waves
from bnor.plane.splines import splines_at

# A plane that release 0.2 stored. It was learnt from a grid of points, and has the first band alone:
#
# u[n, point] = sum_p patterns[p, point] sum_r taps[p, r] node[n + r]


# That grid's error of frequency, times its points on a side, for heavy discs. It is larger for thin features.
_GRID_ERROR = 0.2
_LONG_WAVE = 1e-3
# It includes the corners, where bands peak.
_ZONE = np.stack(np.meshgrid(*[np.linspace(-np.pi, np.pi, 65)] * 2), axis=-1)


@dataclass(frozen=True, kw_only=True)
class LearntLattice(PlaneLattice):
    """`misfits` (2, bin) are the held-out errors of frequency and of shape, in even bins up to `highest`."""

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
        kernel = PlaneKernel(
            reach=int(stored.attrs["reach"]),
            weights=stored["weights"].values,
            mean_density=density.mean(),
            holds_up_to=math.nan,
        )
        speeds = kernel.frequency(_LONG_WAVE * np.array([[1, 0], [0, 1], [1, 1], [1, -1]])) / _LONG_WAVE
        modulus = density.mean() * (side * speeds[:2].mean()) ** 2
        top = float(kernel.frequency(_ZONE).max())
        return cls(
            size=(side, side),
            interior=_interior(stored["patterns"].values, density, modulus, side),
            kernel=kernel,
            bottoms=np.array([0, trained]),
            top=1.1 * top,
            speeds=np.full((1, 2), speeds.max()),
            gaps=np.zeros((0, 2)),
            band_stop=top if "in_range" in checks else math.nan,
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
        return omega, np.where(omega < self.highest, self._misfit(omega, kind=0), np.nan)

    def waves(self, phases: Array) -> Waves:
        omega, drift = self.frequencies(phases, 1)
        patterns = self.interior.patterns
        weighed = patterns * self.interior.density.ravel() * np.prod(self.size) / patterns.shape[1]
        vectors = np.exp(1j * phases @ offsets(self.corrector_reach).T) @ self.taps.T
        masses = np.sum(vectors.conj() * (vectors @ (weighed @ patterns.T)), axis=1).real
        vectors /= np.sqrt(masses)[:, None]
        blur = np.where(omega < self.highest, self._misfit(omega, kind=1), 1)
        return Waves(omega, vectors[:, None].astype(np.complex64), np.nan_to_num(drift), blur)

    def _misfit(self, omega: Array, kind: int) -> Array:
        bins = self.highest * centres(self.misfits.shape[1])
        return np.interp(omega, bins, self.misfits[kind]) + _GRID_ERROR / self.interior.points


def _interior(patterns: Array, density: Array, modulus: float, side: float) -> Interior:
    """Each point stands for its square."""
    points = len(density)
    at_points = splines_at(centres(points)).toarray() * side / points
    squares = patterns.reshape(-1, points, points)
    return Interior(
        patterns=patterns,
        density=density,
        modulus=np.full_like(density, modulus),
        means=patterns.mean(axis=1),
        forcing=at_points.T @ squares @ at_points,
        inertia=at_points.T @ (squares * density) @ at_points,
    )


# A plane's lattice as the group `model` of lattice.nc.


COMPUTED_CELL = Form(
    ComputedLattice,
    size=Attribute("size"),
    interior=Form(
        Interior,
        patterns=Variable("patterns", "pattern point", "shapes within a cell"),
        density=Variable("density", "row column", "density at the cell's points"),
        modulus=Variable("modulus", "row column", "shear modulus at the cell's points"),
        means=Variable("means", "pattern", "mean of the pattern over the solid"),
        forcing=Variable("forcing", "pattern spline_y spline_x", "its share of a force per unit volume"),
        inertia=Variable("inertia", "pattern spline_y spline_x", "its share of a force per unit mass"),
    ),
    kernel=Form(
        PlaneKernel,
        reach=Attribute("reach"),
        weights=Variable("weights", "bond", "kernel over density, for half of the offsets"),
        mean_density=Attribute("mean_density"),
        holds_up_to=Attribute("holds_up_to"),
    ),
    bottoms=Variable("bottoms", "solved_band", "lowest angular frequency"),
    top=Attribute("top"),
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
        typical=Attribute("typical"),
    ),
    drifts=Variable("drifts", "phase_y phase_x band", "relative error of frequency"),
    elements=Attribute("elements"),
    shares=Variable("shares", "material", "its share of the area"),
    materials=Variable("materials", "pixel_y pixel_x", "material in the cell"),
)


def lattice_dataset(lattice: ComputedLattice) -> xr.Dataset:
    return COMPUTED_CELL.dataset(lattice).assign_attrs(dimensions=2, format_version=2)


def restored(stored: xr.Dataset) -> PlaneLattice:
    return LearntLattice.of(stored) if "taps" in stored else COMPUTED_CELL.restore(stored)
