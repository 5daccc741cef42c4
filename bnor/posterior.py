"""Draws from a posterior."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bnor._util.arrays import Array
from bnor._util.optimise import Minimum, minimise
from bnor.cases import Cases
from bnor.kernel import KernelSpace, is_stable
from bnor.mcmc import Target
from bnor.misfit import LOG_SIGMA_RANGE, Regression, among_stable_kernels
from bnor.phase1 import Phase1, phase1

# The posterior density of the kernel and the noise scale, and its mode.


class Parameters(NamedTuple):
    """The two parts of a point of the posterior. `kernel` is in free coordinates or in coefficients."""

    kernel: Array
    log_sigma: Array


def split(points: Array) -> Parameters:
    """The parts of a point, or of points (..., parameter)."""
    return Parameters(points[..., :-1], points[..., -1])


def kernel_gaussian(mode: Minimum) -> tuple[Array, Array]:
    """The centre, and the triangular root of the covariance, of the kernel's free coordinates at the mode.

    The optimiser's own root is turned at random by rounding, so it would give each processor other draws.
    """
    kernel = split(mode.point).kernel
    upper = np.linalg.qr(mode.factor[: len(kernel), : len(kernel)].T).R
    return kernel, upper.T * np.sign(np.diag(upper))


class LogPosterior:
    """log p(free, log sigma | cases), up to a constant.

    Each value of a case has independent Gaussian noise of standard deviation sigma * |u|, where |u| is
    the norm of the nonlocal solution over the window. The prior is N(C2, sigma2^2 / lambda2) on the
    kernel, and uniform on log sigma.
    """

    def __init__(self, regression: Regression, start: Phase1) -> None:
        self.regression = regression
        self.start = start
        self.prior_mean = regression.space.free(start.C2)
        self._precision = start.lambda2 / start.sigma2**2

    def __call__(self, point: Array) -> float:
        free, log_sigma = split(point)
        stencil = self.regression.space.free_stencil(free)
        if not (LOG_SIGMA_RANGE[0] <= log_sigma <= LOG_SIGMA_RANGE[1] and is_stable(stencil)):
            return -math.inf
        value = self.from_sums(point, self.regression.misfit.sums(stencil))
        return value if math.isfinite(value) else -math.inf

    def from_sums(self, point: Array, sums: Array) -> float:
        """The density, given each case's sums of (u - data)^2 and of u^2."""
        regression = self.regression
        errors, norms = sums
        free, log_sigma = split(point)
        offset = free - self.prior_mean
        return -float(
            (errors / norms).sum() * math.exp(-2 * log_sigma) / (2 * regression.space.cell_measure)
            + regression.values_per_case / 2 * np.log(norms / regression.misfit.data_sums).sum()
            + regression.values * log_sigma
            + self._precision / 2 * (offset @ offset)
        )

    def best_log_sigma(self, sums: Array) -> float:
        errors, norms = sums
        loss = float(np.sum(errors / norms))
        if loss <= self.regression.least_loss:
            return LOG_SIGMA_RANGE[0]
        return min(math.log(self.regression.noise_scale(loss)), LOG_SIGMA_RANGE[1])

    def gradient(self, point: Array, sums: Array) -> Array:
        regression = self.regression
        errors, norms = sums
        free, log_sigma = split(point)
        space = regression.space
        weight = math.exp(-2 * log_sigma) / (2 * space.cell_measure)
        on_sums = np.array(
            [weight / norms, (regression.values_per_case / 2 - weight * errors / norms) / norms]
        )
        on_kernel = regression.misfit.gradient(space.free_stencil(free), on_sums) @ space.stencil_directions
        on_kernel += self._precision * (free - self.prior_mean)
        return -np.append(on_kernel, regression.values - 2 * weight * np.sum(errors / norms))


