"""A plane's lattice as the group `model` of lattice.nc."""

from bnor.planes.cell.lattice import PlaneLattice
from bnor.support.form import Form

LATTICE = Form(
    PlaneLattice,
    weights=("bond", "kernel over density, for half of the offsets"),
    taps=("pattern offset", "weight of each node on each pattern"),
    patterns=("pattern point", "shapes within a cell"),
    density=("row column", "density at the cell's points"),
    misfits=("kind bin", "held-out errors of frequency and of the field"),
)
