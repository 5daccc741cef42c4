"""A plane's lattice as the group `model` of lattice.nc."""

import xarray as xr

from bnor.planes.cell.computed import ComputedLattice
from bnor.planes.cell.lattice import PlaneLattice
from bnor.planes.cell.learnt import LearntLattice
from bnor.support.form import Form

_COMPUTED = Form(
    ComputedLattice,
    weights=("bond", "kernel over density, for half of the offsets"),
    patterns=("pattern point", "shapes within a cell"),
    density=("row column", "density at the cell's points"),
    modulus=("row column", "shear modulus at the cell's points"),
    means=("pattern", "mean of the pattern over the solid"),
    forcing=("pattern spline_y spline_x", "its share of a force per unit volume"),
    inertia=("pattern spline_y spline_x", "its share of a force per unit mass"),
    stiffness=("pattern other", "stiffness between two patterns"),
    mass=("pattern other", "mass between two patterns"),
    unknown=("pattern", "number of its unknown"),
    shifts=("pattern axis", "offset of the cell that this unknown belongs to"),
    drifts=("phase_y phase_x band", "relative error of frequency"),
    shares=("material", "its share of the area"),
    materials=("pixel_y pixel_x", "material in the cell"),
    bottoms=("solved_band", "lowest angular frequency"),
    speeds=("band axis", "largest group velocity, in cells per time"),
    gaps=("gap edge", "angular frequencies between which no wave travels"),
)


def lattice_dataset(lattice: ComputedLattice) -> xr.Dataset:
    return _COMPUTED.dataset(lattice).assign_attrs(dimensions=2, format_version=2)


def restored(stored: xr.Dataset) -> PlaneLattice:
    return LearntLattice.of(stored) if "taps" in stored else _COMPUTED.restore(stored)
