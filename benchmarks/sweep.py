"""Data bars over materials and data sets: does the range with model error hold the true band stop?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.common import Figures, with_noise
from bnor.cases import Cases
from bnor.checks import band_stop_range, kernel_checks
from bnor.data import DataBar
from bnor.dns import training_cases
from bnor.kernel import KernelSpace
from bnor.materials import PAPER_CELL, Cell
from bnor.posterior import Draws, fit_kernel, split
from bnor.predict import band_stop_bands
from bnor_study.config import load_study

_NARROW_GAP = 0.1  # of the band stop. The range's factors were chosen on wider gaps alone.
_DRAWS = 200


@dataclass(frozen=True)
class Outcome:
    """The result for one data set. The range's `width` and the band stop's `error` are relative to the truth."""

    has_narrow_gap: bool
    range_holds_truth: bool
    posterior_holds_truth: bool
    checks_pass: bool
    width: float
    error: float


def data_sets(count: int, seed: int) -> Iterator[tuple[Cell, Cases, KernelSpace]]:
    """Yield random data sets, none left out: 2 or 3 layers; 3 to 8 waves, some with sources; up to 5 % noise."""
    rng = np.random.default_rng(seed)
    for number in range(count):
        size = rng.choice([2, 2, 3])
        moduli, densities = np.exp(rng.uniform(0, np.log([[50], [4]]), (2, size)))
        layers = [
            {"width": w, "modulus": e, "density": d}
            for w, e, d in zip(rng.uniform(0.1, 0.3, size), moduli, densities, strict=True)
        ]
        quickest = PAPER_CELL.stop_band[0] * rng.uniform(0.8, 0.97)
        defaults = {
            "half_length": 12,
            "plane_waves": np.linspace(0.7, quickest, rng.integers(3, 9)).tolist(),
            "source_wavelengths": [0.4, 0.8][: rng.choice([0, 2])],
        }
        bar = load_study({"bars": {"bar": {"layers": layers}}, "defaults": defaults}).bars["bar"]
        horizon = bar.rig.cell.period * rng.uniform(2.5, 4)
        noise = rng.choice([0, 0, 0.01, 0.05])
        cases = with_noise(training_cases(bar.rig, bar.training), noise, number)
        yield bar.rig.cell, cases, DataBar(data=["simulated"], horizon=horizon).kernel_space(cases)


def outcome_of(cell: Cell, cases: Cases, space: KernelSpace) -> Outcome:
    """Fit the cases without knowledge of the cell, and judge the Laplace approximation against its band stop."""
    mode = fit_kernel(cases, space).mode
    white = np.random.default_rng(0).standard_normal((_DRAWS, len(mode.point)))
    free, log_sigma = split(mode.point + white @ mode.factor.T)
    draws = Draws(space, space.coefficients(free), log_sigma)
    truth, upper_edge = cell.stop_band
    low, high = band_stop_range(draws, cases)
    posterior = band_stop_bands(draws)
    return Outcome(
        has_narrow_gap=upper_edge <= (1 + _NARROW_GAP) * truth,
        range_holds_truth=low <= truth <= high,
        posterior_holds_truth=posterior.bands[1] <= truth <= posterior.bands[-2],
        checks_pass=all(
            check.holds for check in kernel_checks(space, draws.mean, cases, None, None).values()
        ),
        width=(high - low) / truth,
        error=float(abs(posterior.mean / truth - 1)),
    )


def summary(outcomes: Sequence[Outcome]) -> Figures:
    errors = [outcome.error for outcome in outcomes]
    return {
        "count": len(outcomes),
        "range_holds_truth": float(np.mean([outcome.range_holds_truth for outcome in outcomes])),
        "posterior_holds_truth": float(np.mean([outcome.posterior_holds_truth for outcome in outcomes])),
        "checks_pass": float(np.mean([outcome.checks_pass for outcome in outcomes])),
        "silent_misses": sum(outcome.checks_pass and not outcome.range_holds_truth for outcome in outcomes),
        "median_width": float(np.median([outcome.width for outcome in outcomes])),
        "median_error": float(np.median(errors)),
        "error_90th_percentile": float(np.quantile(errors, 0.9)),
        "largest_error": max(errors),
    }


def measure(count: int = 120, seed: int = 1) -> Figures:
    outcomes = [outcome_of(*data_set) for data_set in data_sets(count, seed)]
    groups = {
        "all": outcomes,
        "wide_gaps": [outcome for outcome in outcomes if not outcome.has_narrow_gap],
        "narrow_gaps": [outcome for outcome in outcomes if outcome.has_narrow_gap],
    }
    return {
        f"sweep_{group}_{name}": value
        for group, members in groups.items()
        if members
        for name, value in summary(members).items()
    }
