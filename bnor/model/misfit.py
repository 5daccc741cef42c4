"""How far the nonlocal solution lies from each case, by the quickest route that is exact for it."""

import numpy as np

from bnor.cases import Cases
from bnor.model.simd import LANES
from bnor.model.spectral_misfit import SpectralMisfit
from bnor.model.stepped_misfit import SteppedMisfit
from bnor.model.stepping import QUIET
from bnor.support.arrays import Array

# A nonlocal wave has a precursor ahead of its fastest group. It is quiet after this many horizons.
_PRECURSOR = 3


class Misfit:
    """The fast twin of `plain_sums`, and its gradient.

    A case with quiet margins takes the spectral form, for as long as the kernel at hand cannot carry
    a wave across them. Every other case is stepped, beside cases whose waves lie in similar places.
    """

    def __init__(self, cases: Cases, reach: int, density: float) -> None:
        self._arguments = reach, density
        self.cases = cases
        self.data_sums = np.einsum("ctx,ctx->c", cases.displacement, cases.displacement)

        low, high = np.array([cases.support(case, QUIET) for case in range(len(cases.names))]).T
        room = np.minimum(low, len(cases.x) - high) - (1 + _PRECURSOR) * reach
        order = np.lexsort((high, low, -np.maximum(room, 0)))
        self._isolated, touching = order[room[order] > 0], order[room[order] <= 0]
        self._spectral = SpectralMisfit(cases, self._isolated, reach, density)
        self._groups = [
            members[first : first + LANES]
            for members in (self._isolated, touching)
            for first in range(0, len(members), LANES)
        ]
        self._room = [int(room[members].min()) for members in self._groups]
        self._stepped: dict[int, SteppedMisfit] = {}

    def _route(self, stencil: Array) -> tuple[Array | None, list[tuple[Array, SteppedMisfit]]]:
        """The symbol if the spectral form serves any case, and the groups that must be stepped."""
        symbol = self._spectral.symbol(stencil)
        travel = self._spectral.travel(symbol)
        crossing = [group for group, room in enumerate(self._room) if room <= travel]
        for group in crossing:
            if group not in self._stepped:
                self._stepped[group] = SteppedMisfit(self.cases, self._groups[group], *self._arguments)
        stepped = [(self._groups[group], self._stepped[group]) for group in crossing]
        return (symbol if len(crossing) < len(self._groups) else None), stepped

    def stepped_cases(self, stencil: Array) -> list[int]:
        return sorted(int(case) for members, _ in self._route(stencil)[1] for case in members)

    def sums(self, stencil: Array) -> Array:
        """For each case, the sums of (u - data)^2 and of u^2, as an array (2, case)."""
        symbol, stepped = self._route(stencil)
        sums = np.empty((2, len(self.data_sums)))
        if symbol is not None:
            sums[:, self._isolated] = self._spectral.sums(symbol)
        for members, misfit in stepped:
            sums[:, members] = misfit.sums(stencil)
        return sums

    def gradient(self, stencil: Array, weights: Array) -> Array:
        """The exact derivative of sum(weights * sums) with respect to the stencil."""
        symbol, stepped = self._route(stencil)
        gradient, left_over = np.zeros(len(stencil)), weights.copy()
        for members, misfit in stepped:
            gradient += misfit.gradient(stencil, weights[:, members])
            left_over[:, members] = 0
        if symbol is not None:
            gradient += self._spectral.gradient(symbol, left_over[:, self._isolated])
        return gradient
