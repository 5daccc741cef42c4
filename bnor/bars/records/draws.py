"""The posterior's draws of a measured bar, and the free waves of each."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bnor.bars.kernel import PHASES
from bnor.bars.records.relation import Relation
from bnor.measuring.scatter import scatter_in_words
from bnor.support.arrays import Array

_SHALLOWEST_GAP = 1e-9  # by which F must pass -1
_OVERDAMPED = 0.5  # decay over frequency, beyond which a free wave is creep


@dataclass(frozen=True, kw_only=True)
class Draws:
    """`relation` holds draws. Unless the bar is `periodic`, its nodes are merely a grid, with no stop band.

    `scatter` has the same draws' scatter of the cells, unless they come from a file of format 1.
    """

    relation: Relation
    periodic: bool
    scatter: Array | None = None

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
    """s (draw, phase) at PHASES, over the whole zone. Where no wave is known, the curve is carried on smoothly."""
    relation = replace(relation, coefficients=np.atleast_2d(relation.coefficients))
    omega = relation.frequency(PHASES)
    found = relation.roots(PHASES, np.nan_to_num(omega, nan=relation.band[1] / 2))
    is_wave = np.abs(found - 1j * omega) < _OVERDAMPED * omega
    chain = np.sin(PHASES / 2)  # the curve of the nearest bonds alone
    for row, known in zip(found, is_wave, strict=True):
        if known.any():
            row[:] = chain * np.interp(PHASES, PHASES[known], row[known] / chain[known])
        else:  # a fit that failed its checks may have no branch at all
            row[:] = chain * (1j * relation.band[1])
    return np.minimum(found.real, 0) + 1j * found.imag


def scatter_text(scatter: Array) -> str:
    """Of its draws."""
    return scatter_in_words(scatter, "transit time")
