"""A kernel's error on cases that it has not seen, by which horizons, bases and priors can be compared.

The posterior's own density cannot compare them. Each horizon has its own collar, where the solution is a copy of the
data, and its windows are too short for an error in phase to build up. So here each case d_s is solved through its whole
record, and the data gives the first two time levels and a margin at each end that is the same for every kernel:

    score^2 = mean over the cases of |u_s - d_s|^2 / |d_s - mean(d_s)|^2,    on the points between the margins

The layers' ripple is filtered out of d_s first. No smooth model has it, so it would set a floor to every score, and
favour a kernel that bends to imitate it. The filtered field obeys the same equation.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import dct, idct
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d

from bnor._util.arrays import Array, difference_rms, spacing
from bnor._util.errors import InputError, warn
from bnor._util.schema import Count, Text, setting, validated
from bnor._util.units import Units
from bnor.cases import is_noisy, periods_in
from bnor.data_fields import as_cases, held_apart, read_solutions
from bnor.kernel import KernelSpace
from bnor.readers.axes import in_unit
from bnor.readers.fields import Field
from bnor.readers.hints import DataDensity, DataLength, Reading
from bnor.readers.reader import sources_of
from bnor.ridge import segments_of
from bnor.ripple import find_period
from bnor.settings import Options
from bnor.solver import time_levels

# Of the bar at each end. On the shortest good bar, of 30 periods, that holds a refined kernel.
_MARGIN = 0.2
# The mean power between the margins over that of the whole bar, below which no wave has come.
_FAINTEST = 0.01
# Of the zone's edge, on each side. A sharper filter would carry the ends' ringing past the margins.
_ROLL_OFF = 0.1
_SAME_SPACING = 1e-9  # relative
_POINTS_IN_A_PERIOD = 3  # with which the ripple's first two harmonics stay out of the first Brillouin zone
_WHOLE = 0.01  # points, by which a period that was found may miss a whole number of them
_COARSER = 1.01  # the data's spacing over the kernel's, from which interpolation makes up values
_SPLINE_POINTS = 4  # that a cubic needs
_WIDEST_SINE = 0.5  # of half a wave's phase between samples: six to a period, which a cubic spline can follow
_SMOOTHING = 0.5  # radians of the typical wave, in the deviation of the Gaussian that smooths noise
_DEVIATIONS = 4  # to which that Gaussian reaches


class Scoring(Reading):
    """The settings of a model's `score`."""

    margin: DataLength | None = setting(
        None, "Length at each end that is taken from the data. Empty: a fifth of the bar."
    )
    period: DataLength | None = setting(
        None, "Period of the layers. Empty: it is found, if the cases show one."
    )
    density: DataDensity | None = setting(
        None, "Mean density. Empty: the file's attribute, else the model's."
    )
    held_out: list[Text] = setting([], "The cases to score, by name. Empty: all.")
    max_values: Count = setting(
        Options().max_values, "Most values in the data, or in one case on the model's grid."
    )


class Scheme(NamedTuple):
    """A kernel as it is stepped: its grid, the bar's density, and the stencils that `solver.time_levels` takes."""

    dx: float
    dt: float
    density: float
    stencil: Array
    viscous: Array | None = None

    @classmethod
    def of(cls, space: KernelSpace, coefficients: Array) -> "Scheme":
        """Return the scheme of one kernel in a space."""
        return cls(space.dx, space.dt, space.density, space.stencil(coefficients))


def score(
    scheme: Scheme, units: Units, own_period: float | None, data: Any, settings: Mapping[str, Any]
) -> float:
    """Return the score of a kernel in these `units` on a user's `data`. Its model may know its `own_period`."""
    given = validated(Scoring, settings)
    sources = sources_of("data", data)
    if not sources:
        raise InputError("data: give one or more Datasets or files")
    fields = read_solutions(sources, given.hints, given.max_values, given.density)
    fields = held_apart(fields, given.held_out)[1] or fields
    own = fields[0].units
    given = given._converted(margin=own.x, period=own.x, density="kg/m^3")
    # The stencil is a pure number, so only its grid need be put into the data's units.
    dx, known_period = in_unit(np.array([scheme.dx, own_period or 0]), units.x, own.x, "of the data")
    [dt] = in_unit(np.array([scheme.dt]), units.time, own.time, "of the data")

    period = given.period or _period_of(fields)
    _warn_of_aliasing(fields, given.period or known_period, is_given=bool(given.period))
    errors = []
    for field in fields:
        density = given.density or field.density or _models_density(field, scheme)
        margin = given.margin or _MARGIN * np.ptp(field.x)
        smooth = _without_noise(_without_ripple(field, period) if period else field)
        resampled = _resampled(smooth, dt, dx, given.max_values)
        errors.append(_error(resampled, scheme, density, math.ceil(margin / dx * (1 - _SAME_SPACING))))
    if still := [field.name for field, error in zip(fields, errors, strict=True) if error is None]:
        cause = f"no wave comes between the margins in {', '.join(map(repr, still))}"
        if len(still) == len(fields):
            raise InputError(f"margin: {cause}; lower it, or give a longer record")
        warn(f"{cause}, so the score is of the other cases alone; a lower margin may take them in")
    return math.sqrt(np.mean([error**2 for error in errors if error is not None]))


