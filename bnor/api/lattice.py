"""The lattice model, for use in a notebook or a script."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bnor.api.arguments import (
    Loads,
    is_free,
    points_of,
    refuse_too_much,
    sample,
    span_of,
    times_of,
    warn,
    whole_number,
)
from bnor.api.model import StoredLattice
from bnor.lattice import kernel
from bnor.lattice.driven import LOOK_AHEAD, drive_step
from bnor.lattice.prediction import Loading, predict, rest_shape, roll_off
from bnor.lattice.relation import Relation
from bnor.store.atomic import PathLike
from bnor.store.lattice import lattice_of
from bnor.store.media import cell_of
from bnor.store.netcdf import labelled, with_units
from bnor.store.predictions import QUANTILE, ends, kernel_columns, write_table
from bnor.support.arrays import Array, share_outside
from bnor.support.bands import QUANTILES, Curve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOLERATED_SHARE = 1e-3  # of a loading's energy
_TOLERATED_ERROR = 0.1
_CURVE_DRAWS = 400


class LatticeModel(StoredLattice):
    """One node a cell. Get one from `fit` or `load`. It has the members of `Posterior`, with their meanings.

        density * u_tt[i] = period * sum_j K_j (u[i+j] - 2 u[i] + u[i-j]) + the same with V_j and u_t

    Learnt from a material, it also gives the field between the nodes. Learnt from `records`, it has
    damping, its nodes lie at the sensors' depth, and its curves are NaN outside the measured band.

    Args:
        groups: Those of lattice.nc.
    """

    _kind = "one node a cell"

    def __init__(self, groups: Mapping[str, xr.Dataset]) -> None:
        self._lattice = lattice_of(groups["model"])
        self._mean = self._lattice.relation.mean
        self._period = self._lattice.relation.period
        self._edges = self._lattice.stop_band(self._mean)[0]
        flat = self._mean.band[1] * (1 - roll_off(self._lattice))
        second_band = self._edges[1] if np.isfinite(self._edges[0]) else self._mean.turning_point[0]
        super().__init__(groups, float(np.fmin(flat, second_band)))

    def _rows(self) -> dict[str, str]:
        lattice = self._lattice
        low, high = self.band_stop_interval
        stop = "none" if lattice.corrector else "not within the measured band"
        if math.isfinite(self.band_stop):
            stop = f"{self._units.frequency_text(self.band_stop)}; 95 % interval {low:.6g} to {high:.6g}"
        return {
            "band stop": stop,
            "learnt from": "simulated runs"
            if lattice.corrector
            else f"records, from {self._mean.band[0]:.4g} to {self._mean.band[1]:.4g}",
            "kernel": f"{lattice.reach} bonds of {self._period:.4g} on each side"
            + (", with damping" if self._mean.viscous else ""),
        }

    @property
    def band_stop(self) -> float:
        """The lower edge of the stop band. It is infinite if there is none, and NaN if records do not reach it."""
        return math.inf if self._lattice.corrector and math.isnan(self._edges[0]) else float(self._edges[0])

    @property
    def band_stop_interval(self) -> tuple[float, float]:
        """The band stop's central 95 % interval."""
        low, high = self.stop_band()["bands"].sel(edge="lower", quantile=[0.025, 0.975]).values
        return (
            (float(low), float(high)) if math.isfinite(self.band_stop) else (self.band_stop, self.band_stop)
        )

    @property
    def band_stop_range(self) -> tuple[float, float]:
        """The same: this model's interval already includes its misfit."""
        return self.band_stop_interval

    def stop_band(self) -> xr.Dataset:
        """`mean(edge)` and `bands(quantile, edge)` of the stop band's edges, NaN where they are not seen."""
        edges = labelled(
            edge=("edge", ["lower", "upper"], "edge of the stop band"),
            quantile=QUANTILE,
            mean=("edge", self._edges, "angular frequency"),
            bands=("quantile edge", self._edge_bands, "its quantiles"),
        )
        return with_units(edges, self._units)

    @cached_property
    def _edge_bands(self) -> Array:
        # A draw whose stop band does not open within the band has its edges at least as far as F falls.
        draws = self._lattice.stop_band()
        unseen = np.column_stack(
            [self._lattice.relation.turning_point, np.full(len(draws), self._mean.band[1])]
        )
        return np.quantile(np.where(np.isnan(draws), unseen, draws), QUANTILES, axis=0) + 0 * self._edges

    @cached_property
    def _draws(self) -> Relation:
        draws = self._lattice.relation
        return replace(draws, coefficients=draws.coefficients[:: 1 + len(draws.coefficients) // _CURVE_DRAWS])

    def _over_frequency(
        self, name: str, omega: ArrayLike | None, quantity: Callable[[Relation, Array], Array]
    ) -> xr.Dataset:
        low, high = self._mean.band
        given = points_of("omega", omega)
        points = (
            np.linspace(low, np.fmin(high, 1.25 * np.fmax(*self._edges)), 501) if given is None else given
        )
        known = np.where((points >= low) & (points <= high), 1, np.nan)
        if np.isnan(known).any():
            warn(
                f"omega: nothing is known outside {low:.4g} to {high:.4g}, so the {name.replace('_', ' ')} is NaN there"
            )
        bands = np.quantile(quantity(self._draws, points), QUANTILES, axis=0)
        return self._curve(name, Curve(points, quantity(self._mean, points) * known, bands * known))

    def wavenumber(self, omega: ArrayLike | None = None) -> xr.Dataset:
        """The wavenumber in radians / length, folded into 0 to pi / period.

        Args:
            omega: Angular frequencies, of shape (n,). By default they span the known band.

        Returns:
            `mean(omega)` and `bands(quantile, omega)`.
        """
        return self._over_frequency("wavenumber", omega, lambda relation, w: relation.wave(w)[0])

    def attenuation(self, omega: ArrayLike | None = None) -> xr.Dataset:
        """The a of an amplitude exp(-a x), in 1 / length. Arguments and result are as for `wavenumber`."""
        return self._over_frequency("attenuation", omega, lambda relation, w: relation.wave(w)[1])

    def phase_velocity(self, omega: ArrayLike | None = None) -> xr.Dataset:
        """omega / wavenumber, in length / time. Arguments and result are as for `wavenumber`."""

        def speed(relation: Relation, omega: Array) -> Array:
            omega = np.maximum(omega, 1e-4 * relation.scale)
            return omega / np.maximum(relation.wave(omega)[0], np.finfo(float).tiny ** 0.5)

        return self._over_frequency("phase_velocity", omega, speed)

    def group_velocity(self, omega: ArrayLike | None = None) -> xr.Dataset:
        """dw/dk in length / time, zero in the stop band. Arguments and result are as for `wavenumber`."""
        return self._over_frequency("group_velocity", omega, Relation.group_velocity)

    def dispersion(self, k: ArrayLike | None = None) -> xr.Dataset:
        """The angular frequency of the first pass band.

        Args:
            k: Wavenumbers in radians / length, of shape (n,). By default they reach pi / period.

        Returns:
            `mean(k)` and `bands(quantile, k)`.
        """
        given = points_of("k", k)
        points = np.linspace(0, np.pi / self._period, 101) if given is None else given
        mean, draws = (relation.frequency(points * self._period) for relation in (self._mean, self._draws))
        return self._curve("dispersion", Curve(points, mean[0], np.quantile(draws, QUANTILES, axis=0)))

    @cached_property
    def _kernels(self) -> tuple[Curve, Curve]:
        """The elastic kernel K and the viscous one V, on the bonds."""
        lattice = self._lattice
        few = replace(self._draws, coefficients=self._draws.coefficients[:100])
        bonds = self._period * np.arange(1, lattice.reach + 1)
        unit = lattice.density / (self._period * lattice.dt**2)
        means, draws = (
            kernel.weights(kernel.free_waves(relation), lattice.reach, lattice.dt)
            for relation in (self._mean, few)
        )
        elastic, viscous = (
            Curve(bonds, scale * mean[0], scale * np.quantile(values, QUANTILES, axis=0))
            for scale, mean, values in zip((unit, unit * lattice.dt), means, draws, strict=True)
        )
        return elastic, viscous

    def kernel(self, xi: ArrayLike | None = None) -> xr.Dataset:
        """The kernel K, in modulus / length^3.

        Args:
            xi: Bond lengths, of shape (n,); each counts as its nearest whole number of periods. By default, all bonds.

        Returns:
            `mean(xi)` and `bands(quantile, xi)`, and the same for V as `viscous` and `viscous_bands`.
        """
        given = points_of("xi", xi)
        points = self._kernels[0].points if given is None else given
        bond = np.minimum(np.round(np.abs(points) / self._period), self._lattice.reach + 1).astype(int)
        elastic, viscous = (
            self._curve(
                "kernel", Curve(points, np.pad(c.mean, 1)[bond], np.pad(c.bands, ((0, 0), (1, 1)))[:, bond])
            )
            for c in self._kernels
        )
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

    def plot(self) -> "Figure":
        """A matplotlib figure of the kernel, its dispersion and its group velocity, with their bands."""
        from bnor.api.plots import overview  # matplotlib is slow to import

        return overview(self, cell_of(self._groups["model"].attrs), shortest_bond=0, units=self._units)

    def predict(
        self,
        span: Sequence[float],
        times: ArrayLike,
        *,
        end_velocity: Callable[[Array], ArrayLike] | None = None,
        force: Callable[[Array, Array], ArrayLike] | None = None,
        initial_displacement: Callable[[Array], ArrayLike] | None = None,
        initial_velocity: Callable[[Array], ArrayLike] | None = None,
        members: int = 256,
        seed: int = 0,
        end_displacement: Callable[[Array], ArrayLike] | None = None,
        far_end: Literal["held", "free"] = "held",
    ) -> xr.Dataset:
        """Solve the model for a new loading. The arguments are those of `Posterior.predict`.

        The bar starts with a whole cell, and its length is rounded to whole cells. Times are not rounded.
        `members` and `seed` have no effect.

        Returns:
            The displacement `mean(time, x)`; `bands(model, quantile, time, x)`, in which `predictive` adds
            the stated error to `push_forward`; and that `error(time)`, relative and in the l2 norm.

        Warns:
            ExtrapolationWarning: The loading reaches the second pass band or leaves the measured one,
                or the span is not a whole number of cells.
        """
        loads = Loads(
            end_velocity=end_velocity,
            end_displacement=end_displacement,
            force=force,
            initial_displacement=initial_displacement,
            initial_velocity=initial_velocity,
        )
        whole_number("members", members)
        whole_number("seed", seed)
        left, right = span_of(span, 1.5 * self._period, "a cell and a half")
        wanted = np.unique(times_of(times))
        lattice = self._lattice
        dt = drive_step(self._mean)
        free = is_free(far_end)
        cells = round((right - left) / self._period)
        depths = lattice.corrector.depths if lattice.corrector else 1
        steps = max(math.ceil(wanted[-1] / dt), 3)
        size = cells * depths + 1
        work = size * len(wanted) * steps + (
            0 if loads.only_driven else cells * size * (steps if force else len(wanted))
        )
        held = max(
            16 * size * len(wanted),
            steps * (size if force else 50 + len(wanted)),
            0 if loads.only_driven else 4 * cells**2,
        )
        refuse_too_much(held, work * (1 if lattice.corrector else 50))

        x = left + self._period / depths * np.arange(size)
        clock = dt * np.arange(steps + 1)
        start = np.array(
            [
                sample("initial_displacement", initial_displacement, x),
                sample("initial_velocity", initial_velocity, x),
            ]
        )
        resting = rest_shape(lattice, start[0], free)
        start[0] -= resting
        loading = Loading(
            cells=cells,
            free=free,
            start=start,
            end=loads.end_motion(left, dt, steps, LOOK_AHEAD),
            force=np.zeros((0, size)) if force is None else sample("force", force, x, clock[:, None]),
        )
        found = predict(lattice, loading, wanted)
        self._warn_of(
            loads, loading, x, clock, right, float(found.error[np.abs(found.mean).max(axis=1).argmax()])
        )

        mean = found.mean + resting
        right_end = "exact" if lattice.corrector or not free else "symmetric cell"
        result = labelled(
            model=("model", ["push_forward", "predictive"], "model of the uncertainty"),
            quantile=QUANTILE,
            time=("time", wanted, "time"),
            x=("x", x, "position"),
            mean=("time x", mean, "displacement"),
            bands=(
                "model quantile time x",
                found.bands(mean),
                "quantiles of displacement",
            ),
            error=("time", found.error, "relative l2 error, as the model estimates it"),
            **ends(len(wanted), "exact", "free " * free + right_end),
        )
        return with_units(result, self._units)

    def _warn_of(
        self, loads: Loads, loading: Loading, x: Array, clock: Array, right: float, error: float
    ) -> None:
        if abs(x[-1] - right) > 1e-3 * self._period:
            warn(
                f"span is not a whole number of cells of {self._period:.6g}, so the bar ends at {x[-1]:.6g} instead"
            )
        for message in loads.unresolved(x, clock):
            warn(message)
        band = (self._mean.band[0], self._covered)
        signals = (np.diff(loading.end)[:, None], loading.force[:, :: 1 + len(x) // 512])
        share = max(share_outside(signal, float(clock[1]), band) for signal in signals)
        where = (
            "reaches the second pass band, or lies outside what the model knows"
            if self._lattice.periodic
            else "lies outside the measured band"
        )
        if share > _TOLERATED_SHARE:
            warn(f"{share:.1%} of this loading's energy {where}, {band[0]:.4g} to {band[1]:.4g}; see `error`")
        elif error > _TOLERATED_ERROR and not loads.only_driven:
            warn(
                f"this loading is too narrow for one node a cell: it {where}, and the error is about {error:.0%}"
            )
