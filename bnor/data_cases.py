"""The paper's method and the refined one on a user's own dense fields, which take the place of the DNS.

`read_data` puts the fields on an even grid, and `refine_data` fits them as they are. The paper's fit needs cases, which
`cases_of` makes in three steps:

1. A long record is filtered to the frequencies that the refined fit allows, which end at the first gap.
2. Fields of any size are cut into windows of one size, where the wave is.
3. Noisy windows are denoised. The solver starts from two time levels of the data, and noise in them would ruin its
   starting velocity. But a window of a wave is smooth in time and of low rank, while noise is neither. So the field
   is projected on Legendre polynomials in time, and its singular value decomposition (SVD) is truncated.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, product
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.polynomial import legendre
from scipy.ndimage import uniform_filter1d

from bnor._util.arrays import Array, evenly_spaced, reach, spacing
from bnor._util.errors import InputError
from bnor.base import Fitting, ProgressLine
from bnor.bayesian_problem import BayesianProblem
from bnor.cases import Cases, is_noisy, noise_level, periods_in, velocity_spectrum
from bnor.data import DataBar
from bnor.data_fields import as_cases, held_apart, read_solutions
from bnor.method import refined_group
from bnor.model import RefinedPosterior
from bnor.posterior import fit_kernel
from bnor.prior import users_prior
from bnor.readers.fields import Field
from bnor.readers.reader import Source, sources_of
from bnor.refined import HORIZONS_IN_A_REACH, LONGEST_HORIZON, SHORTEST_HORIZON, Choices, Refinement, refine
from bnor.ridge_checks import cell_check, frames_check
from bnor.store import REFINEMENT

logger = logging.getLogger(__name__)

_SAME_SPACING = 2e-3  # relative, between the grids of two fields
_WIDEST_ANGLE = 1.0  # radians per step: about six time levels in a period
_FEWEST_POINTS = 16  # along x, where no horizon is given
_FEWEST_STEPS = 4  # in time, likewise
# Relative, of its frequencies. Verlet's scheme raises them by this much at a usual 200 steps in a period.
_ERROR_OF_A_DUMP = 4e-5

_STRAY_SHARE = 0.003  # of a record's power, outside the allowed frequencies, from which it is filtered
# The shortest filter that keeps most of the band, and the longest that is worth its length.
_FILTER_PERIODS = (7, 30)
_KAISER = 4.5  # the window's beta. It takes 50 dB off, beyond a transition of about 3 periods in the filter's length.

_LONG = 8.0  # periods, from which a record is cut: over more, an error in phase would hide all else
_PERIODS_IN_A_WINDOW = 1.5
_FEWEST_LEVELS = 40  # of a window that is cut from a record
_MOST_WINDOWS = 24  # of one field
_FAINTEST_WINDOW = 0.05  # of the strongest window's power

_NEIGHBOURS = 24  # points over which a faint wave is looked for
_POWER_DEVIATIONS = 8  # by which their mean power must exceed the noise's
_TERM_DEVIATIONS = 4  # of the noise, from which a polynomial's coefficient stands out


class Data(NamedTuple):
    """A bar's fields on their grids, with its settings in their units."""

    bar: DataBar
    training: list[Field]
    held_out: list[Field]
    density: float


def data_problem(bar: DataBar, fitting: Fitting, line: ProgressLine) -> BayesianProblem:
    """Return the problem of a bar that is known only by its data. `method.material_problem` has the same steps."""
    with line.stage("gathering the cases"):
        data = read_data(sources_of("data", fitting.sources), bar, fitting.options.max_values)
        refined = refine_data(data, fitting.options.seed)
        cases, held_out = cases_of(data, REFINEMENT.restore(refined))
    with line.stage("phase 1: fitting the kernel"):
        space = bar.kernel_space(cases)
        fitted = fit_kernel(cases, space, bar.lambda2, users_prior(space, bar.prior))
    return BayesianProblem(fitted, refined, held_out, None, fitting.origin)


