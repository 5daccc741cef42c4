"""Cases as datasets."""

import xarray as xr

from bnor.data.cases import Cases
from bnor.data.units import Units
from bnor.store.atomic import PathLike
from bnor.store.netcdf import labelled, read, with_units


def cases_dataset(cases: Cases) -> xr.Dataset:
    dataset = labelled(
        {"density": cases.density},
        case=("case", cases.names, "name of the case"),
        time=("time", cases.time, "time since the window opened"),
        x=("x", cases.x, "position"),
        displacement=("case time x", cases.displacement, "displacement"),
        force=("case time x", cases.force, "body force per unit volume"),
    )
    if cases.denoised is not None:
        dataset.update(
            labelled(denoised=("case time x", cases.denoised, "displacement with its noise removed"))
        )
    return with_units(dataset, cases.units)


def read_cases(path: PathLike) -> Cases:
    data = read(path)
    denoised = data["denoised"].values if "denoised" in data else None
    time, x, displacement, force = (data[name].values for name in ("time", "x", "displacement", "force"))
    names = tuple(map(str, data["case"].values))
    return Cases(
        names, time, x, displacement, force, float(data.attrs["density"]), denoised, Units.of(data.attrs)
    )
