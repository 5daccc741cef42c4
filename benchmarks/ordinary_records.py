"""How often a fit to ordinary records is wrong while every check holds, and how often a right one fails a check."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

import bnor
from benchmarks.common import Figures
from benchmarks.ordinary_rigs import KINDS, Measurement, in_filtered_noise, measurement
from benchmarks.rigs import failed_checks, quiet_fit

_OFF = 3.0  # half-widths of the 95 % band
_PROBES = 24  # frequencies, from half of the drive's lowest to twice its highest, besides the drive's own
_BELOW_THE_STOP = 0.95  # of the band stop, up to which a layered bar's curves are judged
_STEP = 1e-5  # of a frequency, for the true group velocity


@dataclass(frozen=True)
class Outcome:
    """What came of one measurement: the checks that `failed`, and each value's error in half-widths, by quantity.

    `widths` are the wavenumber's relative half-widths at the driven frequencies, with NaN where none is given.
    """

    has_a_wave: bool
    failed: dict[str, str]
    errors: dict[str, np.ndarray]
    widths: np.ndarray

    @property
    def worst(self) -> float:
        """Return the largest error, or NaN if no value was given."""
        return max((each.max() for each in self.errors.values() if each.size), default=np.nan)

    @property
    def is_right(self) -> bool:
        return self.has_a_wave and self.worst <= _OFF

    @property
    def is_wrong_in_silence(self) -> bool:
        return not self.failed and not self.is_right


def outcome_of(rig: Measurement) -> Outcome:
    """Return what a fit makes of the measurement. A refusal counts as a failed check."""
    try:
        model = quiet_fit(rig.records(), **rig.settings)
    except bnor.InputError as refusal:
        return Outcome(
            rig.exponent is not None, {"refused": str(refusal)}, {}, np.full(len(rig.driven), np.nan)
        )
    if rig.exponent is None:
        return Outcome(False, failed_checks(model), {}, np.zeros(0))

    omega, truths = truths_of(rig)
    errors = {}
    for name, truth in truths.items():
        with warnings.catch_warnings(action="ignore", category=bnor.ExtrapolationWarning):
            found = model.stop_band().isel(edge=[0]) if name == "band_stop" else getattr(model, name)(omega)
        low, high = found["bands"].sel(quantile=[0.025, 0.975]).values
        mean = found["mean"].values
        halves = np.maximum((high - low) / 2, np.finfo(float).tiny ** 0.5)
        errors[name] = np.nan_to_num(np.abs(mean - truth) / halves, nan=np.inf)[np.isfinite(mean)]
        if name == "wavenumber":
            widths = (halves / truth)[np.isin(omega, rig.driven)]
    return Outcome(True, failed_checks(model), errors, widths)


def truths_of(rig: Measurement) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the frequencies that are judged, and the true curves there. A layered bar has its band stop too."""
    exponent = rig.exponent
    assert exponent
    period = rig.settings.get("period")
    named = np.append(rig.driven, rig.others)
    omega = np.union1d(np.geomspace(named.min() / 2, 2 * named.max(), _PROBES), named)
    truths = {}

    def cosine(omega: np.ndarray) -> np.ndarray:
        return np.cosh(period * exponent(1j * omega)).real

    def travelling(omega: np.ndarray) -> np.ndarray:
        """Return the wavenumber whose slope is the slowness. In a layered bar it is taken without the loss."""
        return np.arccos(cosine(omega)) / period if period else exponent(1j * omega).imag

    if period:
        grid = np.linspace(0.01, 3, 3000) * named.max()
        first = np.argmax(cosine(grid) < -1)
        stop = brentq(lambda each: cosine(np.array([each]))[0] + 1, *grid[first - 1 : first + 1], xtol=1e-300)
        truths["band_stop"] = np.array([stop])
        omega = omega[omega < _BELOW_THE_STOP * stop]
    g = exponent(1j * omega)
    slowness = (travelling(omega * (1 + _STEP)) - travelling(omega * (1 - _STEP))) / (2 * _STEP * omega)
    return omega, truths | {"wavenumber": g.imag, "attenuation": g.real, "group_velocity": 1 / slowness}


def summary(outcomes: Sequence[Outcome]) -> Figures:
    """Return the counts of outcomes. Wide or missing bands would flatter those, so it measures the bands too."""
    with_a_wave = [each for each in outcomes if each.has_a_wave]
    right = [each for each in with_a_wave if each.is_right]
    figures: Figures = {
        "count": len(outcomes),
        "with_a_wave": len(with_a_wave),
        "wrong_in_silence": sum(each.is_wrong_in_silence for each in outcomes),
        "wrong_with_an_alarm": sum(bool(each.failed) and not each.is_right for each in with_a_wave),
        "right": len(right),
        "right_with_an_alarm": sum(bool(each.failed) for each in right),
    }
    if trusted := [errors for each in with_a_wave if not each.failed for errors in each.errors.values()]:
        errors = np.concatenate(trusted)
        figures["within_a_half_width"] = float(np.mean(errors <= 1))
        figures["driven_and_given"] = float(
            np.mean([np.isfinite(each.widths).mean() for each in with_a_wave if each.widths.size])
        )
    if right:
        figures["median_half_width"] = float(np.nanmedian(np.concatenate([each.widths for each in right])))
    return figures


def measure(count: int = 150, seed: int = 2000) -> Figures:
    """Return the figures of all measurements and of each kind. The method was developed on lower seeds."""
    drawn = (measurement(seed, number) for number in range(count))
    outcomes = [(kind, outcome_of(rig)) for kind, rig in drawn]
    groups = {kind.__name__: [each for name, each in outcomes if name == kind.__name__] for kind in KINDS}
    groups["all"] = [each for _, each in outcomes]
    alarms = Counter(name for each in groups["all"] if each.is_right for name in each.failed)
    figures = {
        f"{group}_{key}": value for group, each in groups.items() for key, value in summary(each).items()
    }
    figures |= {f"right_that_fail_{name}": times for name, times in sorted(alarms.items())}
    return {f"ordinary_records_{key}": value for key, value in figures.items()}


def measure_in_filtered_noise(count: int = 150, seed: int = 2000) -> Figures:
    """Return the figures of the same measurements, with filtered noise added to their white noise."""
    rng = np.random.default_rng(seed)
    rigs = (in_filtered_noise(measurement(seed, number)[1], rng) for number in range(count))
    figures = summary([outcome_of(rig) for rig in rigs])
    return {f"filtered_noise_{key}": value for key, value in figures.items()}
