"""A fitted posterior, for use in a notebook or a script."""

import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bnor.embedded.ensemble import ensemble, ensemble_quantiles
from bnor.io.atomic import PathLike
from bnor.io.embedded import embedded_of
from bnor.io.netcdf import read
from bnor.io.predictions import curve_dataset, draws_of, field_dataset, material_of, write_kernel_table
from bnor.model.dispersion import band_stop
from bnor.predict import bands, curves
from bnor.predict.draws import QUANTILES
from bnor.predict.loading import Loading, data_free_problem, end_displacement, share_above
from bnor.support.arrays import Array, even_grid
from bnor.support.errors import InputError
from bnor.support.seeds import generator

_TOLERATED_SHARE = 0.05
_MOST_VALUES = 200_000_000


class ExtrapolationWarning(UserWarning):
    """A loading has energy at frequencies that the training data did not cover."""


def load(path: PathLike) -> "Posterior":
    """Load a bar's posterior from its folder, such as "results/periodic", or from its posterior.nc."""
    file = Path(path) / "posterior.nc" if Path(path).is_dir() else Path(path)
    embedded = file.with_name("embedded.nc")
    return Posterior(read(file, "thinned"), read(embedded) if embedded.exists() else None)


class Posterior:
    """A kernel with its uncertainty, in the units of the bar's settings or data. Get one from `load`."""

    def __init__(self, thinned: xr.Dataset, embedded: xr.Dataset | None = None) -> None:
        self._draws, self._material = draws_of(thinned), material_of(thinned)
        self._covered = float(thinned.attrs["highest_trained_frequency"])
        self._embedded = None if embedded is None else embedded_of(embedded)
        if self._embedded and (self._embedded[0].space, self._embedded[0].material) != (
            self._draws.space,
            self._material,
        ):
            warnings.warn(
                "embedded.nc was made with other settings than posterior.nc, and is not used", stacklevel=3
            )
            self._embedded = None

    @property
    def band_stop(self) -> float:
        """The angular frequency above which the mean kernel's waves do not travel."""
        return band_stop(self._draws.space, self._draws.mean)

    @property
    def highest_trained_frequency(self) -> float:
        """The angular frequency above which predictions are extrapolation."""
        return self._covered

    def kernel(self, xi: ArrayLike | None = None) -> xr.Dataset:
        """`mean(xi)` and `bands(quantile, xi)` of the kernel at bond lengths `xi`."""
        return curve_dataset("kernel", curves.kernel_curve(self._draws, _points("xi", xi)))

    def dispersion(self, k: ArrayLike | None = None) -> xr.Dataset:
        """`mean(k)` and `bands(quantile, k)` of the angular frequency at wavenumbers `k`."""
        return curve_dataset("dispersion", curves.dispersion_curve(self._draws, _points("k", k)))

    def group_velocity(self, omega: ArrayLike | None = None) -> xr.Dataset:
        """`mean(omega)` and `bands(quantile, omega)` of the group velocity, zero above the band stop."""
        return curve_dataset(
            "group_velocity", curves.group_velocity_curve(self._draws, _points("omega", omega))
        )

    def write_kernel_table(self, path: PathLike) -> None:
        """Write the mean kernel and its bands as CSV, one row for each bond of the grid."""
        write_kernel_table(path, self._draws)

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
        """Predict `mean(time, x)` and `bands(model, quantile, time, x)` of a bar over `span` = (left, right).

        The loads take NumPy arrays and add up: `end_velocity(t)` drives the left end, `force(x, t)` is per
        unit volume, and the initial state is a function of x. An end that is not driven is held. Times are
        rounded to the solver's step. `members` and `seed` are the embedded model's; 0 members leaves it out.
        """
        space = self._draws.space
        x, levels = self._grid(span, times, members, forced=force is not None)
        if all(load is None for load in (end_velocity, force, initial_displacement, initial_velocity)):
            raise InputError("give a loading: end_velocity, force, initial_displacement or initial_velocity")
        clock = space.dt * np.arange(max(levels[-1], 2) + 1)
        loading = Loading(
            end=end_displacement(
                lambda t: _sample("end_velocity", end_velocity, t), len(clock) - 1, space.dt
            ),
            force=np.zeros((0, len(x))) if force is None else _sample("force", force, x, clock[:, None]),
            displacement=_sample("initial_displacement", initial_displacement, x),
            velocity=_sample("initial_velocity", initial_velocity, x),
        )
        if (share := share_above(space, self._draws.mean, loading, self._covered)) > _TOLERATED_SHARE:
            message = (
                f"{share:.0%} of this loading's energy lies above the angular frequency {self._covered:.4g}, "
                "the highest that training covered; the bands may not hold there"
            )
            warnings.warn(message, ExtrapolationWarning, stacklevel=2)

        problem = data_free_problem(space, self._draws.mean, self._material, loading)
        prediction = bands.predict(self._draws, problem, levels)
        quantiles = prediction.bands()
        if self._embedded and members:
            background, parameters = self._embedded
            chosen = np.resize(parameters, (members, parameters.shape[1]))
            fields = ensemble(background, chosen, loading, levels, generator(seed, "prediction"))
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
        wanted = _points("times", times)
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


def _points(name: str, values: Any) -> Array | None:
    if values is None:
        return None
    points = np.atleast_1d(np.asarray(values, dtype=float))
    if points.ndim != 1 or not points.size or not np.isfinite(points).all():
        raise InputError(f"{name}: give a number or a flat list of finite numbers")
    return points


def _sample(name: str, function: Callable[..., ArrayLike] | None, *points: Array) -> Array:
    shape = np.broadcast_shapes(*(p.shape for p in points))
    if function is None:
        return np.zeros(shape)
    if not callable(function):
        raise InputError(f"{name}: give a function of NumPy arrays, such as a lambda around np.interp")
    values = np.broadcast_to(np.asarray(function(*points), dtype=float), shape)
    if not np.isfinite(values).all():
        raise InputError(f"{name}: it returned NaN or infinity")
    return values
