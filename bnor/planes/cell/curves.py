"""A plane's band stop, first band and kernel."""

import math

import numpy as np
import xarray as xr

from bnor.planes.cell.lattice import PlaneLattice, offsets
from bnor.support.arrays import Array
from bnor.support.netcdf import labelled

_WAVE_VECTORS = (64, 64)  # even, so that they include the corners and the edges' middles, where a band peaks


def band_stop(lattice: PlaneLattice) -> float:
    has_gap = "in_range" in lattice.checks  # a fit makes this check only where it has found a gap
    return float(lattice.frequencies_on(_WAVE_VECTORS).max()) if has_gap else math.nan


def dispersion(lattice: PlaneLattice, k: Array) -> xr.Dataset:
    omega = lattice.frequency(k)
    trained = omega < lattice.trained
    error = np.where(trained, omega * lattice.misfit_at(omega)[0], np.nan)
    return labelled(
        kx=("k", k[:, 0], "wave vector along x"),
        ky=("k", k[:, 1], "wave vector along y"),
        mean=("k", omega, "angular frequency"),
        error=("k", error, "its error on held-out data"),
        trained=("k", trained, "whether training reached this frequency"),
    )


def kernel(lattice: PlaneLattice) -> xr.Dataset:
    reach = lattice.reach
    bonds = lattice.size * np.arange(-reach, reach + 1)
    x, y = offsets(reach, half=True).T
    half = np.zeros((len(bonds), len(bonds)))
    half[reach + y, reach + x] = lattice.weights * lattice.density.mean() / lattice.size**2
    return labelled(
        xi_x=("xi_x", bonds, "offset along x"),
        xi_y=("xi_y", bonds, "offset along y"),
        mean=("xi_y xi_x", half + half[::-1, ::-1], "kernel K"),
    )
