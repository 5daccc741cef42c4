"""What `bnor.fit` was given as `data` or `records`, as the files and Datasets to read."""

from typing import Any

import xarray as xr

from bnor.files.files import expand
from bnor.files.reader import Source


def sources_of(setting: str, given: Any) -> list[Source]:
    found: list[Source] = []
    for source in given if isinstance(given, list | tuple) else [given]:
        if isinstance(source, xr.DataArray):
            source = source.to_dataset(name=source.name or "displacement")
        found += [source] if isinstance(source, xr.Dataset) else expand(setting, [str(source)])
    return found
