"""A known bar's lattice as the group `model` of lattice.nc. It needs only its layers, which every release stores."""

from bnor.bars.layers.model import KnownLattice
from bnor.support.form import Attribute, Form, InUnits
from bnor.ways.datasets import CELL

LATTICE = Form(
    KnownLattice,
    density=Attribute("density"),
    reach=Attribute("reach"),
    dt=Attribute("dt"),
    checks=Attribute("checks"),
    units=InUnits(),
    cell=CELL,
)
