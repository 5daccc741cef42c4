"""Phase 1 of the paper's Algorithm 1, and the deterministic fit (NOR) that it is compared with."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bnor._simd.stepping import QUIET
from bnor._util.arrays import Array, triangular_root
from bnor._util.errors import InputError
from bnor._util.optimise import Minimum, minimise
from bnor.cases import Cases
from bnor.kernel import KernelSpace, is_stable
from bnor.misfit import Regression, among_stable_kernels

# The step-by-step loss: each time level is predicted from the data's two before it, so it is linear.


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


# The L-curve of a ridge problem, and its corner.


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


# Phase 1 of the paper's Algorithm 1, and the deterministic fit (NOR) that it is compared with.


_WALL = 10.0  # the stiffness of the barrier at w^2 = 0, in units of log-density


@dataclass(frozen=True, kw_only=True)
class Phase1:
    """What steps 1a, 1b and 1c find, in the paper's symbols. Sigmas and lambdas are pure numbers.

    C1, C2 and C3 are their kernels' Bernstein coefficients. `factor` whitens step 1b's problem at its
    minimum. `curves` are the L-curves of 1a and 1c.
    """

    C1: Array
    C2: Array
    C3: Array
    sigma1: float
    sigma2: float
    lambda_1a: float
    lambda_1c: float
    lambda1: float
    lambda2: float
    factor: Array
    curves: tuple[LCurve, LCurve]


def phase1(regression: Regression, lambda2: float | None = None, own_corner: bool = False) -> Phase1:
    """Steps 1a to 1c, which find the prior N(C2, sigma2^2 / lambda2).

    A given `lambda2` replaces 1c's. With `own_corner`, 1c's may lie below 1a's, as in the paper.
    """
    space = regression.space
    stepwise = stepwise_loss(regression.cases, space)

    # 1a. Kernels are in the free coordinates that the constraints leave.
    origin = np.zeros(space.directions.shape[1])
    curve_1a = trace(stepwise, space, origin, space.squared_size)
    corner_1a = _first_choice(curve_1a)
    free_1a = stepwise.ridge(STRENGTHS[corner_1a], origin)
    loss1 = max(regression.loss(free_1a), regression.least_loss)
    sigma1 = regression.noise_scale(loss1)
    lambda1 = loss1 / space.squared_size(free_1a)

    # 1b fits whole windows, from 1a's kernel.
    whitening = stepwise.whitening(STRENGTHS[corner_1a]) * np.sqrt(stepwise(free_1a) / regression.values)
    ridge = lambda1 / (2 * sigma1**2)
    minimum_1b = _fit(regression, partial(_profile_cost, regression), ridge, free_1a, whitening)
    free_1b = minimum_1b.point

    # 1c has no sharp corner. Below 1a's strength it frees a second branch, through which waves leak.
    curve_1c = trace(stepwise, space, free_1b, lambda free: float(np.sum((free - free_1b) ** 2)))
    corner_1c = curve_1c.corner(lowest=0 if own_corner else corner_1a) or corner_1a
    free_1c = stepwise.ridge(STRENGTHS[corner_1c], free_1b)
    if lambda2 is None:
        errors, norms = regression.misfit.sums(space.free_stencil(free_1c))
        loss = max(float(np.sum(errors / norms)), regression.least_loss)
        lambda2 = loss / float(curve_1c.penalty[corner_1c])

    return Phase1(
        C1=space.coefficients(free_1a),
        C2=space.coefficients(free_1b),
        C3=space.coefficients(free_1c),
        sigma1=sigma1,
        sigma2=regression.noise_scale(regression.loss(free_1b)),
        lambda_1a=float(STRENGTHS[corner_1a]),
        lambda_1c=float(STRENGTHS[corner_1c]),
        lambda1=lambda1,
        lambda2=lambda2,
        factor=minimum_1b.factor,
        curves=(curve_1a, curve_1c),
    )


def nor(regression: Regression, start: Phase1) -> Minimum:
    """Minimise the accumulated loss plus 1a's ridge term, from C1."""
    weight = 1 / (2 * start.sigma2**2 * regression.space.cell_measure)  # onto the scale of a log-density
    c1 = regression.space.free(start.C1)
    return _fit(regression, lambda e: (weight * e, weight), weight * start.lambda_1a, c1, start.factor)


def _profile_cost(regression: Regression, loss: float) -> tuple[float, float]:
    """Step 1b's negative log-likelihood with sigma at its best, and its derivative by the loss."""
    sigma = regression.noise_scale(loss)
    slope = 1 / (2 * sigma**2 * regression.space.cell_measure)
    return slope * loss + regression.values * math.log(sigma), slope


def _first_choice(curve: LCurve) -> int:
    corner = curve.corner()
    if corner is not None:
        return corner
    if not curve.stable.any():
        raise InputError(
            "no stable kernel fits these cases. Check the units of density and force, and wave_speed and "
            "curvature if you gave them; then try a shorter time step or another horizon"
        )
    # Data that a kernel fits almost exactly has no corner: regularise for as long as it costs little.
    cheap = curve.stable & (curve.loss <= 2 * curve.loss[curve.stable].min())
    return int(np.flatnonzero(cheap)[-1])


def _fit(
    regression: Regression,
    cost: Callable[[float], tuple[float, float]],
    ridge: float,
    start: Array,
    factor: Array,
) -> Minimum:
    """Minimise cost(loss) + ridge * |C|^2. `cost` returns its value and its derivative."""

    def objective(free: Array) -> tuple[float, Callable[[], Array]]:
        value, slope = cost(regression.loss(free))
        penalty = ridge * float(free @ free)
        return value + penalty, lambda: slope * regression.loss_gradient(free) + 2 * ridge * free

    return minimise(among_stable_kernels(objective, regression.space, _WALL), start, factor)
