"""A mesh for a map of pixels: boxes that are halved until each holds one material, and shrink towards corners.

A box is cut on an edge of the map wherever it holds one, so no edge is moved and no thin feature is lost.
Only a picture with too many steps in its outlines has its broad shapes sampled on larger boxes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from bnor.planes.cell.elements.box_mesh import mesh_of_boxes
from bnor.planes.cell.elements.mesh import Mesh
from bnor.planes.cell.elements.pixel_map import Patchwork
from bnor.planes.cell.geometry import PlaneCell
from bnor.support.arrays import Array

# Sizes are shares of the cell's longer side.
_SMALLEST = 2.0 ** -np.arange(11, 6, -1)  # by a corner, tried in turn
_SMALLEST_AT_A_CONTACT = 2.0**-15
_WANTED_BOXES = 3000  # once halved, these take about a quarter of a minute
_FEW_CONTACTS = 16  # each costs several hundred boxes
_GROWTH = 1.5  # a box's largest size, over its centre's distance from the nearest corner
_THIN = 4  # of the smallest boxes: a narrower feature is always followed pixel by pixel
_MARGIN = 1 + 1e-6  # so that rounding halves no box that has just the size allowed

# From boxes' `low` and `high` to whether (box, axis) they are to be cut.
Rule = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Boxes:
    """`low` and `high` (box, 2) are their opposite corners, as shares of the cell's sides."""

    patchwork: Patchwork
    low: Array
    high: Array
    smallest: float = 1.0  # the size to which they shrink by a contact

    @classmethod
    def of(cls, cell: PlaneCell, spacings: Array, most: int) -> "Boxes":
        """`spacings` are the largest elements that each material's waves allow. Past `most` boxes it gives up."""
        whole = cls(Patchwork(cell), np.zeros((1, 2)), np.ones((1, 2)))
        whole.patchwork.refuse_loose_parts()
        for smallest in _SMALLEST:
            limit = most if smallest == _SMALLEST[-1] else _WANTED_BOXES
            boxes = whole._cut(whole._to_follow(spacings / max(cell.size), smallest), limit)
            if len(boxes) <= limit:
                break
        return boxes._towards_contacts(_SMALLEST_AT_A_CONTACT)

    def __len__(self) -> int:
        return len(self.low)

    @property
    def error_left(self) -> float:
        """The error that is left after `halved`, over the change that it makes.

        Theory has 1/15 without corners, and up to 2/3 with. Sampled outlines and contacts converge more slowly.
        """
        if len(self.patchwork.contacts) or self.patchwork.is_mixed(self.low, self.high).any():
            return 1.0
        return 0.67 if len(self.patchwork.corners) else 0.2

    def halved(self) -> "Boxes":
        """Each in four. By a contact the error may fall as slowly as 1 / log(size), so that logarithm is doubled."""
        quarters = self._split(np.ones((len(self), 2), bool))
        return quarters._towards_contacts(max(self.smallest, _SMALLEST_AT_A_CONTACT) ** 2)

    def mesh(self) -> Mesh:
        matched = self._cut(_unmatched_across_seams)
        materials = self.patchwork.material_at((matched.low + matched.high) / 2)
        solid = self.patchwork.cell.is_solid[materials]
        return mesh_of_boxes(matched.low[solid], matched.high[solid], materials[solid])

    @property
    def _sides(self) -> Array:
        size = self.patchwork.cell.size
        return np.divide(size, max(size))

    def _to_follow(self, spacings: Array, smallest: float) -> Rule:
        patchwork = self.patchwork
        by_corners = self._to_approach(patchwork.corners, smallest)
        thin = patchwork.thin_patches(_THIN * smallest)

        def rule(low: Array, high: Array) -> Array:
            sizes = (high - low) * self._sides
            is_mixed = patchwork.is_mixed(low, high)
            is_exact = patchwork.touches(thin, low, high) | (sizes.max(axis=1) > smallest * _MARGIN)
            largest = spacings[patchwork.material_at((low + high) / 2)]
            by_waves = sizes > largest[:, None] * _MARGIN
            by_edges = is_mixed & is_exact[:, None]
            return np.where(by_edges.any(axis=1, keepdims=True), by_edges, by_waves | by_corners(low, high))

        return rule

    def _to_approach(self, corners: Array, smallest: float) -> Rule:
        tree = KDTree(corners * self._sides, boxsize=self._sides)

        def rule(low: Array, high: Array) -> Array:
            distances = tree.query((low + high) / 2 * self._sides, p=np.inf)[0]
            return (high - low) * self._sides > np.maximum(_GROWTH * distances, smallest)[:, None] * _MARGIN

        return rule

    def _towards_contacts(self, smallest: float) -> "Boxes":
        contacts = self.patchwork.contacts
        if len(contacts) > _FEW_CONTACTS:
            return self
        return replace(self._cut(self._to_approach(contacts, smallest)), smallest=smallest)

    def _cut(self, rule: Rule, most: float = np.inf) -> "Boxes":
        boxes = self
        while len(boxes) <= most and (wanted := rule(boxes.low, boxes.high)).any():
            # The longer side first, which keeps boxes stout.
            sizes = (boxes.high - boxes.low) * self._sides * wanted
            boxes = boxes._split(wanted & (sizes > sizes.max(axis=1, keepdims=True) / 2))
        return boxes

    def _split(self, wanted: Array) -> "Boxes":
        low = self.low
        high = self.high
        for axis, lines in enumerate(self.patchwork.lines):
            chosen = np.flatnonzero(wanted[:, axis])
            cuts = _cuts(lines, low[chosen, axis], high[chosen, axis])
            order = np.append(np.arange(len(low)), chosen)
            low, high, wanted = (values[order] for values in (low, high, wanted))
            high[chosen, axis] = cuts
            low[len(low) - len(chosen) :, axis] = cuts
        return replace(self, low=low, high=high)


def _cuts(lines: Array, starts: Array, ends: Array) -> Array:
    """The line nearest to each interval's middle, or else that middle.

    An interval is always cut in the same place. So of two boxes' sides that overlap, one holds the other.
    """
    middles = (starts + ends) / 2
    nearest = lines[np.searchsorted((lines[1:] + lines[:-1]) / 2, middles)]
    return np.where((nearest > starts) & (nearest < ends), nearest, middles)


def _unmatched_across_seams(low: Array, high: Array) -> Array:
    """A box on the cell's rim is cut where the opposite rim has a cut within its side."""
    wanted = np.zeros(low.shape, bool)
    for across, along in ((0, 1), (1, 0)):
        on_rim = (low[:, across] == 0) | (high[:, across] == 1)
        cuts = np.unique(low[on_rim, along])
        inner = np.searchsorted(cuts, high[:, along]) - np.searchsorted(cuts, low[:, along], side="right")
        wanted[:, along] = on_rim & (inner > 0)
    return wanted
