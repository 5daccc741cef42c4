"""`BayesianProblem`, the paper's posterior as a sampler takes it, and the way from any sampler's draws to a model.

Our own chains and a user's take the same way, `posterior_groups`: they are judged, thinned and checked alike.
"""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bnor._util.arguments import real_array
from bnor._util.arrays import Array
from bnor._util.errors import Check, InputError, checks_to_json
from bnor._util.netcdf import stamped
from bnor.base import cell_attributes, cell_of, warn_of_failures
from bnor.cases import Cases
from bnor.checks import kernel_checks, refinement_checks, spread_check
from bnor.design import CalibrationDesign
from bnor.diagnostics import diagnose
from bnor.embedded import calibrate_model_error, embedded_dataset
from bnor.kernel import KernelSpace
from bnor.mcmc import Chain
from bnor.model import Posterior
from bnor.posterior import Draws, KernelFit, split
from bnor.settings import FEWEST_DRAWS
from bnor.store import DRAWS, REFINEMENT, chain_groups

_FORMAT_OF_OTHER_BASES = 3  # since a reader of format 2 would take their coefficients for Bernstein's
_SOLVING = threading.Lock()  # the fast solver reuses its arrays, so threads must take turns


@dataclass(frozen=True, repr=False, eq=False)
class BayesianProblem:
    """The paper's posterior density for one bar. Get one from `bnor.problem`. It can be pickled.

    A point holds the kernel's free coordinates, and then log sigma. The free coordinates are those that the
    constraints on long waves leave, and `coefficients` turns them into the kernel's own.
    """

    _fit: KernelFit
    _refined: xr.Dataset  # the group of that name
    _held_out: Cases | None
    _calibration: CalibrationDesign | None  # of the embedded model error, if there is to be one
    _origin: Mapping[str, Any]

    @property
    def mode(self) -> Array:
        """Return the point (parameter) of highest density.

        If that is on a boundary, this point lies just inside, where the log-density is lower by about 1.
        """
        return self._fit.mode.point.copy()

    @property
    def covariance(self) -> Array:
        """Return the covariance (parameter, parameter) of the Gaussian that fits the density at its mode."""
        return self._fit.mode.factor @ self._fit.mode.factor.T

    @property
    def covariance_root(self) -> Array:
        """Return a matrix L with L @ L.T = covariance. The density of z in mode + L @ z is near a standard normal."""
        return self._fit.mode.factor.copy()

    def log_posterior(self, point: ArrayLike) -> float:
        """Return the log-density at one point, up to a constant. It is -inf if the prior rules the point out."""
        with _SOLVING:
            return self._fit.density(self._points("point", point, "(parameter)", 1))

    def gradient(self, point: ArrayLike) -> Array:
        """Return the gradient (parameter) of `log_posterior` at one point, or NaN where that is -inf."""
        density = self._fit.density
        checked = self._points("point", point, "(parameter)", 1)
        if not density.allows(checked):
            return np.full(len(checked), np.nan)
        with _SOLVING:
            return density.gradient(checked, density.regression.sums(checked[:-1]))

    def coefficients(self, points: ArrayLike) -> Array:
        """Return the kernel's coefficients (..., m) at points (..., parameter), as a `prior` sees them."""
        free, _ = split(self._points("points", points, "(..., parameter)", 1, 2, 3))
        return self._fit.space.coefficients(free)

    def posterior(self, points: ArrayLike) -> Posterior:
        """Return the model that any sampler's draws make, with the checks of `fit` and the check `spread`.

        Args:
            points: The draws after burn-in, of shape (chain, draw, parameter). For one chain, (draw, parameter).

        Raises:
            InputError: The draws have another shape, are too few, or lie where the density is zero.

        Warns:
            FitWarning: For each of the model's `checks` that fails.
        """
        drawn = self._points("points", points, "(chain, draw, parameter)", 2, 3)
        drawn = drawn.reshape(-1, *drawn.shape[-2:])
        count, length, size = drawn.shape
        if length < max(count, FEWEST_DRAWS):
            raise InputError(
                f"points: {count} chains of {length} draws cannot be judged. Each needs {FEWEST_DRAWS} draws, and more "
                "than there are chains. If the draws come first, as emcee's do, give points.swapaxes(0, 1)"
            )
        flat = drawn.reshape(-1, size)
        if ruled_out := sum(not self._fit.density.allows(point) for point in flat):
            raise InputError(
                f"points: log_posterior is -inf at {ruled_out:,} of these {len(flat):,}, so they are not its draws; "
                "give the points that it was called with, and leave out the burn-in"
            )
        unknown = np.full(length, math.nan)  # the log-density would take a solve for each draw
        steps = np.arange(length) + 1
        chains = [
            Chain(self._fit.parameters(chain), unknown, steps, math.nan, math.nan, 1) for chain in drawn
        ]
        with _SOLVING:
            spread = spread_check(self._fit, flat)
        model = self._model(chains, {"spread": spread})
        warn_of_failures(model.checks)
        return model

    def _model(self, chains: Sequence[Chain], further_checks: Mapping[str, Check]) -> Posterior:
        """Return the model that these chains make, with its embedded model error if that is to be calibrated."""
        cases = self._fit.density.regression.cases
        groups = posterior_groups(
            chains, self._fit.space, cases, self._refined, self._held_out, further_checks
        )
        groups = {name: stamped(group, self._origin) for name, group in groups.items()}
        embedded = None
        if self._calibration:
            embedded = embedded_dataset(calibrate_model_error(self._calibration, self._fit.mode))
        return Posterior(groups["thinned"], embedded, groups=groups)

    def _points(self, name: str, given: ArrayLike, shape: str, *ranks: int) -> Array:
        points = real_array(given)
        size = len(self._fit.mode.point)
        if points is None or points.ndim not in ranks or points.shape[-1] != size or not points.size:
            got = f"{given!r:.60}" if points is None else f"the shape {points.shape}"
            raise InputError(
                f"{name}: give real numbers of shape {shape}, with the {size} parameters of mode; got {got}"
            )
        return points

    def __repr__(self) -> str:
        space = self._fit.space
        return (
            f"<bnor.BayesianProblem: {space.dimension} free coordinates of {space.size} coefficients (basis "
            f"{space.family}) and log sigma, given {len(self._fit.density.regression.cases.names)} cases>"
        )


