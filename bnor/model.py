"""`Posterior`, the paper's fitted model or the refined one. Its `predict`, `plot` and `save` are in base.py."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bnor._util.arguments import points_of
from bnor._util.arrays import Array
from bnor._util.datasets import draws_dataset
from bnor._util.errors import Check, InputError, warn
from bnor._util.netcdf import Groups, read, stamp_of, write
from bnor._util.receipts import sources_for
from bnor.base import BarModel, cell_of, plain
from bnor.checks import exact_band_stop
from bnor.embedded import EmbeddedModel, embedded_dataset, embedded_of, measured_model_error
from bnor.export import FreeWaves, KernelTable
from bnor.folder import belongs_to, warn_of_left_out
from bnor.io.layout import MODEL_FILES
from bnor.kernel import band_stop, first_branch, frequency
from bnor.posterior import Draws
from bnor.predict import (
    WITHOUT_MODEL_ERROR,
    dispersion_curve,
    group_velocity_curve,
    kernel_curve,
    predict_request,
    widened_to,
)
from bnor.request import BarRequest
from bnor.store import DRAWS, REFINEMENT

_EMBEDDED = "embedded.nc"


class Posterior(BarModel):
    """The paper's model, or the refined one: a kernel K with its uncertainty. Get one from `fit` or `load`.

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
    _caveat = WITHOUT_MODEL_ERROR
    _file = MODEL_FILES["paper"]
    _table = "kernel.csv"
    _main_group = "thinned"
    _other_datasets: tuple[str, ...] = (_EMBEDDED,)

    def __init__(
        self,
        thinned: xr.Dataset,
        embedded: xr.Dataset | None = None,
        *,
        groups: Mapping[str, xr.Dataset] | None = None,
    ) -> None:
        super().__init__({**(groups or {}), "thinned": thinned})
        self._set_draws(DRAWS.restore(thinned))
        # Files of earlier releases have no refined fit.
        self._refined = (
            RefinedPosterior({"refined": self._groups["refined"]}) if "refined" in self._groups else None
        )
        if "diagnostics" in self._groups and not self._checks:  # release 0.1 stored this one verdict
            warning = self._groups["diagnostics"].attrs.get("warning")
            self._checks["converged"] = Check(not warning, warning or "The chains have converged.")
        self._embedded = None if embedded is None else embedded_of(embedded)
        # A file that was stored without its sources, or a dataset in memory, can only be told by its settings.
        made_for = self._embedded.background if self._embedded else None
        if made_for and (made_for.space, made_for.cell) != (self._draws.space, self._cell):
            warn("embedded.nc was made with other settings than posterior.nc, and is not used", UserWarning)
            self._embedded = None

    def _set_draws(self, draws: Draws) -> None:
        self._draws = draws
        self._cell = cell_of(self._attributes)
        self._shortest_bond = draws.space.dx
        self._shortest_span = (3 * draws.space.horizon, "three horizons")

    @property
    def _model_error(self) -> EmbeddedModel | None:
        """Return the embedded model: a material's calibrated one or, for data, the one that the refined fit found."""
        if self._refined and self._cell is None:
            return None if self._refined._found.has_failed else self._refined._model_error
        return self._embedded

    @classmethod
    def _from_file(cls, file: Path, groups: Groups) -> Self:
        embedded = file.with_name(_EMBEDDED)
        if embedded.exists():
            if belongs_to(embedded, file):
                return cls(groups["thinned"], read(embedded), groups=groups)
            warn_of_left_out(embedded, file)
        return cls(groups["thinned"], groups=groups)

    def _write_datasets(self, folder: Path) -> None:
        super()._write_datasets(folder)
        if self._embedded:
            sources = sources_for(folder, [folder / self._file])
            write(
                folder / _EMBEDDED,
                embedded_dataset(self._embedded),
                stamp_of(self._groups["thinned"]),
                sources,
            )

    def _first_row(self) -> tuple[str, str]:
        stop = self._units.frequency_text(self.band_stop) + self._against_the_exact()
        limits = self.band_stop_range
        if limits is not None and (self._cell is None or self._cell.disorder):
            low, high = limits
            stop += f"; with model error, {low:.4g} " + (
                f"to {high:.4g}" if high < math.inf else "or above, if any"
            )
        return "band stop", stop

    def _rows(self) -> dict[str, str]:
        rows = dict([self._first_row()])
        if refined := self._refined:
            rows["refined"] = f"band stop: {refined._band_stop_text()}; long waves: {refined._speed_text()}"
            rows["trust"] = refined._advice
        return rows | self._rows_of_the_kernel()

    def _against_the_exact(self) -> str:
        if exact := exact_band_stop(self._cell):
            return f", which is {self.band_stop / exact - 1:+.2%} from the exact {exact:.5g}"
        return ", although the material has none" if self._cell and not self._cell.disorder else ""

    def _rows_of_the_kernel(self) -> dict[str, str]:
        space = self._draws.space
        return {
            "learnt from": "data" if self._cell is None else f"a cell of {len(self._cell.widths)} layers",
            "kernel": f"{space.reach} bonds of {space.dx:.4g} on each side, stepped by {space.dt:.4g}"
            + (
                ""
                if space.family == "bernstein"
                else f"; {space.size} coefficients in the basis {space.family}"
            ),
            "bands": f"from {len(self._draws.coefficients):,} draws"
            + (", and the embedded model error" if self._model_error else ""),
        }

    @property
    def period(self) -> float | None:
        """Return the layers' period, as it was given or found in the waves, or None if they do not repeat."""
        return self._refined.period if self._refined else None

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
        """Return the band stop's 95 % interval by the refined fit. It ends at infinity if there may be no band stop.

        Files of earlier releases give the range that they stored, and those of release 0.1 give None.
        """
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

    def draws(self, xi: ArrayLike | None = None) -> xr.Dataset:
        """Return the nearly independent draws of the posterior from which all bands come.

        Args:
            xi: Bond lengths, of shape (n,). By default the grid's own bonds.

        Returns:
            `kernel(draw, xi)`, its `coefficients(draw, m)` in the basis, and the paper's `log_sigma(draw)`.
        """
        draws = self._draws
        asked = points_of("xi", xi)
        points = draws.space.bonds if asked is None else asked
        others = {"coefficients": ("draw m", draws.coefficients.copy(), "coefficients of the kernel")}
        if draws.log_sigma.size:
            others["log_sigma"] = ("draw", draws.log_sigma.copy(), "logarithm of the noise scale")
        kernels = draws.coefficients @ draws.space.basis(points).T
        return self._with_caveat(draws_dataset(points, kernels, self._units, **others))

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

    def score(self, data: Any, **settings: Any) -> float:
        """Return the mean kernel's relative l2 error on cases that it has not seen. Lower is better.

        Each case is freed of the layers' ripple, and solved through its whole record from its first two times and from
        a margin at each end. The points between the margins are the same for any model, so scores can be compared.

        Args:
            data: Dense fields of the same material, as `fit` takes them, on any even grid.
            **settings: `margin`, a length that is by default a fifth of the bar, and `held_out`, the names of the
                cases to score, by default all. Also `period`, `density` and how to read a file, as for `fit`.

        Raises:
            InputError: The data cannot be used, or the margin is shorter than the kernel's reach.

        Warns:
            ExtrapolationWarning: A case is left out, since its waves stay within the margins.
        """
        from bnor.scoring import Scheme, score  # here, so that only its callers wait for the readers

        return score(
            Scheme.of(self._draws.space, self._draws.mean), self._units, self.period, data, plain(settings)
        )

    def _own_table(self) -> KernelTable:
        space = self._draws.space
        kernel = kernel_curve(self._draws, space.bonds)
        return KernelTable(kernel, dx=space.dx, horizon=space.horizon, density=space.density, dt=space.dt)

    def _free_waves(self) -> FreeWaves:
        draws = self._draws
        k = first_branch(draws.space, draws.mean)[0]
        omega = frequency(draws.space, np.vstack([draws.mean, draws.coefficients]), k)
        return FreeWaves(k, 1j * omega)

    def _predict(self, request: BarRequest) -> xr.Dataset:
        if request.members == 1:
            raise InputError("members: give 0, or 2 and more")
        embedded = self._model_error if request.members else None
        return predict_request(request, self._draws, self._cell, embedded, self.highest_trained_frequency)


