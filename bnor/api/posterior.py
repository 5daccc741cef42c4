"""A fitted posterior, for use in a notebook or a script."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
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
from bnor.api.model import Model, write_checks
from bnor.paper.dispersion import band_stop
from bnor.paper.embedded.ensemble import ensemble_quantiles
from bnor.paper.predict import bands, curves
from bnor.paper.predict.boundary import look_ahead
from bnor.paper.predict.extrapolation import share_above, share_past_the_crest
from bnor.paper.predict.loading import Loading, periods
from bnor.store.atomic import PathLike, writing_to
from bnor.store.embedded import embedded_dataset, embedded_of
from bnor.store.media import cell_of
from bnor.store.netcdf import labelled, stamp_of, with_units, write
from bnor.store.posterior import draws_of
from bnor.store.predictions import ends, field_dataset, kernel_columns, write_table
from bnor.support.arrays import Array, even_grid
from bnor.support.bands import QUANTILES
from bnor.support.checks import Check
from bnor.support.errors import InputError
from bnor.support.seeds import generator

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOLERATED_SHARE = 0.05
_TOLERATED_FALSE_SHARE = 0.01


class Posterior(Model):
    """The paper's model: a kernel K with its uncertainty. Get one from `fit` or `load`.

        density * u_tt(x) = dx * sum K(|xi|) (u(x + xi) - u(x)) + f(x)

    The sum runs over the bonds xi = +-dx, +-2 dx, ... up to the horizon. All values are in the units of
    the bar's settings or data, and all frequencies are angular. Bands are at the quantiles 0.0015, 0.025,
    0.16, 0.5, 0.84, 0.975 and 0.9985.

    Args:
        thinned: The group of that name in posterior.nc.
        embedded: The content of embedded.nc, if there is one.
        groups: The other groups of posterior.nc, which `save` writes again.
    """

    _kind = "the paper's model"
    _file = "posterior.nc"

    def __init__(
        self,
        thinned: xr.Dataset,
        embedded: xr.Dataset | None = None,
        *,
        groups: Mapping[str, xr.Dataset] | None = None,
    ) -> None:
        super().__init__(thinned.attrs, float(thinned.attrs["highest_trained_frequency"]))
        self._groups = {**(groups or {}), "thinned": thinned}
        self._draws = draws_of(thinned)
        self._cell = cell_of(thinned.attrs)
        if "diagnostics" in self._groups and not self._checks:  # release 0.1 stored this one verdict
            warning = self._groups["diagnostics"].attrs.get("warning")
            self._checks["converged"] = Check(not warning, warning or "The chains have converged.")
        self._embedded = None if embedded is None else embedded_of(embedded)
        if self._embedded and (self._embedded.background.space, self._embedded.background.cell) != (
            self._draws.space,
            self._cell,
        ):
            warnings.warn(
                "embedded.nc was made with other settings than posterior.nc, and is not used", stacklevel=3
            )
            self._embedded = None

    def _rows(self) -> dict[str, str]:
        space = self._draws.space
        stop = self._units.frequency_text(self.band_stop)
        if (limits := self.band_stop_range) is not None:
            stop += f"; with model error, {limits[0]:.4g} to {limits[1]:.4g}"
        return {
            "band stop": stop,
            "learnt from": "data" if self._cell is None else f"a cell of {len(self._cell.widths)} layers",
            "kernel": f"{space.reach} bonds of {space.dx:.4g} on each side, stepped by {space.dt:.4g}",
            "bands": f"from {len(self._draws.log_sigma):,} draws"
            + (", and the embedded model error" if self._embedded else ""),
        }

    def plot(self) -> "Figure":
        """A matplotlib figure of the kernel, its dispersion and its group velocity, with their bands."""
        from bnor.api.plots import overview  # matplotlib is slow to import

        return overview(self, self._cell, shortest_bond=self._draws.space.dx, units=self._units)

    def save(self, folder: PathLike) -> None:
        """Write posterior.nc, kernel.csv, checks.json and, if the model has one, embedded.nc.

        Args:
            folder: It is made if need be. A model that was saved there before is replaced.
        """
        folder = Path(folder)
        origin = stamp_of(self._groups["thinned"])
        with writing_to(folder):
            write(folder / "posterior.nc", self._groups, origin)
            if self._embedded:
                write(folder / "embedded.nc", embedded_dataset(self._embedded), origin)
            else:
                (folder / "embedded.nc").unlink(missing_ok=True)  # it would pass for this model's
            self.write_kernel_table(folder / "kernel.csv")
            write_checks(self, folder)

    @property
    def band_stop(self) -> float:
        """The angular frequency above which the mean kernel's waves do not travel."""
        return band_stop(self._draws.space, self._draws.mean)

    @property
    def band_stop_range(self) -> tuple[float, float] | None:
        """Where the true band stop should lie, model error included. Files of release 0.1 have none."""
        limits = self._groups["thinned"].attrs.get("band_stop_range")
        return None if limits is None else (float(limits[0]), float(limits[1]))

    def kernel(self, xi: ArrayLike | None = None) -> xr.Dataset:
        """The kernel K, in modulus / length^3.

        Args:
            xi: Bond lengths, of shape (n,). By default they span the horizon.

        Returns:
            `mean(xi)` from the mean coefficients, and `bands(quantile, xi)`.
        """
        return self._curve("kernel", curves.kernel_curve(self._draws, points_of("xi", xi)))

    def dispersion(self, k: ArrayLike | None = None) -> xr.Dataset:
        """The angular frequency w of a wave, as the model is stepped.

            density * (2/dt)^2 sin^2(w dt / 2) = 2 dx sum K(xi) (1 - cos(k xi)), over xi > 0

        Args:
            k: Wavenumbers in radians / length, of shape (n,). By default they reach pi / dx.

        Returns:
            `mean(k)` and `bands(quantile, k)`.
        """
        return self._curve("dispersion", curves.dispersion_curve(self._draws, points_of("k", k)))

    def group_velocity(self, omega: ArrayLike | None = None) -> xr.Dataset:
        """The group velocity dw/dk on the first branch, in length / time. It is zero above the band stop.

        Args:
            omega: Angular frequencies, of shape (n,). By default they reach past the band stop.

        Returns:
            `mean(omega)` and `bands(quantile, omega)`.
        """
        return self._curve(
            "group_velocity", curves.group_velocity_curve(self._draws, points_of("omega", omega))
        )

    def write_kernel_table(self, path: PathLike) -> None:
        """Write the mean kernel and its bands as CSV, with one row for each bond of the grid.

        Args:
            path: The file. Its columns are xi, kernel, the quantiles, dx, horizon, density and dt.
        """
        space = self._draws.space
        constants = {"dx": space.dx, "horizon": space.horizon, "density": space.density, "dt": space.dt}
        write_table(path, kernel_columns(curves.kernel_curve(self._draws, space.bonds)) | constants)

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
        """Solve the model for a new loading. Loads take NumPy arrays and add up; an undriven end is held.

        Args:
            span: The bar's (left, right) ends. The grid is the kernel's own.
            times: When to look, of shape (n,). They are sorted, and rounded to the solver's step.
            end_velocity: The left end's velocity v(t).
            force: The body force per unit volume f(x, t), where x is a row and t a column.
            initial_displacement: u(x) at time 0.
            initial_velocity: u_t(x) at time 0.
            members: The size of the embedded model's ensemble. With 0 it is left out.
            seed: That ensemble's seed.
            end_displacement: The left end's displacement u(t).
            far_end: Whether the right end is held or free.

        Returns:
            The displacement: `mean(time, x)` and `bands(model, quantile, time, x)`. The coordinates
            `left_end(time)` and `right_end(time)` name the models of the ends.

        Warns:
            ExtrapolationWarning: The loading is too quick or too narrow, or a band does not apply to it.
        """
        loads = Loads(
            end_velocity=end_velocity,
            end_displacement=end_displacement,
            force=force,
            initial_displacement=initial_displacement,
            initial_velocity=initial_velocity,
        )
        if whole_number("members", members) == 1:
            raise InputError("members: give 0, or 2 and more")
        space = self._draws.space
        rng = generator(whole_number("seed", seed), "prediction")
        embedded = self._embedded if members else None
        x, levels = self._grid(span, times, members if embedded else 0, forced=force is not None)
        clock = space.dt * np.arange(max(levels[-1], 2) + 1)
        loading = Loading(
            end=loads.end_motion(x[0], space.dt, len(clock) - 1, look_ahead(space, self._draws.mean)),
            force=np.zeros((0, len(x))) if force is None else sample("force", force, x, clock[:, None]),
            displacement=sample("initial_displacement", initial_displacement, x),
            velocity=sample("initial_velocity", initial_velocity, x),
            free=is_free(far_end),
        )
        self._warn_of(loads, replace(loading, end=loading.end[: len(clock)]), x, with_embedded=bool(embedded))

        parts = []
        for period in periods(space, self._draws.mean, self._cell, loading, levels):
            prediction = bands.predict(self._draws, period.problem, period.levels)
            part = field_dataset(
                space.dt * period.levels, x, prediction.mean, prediction.bands(), prediction.linear_error
            )
            parts.append(part.merge(labelled(**ends(len(period.levels), period.left, period.right))))
        result = xr.concat(parts, "time", data_vars="minimal", compat="override", coords="minimal")
        result["linear_error"].values = max(part["linear_error"].values for part in parts)
        if embedded:
            result = result.reindex(model=[*result["model"].values, "embedded"])
            result["bands"].values[-1] = ensemble_quantiles(
                embedded.ensemble(members, loading, levels, rng), QUANTILES
            )
        return with_units(result, self._units)

    def _grid(
        self, span: Sequence[float], times: ArrayLike, members: int, forced: bool
    ) -> tuple[Array, Array]:
        space = self._draws.space
        left, right = span_of(span, 3 * space.horizon, "three horizons")
        wanted = times_of(times)
        size = (right - left) / space.dx
        steps = wanted.max() / space.dt
        kept = size * len(wanted) * max(3 * members, 64)
        # A drive stirs only the points that it has had time to reach.
        stirred = size if forced else min(size, max(steps * space.reach, 1))
        refuse_too_much(
            values=max(kept, steps * (size if forced else 16 * space.reach)),
            updates=steps * stirred * space.reach * (members + space.degree + 8),
        )
        return even_grid(left, right - left, space.dx), np.unique(space.levels(wanted))

    def _warn_of(self, loads: Loads, loading: Loading, x: Array, with_embedded: bool) -> None:
        space = self._draws.space
        mean = self._draws.mean
        for message in loads.unresolved(x, space.dt * np.arange(len(loading.end))):
            warn(message)
        if (share := share_above(space, mean, loading, self._covered)) > _TOLERATED_SHARE:
            warn(
                f"{share:.0%} of this loading's energy lies above the angular frequency {self._covered:.4g}, "
                "the highest that training covered; the bands may not hold there"
            )
        if (share := share_past_the_crest(space, mean, loading.force)) > _TOLERATED_FALSE_SHARE:
            warn(
                f"force is too narrow for this kernel: {share:.0%} of it lies at wavenumbers past the band stop's, "
                f"where the kernel's waves are false. Make it at least {2 * space.horizon / 3:.3g} wide"
            )
        if with_embedded and not loads.only_driven:
            warn(
                "the embedded band does not apply to a force or an initial state: it was calibrated on waves "
                "from a driven end, and is too narrow here. members=0 leaves it out"
            )
