"""Whether `score` ranks horizons as their true errors do, and whether the log-posterior does."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import spearmanr

import bnor
from benchmarks.common import Figures
from benchmarks.fields import Medium, Signal, as_dataset
from benchmarks.truths import driven_bar
from benchmarks.truths.struck_bar import stop_band
from bnor._util.units import Units
from bnor.kernel import frequency
from bnor.scoring import Scheme, score

HORIZONS = (0.8, 1.2, 1.6, 2, 3, 4)
_PAPERS_CELL = np.array([[0.2, 0.2], [1, 0.25], [1, 1]])
MEDIA = {
    "periodic": Medium("periodic", _PAPERS_CELL),
    "three_layers": Medium("periodic", np.array([[0.1, 0.17, 0.13], [2, 0.3, 0.8], [1.5, 1, 0.7]])),
    "random": Medium("random", _PAPERS_CELL, disorder=(0.2, 0, 0)),
}
_TIME = 0.05 * np.arange(1200)
_X = 0.05 * np.arange(601)
_UNSEEN = np.array([0.25, 0.5, 0.7, 0.88])  # the packets' frequencies, over the band stop
_JUDGED = np.linspace(0.05, 0.9, 40)  # likewise, those at which the true error is taken
_NOISE = 0.02  # of each unseen case's RMS


def _exact(medium: Medium, drives: list[Signal]) -> xr.Dataset:
    layers = medium.layout(_X[-1], np.random.default_rng(0))
    return as_dataset(driven_bar.displacement(layers, drives, _TIME, _X, highest=20), _TIME, _X)


def _packet(omega: float) -> Signal:
    return lambda t: np.sin(omega * t) * np.exp(-((t / 5 - 3) ** 2))


def by_horizon(medium: Medium, from_layers: bool = False) -> dict[str, np.ndarray]:
    """Return the mode's true error in frequency, its scores without and with noise, and minus its log-posterior.

    It is fitted to the exact waves of one impact, or `from_layers` to the paper's own training cases.
    """
    stop = stop_band(medium.slabs)[0]
    training: dict[str, Any] = {"data": _exact(medium, [lambda t: (4 - t) * np.exp(-(((t - 4) / 0.7) ** 2))])}
    if from_layers:
        layers = [
            {"width": w, "modulus": modulus, "density": density} for w, modulus, density in medium.cell.T
        ]
        training = {"layers": layers}
    unseen = _exact(medium, [_packet(omega) for omega in stop * _UNSEEN])
    u = unseen["displacement"]
    noise = _NOISE * u.std(["time", "x"]) * u.copy(data=np.random.default_rng(1).standard_normal(u.shape))
    omega = stop * _JUDGED
    rows = []
    for horizon in HORIZONS:
        problem = bnor.problem(**training, horizon=horizon, progress=False)
        kernel = problem._fit.space, problem.coefficients(problem.mode)
        error = np.sqrt(np.mean((frequency(*kernel, medium.wavenumbers(omega)) / omega - 1) ** 2))
        scores = [
            score(Scheme.of(*kernel), Units(), None, data, {})
            for data in (unseen, unseen.assign(displacement=u + noise))
        ]
        rows.append([error, *scores, -problem.log_posterior(problem.mode)])
    return dict(zip(["true", "score", "noisy_score", "lp"], np.transpose(rows), strict=True))


def measure() -> Figures:
    trials = {"layers": by_horizon(MEDIA["periodic"], from_layers=True)}
    trials |= {name: by_horizon(medium) for name, medium in MEDIA.items()}
    figures: Figures = {}
    for name, found in trials.items():
        true = found.pop("true")
        for horizon, error, value in zip(HORIZONS, true, found["score"], strict=True):
            figures |= {f"{name}_{horizon}_true_error": error, f"{name}_{horizon}_score": value}
        for judge, values in found.items():
            figures[f"{name}_{judge}_rank_correlation"] = spearmanr(values, true).statistic
            figures[f"{name}_{judge}_choice"] = HORIZONS[values.argmin()]
            figures[f"{name}_{judge}_error_over_the_least"] = true[values.argmin()] / true.min()
    return figures
