"""The lattice model of a bar, with one node a cell.

`LatticeModel` is what users get. It asks a `Lattice` for its numbers, which known.py computes from layers and
sensors/ learns from records. The functions at the end give the predictions of both their common form.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtri

from bnor._util.arguments import points_of
from bnor._util.arrays import QUANTILES, Array, Curve
from bnor._util.datasets import draws_dataset
from bnor._util.errors import Check, InputError, warn
from bnor._util.netcdf import axes, labelled, with_units
from bnor._util.units import Units
from bnor.base import BarModel, plain
from bnor.export import FreeWaves, KernelTable
from bnor.lattice import LatticeInput
from bnor.lattice.kernel_table import PHASES, stepped_waves, weights
from bnor.registry import input_that_stored
from bnor.request import BarRequest

VALUES_AT_A_POINT = 2 + 2 * len(QUANTILES)  # that a prediction holds for each snapshot
_TOLERATED_ROUNDING = 1e-3  # of the span, in periods
_IN_MOTION = 1e-3  # of a snapshot's peak. An error known only by its norm is spread over the points above it.


@dataclass(frozen=True, kw_only=True)
class Lattice(ABC):
    """The numbers behind a `LatticeModel`, whether they were computed or learnt."""

    density: float  # the mean density, which scales the kernel
    reach: int  # of the kernel table, in bonds
    dt: float  # that table's time step
    checks: dict[str, Check]
    units: Units

    @property
    @abstractmethod
    def period(self) -> float: ...

    @property
    @abstractmethod
    def highest(self) -> float:
        """Return the frequency above which predictions are extrapolation."""

    @property
    @abstractmethod
    def band_stop(self) -> float: ...

    @abstractmethod
    def stop_band(self) -> Curve:
        """Return the stop band's lower and upper edge, with NaN for one that is not seen."""

    @abstractmethod
    def description(self) -> dict[str, str]:
        """Return the rows that are printed of it, with the band stop first."""

    @abstractmethod
    def over_frequency(self, name: str, omega: Array | None) -> Curve:
        """Return the wavenumber, the attenuation, the phase_velocity or the group_velocity."""

    @abstractmethod
    def first_band(self, k: Array) -> Curve:
        """Return the first pass band's angular frequency at the wavenumbers `k`."""

    @abstractmethod
    def free_waves(self) -> tuple[Array, Array]:
        """Return the s of the first band's waves at the kernel's PHASES: the mean's (1, phase), and the draws'."""

    @abstractmethod
    def predict(self, request: BarRequest) -> xr.Dataset: ...


