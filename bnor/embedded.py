"""Embedded model error (Sargsyan, Huan and Najm 2019): the model's discrepancy, put inside the nonlocal equation.

A prediction is an ensemble of solves. With standard normal zeta, z(x) and eta, each member solves

    density * exp(scatter * z - scatter^2 / 2) u_tt = L_C u + f,    C = mode + inflation * S zeta

and reports u + ripple * period * strain * eta. L_C is the nonlocal sum, and S S^T the posterior's covariance.

- `inflation` widens the kernel's posterior. Members then part in phase most where the training says least about the
  dispersion, which is near the band stop.
- `scatter` makes the density a log-normal field. It scatters and delays waves as unknown layers do, and being
  positive it cannot make w^2 negative.
- `ripple` is the motion inside the layers, as noise in proportion to the strain's envelope.

`calibrate_model_error` infers the three from long runs of the training plane waves. At each point the DNS's value d
is taken as normal, with the ensemble's mean m and variance v, so the loss is the mean of ((d - m)^2 / v + log v) / 2.
Neighbouring points are far from independent, so its curvature would be far too confident. The loss-likelihood
bootstrap (Lyddon, Holmes and Walker 2019) gives the posterior in its place: each draw is the minimum under random
weights on the loadings and the layouts. That takes a DNS. `measured_model_error` needs none, since the refined fit has
measured the scatter and the ripple, and its kernels need no inflation.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import xarray as xr
from scipy.ndimage import maximum_filter1d

from bnor._util.arrays import Array, envelope, quick_length
from bnor._util.errors import InputError
from bnor._util.form import ByCaller, Form, Variable
from bnor._util.netcdf import labelled
from bnor._util.optimise import Minimum
from bnor._util.seeds import generator
from bnor.base import cell_attributes, cell_of
from bnor.design import CalibrationDesign
from bnor.dns import on_steps, plane_wave, snapshots_over_layouts, training_cases
from bnor.kernel import KernelSpace, is_stable
from bnor.loading import Loading, Subproblem, driven, subproblems
from bnor.materials import Cell
from bnor.posterior import fit_kernel, kernel_gaussian
from bnor.prior import users_prior
from bnor.refined import HORIZONS_IN_A_REACH, Refinement
from bnor.solver import solve
from bnor.store import SPACE

PARAMETERS = ("inflation", "scatter", "ripple")
# The grid that is searched, with one axis for each parameter. Its span is the parameters' prior range.
SEARCH_GRID = (np.geomspace(8, 1024, 8), np.geomspace(0.0025, 0.64, 17), np.geomspace(0.005, 0.32, 13))
_START = {(3, column) for column in range(1, 17, 2)}  # the (inflation, scatter) indices that are tried first
_NEAR = ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))  # a point and its neighbours, in those two indices
_WORTH_EXPLORING = 0.03  # the share of draws that must land on a point for its neighbours to be tried
_DRAWS = 1000  # of the bootstrap
_ATTEMPTS = 200  # at a stable kernel, for each member
# Without the layers, a drive is taken as the smooth wave's, though it includes the end's ripple. That error travels
# with the wave, and adds a variance like the ripple's own.
_RIPPLE_OF_AN_UNKNOWN_END = np.sqrt(2)
_FAINT_SCATTER = 0.02  # more than the misfit of a periodic bar gives, and less than random layers do


@dataclass(frozen=True)
class Background:
    """What the members vary about: the kernel's posterior for the bar without its disorder.

    That is N(centre, factor @ factor.T), in the free coordinates of `space`. `cell` is the material with any disorder,
    if it is known, and `period` is its layers' own or mean one. The ripple follows the largest strain within
    `strain_reach` points, or by default within the kernel's reach, since a stopped wave dies within that.
    """

    space: KernelSpace
    cell: Cell | None
    period: float
    centre: Array
    factor: Array
    strain_reach: int | None = None

    def subproblems(self, loading: Loading, levels: Array) -> list[Subproblem]:
        """Return the solver's problems for a loading, with the ends that suit the central kernel."""
        return subproblems(self.space, self.space.coefficients(self.centre), self.cell, loading, levels)


