"""How often the truth lies inside a scan's 95 % bands, over plates with cells of any shape."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import xarray as xr

import bnor
from benchmarks.common import Figures
from benchmarks.plates import Plate, random_plate, random_uniform_scan
from benchmarks.scan import fitted, rms
from bnor._util.arrays import Array

PLATES = 100
_SEEDS = range(10_000, 10_000 + PLATES)  # the method's constants were chosen on the seeds below 100
_UNIFORM_SEEDS = range(10_000, 10_024)
_STEP = 1e-4  # of a wavenumber, for the true group velocity
_SCATTERED = 0.005  # a scatter from which its estimate is compared


def _inside(curve: xr.Dataset, exact: Array) -> float:
    low, high = curve["bands"].sel(quantile=[0.025, 0.975]).values
    return float(np.mean(((low <= exact) & (exact <= high))[curve["trained"].values]))


def judged(plate: Plate) -> Figures:
    """Return a plate's errors and coverages, over its trained wave vectors. What does not apply to it is NaN."""
    model = fitted(plate)
    k = plate.wave_vectors()
    poles = plate.cell.poles(k)[:, 0]
    slopes = np.hstack([plate.cell.frequencies(k + step) for step in _STEP * np.eye(2)]) - poles.imag[:, None]
    with warnings.catch_warnings(action="ignore"):
        frequency = model.dispersion(k)
        velocity = model.group_velocity(k)
        damping = model.damping(k)
    trained = frequency["trained"].values
    errors = (frequency["mean"].values - poles.imag)[trained]
    corners = np.linspace(-np.pi, np.pi, 33)
    half_zone = np.stack(np.meshgrid(corners, corners[16:]), -1).reshape(-1, 2)
    top = plate.cell.frequencies(half_zone / plate.cell.size).max()
    low, high = model.band_stop_interval
    scatter = float(model.scatter()["median"]) / plate.scatter if plate.scatter > _SCATTERED else np.nan
    return {
        "frequency_inside": _inside(frequency, poles.imag),
        "group_velocity_inside": _inside(velocity, slopes / _STEP),
        "damping_inside": _inside(damping, -poles.real),
        "band_stop_inside": float(low <= top <= high) if np.isfinite(low) else np.nan,
        "band_stop_given": float(np.isfinite(low)),
        "trained_share": trained.mean(),
        "rms_error": rms(100 * errors / poles.imag[trained]),
        "largest_error_in_deviations": np.abs(errors / frequency["error"].values[trained]).max(),
        "median_damping_error": 100 * np.median(np.abs(damping["mean"].values / -poles.real - 1)[trained]),
        "scatter_found_of_masses": np.nan if plate.in_stiffness else scatter,
        "scatter_found_of_stiffnesses": scatter if plate.in_stiffness else np.nan,
        "checks_hold": float(all(check.holds for check in model.checks.values())),
    }


def judged_uniform(seed: int) -> Figures:
    law, scan = random_uniform_scan(seed)
    with warnings.catch_warnings(action="ignore"):
        model = bnor.fit(scan=scan, progress=False)
        k = Plate().wave_vectors(48) / model.size
        frequency = model.dispersion(k)
    trained = frequency["trained"].values
    errors = (frequency["mean"].values - law(*k.T))[trained]
    return {
        "frequency_inside": _inside(frequency, law(*k.T)),
        "rms_error": rms(100 * errors / law(*k.T)[trained]),
        "largest_error_in_deviations": np.abs(errors / frequency["error"].values[trained]).max(),
        "checks_hold": float(all(check.holds for check in model.checks.values())),
    }


def measure() -> Figures:
    """Return the statistics over all plates, whether or not their checks hold."""
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        periodic = list(pool.map(judged, map(random_plate, _SEEDS)))
        uniform = list(pool.map(judged_uniform, _UNIFORM_SEEDS))
    return _summed_up("scan_coverage", periodic) | _summed_up("scan_uniform", uniform)


def _summed_up(title: str, plates: list[Figures]) -> Figures:
    figures: Figures = {}
    for name in plates[0]:
        values = np.array([plate[name] for plate in plates])
        summary = {"mean": np.nanmean(values), "median": np.nanmedian(values)}
        summary |= {"least": np.nanmin(values), "most": np.nanmax(values)}
        figures |= {f"{title}_{name}_{kind}": float(value) for kind, value in summary.items()}
    return figures
