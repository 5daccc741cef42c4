"""A fitted posterior, for use in a notebook or a script."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bnor.api.arguments import points_of, sample
from bnor.paper.dispersion import band_stop
from bnor.paper.embedded.ensemble import ensemble_quantiles
from bnor.paper.predict import bands, curves
from bnor.paper.predict.loading import Loading, data_free_problem, end_displacement, share_above
from bnor.store.atomic import PathLike, writing_to
from bnor.store.embedded import embedded_dataset, embedded_of
from bnor.store.media import cell_of
from bnor.store.netcdf import stamp_of, write
from bnor.store.posterior import draws_of
from bnor.store.predictions import curve_dataset, field_dataset, kernel_columns, write_table
from bnor.support.arrays import Array, even_grid
from bnor.support.bands import QUANTILES
from bnor.support.errors import ExtrapolationWarning, InputError
from bnor.support.seeds import generator

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOLERATED_SHARE = 0.05
_MOST_VALUES = 200_000_000


class Posterior:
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

    def __init__(
        self,
        thinned: xr.Dataset,
        embedded: xr.Dataset | None = None,
        *,
        groups: Mapping[str, xr.Dataset] | None = None,
    ) -> None:
        self._groups = {**(groups or {}), "thinned": thinned}
        self._draws, self._cell = draws_of(thinned), cell_of(thinned.attrs)
        self._covered = float(thinned.attrs["highest_trained_frequency"])
        self._embedded = None if embedded is None else embedded_of(embedded)
        if self._embedded and (self._embedded.background.space, self._embedded.background.cell) != (
            self._draws.space,
            self._cell,
        ):
            warnings.warn(
                "embedded.nc was made with other settings than posterior.nc, and is not used", stacklevel=3
            )
            self._embedded = None

    def __repr__(self) -> str:
        space = self._draws.space
        source = "data" if self._cell is None else f"a cell of {len(self._cell.widths)} layers"
        rows = {
            "band stop": f"{self.band_stop:.5g}",
            "trained up to": f"{self._covered:.4g}",
            "kernel": f"{space.reach} bonds of {space.dx:.4g} on each side, stepped by {space.dt:.4g}",
            "bands": f"from {len(self._draws.log_sigma):,} draws"
            + (", and the embedded model error" if self._embedded else ""),
        }
        return "\n".join(
            [
                f"<bnor.Posterior: the paper's model, learnt from {source}>",
                *(f"  {key:<14} {text}" for key, text in rows.items()),
            ]
        )

    def plot(self) -> "Figure":
        """A matplotlib figure of the kernel, its dispersion and its group velocity, with their bands."""
        from bnor.api.plots import overview  # matplotlib is slow to import

        return overview(self, self._cell, shortest_bond=self._draws.space.dx)

    def save(self, folder: PathLike) -> None:
        """Write posterior.nc, kernel.csv and, if the model has one, embedded.nc, for `load` to read.

        Args:
            folder: It is made if need be. A model that was saved there before is replaced.
        """
        folder, origin = Path(folder), stamp_of(self._groups["thinned"])
        with writing_to(folder):
            write(folder / "posterior.nc", self._groups, origin)
            if self._embedded:
                write(folder / "embedded.nc", embedded_dataset(self._embedded), origin)
            else:
                (folder / "embedded.nc").unlink(missing_ok=True)  # it would pass for this model's
            self.write_kernel_table(folder / "kernel.csv")

    @property
    def band_stop(self) -> float:
        """The angular frequency above which the mean kernel's waves do not travel."""
        return band_stop(self._draws.space, self._draws.mean)

    @property
    def highest_trained_frequency(self) -> float:
        """The angular frequency above which predictions are extrapolation."""
        return self._covered

    def kernel(self, xi: ArrayLike | None = None) -> xr.Dataset:
        """The kernel K, in modulus / length^3.

        Args:
            xi: Bond lengths, of shape (n,). By default they span the horizon.

        Returns:
            `mean(xi)` from the mean coefficients, and `bands(quantile, xi)`.
        """
        return curve_dataset("kernel", curves.kernel_curve(self._draws, points_of("xi", xi)))

    def dispersion(self, k: ArrayLike | None = None) -> xr.Dataset:
        """The angular frequency w of a wave: density * w^2 = 2 dx sum K(xi) (1 - cos(k xi)), over xi > 0.

        Args:
            k: Wavenumbers in radians / length, of shape (n,). By default they reach pi / dx.

        Returns:
            `mean(k)` and `bands(quantile, k)`.
        """
        return curve_dataset("dispersion", curves.dispersion_curve(self._draws, points_of("k", k)))

    def group_velocity(self, omega: ArrayLike | None = None) -> xr.Dataset:
        """The group velocity dw/dk on the first branch, in length / time. It is zero above the band stop.

        Args:
            omega: Angular frequencies, of shape (n,). By default they reach past the band stop.

        Returns:
            `mean(omega)` and `bands(quantile, omega)`.
        """
        return curve_dataset(
            "group_velocity", curves.group_velocity_curve(self._draws, points_of("omega", omega))
        )

    def write_kernel_table(self, path: PathLike) -> None:
        """Write the mean kernel and its bands as CSV, with one row for each bond of the grid.

        Args:
            path: The file. Its columns are xi, kernel, the quantiles, dx, horizon and density.
        """
        space = self._draws.space
        constants = {"dx": space.dx, "horizon": space.horizon, "density": space.density}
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

        Returns:
            The displacement: `mean(time, x)` and `bands(model, quantile, time, x)`.
        """
        space = self._draws.space
        x, levels = self._grid(span, times, members, forced=force is not None)
        if all(load is None for load in (end_velocity, force, initial_displacement, initial_velocity)):
            raise InputError("give a loading: end_velocity, force, initial_displacement or initial_velocity")
        clock = space.dt * np.arange(max(levels[-1], 2) + 1)
        loading = Loading(
            end=end_displacement(lambda t: sample("end_velocity", end_velocity, t), len(clock) - 1, space.dt),
            force=np.zeros((0, len(x))) if force is None else sample("force", force, x, clock[:, None]),
            displacement=sample("initial_displacement", initial_displacement, x),
            velocity=sample("initial_velocity", initial_velocity, x),
        )
        if (share := share_above(space, self._draws.mean, loading, self._covered)) > _TOLERATED_SHARE:
            message = (
                f"{share:.0%} of this loading's energy lies above the angular frequency {self._covered:.4g}, "
                "the highest that training covered; the bands may not hold there"
            )
            warnings.warn(message, ExtrapolationWarning, stacklevel=2)

        problem = data_free_problem(space, self._draws.mean, self._cell, loading)
        prediction = bands.predict(self._draws, problem, levels)
        quantiles = prediction.bands()
        if self._embedded and members:
            fields = self._embedded.ensemble(members, loading, levels, generator(seed, "prediction"))
            quantiles["embedded"] = ensemble_quantiles(fields, QUANTILES)
        return field_dataset(space.dt * levels, x, prediction.mean, quantiles, prediction.linear_error)

    def _grid(
        self, span: Sequence[float], times: ArrayLike, members: int, forced: bool
    ) -> tuple[Array, Array]:
        space = self._draws.space
        if np.shape(span) != (2,) or not 3 * space.horizon <= span[1] - span[0] < math.inf:
            raise InputError(
                f"span: give (left, right), at least three horizons ({3 * space.horizon:g}) apart"
            )
        wanted = points_of("times", times)
        if wanted is None or wanted.min() < 0:
            raise InputError("times: give one or more times, none of them negative")
        if members < 0 or members == 1:
            raise InputError("members: give 0, or 2 and more")
        size, steps = (span[1] - span[0]) / space.dx, wanted.max() / space.dt
        kept = size * len(wanted) * max(3 * members if self._embedded else 0, 64)
        if (values := max(kept, steps * (size if forced else 16 * space.reach))) > _MOST_VALUES:
            raise InputError(
                f"this prediction would hold {values:.2g} values, above the limit of {_MOST_VALUES:.0e}; "
                "shorten span, or ask for fewer or earlier times, or for fewer members"
            )
        return even_grid(span[0], span[1] - span[0], space.dx), np.unique(space.levels(wanted))