@dataclass(frozen=True)
class EmbeddedModel:
    """The calibrated model: a `background`, and `parameters`, which are draws (draw, parameter) of PARAMETERS."""

    background: Background
    parameters: Array

    def ensemble(self, members: int, loading: Loading, levels: Array, rng: np.random.Generator) -> Array:
        """Return the displacement (member, level, x). Each member takes the next draw of the parameters."""
        return np.add(*self.solutions_and_ripple(members, loading, levels, rng))

    def solutions_and_ripple(
        self, members: int, loading: Loading, levels: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return the two parts of that displacement: each member's smooth solution, and the noise for its ripple."""
        parameters = np.resize(self.parameters, (members, len(PARAMETERS)))
        parts = self.background.subproblems(loading, levels)
        fields, unit_ripple = _solve_members(self.background, parameters, parts, rng)
        ripple = parameters[:, PARAMETERS.index("ripple"), None, None]
        # A stream for each level, so that a snapshot does not depend on which others are asked for.
        seed = int(rng.integers(2**63))
        noise = [generator(seed, level).standard_normal(fields[:, 0].shape) for level in levels]
        return fields, ripple * unit_ripple * np.stack(noise, axis=1)


def ensemble_quantiles(members: Array, quantiles: Array) -> Array:
    """Return quantiles at Weibull's positions, below which one more member falls as often as their levels say."""
    return np.quantile(np.sort(members, axis=0), quantiles, axis=0, method="weibull")  # sorted, it is quicker


def _solve_members(
    background: Background, parameters: Array, parts: list[Subproblem], rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return each member's solution (member, level, x), and its ripple's standard deviation if `ripple` is 1.

    `rng` is left as it was, so the same members come again.
    """
    space = background.space
    first = parts[0].problem
    points = first.start[0, first.bar].size
    stencils, densities = draw_members(background, parameters, points, copy.deepcopy(rng))
    fields = np.concatenate([solve(p.problem, stencils, p.levels, densities)[0] for p in parts], axis=1)
    reach = space.reach if background.strain_reach is None else background.strain_reach
    strain = maximum_filter1d(envelope(np.gradient(fields, space.dx, axis=-1)), 2 * reach + 1)
    return fields, background.period * strain


class NoStableDrawError(RuntimeError):
    """The parameters are so large that hardly any member is stable."""


def draw_members(
    background: Background, parameters: Array, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return a stable stencil and a relative density (x) for each row of `parameters`, by rejection sampling."""
    space = background.space
    stencils = []
    densities = []
    # A stream for each member, so that one member's redraws leave the others as they were.
    for (inflation, scatter, *_), stream in zip(parameters, rng.spawn(len(parameters)), strict=True):
        field = log_density_field(size, space.dx, background.period, stream)
        densities.append(np.exp(scatter * field - scatter**2 / 2))
        for _ in range(_ATTEMPTS):
            offset = background.factor @ stream.standard_normal(len(background.centre))
            stencil = space.free_stencil(background.centre + inflation * offset)
            if is_stable(stencil / densities[-1].min()):  # the lightest point moves fastest
                stencils.append(stencil)
                break
        else:
            sizes = f"inflation {inflation:.3g} and scatter {scatter:.3g}"
            raise NoStableDrawError(f"no stable member with {sizes}")
    return np.array(stencils), np.array(densities)


def log_density_field(size: int, dx: float, period: float, rng: np.random.Generator) -> Array:
    """Return a Gaussian field z(x) of unit variance: white down to the layers' period, and smooth below it."""
    length = quick_length(size)
    white = np.fft.rfft(rng.standard_normal(length))
    return np.fft.irfft(white * _low_pass(length, dx / period), length)[:size]


@cache
def _low_pass(length: int, spacing: float) -> Array:
    """Return the gain of a Butterworth filter of order 8, which cuts off sharply at a wavelength of one period."""
    spectrum = 1 / (1 + np.abs(np.fft.fftfreq(length, spacing)) ** 16)
    return np.sqrt(spectrum / spectrum.mean())[: length // 2 + 1]


def measured_model_error(refinement: Refinement, cell: Cell | None) -> EmbeddedModel:
    """Return the embedded model that the refined fit implies. The layers, if they are known, only model the ends."""
    draws = refinement.draws
    _, axes = draws.principal
    space = draws.space
    # The field z is white up to the wavenumber 2 pi / period, so its spectral level is period / 2.
    scatter = min(np.sqrt(2 * refinement.scatter / refinement.length), SEARCH_GRID[1][-1])
    # Members that scatter already differ in where their strain lies, so spreading it would count that twice.
    reach = 0 if scatter > _FAINT_SCATTER else space.reach // HORIZONS_IN_A_REACH
    background = Background(space, cell, refinement.length, space.free(draws.mean), space.free(axes).T, reach)
    ripple = refinement.ripple * (_RIPPLE_OF_AN_UNKNOWN_END if cell is None else 1)
    return EmbeddedModel(background, np.array([[1, scatter, ripple]]))


# Calibration.


def calibrate_model_error(
    design: CalibrationDesign, mode: Minimum, report: Callable[[str], None] = lambda message: None
) -> EmbeddedModel:
    """Return a simulated bar's embedded model. `mode` is its posterior's, which a disordered bar does without."""
    rig = design.rig
    training = design.training
    space = design.space
    if rig.cell.disorder:
        # The field carries the disorder, so the kernel must not: one layout's kernel has absorbed some.
        ordered = replace(rig, cell=replace(rig.cell, disorder=0))
        prior = users_prior(space, design.prior)
        mode = fit_kernel(training_cases(ordered, training), space, design.lambda2, prior).mode
    background = Background(space, rig.cell, rig.cell.period, *kernel_gaussian(mode))

    drives = [plane_wave(omega, training.ramp, rig.speed) for omega in training.plane_waves]
    times = on_steps(design.times, rig.dt)
    layouts = design.layouts if rig.cell.disorder else 1
    observed = snapshots_over_layouts(rig, training.half_length, drives, times, "calibration", layouts)
    levels = space.levels(times)
    loadings = [driven(drive, observed.shape[-1], levels[-1], space.dt) for drive in drives]
    rng = generator(rig.seed, "calibration")
    parameters = calibrate(
        background, loadings, levels, observed, members=design.members, draws=_DRAWS, rng=rng, report=report
    )
    return EmbeddedModel(background, parameters)


def calibrate(
    background: Background,
    loadings: list[Loading],
    levels: Array,
    observed: Array,
    *,
    members: int,
    draws: int,
    rng: np.random.Generator,
    report: Callable[[str], None] = lambda message: None,
) -> Array:
    """Return bootstrap draws (draw, parameter), given the `observed` displacement (layout, loading, level, x)."""
    layouts, count = observed.shape[:2]
    # The scored region is the same for all layouts, since each one's own would bias the variance upwards. It
    # stops at the wave front: ahead of it the variance tends to zero, and its logarithm would swamp the loss.
    reach = background.space.reach
    typical = maximum_filter1d(np.sqrt(np.mean(observed**2, axis=0)), reach)
    region = typical > 0.1 * typical.max(axis=-1, keepdims=True)
    region[..., :reach] = region[..., -reach:] = False
    problems = [background.subproblems(loading, levels) for loading in loadings]
    streams = rng.spawn(count)

    def score(inflation: float, scatter: float) -> Array:
        """Return the loss (ripple, layout, loading). All points of the grid share their random numbers."""
        parameters = np.tile([inflation, scatter], (members, 1))
        scores = np.empty((len(SEARCH_GRID[2]), layouts, count))
        for case, (parts, inside) in enumerate(zip(problems, region, strict=True)):
            try:
                fields, unit_ripple = _solve_members(background, parameters, parts, streams[case])
            except NoStableDrawError:
                return np.full_like(scores, np.inf)
            fields = fields[:, inside]
            truths = observed[:, case][:, inside]
            # The ensemble's mean is itself uncertain, by its variance over its size.
            spread = fields.var(axis=0, ddof=1) * (1 + 1 / members)
            ripple = np.mean(unit_ripple[:, inside] ** 2, axis=0)
            variance = spread + SEARCH_GRID[2][:, None, None] ** 2 * ripple
            misfit = (truths - fields.mean(axis=0)) ** 2 / variance
            scores[..., case] = np.mean(misfit + np.log(variance / typical[case][inside] ** 2), axis=-1) / 2
        best = scores.mean(axis=(1, 2)).min()
        report(f"inflation {inflation:.3g}, scatter {scatter:.3g}: score {best:.4f}")
        return scores

    on_layouts = rng.dirichlet(np.ones(layouts), draws)
    on_loadings = rng.dirichlet(np.ones(count), draws)
    return bootstrap_minima(score, on_layouts, on_loadings)


def bootstrap_minima(score: Callable[[float, float], Array], on_layouts: Array, on_loadings: Array) -> Array:
    """Return the parameters (draw, parameter) that minimise the loss under each row of the two sets of weights.

    `score(inflation, scatter)` costs many solves, so the grid is scored only around the places where minima fall.
    """
    shape = tuple(map(len, SEARCH_GRID))
    losses = np.full((len(on_layouts), *shape), np.inf)
    tried: set[tuple[int, int]] = set()
    waiting = set(_START)
    while waiting:
        for i, j in sorted(waiting):
            scores = score(SEARCH_GRID[0][i], SEARCH_GRID[1][j])
            losses[:, i, j] = np.einsum("rlc,dl,dc->dr", scores, on_layouts, on_loadings)
        tried |= waiting
        losses[np.isnan(losses)] = np.inf
        if not np.isfinite(losses).any():
            raise InputError(
                "embedded: no trial of the model error has a finite score, since its members are unstable or "
                "the calibration runs hold no wave; check dt and calibration_times, or set embedded.enabled to false"
            )
        best = np.array(np.unravel_index(losses.reshape(len(losses), -1).argmin(axis=1), shape)).T
        points, hits = np.unique(best[:, :2], axis=0, return_counts=True)
        frequent = points[hits >= min(_WORTH_EXPLORING * len(best), hits.max())]
        near = {(i + di, j + dj) for i, j in frequent.tolist() for di, dj in _NEAR}
        waiting = {(i, j) for i, j in near - tried if 0 <= i < shape[0] and 0 <= j < shape[1]}
    places = best + [_parabolic_offsets(loss, point) for loss, point in zip(losses, best, strict=True)]
    first, second = np.array([axis[:2] for axis in SEARCH_GRID]).T
    return first * (second / first) ** places  # each axis is geometric


def _parabolic_offsets(loss: Array, point: Array) -> Array:
    """Return the offset from a grid point to a parabola's vertex, along each axis with both neighbours scored."""
    padded = np.pad(loss, 1, constant_values=np.inf)
    offsets = []
    for step in np.eye(len(point), dtype=int):
        below, here, above = (padded[tuple(point + 1 + k * step)] for k in (-1, 0, 1))
        usable = np.isfinite(below + above) and below + above > 2 * here
        offsets.append((below - above) / (2 * (below - 2 * here + above)) if usable else 0.0)
    return np.array(offsets)


def shares_on_the_edge(parameters: Array) -> Array:
    """Return each parameter's share of the draws (draw, parameter) that ended on an edge of the search."""
    edges = np.array([axis[[0, -1]] for axis in SEARCH_GRID])
    return np.isclose(parameters[..., None], edges).any(axis=-1).mean(axis=0)


# The content of embedded.nc.
_BACKGROUND = Form(
    Background,
    space=SPACE,
    centre=Variable("centre", "free", "free coordinates of the kernel of the bar without disorder"),
    factor=Variable("factor", "free axis", "square root of their posterior covariance"),
    cell=ByCaller(),
    period=ByCaller(),
    strain_reach=ByCaller(),  # a calibrated model has the default
)


def embedded_dataset(model: EmbeddedModel) -> xr.Dataset:
    """Return the calibrated model error as a dataset, with the layers as attributes."""
    inflation, scatter, ripple = model.parameters.T
    draws = labelled(
        inflation=("draw", inflation, "factor on the kernel's posterior spread"),
        scatter=("draw", scatter, "standard deviation of the log-density field"),
        ripple=("draw", ripple, "ripple noise over period times strain"),
    )
    attributes = cell_attributes(model.background.cell)
    return _BACKGROUND.dataset(model.background).assign(draws).assign_attrs(attributes)


def embedded_of(dataset: xr.Dataset) -> EmbeddedModel:
    """Return the model error that `embedded_dataset` stored."""
    cell = cell_of(dataset.attrs)
    assert cell is not None  # only a material is calibrated
    background = _BACKGROUND.restore(dataset, cell=cell, period=cell.period)
    return EmbeddedModel(background, np.column_stack([dataset[name] for name in PARAMETERS]))