class LatticeModel(BarModel):
    """A bar's model with one node a cell, from `fit` or `load`. It has the members of `Posterior`.

        density * u_tt[i] = period * sum_j K_j (u[i+j] - 2 u[i] + u[i-j]) + the same with V_j and u_t

    Computed from known layers, it is exact in every pass band, and also gives the field between the nodes.
    Learnt from `records`, its nodes lie at the sensors' depth, and its curves are NaN outside the measured band.

    Args:
        groups: The groups of lattice.nc.
    """

    _description = "one node a cell"

    def __init__(self, groups: Mapping[str, xr.Dataset]) -> None:
        kind = input_that_stored(groups)
        if not isinstance(kind, LatticeInput):
            raise InputError("groups: they hold no lattice model; give those of a bar's lattice.nc")
        super().__init__(groups)
        self._lattice = kind.lattice(groups["model"])
        self._period = self._lattice.period
        self._shortest_span = (1.5 * self._period, "a cell and a half")

    def _rows(self) -> dict[str, str]:
        return self._lattice.description()

    @cached_property
    def _weights(self) -> list[Array]:
        """Return the elastic kernel K and the viscous one V, each as (row, bond): the mean's, and then the draws'."""
        lattice = self._lattice
        of_mean, of_draws = (weights(waves, lattice.reach, lattice.dt) for waves in lattice.free_waves())
        unit = lattice.density / (self._period * lattice.dt**2)
        scales = (unit, unit * lattice.dt)
        return [scale * np.vstack(rows) for scale, *rows in zip(scales, of_mean, of_draws, strict=True)]

    def _at_nearest_bonds(self, xi: ArrayLike | None) -> tuple[Array, list[Array]]:
        """Return the lengths `xi`, and the weights of the bond nearest to each. Where there is none they are zero."""
        reach = self._lattice.reach
        points = points_of("xi", xi)
        if points is None:
            points = self._period * np.arange(1, reach + 1)
        bond = np.minimum(np.round(np.abs(points) / self._period), reach + 1).astype(int)
        return points, [np.pad(rows, ((0, 0), (1, 1)))[:, bond] for rows in self._weights]

    def _kernels(self, xi: ArrayLike | None) -> list[Curve]:
        """Return K and V at the lengths `xi`, with their bands."""
        points, both = self._at_nearest_bonds(xi)
        return [Curve(points, rows[0], np.quantile(rows[1:], QUANTILES, axis=0)) for rows in both]

    @property
    def highest_trained_frequency(self) -> float:
        """Return the angular frequency above which predictions are extrapolation. For known layers it is infinite."""
        return self._lattice.highest

    @property
    def band_stop(self) -> float:
        """Return the lowest frequency at which no wave travels: infinity if none, or NaN if records do not reach it."""
        return self._lattice.band_stop

    @property
    def period(self) -> float:
        """Return the distance between its nodes, which is the layers' period if there are any."""
        return self._period

    @property
    def band_stop_interval(self) -> tuple[float, float]:
        """Return the band stop's central 95 % interval. For known layers both ends are the band stop itself."""
        if not math.isfinite(self.band_stop):
            return self.band_stop, self.band_stop
        low, high = self.stop_band()["bands"].sel(edge="lower", quantile=[0.025, 0.975]).values
        return float(low), float(high)

    @property
    def band_stop_range(self) -> tuple[float, float]:
        """Return `band_stop_interval`, which for this model already includes the misfit."""
        return self.band_stop_interval

    def stop_band(self) -> xr.Dataset:
        """Return `mean(edge)` and `bands(quantile, edge)` of the stop band's edges, NaN where they are not seen."""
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
        """Return the wavenumber in radians / length, folded into 0 to pi / period.

        Args:
            omega: Angular frequencies, of shape (n,). By default they span the known band.

        Returns:
            `mean(omega)` and `bands(quantile, omega)`.
        """
        return self._over_frequency("wavenumber", omega)

    def attenuation(self, omega: ArrayLike | None = None) -> xr.Dataset:
        """Return the a of an amplitude exp(-a x), in 1 / length. Arguments and result are as for `wavenumber`."""
        return self._over_frequency("attenuation", omega)

    def phase_velocity(self, omega: ArrayLike | None = None) -> xr.Dataset:
        """Return omega over the folded `wavenumber`, in length / time. Arguments and result are as for that."""
        return self._over_frequency("phase_velocity", omega)

    def group_velocity(self, omega: ArrayLike | None = None) -> xr.Dataset:
        """Return dw/dk in length / time, zero in the stop band. Arguments and result are as for `wavenumber`."""
        return self._over_frequency("group_velocity", omega)

    def dispersion(self, k: ArrayLike | None = None) -> xr.Dataset:
        """Return the angular frequency of the first pass band.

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
        """Return the kernel K, in modulus / length^3.

        Args:
            xi: Bond lengths, of shape (n,); each counts as its nearest whole number of periods. By default, all bonds.

        Returns:
            `mean(xi)` and `bands(quantile, xi)`, and the same for V as `viscous` and `viscous_bands`.
        """
        elastic, viscous = (self._curve("kernel", curve) for curve in self._kernels(xi))
        return elastic.assign(viscous=viscous["mean"], viscous_bands=viscous["bands"])

    def draws(self, xi: ArrayLike | None = None) -> xr.Dataset:
        """Return `kernel(draw, xi)` and `viscous(draw, xi)` of the draws behind `kernel`. Known layers have one."""
        points, (elastic, viscous) = self._at_nearest_bonds(xi)
        return draws_dataset(
            points, elastic[1:], self._units, viscous=("draw xi", viscous[1:], "viscous kernel V")
        )

    def score(self, data: Any, **settings: Any) -> float:
        """Return the kernel table's relative l2 error on dense fields at its nodes, as `Posterior.score` does."""
        from bnor.scoring import Scheme, score  # here, so that only its callers wait for the readers

        lattice = self._lattice
        [elastic], [viscous] = weights(lattice.free_waves()[0], lattice.reach, lattice.dt)
        scheme = Scheme(self._period, lattice.dt, lattice.density, elastic, viscous)
        return score(scheme, self._units, self._period, data, plain(settings))

    def _own_table(self) -> KernelTable:
        lattice = self._lattice
        elastic, viscous = self._kernels(None)
        grid = {"dx": self._period, "horizon": lattice.reach * self._period, "dt": lattice.dt}
        return KernelTable(elastic, density=lattice.density, viscous=viscous.mean, **grid)

    def _free_waves(self) -> FreeWaves:
        lattice = self._lattice
        waves = np.vstack(lattice.free_waves())
        # Damping changes the longest waves in a way that no bonds can follow, so the own table is the target.
        if waves.real.any():
            waves = stepped_waves(waves, lattice.reach, lattice.dt)
        return FreeWaves(PHASES / self._period, waves, lattice.highest)

    def _predict(self, request: BarRequest) -> xr.Dataset:
        return self._lattice.predict(request)


