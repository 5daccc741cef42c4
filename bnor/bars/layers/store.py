"""A known bar's lattice as the group `model` of lattice.nc."""

from bnor.bars.layers.model import KnownLattice
from bnor.support.form import Form

LATTICE = Form(
    KnownLattice,
    coefficients=("sample m", "coefficients of F, the viscous ones last"),
    left=("term depth", "numerator of the left node's weight"),
    right=("term depth", "numerator of the right node's weight"),
    common=("term", "denominator of both weights"),
    free_end=("term", "last node but one over the last, at a free end"),
)
