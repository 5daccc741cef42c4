"""Cases as datasets."""

import xarray as xr

from bnor.cases import Cases
from bnor.io.atomic import PathLike
from bnor.io.netcdf import labelled, read


def cases_dataset(cases: Cases, density: float) -> xr.Dataset:
    dataset = labelled(
        {"density": density},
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
    return dataset


def read_cases(path: PathLike) -> tuple[Cases, float]:
    """The cases, and the density of their bar."""
    data = read(path)
    denoised = data["denoised"].values if "denoised" in data else None
    time, x, displacement, force = (data[name].values for name in ("time", "x", "displacement", "force"))
    names = tuple(map(str, data["case"].values))
    return Cases(names, time, x, displacement, force, denoised), float(data.attrs["density"])