def fit_refined_data(bar: DataBar, fitting: Fitting) -> RefinedPosterior:
    """Return the refined posterior of a bar that is known only by its data."""
    data = read_data(sources_of("data", fitting.sources), bar, fitting.options.max_values)
    return RefinedPosterior(fitting.stamped({"refined": refine_data(data, fitting.options.seed)}))


def read_data(sources: Sequence[Source], bar: DataBar, max_values: int) -> Data:
    """Return the fields that the sources hold. Refuse them if their grids differ, or do not suit a given horizon."""
    fields = read_solutions(sources, bar.hints, max_values, bar.density)
    bar = bar.in_units(fields[0].units)
    if fields[0].periods_in_a_cell:  # the crystal's own spacing has more digits than the setting
        bar = bar.model_copy(update={"period": spacing(fields[0].x)})
    file = fields[0].file
    for field in fields:
        _refuse_a_bad_grid(field, bar)
    for field, axis in product(fields, ("time", "x")):
        own = spacing(getattr(field, axis))
        first = spacing(getattr(fields[0], axis))
        if abs(own / first - 1) > _SAME_SPACING:
            raise field.refuse(f"its {axis} spacing is {own:g}, and {first:g} in {file}; resample one")

    training, held_out = held_apart(fields, bar.held_out)
    if not training:
        raise InputError(f"held_out: it names every case in {file}; leave at least one to fit")
    density = bar.density or next((field.density for field in fields if field.density), 1.0)
    return Data(bar, training, held_out, density)


def refine_data(data: Data, seed: int) -> xr.Dataset:
    """Return the group `refined` for a user's fields."""
    bar = data.bar
    training, held_out = (
        [as_cases([field], data.density) for field in own] for own in (data.training, data.held_out)
    )
    periods = data.training[0].periods_in_a_cell  # which only a dump has
    choices = Choices(
        seed=seed,
        horizon=bar.horizon,
        period=bar.period,
        frequencies=bar.frequencies,
        wave_speed=bar.wave_speed,
        is_a_crystal=bool(periods),
        data_error=_ERROR_OF_A_DUMP if periods else 0,
    )
    found = refine(training, choices, held_out)
    if periods:
        found = _with_a_dumps_checks(found, training[0], periods)
    return refined_group(found, training[0])


def _with_a_dumps_checks(found: Refinement, cases: Cases, periods: int) -> Refinement:
    """Return a fit to a crystal's cells, each of so many `periods`, with the checks on those and on the frames."""
    highest = found.points[1].max()
    if not all(check.holds for check in found.checks.values()):  # it may have missed waves that are aliased
        highest = max(highest, *cases.frequencies())
    of_a_dump = {"period": cell_check(cases.dx, periods), "frames": frames_check(highest, cases.dt)}
    return replace(found, checks=found.checks | of_a_dump)


def cases_of(data: Data, refinement: Refinement) -> tuple[Cases, Cases | None]:
    """Return the paper's training cases, and the held-out ones if there are any."""
    horizon = data.bar.horizon or refinement.draws.space.horizon / HORIZONS_IN_A_REACH
    data = data._replace(bar=data.bar.model_copy(update={"horizon": horizon}))
    band = refinement.frequencies
    return _gather(data.training, data, band), _gather(data.held_out, data, band) if data.held_out else None


