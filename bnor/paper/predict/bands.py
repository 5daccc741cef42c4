"""Push-forward and posterior-predictive bands of a displacement field.

The posterior is so narrow that the field is linear in the kernel across it. One solve along each of its
axes then gives the spread, where sampling would take thousands. Direct solves check that every time.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bnor.paper.predict.draws import Draws
from bnor.paper.solver import Problem, solve
from bnor.support.arrays import Array
from bnor.support.bands import QUANTILES
from bnor.support.netcdf import axes, labelled

_STEP = 0.1  # standard deviations
_CHECKS = 8
_WORST_LINEAR_ERROR = 0.2
_DIRECT_SOLVES = 200


@dataclass(frozen=True)
class Prediction:
    """Fields (level, x): the mean kernel's solution, and the standard deviation under each model.

    `linear_error` is how far direct solves lie from the linear form, over how far they lie from the mean.
    """

    mean: Array
    deviations: dict[str, Array]
    linear_error: float

    def bands(self) -> dict[str, Array]:
        return {
            name: self.mean + ndtri(QUANTILES)[:, None, None] * sd for name, sd in self.deviations.items()
        }


def field_dataset(time: Array, x: Array, prediction: Prediction, **other_bands: Array) -> xr.Dataset:
    bands = prediction.bands() | other_bands
    return labelled(
        **axes(model=list(bands), quantile=QUANTILES, time=time, x=x),
        mean=("time x", prediction.mean, "displacement from the mean kernel"),
        bands=("model quantile time x", list(bands.values()), "quantiles of displacement"),
        linear_error=(
            "",
            prediction.linear_error,
            "error of the linear push-forward against direct solves, over their spread",
        ),
    )


def predict(draws: Draws, problem: Problem, levels: Array) -> Prediction:
    space = draws.space
    scores, directions = draws.principal
    checks = draws.spread_out(_CHECKS)
    kernels = np.vstack([draws.mean, draws.mean + _STEP * directions, draws.coefficients[checks]])
    fields, squares = solve(problem, space.stencil(kernels), levels)
    mean = fields[0]
    slopes = (fields[1 : 1 + len(directions)] - mean) / _STEP
    direct = fields[1 + len(directions) :]

    # Each snapshot is judged alone, so that it does not depend on the others.
    missed = np.linalg.norm(direct - mean - np.tensordot(scores[checks], slopes, 1), axis=(0, 2))
    spread = np.linalg.norm(direct - mean, axis=(0, 2))
    errors = missed / np.maximum(spread, 1e-6 * np.linalg.norm(mean, axis=1) + np.finfo(float).tiny)
    variance = np.sum(slopes**2, axis=0)
    linear_error = float(errors.max())
    if (nonlinear := ~(errors < _WORST_LINEAR_ERROR)).any():
        variance[nonlinear] = direct_variance(draws, problem, levels[nonlinear], _DIRECT_SOLVES)

    # The paper's noise scales with the solution's norm over the whole bar, up to the time shown.
    noise = np.mean(np.exp(2 * draws.log_sigma)) * space.cell_measure * squares[0][:, None]
    return Prediction(
        mean, {"push_forward": np.sqrt(variance), "predictive": np.sqrt(variance + noise)}, linear_error
    )


def direct_variance(draws: Draws, problem: Problem, levels: Array, count: int) -> Array:
    """The plain twin of the linear form: the mean square about the mean kernel's solution."""
    mean = solve(problem, draws.space.stencil(draws.mean[None]), levels)[0]
    stencils = draws.space.stencil(draws.coefficients[draws.spread_out(count)])
    batches = (stencils[first : first + 32] for first in range(0, len(stencils), 32))
    squares = [np.sum((solve(problem, batch, levels)[0] - mean) ** 2, axis=0) for batch in batches]
    return np.sum(squares, axis=0) / len(stencils)
