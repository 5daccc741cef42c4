"""A cell's map of materials, from rows of numbers, an npy file or a picture."""

from pathlib import Path
from typing import Any

import numpy as np

from bnor.planes.cell.shades import materials_of, refuse_mixed_colours
from bnor.support.arrays import Array
from bnor.support.errors import InputError

_MOST_PIXELS = 5000  # on a side
_FORMATS = ["PNG", "JPEG", "TIFF", "BMP", "GIF"]
_BRIGHTNESS = np.array([0.299, 0.587, 0.114], np.float32)  # of red, green and blue


def is_picture(source: Any) -> bool:
    return isinstance(source, str) and Path(source).suffix.lower() != ".npy"


def read_pixels(source: Any, materials: int) -> Array:
    """Indices (y, x). A picture stands as it is seen, and its shades are the materials from dark to light."""
    where = f"cell.pixels: {source}" if isinstance(source, str) else "cell.pixels"
    try:
        pixels = _picture(source, materials) if is_picture(source) else _numbers(source)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{where} cannot be used: {error}") from None
    if pixels.ndim != 2 or not pixels.size or max(pixels.shape) > _MOST_PIXELS:
        raise InputError(f"{where} has the shape {pixels.shape}; give 1 to {_MOST_PIXELS} rows and columns")
    if pixels.dtype.kind not in "biuf" or not np.isin(pixels, range(materials)).all():
        raise InputError(f"{where} must hold only the materials' numbers, 0 to {materials - 1}")
    return pixels.astype(np.uint16)


def _numbers(source: Any) -> Array:
    if isinstance(source, str):
        return np.load(Path(source).expanduser(), mmap_mode="r", allow_pickle=False)
    try:
        rows = np.array(source)
    except ValueError:
        raise ValueError("its rows differ in length; give each the same number of pixels") from None
    return rows.astype(float) if rows.dtype.kind == "U" else rows  # YAML keeps a number in quotes as text


def _picture(file: str, materials: int) -> Array:
    from PIL import Image, ImageOps

    try:
        # Given a name, Pillow maps an uncompressed TIFF into memory, and scrambles one that is stored on its side.
        with Path(file).expanduser().open("rb") as stream, Image.open(stream, formats=_FORMATS) as stored:
            if max(stored.size) > _MOST_PIXELS:
                raise ValueError(f"it has more than {_MOST_PIXELS} pixels on a side; scale it down")
            if getattr(stored, "n_frames", 1) > 1:
                raise ValueError("it holds several pictures; save the one that shows the cell by itself")
            picture = ImageOps.exif_transpose(stored)
    except Image.DecompressionBombError as error:
        raise ValueError(f"{error} Scale it down") from None
    except Image.UnidentifiedImageError:
        raise ValueError(
            f"it is no picture that bnor reads; save it as one of {', '.join(_FORMATS)} or npy"
        ) from None

    if picture.mode[0] in "IF":  # grey, in more than 8 bits
        shades = np.asarray(picture, np.float32)
        opacity = shades != picture.info.get("transparency", np.nan)
        white = np.iinfo(np.uint16).max
        return materials_of(_on_a_page(shades, opacity, white), materials)[::-1]
    colours = np.asarray(picture.convert("RGBA"))
    opacity = colours[..., 3] / np.float32(255)
    brightness = colours[..., :3] @ _BRIGHTNESS
    found = materials_of(_on_a_page(brightness, opacity, white=255), materials)
    for channel in (0, 2):  # red and blue
        refuse_mixed_colours(opacity * (colours[..., channel] - brightness), found)
    return found[::-1]


def _on_a_page(brightness: Array, opacity: Array, white: float) -> Array:
    """The page is white, unless all that is drawn on it is white too."""
    is_all_white = brightness[opacity > 0.5].min(initial=white) > 0.98 * white
    return opacity * brightness + (1 - opacity.astype(np.float32)) * (0 if is_all_white else white)
