"""The lattice of a measured bar. It has damping and a posterior, and knows nothing between its nodes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnor.bars.corrector import Corrector
from bnor.bars.kernel import PHASES, free_waves
from bnor.bars.lattice import Lattice
from bnor.bars.model import LatticeModel
from bnor.bars.modes import Modes, held_phases
from bnor.support.arrays import Array

MODEL = LatticeModel

_DRAWS = 48  # behind a prediction's deviation, which they give to a tenth
_NODES_ALONE = Corrector(
    scale=1.0, left=np.ones((1, 1)), right=np.zeros((1, 1)), common=np.ones(1), free_end=np.zeros(0)
)


@dataclass(frozen=True, kw_only=True)
class MeasuredLattice(Lattice):
    """A free end is taken to cut a symmetric cell."""

    corrector: Corrector = _NODES_ALONE

    roll_off = 0.12  # a measured band has little to spare
    solves = 1 + _DRAWS
    free_end_model = "free symmetric cell"
    no_band_stop = (math.nan, "not within the measured band")

    def source(self) -> str:
        low, high = self.relation.band
        return f"records, from {low:.4g} to {high:.4g}"

    def stop_band(self) -> Array:
        edges = self.relation.stop_band(tolerance=1e-9)
        return edges if self.periodic else np.full_like(edges, np.nan)

    def free_ratio(self, s: Array) -> Array:
        return self.relation(s)

    def modes(self, cells: int, free: bool) -> Modes:
        phases = np.pi * (np.arange(1, cells + 1) - 0.5) / cells if free else held_phases(cells)
        # Over a chain's, the waves' s is smooth enough to interpolate.
        s = np.sin(phases / 2) * np.interp(phases, PHASES, free_waves(self.relation)[0] / np.sin(PHASES / 2))
        return Modes.of(s, phases, cells, self.corrector, np.ones(1), self.density * self.relation.period)

    def deviation(self, solve: Callable[[Lattice], Array], mean: Array, times: Array) -> Array:
        draws = self.relation.coefficients
        chosen = draws[np.linspace(0, len(draws) - 1, _DRAWS).astype(int)]
        return np.sqrt(sum((solve(self.with_coefficients(draw)) - mean) ** 2 for draw in chosen) / _DRAWS)
