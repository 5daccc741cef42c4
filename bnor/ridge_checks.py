"""Checks of the refined fit, most of them on the residual of its weak form. The units are those of `bnor.ridge`.

Its errors grow with the residual, so a misfit widens its bands. These checks are for what wide bands do not cure.
"""

from collections.abc import Sequence

import numpy as np

from bnor._util.arrays import Array, triangular_root
from bnor._util.errors import Check, judged
from bnor.dispersion import Curves
from bnor.kernel import is_stable
from bnor.ridge import Points, Segment, dot, measure
from bnor.ripple import Period, first_band

FEWEST_TONES = 3  # distinct frequencies, from which data can tell a curve
FURTHEST_EXTRAPOLATION = 1.35  # band stop over the data's highest frequency
CLEARLY_PAST = 1.1  # a wave's frequency over the first pass band's highest

_LARGEST_LOSS = 0.02  # loss factor, since the kernel conserves energy
_LARGEST_ERROR = 0.05  # relative, of a typical point's frequency. Strong disorder gives 0.03.
_LARGEST_MISFIT = 0.02  # relative, beyond that error
_SIGNIFICANT = 5  # standard deviations, which are themselves estimated from ten values or more
_TREND_DEGREE = 3  # of the polynomial along x
_SMALLEST_CHANGE = 0.01  # of the squared wave speed along the bar, that is worth an alarm
_SHORTEST_RECORD = 4  # periods, in which a matched filter tells the first pass band from the second
_SAME_PERIOD = 0.01  # relative


def ridge_checks(
    segments: Sequence[Segment],
    held_out: Sequence[Segment],
    points: Points,
    draws: Curves,
    mean: Curves,
    stencil: Array,
) -> dict[str, Check]:
    """Return the checks that every refined fit has, by name. `stencil` is its mean kernel's."""
    stable = is_stable(stencil)
    advice = "Save the field at shorter time steps, or change horizon."
    return {
        "fit": _fit(points, draws, mean, held_out),
        "in_range": _in_range(points, draws),
        "stable": judged(stable, f"The mean kernel is {'' if stable else 'not '}stable.", advice),
        "uniform": _uniform(points),
        "damping": _damping(segments, points, mean),
    }


def _fit(points: Points, draws: Curves, mean: Curves, held_out: Sequence[Segment]) -> Check:
    error = float(np.median(points.deviations))
    misfit = draws.nugget
    figures = f"The waves' frequencies are known to {error:.2%} (limit {_LARGEST_ERROR:.0%}), and"
    if held_out:
        tested = measure(held_out, mean.symbol)
        misses = np.abs(tested.omega / mean.at(tested.k)[0] - 1) - 3 * np.hypot(tested.deviations, error)
        misfit = max(misfit, float(np.median(misses)))
        figures += ", with those held out,"
    return judged(
        error < _LARGEST_ERROR and misfit < _LARGEST_MISFIT,
        f"{figures} lie {misfit:.2%} further from one curve (limit {_LARGEST_MISFIT:.0%}).",
        "No result can be trusted. There may be no wave, or more than one kind, waves past a gap, too short a bar, "
        "or a force that is missing or narrow. Look at the data with `bnor inspect`, and choose its waves with "
        "`frequencies`.",
    )


def count_distinct(frequencies: Array) -> int:
    """Count the frequencies that lie at least 5 % apart."""
    count = 0
    last = 0.0
    for omega in np.sort(frequencies):
        if omega > 1.05 * last:
            count += 1
            last = omega
    return count


def _in_range(points: Points, draws: Curves) -> Check:
    """Check that the data's frequencies determine the curve, and any band stop that it shows."""
    tones = count_distinct(points.omega)
    figures = f"The bar's length tells apart {tones} frequenc{'y' if tones == 1 else 'ies'} in the data"
    if tones < FEWEST_TONES or not draws.shows_a_band_stop:
        advice = (
            f"That cannot tell a dispersion curve. Give a pulse, or {FEWEST_TONES} waves far enough apart."
        )
        return judged(tones >= FEWEST_TONES, f"{figures}.", advice)
    ratio = np.quantile(draws.band_stops, 0.5, method="nearest") / points.omega.max()
    figures += f", and the band stop is {ratio:.2f} times the highest (limit {FURTHEST_EXTRAPOLATION})."
    if ratio < 1 / (1 + _LARGEST_MISFIT + 3 * points.deviations.max()):
        return Check(
            False, f"{figures} The curve rises again after that maximum, so it stops no wave: use dispersion."
        )
    return judged(
        ratio < FURTHEST_EXTRAPOLATION, figures, "So far off it rests on the prior. Add quicker waves."
    )