def _refuse_a_bad_grid(field: Field, bar: DataBar) -> None:
    """Refuse a field that is too small, that does not move, or whose grid does not suit the horizon or the period."""
    dx = spacing(field.x)
    collar = reach(bar.horizon or 0, dx)
    if not bar.horizon and (len(field.x) < _FEWEST_POINTS or len(field.time) <= _FEWEST_STEPS):
        raise field.refuse(
            f"it has {len(field.time)} times and {len(field.x)} points, and a dense field needs "
            f"{_FEWEST_STEPS + 1} and {_FEWEST_POINTS}; save more, or give a few sensors as `records`"
        )
    if len(field.x) <= 2 * collar + 2:
        raise field.refuse(
            f"the window is {np.ptp(field.x):g} wide, no wider than its two collars of one horizon ({bar.horizon:g}) "
            "each; save a wider window or lower horizon"
        )
    if bar.horizon and not SHORTEST_HORIZON <= collar <= LONGEST_HORIZON:
        raise field.refuse(
            f"the horizon {bar.horizon:g} spans {collar} grid spacings of {dx:g}, and must span "
            f"{SHORTEST_HORIZON} to {LONGEST_HORIZON}; change horizon, or resample x"
        )
    if bar.period and bar.period < dx * (1 - _SAME_SPACING):
        raise field.refuse(
            f"the period {bar.period:g} is shorter than the grid spacing {dx:g}, so waves near the band stop cannot be "
            "seen; check the period's units, or leave it out"
        )
    if not np.ptp(field.values[:, collar : len(field.x) - collar], axis=0).any():
        raise field.refuse(
            f"the {field.units.quantity} is all zero or still between the collars, so it teaches nothing; remove it"
        )


