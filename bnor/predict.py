"""Predictions of the paper's model with their error bands: displacement fields, and the kernel's own curves.

A curve's bands are the quantiles of its values over the posterior's draws. A field's are found by linearisation (the
delta method), since the posterior is so narrow that the field is linear in the kernel across it. One solve along each
of its principal axes z_j then gives the variance, where sampling would take thousands:

    push-forward (PFP):           var = sum_j (du / dz_j)^2
    posterior predictive (PP):    var = sum_j (du / dz_j)^2 + mean(sigma^2) |u|^2

Direct solves test the linear form every time, and take its place where it fails. `predict` does this for a problem
of the solver. `predict_request` does it for a user's loading, adds the embedded bands, and warns of extrapolation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bnor._util.arguments import refuse_too_much
from bnor._util.arrays import QUANTILES, Array, Curve, even_grid, evenly_spaced, share_outside
from bnor._util.datasets import with_ends, with_solutions
from bnor._util.errors import InputError, warn
from bnor._util.netcdf import axes, labelled
from bnor._util.seeds import generator
from bnor.embedded import EmbeddedModel, NoStableDrawError, ensemble_quantiles
from bnor.kernel import KernelSpace, band_stop, first_branch, frequency, group_velocity
from bnor.loading import Loading, look_ahead, subproblems
from bnor.materials import Cell
from bnor.posterior import Draws
from bnor.request import BarRequest
from bnor.solver import Problem, solve

_STEP = 0.1  # of the finite differences, in standard deviations of the posterior
_TEST_SOLVES = 8  # draws that are solved directly, to test the linear form
_WORST_LINEAR_ERROR = 0.2  # beyond it, a snapshot's variance comes from _DIRECT_SOLVES draws
_DIRECT_SOLVES = 200
_TOLERATED_SHARE = 0.05  # of a loading's energy, above the trained frequencies
_TOLERATED_FALSE_SHARE = 0.01  # of a force, past the first branch: those waves are wrong, not just uncertain
_CURVE_DRAWS = 2000  # the most that a curve's quantiles are taken from
WITHOUT_MODEL_ERROR = (
    "These bands leave out the model's error, and are far too narrow. The refined model's include it."
)


@dataclass(frozen=True)
class Prediction:
    """A predicted displacement (level, x): the mean kernel's solution, and its standard deviation under PFP and PP.

    `linear_error` is how far direct solves lie from the linear form, over how far they lie from the mean.
    """

    mean: Array
    deviations: dict[str, Array]
    linear_error: float

    def bands(self) -> dict[str, Array]:
        """Return each model's Gaussian quantiles (quantile, level, x)."""
        z = ndtri(QUANTILES)[:, None, None]
        return {name: self.mean + z * deviation for name, deviation in self.deviations.items()}


def predict(draws: Draws, problem: Problem, levels: Array) -> Prediction:
    """Return the solution of `problem` at the time `levels`, with its uncertainty."""
    space = draws.space
    scores, directions = draws.principal  # coefficients = mean + scores @ directions
    tested = draws.evenly_spaced(_TEST_SOLVES)
    kernels = np.vstack([draws.mean, draws.mean + _STEP * directions, draws.coefficients[tested]])
    fields, squares = solve(problem, space.stencil(kernels), levels)
    mean = fields[0]
    slopes = (fields[1 : 1 + len(directions)] - mean) / _STEP
    direct = fields[1 + len(directions) :]

    # Each snapshot is judged alone, so that it does not depend on the others.
    missed = np.linalg.norm(direct - mean - np.tensordot(scores[tested], slopes, 1), axis=(0, 2))
    spread = np.linalg.norm(direct - mean, axis=(0, 2))
    errors = missed / np.maximum(spread, 1e-6 * np.linalg.norm(mean, axis=1) + np.finfo(float).tiny)
    variance = np.sum(slopes**2, axis=0)
    if (nonlinear := ~(errors < _WORST_LINEAR_ERROR)).any():
        variance[nonlinear] = direct_variance(draws, problem, levels[nonlinear], _DIRECT_SOLVES)

    deviations = {"push_forward": np.sqrt(variance)}
    if draws.log_sigma.size:
        # The paper's noise scales with the solution's norm over the whole bar, up to the time shown.
        noise = np.mean(np.exp(2 * draws.log_sigma)) * space.cell_measure * squares[0][:, None]
        deviations["predictive"] = np.sqrt(variance + noise)
    return Prediction(mean, deviations, float(errors.max()))


