"""The paper's method on a user's own dense fields, which take the place of the DNS. `fit_data` is the entry point.

`import_cases` turns the fields into cases in three steps:

1. Each field is put on an even grid, and refused if the horizon does not suit that grid.
2. Fields of any size are cut into windows of one size, where the wave is.
3. Noisy windows are denoised. The solver starts from two time levels of the data, and noise in them would ruin its
   starting velocity. But a window of a wave is smooth in time and of low rank, while noise is neither. So the field
   is projected on Legendre polynomials in time, and its singular value decomposition (SVD) is truncated.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.polynomial import legendre
from scipy.ndimage import uniform_filter1d

from bnor._util.arrays import Array, reach, spacing
from bnor._util.errors import InputError
from bnor._util.units import factor, split_quantity
from bnor.base import Fitting
from bnor.cases import Cases
from bnor.data import DataBar
from bnor.method import sample_posterior
from bnor.model import Posterior
from bnor.posterior import fit_kernel
from bnor.readers.fields import Field, even
from bnor.readers.reader import Source, read_fields, sources_of

logger = logging.getLogger(__name__)

_SAME_SPACING = 2e-3  # relative, between the grids of two fields
_WIDEST_ANGLE = 1.0  # radians per step: about six time levels in a period
_LONGEST_REACH = 256  # grid spacings in a horizon

_LONG = 8.0  # periods, from which a record is cut: over more, an error in phase would hide all else
_PERIODS_IN_A_WINDOW = 1.5
_FEWEST_LEVELS = 40  # of a window that is cut from a record
_MOST_WINDOWS = 24  # of one field
_FAINTEST_WINDOW = 0.05  # of the strongest window's power

_FAINTEST_NOISE = 3e-4  # noise over RMS; below it the data is left as it is
_ORDER = 6  # of the difference in time that removes the wave and keeps the noise
_STILL_WHITE = 0.8  # the share of its scaled size that noise must keep, two orders of difference later
_FEWEST_TO_DENOISE = 20  # time levels
_NEIGHBOURS = 24  # points over which a faint wave is looked for
_POWER_DEVIATIONS = 8  # by which their mean power must exceed the noise's
_TERM_DEVIATIONS = 4  # of the noise, from which a polynomial's coefficient stands out


def fit_data(bar: DataBar, fitting: Fitting) -> Posterior:
    """Return the posterior of a bar that is known only by its data. `method.fit_material` has the same steps."""
    sources = sources_of("data", fitting.sources)
    with fitting.progress(stages=3 + fitting.options.mcmc.chains) as line:
        with line.stage("gathering the cases"):
            cases, held_out = import_cases(sources, bar, fitting.options.max_values)
        with line.stage("phase 1: fitting the kernel"):
            fitted = fit_kernel(cases, bar.kernel_space(cases), bar.lambda2)
        groups = sample_posterior(fitted, fitting, line, cell=None, held_out=held_out)
    return Posterior(groups["thinned"], groups=groups)


def import_cases(sources: Sequence[Source], bar: DataBar, max_values: int) -> tuple[Cases, Cases | None]:
    """Return the training cases, and the held-out ones if there are any."""
    fields = read_fields(sources, bar.hints, max_values)
    if split_quantity(bar.density)[1]:
        fields = [_force_for_si_density(field) for field in fields]
    bar = bar.in_units(fields[0].units)
    fields = [_on_a_grid(field, bar.horizon) for field in fields]
    file = fields[0].file
    for field, axis in product(fields, ("time", "x")):
        own = spacing(getattr(field, axis))
        first = spacing(getattr(fields[0], axis))
        if abs(own / first - 1) > _SAME_SPACING:
            raise field.refuse(f"its {axis} spacing is {own:g}, and {first:g} in {file}; resample one")

    names = [field.name for field in fields]
    if unknown := [name for name in bar.held_out if name not in names]:
        raise InputError(f"held_out: there is no case {unknown[0]!r} in {file}; choose from {names}")
    training = [field for field in fields if field.name not in bar.held_out]
    held_out = [field for field in fields if field.name in bar.held_out]
    if not training:
        raise InputError(f"held_out: it names every case in {file}; leave at least one to fit")
    density = bar.density or next((field.density for field in fields if field.density), 1.0)
    return _gather(training, bar, density), _gather(held_out, bar, density) if held_out else None


def _force_for_si_density(field: Field) -> Field:
    """Return the field with its force in kg/m^3 times the file's unit of acceleration, to suit a density in SI."""
    if field.force is None or not field.force.any():
        return field
    units = field.units
    if not (field.force_unit and units.time and units.signal and units.quantity == "displacement"):
        raise InputError(
            f"density: it has a unit, but {field.file} lacks one of force, time or displacement; give a plain number"
        )
    wanted = f"kg/m^3*{units.signal}/{units.time}^2"
    return replace(field, force=field.force * factor(field.force_unit, wanted))


