"""The accumulated loss: the whole window is solved, so errors build up as they do in a prediction."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from bnor._simd.chebyshev import spectral_bound
from bnor._simd.packs import LANES
from bnor._simd.series_misfit import SeriesMisfit, series_pays
from bnor._simd.spectral_misfit import SpectralMisfit, mode_phases
from bnor._simd.stepped_misfit import SteppedMisfit
from bnor._simd.stepping import QUIET
from bnor._util.arrays import Array, symbol_matrix
from bnor._util.jit import compiled
from bnor._util.optimise import Objective
from bnor.cases import Cases
from bnor.kernel import KernelSpace, is_stable, stability_matrix

# How far the nonlocal solution lies from each case, by the quickest route that is exact for it.


# A nonlocal wave has a precursor ahead of its fastest group. It is quiet after this many horizons.
_PRECURSOR = 3


class _Group:
    """Cases that share a pack. `room` is how far their waves may travel and still miss the collars."""

    def __init__(self, cases: Cases, members: Array, supports: Array, reach: int, density: float) -> None:
        low = int(supports[members].min())
        high = int(supports[members].max())
        self.members = members
        self.room = _room(low, high, len(cases.x), reach)
        self._arguments = (cases, members, reach, (low, high))
        self._density = density
        unforced = not any(cases.force[case].any() for case in members)
        self.series = SeriesMisfit(*self._arguments) if unforced and high - low > 2 * reach else None

    @cached_property
    def stepped(self) -> SteppedMisfit:
        return SteppedMisfit(*self._arguments, self._density)


def _room(low: int, high: int, size: int, reach: int) -> int:
    return max(min(low, size - high) - (1 + _PRECURSOR) * reach, 0)


class Misfit:
    """The fast twin of `plain_sums`, and its gradient.

    The route depends on the data and the kernel, never on a case's name. Waves that stay clear of the
    collars take the spectral form; others take the series form if they can; the rest are stepped.
    """

    def __init__(self, cases: Cases, reach: int, density: float) -> None:
        self._steps = len(cases.time) - 1
        self._size = len(cases.x)
        self._reach = reach
        self.data_sums = np.einsum("ctx,ctx->c", cases.displacement, cases.displacement)
        self._to_symbol = np.asfortranarray(symbol_matrix(mode_phases(self._size), reach))

        supports = np.array([cases.support(case, QUIET) for case in range(len(cases.names))])
        room = np.array([_room(low, high, self._size, reach) for low, high in supports])
        forced = cases.forced
        order = np.lexsort((supports[:, 1], supports[:, 0], -room))
        self._isolated = order[room[order] > 0]
        touching = order[room[order] == 0]
        self._spectral = SpectralMisfit(cases, self._isolated, density)
        self._groups = [
            _Group(cases, members[first : first + LANES], supports, reach, density)
            for members in (self._isolated, touching[forced[touching]], touching[~forced[touching]])
            for first in range(0, len(members), LANES)
        ]
        self.routes = np.full(len(cases.names), "", dtype=object)  # as taken by the last call of `sums`

    def _split(self, stencil: Array) -> tuple[Array, float, list[_Group]]:
        """The symbol, how many points the fastest wave crosses, and the groups that then feel a collar."""
        symbol = self._to_symbol @ stencil
        travel = _steepest_phase(symbol) * self._steps * self._size / (2 * np.pi)
        return symbol, travel, [group for group in self._groups if group.room <= travel]

    def sums(self, stencil: Array) -> Array:
        """For each case, the sums of (u - data)^2 and of u^2, as an array (2, case)."""
        symbol, travel, touching = self._split(stencil)
        sums = np.empty((2, len(self.data_sums)))
        if len(touching) < len(self._groups):
            sums[:, self._isolated] = self._spectral.sums(symbol)
            self.routes[self._isolated] = "spectral"
        bound = spectral_bound(symbol, self._steps) if math.isfinite(travel) else math.inf
        pays = series_pays(bound, self._steps, self._reach)
        for group in touching:
            found = group.series.sums(stencil, bound, travel) if group.series and pays else None
            sums[:, group.members] = group.stepped.sums(stencil) if found is None else found
            self.routes[group.members] = "stepped" if found is None else "series"
        return sums

    def gradient(self, stencil: Array, weights: Array) -> Array:
        """The exact derivative of sum(weights * sums) with respect to the stencil."""
        symbol, _, touching = self._split(stencil)
        gradient = np.zeros(len(stencil))
        left_over = weights.copy()
        for group in touching:
            gradient += group.stepped.gradient(stencil, weights[:, group.members])
            left_over[:, group.members] = 0
        if len(touching) < len(self._groups):
            gradient += self._spectral.gradient(symbol, left_over[:, self._isolated]) @ self._to_symbol
        return gradient


def case_errors(cases: Cases, stencil: Array) -> Array:
    """Each case's relative l2 error over its window."""
    misfit = Misfit(cases, len(stencil), cases.density)
    return np.sqrt(np.maximum(misfit.sums(stencil)[0], 0) / misfit.data_sums)


