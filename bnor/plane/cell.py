"""A plane's cell, and how its map of materials is read from rows of numbers, an npy file or a picture.

The cell is a rectangle in antiplane shear, density u_tt = div(modulus grad u).

A picture's shades are its materials, from dark to light. Smoothing and compression give it more shades than it has
materials, so the shades are clustered, and each pixel goes to the nearest material. Where that would lose a feature or
a further material, the picture is refused.

The registry imports this file, so SciPy and Pillow are imported only where they are needed.
"""

import base64
import zlib
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from bnor._util.arrays import Array
from bnor._util.errors import InputError


@dataclass(frozen=True)
class PixelMap:
    """The material at each pixel. It is packed, since it travels with a job's settings."""

    shape: tuple[int, int]
    packed: str

    @classmethod
    def of(cls, materials: Array) -> "PixelMap":
        rows, columns = materials.shape
        packed = base64.b64encode(zlib.compress(materials.astype("<u2").tobytes()))
        return cls((rows, columns), packed.decode())

    def unpacked(self) -> Array:
        """Return the materials (y, x), with the first row at y = 0."""
        return np.frombuffer(zlib.decompress(base64.b64decode(self.packed)), "<u2").reshape(self.shape)


@dataclass(frozen=True)
class PlaneCell:
    """A rectangular cell whose `size` is along (x, y). A material with a modulus of 0 is a hole.

    `pixels` map the materials. With a `radius` in their place, a disc of material 1 lies in the middle of material 0.
    """

    size: tuple[float, float]
    moduli: tuple[float, ...]
    densities: tuple[float, ...]
    pixels: PixelMap | None = None
    radius: float | None = None

    @property
    def is_solid(self) -> Array:
        """Return for each material whether it is no hole."""
        return np.greater(self.moduli, 0)

    @property
    def speeds(self) -> Array:
        """Return each material's wave speed. A hole's is infinite, since it has no wave to resolve."""
        squares = np.full(len(self.moduli), np.inf)
        return np.sqrt(np.divide(self.moduli, self.densities, out=squares, where=self.is_solid))

    def shares(self) -> Array:
        """Return each material's share of the area."""
        if self.pixels is None:
            disc = np.pi * (self.radius or 0) ** 2 / np.prod(self.size)
            return np.array([1 - disc, disc])
        materials = self.pixels.unpacked().ravel()
        return np.bincount(materials, minlength=len(self.moduli)) / len(materials)

    def materials(self, count: int) -> Array:
        """Return the material (y, x) at the centres of count x count equal parts."""
        along = centres(count)
        if self.pixels is None:
            x, y = np.outer(self.size, along - 0.5)
            return (np.hypot(x, y[:, None]) < (self.radius or 0)).astype(int)
        rows, columns = np.outer(self.pixels.shape, along).astype(int)
        return self.pixels.unpacked()[np.ix_(rows, columns)].astype(int)


def centres(count: int) -> Array:
    """Return the centres of so many equal parts of the interval from 0 to 1."""
    return (np.arange(count) + 0.5) / count


MOST_ELEMENTS = 70_000  # in the finer mesh: a few minutes and 2 GB
TOO_DETAILED = (
    f"the map has so much fine detail that its mesh would have more than the limit of {MOST_ELEMENTS:,} elements. "
    "Remove specks and noise from it, or scale it down to 100 x 100 pixels"
)
_ELEMENTS_FOR_A_SPECK = 8  # at the least: four of its own, and four that part it from the next
_MOST_PIXELS = 5000  # on a side
_FORMATS = ["PNG", "JPEG", "TIFF", "BMP", "GIF"]
_BRIGHTNESS = np.array([0.299, 0.587, 0.114], np.float32)  # of red, green and blue


def is_picture(source: Any) -> bool:
    return isinstance(source, str) and Path(source).suffix.lower() != ".npy"


