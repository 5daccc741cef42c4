"""Checks of the refined fit, most of them on the residual of its weak form. The units are those of `bnor.ridge`.

Its errors grow with the residual, so a misfit widens its bands. These checks are for what wide bands do not cure.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from bnor._util.arrays import Array, triangular_root
from bnor._util.errors import Check, judged
from bnor.dispersion import Curves
from bnor.kernel import is_stable
from bnor.ridge import Points, Segment, dot, measure
from bnor.ripple import Period, first_band

FEWEST_TONES = 3  # distinct frequencies, from which data can tell a curve
FURTHEST_EXTRAPOLATION = 1.35  # band stop over the data's highest frequency
CLEARLY_PAST = 1.1  # a wave's frequency over the first pass band's highest
SPEED_ERROR = 0.002  # relative, of a given wave speed, which seldom has more than three digits
# The checks that judge the bar or its data, and so hold for any model of it.
OF_THE_BAR = ("uniform", "damping", "period", "first_band", "frames")

_LARGEST_ERROR = 0.05  # relative, of a typical point's frequency. Strong disorder gives 0.03.
_LARGEST_NUGGET = (
    0.002  # beyond twice that error. A gap among the points gives more, and good data a tenth of it.
)
_LARGEST_DISAGREEMENT = 0.02  # relative, between one case's frequencies and the others'
_DISTINCT = 1.05  # the ratio of two frequencies that count as different
_CONFLICT = 4  # standard deviations, which chance gives once in 15,000 fits
_LARGEST_LOSS = 0.02  # loss factor, since the kernel conserves energy
_ABOUT_THE_WAVE = 1 / 3  # of its wavenumber: the width of a filter that keeps a wave without its ripple
_SHORTEST_RECORD = 4  # periods, in which a matched filter tells the first pass band from the second
_SAME_PERIOD = 0.01  # relative
_FEWEST_FRAMES = 4  # in a period. With fewer, a crystal's lower optical branches alias into its first band.

_TREND_DEGREE = 3  # of the polynomial along x
_MODES = (13, 40)  # the fewest that tell a deviation, and the most that are worth their cost
_SIGNIFICANT = 5  # standard deviations, which are themselves estimated from ten modes or more
_SMALLEST_CHANGE = 0.01  # of the squared wave speed or the period along the bar, that is worth an alarm
_MIDDLE = (0.02, 0.98)  # of the waves' energy along x, between which a trend is known
_SIGNIFICANT_DRIFT = 50  # of the period, over its deviation. Layers of random widths give up to 30.


def fit_check(points: Points, nugget: float, disagreement: float) -> Check:
    """Check that the points are known, that they lie on one curve, and that the cases agree on it."""
    error = float(np.median(points.deviations))
    limit = _LARGEST_NUGGET + 2 * error
    return judged(
        error < _LARGEST_ERROR and nugget < limit and disagreement < _LARGEST_DISAGREEMENT,
        f"A typical frequency is uncertain by {error:.3%} (limit {_LARGEST_ERROR:.0%}). Beyond that, the waves lie "
        f"{nugget:.2%} from a smooth curve (limit {limit:.2%}), and one case {disagreement:.2%} from the others "
        f"(limit {_LARGEST_DISAGREEMENT:.0%}).",
        "No result can be trusted. There may be no wave, more than one kind, nonlinear waves, waves past a gap, too "
        "short a bar, too long a time step, or a force that is missing or narrow. Look at the data with "
        "`bnor inspect`, and choose its waves with `frequencies`.",
    )


def held_out_miss(held_out: Sequence[Segment], points: Points, curves: Curves) -> float:
    """Return how far the waves that were held out lie from the mean curve, beyond three standard deviations."""
    tested = measure(held_out, curves.symbol)
    deviations = np.hypot(tested.deviations, np.median(points.deviations))
    return float(np.median(np.abs(tested.omega / tested.expected - 1) - 3 * deviations))


def stability_check(stencil: Array, advice: str) -> Check:
    """Check that a mean kernel's waves do not grow."""
    stable = is_stable(stencil)
    return judged(stable, f"The mean kernel is {'' if stable else 'not '}stable.", advice)


