"""`Posterior`, the paper's fitted model as a user holds it. Its `predict`, `plot` and `save` are in base.py."""

from collections.abc import Mapping
from pathlib import Path
from typing import Self

import xarray as xr
from numpy.typing import ArrayLike

from bnor._util.arguments import points_of
from bnor._util.datasets import kernel_columns, write_table
from bnor._util.errors import Check, InputError, warn
from bnor._util.files import PathLike
from bnor._util.netcdf import Groups, read, stamp_of, write
from bnor.base import BarModel, cell_of
from bnor.checks import exact_band_stop
from bnor.embedded import embedded_dataset, embedded_of
from bnor.io.layout import MODEL_FILES
from bnor.kernel import band_stop
from bnor.predict import dispersion_curve, group_velocity_curve, kernel_curve, predict_request
from bnor.request import BarRequest
from bnor.store import DRAWS


class Posterior(BarModel):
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

    _description = "the paper's model"
    _file = MODEL_FILES["paper"]
    _table = "kernel.csv"
    _main_group = "thinned"

    def __init__(
        self,
        thinned: xr.Dataset,
        embedded: xr.Dataset | None = None,
        *,
        groups: Mapping[str, xr.Dataset] | None = None,
    ) -> None:
        super().__init__({**(groups or {}), "thinned": thinned})
        self._draws = DRAWS.restore(thinned)
        self._cell = cell_of(thinned.attrs)
        self._shortest_bond = self._draws.space.dx
        self._shortest_span = (3 * self._draws.space.horizon, "three horizons")
        if "diagnostics" in self._groups and not self._checks:  # release 0.1 stored this one verdict
            warning = self._groups["diagnostics"].attrs.get("warning")
            self._checks["converged"] = Check(not warning, warning or "The chains have converged.")
        self._embedded = None if embedded is None else embedded_of(embedded)
        made_for = self._embedded.background if self._embedded else None
        if made_for and (made_for.space, made_for.cell) != (self._draws.space, self._cell):
            warn("embedded.nc was made with other settings than posterior.nc, and is not used", UserWarning)
            self._embedded = None

    @classmethod
    def _from_file(cls, file: Path, groups: Groups) -> Self:
        embedded = file.with_name("embedded.nc")
        return cls(groups["thinned"], read(embedded) if embedded.exists() else None, groups=groups)

    def _write_datasets(self, folder: Path) -> None:
        super()._write_datasets(folder)
        if self._embedded:
            write(folder / "embedded.nc", embedded_dataset(self._embedded), stamp_of(self._groups["thinned"]))
        else:
            (folder / "embedded.nc").unlink(missing_ok=True)  # it would pass for this model's

    def _rows(self) -> dict[str, str]:
        space = self._draws.space
        stop = self._units.frequency_text(self.band_stop)
        if exact := exact_band_stop(self._cell):
            stop += f", which is {self.band_stop / exact - 1:+.2%} from the exact {exact:.5g}"
        elif self._cell and not self._cell.disorder:
            stop += ", although the material has none"
        elif (limits := self.band_stop_range) is not None:
            stop += f"; with model error, {limits[0]:.4g} to {limits[1]:.4g}"
        return {
            "band stop": stop,
            "learnt from": "data" if self._cell is None else f"a cell of {len(self._cell.widths)} layers",
            "kernel": f"{space.reach} bonds of {space.dx:.4g} on each side, stepped by {space.dt:.4g}",
            "bands": f"from {len(self._draws.log_sigma):,} draws"
            + (", and the embedded model error" if self._embedded else ""),
        }

    @property
    def highest_trained_frequency(self) -> float:
        """Return the typical angular frequency of the quickest training case."""
        return float(self._attributes["highest_trained_frequency"])

    @property
    def band_stop(self) -> float:
        """Return the angular frequency above which the mean kernel's waves do not travel."""
        return band_stop(self._draws.space, self._draws.mean)

    @property
    def band_stop_range(self) -> tuple[float, float] | None:
        """Return where the true band stop should lie, judged from the fit alone. Files of release 0.1 give None."""
        limits = self._attributes.get("band_stop_range")
        return None if limits is None else (float(limits[0]), float(limits[1]))

    def kernel(self, xi: ArrayLike | None = None) -> xr.Dataset:
        """Return the kernel K, in modulus / length^3.

        Args:
            xi: Bond lengths, of shape (n,). By default they span the horizon.

        Returns:
            `mean(xi)` from the mean coefficients, and `bands(quantile, xi)`.
        """
        return self._curve("kernel", kernel_curve(self._draws, points_of("xi", xi)))

    def dispersion(self, k: ArrayLike | None = None) -> xr.Dataset:
        """Return the angular frequency w of a wave, as the model is stepped.

            density * (2/dt)^2 sin^2(w dt / 2) = 2 dx sum K(xi) (1 - cos(k xi)), over xi > 0

        Args:
            k: Wavenumbers in radians / length, of shape (n,). By default they reach pi / dx.

        Returns:
            `mean(k)` and `bands(quantile, k)`.
        """
        return self._curve("dispersion", dispersion_curve(self._draws, points_of("k", k)))

    def group_velocity(self, omega: ArrayLike | None = None) -> xr.Dataset:
        """Return the group velocity dw/dk on the first branch, in length / time. It is zero above the band stop.

        Args:
            omega: Angular frequencies, of shape (n,). By default they reach past the band stop.

        Returns:
            `mean(omega)` and `bands(quantile, omega)`.
        """
        return self._curve("group_velocity", group_velocity_curve(self._draws, points_of("omega", omega)))

    def write_kernel_table(self, path: PathLike) -> None:
        """Write the mean kernel and its bands as CSV, with one row for each bond of the grid.

        Args:
            path: The file. Its columns are xi, kernel, the quantiles, dx, horizon, density and dt.
        """
        space = self._draws.space
        constants = {"dx": space.dx, "horizon": space.horizon, "density": space.density, "dt": space.dt}
        write_table(path, kernel_columns(kernel_curve(self._draws, space.bonds)) | constants)

    def _predict(self, request: BarRequest) -> xr.Dataset:
        if request.members == 1:
            raise InputError("members: give 0, or 2 and more")
        embedded = self._embedded if request.members else None
        return predict_request(request, self._draws, self._cell, embedded, self.highest_trained_frequency)
