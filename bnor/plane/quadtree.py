"""A mesh for a map of pixels: boxes that are halved until each holds one material, and shrink towards corners.

A box is cut on an edge of the map wherever it holds one, so no edge is moved and no thin feature is lost.
Only a picture with too many steps in its outlines has its broad shapes sampled on larger boxes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor.plane.cell import PlaneCell
from bnor.plane.mesh import LOCAL_NODES, Mesh, labels_of

# What a mesh must know of a map of pixels: its edges, its corners and its thin features.


class Patchwork:
    """A map whose equal neighbouring rows and columns are merged. `lines` bound them, along x and along y."""

    def __init__(self, cell: PlaneCell) -> None:
        assert cell.pixels
        self.cell = cell
        self._pixels = cell.pixels.unpacked()
        self._columns = _starts_of_runs(self._pixels.T)
        self._rows = _starts_of_runs(self._pixels)
        self.materials = self._pixels[np.ix_(self._rows, self._columns)]
        height, width = self._pixels.shape
        self.lines = (np.append(self._columns / width, 1), np.append(self._rows / height, 1))

    def material_at(self, points: Array) -> Array:
        columns, rows = (np.searchsorted(self.lines[axis], points[:, axis]) - 1 for axis in (0, 1))
        return self.materials[rows, columns]

    def is_mixed(self, low: Array, high: Array) -> Array:
        """(box, axis): whether the material changes along that axis, within boxes from `low` to `high`."""
        left, bottom = self._first_patches(low)
        right, top = self._last_patches(high)
        along_x, along_y = self._changes
        return np.column_stack(
            [
                _count(along_x, bottom, top, left + 1, right) > 0,
                _count(along_y, bottom + 1, top, left, right) > 0,
            ]
        )

    def thin_patches(self, width: float) -> Array:
        """A table for `touches`, of the features that no square fits whose side is this share of the longer one."""
        sides = width * max(self.cell.size) / np.array(self.cell.size[::-1]) * self._pixels.shape
        square = 2 * (sides // 2).astype(int) + 1
        lowest = ndimage.minimum_filter(self._pixels, square, mode="wrap")
        is_centre = lowest == ndimage.maximum_filter(self._pixels, square, mode="wrap")
        is_thin = ~ndimage.maximum_filter(is_centre, square, mode="wrap")
        by_patch = np.logical_or.reduceat(np.logical_or.reduceat(is_thin, self._rows), self._columns, axis=1)
        return _sums(by_patch)

    def touches(self, table: Array, low: Array, high: Array) -> Array:
        left, bottom = self._first_patches(low)
        right, top = self._last_patches(high)
        return _count(table, bottom, top, left, right) > 0

    @cached_property
    def corners(self) -> Array:
        """(corner, 2): where an edge bends or ends. The stress is infinite there."""
        here, left, below, across = self._round_each_crossing
        is_straight = ((here == left) & (below == across)) | ((here == below) & (left == across))
        return self._crossings(~is_straight)

    @cached_property
    def contacts(self) -> Array:
        """(contact, 2): the corners at which two solids lie crosswise, as on a chessboard. They are far sharper."""
        here, left, below, across = (np.take(self.cell.moduli, each) for each in self._round_each_crossing)
        rising = np.minimum(here, across) > np.maximum(left, below)
        falling = np.minimum(left, below) > np.maximum(here, across)
        rising &= np.maximum(left, below) > 0  # between two holes nothing passes at all
        falling &= np.maximum(here, across) > 0
        return self._crossings(rising | falling)

    def refuse_loose_parts(self) -> None:
        """On 2 x 2 cells the solid is one piece only if it hangs together in both directions."""
        is_solid = np.tile(self.cell.is_solid[self.materials], (2, 2))
        pieces, count = ndimage.label(is_solid)
        seams = np.hstack([pieces[[0, -1]], pieces[:, [0, -1]].T])
        seams = seams[:, seams.all(axis=0)]
        joined = sparse.coo_array((np.ones(seams.shape[1]), seams), (count + 1, count + 1))
        parts = connected_components(joined, directed=False)[1][pieces[is_solid]]
        sizes = np.bincount(parts, minlength=1)
        if np.count_nonzero(sizes) != 1:
            raise InputError(f"cell.pixels: {self._loose_part(is_solid, parts, sizes)}")

    def _loose_part(self, is_solid: Array, parts: Array, sizes: Array) -> str:
        if not len(parts):
            return "every pixel is a hole; give the material of some a modulus above 0"
        smallest = parts[sizes[parts].argmin()]
        row, column = np.argwhere(is_solid)[np.argmax(parts == smallest)] % self.materials.shape
        x = self.cell.size[0] * self.lines[0][column : column + 2].mean()
        y = self.cell.size[1] * self.lines[1][row : row + 2].mean()
        return (
            f"the holes cut the solid apart, so that its part at x = {x:.3g}, y = {y:.3g} is loose. Join it to the "
            "rest by an edge of a pixel, make it a hole, or fill the holes with a soft material"
        )

    @cached_property
    def _changes(self) -> tuple[Array, Array]:
        here, left, below, _ = self._round_each_crossing
        return _sums(here != left), _sums(here != below)

    @property
    def _round_each_crossing(self) -> list[Array]:
        """The four materials at each patch's lower left corner."""
        return [np.roll(self.materials, shift, (0, 1)) for shift in ((0, 0), (0, 1), (1, 0), (1, 1))]

    def _crossings(self, chosen: Array) -> Array:
        rows, columns = np.nonzero(chosen)
        return np.column_stack([self.lines[0][columns], self.lines[1][rows]])

    def _first_patches(self, low: Array) -> list[Array]:
        return [np.searchsorted(self.lines[axis], low[:, axis], side="right") - 1 for axis in (0, 1)]

    def _last_patches(self, high: Array) -> list[Array]:
        return [np.searchsorted(self.lines[axis], high[:, axis]) for axis in (0, 1)]


