"""The lattice of a known bar. Its corrector gives the field between the nodes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnor.bars.lattice import Lattice
from bnor.bars.model import LatticeModel
from bnor.bars.modes import Modes, held_phases
from bnor.support.arrays import Array, bisect

MODEL = LatticeModel

_SHALLOWEST_GAP = 30  # misfits. F must pass -1 by more than its own error can.
_ROUNDING = 1e-9  # of F


@dataclass(frozen=True, kw_only=True)
class KnownLattice(Lattice):
    """`misfit` is the error of F that a held-out run showed."""

    misfit: float
    periodic: bool = True

    roll_off = 0.3
    solves = 1
    free_end_model = "free exact"
    no_band_stop = (math.inf, "none")

    def source(self) -> str:
        return "simulated runs"

    def stop_band(self) -> Array:
        return self.relation.stop_band(tolerance=max(_SHALLOWEST_GAP * self.misfit, _ROUNDING))

    def free_ratio(self, s: Array) -> Array:
        return self.corrector.free_ratio(s)

    def modes(self, cells: int, free: bool) -> Modes:
        phases = self._free_phases(cells) if free else held_phases(cells)
        s = 1j * self.relation.frequency(phases)[0]
        mass = self.density * self.relation.period
        return Modes.of(s, phases, cells, self.corrector, self.corrector.masses(), mass)

    def deviation(self, solve: Callable[[Lattice], Array], mean: Array, times: Array) -> Array:
        """Simulated runs leave so small a misfit that its growth with distance will do."""
        return self.misfit * (1 + times[:, None] * self.relation.band[1]) * np.abs(mean)

    def _free_phases(self, cells: int) -> Array:
        """Where sin((N - 1) phase) = free_ratio sin(N phase). One root lies between two modes of a held bar."""
        grid = np.linspace(1e-4, np.pi - 1e-4, 2001)
        ratio = self.free_ratio(1j * self.relation.frequency(grid)[0]).real
        sign = (-1.0) ** np.arange(cells)

        def is_past(phase: Array) -> Array:
            return (
                sign * (np.sin((cells - 1) * phase) - np.interp(phase, grid, ratio) * np.sin(cells * phase))
                > 0
            )

        held = np.pi * np.arange(cells) / cells
        low, _ = bisect(is_past, held, held + np.pi / cells, halvings=40)
        return low[low < np.pi * (1 - 1e-6 / cells)]  # the last may lie in the stop band
