"""One exact log-posterior, against the vectorised SciPy solver on the whole grid."""

import numpy as np

from benchmarks.common import Figures, timed, with_noise
from bnor._util.arrays import Array
from bnor.posterior import KernelFit, fit_kernel
from bnor.solver import plain_sums


def measure(fit: KernelFit) -> Figures:
    noisy = fit_kernel(with_noise(fit.density.regression.cases, 0.01), fit.space)
    return _against_scipy(fit) | {f"noisy_{key}": value for key, value in _against_scipy(noisy).items()}


def _against_scipy(fit: KernelFit) -> Figures:
    density = fit.density
    mode = fit.mode
    rng = np.random.default_rng(0)

    def plain(point: Array) -> float:
        stencil = fit.space.free_stencil(point[:-1])
        return density.from_sums(point, plain_sums(density.regression.cases, stencil, fit.space.density))

    def draws(count: int, widening: float = 1) -> Array:
        return mode.point + widening * rng.standard_normal((count, len(mode.point))) @ mode.factor.T

    # The two alternate, so that a busy machine slows both alike.
    rounds = [
        (timed(lambda: plain(draws(1)[0]))[1], timed(lambda: [density(p) for p in draws(200)])[1] / 200)
        for _ in range(25)
    ]
    slow, fast = np.median(rounds, axis=0)
    points = [
        point for widening in (1, 10, 100, 500) for point in draws(8, widening) if np.isfinite(density(point))
    ]
    return {
        "likelihood_speedup": slow / fast,
        "likelihood_ms": 1000 * fast,
        "likelihood_scipy_ms": 1000 * slow,
        "likelihood_largest_disagreement": float(np.ptp([density(point) - plain(point) for point in points])),
        "likelihood_range_compared": float(np.ptp([density(point) for point in points])),
    }
