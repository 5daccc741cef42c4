"""A plane's bands, gaps and kernel as datasets."""

import numpy as np
import xarray as xr

from bnor.planes.cell.lattice import PlaneLattice
from bnor.planes.grids import offsets
from bnor.support.arrays import Array
from bnor.support.netcdf import labelled, with_units


def bands(lattice: PlaneLattice, k: Array, count: int) -> xr.Dataset:
    omega, errors = lattice.frequencies(k * lattice.size, count)
    found = labelled(
        band=("band", 1 + np.arange(count), "number of the band"),
        kx=("k", k[:, 0], "wave vector along x"),
        ky=("k", k[:, 1], "wave vector along y"),
        mean=("k band", omega, "angular frequency"),
        error=("k band", omega * errors, "its error, as the model estimates it"),
    )
    return _with_frequency_units(found, lattice)


def dispersion(lattice: PlaneLattice, k: Array) -> xr.Dataset:
    first = bands(lattice, k, 1).squeeze("band", drop=True)
    trained = ("k", np.isfinite(first["error"]), "whether the model knows this wave")
    return first.assign(labelled(trained=trained).variables)


def stop_bands(lattice: PlaneLattice) -> xr.Dataset:
    gaps = labelled(
        edge=("edge", ["lower", "upper"], "edge of the stop band"),
        mean=("gap edge", lattice.gaps, "angular frequency"),
    )
    return _with_frequency_units(gaps.assign_attrs(searched_up_to=lattice.highest), lattice)


def kernel(lattice: PlaneLattice) -> xr.Dataset:
    table = lattice.kernel
    cells = np.arange(-table.reach, table.reach + 1)
    x, y = offsets(table.reach, half=True).T
    half = np.zeros((len(cells), len(cells)))
    half[table.reach + y, table.reach + x] = table.weights * table.mean_density / np.prod(lattice.size)
    bonds = labelled(
        {"holds_up_to": table.holds_up_to},
        xi_x=("xi_x", lattice.size[0] * cells, "offset along x"),
        xi_y=("xi_y", lattice.size[1] * cells, "offset along y"),
        mean=("xi_y xi_x", half + half[::-1, ::-1], "kernel K"),
    )
    return with_units(bonds, lattice.units)


def _with_frequency_units(dataset: xr.Dataset, lattice: PlaneLattice) -> xr.Dataset:
    for name in {"mean", "error"} & set(dataset) if lattice.units.frequency else ():
        dataset[name].attrs["units"] = lattice.units.frequency
    return with_units(dataset, lattice.units)
