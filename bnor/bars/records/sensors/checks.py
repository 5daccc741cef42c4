"""The verdicts on a fit to records."""

import numpy as np

from bnor.bars.records.records import Records
from bnor.bars.records.relation import Relation
from bnor.bars.records.sensors.fit import SensorFit, beyond_noise, unexplained
from bnor.bars.records.sensors.traces import traces
from bnor.support.checks import Check, judged

# Of the signal's amplitude, beyond the noise. A stop band is far more sensitive to misfit than a speed.
_LAYERED_MISFIT, _UNIFORM_MISFIT = 0.05, 0.25
_WORST_MISFIT = 0.5  # with the noise
_WORST_HELD_OUT = 0.3
_DEPTH_TOLERANCE = 0.03  # periods
_LONG_WAVE = 0.5  # k * period, below which depth does not matter
_LARGEST_GAIN = 0.2
_CLOSEST_RIVAL = 0.9


def record_checks(
    records: Records, fit: SensorFit, relation: Relation, wave_speed: float | None
) -> dict[str, Check]:
    """By name. `relation` is the posterior's mean."""
    checks = {
        "fit": _fit(records, fit),
        "channels": _channels(records, fit),
        "aliasing": _aliasing(records, fit, relation),
    }
    text = records.units.frequency_text
    if fit.periodic:
        checks["depth"] = _depth(records, fit, relation)
        edge = relation.stop_band()[0, 0]
        checks["in_range"] = judged(
            np.isfinite(edge) and edge > fit.band[0],
            f"The records hold waves from {fit.band[0]:.4g} to {text(fit.band[1])}.",
            "No stop band opens there, so the band stop is not known. Use a sharper hit, and check period.",
        )
    if wave_speed is not None:
        omega = np.array([max(relation.band[0], 0.02 * relation.band[1])])
        found, speed = (omega / relation.elastic.wave(omega)[0]).item(), records.units.speed_text
        figures = (
            f"wave_speed is {speed(wave_speed)}, and that of the records' longest waves is {speed(found)}."
        )
        checks["wave_speed"] = judged(
            abs(wave_speed / found - 1) < 0.05, figures, "Check its unit, dt and positions."
        )
    return checks


def _fit(records: Records, fit: SensorFit) -> Check:
    problem, unknowns = fit.problem, fit.unknowns
    total = unexplained(problem, unknowns)
    beyond, limit = (
        np.sqrt(beyond_noise(problem, unknowns)),
        _LAYERED_MISFIT if fit.periodic else _UNIFORM_MISFIT,
    )
    holds = beyond < limit and np.sqrt(total) < _WORST_MISFIT
    figures = (
        f"One wave and its echo miss {np.sqrt(total):.1%} of the records, "
        f"{beyond:.1%} beyond their noise (limit {limit:.0%})."
    )
    if records.held_out.any():
        observed, fitted = np.concatenate(
            [traces(records, fit, hit) for hit in range(len(records.hits))], axis=1
        )
        error = np.max(
            np.linalg.norm(fitted - observed, axis=0)[records.held_out]
            / np.linalg.norm(observed, axis=0)[records.held_out]
        )
        holds &= error < _WORST_HELD_OUT
        figures += f" A held-out sensor is missed by {error:.1%} (limit {_WORST_HELD_OUT:.0%})."
    return judged(
        holds,
        figures,
        "The records fit no single wave, so none of the results can be trusted. There may be several modes, "
        "spreading or no wave at all; a record may not start from rest; or a position or the period may be wrong.",
    )


def _channels(records: Records, fit: SensorFit) -> Check:
    names, gain = np.array(records.channels), np.zeros(len(records.x))
    gain[fit.used] = fit.unknowns.gain
    faults = {
        "dead, and left out": fit.dead,
        "noisy, and left out": fit.noisy,
        "of another gain than the rest": np.abs(gain) > _LARGEST_GAIN,
    }
    found = [
        f"{fault}: {', '.join(map(repr, names[chosen].tolist()))}"
        for fault, chosen in faults.items()
        if chosen.any()
    ]
    if found:
        return Check(
            False, f"Channels that are {'; '.join(found)}. Check those sensors and their calibration."
        )
    return Check(
        True,
        f"All {fit.used.sum()} channels work, with gains within {np.abs(gain).max():.1%} of each other's mean.",
    )


def _depth(records: Records, fit: SensorFit, relation: Relation) -> Check:
    turns = np.exp(2j * np.pi * records.x[fit.used] / fit.period)
    apart = np.abs(np.angle(turns[:, None] / turns)).max() / (2 * np.pi)
    phase = relation.elastic.wave(np.linspace(*fit.band, 64))[0].max() * fit.period
    return judged(
        apart < _DEPTH_TOLERANCE or phase < _LONG_WAVE,
        f"The sensors' depths in their cells differ by up to {apart:.0%} of a period (limit {_DEPTH_TOLERANCE:.0%}).",
        "At different depths they see different ripple, which biases every result. "
        "Place them whole periods apart, and check period.",
    )


def _aliasing(records: Records, fit: SensorFit, relation: Relation) -> Check:
    """Evenly spaced sensors cannot tell k from 2 pi / spacing - k. Uneven ones can, unless a rival curve fits."""
    gaps = np.diff(records.x[fit.used])
    shortest = relation.elastic.wave(np.linspace(*fit.band, 64))[0].max()
    in_step = np.allclose(gaps / gaps.min(), np.round(gaps / gaps.min()), atol=0.05)
    sparse = shortest * gaps.min() > 1.05 * np.pi
    return judged(
        not (sparse and (in_step or fit.rival > _CLOSEST_RIVAL)),
        f"The closest sensors are {shortest * gaps.min() / (2 * np.pi):.2f} of the shortest wavelength apart.",
        "That is aliasing: another dispersion curve could explain the records too. Put two sensors within half a "
        "wavelength (for a layered bar, in neighbouring cells).",
    )
