"""The refined kernel: the paper's model, fitted with a Gaussian process for its discrepancy.

The paper's likelihood takes the misfit as white noise. It is really the ripple inside the layers, and the waves that a
random layout scatters. The kernel bends to fit those, and millions of values count as independent. `refine` does this:

1. ripple.py finds the layers' period, if there is one, and the waves past their first gap are left out.
2. ridge.py measures the dispersion curve where the waves are, with errors from the noise and from the layout.
3. dispersion.py draws curves through the points. Their mean sharpens the measurement, so steps 2 and 3 take turns.
4. Each curve becomes the weights of bonds, by least squares.

The scatter and the ripple that it finds are the parameters of embedded.py, which then needs no calibration.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bnor._util.arrays import Array, symbol_matrix
from bnor._util.errors import Check, InputError
from bnor._util.seeds import generator
from bnor.cases import Cases
from bnor.dispersion import Curves, bloch_curves, crystal_curves, smooth_curves
from bnor.kernel import KernelSpace, is_stable, phase_grid
from bnor.posterior import Draws
from bnor.ridge import LARGEST_SYMBOL, Points, Segment, disagreement, measure, segments_of, symbol_of
from bnor.ridge_checks import (
    SPEED_ERROR,
    damping_check,
    fit_check,
    held_out_miss,
    period_check,
    range_check,
    separation_check,
    speed_check,
    stability_check,
    uniformity_check,
)
from bnor.ripple import Period, find_period, first_band, ripple_size

SHORTEST_HORIZON, LONGEST_HORIZON = 3, 256  # in grid spacings
HORIZONS_IN_A_REACH = 2  # of the refined kernel. With one, it cannot follow the curve near the band stop.

_PERIODS_IN_A_HORIZON = 3  # the paper's choice
_HORIZONS_IN_A_BAR = 6  # at least, so that the paper's collars leave most of it to fit
_DRAWS = 1000
_PASSES = 3  # of regression and measurement, after which the points have settled
_DRAWS_OF_A_PASS = 100  # whose mean need only have the curve's shape
# A poor curve inflates the points' errors, and the next would then ignore them. So between passes no point counts as
# worse than this, relatively, which is the most that the check `fit` allows.
_WIDEST_ERROR_OF_A_PASS = 0.05
# Of the kernel's relative W: among the points, up to the curve's end, and beyond.
_TOLERANCES = (1e-4, 3e-3, 0.05)
_MARGIN = 1.05  # on the first pass band's end, which is itself uncertain
_VERY_LONG = 1e-3  # a wavenumber without dispersion, over the data's highest
_STABLE_SHARE = 0.99  # of the draws, so that leaving out the others does not move the bands


@dataclass(frozen=True, kw_only=True)
class Refinement:
    """What `refine` finds, in the data's units.

    Attributes:
        draws: The kernels, which are independent.
        band_stop: NaN if the waves show none. Its 95 % interval, `band_stop_range`, then ends at infinity.
        frequencies: The range that may be fitted: the user's, ended just past the first pass band.
        period: That of the layers, or None if they do not repeat.
        length: Their period or mean period or, if they show neither, half the shortest wavelength.
        scatter: The spectral level S of the discrepancy, which is a length.
        ripple: As in `bnor.embedded`.
        points: The measured wavenumbers and frequencies, and the deviations of the latter's relative errors.
        curve: The wavenumbers and frequencies of the mean curve, as far as it is known. The kernels approximate it.
    """

    draws: Draws
    band_stop: float
    band_stop_range: tuple[float, float]
    frequencies: tuple[float, float]
    period: float | None = None
    length: float
    scatter: float
    ripple: float
    points: Array
    curve: Array
    checks: dict[str, Check]

    @property
    def has_failed(self) -> bool:
        """Return whether the check `fit` fails. Then the interval and the `frequencies` rule nothing out."""
        return not self.checks["fit"].holds


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What a user may fix, in the data's units. `data_error` is the relative error of a simulation's frequencies."""

    seed: int
    horizon: float | None = None
    period: float | None = None
    frequencies: Sequence[float] | None = None
    wave_speed: float | None = None
    data_error: float = 0.0
    is_a_crystal: bool = False


