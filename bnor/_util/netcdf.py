"""The study's netCDF files: compressed, labelled, and stamped with what made them."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import netCDF4
import numpy as np
import xarray as xr

from bnor import __version__
from bnor._util.errors import InputError
from bnor._util.files import PathLike, atomic
from bnor._util.receipts import in_own_folder
from bnor._util.threads import LOCK
from bnor._util.units import Units

_FORMAT_VERSION = 1  # of a file, unless one of its datasets names a later one
_NEWEST_FORMAT = 3  # that can be read
_CHUNK = 2**15  # values

LabelledArray = tuple[str, Any, str]  # its dimensions, its values and its long name
Groups = Mapping[str, xr.Dataset]

_AXES = {
    "time": "time",
    "x": "position",
    "omega": "angular frequency",
    "model": "model of the uncertainty",
    "quantile": "probability below the band's edge",
}


def labelled(attributes: Mapping[str, Any] | None = None, /, **variables: LabelledArray) -> xr.Dataset:
    """Return a dataset of the variables. One that is named as its dimension is a coordinate."""
    built = {
        name: (dims.split(), np.asarray(values), {"long_name": long_name})
        for name, (dims, values, long_name) in variables.items()
    }
    return xr.Dataset(built, attrs=dict(attributes or {}))


def axes(**points: Any) -> dict[str, LabelledArray]:
    """Return coordinates that many datasets have, as arguments for `labelled`."""
    return {name: (name, values, _AXES[name]) for name, values in points.items()}


def stacked(rows: Iterable[xr.Dataset], along: LabelledArray) -> xr.Dataset:
    """Return datasets joined along a new dimension. It goes first, but after `model`, `quantile` and `level`."""
    name = along[0]
    joined = xr.concat(rows, name, data_vars="all").assign_coords(labelled(**{name: along}).coords)
    order = dict.fromkeys(["model", "quantile", "level", name])
    return joined.transpose(*order, ..., missing_dims="ignore")


def with_units(dataset: xr.Dataset, units: Units) -> xr.Dataset:
    """Give each variable of a common name its `units` attribute, in place."""
    known = {"time": units.time, "omega": units.frequency}
    known |= dict.fromkeys(["x", "y", "xi", "xi_x", "xi_y"], units.x)
    known |= dict.fromkeys(["k", "kx", "ky"], units.wavenumber)
    known |= dict.fromkeys(["displacement", "denoised", "dns", "signal"], units.signal)
    for name, unit in known.items():
        if unit and name in dataset.variables:
            dataset[name].attrs["units"] = unit
    dataset.attrs.update(units.attributes)
    return dataset


def stamp(settings: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """Return the attributes that say what made a file."""
    return {
        "settings": json.dumps(settings, default=lambda _: "a function of the user's"),
        "seed": seed if seed < 2**63 else str(seed),
        "bnor_version": __version__,
        "format_version": _FORMAT_VERSION,
    }


def stamped(dataset: xr.Dataset, origin: Mapping[str, Any]) -> xr.Dataset:
    """Return the dataset with the attributes `origin`. It keeps its own format version if that is later."""
    version = max(each.get("format_version", _FORMAT_VERSION) for each in (dataset.attrs, origin))
    return dataset.assign_attrs(origin, format_version=version)


def stamp_of(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the attributes that say what made a dataset, with defaults for those that it lacks."""
    return {key: dataset.attrs.get(key, blank) for key, blank in stamp({}, 0).items()}


def write(
    path: PathLike, content: xr.Dataset | Groups, origin: Mapping[str, Any], sources: Mapping[str, str] = {}
) -> None:
    """Write a dataset, or groups of them by name, with the attributes `origin` from `stamp` and with its `sources`."""
    groups = {"/": content} if isinstance(content, xr.Dataset) else {"/": xr.Dataset(), **content}
    origin = {**origin, "sources": json.dumps(in_own_folder(sources))}
    with LOCK, atomic(path) as partial:
        for name, dataset in groups.items():
            encoding = {
                key: {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": _chunk(variable.shape)}
                for key, variable in dataset.variables.items()
                if variable.ndim and variable.dtype.kind in "fiub"
            }
            stored = stamped(dataset.drop_encoding(), origin)
            mode: Literal["w", "a"] = "w" if name == "/" else "a"
            try:
                stored.to_netcdf(partial, mode, group=name, engine="netcdf4", encoding=encoding)
            except RuntimeError as error:  # all that the netCDF library says of a full disk
                raise OSError(f"{path} could not be written ({error}); is the disk full?") from None


def _chunk(shape: tuple[int, ...]) -> list[int]:
    """Return the shape of a chunk: whole rows, as many as stay in the processor's cache while they are compressed."""
    return [
        max(min(size, _CHUNK // max(math.prod(shape[axis + 1 :]), 1)), 1) for axis, size in enumerate(shape)
    ]


def read(path: PathLike, group: str | None = None) -> xr.Dataset:
    """Load one of the study's files into memory, and close it."""
    raw: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
    with _reading(path):
        dataset = xr.load_dataset(path, group=group, engine="netcdf4", **raw)
    if dataset.attrs.get("format_version", 0) > _NEWEST_FORMAT:
        version = dataset.attrs["bnor_version"]
        raise InputError(f"{path}: it was written by the newer bnor {version}; upgrade to read it")
    return dataset


def read_groups(path: PathLike) -> dict[str, xr.Dataset]:
    """Load all the groups of one of the study's files, by name."""
    with _reading(path), netCDF4.Dataset(path) as file:
        names = list(file.groups)
    return {name: read(path, name) for name in names}


def attributes_of(path: PathLike) -> dict[str, Any]:
    """Return the attributes at the root of one of the study's files."""
    with _reading(path), netCDF4.Dataset(path) as file:
        return dict(file.__dict__)


@contextmanager
def _reading(path: PathLike) -> Iterator[None]:
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        with LOCK:
            yield
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: this is not the netCDF file that bnor expects here ({error})") from None