def find_mode(density: LogPosterior) -> Minimum:
    """The mode, with a square root of the covariance of the Gaussian that fits the density there."""
    regression = density.regression
    space = regression.space

    def complete(free: Array) -> tuple[Array, Array]:
        sums = regression.misfit.sums(space.free_stencil(free))
        return np.append(free, density.best_log_sigma(sums)), sums

    def profile(free: Array) -> tuple[float, Callable[[], Array]]:
        point, sums = complete(free)
        return -density.from_sums(point, sums), lambda: -split(density.gradient(point, sums)).kernel

    found = minimise(among_stable_kernels(profile, space, 1.0), density.prior_mean, density.start.factor)
    return _with_log_sigma(density, found, *complete(found.point))


def _with_log_sigma(density: LogPosterior, kernel: Minimum, mode: Array, sums: Array) -> Minimum:
    """The Gaussian of the kernel, extended by a last row for log sigma.

    Given the kernel, log sigma scatters by 1 / sqrt(2 values) about its best value, log(loss) / 2 + const,
    where loss = sum(errors / norms). Near the mode that value is linear in the kernel, with this `slope`.
    """
    regression = density.regression
    space = regression.space
    errors, norms = sums
    loss = max(np.sum(errors / norms), regression.least_loss)
    on_sums = np.array([1 / norms, -errors / norms**2]) / (2 * loss)
    slope = regression.misfit.gradient(space.free_stencil(kernel.point), on_sums) @ space.stencil_directions
    scatter = 1 / math.sqrt(2 * regression.values)
    factor = np.pad(kernel.factor, (0, 1))
    factor[-1] = [*(slope @ kernel.factor), scatter]
    if mode[-1] in LOG_SIGMA_RANGE:
        # Pressed against its prior's bound, log sigma falls off exponentially from there.
        scale = 1 / max(abs(density.gradient(mode, sums)[-1]), 1 / scatter)
        factor[-1] = [*np.zeros(len(slope)), scale]
        mode[-1] += scale if mode[-1] == LOG_SIGMA_RANGE[0] else -scale
    return Minimum(mode, factor, kernel.converged)


# All of Algorithm 1 that needs no chain, and the posterior that the chains then sample.


@dataclass(frozen=True)
class KernelFit:
    """The posterior density of a kernel given its cases, and that density's mode."""

    density: LogPosterior
    mode: Minimum

    @property
    def space(self) -> KernelSpace:
        return self.density.regression.space

    @property
    def coefficients(self) -> Array:
        """The Bernstein coefficients (m) at the mode."""
        return self.space.coefficients(split(self.mode.point).kernel)

    @property
    def target(self) -> Target:
        return Target(self.density, self.mode.point, self.mode.factor)

    def parameters(self, points: Array) -> Array:
        free, log_sigma = split(points)
        return np.column_stack([self.space.coefficients(free), log_sigma])


def fit_kernel(cases: Cases, space: KernelSpace, lambda2: float | None = None) -> KernelFit:
    """Phase 1 and the posterior's mode: all that needs no chain.

    Args:
        cases: Windows of displacement, on the grid of `space`.
        space: The kernels to choose from.
        lambda2: The prior's strength, a pure number. None takes it from step 1c.
    """
    regression = Regression(cases, space)
    density = LogPosterior(regression, phase1(regression, lambda2))
    return KernelFit(density, find_mode(density))


# Draws from a posterior.


@dataclass(frozen=True)
class Draws:
    """Nearly independent draws: `coefficients` (draw, m) and `log_sigma` (draw)."""

    space: KernelSpace
    coefficients: Array
    log_sigma: Array

    @cached_property
    def mean(self) -> Array:
        return self.coefficients.mean(axis=0)

    @cached_property
    def principal(self) -> tuple[Array, Array]:
        """Scores (draw, axis) of unit variance and axes (axis, m): coefficients = mean + scores @ axes."""
        scores, sizes, axes = np.linalg.svd(self.coefficients - self.mean, full_matrices=False)
        count = self.space.directions.shape[1]
        root = np.sqrt(len(scores))
        return scores[:, :count] * root, sizes[:count, None] * axes[:count] / root

    def spread_out(self, count: int) -> Array:
        """The indices of up to `count` draws, evenly spaced."""
        return np.unique(np.linspace(0, len(self.log_sigma) - 1, count).astype(int))