def refine(data: Sequence[Cases], choices: Choices, held_out: Sequence[Cases] = ()) -> Refinement:
    """Return the refined fit to cases that share their spacings. Those `held_out` only test it."""
    dx = data[0].dx
    dt = data[0].dt
    everything = segments_of(data)
    if not everything:
        raise InputError(
            "data: it holds no wave; look at it with `bnor inspect`, and check which axis is the time"
        )
    found = find_period(everything)
    period = Period(choices.period / dx, of_a_crystal=choices.is_a_crystal) if choices.period else found
    of_the_data = {"first_band": separation_check(everything, period)} if period else {}
    if not _chosen(everything, period, None, dt):
        period = None  # so that there is a fit, and the check above says what it is worth
    segments = _chosen(everything, period, choices.frequencies, dt)
    if not segments:
        raise _nothing_is_left(_chosen(everything, period, None, dt), dt)

    rng = generator(choices.seed, "refinement")
    measured, miss = _measured(segments, period, rng)
    points = replace(measured, covariance=measured.covariance + choices.data_error**2 + miss**2)
    curves = _regress(points, period, _DRAWS, rng)
    if choices.period and found and found.repeats:
        of_the_data["period"] = period_check(choices.period, found.length * dx, found.error)
    if choices.wave_speed:
        of_the_data["wave_speed"] = speed_check(choices.wave_speed, curves.speeds * dx / dt)
        if of_the_data["wave_speed"].holds:
            curves = _regress(_with_long_wave(points, choices.wave_speed * dt / dx), period, _DRAWS, rng)

    length = period.length if period else np.pi / points.k.max()
    horizon = choices.horizon or dx * _usual_horizon(length, min(len(cases.x) for cases in data))
    space = KernelSpace.of_bonds(HORIZONS_IN_A_REACH * horizon, dx, dt, data[0].density)
    stencils = _stencils(curves, points, space.reach)

    if tested := _chosen(segments_of(held_out), period, choices.frequencies, dt):
        miss = max(miss, held_out_miss(tested, points, curves))
    checks = {
        "fit": fit_check(measured, curves.nugget, miss),
        "in_range": range_check(points, curves),
        "stable": stability_check(
            stencils.mean(axis=0), "Save the field at shorter time steps, or change horizon."
        ),
        "uniform": uniformity_check(measured, found),
        "damping": damping_check(segments, measured, curves),
    }

    stop, interval = _band_stop(curves, points)
    highest = _MARGIN * _first_band_end(curves, points, period)
    if not checks["fit"].holds:
        interval, highest = (0, math.inf), math.inf
    low, high = choices.frequencies or (0, math.inf)
    known = np.linspace(0, curves.end, len(curves.k))
    return Refinement(
        draws=Draws(space, space.coefficients_of(stencils)),
        band_stop=stop / dt,
        band_stop_range=(interval[0] / dt, interval[1] / dt),
        frequencies=(low, min(high, highest / dt)),
        period=length * dx if curves.periodic else None,
        length=length * dx,
        scatter=points.scatter * dx,
        ripple=ripple_size(segments, length, is_strain=data[0].units.quantity == "strain"),
        points=np.array([points.k / dx, points.omega / dt, points.deviations]),
        curve=np.array([known / dx, curves.mean(known) / dt]),
        checks=checks | of_the_data,
    )


def _chosen(
    segments: list[Segment], period: Period | None, frequencies: Sequence[float] | None, dt: float
) -> list[Segment]:
    """Return the waves of the first pass band that lie within the user's `frequencies`."""
    low, high = np.multiply(frequencies or (0, np.inf), dt)
    kept = [
        segment.of_bands(is_below & (low <= segment.omega) & (segment.omega <= high))
        for segment, is_below in zip(segments, first_band(segments, period), strict=True)
    ]
    return [segment for segment in kept if len(segment.bands)]


def _nothing_is_left(segments: list[Segment], dt: float) -> InputError:
    omega = np.concatenate([segment.omega for segment in segments]) / dt
    return InputError(
        f"frequencies: no wave is left to fit. Below any gap, the data's angular frequencies are {omega.min():.4g} to "
        f"{omega.max():.4g}; check the setting and its units, or leave it out"
    )


