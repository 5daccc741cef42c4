"""The lattice of a known bar. It is exact, so each of its bands is a line."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bnor.bars.lattice import Lattice
from bnor.bars.layers import curves
from bnor.bars.layers.answer import answer
from bnor.bars.model import LatticeModel
from bnor.media.cell import Cell
from bnor.support.arrays import Array
from bnor.support.bands import QUANTILES, Curve
from bnor.ways.bar_model import BarRequest

MODEL = LatticeModel


@dataclass(frozen=True, kw_only=True)
class KnownLattice(Lattice):
    cell: Cell

    @property
    def period(self) -> float:
        return self.cell.period

    @property
    def highest(self) -> float:
        return math.inf

    @property
    def band_stop(self) -> float:
        return (self.cell.lowest_stop_band or (math.inf,))[0]

    def stop_band(self) -> Curve:
        return _exact(np.arange(2), np.array(self.cell.lowest_stop_band or (math.nan, math.nan)))

    def description(self) -> dict[str, str]:
        stop = "none"
        if edges := self.cell.lowest_stop_band:
            stop = f"{self.units.frequency_text(edges[0])}; waves travel again from {edges[1]:.5g}"
        damping = ", with damping" if self.cell.losses else ""
        return {
            "band stop": stop,
            "computed from": f"the transfer matrix of its layers, {len(self.cell.widths):,} in a cell",
            "kernel": f"{self.reach} bonds of {self.period:.4g} on each side{damping}",
        }

    def over_frequency(self, name: str, omega: Array | None) -> Curve:
        if omega is None:
            lower, upper = self.cell.lowest_stop_band or self.cell.stop_band
            # A wide stop band must not fill a plot, nor a narrow one be missed.
            highest = min(1.25 * upper, 2.6 * lower)
            omega = np.union1d(np.linspace(0, highest, 501), np.linspace(lower, min(upper, highest), 21))
        return _exact(omega, curves.over_frequency(self.cell, name, omega))

    def first_band(self, k: Array) -> Curve:
        return _exact(k, curves.first_band(self.cell, k * self.period))

    def free_waves(self) -> tuple[Array, Array]:
        waves = curves.table_waves(self.cell)
        return waves, waves

    def answer(self, request: BarRequest) -> xr.Dataset:
        return answer(request, self.cell)


def _exact(points: Array, values: Array) -> Curve:
    return Curve(points, values, np.tile(values, (len(QUANTILES), 1)))
