"""Data bars over materials and data sets: does the range with model error hold the true band stop?"""

from collections.abc import Iterator

import numpy as np

from benchmarks.common import Figures, with_noise
from bnor.data.settings import DataBar, kernel_space
from bnor.media.cell import Cell
from bnor.paper.cases import Cases
from bnor.paper.checks import kernel_checks
from bnor.paper.fit.density import split
from bnor.paper.fit.kernel_fit import fit_kernel
from bnor.paper.kernel import KernelSpace
from bnor.paper.model_error import band_stop_range
from bnor.paper.predict.curves import band_stop_bands
from bnor.paper.predict.draws import Draws
from bnor.paper.training import training_cases
from bnor_study.config import load_study


def data_sets(count: int, seed: int) -> Iterator[tuple[Cell, Cases, KernelSpace]]:
    """Two or three layers with a true stop band; 3 to 8 waves, some with sources; noise of up to 5 %."""
    rng = np.random.default_rng(seed)
    while count:
        size = rng.choice([2, 2, 3])
        moduli, densities = np.exp(rng.uniform(0, np.log([[50], [4]]), (2, size)))
        layers = [
            {"width": w, "modulus": e, "density": d}
            for w, e, d in zip(rng.uniform(0.1, 0.3, size), moduli, densities, strict=True)
        ]
        defaults = {
            "half_length": 12,
            "plane_waves": np.linspace(0.7, 4.2053 * rng.uniform(0.8, 0.97), rng.integers(3, 9)).tolist(),
            "source_wavelengths": [0.4, 0.8][: rng.choice([0, 2])],
        }
        bar = load_study({"bars": {"bar": {"layers": layers}}, "defaults": defaults}).bars["bar"]
        lower, upper = bar.rig.cell.stop_band
        horizon, noise = bar.rig.cell.period * rng.uniform(2.5, 4), rng.choice([0, 0, 0.01, 0.05])
        if upper > 1.1 * lower:
            count -= 1
            cases = with_noise(training_cases(bar.rig, bar.training), noise, count)
            yield bar.rig.cell, cases, kernel_space(DataBar(data=["simulated"], horizon=horizon), cases)


def measure(count: int = 80, seed: int = 1) -> Figures:
    rows = []
    for cell, cases, space in data_sets(count, seed):
        fit, truth = fit_kernel(cases, space), cell.stop_band[0]
        white = np.random.default_rng(0).standard_normal((200, len(fit.mode.point)))
        free, log_sigma = split(fit.mode.point + white @ fit.mode.factor.T)
        draws = Draws(space, space.coefficients(free), log_sigma)
        (low, high), narrow = band_stop_range(draws, cases, None), band_stop_bands(draws)
        passes = all(check.holds for check in kernel_checks(space, draws.mean, cases, None, None).values())
        rows.append(
            [
                low <= truth <= high,
                narrow.bands[1] <= truth <= narrow.bands[-2],
                passes,
                (high - low) / truth,
                abs(narrow.mean / truth - 1),
            ]
        )
    held, held_by_posterior, passed, width, error = np.array(rows, dtype=float).T
    return {
        "sweep_range_holds_truth": held.mean(),
        "sweep_posterior_holds_truth": held_by_posterior.mean(),
        "sweep_checks_pass": passed.mean(),
        "sweep_median_width": np.median(width),
        "sweep_median_error": np.median(error),
        "sweep_error_90th_percentile": np.quantile(error, 0.9),
    }