def whole_cells(request: BarRequest, period: float) -> int:
    left, right = request.span
    return round((right - left) / period)


def output_points(request: BarRequest, period: float, depths: int) -> Array:
    """Return `depths` equally spaced points in each whole cell of the span, and warn if those do not fill it."""
    left, right = request.span
    x = left + period / depths * np.arange(whole_cells(request, period) * depths + 1)
    if abs(x[-1] - right) > _TOLERATED_ROUNDING * period:
        warn(f"span is not a whole number of cells of {period:.6g}, so the bar ends at {x[-1]:.6g} instead")
    return x


def gaussian_bands(mean: Array, moving: Array, deviation: Array, error_norms: Array) -> Array:
    """Return the quantiles (model, quantile, time, x) about the `mean` (time, x).

    The push-forward has the draws' standard `deviation`. The predictive adds an error with the l2 norms (time) that
    are given, spread over the points at which the `moving` part of the mean is not small.
    """
    bands = np.zeros((2, len(QUANTILES), *mean.shape))
    reached = slice(np.flatnonzero(mean.any(axis=0)).max(initial=0) + 1)  # a long bar is mostly at rest
    size = np.abs(moving[:, reached])
    in_motion = size >= _IN_MOTION * size.max(axis=1, keepdims=True)
    variance = error_norms[:, None] ** 2 / in_motion.sum(axis=1, keepdims=True) * in_motion
    spreads = (deviation[:, reached], np.sqrt(deviation[:, reached] ** 2 + variance))
    for band, spread in zip(bands[..., reached], spreads, strict=True):
        np.multiply(ndtri(QUANTILES)[:, None, None], spread, out=band)
        band += mean[:, reached]
    return bands


def prediction(times: Array, x: Array, mean: Array, bands: Array, error: Array) -> xr.Dataset:
    """Return a lattice model's displacement as a dataset, with its bands and its stated error."""
    return labelled(
        **axes(model=["push_forward", "predictive"], quantile=QUANTILES, time=times, x=x),
        mean=("time x", mean, "displacement"),
        bands=("model quantile time x", bands, "quantiles of displacement"),
        error=("time", error, "relative l2 error, as the model estimates it"),
    )
