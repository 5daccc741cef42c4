"""Arguments from Python, as the schemas of the settings take them."""

import os
from typing import Any

import numpy as np
import xarray as xr


def plain(value: Any) -> Any:
    """Settings as a config file would give them."""
    if isinstance(value, xr.DataArray) and value.ndim < 2:  # positions, perhaps
        return value.values.tolist()
    if isinstance(value, xr.Dataset | xr.DataArray):
        return "a dataset in memory"
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return (value.astype(int) if value.ndim and value.dtype == bool else value).tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
