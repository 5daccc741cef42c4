"""The lattice model, for use in a notebook or a script."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bnor.bars.kernel import at_nearest_bonds, kernels
from bnor.bars.lattice import Lattice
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

    Computed from known layers, it is exact in every pass band, and also gives the field between the nodes.
    Learnt from `records`, its nodes lie at the sensors' depth, and its curves are NaN outside the measured band.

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
        self._period = self._lattice.period
        self._shortest_span = (1.5 * self._period, "a cell and a half")

    def _rows(self) -> dict[str, str]:
        return self._lattice.description()

    @cached_property
    def _kernels(self) -> list[Curve]:
        lattice = self._lattice
        bonds = self._period * np.arange(1, lattice.reach + 1)
        return kernels(*lattice.free_waves(), bonds, lattice.density, lattice.dt)

    @property
    def highest_trained_frequency(self) -> float:
        """The angular frequency above which predictions are extrapolation. For known layers it is infinite."""
        return self._lattice.highest

    @property
    def band_stop(self) -> float:
        """The lowest frequency at which no wave travels. Infinite if there is none; NaN if records do not reach it."""
        return self._lattice.band_stop

    @property
    def band_stop_interval(self) -> tuple[float, float]:
        """The band stop's central 95 % interval. For known layers both ends are the band stop itself."""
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
        found = self._lattice.stop_band()
        edges = labelled(
            edge=("edge", ["lower", "upper"], "edge of the stop band"),
            **axes(quantile=QUANTILES),
            mean=("edge", found.mean, "angular frequency"),
            bands=("quantile edge", found.bands, "its quantiles"),
        )
        return with_units(edges, self._units)

    def _over_frequency(self, name: str, omega: ArrayLike | None) -> xr.Dataset:
        return self._curve(name, self._lattice.over_frequency(name, points_of("omega", omega)))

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
        """omega / the folded `wavenumber`, in length / time. Arguments and result are as for that."""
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
        points = points_of("k", k)
        if points is None:
            points = np.linspace(0, np.pi / self._period, 101)
        return self._curve("dispersion", self._lattice.first_band(points))

    def kernel(self, xi: ArrayLike | None = None) -> xr.Dataset:
        """The kernel K, in modulus / length^3.

        Args:
            xi: Bond lengths, of shape (n,); each counts as its nearest whole number of periods. By default, all bonds.

        Returns:
            `mean(xi)` and `bands(quantile, xi)`, and the same for V as `viscous` and `viscous_bands`.
        """
        points = points_of("xi", xi)
        elastic, viscous = (self._curve("kernel", at_nearest_bonds(k, points)) for k in self._kernels)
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
        return self._lattice.answer(request)