def read_pixels(source: Any, materials: int) -> Array:
    """Return the material (y, x) at each pixel, of so many `materials`. A picture stands as it is seen."""
    where = f"cell.pixels: {source}" if isinstance(source, str) else "cell.pixels"
    try:
        pixels = _picture(source, materials) if is_picture(source) else _numbers(source)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{where} cannot be used: {error}") from None
    if pixels.ndim != 2 or not pixels.size or max(pixels.shape) > _MOST_PIXELS:
        raise InputError(f"{where} has the shape {pixels.shape}; give 1 to {_MOST_PIXELS} rows and columns")
    if pixels.dtype.kind not in "biuf" or not np.isin(pixels, range(materials)).all():
        raise InputError(f"{where} must hold only the materials' numbers, 0 to {materials - 1}")
    if not is_picture(source) and _has_too_many_specks(pixels):
        raise InputError(f"{where}: {TOO_DETAILED}")
    return pixels.astype(np.uint16)


def _has_too_many_specks(materials: Array) -> bool:
    """Return whether the first or the last material lies in more pieces than any mesh can hold, as noise does.

    Meshing a large map would take a minute to find the same. The materials between those two are not counted, since a
    picture's smoothing makes up specks of them.
    """
    most = MOST_ELEMENTS // _ELEMENTS_FOR_A_SPECK
    if materials.size <= most:
        return False
    from scipy import ndimage

    touching = np.ones((3, 3))
    return any(ndimage.label(materials == number, touching)[1] > most for number in (0, materials.max()))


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
        formats = ", ".join(_FORMATS)
        raise ValueError(f"it is no picture that bnor reads; save it as one of {formats} or npy") from None

    if picture.mode[0] in "IF":  # grey, in more than 8 bits
        shades = np.asarray(picture, np.float32)
        opacity = shades != picture.info.get("transparency", np.nan)
        white = np.iinfo(np.uint16).max
        return _materials_of(_on_a_page(shades, opacity, white), materials)[::-1]
    colours = np.asarray(picture.convert("RGBA"))
    opacity = colours[..., 3] / np.float32(255)
    brightness = colours[..., :3] @ _BRIGHTNESS
    found = _materials_of(_on_a_page(brightness, opacity, white=255), materials)
    for channel in (0, 2):  # red and blue
        _refuse_mixed_colours(opacity * (colours[..., channel] - brightness), found)
    return found[::-1]


def _on_a_page(brightness: Array, opacity: Array, white: float) -> Array:
    """Return a transparent picture's shades on a page. That is white, unless all that is drawn is white too."""
    is_all_white = brightness[opacity > 0.5].min(initial=white) > 0.98 * white
    return opacity * brightness + (1 - opacity.astype(np.float32)) * (0 if is_all_white else white)


# From a picture's shades to its materials.

_BINS = 256
_ROUNDS = 50
_PURE = 0.04  # of the step between two materials: a pixel this near to one's shade is no mixture
_FAINT = 0.2  # of that step: a pixel this far from its material's shade belongs by an edge
_NOISE = 8  # times its median, which noise does not pass in a million pixels
_OTHER_COLOUR = 70  # of 255, in a tint. Compression changes one by less, away from an edge.
_BLEEDING = 9  # pixels: the side of a square past which compression does not carry a colour
_MOSTLY_PURE = 0.4  # of a thin layer's pixels. Smoothing alone makes far fewer.
_ONE_FOR_EACH = "give one material for each shade"


def _materials_of(shades: Array, count: int) -> Array:
    """Return the material of each pixel, numbered from the darkest of `count` to the lightest."""
    distinct = np.unique(shades)
    if len(distinct) < count or (count == 1 and len(distinct) > 1):
        raise ValueError(f"it has {len(distinct)} shades for {count} materials; {_ONE_FOR_EACH}")
    levels = distinct if len(distinct) == count else _levels(shades, count)
    materials = np.zeros(shades.shape, np.int16)
    for lower, upper in pairwise(levels.astype(float)):
        materials += shades > (lower + upper) / 2
    if _has_too_many_specks(materials):
        raise ValueError(TOO_DETAILED)
    if len(distinct) == count:
        return materials
    # On the scale of `steps`, material n has the shade n. It goes on for one step past both ends.
    extended = np.pad(levels, 1, "reflect", reflect_type="odd")
    steps = np.interp(shades, extended, np.arange(-1, count + 1)).astype(np.float32)

    offsets = np.abs(steps - materials)
    is_faint = offsets > max(_FAINT, _NOISE * np.median(offsets))
    edges = sum(np.count_nonzero(np.diff(materials, axis=axis)) for axis in (0, 1))
    smoothing = min(np.count_nonzero(is_faint) / max(edges, 1), 0.05 * max(steps.shape))
    width = 2 * int(smoothing) + 5  # of a square that reaches across a smoothed edge from any pixel in it
    is_lost = (is_faint & is_flat(materials, width)) | ((offsets > 2 * _PURE) & is_flat(steps, 3))
    if is_lost.any():
        row, column = np.argwhere(is_lost)[0]
        raise ValueError(
            f"its shade in row {row + 1}, column {column + 1} is neither a material's nor a smoothed edge's, and would "
            "be lost. If it is a further material, list that too; if it is a thin line, draw it in a material's shade"
        )
    if count == 2:
        return materials
    return _without_false_layers(shades, levels, materials, offsets < _PURE, width)


