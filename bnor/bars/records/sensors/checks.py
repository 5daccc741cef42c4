"""The verdicts on a fit to records."""

import numpy as np

from bnor.bars.records.draws import Draws, scatter_text
from bnor.bars.records.records import FEWEST_STATIONS, Records, stations
from bnor.bars.records.relation import Relation
from bnor.bars.records.sensors.clipping import clipped_channels
from bnor.bars.records.sensors.fit import SensorFit
from bnor.bars.records.sensors.misfit import beyond_noise
from bnor.bars.records.sensors.period import DEPTH_TOLERANCE, depths_apart
from bnor.bars.records.sensors.resonance import narrow_misfit
from bnor.bars.records.sensors.traces import traces
from bnor.support.arrays import Array
from bnor.support.checks import Check, judged

# Of the signal's amplitude, beyond the noise. A stop band is far more sensitive to misfit than a speed.
_LAYERED_MISFIT = 0.05
_UNIFORM_MISFIT = 0.25
_WORST_MISFIT = (
    0.5  # with the noise. Beyond it, a curve that fits cannot be told from one that fits by chance.
)
_WORST_HELD_OUT = 0.3  # more than a sensor's gain, delay and noise explain
# A scatter of 2 % was tested, and its estimate is seldom four times as large. First order fails not far beyond.
_LARGEST_SCATTER = 0.08
_LARGEST_GAIN = 0.2  # as a logarithm. It is far outside the prior, which then pulls the fit.
_LONGEST_DELAY = 4.0  # deviations of its prior, for the same reason
_LARGEST_STRETCH = 0.03  # more than a ruler explains
_LONG_WAVE = 0.5  # k * period, below which depth does not matter
_CLOSEST_RIVAL = 0.9  # of the best score. The scan is too rough to choose between curves that are nearer.
_IN_STEP = 0.05  # of the least gap, within which all gaps are its multiples, or a wave is half of it
_FREQUENCIES = 64  # among which the shortest wave is sought
_LONGEST_WAVES = 0.02  # of the band's top
_SPEED_TOLERANCE = 0.05  # more than a handbook's speed is off, and less than any slip of a unit


def record_checks(
    records: Records, fit: SensorFit, draws: Draws, period: float | None, wave_speed: float | None = None
) -> dict[str, Check]:
    """By name. `period` and `wave_speed` are those that were given, in the records' units."""
    relation = draws.mean.relation
    shortest = float(relation.undamped_wavenumber(np.linspace(*fit.best.band, _FREQUENCIES)).max())
    places = stations(records.x[fit.channels.used], period)
    checks = {
        "fit": _fit(records, fit),
        "resonance": _resonance(records, fit),
        "channels": _channels(records, fit),
        "stations": _stations(places),
        "aliasing": _aliasing(places, shortest, fit.rival),
    }
    if period and draws.scatter is not None:
        checks["period"] = _period(fit.best.period, period)
        checks["depth"] = _depth(fit, shortest)
        checks["scatter"] = _scatter(draws.scatter)
        checks["in_range"] = _in_range(records, fit, draws)
    if wave_speed is not None:
        checks["wave_speed"] = _wave_speed(records, relation, wave_speed)
    return checks


def _fit(records: Records, fit: SensorFit) -> Check:
    solved = fit.best.solved
    total = np.sqrt(solved.share(solved.misfit))
    if fit.periodic:
        beyond = np.sqrt(beyond_noise(fit.uncertainty.leftover, solved))
        limit = _LAYERED_MISFIT
    else:
        beyond = np.sqrt(beyond_noise(solved.misfit, solved))
        limit = _UNIFORM_MISFIT
    holds = beyond < limit and total < _WORST_MISFIT
    allowed = "their noise and the cells' scatter" if fit.periodic else "their noise"
    figures = f"One wave and its echo miss {total:.1%} of the records (limit {_WORST_MISFIT:.0%}), "
    figures += f"and {beyond:.1%} beyond {allowed} (limit {limit:.0%})."
    if (predicted := records.held_out & ~fit.channels.dead).any():
        observed, fitted = np.concatenate(traces(records, fit), axis=1)[..., predicted]
        error = np.max(np.linalg.norm(fitted - observed, axis=0) / np.linalg.norm(observed, axis=0))
        holds &= error < _WORST_HELD_OUT
        figures += f" A held-out sensor is missed by {error:.1%} (limit {_WORST_HELD_OUT:.0%})."
    return judged(
        holds,
        figures,
        "The records fit no single wave, so none of the results can be trusted. There may be several modes, "
        "a resonance, spreading or no wave at all; a force may act between the sensors; "
        "the record may begin just after a hit; or a position or the period may be wrong.",
    )


def _resonance(records: Records, fit: SensorFit) -> Check:
    peak = narrow_misfit(fit)
    return judged(
        peak.height < peak.limit,
        f"The misfit stands out most near {records.units.frequency_text(peak.omega)}, "
        f"with {peak.height:.3g} times its usual power (limit {peak.limit:.3g}).",
        "A resonance of the cells or of a sensor's mount does that, and so does a hum. The model is smooth, so its "
        "curves are wrong near that frequency, and their bands may not hold elsewhere. If there is neither, the "
        "cells may differ by much, or a sweep may be too quick for the bar.",
    )