def _starts_of_runs(rows: Array) -> Array:
    return np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1)))


def _sums(flags: Array) -> Array:
    """From the origin to each crossing, so that any rectangle's sum takes four terms."""
    return np.pad(flags.cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32), ((1, 0), (1, 0)))


def _count(sums: Array, bottom: Array, top: Array, left: Array, right: Array) -> Array:
    return sums[top, right] - sums[bottom, right] - sums[top, left] + sums[bottom, left]


# Boxes of unequal sizes as one mesh, on which a field is continuous.


# By axis, the two sides that run along it: the nodes at their start, middle and end.
_SIDES = np.array([[[0, 4, 1], [3, 6, 2]], [[0, 7, 3], [1, 5, 2]]])
_CROSSWISE = (0b0101, 0b1010)  # two opposite corners, as a sum of 2 ** corner


def mesh_of_boxes(low: Array, high: Array, materials: Array) -> Mesh:
    stops = np.stack([low, (low + high) / 2, high], axis=1)
    nodes = stops[:, (2 * LOCAL_NODES).astype(int), [0, 1]]
    return Mesh(nodes, materials, _parted_at_points(labels_of(nodes)), _ties(nodes))


def _parted_at_points(labels: Array) -> Array:
    """Two boxes that touch only by a corner, between two holes, exert no force on each other."""
    local = np.arange(len(labels)) % len(LOCAL_NODES)
    # Each box that meets at a node sets the bit of its own corner, so two opposite corners make a known sum.
    meeting = np.bincount(labels, 2**local)[labels]
    is_parted = np.isin(meeting, _CROSSWISE) & (local >= 2)
    return np.where(is_parted, labels + len(labels), labels)


def _ties(nodes: Array) -> sparse.csr_array:
    """A side's ends may be tied in their turn, so the ties are applied until only free nodes are left."""
    places = nodes.reshape(-1, 2)
    firsts = len(LOCAL_NODES) * np.arange(len(nodes))
    found = [_hanging(places, (firsts[:, None, None] + _SIDES[axis]).reshape(-1, 3), axis) for axis in (0, 1)]
    hanging, masters, weights = (np.concatenate(parts) for parts in zip(*found, strict=True))
    is_free = np.ones(len(places))
    is_free[hanging] = 0
    tied = sparse.coo_array((weights.ravel(), (np.repeat(hanging, 3), masters.ravel())), (len(places),) * 2)
    ties = sparse.csr_array(tied + sparse.diags_array(is_free))
    ties.eliminate_zeros()
    while not is_free[ties.indices].all():
        ties = ties @ ties
    return ties


def _hanging(places: Array, sides: Array, axis: int) -> tuple[Array, Array, Array]:
    """The nodes that lie within a longer side along `axis`; that side's three nodes; and their weights."""
    line = np.unique(places[:, 1 - axis], return_inverse=True)[1]
    position = np.unique(places[:, axis], return_inverse=True)[1]
    rank = line * len(places) + position  # line after line

    sides = sides[np.lexsort((-rank[sides[:, 2]], rank[sides[:, 0]]))]
    ends = rank[sides[:, 2]]
    longest = sides[ends > np.append(-1, np.maximum.accumulate(ends)[:-1])]
    holders = longest[np.maximum(np.searchsorted(rank[longest[:, 0]], rank) - 1, 0)]
    start, middle, end = rank[holders].T
    hanging = np.flatnonzero((start < rank) & (rank < end) & (rank != middle))

    first, _, last = places[holders[hanging], axis].T
    t = (places[hanging, axis] - first) / (last - first)
    weights = np.column_stack([(1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)])
    return hanging, holders[hanging], weights


# A mesh for a map of pixels: boxes that are halved until each holds one material, and shrink towards corners.
#
# A box is cut on an edge of the map wherever it holds one, so no edge is moved and no thin feature is lost.
# Only a picture with too many steps in its outlines has its broad shapes sampled on larger boxes.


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
