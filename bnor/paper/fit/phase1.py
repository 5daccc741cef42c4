"""Phase 1 of the paper's Algorithm 1, and the deterministic fit (NOR) that it is compared with."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bnor.paper.fit.lcurve import STRENGTHS, LCurve, trace
from bnor.paper.fit.optimise import Minimum, minimise
from bnor.paper.fit.regression import Regression, among_stable_kernels
from bnor.paper.fit.stepwise import stepwise_loss
from bnor.support.arrays import Array
from bnor.support.errors import InputError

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
