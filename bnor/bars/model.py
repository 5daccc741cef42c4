"""The lattice model, for use in a notebook or a script."""

import math
from collections.abc import Mapping
from functools import cached_property

import xarray as xr
from numpy.typing import ArrayLike

from bnor.bars import curves
from bnor.bars.answer import answer
from bnor.bars.lattice import Lattice
from bnor.support.arrays import Array
from bnor.support.atomic import PathLike
from bnor.support.bands import QUANTILES, Curve
from bnor.support.errors import InputError
from bnor.support.netcdf import axes, labelled, with_units
from bnor.ways.arguments import points_of
from bnor.ways.bar_model import BarModel, BarRequest
from bnor.ways.datasets import kernel_columns, write_table
from bnor.ways.table import way_that_stored


class LatticeModel(BarModel):
    """One node a cell. Get one from `fit` or `load`. It has the members of `Posterior`, with their meanings.

        density * u_tt[i] = period * sum_j K_j (u[i+j] - 2 u[i] + u[i-j]) + the same with V_j and u_t

    Learnt from a material, it also gives the field between the nodes. Learnt from `records`, it has
    damping, its nodes lie at the sensors' depth, and its curves are NaN outside the measured band.

    Args:
        groups: Those of lattice.nc.
    """

    _description = "one node a cell"

    def __init__(self, groups: Mapping[str, xr.Dataset]) -> None:
        way = way_that_stored(groups)
        if way is None or way.part("model").MODEL is not LatticeModel:
            raise InputError("groups: they hold no lattice model; give those of a bar's lattice.nc")
        super().__init__(groups)
        self._lattice: Lattice = way.part("store").LATTICE.restore(groups["model"])
        self._period = self._lattice.relation.period
        self._shortest_span = (1.5 * self._period, "a cell and a half")

    def _rows(self) -> dict[str, str]:
        lattice = self._lattice
        stop = lattice.no_band_stop[1]
        if math.isfinite(self.band_stop):
            low, high = self.band_stop_interval
            stop = f"{self._units.frequency_text(self.band_stop)}; 95 % interval {low:.6g} to {high:.6g}"
        damping = ", with damping" if lattice.relation.viscous else ""
        kernel = f"{lattice.reach} bonds of {self._period:.4g} on each side{damping}"
        return {"band stop": stop, "learnt from": lattice.source(), "kernel": kernel}

    @cached_property
    def _edge_bands(self) -> Array:
        return curves.edge_bands(self._lattice)

    @cached_property
    def _kernels(self) -> list[Curve]:
        return curves.kernels(self._lattice)

    @cached_property
    def highest_trained_frequency(self) -> float:
        """The angular frequency above which predictions are extrapolation."""
        return curves.highest_trained(self._lattice)

    @property
    def band_stop(self) -> float:
        """The lower edge of the stop band. It is infinite if there is none, and NaN if records do not reach it."""
        edge = float(self._lattice.edges[0])
        return self._lattice.no_band_stop[0] if math.isnan(edge) else edge

    @property
    def band_stop_interval(self) -> tuple[float, float]:
        """The band stop's central 95 % interval."""
        if not math.isfinite(self.band_stop):
            return self.band_stop, self.band_stop
        low, high = self.stop_band()["bands"].sel(edge="lower", quantile=[0.025, 0.975]).values
        return float(low), float(high)

    @property
    def band_stop_range(self) -> tuple[float, float]:
        """The same: this model's interval already includes its misfit."""
        return self.band_stop_interval

    def stop_band(self) -> xr.Dataset:
        """`mean(edge)` and `bands(quantile, edge)` of the stop band's edges, NaN where they are not seen."""
        edges = labelled(
            edge=("edge", ["lower", "upper"], "edge of the stop band"),
            **axes(quantile=QUANTILES),
            mean=("edge", self._lattice.edges, "angular frequency"),
            bands=("quantile edge", self._edge_bands, "its quantiles"),
        )
        return with_units(edges, self._units)

    def _over_frequency(self, name: str, omega: ArrayLike | None) -> xr.Dataset:
        return self._curve(name, curves.over_frequency(self._lattice, name, points_of("omega", omega)))

    def wavenumber(self, omega: ArrayLike | None = None) -> xr.Dataset:
        """The wavenumber in radians / length, folded into 0 to pi / period.

        Args:
            omega: Angular frequencies, of shape (n,). By default they span the known band.

        Returns:
            `mean(omega)` and `bands(quantile, omega)`.
        """
        return self._over_frequency("wavenumber", omega)

    def attenuation(self, omega: ArrayLike | None = None) -> xr.Dataset:
        """The a of an amplitude exp(-a x), in 1 / length. Arguments and result are as for `wavenumber`."""
        return self._over_frequency("attenuation", omega)

    def phase_velocity(self, omega: ArrayLike | None = None) -> xr.Dataset:
        """omega / wavenumber, in length / time. Arguments and result are as for `wavenumber`."""
        return self._over_frequency("phase_velocity", omega)

    def group_velocity(self, omega: ArrayLike | None = None) -> xr.Dataset:
        """dw/dk in length / time, zero in the stop band. Arguments and result are as for `wavenumber`."""
        return self._over_frequency("group_velocity", omega)

    def dispersion(self, k: ArrayLike | None = None) -> xr.Dataset:
        """The angular frequency of the first pass band.

        Args:
            k: Wavenumbers in radians / length, of shape (n,). By default they reach pi / period.

        Returns:
            `mean(k)` and `bands(quantile, k)`.
        """
        return self._curve("dispersion", curves.first_band(self._lattice, points_of("k", k)))

    def kernel(self, xi: ArrayLike | None = None) -> xr.Dataset:
        """The kernel K, in modulus / length^3.

        Args:
            xi: Bond lengths, of shape (n,); each counts as its nearest whole number of periods. By default, all bonds.

        Returns:
            `mean(xi)` and `bands(quantile, xi)`, and the same for V as `viscous` and `viscous_bands`.
        """
        points = points_of("xi", xi)
        elastic, viscous = (self._curve("kernel", curves.at_nearest_bonds(k, points)) for k in self._kernels)
        return elastic.assign(viscous=viscous["mean"], viscous_bands=viscous["bands"])

    def write_kernel_table(self, path: PathLike) -> None:
        """Write the kernel as CSV, with one row for each bond. It is exact for leapfrog steps of its `dt`.

        Args:
            path: The file. Its columns are those of `Posterior`'s table, and `viscous`.
        """
        lattice = self._lattice
        elastic, viscous = self._kernels
        constants = {
            "dx": self._period,
            "horizon": lattice.reach * self._period,
            "density": lattice.density,
            "dt": lattice.dt,
        }
        write_table(path, kernel_columns(elastic) | constants | {"viscous": viscous.mean})

    def _predict(self, request: BarRequest) -> xr.Dataset:
        return answer(request, self._lattice, self.highest_trained_frequency)
