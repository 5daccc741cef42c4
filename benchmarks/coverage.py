"""How often the 95 % intervals from records hold the truth, on bars and rigs that are drawn at random."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from benchmarks.common import Figures
from benchmarks.rigs import SCATTERS, Experiment, experiments, failed_checks
from benchmarks.truths.struck_bar import LAWS

QUANTITIES = ("band_stop", "wavenumber", "attenuation")
_SHARES = np.array([0.25, 0.5, 0.7, 0.9])  # of the band stop, at which the curves are judged
_PACKET_SHARE = 0.5
_NARROW_GAP = 0.08  # of the band stop


@dataclass(frozen=True)
class Outcome:
    """What came of one experiment.

    `held` is each quantity's share of intervals that hold the truth. `packet` is a true error over the stated one.
    """

    experiment: Experiment
    failed: dict[str, str]
    held: dict[str, float]
    packet: float

    @property
    def has_narrow_gap(self) -> bool:
        lower, upper = self.experiment.elastic_stop_band
        return not upper > (1 + _NARROW_GAP) * lower


def outcome_of(experiment: Experiment) -> Outcome:
    model = experiment.fit()
    if failed := failed_checks(model):
        return Outcome(experiment, failed, {}, np.nan)
    omega = experiment.elastic_stop_band[0] * _SHARES
    wavenumber, attenuation = experiment.wave(omega)
    low, high = model.band_stop_interval
    held = {
        "band_stop": float(low <= experiment.band_stop <= high),
        "wavenumber": _share_held(model.wavenumber(omega), wavenumber),
        "attenuation": _share_held(model.attenuation(omega), attenuation),
    }
    true, stated = experiment.packet_errors(model, _PACKET_SHARE)
    return Outcome(experiment, failed, held, true / stated)


def _share_held(curve: xr.Dataset, truth: np.ndarray) -> float:
    """Return the share of 95 % intervals that hold the truth. A frequency with no band counts as missed."""
    low, high = curve["bands"].sel(quantile=[0.025, 0.975]).values
    return float(np.mean((low <= truth) & (truth <= high)))


def summary(outcomes: Sequence[Outcome]) -> Figures:
    """Return a group's figures. Intervals and packets are judged in the experiments that pass their checks."""
    passed = [outcome for outcome in outcomes if not outcome.failed]
    figures: Figures = {"count": len(outcomes), "checks_pass": len(passed) / len(outcomes)}
    if passed:
        figures |= {name: float(np.mean([outcome.held[name] for outcome in passed])) for name in QUANTITIES}
        ratios = np.array([outcome.packet for outcome in passed])
        figures |= {
            "packet_ratio": float(np.median(ratios)),
            "packet_within_twice": float(np.mean(ratios < 2)),
        }
    return figures


def by_group(outcomes: Sequence[Outcome]) -> dict[str, Figures]:
    """Return the figures of all experiments, of each law's, of each scatter's, and of those with narrow gaps."""
    groups = {"all": list(outcomes)}
    for law in LAWS:
        groups[law] = [outcome for outcome in outcomes if outcome.experiment.law == law]
    for scatter in SCATTERS:
        groups[f"scatter_{scatter}"] = [
            outcome for outcome in outcomes if outcome.experiment.scatter == scatter
        ]
    groups["narrow_gaps"] = [outcome for outcome in outcomes if outcome.has_narrow_gap]
    return {name: summary(group) for name, group in groups.items() if group}


def measure(count: int = 300, seed: int = 1) -> Figures:
    groups = by_group([outcome_of(experiment) for experiment in experiments(count, seed)])
    return {
        f"coverage_{group}_{name}": value for group, each in groups.items() for name, value in each.items()
    }
