"""The L-curve of a ridge problem, and its corner."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnor.paper.dispersion import is_stable
from bnor.paper.fit.stepwise import StepwiseLoss
from bnor.paper.kernel import KernelSpace
from bnor.support.arrays import Array

STRENGTHS = np.logspace(-18, -2, 321)

# Where the curve has all but stopped, its curvature is huge and means nothing.
_SLOWEST = 0.01  # change of log(loss) and log(penalty) for each unit of log(strength)


@dataclass(frozen=True)
class LCurve:
    """One value for each of STRENGTHS."""

    loss: Array
    penalty: Array
    stable: Array

    @property
    def _derivatives(self) -> tuple[Array, Array]:
        step = np.log(STRENGTHS[1] / STRENGTHS[0])
        first = np.gradient(np.log([self.loss, self.penalty]), step, axis=1)
        return first, np.gradient(first, step, axis=1)

    @property
    def curvature(self) -> Array:
        (a1, b1), (a2, b2) = self._derivatives
        return (a1 * b2 - a2 * b1) / np.maximum(a1**2 + b1**2, 1e-30) ** 1.5

    def corner(self, lowest: int = 0) -> int | None:
        """The sharpest stable corner from index `lowest` on: an inner maximum where the curve still moves."""
        bend = self.curvature
        peak = np.zeros(len(bend), dtype=bool)
        peak[1:-1] = (bend[1:-1] > bend[:-2]) & (bend[1:-1] >= bend[2:]) & (bend[1:-1] > 0)
        peak[:lowest] = False
        candidates = np.flatnonzero(peak & self.stable & (np.hypot(*self._derivatives[0]) > _SLOWEST))
        return int(candidates[np.argmax(bend[candidates])]) if len(candidates) else None


def trace(loss: StepwiseLoss, space: KernelSpace, centre: Array, penalty: Callable[[Array], float]) -> LCurve:
    fits = [loss.ridge(strength, centre) for strength in STRENGTHS]
    tiny = np.finfo(float).tiny
    return LCurve(
        loss=np.maximum([loss(fit) for fit in fits], tiny),
        penalty=np.maximum([penalty(fit) for fit in fits], tiny),
        stable=np.array([is_stable(space.free_stencil(fit)) for fit in fits]),
    )
