"""The paper model's answer to a user's loading: the grid, the warnings, and the field with all its bands."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bnor._util.arguments import refuse_too_much
from bnor._util.arrays import QUANTILES, Array, Curve, even_grid, share_outside
from bnor._util.datasets import with_ends
from bnor._util.errors import warn
from bnor._util.netcdf import axes, labelled
from bnor._util.seeds import generator
from bnor.base import BarRequest
from bnor.embedded import EmbeddedModel, ensemble_quantiles
from bnor.kernel import KernelSpace, band_stop, first_branch, frequency, group_velocity
from bnor.loading import Loading, episodes, look_ahead
from bnor.materials import Cell
from bnor.posterior import Draws
from bnor.solver import Problem, solve

# The kernel, its dispersion and its group velocity, each with push-forward bands.


_DRAWS = 2000


def _push_forward(draws: Draws, points: Array, quantity: Callable[[Array], Array]) -> Curve:
    values = [quantity(coefficients) for coefficients in draws.coefficients[draws.spread_out(_DRAWS)]]
    return Curve(points, quantity(draws.mean), np.quantile(values, QUANTILES, axis=0))


def kernel_curve(draws: Draws, xi: Array | None = None) -> Curve:
    xi = np.linspace(0, draws.space.horizon, 241) if xi is None else xi
    basis = draws.space.basis(xi) * (np.abs(xi) <= draws.space.horizon * (1 + 1e-4))[:, None]
    return _push_forward(draws, xi, lambda coefficients: basis @ coefficients)


def dispersion_curve(draws: Draws, k: Array | None = None) -> Curve:
    k = np.linspace(0, np.pi / draws.space.dx, 401) if k is None else k
    values = frequency(draws.space, draws.coefficients[draws.spread_out(_DRAWS)], k)
    return Curve(k, frequency(draws.space, draws.mean, k), np.quantile(values, QUANTILES, axis=0))


def group_velocity_curve(draws: Draws, omega: Array | None = None) -> Curve:
    omega = band_stop(draws.space, draws.mean) * np.linspace(0, 1.25, 501) if omega is None else omega
    return _push_forward(draws, omega, lambda coefficients: group_velocity(draws.space, coefficients, omega))


def band_stop_bands(draws: Draws) -> Curve:
    return _push_forward(
        draws, np.array([]), lambda coefficients: np.array(band_stop(draws.space, coefficients))
    )


# Push-forward and posterior-predictive bands of a displacement field.
#
# The posterior is so narrow that the field is linear in the kernel across it. One solve along each of its
# axes then gives the spread, where sampling would take thousands. Direct solves check that every time.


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


# How much of a loading lies outside what a kernel has learnt.


_TOLERATED_SHARE = 0.05  # of a loading's energy, above the trained frequencies
_TOLERATED_FALSE_SHARE = 0.01  # of a force. It is less, since those waves are wrong and not just unsure.


def warn_of_extrapolation(space: KernelSpace, coefficients: Array, loading: Loading, trained: float) -> None:
    if (share := share_above(space, coefficients, loading, trained)) > _TOLERATED_SHARE:
        warn(
            f"{share:.0%} of this loading's energy lies above the angular frequency {trained:.4g}, "
            "the highest that training covered; the bands may not hold there"
        )
    if (share := share_past_the_crest(space, coefficients, loading.force)) > _TOLERATED_FALSE_SHARE:
        warn(
            f"force is too narrow for this kernel: {share:.0%} of it lies at wavenumbers past the band stop's, "
            f"where the kernel's waves are false. Make it at least {2 * space.horizon / 3:.3g} wide"
        )


def share_past_the_crest(space: KernelSpace, coefficients: Array, force: Array) -> float:
    """The share of a force (level, x) at wavenumbers past the first branch, where the kernel's waves are false."""
    rows = force[:: max(len(force) // 256, 1)]
    power = np.sum(np.abs(np.fft.rfft(np.hstack([rows, rows[:, -2:0:-1]]))) ** 2, axis=0)
    k = np.linspace(0, np.pi / space.dx, len(power))
    return float(power[k > first_branch(space, coefficients)[0][-1]].sum() / (power.sum() or 1))


def share_above(space: KernelSpace, coefficients: Array, loading: Loading, trained: float) -> float:
    """The largest share of energy above the frequency `trained`, among the parts of a loading."""
    signals = (np.diff(loading.end)[:, None], loading.force[:, _strongest(loading.force)])
    shares = [share_outside(signal, space.dt, (0, trained)) for signal in signals]

    straight = np.linspace(loading.displacement[0], loading.displacement[-1], len(loading.displacement))
    state = np.array([loading.displacement - straight, loading.velocity])
    u, v = np.abs(np.fft.rfft(np.hstack([state, -state[:, -2:0:-1]])))
    omega = frequency(space, coefficients, np.linspace(0, np.pi / space.dx, len(u)))
    energy = (omega * u) ** 2 + v**2
    shares.append(energy[np.maximum.accumulate(omega) > trained].sum() / (energy.sum() or 1))
    return float(max(shares))


def _strongest(force: Array) -> Array:
    """Up to 256 points, evenly spread over where the force acts."""
    size = np.abs(force).max(axis=0, initial=0)
    acting = np.flatnonzero(size > 1e-3 * size.max())
    return acting[:: max(len(acting) // 256, 1)]


# The paper model's answer to a user's loading: the grid, the warnings, and the field with all its bands.


def answer(
    request: BarRequest, draws: Draws, cell: Cell | None, embedded: EmbeddedModel | None, trained: float
) -> xr.Dataset:
    """`trained` is the highest frequency that the fit saw."""
    space = draws.space
    request.refuse_end_stress()
    _refuse_too_much(request, space, request.members if embedded else 0)
    left, right = request.span
    x = even_grid(left, right - left, space.dx)
    levels = np.unique(space.levels(request.times))
    clock = space.dt * np.arange(max(levels[-1], 2) + 1)
    loading = Loading(
        end=request.end_motion(space.dt, len(clock) - 1, look_ahead(space, draws.mean)),
        force=request.force(x, clock),
        displacement=request.load("initial_displacement", x),
        velocity=request.load("initial_velocity", x),
        free=request.free,
    )
    request.warn_if_unresolved(x, clock)
    warn_of_extrapolation(space, draws.mean, replace(loading, end=loading.end[: len(clock)]), trained)
    if embedded and not request.only_driven:
        warn(
            "the embedded band does not apply to a force or an initial state: it was calibrated on waves "
            "from a driven end, and is too narrow here. members=0 leaves it out"
        )

    result = _with_the_papers_bands(draws, cell, loading, levels, x)
    if embedded:
        members = embedded.ensemble(request.members, loading, levels, generator(request.seed, "prediction"))
        result = result.reindex(model=[*result["model"].values, "embedded"])
        result["bands"].values[-1] = ensemble_quantiles(members, QUANTILES)
    return result


def _with_the_papers_bands(
    draws: Draws, cell: Cell | None, loading: Loading, levels: Array, x: Array
) -> xr.Dataset:
    parts = []
    for episode in episodes(draws.space, draws.mean, cell, loading, levels):
        field = field_dataset(
            draws.space.dt * episode.levels, x, predict(draws, episode.problem, episode.levels)
        )
        parts.append(with_ends(field, episode.left, episode.right))
    result = xr.concat(parts, "time", data_vars="minimal", compat="override", coords="minimal")
    result["linear_error"].values = max(part["linear_error"].values for part in parts)
    return result


def _refuse_too_much(request: BarRequest, space: KernelSpace, members: int) -> None:
    points = (request.span[1] - request.span[0]) / space.dx
    steps = request.times[-1] / space.dt
    snapshots = points * len(request.times) * max(3 * members, 64)
    loads = steps * (points if request.is_forced else 16 * space.reach)
    # A drive stirs only the points that it has had time to reach.
    stirred = points if request.is_forced else min(points, max(steps * space.reach, 1))
    solves = members + space.degree + 8  # one for each of the posterior's axes, and those that check them
    refuse_too_much(values=max(snapshots, loads), updates=steps * stirred * space.reach * solves)
