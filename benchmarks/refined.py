"""The refined model on many dense fields: its errors, how often its bands hold the truth, and its checks' alarms.

None is left out. The method's constants were chosen with the seeds 100 and 2, and these figures come from another.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import bnor
from benchmarks import fields
from benchmarks.common import Figures, periodic_bar, timed
from benchmarks.fields import DataSet
from benchmarks.truths import driven_bar
from bnor.checks import refinement_checks
from bnor.data import DataBar
from bnor.data_cases import cases_of, read_data, refine_data
from bnor.dns import training_cases
from bnor.kernel import band_stop, frequency
from bnor.loading import driven
from bnor.model import RefinedPosterior
from bnor.posterior import fit_kernel
from bnor.refined import Choices, refine
from bnor.store import REFINEMENT
from bnor_study.scoring import score_ensemble

SEED = 1
_PACKETS = np.array([0.25, 0.5, 0.75, 1])  # over the data's highest frequency
_PACKET_TIMES = np.array([13.4, 67])  # in periods of the band stop, as the paper's are
_PACKET_WIDTH = 3.35
_UNSEEN, _ENSEMBLE, _MEMBERS = 16, 32, 128


def data_sets(kind: str, count: int, seed: int = SEED) -> Iterator[DataSet]:
    """Yield data sets that are clean or noisy, which have the same periodic media, or random, exact or graded."""
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        if kind == "exact":
            data_set = fields.of_an_exact_kernel(rng)
        else:
            medium = fields.random_medium(rng) if "random" in kind else fields.periodic_medium(rng)
            data_set = fields.layered(medium, rng, trend=rng.choice([0.05, 0.2]) if "graded" in kind else 0)
        noise = {"clean": 0.0, "noisy": 0.05}.get(kind, rng.choice([0, 0.01, 0.05]))
        yield data_set.with_noise(noise, rng)


@dataclass(frozen=True)
class Outcome:
    """One fit against its truth. Errors and widths are relative, and `paper_` marks those of the paper's fit."""

    data_set: DataSet
    errors: np.ndarray
    inside: float
    half_width: float
    stop_error: float
    stop_inside: bool
    stop_half_width: float
    failed: set[str]
    paper_errors: np.ndarray | None = None
    paper_stop_error: float = np.nan
    paper_failed: set[str] | None = None


def outcome_of(data_set: DataSet, with_the_papers: bool) -> Outcome:
    """Fit a data set with no setting at all. The paper's fit is taken at its mode, since its posterior is so narrow."""
    bar = DataBar(data=["simulated"])
    data = read_data([data_set.data], bar, max_values=10**8)
    group = refine_data(data, seed=1)
    model = RefinedPosterior({"refined": group})
    with warnings.catch_warnings(action="ignore", category=bnor.ExtrapolationWarning):
        curve = model.dispersion(data_set.k) / data_set.omega - 1
    low, high = curve["bands"].sel(quantile=[0.025, 0.975]).values
    least, most = REFINEMENT.restore(group).band_stop_range
    outcome = Outcome(
        replace(data_set, data=xr.Dataset()),  # hundreds of fields would fill the memory
        errors=curve["mean"].values,
        inside=float(np.mean((low < 0) & (high > 0))),
        half_width=_rms(high - low) / 2,
        stop_error=abs(model.band_stop / data_set.band_stop - 1),
        stop_inside=least <= data_set.band_stop <= most,
        stop_half_width=(most - least) / 2 / data_set.band_stop,
        failed={name for name, check in model.checks.items() if not check.holds},
    )
    if not with_the_papers:
        return outcome
    try:
        cases, _ = cases_of(data, REFINEMENT.restore(group))
        fitted = fit_kernel(cases, bar.kernel_space(cases))
    except bnor.InputError:
        return replace(outcome, paper_errors=np.full(len(data_set.k), np.inf), paper_stop_error=np.inf)
    checks = refinement_checks(cases, REFINEMENT.restore(group))
    return replace(
        outcome,
        paper_errors=frequency(fitted.space, fitted.coefficients, data_set.k) / data_set.omega - 1,
        paper_stop_error=abs(band_stop(fitted.space, fitted.coefficients) / data_set.band_stop - 1),
        paper_failed={name for name, check in checks.items() if not check.holds},
    )


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def summary(outcomes: Sequence[Outcome]) -> Figures:
    """Return a group's figures. A band stop that is not shown, although there is one, has an infinite error."""
    stated = [each for each in outcomes if np.isfinite(each.stop_error + each.stop_half_width)]
    with_a_stop = [each for each in outcomes if np.isfinite(each.data_set.band_stop)]
    figures: dict[str, Any] = {
        "count": len(outcomes),
        "frequency_error": np.median([_rms(each.errors) for each in outcomes]),
        "largest_frequency_error": max(_rms(each.errors) for each in outcomes),
        "frequency_inside": np.mean([each.inside for each in outcomes]),
        "half_width_over_error": np.median([each.half_width / _rms(each.errors) for each in outcomes]),
        "speed_bias": np.mean([each.errors[0] for each in outcomes]),
        "speed_error": _rms(np.array([each.errors[0] for each in outcomes])),
        "band_stop_error": np.median(np.nan_to_num([each.stop_error for each in with_a_stop], nan=np.inf)),
        "band_stop_inside": np.mean([each.stop_inside for each in outcomes]),
        "band_stops_stated": len(stated),
        # A finite band stop over an infinite one is 0.
        "band_stops_invented": sum(each.stop_error == 1 for each in outcomes),
        "stated_band_stop_inside": np.mean([each.stop_inside for each in stated]),
        "stated_half_width_over_error": np.median(
            [each.stop_half_width / each.stop_error for each in stated]
        ),
        "fails_any": sum(bool(each.failed) for each in outcomes),
    }
    figures |= {
        f"fails_{name}": sum(name in each.failed for each in outcomes) for name in ("uniform", "first_band")
    }
    if papers := [each.paper_errors for each in outcomes if each.paper_errors is not None]:
        figures |= {
            "paper_frequency_error": np.median([_rms(errors) for errors in papers]),
            "paper_speed_bias": np.mean([errors[0] for errors in papers if np.isfinite(errors[0])]),
            "paper_band_stop_error": np.median([each.paper_stop_error for each in with_a_stop]),
            "paper_refusals": sum(each.paper_failed is None for each in outcomes),
            "paper_fails_first_band": sum("first_band" in (each.paper_failed or ()) for each in outcomes),
        }
    return {name: float(value) for name, value in figures.items()}


