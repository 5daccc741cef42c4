"""Hold the plain sampler's posterior (results/plain) against the default one (results)."""

import sys
from pathlib import Path

import numpy as np

from bnor.sampling.diagnostics import univariate_ess
from bnor.support.arrays import Array
from bnor.support.netcdf import read

LARGEST_Z = 4.0  # of 104 differences, Monte Carlo error alone passes it less than once in a hundred


def moments(path: Path) -> tuple[Array, Array]:
    """Each parameter's mean and variance, and the squares of their Monte Carlo errors."""
    posterior = read(path, "posterior")
    draws = np.dstack([posterior["coefficients"], posterior["log_sigma"]])
    values = np.dstack([draws, (draws - draws.mean(axis=(0, 1))) ** 2])
    return values.mean(axis=(0, 1)), values.var(axis=(0, 1)) / univariate_ess(values, "mean")


def main() -> None:
    worst = 0.0
    print(f"{'bar':<10}{'acceptance':>12}{'ESS':>8}{'largest z':>12}{'RMS z':>8}")
    for bar in ("periodic", "random"):
        paths = Path("results/plain", bar, "posterior.nc"), Path("results", bar, "posterior.nc")
        (plain, plain_error), (default, default_error) = map(moments, paths)
        z, diagnostics = (
            np.abs(plain - default) / np.sqrt(plain_error + default_error),
            read(paths[0], "diagnostics"),
        )
        accepted, ess = diagnostics["walk_acceptance"].mean(), diagnostics["multivariate_ess"]
        print(f"{bar:<10}{accepted:>12.1%}{ess:>8.0f}{z.max():>12.2f}{np.sqrt(np.mean(z**2)):>8.2f}")
        worst = max(worst, z.max())
    if not worst < LARGEST_Z:
        sys.exit("the two posteriors differ by more than Monte Carlo error")


if __name__ == "__main__":
    main()