@compiled
def _steepest_phase(symbol: Array) -> float:
    """The largest change, between neighbouring modes, of the phase gained in a step. Infinite if unstable."""
    steepest = 0.0
    for k in range(1, len(symbol)):
        if not 0 < symbol[k] < 4:
            return math.inf
        middle = (symbol[k] + symbol[k - 1]) / 2
        steepest = max(steepest, (symbol[k] - symbol[k - 1]) ** 2 / (middle * (4 - middle)))
    return math.sqrt(steepest)


# The accumulated loss: the whole window is solved, so errors build up as they do in a prediction.


LOG_SIGMA_RANGE = (-10.0, 0.0)


class Regression:
    """A kernel space together with the cases that it should fit."""

    def __init__(self, cases: Cases, space: KernelSpace) -> None:
        self.cases = cases
        self.space = space
        self.misfit = Misfit(cases, space.reach, space.density)
        self.values_per_case = len(cases.x) * (len(cases.time) - 1)
        self.values = self.values_per_case * len(cases.names)
        # Data that a kernel made can be fitted down to rounding. Sigma's prior bounds what that is worth.
        self.least_loss = self.values * space.cell_measure * math.exp(2 * LOG_SIGMA_RANGE[0])

    def loss(self, free: Array) -> float:
        """E, the sum over cases of the squared error relative to the data."""
        squared_errors, _ = self.misfit.sums(self.space.free_stencil(free))
        return float(np.sum(squared_errors / self.misfit.data_sums))

    def loss_gradient(self, free: Array) -> Array:
        weights = np.array([1 / self.misfit.data_sums, 0 * self.misfit.data_sums])
        return self.misfit.gradient(self.space.free_stencil(free), weights) @ self.space.stencil_directions

    def noise_scale(self, loss: float) -> float:
        """The sigma under which a loss is most likely."""
        return math.sqrt(max(loss, self.least_loss) / (self.values * self.space.cell_measure))


def among_stable_kernels(objective: Objective, space: KernelSpace, stiffness: float) -> Objective:
    """Add a logarithmic barrier at w^2 = 0, so that a search slides along that wall and does not stick.

    The point's first entries are the kernel's free coordinates.
    """
    size = space.directions.shape[1]
    to_symbol = stability_matrix(space.reach)

    def walled(point: Array) -> tuple[float, Callable[[], Array]]:
        stencil = space.free_stencil(point[:size])
        if not is_stable(stencil):
            return np.inf, lambda: np.full(len(point), np.nan)
        symbol = to_symbol @ stencil
        value, gradient = objective(point)
        push = -stiffness / len(symbol) * (1 / symbol) @ to_symbol @ space.stencil_directions
        barrier = -stiffness * np.log(symbol).mean()
        return value + barrier, lambda: gradient() + np.pad(push, (0, len(point) - size))

    return walled
