"""A known bar's lattice as the group `model` of lattice.nc. Its layers are all that it needs, and all releases store those."""

from bnor.bars.layers.model import KnownLattice
from bnor.support.form import Form

LATTICE = Form(KnownLattice)