def _on_a_grid(field: Field, horizon: float) -> Field:
    """Return the field on an even grid of x. Refuse it if the horizon does not suit it, or if it does not move."""
    field = replace(field, x=even(field, "x", field.x))
    dx = spacing(field.x)
    collar = reach(horizon, dx)
    if 3 <= collar < len(field.x):
        field = _as_a_solution(field, collar)
    if len(field.x) <= 2 * collar + 2:
        raise field.refuse(
            f"the window is {np.ptp(field.x):g} wide, no wider than its two collars of one horizon ({horizon:g}) "
            "each; save a wider window or lower horizon"
        )
    if not 3 <= collar <= _LONGEST_REACH:
        raise field.refuse(
            f"the horizon {horizon:g} spans {collar} grid spacings of {dx:g}, and must span 3 to {_LONGEST_REACH}; "
            "change horizon, or resample x"
        )
    if not np.ptp(field.values[:, collar:-collar], axis=0).any():
        raise field.refuse(
            f"the {field.units.quantity} is all zero or still between the collars, so it teaches nothing; remove it"
        )
    return field


def _as_a_solution(field: Field, collar: int) -> Field:
    """Return a field of any measured quantity as a solution of the wave equation.

    A derivative of the displacement obeys the same equation, with that derivative of the force.
    """
    quantity = field.units.quantity
    force = field.force
    if force is not None:
        for axis in {"velocity": [0], "acceleration": [0, 0], "strain": [1]}.get(quantity, []):
            force = np.gradient(force, spacing((field.time, field.x)[axis]), axis=axis, edge_order=2)
    if quantity != "strain":
        return replace(field, force=force)
    # Strain jumps from layer to layer. Its mean over about a period does not, and obeys the equation too.
    width = round(collar / 3)
    force = None if force is None else uniform_filter1d(force, width)
    field = replace(field, values=uniform_filter1d(field.values, width), force=force)
    return field.part(slice(None), slice(width // 2, len(field.x) - width // 2))


def _gather(fields: list[Field], bar: DataBar, density: float) -> Cases:
    """Return the fields' windows as denoised cases. Refuse a time step that is too coarse for them."""
    collar = reach(bar.horizon, spacing(fields[0].x))
    levels = min(map(_window_levels, fields))
    points = min(len(field.x) for field in fields)
    fields = [window for field in fields for window in _windows(field, levels, points, collar)]

    first = fields[0]
    values = np.array([field.values for field in fields])
    force = np.array([np.zeros_like(f.values) if f.force is None else f.force for f in fields])
    names = tuple(field.name for field in fields)
    time = first.time - first.time[0]
    cases = denoise(Cases(names, time, first.x, values, force, density, units=first.units))
    noise = "no noise found" if cases.denoised is None else "noisy, so the starts and collars are denoised"
    logger.info("%d windows of %d times by %d points; %s", *values.shape, noise)

    for field, omega in zip(fields, cases.frequencies(), strict=True):
        courant = (bar.wave_speed or 0) * cases.dt / (bar.horizon / 2)
        if (excess := max(omega * cases.dt / _WIDEST_ANGLE, courant)) > 1:
            raise field.refuse(
                f"the time step {cases.dt:g} is too coarse for a stable fit to its waves; save the field at steps "
                f"well below {cases.dt / excess:.2g} (if noise is the cause, save 20 time levels or more)"
            )
    return cases


def _window_levels(field: Field) -> int:
    """Return the number of time levels in a field's windows, which is all of them unless the record is long."""
    levels = len(field.time)
    if levels < 5 * _FEWEST_LEVELS:
        return levels
    motion = field.values - field.values.mean(axis=0)
    power = np.sum(np.abs(np.fft.rfft(motion * np.hanning(levels)[:, None], axis=0)) ** 2, axis=1)
    # The spectrum of the velocity, well above the noise's floor, for which the median stands. Its weight omega^2
    # stops growing at six time levels in a period, the quickest wave that can be fitted (_WIDEST_ANGLE).
    power[power <= 4 * np.median(power)] = 0
    power *= np.minimum(np.arange(len(power)), levels / 6) ** 2
    periods = np.searchsorted(np.cumsum(power), power.sum() / 2)  # in the record, at the median frequency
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
    kept = strong[np.unique(np.linspace(0, len(strong) - 1, _MOST_WINDOWS).astype(int))]
    chosen = [parts[n] for n in kept]
    return [replace(p, name=f"{field.name} from t = {p.time[0]:.4g}, x = {p.x[0]:.4g}") for p in chosen]


def _starts(size: int, window: int) -> Array:
    return np.linspace(0, size - window, max(round(size / window), 1)).astype(int)


def denoise(cases: Cases) -> Cases:
    """Return the cases with a `denoised` field, if any of them is noisy."""
    levels = np.array([noise_level(field) for field in cases.displacement])
    noisy = levels > _FAINTEST_NOISE * np.array([np.sqrt(np.mean(field**2)) for field in cases.displacement])
    if not noisy.any():
        return cases
    denoised = cases.displacement.copy()
    for case in np.flatnonzero(noisy):
        denoised[case] = _truncated_svd(cases.displacement[case], levels[case])
    return replace(cases, denoised=denoised)


def noise_level(field: Array) -> float:
    """Return the standard deviation of white noise in a field (time, x), or 0 if none can be told from the wave."""
    if len(field) < _FEWEST_TO_DENOISE:
        return 0.0
    # White noise keeps the same scaled size at every order of difference. A coarsely sampled wave fades.
    low, high = (
        np.sqrt(np.mean(np.diff(field, order, axis=0) ** 2) / np.sum(np.poly(np.ones(order)) ** 2))
        for order in (_ORDER, _ORDER + 2)
    )
    return float(high) if high > _STILL_WHITE * low else 0.0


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