def count_distinct(frequencies: Array) -> int:
    """Count the frequencies that are clearly apart."""
    count = 0
    last = 0.0
    for omega in np.sort(frequencies):
        if omega > _DISTINCT * last:
            count += 1
            last = omega
    return count


def range_check(points: Points, curves: Curves) -> Check:
    """Check that the data's frequencies determine the curve, and any band stop that it shows."""
    tones = count_distinct(points.omega)
    figures = f"The bar's length tells apart {tones} frequenc{'y' if tones == 1 else 'ies'} in the data"
    if tones < FEWEST_TONES or not curves.shows_a_band_stop:
        advice = (
            f"That cannot tell a dispersion curve. Give a pulse, or {FEWEST_TONES} waves far enough apart."
        )
        return judged(tones >= FEWEST_TONES, f"{figures}.", advice)
    ratio = np.quantile(curves.band_stops, 0.5, method="nearest") / points.omega.max()
    figures += f", and the band stop is {ratio:.2f} times the highest (limit {FURTHEST_EXTRAPOLATION})."
    if ratio < 1 / (1 + _LARGEST_DISAGREEMENT + 3 * points.deviations.max()):
        return Check(
            False, f"{figures} The curve rises again after that maximum, so it stops no wave: use dispersion."
        )
    return judged(
        ratio < FURTHEST_EXTRAPOLATION, figures, "So far off it rests on the prior. Add quicker waves."
    )


def uniformity_check(points: Points, period: Period | None) -> Check:
    """Check that neither the waves' speed nor the layers' period changes along the bar by more than chance."""
    change, significance = _trend(points)
    holds = significance < _SIGNIFICANT or change < _SMALLEST_CHANGE
    figures = (
        f"Modulus over density changes by {change:.1%} along the middle of the bar, which is {significance:.1f} "
        f"standard deviations (limits {_SMALLEST_CHANGE:.0%} and {_SIGNIFICANT}, together)."
    )
    if period and period.drift > max(_SMALLEST_CHANGE, _SIGNIFICANT_DRIFT * period.error):
        holds = False
        figures += f" The layers' period differs by {period.drift:.1%} between the bar's halves."
    return judged(
        holds,
        figures,
        "One kernel cannot stand for a bar that changes along its length, so its curve and any band stop are those of "
        "no part. Cut the data into stretches of x that are uniform, and fit each.",
    )


def _trend(points: Points) -> tuple[float, float]:
    """Return the relative change of W along the bar, and its significance in standard deviations.

    The residual is projected on modes along x: a polynomial for the trend, and then quicker cosines. In a uniform bar
    all have scores of one size, so the cosines' scores say what chance gives the polynomial's.
    """
    weights = points.deviations**-2 / np.sum(points.deviations**-2)
    energy = np.maximum(weights @ points.energy, 0)
    shares = np.cumsum(energy) / energy.sum()
    x = np.arange(len(energy)) - np.searchsorted(shares, 0.5)
    polynomial = (x / len(x)) ** np.arange(1, _TREND_DEGREE + 1)[:, None]
    half_waves = int(np.clip(np.median(points.k) / np.pi / np.sum(energy**2), *_MODES))
    cosines = np.cos(np.pi * np.outer(np.arange(_TREND_DEGREE + 1, half_waves + 1), shares))
    modes = np.vstack([polynomial, cosines])

    # How each projection answers a change of W at each x. A point has absorbed its own mean, so that is taken off.
    sensitivity = modes * (weights @ points.energy) - (modes @ points.energy.T * weights) @ points.energy
    projections = modes @ (weights @ points.residual)
    scores = np.abs(np.linalg.lstsq(triangular_root(sensitivity.T).T, projections)[0])  # made independent
    deviation = np.median(scores[_TREND_DEGREE:]) / ndtri(0.75) + np.finfo(float).eps

    trend = slice(_TREND_DEGREE)
    profile = np.linalg.lstsq(sensitivity[trend] @ polynomial.T, projections[trend])[0] @ polynomial
    start, end = np.searchsorted(shares, _MIDDLE)
    return float(np.ptp(profile[start : end + 1])), float(scores[trend].max() / deviation)


