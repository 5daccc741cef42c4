"""The misfit between the nonlocal solution and the data, which step 1b of Algorithm 1 minimises and step 2 samples.

Each case is solved through its whole window, so errors accumulate as they do in a prediction. With d_s the data of
case s, u_s its solution, and |.|^2 a sum of squares over the window, the accumulated loss is

    E(C) = sum_s |u_s - d_s|^2 / |d_s|^2

This and the posterior need only two sums of each case, |u_s - d_s|^2 and |u_s|^2. `Regression` gives them to the fits.
`Misfit` computes them, by the quickest of three routes in `bnor._simd` that is exact for the case and the kernel.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from bnor._simd.packs import LANES
from bnor._simd.series_misfit import SeriesMisfit, series_pays
from bnor._simd.spectral_misfit import SpectralMisfit, mode_phases, spectral_bound
from bnor._simd.stepped_misfit import SteppedMisfit
from bnor._simd.stepping import QUIET
from bnor._util.arrays import Array, symbol_matrix
from bnor._util.jit import compiled
from bnor._util.optimise import Objective
from bnor.cases import Cases
from bnor.kernel import KernelSpace, is_stable, stability_matrix

# Takes the symbol on `phase_grid` to a value and its gradient.
Barrier = Callable[[Array], tuple[float, Array]]

LOG_SIGMA_RANGE = (-10.0, 0.0)  # the paper's uniform prior on log sigma
_PRECURSOR = 3  # horizons over which a nonlocal wave dies out ahead of its fastest group


class Regression:
    """A kernel space together with the cases that it should fit. Kernels are given by their free coordinates.

    `values_per_case` is the paper's N, and `values` its sum over the cases.
    """

    def __init__(self, cases: Cases, space: KernelSpace) -> None:
        self.cases = cases
        self.space = space
        self.misfit = Misfit(cases, space.reach, space.density)
        self.values_per_case = len(cases.x) * (len(cases.time) - 1)
        self.values = self.values_per_case * len(cases.names)
        # Data that a kernel made can be fitted down to rounding. Sigma's prior bounds what that is worth.
        self.least_loss = self.values * space.cell_measure * math.exp(2 * LOG_SIGMA_RANGE[0])

    def __reduce__(self) -> tuple[type, tuple[Cases, KernelSpace]]:
        # The vector code needs its arrays aligned in memory, and unpickled ones are not. So they are made anew.
        return Regression, (self.cases, self.space)

    def sums(self, free: Array) -> Array:
        """Return each case's sums of (u - data)^2 and of u^2, as an array (2, case)."""
        return self.misfit.sums(self.space.free_stencil(free))

    def gradient(self, free: Array, weights: Array) -> Array:
        """Return the gradient of sum(weights * sums) by the free coordinates."""
        return self.misfit.gradient(self.space.free_stencil(free), weights) @ self.space.stencil_directions

    def loss(self, free: Array) -> float:
        """Return the accumulated loss E."""
        squared_errors, _ = self.sums(free)
        return float(np.sum(squared_errors / self.misfit.data_sums))

    def loss_gradient(self, free: Array) -> Array:
        """Return the gradient of E by the free coordinates."""
        return self.gradient(free, np.array([1 / self.misfit.data_sums, 0 * self.misfit.data_sums]))

    def noise_scale(self, loss: float) -> float:
        """Return the most likely sigma for a loss, sqrt(loss / (values dt dx)), but not below its prior's range."""
        return math.sqrt(max(loss, self.least_loss) / (self.values * self.space.cell_measure))


def among_stable_kernels(objective: Objective, space: KernelSpace, barrier: Barrier) -> Objective:
    """Return an objective of the free coordinates with a `barrier` at w^2 = 0 added, and infinite if unstable.

    A search then slides along the boundary of the stable kernels, where it would otherwise stick.
    """
    to_symbol = stability_matrix(space.reach)

    def with_barrier(free: Array) -> tuple[float, Callable[[], Array]]:
        stencil = space.free_stencil(free)
        if not is_stable(stencil):
            return np.inf, lambda: np.full(len(free), np.nan)
        value, gradient = objective(free)
        height, by_symbol = barrier(to_symbol @ stencil)
        return value + height, lambda: gradient() + by_symbol @ to_symbol @ space.stencil_directions

    return with_barrier


def case_errors(cases: Cases, stencil: Array) -> Array:
    """Return each case's relative l2 error over its window."""
    misfit = Misfit(cases, len(stencil), cases.density)
    return np.sqrt(np.maximum(misfit.sums(stencil)[0], 0) / misfit.data_sums)