def _measured(
    segments: list[Segment], period: Period | None, rng: np.random.Generator
) -> tuple[Points, float]:
    """Return the points and the cases' disagreement. Each pass measures with the mean curve of the one before."""
    speed = np.median(np.concatenate([segment.omega / segment.k for segment in segments]))
    points = measure(segments, lambda k: speed**2 * symbol_of(k))
    for _ in range(_PASSES):
        factors = np.minimum(_WIDEST_ERROR_OF_A_PASS / points.deviations, 1)
        trusted = replace(points, covariance=points.covariance * np.outer(factors, factors))
        curves = _regress(trusted, period, _DRAWS_OF_A_PASS, rng)
        points = measure(segments, curves.symbol)
    return points, disagreement(segments, curves.symbol, points)


def _regress(points: Points, period: Period | None, count: int, rng: np.random.Generator) -> Curves:
    if not (period and period.repeats):
        return smooth_curves(points, count, rng)
    if period.of_a_crystal:
        return crystal_curves(points, period.length, count, rng)
    # A random layout is about as far off in its period as in its speed.
    error = max(period.error, points.deviations.min() if points.scatter else 0)
    return bloch_curves(points, period.length, error, count, rng)


def _usual_horizon(period: float, bar_length: int) -> float:
    """Return the paper's horizon for this period, as far as the bar and its grid allow. All are in grid spacings."""
    longest = min(LONGEST_HORIZON, bar_length // _HORIZONS_IN_A_BAR)
    return max(min(_PERIODS_IN_A_HORIZON * period, longest), SHORTEST_HORIZON)


def _with_long_wave(points: Points, speed: float) -> Points:
    """Return the points for a regression, with one more for a given speed of very long waves."""
    k = _VERY_LONG * points.k.max()
    covariance = np.pad(points.covariance, (0, 1))
    covariance[-1, -1] = SPEED_ERROR**2
    omega, expected = (np.append(each, speed * k) for each in (points.omega, points.expected))
    return replace(points, k=np.append(points.k, k), omega=omega, expected=expected, covariance=covariance)


def _band_stop(curves: Curves, points: Points) -> tuple[float, tuple[float, float]]:
    """Return the band stop and its 95 % interval. If the waves show none, it can only lie above what they do show."""
    stops = curves.band_stops
    if curves.shows_a_band_stop:
        low, median, high = np.quantile(stops[np.isfinite(stops)], [0.025, 0.5, 0.975]).tolist()
        return median, (low, high)
    low = float(np.quantile(stops, 0.025, method="lower"))
    return math.nan, (low if curves.periodic else min(low, float(points.omega.max())), math.inf)


def _first_band_end(curves: Curves, points: Points, period: Period | None) -> float:
    """Return the frequency at which the first pass band ends, or infinity if the waves show no end."""
    stop = float(np.median(curves.band_stops))
    if curves.periodic or (curves.shows_a_band_stop and _MARGIN * stop > points.omega.max()):
        return stop
    # Where disorder has blurred the gap, it lies about the edge of the layers' mean Brillouin zone.
    return float(np.pi / period.length * points.omega[-1] / points.k[-1]) if period else math.inf


def _stencils(curves: Curves, points: Points, reach: int) -> Array:
    """Return the stencils (draw, bond) whose W is nearest to each curve's, without the few that are unstable."""
    k = phase_grid(reach)
    targets = np.minimum(symbol_of(curves.for_kernels(k)), LARGEST_SYMBOL)
    tolerances = np.select([k <= points.k.max(), k <= curves.end, True], _TOLERANCES)
    # Close tolerances can make W swing wildly beyond them, so they are eased until the kernels are stable.
    for least in _TOLERANCES:
        sizes = np.median(targets, axis=0) * np.maximum(tolerances, least)
        stencils = np.linalg.lstsq(symbol_matrix(k, reach) / sizes[:, None], (targets / sizes).T)[0].T
        stable = np.array([is_stable(stencil) for stencil in stencils])
        if stable.mean() >= _STABLE_SHARE:
            break
    return stencils[stable] if is_stable(stencils.mean(axis=0)) and stable.any() else stencils