def direct_variance(draws: Draws, problem: Problem, levels: Array, count: int) -> Array:
    """Return the mean square (level, x) of `count` draws' solutions about the mean kernel's, by plain Monte Carlo."""
    mean = solve(problem, draws.space.stencil(draws.mean[None]), levels)[0]
    stencils = draws.space.stencil(draws.coefficients[draws.evenly_spaced(count)])
    batches = (stencils[first : first + 32] for first in range(0, len(stencils), 32))
    squares = [np.sum((solve(problem, batch, levels)[0] - mean) ** 2, axis=0) for batch in batches]
    return np.sum(squares, axis=0) / len(stencils)


def field_dataset(time: Array, x: Array, prediction: Prediction, **other_bands: Array) -> xr.Dataset:
    """Return a prediction's `mean(time, x)` and `bands(model, quantile, time, x)`, with any other models' bands."""
    bands = prediction.bands() | other_bands
    error_name = "error of the linear push-forward against direct solves, over their spread"
    return labelled(
        **axes(model=list(bands), quantile=QUANTILES, time=time, x=x),
        mean=("time x", prediction.mean, "displacement from the mean kernel"),
        bands=("model quantile time x", list(bands.values()), "quantiles of displacement"),
        linear_error=("", prediction.linear_error, error_name),
    )


# A user's loading.


def predict_request(
    request: BarRequest, draws: Draws, cell: Cell | None, embedded: EmbeddedModel | None, trained: float
) -> xr.Dataset:
    """Return the dataset that `Posterior.predict` gives. `trained` is the highest frequency that the fit saw."""
    space = draws.space
    request.refuse_end_stress()
    _refuse_too_much(request, space, members=request.members if request.solutions else 0)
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
    _warn_of_extrapolation(space, draws.mean, replace(loading, end=loading.end[: len(clock)]), trained)

    parts = subproblems(space, draws.mean, cell, loading, levels)
    found = [predict(draws, part.problem, part.levels) for part in parts]
    mean = np.vstack([each.mean for each in found])
    deviations = {key: np.vstack([each.deviations[key] for each in found]) for key in found[0].deviations}
    prediction = Prediction(mean, deviations, max(each.linear_error for each in found))
    ensemble = None  # its solutions and its ripple
    if embedded:
        try:
            ensemble = _embedded_members(request, embedded, loading, levels)
        except (InputError, NoStableDrawError) as error:
            warn(f"the embedded band is left out, as members=0 would do: {error}")
    other_bands = {"embedded": ensemble_quantiles(np.add(*ensemble), QUANTILES)} if ensemble else {}
    field = field_dataset(space.dt * levels, x, prediction, **other_bands)
    if request.solutions:
        stencils = space.stencil(draws.coefficients[evenly_spaced(len(draws.coefficients), request.members)])
        ensembles = {"push_forward": np.hstack([solve(p.problem, stencils, p.levels)[0] for p in parts])}
        if ensemble:
            ensembles["embedded"], ripple = ensemble
            field = field.assign(
                labelled(ripple=("member time x", ripple, "noise that the embedded band adds"))
            )
        field = with_solutions(field, **ensembles)
    return with_ends(field, [part.left for part in parts for _ in part.levels], parts[0].right)


def _embedded_members(
    request: BarRequest, embedded: EmbeddedModel, loading: Loading, levels: Array
) -> tuple[Array, Array]:
    """Return the solutions and the ripple of the embedded ensemble, whose kernels may be longer than the model's."""
    space = embedded.background.space
    _refuse_too_much(request, space, request.members)
    if np.ptp(request.span) < 2 * space.horizon:
        raise InputError(f"its kernels need a span of {2 * space.horizon:.4g} or more")
    if not request.only_driven:
        warn(
            "the embedded band does not apply to a force or an initial state: it is made for waves "
            "from a driven end, and is too narrow here. members=0 leaves it out"
        )
    return embedded.solutions_and_ripple(
        request.members, loading, levels, generator(request.seed, "prediction")
    )


def _refuse_too_much(request: BarRequest, space: KernelSpace, members: int) -> None:
    points = (request.span[1] - request.span[0]) / space.dx
    steps = request.times[-1] / space.dt
    per_member = 6 if request.solutions else 3  # values, roughly. Without members there are about 64 in all.
    snapshots = points * len(request.times) * max(per_member * members, 64)
    loads = steps * (points if request.is_forced else 16 * space.reach)  # or roughly the ends' collars
    # A drive moves only the points that it has had time to reach.
    moving = points if request.is_forced else min(points, max(steps * space.reach, 1))
    solves = members + space.dimension + _TEST_SOLVES
    refuse_too_much(values=max(snapshots, loads), updates=steps * moving * space.reach * solves)