class Misfit:
    """The fast twin of `bnor.solver.plain_sums`, with its gradient.

    The route depends on the data and the kernel, never on a case's name. Waves that stay clear of the collars take
    the spectral route; others take the Chebyshev series if they can; the rest are stepped.
    """

    def __init__(self, cases: Cases, reach: int, density: float) -> None:
        self._steps = len(cases.time) - 1
        self._size = len(cases.x)
        self._reach = reach
        self.data_sums = np.einsum("ctx,ctx->c", cases.displacement, cases.displacement)
        self._to_symbol = np.asfortranarray(symbol_matrix(mode_phases(self._size), reach))

        supports = np.array([cases.support(case, QUIET) for case in range(len(cases.names))])
        clearance = np.array([_clearance(low, high, self._size, reach) for low, high in supports])
        order = np.lexsort((supports[:, 1], supports[:, 0], -clearance))
        self._isolated = order[clearance[order] > 0]
        touching = order[clearance[order] == 0]
        forced = cases.forced[touching]
        self._spectral = SpectralMisfit(cases, self._isolated, density)
        self._batches = [
            _Batch(cases, members[first : first + LANES], supports, reach, density)
            for members in (self._isolated, touching[forced], touching[~forced])
            for first in range(0, len(members), LANES)
        ]
        self.routes = np.full(len(cases.names), "", dtype=object)  # as taken by the last call of `sums`

    def _split(self, stencil: Array) -> tuple[Array, float, list["_Batch"]]:
        """Return the symbol, how many points the fastest wave crosses, and the batches that then reach a collar."""
        symbol = self._to_symbol @ stencil
        # The fastest group velocity, dw/dk, times the window, in grid points.
        travel = _steepest_phase(symbol) * self._steps * self._size / (2 * np.pi)
        return symbol, travel, [batch for batch in self._batches if batch.clearance <= travel]

    def sums(self, stencil: Array) -> Array:
        """Return each case's sums of (u - data)^2 and of u^2, as an array (2, case)."""
        symbol, travel, touching = self._split(stencil)
        sums = np.empty((2, len(self.data_sums)))
        if len(touching) < len(self._batches):
            sums[:, self._isolated] = self._spectral.sums(symbol)
            self.routes[self._isolated] = "spectral"
        bound = spectral_bound(symbol, self._steps) if math.isfinite(travel) else math.inf
        pays = series_pays(bound, self._steps, self._reach)
        for batch in touching:
            found = batch.series.sums(stencil, bound, travel) if batch.series and pays else None
            sums[:, batch.members] = batch.stepped.sums(stencil) if found is None else found
            self.routes[batch.members] = "stepped" if found is None else "series"
        return sums

    def gradient(self, stencil: Array, weights: Array) -> Array:
        """Return the exact gradient of sum(weights * sums) by the stencil."""
        symbol, _, touching = self._split(stencil)
        gradient = np.zeros(len(stencil))
        remaining = weights.copy()
        for batch in touching:
            gradient += batch.stepped.gradient(stencil, weights[:, batch.members])
            remaining[:, batch.members] = 0
        if len(touching) < len(self._batches):
            gradient += self._spectral.gradient(symbol, remaining[:, self._isolated]) @ self._to_symbol
        return gradient


class _Batch:
    """Up to LANES cases that are solved together. `clearance` is the least of theirs."""

    def __init__(self, cases: Cases, members: Array, supports: Array, reach: int, density: float) -> None:
        low = int(supports[members].min())
        high = int(supports[members].max())
        self.members = members
        self.clearance = _clearance(low, high, len(cases.x), reach)
        self._arguments = (cases, members, reach, (low, high))
        self._density = density
        unforced = not cases.forced[members].any()
        self.series = SeriesMisfit(*self._arguments) if unforced and high - low > 2 * reach else None

    @cached_property
    def stepped(self) -> SteppedMisfit:
        """Return the stepped route, which copies the cases and so is set up only when it is needed."""
        return SteppedMisfit(*self._arguments, self._density)


def _clearance(low: int, high: int, size: int, reach: int) -> int:
    """Return how far a wave on the points `low` to `high` may travel and still miss the collars."""
    return max(min(low, size - high) - (1 + _PRECURSOR) * reach, 0)


@compiled
def _steepest_phase(symbol: Array) -> float:
    """Return the largest change of w dt between neighbouring Fourier modes, or infinity if one is unstable."""
    steepest = 0.0
    for k in range(1, len(symbol)):
        if not 0 < symbol[k] < 4:
            return math.inf
        middle = (symbol[k] + symbol[k - 1]) / 2
        steepest = max(steepest, (symbol[k] - symbol[k - 1]) ** 2 / (middle * (4 - middle)))
    return math.sqrt(steepest)
