"""Kernels from real runs of LAMMPS against ASE's lattice dynamics, and the memory that reading a dump takes.

No run is left out. The method was developed on the first two crystals, with other seeds and lengths.
"""

import tempfile
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import bnor
from benchmarks.common import Figures
from benchmarks.truths.chain import Chain
from benchmarks.truths.phonons import acoustic_branch
from bnor.readers.hints import Hints
from bnor.readers.reader import read_fields
from bnor_study.superlattice import CUTOFF, PLANE_SPACING, Superlattice, run_lammps

_CRYSTALS: dict[str, dict[str, Any]] = {
    "first": {"masses": (1, 3), "planes": (2, 2)},
    "second": {"masses": (1, 2), "planes": (3, 3)},
    "third": {"masses": (1, 6), "planes": (3, 1)},
}
_MOTIONS: dict[str, dict[str, Any]] = {"struck": {"temperature": 1e-10, "strike": 1e-3}, "thermal": {}}
_THERMOSTATS = [("nose_hoover", 0.2), ("langevin", 100), ("langevin", 10), ("langevin", 1)]
_SEEDS = range(11, 21)


def exact_band_stop(crystal: Superlattice) -> float:
    masses = np.repeat(crystal.masses, crystal.planes).tolist()
    return acoustic_branch(masses, PLANE_SPACING, CUTOFF, [np.pi]).item()


def _fitted(crystal: Superlattice, seed: int) -> tuple[list[float], list[str]]:
    """Return one run's band stop with its interval's ends, and the checks that fail."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        dump = Path(folder, "run.lammpstrj.gz")
        run_lammps(crystal, seed, dump)
        model = bnor.fit(data=dump, period=round(crystal.period, 2), model="refined")
    failed = [name for name, check in model.checks.items() if not check.holds]
    return [model.band_stop, *(model.band_stop_range or ())], failed


def _figures(name: str, crystals: list[Superlattice]) -> Figures:
    """Return the figures of some runs of one crystal, each with its own seed."""
    with ProcessPoolExecutor(2) as pool:
        stops, failures = zip(*pool.map(_fitted, crystals, _SEEDS), strict=True)
    errors, low, high = np.transpose(stops) / exact_band_stop(crystals[0]) - 1
    figures = {
        "runs": len(errors),
        "mean_error": errors.mean(),
        "largest_error": np.abs(errors).max(),
        "half_width": np.median(high - low) / 2,
        "inside": np.sum((low < 0) & (high > 0)),
        "fail_a_check": sum(map(bool, failures)),
    }
    figures |= {f"fail_{check}": sum(check in own for own in failures) for own in failures for check in own}
    return {f"{name}_{key}": float(value) for key, value in figures.items()}


def _shape(seed: int) -> dict[str, Any]:
    """Return a run's length and the width of any strike. Without these, a cold crystal's runs would all be alike."""
    rng = np.random.default_rng(seed)
    return {"cells": int(rng.integers(48, 81)), "strike_width": rng.uniform(0.5, 2)}


def measure() -> Figures:
    """Fit each crystal when it is struck, and when it only has thermal motion."""
    figures: Figures = {}
    for (name, crystal), (motion, start) in product(_CRYSTALS.items(), _MOTIONS.items()):
        crystals = [Superlattice(**crystal, **start, **_shape(seed)) for seed in _SEEDS]
        figures |= _figures(f"{name}_{motion}", crystals)
    return figures


def measure_thermostats() -> Figures:
    """Fit the first crystal's thermal motion under each thermostat."""
    figures: Figures = {}
    for thermostat, time in _THERMOSTATS:
        crystal = Superlattice.model_validate({"thermostat": thermostat, "relaxation_time": time})
        figures |= _figures(f"{thermostat}_{time:g}", [crystal] * 5)
    return figures


def peak_bytes(dump: Path) -> int:
    """Return the most memory that Python and NumPy hold at once while they read a `Chain`'s dump."""
    read = partial(read_fields, hints=Hints(period=2, dt=1), max_values=10**8)
    tiny = Chain(cells=8, frames=4).dump(dump.with_suffix(".tiny"))
    read([tiny])  # so that no library's loading is counted
    tracemalloc.start()
    try:
        read([dump])
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def measure_memory() -> Figures:
    """Read dumps of the same cells and frames, of which one has ten times the atoms."""
    figures: Figures = {}
    for width in (8, 80):
        chain = Chain(cells=80, frames=400, width=width)
        atoms = 2 * chain.cells * width
        with tempfile.TemporaryDirectory() as folder:
            dump = chain.dump(Path(folder, "chain.lammpstrj"))
            figures[f"dump_of_{atoms}_atoms_file_megabytes"] = dump.stat().st_size / 1e6
            figures[f"dump_of_{atoms}_atoms_peak_megabytes"] = peak_bytes(dump) / 1e6
    return figures
