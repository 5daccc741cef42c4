"""Hold the plain sampler's posterior (results/plain) against the default one (results)."""

import sys
from pathlib import Path

import numpy as np

from benchmarks.common import Figures
from bnor._util.arrays import Array
from bnor._util.netcdf import read
from bnor.diagnostics import univariate_ess

LARGEST_Z = 4.0  # of 104 differences, Monte Carlo error alone passes it less than once in a hundred


def moments(path: Path) -> tuple[Array, Array]:
    """Return each parameter's mean and variance, and the squares of their Monte Carlo errors."""
    posterior = read(path, "posterior")
    draws = np.dstack([posterior["coefficients"], posterior["log_sigma"]])
    values = np.dstack([draws, (draws - draws.mean(axis=(0, 1))) ** 2])
    return values.mean(axis=(0, 1)), values.var(axis=(0, 1)) / univariate_ess(values, "mean")


def _compared(bar: str) -> Figures:
    """Return one bar's figures. z is a difference between the posteriors' moments, over its Monte Carlo error."""
    file = Path("results/plain", bar, "posterior.nc")
    plain, plain_error = moments(file)
    default, default_error = moments(Path("results", bar, "posterior.nc"))
    z = np.abs(plain - default) / np.sqrt(plain_error + default_error)
    if not z.max() < LARGEST_Z:
        sys.exit(f"the {bar} bar's two posteriors differ by {z.max():.2f} times their Monte Carlo error")
    diagnostics = read(file, "diagnostics")
    return {
        "acceptance": float(diagnostics["walk_acceptance"].mean()),
        "ess": float(diagnostics["multivariate_ess"]),
        "largest_z": z.max(),
        "rms_z": np.sqrt(np.mean(z**2)),
    }


def measure() -> Figures:
    return {
        f"plain_{bar}_{name}": value
        for bar in ("periodic", "random")
        for name, value in _compared(bar).items()
    }