def _uniform(points: Points) -> Check:
    """Check that the residual has no trend along x, beyond what its own quicker variation leads one to expect."""
    weights = points.deviations**-2 / np.sum(points.deviations**-2)
    energy = np.maximum(weights @ points.energy, 0)
    shares = np.cumsum(energy) / energy.sum()
    x = np.arange(len(energy)) - np.searchsorted(shares, 0.5)
    trends = (x / len(x)) ** np.arange(1, _TREND_DEGREE + 1)[:, None]
    half_waves = int(np.clip(np.median(points.k) / np.pi / np.sum(energy**2), 13, 40))
    modes = np.vstack(
        [trends, np.cos(np.pi * np.outer(np.arange(_TREND_DEGREE + 1, half_waves + 1), shares))]
    )

    # Each point has absorbed its own mean, so only the change about that mean shows.
    sensitivity = modes * (weights @ points.energy) - (modes @ points.energy.T * weights) @ points.energy
    seen = modes @ (weights @ points.residual)
    scores = np.abs(
        np.linalg.lstsq(triangular_root(sensitivity.T).T, seen)[0]
    )  # independent, in a uniform bar
    deviation = np.median(scores[_TREND_DEGREE:]) / 0.6745 + np.finfo(float).eps  # a half-normal's median
    significance = scores[:_TREND_DEGREE].max() / deviation
    profile = np.linalg.lstsq(sensitivity[:_TREND_DEGREE] @ trends.T, seen[:_TREND_DEGREE])[0] @ trends
    change = np.ptp(profile[slice(*np.searchsorted(shares, [0.02, 0.98]) + np.array([0, 1]))])
    return judged(
        significance < _SIGNIFICANT or change < _SMALLEST_CHANGE,
        f"Modulus over density changes by {change:.1%} along the middle of the bar, which is {significance:.1f} "
        f"standard deviations (limits {_SMALLEST_CHANGE:.0%} and {_SIGNIFICANT}, together).",
        "One kernel cannot stand for a bar that changes along its length, so its curve and any band stop are those of "
        "no part. Cut the data into stretches of x that are uniform, and fit each.",
    )


def _damping(segments: Sequence[Segment], points: Points, mean: Curves) -> Check:
    """Check the loss factor, by regressing each band's residual on its velocity."""
    losses = np.concatenate([_loss_factors(segment, mean) for segment in segments])
    loss = float(np.median(losses))
    limit = _LARGEST_LOSS + 4 * float(np.median(points.deviations))  # scatter looks like loss in one layout
    return judged(
        loss < limit,
        f"The waves' loss factor is about {max(loss, 0):.2g} (limit {limit:.2g}).",
        "They decay, and this kernel conserves energy. Give the data as `records`, whose model has damping.",
    )


def _loss_factors(segment: Segment, mean: Curves) -> Array:
    k = segment.k[:, None, None]
    without_ripple = segment.filtered(segment.velocity, lambda q: np.exp(-((3 * (q / k - 1)) ** 2)))
    weighted = without_ripple * np.sum(segment.y**2, axis=1, keepdims=True)
    return -dot(weighted, segment.residual(mean.symbol)) / dot(weighted, segment.velocity) / segment.omega


def separation_check(segments: Sequence[Segment], period: Period) -> Check:
    """Check that each record that has waves on both sides of the first gap is long enough to tell them apart."""
    below = first_band(segments, period)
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
    """Check a given period against the one that the ripple shows, whose relative error has this deviation."""
    return judged(
        abs(given / found - 1) < _SAME_PERIOD + 4 * error,
        f"period is {given:.5g}, and the data's is {found:.5g}.",
        "Give the length after which the layers repeat, in the data's units, or leave it out.",
    )
