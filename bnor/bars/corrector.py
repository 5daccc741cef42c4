"""The field between the nodes. At the depth d in the cell that follows node i,

    u(d) = (left(s, d) U[i] + right(s, d) U[i+1]) / common(s)

All three are entire and even in s, so they are short polynomials too.
"""

from dataclasses import dataclass

import numpy as np

from bnor.bars.relation import even_basis
from bnor.support.arrays import Array


@dataclass(frozen=True)
class Corrector:
    """Coefficients (term, ...) in `even_basis` of s / `scale`, for even depths from 0 up to the next node.

    `free_end` is U[N-1] / U[N] when node N is a free end.
    """

    scale: float
    left: Array
    right: Array
    common: Array
    free_end: Array

    @property
    def depths(self) -> int:
        return self.left.shape[1]

    def shapes(self, s: Array) -> tuple[Array, Array]:
        """The weights (s, depth) of the node on the left and of the node on the right."""
        terms = even_basis(s / self.scale, len(self.common))
        terms = terms / (terms @ self.common)[:, None]
        return terms @ self.left, terms @ self.right

    def free_ratio(self, s: Array) -> Array:
        return even_basis(s / self.scale, len(self.free_end)) @ self.free_end

    def compliances(self) -> Array:
        """Each interval's share of the cell's compliance: how a static stretch is spread over it."""
        return np.diff(self.shapes(np.zeros(1))[1][0], append=1)

    def masses(self) -> Array:
        """Each depth's share of the cell's mass.

        When both nodes move alike and slowly, the inside lags. The stress of that lag, which is its
        strain over the compliance, changes from one interval to the next by the mass in between.
        """
        slow = np.array([0, 0.02j * self.scale])
        lag = np.diff(sum(self.shapes(slow)).real, axis=0)[0]
        stress = np.diff(lag, append=0) / self.compliances()
        inner = -np.diff(stress)
        # The node's own mass does not show. It has half an interval on each side, like its neighbours.
        masses = np.maximum(np.append((inner[0] + inner[-1]) / 2, inner), 0)
        return masses / masses.sum()
