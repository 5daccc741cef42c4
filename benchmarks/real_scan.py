"""python -m benchmarks.real_scan FOLDER

Frequencies from a measured scan and from each quarter of it, against the peaks of the whole scan's f-k spectrum.
docs/scan.md says where the files come from.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import bnor
from benchmarks.common import timed
from bnor._util.arrays import Array

_LINES = 200
_CYCLES = np.array([0.044, 0.054, 0.064, 0.074, 0.084])  # a step
_PADDED = 4096  # points, which places a peak to 0.2 %
_QUARTERS = {"low": slice(None, _LINES // 2), "high": slice(_LINES // 2, None)}


def read(folder: Path) -> xr.DataArray:
    """Return the scan, in points and steps. Each file is one line of it, with a row for each time."""
    lines = [pd.read_csv(folder / f"FRD {line}.tas", sep="\t", header=None) for line in range(_LINES)]
    return xr.DataArray(np.stack(lines, axis=1), dims=("time", "y", "x"))


def fk_peaks(scan: Array) -> Array:
    """Return the wave vector (frequency, 2) of the highest peak at each of _CYCLES."""
    fields = np.tensordot(
        np.exp(-2j * np.pi * np.outer(_CYCLES, np.arange(len(scan)))), scan - scan.mean(axis=0), 1
    )
    along = 2 * np.pi * np.fft.fftfreq(_PADDED)
    places = [np.abs(np.fft.fft2(field, (_PADDED, _PADDED))).argmax() for field in fields]
    rows, columns = np.unravel_index(places, (_PADDED, _PADDED))
    return np.column_stack([along[columns], along[rows]])


def compare(title: str, scan: xr.DataArray, k: Array) -> None:
    with warnings.catch_warnings(action="ignore"):
        model, seconds = timed(lambda: bnor.fit(scan=scan, dt=1, spacing=1, progress=False))
        curve = model.dispersion(k)
    errors = curve["mean"].values / (2 * np.pi * _CYCLES) - 1
    stated = (curve["error"] / curve["mean"]).values
    failed = ", ".join(name for name, check in model.checks.items() if not check.holds)
    shown = " ".join(
        f"{error:+.2%} ({deviation:.2%})" for error, deviation in zip(errors, stated, strict=True)
    )
    print(f"{title:<16}{shown}   {seconds:.0f} s; fails {failed or 'no check'}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="which holds FRD 0.tas to FRD 199.tas")
    scan = read(parser.parse_args().folder)
    k = fk_peaks(scan.values)
    print(f"peaks at {np.linalg.norm(k, axis=1).round(3)} radians a point, for {_CYCLES} cycles a step")
    print(
        "each frequency's difference from them, and its stated deviation, which is nan if it is not trained"
    )
    compare("whole", scan, k)
    for down, rows in _QUARTERS.items():
        for across, columns in _QUARTERS.items():
            compare(f"{down} y, {across} x", scan.isel(y=rows, x=columns), k)


if __name__ == "__main__":
    main()
