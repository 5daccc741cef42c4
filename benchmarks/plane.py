"""A plane's errors against truths that share no code with it, and its times on one core."""

import resource
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import yaml

import bnor
from benchmarks.common import Figures, timed
from benchmarks.truths.closed_forms import laminate_field, uniform_field
from benchmarks.truths.spectral import SpectralCell, disc_cell, pixel_cell
from bnor._util.arrays import Array
from bnor.io.layout import SNAKEFILE

POINTS = 12
WAVE_VECTORS = np.pi * np.array([[0.13, 0.06], [1, 0], [0.6, -0.6], [1, 1], [0.3, 0.8]])
_PRESET = yaml.safe_load((SNAKEFILE.parent / "workflow/presets/plane.yaml").read_text())["bars"]
CELLS: dict[str, dict[str, Any]] = {
    "heavy_discs": _PRESET["heavy_discs"]["cell"],
    "holes": {"size": 1, "moduli": [1, 0], "densities": [1, 0], "radius": 0.35},
    "soft_discs": {"size": 1, "moduli": [1, 0.1], "densities": [1, 0.5], "radius": 0.35},
    "steel_in_air": {"size": 1, "moduli": [1, 5.7e5], "densities": [1, 6500], "radius": 0.4},
    "hook": _PRESET["hook"]["cell"],
    "uniform": {"size": 1, "moduli": [1], "densities": [1], "pixels": [[0]]},
    "laminate": {"size": 1, "moduli": [1, 0.25], "densities": [1, 2], "pixels": [[0, 0, 1]]},
}
_TORUS = (6, 6)
_SOURCE = (3 + 1.5 / POINTS, 2 + 10.5 / POINTS)  # an output point outside every inclusion

Pulse = Callable[[Array], Array]


def burst(omega: float) -> tuple[Pulse, float]:
    """Return a tone burst, and the time ten periods after its end."""
    return lambda t: np.sin(omega * t - 24) * np.exp(-((omega * t / 8 - 3) ** 2)), (48 + 20 * np.pi) / omega


def tones(model: bnor.PlaneModel) -> tuple[float, float]:
    """Return two frequencies: at 0.6 of the first band's top, and in the middle of the second band."""
    first, second = model.bands(WAVE_VECTORS, 2)["mean"].values.T
    return 0.6 * first.max(), (second.min() + second.max()) / 2


def field_error(field: Array, truth: Array) -> float:
    """Return the relative l2 error over the solid."""
    return float(np.sqrt(np.nansum((field - truth) ** 2) / np.nansum(truth**2)))


def spectral(cell: dict[str, Any], order: int) -> SpectralCell:
    materials = (np.broadcast_to(cell["size"], 2).tolist(), cell["moduli"], cell["densities"])
    if "radius" in cell:
        return disc_cell(*materials, cell["radius"], order)
    return pixel_cell(*materials, np.array(cell["pixels"]), order)


def _true_field(name: str) -> Callable[..., Array]:
    if name == "uniform":
        return partial(uniform_field, (1, 1), 1, 1)
    if name == "laminate":
        return partial(laminate_field, (2 / 3, 1 / 3), (1, 0.25), (1, 2), 1)
    return spectral(CELLS[name], 4 if name == "hook" else 8).field


def _accuracy(name: str) -> Figures:
    model = bnor.fit(cell=CELLS[name], progress=False)
    bands = model.bands(WAVE_VECTORS, 4)
    exact = spectral(CELLS[name], 6 if name == "hook" else 12).frequencies(WAVE_VECTORS, 4)
    missed = np.abs(bands["mean"].values - exact)
    figures = {
        "frequency_error": np.max(missed / exact),
        "frequency_true_over_stated": np.max(missed / bands["error"].values),
    }
    truth = _true_field(name)
    for band, omega in enumerate(tones(model), 1):
        pulse, time = burst(omega)
        wave = model.predict(_TORUS, time, point_sources=[(*_SOURCE, pulse)])
        exact = truth(_TORUS, time, POINTS, source=(*_SOURCE, pulse))
        figures[f"band_{band}_error"] = field_error(wave["mean"].values[0], exact)
        figures[f"band_{band}_stated"] = wave["error"].item()
    return figures


def _times(name: str) -> Figures:
    """Time a fit and its predictions. In a new process the fit includes its imports, and the memory is its own."""
    model, fitting = timed(lambda: bnor.fit(cell=CELLS[name], progress=False))
    pulse, time = burst(tones(model)[0])

    def predicting(cells: int, when: float) -> float:
        source = (cells // 2 + _SOURCE[0] % 1, cells // 2 + _SOURCE[1] % 1, pulse)
        return timed(lambda: model.predict((cells, cells), when, point_sources=[source]))[1]

    return {
        "fit_seconds": fitting,
        "refit_seconds": timed(lambda: bnor.fit(cell=CELLS[name], progress=False))[1],
        "first_64_seconds": predicting(64, time),
        "further_64_seconds": float(np.median([predicting(64, time + n) for n in range(5)])),
        "first_640_seconds": predicting(640, 5 * time),
        "peak_gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
    }


def measure() -> Figures:
    found = {}
    for name in CELLS:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            found[name] = fresh.submit(_times, name).result()
    with warnings.catch_warnings(action="ignore"):
        found = {name: times | _accuracy(name) for name, times in found.items()}
    return {f"{name}_{key}": value for name, figures in found.items() for key, value in figures.items()}
