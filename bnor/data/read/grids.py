"""Cases from a netCDF file with displacement(case, time, x) and perhaps force, in any order."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bnor.data.read.fields import Field, quantity
from bnor.support.errors import InputError


def is_netcdf(path: Path) -> bool:
    with path.open("rb") as file:
        return (
            file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05") or path.suffix.lower() == ".nc"
        )


def _open(path: Path) -> xr.Dataset:
    try:
        return xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path}: this netCDF file cannot be opened ({error}); save or copy it again"
        ) from None


def _find(names: Iterable[Any], wanted: str) -> Any:
    """The name that means `wanted`. Its own spelling goes before an alias."""
    matches = [name for name in names if quantity(str(name)) == wanted]
    return max(matches, key=lambda name: len(str(name)), default=None)


def _displacement(path: Path, dataset: xr.Dataset) -> xr.DataArray:
    name = _find(dataset.data_vars, "displacement")
    if name is None:
        found = ", ".join(map(str, dataset.data_vars)) or "nothing"
        raise InputError(
            f"{path}: it holds {found} but no displacement; name the variable displacement(case, time, x)"
        )
    return dataset[name]


def count_values(path: Path) -> int:
    with _open(path) as dataset:
        return int(np.prod(_displacement(path, dataset).shape, dtype=float))


def read_grids(path: Path) -> list[Field]:
    with _open(path) as dataset:
        return fields_of(path, dataset)


def fields_of(path: Path, dataset: xr.Dataset) -> list[Field]:
    displacement = _displacement(path, dataset)
    time, x = (_find(displacement.dims, wanted) for wanted in ("time", "x"))
    others = [dim for dim in displacement.dims if dim not in (time, x)]
    if time is None or x is None or len(others) > 1:
        raise InputError(
            f"{path}: displacement has dimensions {displacement.dims}; it needs case, time and x"
        )
    for dim in (time, x):
        if dim not in dataset.coords or dataset[dim].dtype.kind not in "fiu":
            raise InputError(f"{path}: the dimension {dim} has no numeric coordinate; add its values")
    force = dataset.get(_find(dataset.data_vars, "force"))
    if force is not None and not set(force.dims) <= set(displacement.dims):
        raise InputError(f"{path}: force has dimensions {force.dims}; give it those of displacement")

    def values(variable: xr.DataArray) -> Any:
        try:
            whole = variable.load().broadcast_like(displacement).sortby([time, x]).transpose(*others, time, x)
            return np.asarray(whole, dtype=float).reshape(-1, *whole.shape[-2:])
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"{path}: {variable.name} cannot be read ({error}); save the file again"
            ) from None

    if displacement.size == 0:
        raise InputError(f"{path}: displacement is empty; save at least one case")
    labels = dataset[others[0]].values.tolist() if others else [path.stem]
    names = [label.decode(errors="replace") if isinstance(label, bytes) else str(label) for label in labels]
    forces = [None] * len(names) if force is None else values(force)
    grid = [np.sort(dataset[dim].values.astype(float)) for dim in (time, x)]
    density = _density(path, dataset)
    return [
        Field(path, name, grid[0], grid[1], u, f, density)
        for name, u, f in zip(names, values(displacement), forces, strict=True)
    ]


def _density(path: Path, dataset: xr.Dataset) -> float | None:
    stated = dataset.attrs.get("density")
    try:
        if stated is None or 0 < float(stated) < np.inf:
            return None if stated is None else float(stated)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{path}: its density attribute is {stated!r}; make it a positive number or remove it")