def _models_density(field: Field, scheme: Scheme) -> float:
    if field.force_unit:
        raise field.refuse(
            "its force has a unit, but its density is not known; give density, as you would to fit"
        )
    return scheme.density


def _error(field: Field, scheme: Scheme, density: float, margin: int) -> float | None:
    """Return the relative l2 error between margins of so many points, or None if no wave comes there."""
    reach = len(scheme.stencil)
    size = len(field.x)
    if not reach <= margin < (size - 1) / 2:
        dx = spacing(field.x)
        cure = "another margin, the same for all models, or " if reach < (size - 1) / 2 else ""
        raise field.refuse(
            f"its margin is {margin * dx:.4g}, and must lie between the kernel's reach, {reach * dx:.4g}, and half the "
            f"bar, {np.ptp(field.x) / 2:.4g}; give {cure}a longer bar"
        )
    power = field.values.var(axis=0)
    if power[margin:-margin].mean() <= _FAINTEST * power.mean():
        return None
    cases = as_cases([field.part(slice(None), slice(margin - reach, size - margin + reach))], density)
    truth = field.values[:, margin:-margin]
    squares = truth.var() * truth.size  # about its mean, since an offset would flatter any kernel
    levels = zip(time_levels(cases, scheme.stencil, density, scheme.viscous), truth, strict=True)
    return math.sqrt(sum(np.sum((u[0, reach:-reach] - d) ** 2) for u, d in levels) / squares)


def _period_of(fields: list[Field]) -> float | None:
    """Return the layers' period or mean period, as the cases themselves show it, or None if none does."""
    lengths = []
    for field in fields:
        segments = segments_of([as_cases([field], field.density or 1.0)])
        if segments and (found := find_period(segments)):
            lengths.append(found.length * spacing(field.x))
    return float(np.median(lengths)) if lengths else None


def _warn_of_aliasing(fields: list[Field], period: float, is_given: bool) -> None:
    """Warn of a grid so coarse that it folds the ripple onto the waves. Whole points to a given period do no harm."""
    for dx in {spacing(field.x) for field in fields}:
        points = period / dx
        is_whole = abs(points - round(points)) < _WHOLE
        if 0 < points < _POINTS_IN_A_PERIOD - _WHOLE and not (is_whole and is_given):
            warn(
                f"the data has {points:.3g} points in a period, so its ripple may pass for a wave and spoil the score; "
                f"save {_POINTS_IN_A_PERIOD} or more, or else a whole number of them and give period"
            )


def _without_ripple(field: Field, period: float) -> Field:
    """Return the field's part in the first Brillouin zone, by a cosine transform along x."""
    size = len(field.x)
    phase = np.arange(size) / size * period / spacing(field.x)  # k * period / pi
    gain = np.sin(np.pi / 2 * np.clip((1 + _ROLL_OFF - phase) / (2 * _ROLL_OFF), 0, 1)) ** 2
    return field.mapped(lambda values: idct(dct(values) * gain))


def _without_noise(field: Field) -> Field:
    """Return a noisy field smoothed in time, which obeys the same equation. Noise would ruin the starting velocity."""
    if not is_noisy(field.values):
        return field
    levels = len(field.time)
    per_radian = levels / (2 * np.pi * max(periods_in(field.values), 1))
    deviation = min(_SMOOTHING * per_radian, levels / (4 * _DEVIATIONS))  # so that half the record is left
    edge = math.ceil(_DEVIATIONS * deviation)
    smooth = field.mapped(lambda values: gaussian_filter1d(values, deviation, axis=0, radius=edge))
    return smooth.part(slice(edge, -edge), slice(None))


def _resampled(field: Field, dt: float, dx: float, max_values: int) -> Field:
    """Return the field on the kernel's grid, by cubic splines. Refuse one whose own grid is too coarse for that."""
    steps = np.array([dt, dx])
    counts = np.floor([np.ptp(field.time), np.ptp(field.x)] / steps * (1 + _SAME_SPACING)) + 1
    if min(*counts, *field.values.shape) < _SPLINE_POINTS or counts.prod() > max_values:
        raise field.refuse(
            f"on the kernel's grid (dt {dt:.4g}, dx {dx:.4g}) it has {counts[0]:,.0f} times and {counts[1]:,.0f} "
            f"points, and needs {_SPLINE_POINTS} of each and at most max_values; check that it has the model's units"
        )
    for axis, name in enumerate(["time", "x"]):
        field = _along(field, axis, name, getattr(field, name)[0] + steps[axis] * np.arange(counts[axis]))
    return field


def _along(field: Field, axis: int, name: str, wanted: Array) -> Field:
    own = getattr(field, name)
    ratio = spacing(own) / spacing(wanted)
    if abs(ratio - 1) < _SAME_SPACING and len(own) == len(wanted):
        return field
    along = np.moveaxis(field.values, axis, 0)
    if ratio > _COARSER and difference_rms(along, 2) > 2 * _WIDEST_SINE * difference_rms(along, 1):
        raise field.refuse(
            f"its {name} spacing {spacing(own):.4g} is too coarse for its waves; save it at the model's, "
            f"{spacing(wanted):.4g}, or give period if the layers' ripple is the cause"
        )
    moved = field.mapped(lambda values: make_interp_spline(own, values, axis=axis)(wanted))
    return replace(moved, time=wanted) if name == "time" else replace(moved, x=wanted, channels=())