class RefinedPosterior(Posterior):
    """The `Posterior` of `bnor.refined`, which is held as the group `refined`."""

    _public_name = "Posterior"
    _description = "the refined model"
    _caveat = ""
    _file = MODEL_FILES["refined"]
    _table = "refined_kernel.csv"
    _main_group = "refined"
    _other_datasets = ()

    def __init__(self, groups: Groups) -> None:
        BarModel.__init__(self, groups)
        self._found = REFINEMENT.restore(groups["refined"])
        self._set_draws(self._found.draws)
        self._shortest_span = (2 * self._draws.space.horizon, "twice the kernel's reach")

    @classmethod
    def _from_file(cls, file: Path, groups: Groups) -> Self:
        return cls(groups)

    def _write_datasets(self, folder: Path) -> None:
        BarModel._write_datasets(self, folder)

    @property
    def _model_error(self) -> EmbeddedModel:
        return measured_model_error(self._found, self._cell)

    @property
    def _advice(self) -> str:
        """Return which of the two models to trust, in words."""
        if failed := [name for name, check in self._checks.items() if not check.holds]:
            return f"neither model, since the refined one fails {', '.join(failed)}"
        return 'the refined model (model="refined"), since the paper\'s bands leave out its own error'

    def _first_row(self) -> tuple[str, str]:
        exact = self._against_the_exact() if math.isfinite(self.band_stop) else ""
        return "band stop", self._band_stop_text() + exact

    def _rows(self) -> dict[str, str]:
        period = f"{self.period:.5g} {self._units.x}".strip() if self.period else "none is seen to repeat"
        rows = {"long waves": self._speed_text(), "period": period}
        return dict([self._first_row()]) | rows | self._rows_of_the_kernel()

    def _band_stop_text(self) -> str:
        low, high = self._found.band_stop_range
        if self._found.has_failed:
            return "unknown, since the fit has failed"
        if math.isnan(self.band_stop):
            return f"not shown by the waves (any lies above {low:.4g})"
        return f"{self._units.frequency_text(self.band_stop)} (95 %: {low:.6g} to {high:.6g})"

    def _speed_text(self) -> str:
        speed = self.group_velocity([0]).isel(omega=0)
        low, high = speed["bands"].sel(quantile=[0.025, 0.975]).values
        return f"a speed of {self._units.speed_text(float(speed['mean']))} (95 %: {low:.6g} to {high:.6g})"

    @property
    def period(self) -> float | None:
        return self._found.period

    @property
    def highest_trained_frequency(self) -> float:
        return float(self._found.points[1].max())

    @property
    def band_stop(self) -> float:
        return self._found.band_stop

    # The kernel's finite reach keeps it slightly off the curve that was found, so the bands hold both.

    def dispersion(self, k: ArrayLike | None = None) -> xr.Dataset:
        known, omega = self._found.curve
        asked = points_of("k", k)
        curve = dispersion_curve(self._draws, known if asked is None else asked)
        k = np.abs(curve.points)
        self._warn_beyond(k, known[-1], "wavenumber")
        found = k * np.interp(k, known[1:], omega[1:] / known[1:], right=np.nan)
        return self._curve("dispersion", widened_to(curve, found))

    def group_velocity(self, omega: ArrayLike | None = None) -> xr.Dataset:
        k, known = self._found.curve
        asked = points_of("omega", omega)
        is_stopped = math.isfinite(self.band_stop)
        usual = np.linspace(0, (1.25 if is_stopped else 1) * known.max(), 501)
        curve = group_velocity_curve(self._draws, usual if asked is None else asked)
        if not is_stopped:
            self._warn_beyond(curve.points, known.max(), "frequency")
        rising = slice(known.argmax() + 1)
        found = np.interp(curve.points, known[rising], np.gradient(known, k)[rising], right=0)
        return self._curve("group_velocity", widened_to(curve, found))

    def _free_waves(self) -> FreeWaves:
        return super()._free_waves()._replace(highest=float(self._found.curve[1].max()))

    def _warn_beyond(self, points: Array, last: float, name: str) -> None:
        if np.any(points > last * 1.001):
            warn(
                f"the curve is known up to the {name} {last:.4g}, and it and its bands mean nothing above that"
            )
