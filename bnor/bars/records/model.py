"""The lattice of a measured bar. It has damping and a posterior, and knows nothing between its nodes."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from bnor.bars.lattice import Lattice
from bnor.bars.model import LatticeModel
from bnor.bars.records import curves
from bnor.bars.records.answer import answer
from bnor.bars.records.draws import Draws, scatter_text
from bnor.support.arrays import Array
from bnor.support.bands import QUANTILES, Curve
from bnor.ways.bar_model import BarRequest

MODEL = LatticeModel


@dataclass(frozen=True, kw_only=True)
class MeasuredLattice(Lattice):
    draws: Draws

    @property
    def period(self) -> float:
        return self.draws.relation.period

    @cached_property
    def highest(self) -> float:
        return curves.highest_trained(self.draws)

    @property
    def band_stop(self) -> float:
        return float(self.draws.edges[0])

    def stop_band(self) -> Curve:
        return Curve(np.arange(2), self.draws.edges, self._edge_bands)

    def description(self) -> dict[str, str]:
        relation = self.draws.relation
        stop = "not within the measured frequencies"
        if math.isfinite(self.band_stop):
            low, high = self._edge_bands[np.isin(QUANTILES, [0.025, 0.975]), 0]
            stop = f"{self.units.frequency_text(self.band_stop)}; 95 % interval {low:.6g} to {high:.6g}"
        damping = ", with damping" if relation.viscous else ""
        scatter = self.draws.scatter
        cells = (
            {"cells' scatter": scatter_text(scatter)} if self.draws.periodic and scatter is not None else {}
        )
        return {
            "band stop": stop,
            **cells,
            "learnt from": f"records, from {relation.band[0]:.4g} to {relation.band[1]:.4g}",
            "kernel": f"{self.reach} bonds of {self.period:.4g} on each side{damping}",
        }

    def over_frequency(self, name: str, omega: Array | None) -> Curve:
        return curves.over_frequency(self.draws, name, omega)

    def first_band(self, k: Array) -> Curve:
        return curves.first_band(self.draws, k)

    def free_waves(self) -> tuple[Array, Array]:
        return curves.waves_of_the_kernel(self.draws, self.reach)

    def answer(self, request: BarRequest) -> xr.Dataset:
        return answer(request, self.draws, self.density)

    @cached_property
    def _edge_bands(self) -> Array:
        return curves.edge_bands(self.draws)
