"""A plane's lattice as the group `model` of lattice.nc."""

import xarray as xr

from bnor.planes.cell.computed import ComputedLattice
from bnor.planes.cell.kernel import PlaneKernel
from bnor.planes.cell.lattice import Interior, PlaneLattice
from bnor.planes.cell.learnt import LearntLattice
from bnor.planes.cell.superelement import Superelement
from bnor.support.form import Attribute, Form, InUnits, Variable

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
