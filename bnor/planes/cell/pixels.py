"""A cell's map of materials, from rows of numbers, an npy file or a PNG."""

from pathlib import Path
from typing import Any

import numpy as np

from bnor.support.arrays import Array
from bnor.support.errors import InputError

_MOST_PIXELS = 1024  # on a side


def read_pixels(source: Any, materials: int) -> Array:
    """Indices (y, x). A picture stands as it is seen, and its shades are the materials from dark to light."""
    where = f"cell.pixels: {source}" if isinstance(source, str) else "cell.pixels"
    try:
        pixels = _load(Path(source).expanduser(), materials) if isinstance(source, str) else np.array(source)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{where} cannot be used: {error}") from None
    if pixels.ndim != 2 or not pixels.size or max(pixels.shape) > _MOST_PIXELS:
        raise InputError(f"{where} has the shape {pixels.shape}; give 1 to {_MOST_PIXELS} rows and columns")
    if pixels.dtype.kind not in "biuf" or not np.isin(pixels, range(materials)).all():
        raise InputError(f"{where} must hold only the materials' numbers, 0 to {materials - 1}")
    return pixels.astype(int)


def _load(path: Path, materials: int) -> Array:
    if path.suffix.lower() == ".npy":
        return np.load(path, mmap_mode="r", allow_pickle=False)
    from PIL import Image

    try:
        with Image.open(path, formats=["PNG"]) as picture:
            if max(picture.size) > _MOST_PIXELS:
                raise ValueError(f"it has more than {_MOST_PIXELS} pixels on a side")
            colours = np.asarray(
                picture if picture.mode.startswith("I") else picture.convert("RGB"), dtype=float
            )
    except Image.DecompressionBombError as error:
        raise ValueError(error) from None
    shades, index = np.unique(
        colours @ [0.299, 0.587, 0.114] if colours.ndim == 3 else colours, return_inverse=True
    )
    if len(shades) != materials:
        raise ValueError(f"it has {len(shades)} shades for {materials} materials; save it without smoothing")
    return index.reshape(colours.shape[:2])[::-1]