def _warn_of_extrapolation(space: KernelSpace, coefficients: Array, loading: Loading, trained: float) -> None:
    if (share := _share_above(space, coefficients, loading, trained)) > _TOLERATED_SHARE:
        warn(
            f"{share:.0%} of this loading's energy lies above the angular frequency {trained:.4g}, "
            "the highest that training covered; the bands may not hold there"
        )

    # The force's spectrum by wavenumber, from its even extension at a few hundred times.
    rows = loading.force[:: max(len(loading.force) // 256, 1)]
    power = np.sum(np.abs(np.fft.rfft(np.hstack([rows, rows[:, -2:0:-1]]))) ** 2, axis=0)
    is_past = np.linspace(0, np.pi / space.dx, len(power)) > first_branch(space, coefficients)[0][-1]
    if (share := power[is_past].sum() / (power.sum() or 1)) > _TOLERATED_FALSE_SHARE:
        warn(
            f"force is too narrow for this kernel: {share:.0%} of it lies at wavenumbers past the band stop's, "
            f"where the kernel's waves are false. Make it at least {2 * space.horizon / 3:.3g} wide"
        )


def _share_above(space: KernelSpace, coefficients: Array, loading: Loading, trained: float) -> float:
    """Return the largest share of energy above the frequency `trained`, among the drive, force and initial state."""
    size = np.abs(loading.force).max(axis=0, initial=0)
    acting = np.flatnonzero(size > 1e-3 * size.max())
    sampled = acting[:: max(len(acting) // 256, 1)]  # a few hundred of the points where the force acts
    signals = (np.diff(loading.end)[:, None], loading.force[:, sampled])
    shares = [share_outside(signal, space.dt, (0, trained)) for signal in signals]

    # An initial state's energy is found by wavenumber, from its odd extension.
    straight = np.linspace(loading.displacement[0], loading.displacement[-1], len(loading.displacement))
    state = np.array([loading.displacement - straight, loading.velocity])
    u, v = np.abs(np.fft.rfft(np.hstack([state, -state[:, -2:0:-1]])))
    omega = frequency(space, coefficients, np.linspace(0, np.pi / space.dx, len(u)))
    energy = (omega * u) ** 2 + v**2
    shares.append(energy[np.maximum.accumulate(omega) > trained].sum() / (energy.sum() or 1))
    return float(max(shares))


# The kernel's curves.


def kernel_curve(draws: Draws, xi: Array | None = None) -> Curve:
    """Return the kernel with its bands, by default over the whole horizon."""
    xi = np.linspace(0, draws.space.horizon, 241) if xi is None else xi
    basis = draws.space.basis(xi)
    return _push_forward(draws, xi, lambda coefficients: basis @ coefficients)


def dispersion_curve(draws: Draws, k: Array | None = None) -> Curve:
    """Return the angular frequency with its bands, by default up to the grid's highest wavenumber."""
    k = np.linspace(0, np.pi / draws.space.dx, 401) if k is None else k
    values = frequency(draws.space, draws.coefficients[draws.evenly_spaced(_CURVE_DRAWS)], k)
    return Curve(k, frequency(draws.space, draws.mean, k), np.quantile(values, QUANTILES, axis=0))


def group_velocity_curve(draws: Draws, omega: Array | None = None) -> Curve:
    """Return the group velocity with its bands, by default up to a little past the band stop."""
    omega = band_stop(draws.space, draws.mean) * np.linspace(0, 1.25, 501) if omega is None else omega
    return _push_forward(draws, omega, lambda coefficients: group_velocity(draws.space, coefficients, omega))


def band_stop_bands(draws: Draws) -> Curve:
    """Return the band stop and its quantiles, as a curve without points."""
    return _push_forward(draws, np.array([]), lambda draw: np.array(band_stop(draws.space, draw)))


def widened_to(curve: Curve, other: Array) -> Curve:
    """Return a curve whose bands also hold the same bands about an `other` mean, wherever that is not NaN."""
    sides = np.sign(QUANTILES - 0.5)[:, None]
    return replace(curve, bands=curve.bands + sides * np.fmax(sides * (other - curve.mean), 0))


def _push_forward(draws: Draws, points: Array, quantity: Callable[[Array], Array]) -> Curve:
    """Return a `quantity` of the mean coefficients, with its quantiles over the draws."""
    values = [quantity(draw) for draw in draws.coefficients[draws.evenly_spaced(_CURVE_DRAWS)]]
    return Curve(points, quantity(draws.mean), np.quantile(values, QUANTILES, axis=0))