def posterior_groups(
    chains: Sequence[Chain],
    space: KernelSpace,
    cases: Cases,
    refined: xr.Dataset,
    held_out: Cases | None,
    further_checks: Mapping[str, Check] | None = None,
) -> dict[str, xr.Dataset]:
    """Return the groups of posterior.nc: the chains, their diagnostics, and the thinned draws that give the bands.

    The checks are stored as attributes. The group `refined` of the same bar is kept beside them.
    """
    cell = cell_of(refined.attrs)
    refinement = REFINEMENT.restore(refined)
    points = np.array([chain.points for chain in chains])  # (chain, draw, parameter)
    coefficients, log_sigma = split(points)
    diagnostics = diagnose(points, np.dstack([space.free(coefficients), log_sigma]))
    kept = points.reshape(log_sigma.size, -1)[diagnostics.thinned(log_sigma.size)]
    draws = Draws(space, *split(kept))
    checks = kernel_checks(space, draws.mean, cases, held_out, cell) | refinement_checks(cases, refinement)
    checks |= {"converged": diagnostics.check, **(further_checks or {})}

    thinned = DRAWS.dataset(draws).assign_attrs(
        cell_attributes(cell) | cases.units.attributes,
        highest_trained_frequency=float(cases.frequencies().max()),
        band_stop_range=refinement.band_stop_range,
        checks=checks_to_json(checks),
    )
    if space.family != "bernstein":
        thinned.attrs["format_version"] = _FORMAT_OF_OTHER_BASES
    groups = chain_groups(chains, diagnostics)
    for name in ("posterior", "sample_stats"):
        groups[name].attrs.update(thinned.attrs)
    return groups | {"thinned": thinned, "refined": refined}