def _levels(shades: Array, count: int) -> Array:
    """Return the materials' own shades by k-medians, since the mixtures along edges do not move a median."""
    amounts, edges = np.histogram(shades, _BINS)
    sums = np.histogram(shades, edges, weights=shades.astype(float))[0]
    values = sums[amounts > 0] / amounts[amounts > 0]
    amounts = amounts[amounts > 0]
    levels = values[[amounts.argmax()]]
    while len(levels) < count:  # each further one starts at a shade that is both common and new
        distances = np.abs(values[:, None] - levels).min(axis=1)
        levels = np.append(levels, values[np.argmax(amounts * distances**3)])
    for _ in range(_ROUNDS):
        nearest = np.abs(values[:, None] - levels).argmin(axis=1)
        if len(np.unique(nearest)) < count:
            raise ValueError(f"its shades do not fall into {count} groups; {_ONE_FOR_EACH}")
        groups = [(values[nearest == n], amounts[nearest == n]) for n in range(count)]
        medians = [np.quantile(group, 0.5, weights=sizes, method="inverted_cdf") for group, sizes in groups]
        levels = np.array(medians)
    return np.sort(levels)


def is_flat(image: Array, side: int | Array) -> Array:
    """Return whether the image is the same all over the square of this `side` round each pixel."""
    from scipy import ndimage

    lowest = ndimage.minimum_filter(image, side, mode="wrap")
    return lowest == ndimage.maximum_filter(image, side, mode="wrap")


def _without_false_layers(shades: Array, levels: Array, materials: Array, pure: Array, width: int) -> Array:
    """Return the materials without the layers that smoothing makes up between a darker and a lighter one."""
    from scipy import ndimage

    darkest = ndimage.minimum_filter(materials, width, mode="wrap")
    lightest = ndimage.maximum_filter(materials, width, mode="wrap")
    is_ambiguous = (darkest < materials) & (materials < lightest)
    for material in range(1, len(levels) - 1):
        is_broad = ndimage.binary_opening(pure & (materials == material), np.ones((2, 2)))
        is_ambiguous &= ~((materials == material) & ndimage.maximum_filter(is_broad, width, mode="wrap"))
    if is_ambiguous.any() and pure[is_ambiguous].mean() > _MOSTLY_PURE:
        raise ValueError(
            "a thin layer between a darker and a lighter material cannot be told from smoothing; "
            "save it without smoothing, or larger"
        )
    nearer = np.where(2 * shades < levels[darkest] + levels[lightest], darkest, lightest)
    return np.where(is_ambiguous, nearer, materials)


def _refuse_mixed_colours(tints: Array, materials: Array) -> None:
    """Refuse colours that are so alike in brightness as to pass for one. `tints` are a channel less the brightness."""
    if np.ptp(tints) < _OTHER_COLOUR:
        return
    for material in np.unique(materials):
        is_inside = is_flat(materials == material, _BLEEDING) & (materials == material)
        if is_inside.any() and np.abs(tints[is_inside] - np.median(tints[is_inside])).max() > _OTHER_COLOUR:
            raise ValueError(
                f"two of its colours are about as bright as each other, and both would be material {material}. "
                "Draw each material in one colour of its own brightness, and list every one"
            )