def _channels(records: Records, fit: SensorFit) -> Check:
    channels = fit.channels
    solved = fit.best.solved
    gain = np.abs(solved.unknowns.gain)
    delay = np.abs(solved.unknowns.delay)
    faults = {
        "dead, and left out": channels.dead,
        "noisy, and left out": channels.noisy & ~channels.used,
        "noisy, but cannot be spared": channels.noisy & channels.used,
        "reversed, and turned round": (channels.signs < 0) & channels.used,
        "clipped, which biases every result": clipped_channels(records, fit),
        "of another gain than the rest": channels.among_all(gain > _LARGEST_GAIN),
        "out of step with the rest": channels.among_all(delay > _LONGEST_DELAY * solved.problem.delay_spread),
    }
    names = np.array(records.channels)
    found = [
        f"{fault}: {', '.join(map(repr, names[chosen].tolist()))}"
        for fault, chosen in faults.items()
        if chosen.any()
    ]
    if found:
        return Check(
            False, f"Channels that are {'; '.join(found)}. Check those sensors, their wiring and their range."
        )
    return Check(
        True,
        f"All {channels.used.sum()} channels work, with gains within {gain.max():.1%} and delays within "
        f"{delay.max() / records.dt:.2f} steps of their mean.",
    )


def _stations(places: Array) -> Check:
    return judged(
        len(places) >= FEWEST_STATIONS,
        f"The sensors stand at {len(places)} stations (at least {FEWEST_STATIONS}).",
        "That is too few: a wave of any speed and its echo fit two stations, so the results mean nothing. "
        "Put a sensor at a third place.",
    )


def _aliasing(places: Array, shortest: float, rival: float) -> Check:
    """Evenly spaced sensors cannot tell k from 2 pi / spacing - k. Uneven ones can, unless a rival curve fits."""
    gaps = np.diff(places)
    multiples = gaps / gaps.min()
    in_step = np.allclose(multiples, np.round(multiples), atol=_IN_STEP)
    wavelengths = shortest * gaps.min() / (2 * np.pi)
    is_sparse = wavelengths > (1 + _IN_STEP) / 2
    is_aliased = is_sparse and (in_step or rival > _CLOSEST_RIVAL)
    figures = f"The closest sensors are {wavelengths:.2f} of the shortest wavelength apart."
    if is_sparse and not is_aliased:
        figures += " Their gaps are uneven, and no other curve fits as well."
    return judged(
        not is_aliased,
        figures,
        "That is aliasing: another dispersion curve could explain the records too. Put two sensors within half a "
        "wavelength (for a layered bar, in neighbouring cells).",
    )


def _period(used: float, given: float) -> Check:
    """The records count the cells between the sensors. They cannot tell a wrong period from a wrong ruler."""
    if used == given:
        return Check(True, f"The positions and the records agree with the period of {given:.5g}.")
    return judged(
        abs(used / given - 1) < _LARGEST_STRETCH,
        f"The positions and the records show a period of {used:.5g}, which is used, not {given:.5g} "
        f"(limit {_LARGEST_STRETCH:.0%}).",
        "If it is the positions that are wrong, every speed is off by as much. Check both.",
    )


def _depth(fit: SensorFit, shortest: float) -> Check:
    apart = depths_apart(fit.best.solved.problem.nodes)
    return judged(
        apart < DEPTH_TOLERANCE or shortest * fit.best.period < _LONG_WAVE,
        f"The sensors' depths in their cells differ by up to {apart:.0%} of a period (limit {DEPTH_TOLERANCE:.0%}).",
        "At different depths they see different ripple, which biases every result. Place them whole periods apart, "
        "and check period. If they do lie at one depth in cells that differ, give their nominal positions.",
    )


def _scatter(scatter: Array) -> Check:
    return judged(
        np.median(scatter) < _LARGEST_SCATTER,
        f"The cells' scatter is {scatter_text(scatter)} (limit {100 * _LARGEST_SCATTER:.0f} %).",
        "Either the bar is too disordered to have one dispersion curve, or another fault passes for scatter, "
        "such as a wrong position, or a record that is too short for its slowest waves. The bands may not hold.",
    )


def _in_range(records: Records, fit: SensorFit, draws: Draws) -> Check:
    low, high = fit.best.band
    return judged(
        draws.edges[0] > low,
        f"The records hold waves from {low:.4g} to {records.units.frequency_text(high)}.",
        "No stop band opens there, so the band stop is not known. Use a sharper hit, and check period.",
    )


def _wave_speed(records: Records, relation: Relation, given: float) -> Check:
    omega = np.array([max(relation.band[0], _LONGEST_WAVES * relation.band[1])])
    found = (omega / relation.undamped_wavenumber(omega)).item()
    speed = records.units.speed_text
    return judged(
        abs(given / found - 1) < _SPEED_TOLERANCE,
        f"wave_speed is {speed(given)}, and that of the records' longest waves is {speed(found)}.",
        "Check its unit, dt and positions.",
    )
