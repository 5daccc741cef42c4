"""The fit to scans: its errors against Bloch's frequencies and against its rivals, and its time and memory."""

import json
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import bnor
from benchmarks.common import Figures
from benchmarks.plates import FULL_GAP, OVERLAPPING, Plate
from benchmarks.scan_rivals import estimates
from benchmarks.truths.struck_plate import PixelCell
from bnor._util.arrays import Array

_SEEDS = range(100, 105)  # each with a hit of its own on the rim
_VARIANTS = {
    "noise_1": {"noise": 0.01},
    "noise_30": {"noise": 0.3},
    "10_cells": {"cells": 10},
    "missing_40": {"missing": 0.4},
    "scatter_2": {"scatter": 0.02},
    "36_points_a_cell": {"every": 1},
}
_NET = PixelCell(np.ones((1, 1)), np.ones((1, 1)), by_stiffness=0.002)
# In a process of its own, whose peak memory is then that of the fit and its file.
_FIT = """
import json, re, sys, time, bnor
bnor.ScanModel
begun = time.perf_counter()
bnor.fit(scan=sys.argv[1], period=1, progress=False)
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(json.dumps([time.perf_counter() - begun, int(peak) / 1e3]))
"""


def fitted(plate: Plate) -> bnor.ScanModel:
    with warnings.catch_warnings(action="ignore"):
        return bnor.fit(scan=plate.scan(), period=list(plate.cell.size), progress=False)


def rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def _errors(plate: Plate, with_rivals: bool) -> Figures:
    """Return relative errors in per cent, over the trained wave vectors unless they are named for the whole zone."""
    k = plate.wave_vectors()
    exact = plate.cell.frequencies(k)[:, 0]
    model = fitted(plate)
    with warnings.catch_warnings(action="ignore"):
        curve = model.dispersion(k)
    trained = curve["trained"].values
    errors = 100 * (curve["mean"].values / exact - 1)
    found = {
        "rms_error": rms(errors[trained]),
        "rms_error_whole_zone": rms(errors),
        "largest_error": np.abs(errors[trained]).max(),
        "trained_share": trained.mean(),
    }
    if with_rivals:
        rivals = estimates(plate.scan()["velocity"], plate.top, k)
        for method in ("fk", "iwc"):
            own = (omega for name, omega in rivals.items() if name.startswith(method))
            found[f"{method}_rms_error"] = min(rms(100 * (omega / exact - 1)[trained]) for omega in own)
    return found


def _over_seeds(plate: Plate, with_rivals: bool = False) -> Figures:
    plates = [replace(plate, seed=seed, hit=(np.random.default_rng(seed).random(), 0)) for seed in _SEEDS]
    runs = [_errors(each, with_rivals) for each in plates]
    figures = {name: rms(np.array([run[name] for run in runs])) for name in runs[0]}
    figures["largest_error"] = max(run["largest_error"] for run in runs)
    figures["trained_share"] = float(np.mean([run["trained_share"] for run in runs]))
    if with_rivals:
        figures["worst_scans_rms_error"] = max(run["rms_error"] for run in runs)
        better_rival = min(figures["fk_rms_error"], figures["iwc_rms_error"])
        figures["rival_over_ours"] = better_rival / figures["rms_error"]
    return figures


def _cost(plate: Plate) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of a fit."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "scan.nc")
        plate.scan().to_netcdf(file)
        seconds, megabytes = json.loads(subprocess.check_output([sys.executable, "-c", _FIT, file]))
    return seconds, megabytes


def measure() -> Figures:
    figures: Figures = {}
    for name, cell in (("gap", FULL_GAP), ("overlap", OVERLAPPING)):
        plate = Plate(cell)
        figures |= {
            f"scan_{name}_{key}": value for key, value in _over_seeds(plate, with_rivals=True).items()
        }
        for variant, changes in _VARIANTS.items():
            changed = replace(plate, **changes)  # type: ignore[arg-type]
            figures[f"scan_{name}_{variant}_rms_error"] = _over_seeds(changed)["rms_error"]
    return figures


def measure_cost() -> Figures:
    """Return the fits' time and memory. Each large scan has 350 to 500 steps, and 2 % of its points missing."""
    plates = {
        "16_cells": Plate(),
        "198_points_on_33_cells": Plate(cells=33, every=1, missing=0.02, periods=1.8),
    }
    plates |= {
        f"{n}_cells": Plate(_NET, n, (0.4, 0.4), missing=0.02, periods=100 / n) for n in (50, 100, 200)
    }
    figures: Figures = {}
    for name, plate in plates.items():
        figures[f"scan_{name}_seconds"], figures[f"scan_{name}_megabytes"] = _cost(plate)
    return figures
