"""The posterior's draws of a measured bar, and the free waves of each."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bnor.bars.kernel import PHASES
from bnor.bars.records.relation import Relation
from bnor.support.arrays import Array

_SHALLOWEST_GAP = 1e-9  # by which F must pass -1


@dataclass(frozen=True, kw_only=True)
class Draws:
    """`relation` holds draws. Unless the bar is `periodic`, its nodes are merely a grid, with no stop band."""

    relation: Relation
    periodic: bool

    @cached_property
    def mean(self) -> "Draws":
        return replace(self, relation=self.relation.mean)

    @cached_property
    def edges(self) -> Array:
        """Those of the mean's stop band."""
        return self.mean.stop_bands()[0]

    def stop_bands(self) -> Array:
        """(draw, edge), with NaN for an edge that is not seen."""
        edges = self.relation.stop_band(tolerance=_SHALLOWEST_GAP)
        return edges if self.periodic else np.full_like(edges, np.nan)


def free_waves(relation: Relation) -> Array:
    """s (draw, phase) at PHASES, over the whole zone. Where the band ends, the curve is carried on smoothly."""
    relation = replace(relation, coefficients=np.atleast_2d(relation.coefficients))
    omega = relation.frequency(PHASES)
    found = relation.roots(PHASES, np.nan_to_num(omega, nan=relation.band[1] / 2))
    chain = np.sin(PHASES / 2)  # the curve of the nearest bonds alone
    for row, known in zip(found, np.isfinite(omega), strict=True):
        if known.any():
            row[:] = chain * np.interp(PHASES, PHASES[known], row[known] / chain[known])
        else:  # a fit that failed its checks may have no branch at all
            row[:] = chain * (1j * relation.band[1])
    return np.minimum(found.real, 0) + 1j * found.imag