def _smoothed_strain(field: Field, collar: int) -> Field:
    """Return a strain's mean over about a period, which does not jump between layers and obeys the equation too."""
    width = round(collar / 3)
    smooth = field.mapped(lambda values: uniform_filter1d(values, width))
    return smooth.part(slice(None), slice(width // 2, len(field.x) - width // 2))


def _filtered(field: Field, band: Sequence[float]) -> Field:
    """Return a long record without its frequencies outside the `band`. A filtered field obeys the same equation."""
    low, high = np.multiply(band, spacing(field.time) / (2 * np.pi))  # in periods a step
    levels = len(field.time)
    power = velocity_spectrum(field.values)
    rates = np.fft.rfftfreq(levels)
    cutoffs = [cutoff for cutoff in (low, high) if 0 < cutoff < 0.5]
    if not cutoffs or power[(rates < low) | (rates > high)].sum() <= _STRAY_SHARE * power.sum():
        return field
    length = int(min(levels / 2, _FILTER_PERIODS[1] / cutoffs[-1]))
    if length * cutoffs[-1] < _FILTER_PERIODS[0]:
        return field
    from scipy import signal  # it is slow to import

    length += 1 - length % 2  # a filter of odd length delays by whole steps
    taps = signal.firwin(length, cutoffs, window=("kaiser", _KAISER), pass_zero=not low, fs=1)
    filtered = field.mapped(lambda values: signal.fftconvolve(values, taps[:, None], "valid", axes=0))
    return replace(filtered, time=field.time[length // 2 :][: len(filtered.values)])


def _gather(fields: list[Field], data: Data, band: Sequence[float]) -> Cases:
    """Return the fields' windows within a `band` of frequencies as denoised cases. Refuse too coarse a time step."""
    bar = data.bar
    assert bar.horizon is not None
    collar = reach(bar.horizon, spacing(fields[0].x))
    if fields[0].units.quantity == "strain":
        fields = [_smoothed_strain(field, collar) for field in fields]
    for field in fields:
        _refuse_a_bad_grid(field, bar)
    fields = [_filtered(field, band) for field in fields]
    levels = min(map(_window_levels, fields))
    points = min(len(field.x) for field in fields)
    fields = [window for field in fields for window in _windows(field, levels, points, collar)]

    cases = denoise(as_cases(fields, data.density))
    is_outside = ~cases.forced & ((cases.frequencies() < band[0]) | (cases.frequencies() > band[1]))
    if is_outside.any() and not is_outside.all():
        logger.info(
            "%d windows lie past the first gap or outside `frequencies`, and are left out", is_outside.sum()
        )
        fields = list(compress(fields, ~is_outside))
        cases = denoise(as_cases(fields, data.density))
    noise = "no noise found" if cases.denoised is None else "noisy, so the starts and collars are denoised"
    logger.info("%d windows of %d times by %d points; %s", *cases.displacement.shape, noise)

    for field, omega in zip(fields, cases.frequencies(), strict=True):
        courant = (bar.wave_speed or 0) * cases.dt / (bar.horizon / 2)
        if (excess := max(omega * cases.dt / _WIDEST_ANGLE, courant)) > 1:
            raise field.refuse(
                f"the time step {cases.dt:g} is too coarse for a stable fit to its waves; save the field at steps "
                f"well below {cases.dt / excess:.2g} (if noise is the cause, save 20 time levels or more)"
            )
    return replace(cases, horizon=bar.horizon)


def _window_levels(field: Field) -> int:
    """Return the number of time levels in a field's windows, which is all of them unless the record is long."""
    levels = len(field.time)
    if levels < 5 * _FEWEST_LEVELS:
        return levels
    periods = periods_in(field.values)
    return levels if periods < _LONG else max(round(_PERIODS_IN_A_WINDOW * levels / periods), _FEWEST_LEVELS)


def _windows(field: Field, levels: int, points: int, collar: int) -> list[Field]:
    """Return a field's windows of `levels` by `points`, without those in which little moves."""
    parts = [
        field.part(slice(first, first + levels), slice(left, left + points))
        for first in _starts(len(field.time), levels)
        for left in _starts(len(field.x), points)
    ]
    if len(parts) == 1:
        return parts
    power = np.array([part.values[:, collar:-collar].var(axis=0).sum() for part in parts])
    strong = np.flatnonzero(power >= _FAINTEST_WINDOW * power.max())
    kept = strong[np.unique(evenly_spaced(len(strong), _MOST_WINDOWS))]
    chosen = [parts[n] for n in kept]
    return [replace(p, name=f"{field.name} from t = {p.time[0]:.4g}, x = {p.x[0]:.4g}") for p in chosen]


def _starts(size: int, window: int) -> Array:
    return np.linspace(0, size - window, max(round(size / window), 1)).astype(int)


def denoise(cases: Cases) -> Cases:
    """Return the cases with a `denoised` field, if any of them is noisy."""
    noisy = np.flatnonzero(list(map(is_noisy, cases.displacement)))
    if not len(noisy):
        return cases
    denoised = cases.displacement.copy()
    for case in noisy:
        denoised[case] = _truncated_svd(cases.displacement[case], noise_level(cases.displacement[case]))
    return replace(cases, denoised=denoised)


def _truncated_svd(field: Array, noise: float) -> Array:
    """Return the part of a field (time, x) that stands out of white noise with the standard deviation `noise`."""
    levels, size = field.shape
    polynomials = np.linalg.qr(legendre.legvander(np.linspace(-1, 1, levels), levels // 2)).Q

    # Keep the singular values above the largest that noise alone would give (the Marchenko-Pastur edge).
    in_time, values, in_space = np.linalg.svd(polynomials.T @ field, full_matrices=False)
    rank = max(int(np.sum(values > 1.1 * noise * (np.sqrt(size) + np.sqrt(len(in_time))))), 1)

    # Each mode's time function keeps the polynomials up to one past the last that stands out of the noise.
    time_functions = in_time[:, :rank] * values[:rank]
    for series in time_functions.T:
        series[np.max(np.flatnonzero(np.abs(series) > _TERM_DEVIATIONS * noise), initial=0) + 2 :] = 0
    support = _support(values[:rank, None] * in_space[:rank] / noise)
    return polynomials @ time_functions @ (in_space[:rank] * support)


def _support(modes: Array) -> Array:
    """Return whether each point lies within the wave, given spatial modes (mode, x) whose noise has unit variance.

    Outside it there is only noise. Setting that to zero spares the solver the empty part of a bar.
    """
    rank, size = modes.shape
    power = np.convolve(np.mean(modes**2, axis=0), np.ones(_NEIGHBOURS) / _NEIGHBOURS, "full")
    deviation = np.sqrt(2 / (rank * _NEIGHBOURS))  # of that mean of squares, where there is only noise
    above_noise = np.flatnonzero(power > 1 + _POWER_DEVIATIONS * deviation) - _NEIGHBOURS // 2
    if not len(above_noise):
        return np.ones(size, dtype=bool)
    points = np.arange(size)
    return (points > above_noise[0] - 2 * _NEIGHBOURS) & (points < above_noise[-1] + 2 * _NEIGHBOURS)
