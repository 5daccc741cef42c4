"""The step-by-step loss: each time level is predicted from the data's two before it, so it is linear."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bnor.paper.cases import Cases
from bnor.paper.kernel import KernelSpace
from bnor.paper.vector.stepping import QUIET
from bnor.support.arrays import Array, triangular_root

_ROWS_AT_ONCE = 2000


@dataclass(frozen=True)
class StepwiseLoss:
    """|matrix @ free - target|^2: millions of residuals, reduced by QR to a few rows."""

    matrix: Array
    target: Array

    def __call__(self, free: Array) -> float:
        return float(np.sum((self.matrix @ free - self.target) ** 2))

    @cached_property
    def _decomposition(self) -> tuple[Array, Array, Array]:
        return np.linalg.svd(self.matrix, full_matrices=False)

    def ridge(self, strength: float, centre: Array) -> Array:
        """The minimiser of the loss plus strength * |free - centre|^2."""
        left, values, right = self._decomposition
        residual = self.target - self.matrix @ centre
        return centre + (values / (values**2 + strength) * (residual @ left)) @ right

    def whitening(self, strength: float) -> Array:
        """Columns along which that ridge problem has unit curvature."""
        size = self.matrix.shape[1]
        stacked = np.vstack([self.matrix, np.sqrt(strength) * np.eye(size)])
        return np.linalg.inv(triangular_root(stacked))


def stepwise_loss(cases: Cases, space: KernelSpace) -> StepwiseLoss:
    reach = space.reach
    triangle = np.zeros((reach + 1, reach + 1))
    for case in range(len(cases.names)):
        low, high = cases.support(case, QUIET)
        busy = slice(max(low - 2 * reach, 0), high + 2 * reach)
        size = np.linalg.norm(cases.displacement[case])
        u = cases.guide[case, :, busy] / size
        push = cases.force[case, 1:-1, busy] * (cases.dt**2 / space.density / size)
        change = (np.diff(u, 2, axis=0) - push)[:, reach:-reach]
        around = sliding_window_view(u[1:-1], 2 * reach + 1, axis=1)
        levels = max(_ROWS_AT_ONCE // change.shape[1], 1)
        for first in range(0, len(change), levels):
            near = around[first : first + levels]
            pulls = near[..., reach + 1 :] + near[..., reach - 1 :: -1] - 2 * near[..., reach, None]
            rows = np.column_stack([pulls.reshape(-1, reach), change[first : first + levels].ravel()])
            triangle = triangular_root(np.vstack([triangle, rows]))
    pulls = triangle[:, :-1]
    change = triangle[:, -1]
    anchored = space.free_stencil(np.zeros(space.directions.shape[1]))
    return StepwiseLoss(pulls @ space.stencil_directions, change - pulls @ anchored)
