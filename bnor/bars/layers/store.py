"""A known bar's lattice as the group `model` of lattice.nc. It needs only its layers, which every release stores."""

from bnor.bars.layers.model import KnownLattice
from bnor.support.form import Form

LATTICE = Form(KnownLattice)