def measure(periodic: int = 120, others: int = 80, seed: int = SEED, with_the_papers: bool = True) -> Figures:
    counts = {"clean": periodic, "noisy": periodic, "random": others, "exact": others}
    with threadpool_limits(1):
        groups = {
            kind: [outcome_of(data_set, with_the_papers) for data_set in data_sets(kind, count, seed)]
            for kind, count in counts.items()
        }
        groups["narrow"] = [
            each for each in groups["clean"] + groups["noisy"] if each.data_set.has_narrow_gap
        ]
        groups["hits"] = [
            each for each in groups["clean"] + groups["noisy"] if each.data_set.loading == "hit"
        ]
        figures = {
            f"{kind}_{name}": value for kind in groups for name, value in summary(groups[kind]).items()
        }
        for kind in ("graded", "graded_random"):
            flagged = [
                "uniform" in outcome_of(each, False).failed for each in data_sets(kind, others // 2, seed)
            ]
            figures |= {f"{kind}_count": len(flagged), f"{kind}_fails_uniform": sum(flagged)}
    return figures


def packet_scores(data_set: DataSet, rng: np.random.Generator) -> np.ndarray:
    """Return the 95 % band's coverage, the width over a DNS ensemble's, and both CRPS, as (score, packet, time)."""
    medium = data_set.medium
    assert medium is not None
    with warnings.catch_warnings(action="ignore", category=bnor.FitWarning):
        model: Any = bnor.fit(data=data_set.data, model="refined")
    embedded = model._model_error
    space = embedded.background.space
    cycle = 2 * np.pi / data_set.band_stop
    levels = space.levels(cycle * _PACKET_TIMES)
    times = space.dt * levels
    x = np.arange(0, 1.1 * medium.speed * times[-1], space.dx)
    drives = [fields.packet(omega, cycle * _PACKET_WIDTH) for omega in _PACKETS * data_set.omega[-1]]
    layouts = [medium.layout(x[-1] + space.dx, rng) for _ in range(_UNSEEN + _ENSEMBLE)]
    truths = np.array(
        [driven_bar.displacement(each, drives, times, x, 2 * data_set.band_stop) for each in layouts]
    )
    collar = round(3 * medium.period / space.dx)
    scores = []
    for drive, truth in zip(drives, truths.swapaxes(0, 1), strict=True):
        members = embedded.ensemble(_MEMBERS, driven(drive, len(x), levels[-1], space.dt), levels, rng)
        ours, best = (score_ensemble(each, truth[:_UNSEEN], collar) for each in (members, truth[_UNSEEN:]))
        # The width is the 90 % band's, since so small a DNS ensemble has no 95 % band.
        scores.append([ours.coverage[-1], ours.width[-2] / best.width[-2], ours.crps, best.crps])
    return np.swapaxes(scores, 0, 1)


def measure_packets(count: int = 60, seed: int = SEED) -> Figures:
    """Score predictions of packets on layouts that the fit to a random medium's one field has not seen."""
    rng = np.random.default_rng(seed)
    scores = np.array([packet_scores(data_set, rng) for data_set in data_sets("random", count, seed)])
    coverage, width, ours, best = scores.swapaxes(0, 1)
    return {
        "count": count,
        "coverage": coverage.mean(),
        "lowest_coverage_of_a_medium": coverage.mean(axis=(1, 2)).min(),
        "coverage_of_the_quickest_late": coverage[:, -1, -1].mean(),
        "width_over_the_ensembles": width.mean(),
        "crps_over_the_ensembles": ours.mean() / best.mean(),
        "late_crps_over_the_ensembles": ours[..., -1].mean() / best[..., -1].mean(),
        "mean_of_each_snapshots_crps_ratio": np.mean(ours / best),
        "crps_of_the_quickest_late": ours[:, -1, -1].mean() / best[:, -1, -1].mean(),
    }


def _seconds(copies: int = 1, **settings: float) -> float:
    bar = periodic_bar(**settings)
    data = [training_cases(bar.rig, bar.training)] * copies
    with threadpool_limits(1):
        return min(timed(lambda: refine(data, Choices(seed=1)))[1] for _ in range(3))


def measure_cost() -> Figures:
    """Time the refinement alone on one core: on the paper's cases, and on four times as many or as long."""
    periodic = _seconds()
    return {
        "periodic_seconds": periodic,
        "random_seconds": _seconds(disorder=0.5),
        "four_times_as_many_over_periodic": _seconds(copies=4) / periodic,
        "four_times_as_long_over_periodic": _seconds(half_length=200, plane_wave_start=120) / periodic,
    }
