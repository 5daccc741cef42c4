"""From a picture's shades to its materials, from dark to light.

Smoothing and compression give a picture more shades than it has materials. Each pixel then goes to the nearest
material. Where that would lose a feature or a further material, the picture is refused.
"""

import numpy as np

from bnor.support.arrays import Array

_BINS = 256
_ROUNDS = 50
_PURE = 0.04  # of the step between two materials: a pixel this near to one's shade is no mixture
_FAINT = 0.2  # of that step: a pixel this far from its material's shade belongs by an edge
_NOISE = 8  # times its median, which noise does not pass in a million pixels
_OTHER_COLOUR = 70  # of 255, in a tint. Compression changes one by less, away from an edge.
_BLEEDING = 9  # pixels: the side of a square past which compression does not carry a colour
_MOSTLY_PURE = 0.4  # of a thin layer's pixels. Smoothing alone makes far fewer.


def materials_of(shades: Array, count: int) -> Array:
    distinct = np.unique(shades)
    if len(distinct) == count:
        return np.searchsorted(distinct, shades)
    if len(distinct) < count or count == 1:
        raise ValueError(
            f"it has {len(distinct)} shades for {count} materials; give one material for each shade"
        )
    levels = _levels(shades, count)
    steps = _in_steps(shades, levels).astype(np.float32)
    materials = np.rint(steps).clip(0, count - 1).astype(np.int16)
    blur = _blur(steps, materials)
    _refuse_faint_features(steps, materials, blur)
    return _without_false_layers(shades, levels, steps, materials, blur) if count > 2 else materials


def refuse_mixed_colours(tints: Array, materials: Array) -> None:
    """Colours of one brightness would pass for one material. `tints` are a channel less the brightness."""
    if np.ptp(tints) < _OTHER_COLOUR:
        return
    for material in np.unique(materials):
        is_inside = ~_is_by_an_edge(materials == material, _BLEEDING) & (materials == material)
        if is_inside.any() and np.abs(tints[is_inside] - np.median(tints[is_inside])).max() > _OTHER_COLOUR:
            raise ValueError(
                f"two of its colours are about as bright as each other, and both would be material {material}. "
                "Draw each material in one colour of its own brightness, and list every one"
            )


def _is_by_an_edge(materials: Array, side: int) -> Array:
    from scipy import ndimage  # slow to import, and most maps do not come here

    darkest = ndimage.minimum_filter(materials, side, mode="wrap")
    return darkest < ndimage.maximum_filter(materials, side, mode="wrap")


def _in_steps(shades: Array, levels: Array) -> Array:
    """So that material n has the shade n. The scale goes on for one step past the darkest and the lightest."""
    return np.interp(shades, np.pad(levels, 1, "reflect", reflect_type="odd"), np.arange(-1, len(levels) + 1))


def _levels(shades: Array, count: int) -> Array:
    """The materials' own shades, by Lloyd's method with medians, which the mixtures along edges do not move."""
    amounts, edges = np.histogram(shades, _BINS)
    sums = np.histogram(shades, edges, weights=shades.astype(float))[0]
    values = sums[amounts > 0] / amounts[amounts > 0]
    amounts = amounts[amounts > 0]
    levels = values[[amounts.argmax()]]
    while len(levels) < count:  # each further one starts at a shade that is both common and new
        levels = np.append(
            levels, values[np.argmax(amounts * np.abs(values[:, None] - levels).min(axis=1) ** 3)]
        )
    for _ in range(_ROUNDS):
        nearest = np.abs(values[:, None] - levels).argmin(axis=1)
        if len(np.unique(nearest)) < count:
            raise ValueError(f"its shades do not fall into {count} groups; give one material for each shade")
        groups = [(values[nearest == n], amounts[nearest == n]) for n in range(count)]
        levels = np.array(
            [np.quantile(group, 0.5, weights=sizes, method="inverted_cdf") for group, sizes in groups]
        )
    return np.sort(levels)


def _is_faint(steps: Array, materials: Array) -> Array:
    offsets = np.abs(steps - materials)
    return offsets > max(_FAINT, _NOISE * np.median(offsets))


def _blur(steps: Array, materials: Array) -> int:
    """The side of a square that reaches across a smoothed edge from any pixel in it."""
    edges = sum(np.count_nonzero(np.diff(materials, axis=axis)) for axis in (0, 1))
    width = np.count_nonzero(_is_faint(steps, materials)) / max(edges, 1)
    return 2 * int(min(width, 0.05 * max(steps.shape))) + 5


def _refuse_faint_features(steps: Array, materials: Array, blur: int) -> None:
    from scipy import ndimage

    is_by_an_edge = _is_by_an_edge(materials, blur)
    is_flat = ndimage.minimum_filter(steps, 3, mode="wrap") == ndimage.maximum_filter(steps, 3, mode="wrap")
    is_mixed = np.abs(steps - materials) > _PURE * 2
    strays = np.argwhere((_is_faint(steps, materials) & ~is_by_an_edge) | (is_mixed & is_flat))
    if len(strays):
        row, column = strays[0]
        raise ValueError(
            f"its shade in row {row + 1}, column {column + 1} is neither a material's nor a smoothed edge's, and would "
            "be lost. If it is a further material, list that too; if it is a thin line, draw it in a material's shade"
        )


def _without_false_layers(shades: Array, levels: Array, steps: Array, materials: Array, blur: int) -> Array:
    """A smoothed edge between a dark and a light material passes through the shades of those in between."""
    from scipy import ndimage

    darkest = ndimage.minimum_filter(materials, blur, mode="wrap")
    lightest = ndimage.maximum_filter(materials, blur, mode="wrap")
    is_pure = np.abs(steps - materials) < _PURE
    is_doubtful = (darkest < materials) & (materials < lightest)
    for material in range(1, len(levels) - 1):
        is_broad = ndimage.binary_opening(is_pure & (materials == material), np.ones((2, 2)))
        is_doubtful &= ~((materials == material) & ndimage.maximum_filter(is_broad, blur, mode="wrap"))
    if is_doubtful.any() and is_pure[is_doubtful].mean() > _MOSTLY_PURE:
        raise ValueError(
            "a thin layer between a darker and a lighter material cannot be told from smoothing; "
            "save it without smoothing, or larger"
        )
    nearer = np.where(2 * shades < levels[darkest] + levels[lightest], darkest, lightest)
    return np.where(is_doubtful, nearer, materials)
