"""A lattice model, whichever way it was learnt."""

from dataclasses import dataclass

import numpy as np

from bnor.data.units import Units
from bnor.lattice.corrector import Corrector
from bnor.lattice.relation import Relation
from bnor.support.arrays import Array
from bnor.support.checks import Check


@dataclass(frozen=True, kw_only=True)
class Lattice:
    """`relation` holds draws. Without a `corrector`, only the nodes are known.

    `misfit` is the error of F that held-out data showed, where the draws do not stand for it.
    `reach` and `dt` are the kernel table's. `density` scales forces and the kernel, and nothing else.
    """

    relation: Relation
    corrector: Corrector | None
    misfit: float
    density: float
    reach: int
    dt: float
    periodic: bool
    checks: dict[str, Check]
    units: Units

    def stop_band(self, relation: Relation | None = None) -> Array:
        """(draw, edge), with NaN for an edge that is not seen."""
        edges = (relation or self.relation).stop_band(tolerance=max(30 * self.misfit, 1e-9))
        return edges if self.periodic else np.full_like(edges, np.nan)