def damping_check(segments: Sequence[Segment], points: Points, curves: Curves) -> Check:
    """Check the loss factor, by regressing each band's residual on its velocity."""
    losses = np.concatenate([_loss_factors(segment, curves) for segment in segments])
    loss = float(np.median(losses))
    limit = _LARGEST_LOSS + _CONFLICT * float(np.median(points.deviations))  # scatter looks like loss
    return judged(
        loss < limit,
        f"The waves' loss factor is about {max(loss, 0):.2g} (limit {limit:.2g}).",
        "They decay, and this kernel conserves energy. Give the data as `records`, whose model has damping.",
    )


def _loss_factors(segment: Segment, curves: Curves) -> Array:
    k = segment.k[:, None, None]
    without_ripple = segment.filtered(
        segment.velocity, lambda q: np.exp(-(((q / k - 1) / _ABOUT_THE_WAVE) ** 2))
    )
    weighted = without_ripple * np.sum(segment.y**2, axis=1, keepdims=True)
    return -dot(weighted, segment.residual(curves.symbol)) / dot(weighted, segment.velocity) / segment.omega


def separation_check(segments: Sequence[Segment], period: Period) -> Check:
    """Check that there are waves below the first gap, in a record that is long enough to tell them from any past it."""
    below = first_band(segments, period)
    if not any(own.any() for own in below):
        return Check(
            False,
            "Every wave is shorter than two periods, and so lies past the first gap. No result is that of the first "
            "pass band. Use slower waves, or check the period's units if you gave one.",
        )
    highest = max(
        segment.omega.max(where=own, initial=0) for segment, own in zip(segments, below, strict=True)
    )
    lengths = [
        segment.phi.shape[-1] * highest / (2 * np.pi)
        for segment, own in zip(segments, below, strict=True)
        if own.any()
        and np.sum(segment.omega > CLEARLY_PAST * highest) > 1  # one such band may be stray ripple
    ]
    if not lengths:
        return Check(True, "No record mixes waves from both sides of the first gap.")
    return judged(
        max(lengths) >= _SHORTEST_RECORD,
        f"The data reaches past the first gap, and only the waves below it are fitted. They are told apart over "
        f"{max(lengths):.1f} periods (limit {_SHORTEST_RECORD}).",
        "That is too short, so the results may be wrong. Save a longer record, or use a softer hit.",
    )


def period_check(given: float, found: float, error: float) -> Check:
    """Check a given period against the one that the ripple shows, whose relative error has this deviation.

    It may be a whole multiple of that, since a cell's halves may differ too little to show.
    """
    multiple = max(round(given / found), 1) * found
    return judged(
        abs(given / multiple - 1) < _SAME_PERIOD + _CONFLICT * error,
        f"period is {given:.5g}, and the data's is {found:.5g}.",
        "Give the length after which the layers repeat, in the data's units, or leave it out.",
    )


def cell_check(length: float, periods: int) -> Check:
    """Check that a dump's cells of this `length` hold one period of the crystal, and not several `periods`."""
    return judged(
        periods == 1,
        f"period is {length:.5g}, and the atoms repeat every {length / periods:.5g}.",
        "So long a cell hides the upper part of the first pass band, and the band stop that it shows is false. Give "
        "the shorter period, unless the cell's parts differ in something other than type, mass and spacing.",
    )


def frames_check(highest: float, dt: float) -> Check:
    """Check that a dump has frames enough in a period of the `highest` frequency that its cells show."""
    frames = 2 * np.pi / (highest * dt)
    return judged(
        frames >= _FEWEST_FRAMES,
        f"The cells' quickest wave has {frames:.1f} frames in a period (limit {_FEWEST_FRAMES}).",
        "Quicker vibrations then pass for slow ones. Dump more often: ten frames in a period of the band stop suffice.",
    )


def speed_check(given: float, speeds: Array) -> Check:
    """Check a given speed of long waves against the draws of a fit without it."""
    found = speeds.mean()
    limit = _CONFLICT * np.hypot(speeds.std() / found, SPEED_ERROR)
    return judged(
        abs(given / found - 1) < limit,
        f"wave_speed is {given:.5g}, and the data's is {found:.5g} (limit {limit:.1%}).",
        "It is not used. Check its units, or leave it out.",
    )
