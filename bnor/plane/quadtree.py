"""A quadtree mesh for a map of pixels: boxes that are split until each holds one material, graded towards corners.

Unlike in a plain quadtree, a box may be split along one axis alone, and is cut on an edge of the map wherever it holds
one. So no edge is moved and no thin feature is lost. Only a picture with too many steps in its outlines has its broad
shapes sampled on larger boxes. Constraints on the hanging nodes keep the field continuous between unequal boxes.

`Boxes` is the layout, and `BlockMap` tells it the map's edges, corners and thin features.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor.plane.cell import PlaneCell, is_flat
from bnor.plane.mesh import LOCAL_NODES, Mesh, labels_of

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


class BlockMap:
    """A map whose equal neighbouring rows and columns are merged into blocks. `lines` bound those, along x and y.

    At the `corners` (corner, 2) an edge bends or ends, and the stress is singular. At the `contacts` among them, solids
    lie crosswise as on a chessboard, which is the most singular.
    """

    def __init__(self, cell: PlaneCell) -> None:
        assert cell.pixels
        self.cell = cell
        self._pixels = cell.pixels.unpacked()
        self._columns = _starts_of_runs(self._pixels.T)
        self._rows = _starts_of_runs(self._pixels)
        self.materials = self._pixels[np.ix_(self._rows, self._columns)]
        height, width = self._pixels.shape
        self.lines = (np.append(self._columns / width, 1), np.append(self._rows / height, 1))
        self._refuse_loose_parts()

        # The four materials at each block's lower left corner.
        around = [np.roll(self.materials, shift, (0, 1)) for shift in ((0, 0), (0, 1), (1, 0), (1, 1))]
        here, left, below, across = around
        self._changes = (_summed_area(here != left), _summed_area(here != below))
        is_straight = ((here == left) & (below == across)) | ((here == below) & (left == across))
        self.corners = self._crossings(~is_straight)

        here, left, below, across = (np.take(cell.moduli, each) for each in around)
        rising = np.minimum(here, across) > np.maximum(left, below)
        falling = np.minimum(left, below) > np.maximum(here, across)
        rising &= np.maximum(left, below) > 0  # between two holes nothing passes at all
        falling &= np.maximum(here, across) > 0
        self.contacts = self._crossings(rising | falling)

    def material_at(self, points: Array) -> Array:
        columns, rows = (np.searchsorted(self.lines[axis], points[:, axis]) - 1 for axis in (0, 1))
        return self.materials[rows, columns]

    def is_mixed(self, low: Array, high: Array) -> Array:
        """Return whether the material changes (box, axis) along each axis, in the boxes from `low` to `high`."""
        bottom, top, left, right = self._blocks_in(low, high)
        along_x = _count(self._changes[0], bottom, top, left + 1, right)
        along_y = _count(self._changes[1], bottom + 1, top, left, right)
        return np.column_stack([along_x, along_y]) > 0

    def thin_blocks(self, width: float) -> Array:
        """Return a summed-area table of the features that are thinner than this share of the cell's longer side."""
        sides = width * max(self.cell.size) / np.array(self.cell.size[::-1]) * self._pixels.shape
        square = 2 * (sides // 2).astype(int) + 1
        is_thin = ~ndimage.maximum_filter(is_flat(self._pixels, square), square, mode="wrap")
        by_block = np.logical_or.reduceat(np.logical_or.reduceat(is_thin, self._rows), self._columns, axis=1)
        return _summed_area(by_block)

    def touches(self, table: Array, low: Array, high: Array) -> Array:
        """Return whether each box holds a block that this summed-area table counts."""
        return _count(table, *self._blocks_in(low, high)) > 0

    def _refuse_loose_parts(self) -> None:
        """Refuse a solid that does not hang together in both directions, and so is not one piece on 2 x 2 cells."""
        is_solid = np.tile(self.cell.is_solid[self.materials], (2, 2))
        pieces, count = ndimage.label(is_solid)
        seams = np.hstack([pieces[[0, -1]], pieces[:, [0, -1]].T])
        seams = seams[:, seams.all(axis=0)]
        joined = sparse.coo_array((np.ones(seams.shape[1]), seams), (count + 1, count + 1))
        parts = connected_components(joined, directed=False)[1][pieces[is_solid]]
        if not len(parts):
            cure = "give the material of some a modulus above 0"
            raise InputError(f"cell.pixels: every pixel is a hole; {cure}")
        sizes = np.bincount(parts)
        if np.count_nonzero(sizes) == 1:
            return
        smallest = parts[sizes[parts].argmin()]
        row, column = np.argwhere(is_solid)[np.argmax(parts == smallest)] % self.materials.shape
        x = self.cell.size[0] * self.lines[0][column : column + 2].mean()
        y = self.cell.size[1] * self.lines[1][row : row + 2].mean()
        raise InputError(
            f"cell.pixels: the holes cut the solid apart, so that its part at x = {x:.3g}, y = {y:.3g} is loose. Join "
            "it to the rest by an edge of a pixel, make it a hole, or fill the holes with a soft material"
        )

    def _crossings(self, chosen: Array) -> Array:
        rows, columns = np.nonzero(chosen)
        return np.column_stack([self.lines[0][columns], self.lines[1][rows]])

    def _blocks_in(self, low: Array, high: Array) -> tuple[Array, Array, Array, Array]:
        """Return the lines at the bottom, top, left and right of the blocks that each box touches."""
        left, bottom = (np.searchsorted(self.lines[axis], low[:, axis], side="right") - 1 for axis in (0, 1))
        right, top = (np.searchsorted(self.lines[axis], high[:, axis]) for axis in (0, 1))
        return bottom, top, left, right


def _starts_of_runs(rows: Array) -> Array:
    return np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1)))


def _summed_area(flags: Array) -> Array:
    """Return the sums from the origin to each crossing, so that any rectangle's sum takes four terms."""
    return np.pad(flags.cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32), ((1, 0), (1, 0)))


def _count(table: Array, bottom: Array, top: Array, left: Array, right: Array) -> Array:
    return table[top, right] - table[bottom, right] - table[top, left] + table[bottom, left]


@dataclass(frozen=True)
class Boxes:
    """The layout of a map's mesh. `low` and `high` (box, 2) are opposite corners, as shares of the cell's sides."""

    blocks: BlockMap
    low: Array
    high: Array
    smallest: float = 1.0  # the size to which they shrink by a contact

    @classmethod
    def of(cls, cell: PlaneCell, spacings: Array, most: int) -> "Boxes":
        """Return boxes that are at most `spacings` wide in each material. Past `most` boxes it gives up."""
        whole = cls(BlockMap(cell), np.zeros((1, 2)), np.ones((1, 2)))
        for smallest in _SMALLEST:
            limit = most if smallest == _SMALLEST[-1] else _WANTED_BOXES
            boxes = whole._cut(whole._to_follow(spacings / max(cell.size), smallest), limit)
            if len(boxes) <= limit:
                break
        return boxes._towards_contacts(_SMALLEST_AT_A_CONTACT)

    def __len__(self) -> int:
        return len(self.low)

    @property
    def richardson_factor(self) -> float:
        """Return the error that is left after `halved`, over the change that it makes.

        Theory has 1/15 without corners, and up to 2/3 with. Sampled outlines and contacts converge more slowly.
        """
        if len(self.blocks.contacts) or self.blocks.is_mixed(self.low, self.high).any():
            return 1.0
        return 0.67 if len(self.blocks.corners) else 0.2

    def halved(self) -> "Boxes":
        """Split each box in four. By a contact the error falls as slowly as 1 / log(size), so that log is doubled."""
        quarters = self._split(np.ones((len(self), 2), bool))
        return quarters._towards_contacts(max(self.smallest, _SMALLEST_AT_A_CONTACT) ** 2)

    def mesh(self) -> Mesh:
        matched = self._cut(_unmatched_across_seams)
        middles = (matched.low + matched.high) / 2
        materials = self.blocks.material_at(middles)
        solid = self.blocks.cell.is_solid[materials]
        stops = np.stack([matched.low, middles, matched.high], axis=1)[solid]
        nodes = stops[:, (2 * LOCAL_NODES).astype(int), [0, 1]]
        return Mesh(nodes, materials[solid], _parted_at_points(labels_of(nodes)), _constraints(nodes))

    @property
    def _sides(self) -> Array:
        size = self.blocks.cell.size
        return np.divide(size, max(size))

    def _to_follow(self, spacings: Array, smallest: float) -> Rule:
        """Return the rule that cuts boxes on the map's edges, then for the waves and towards the corners."""
        blocks = self.blocks
        by_corners = self._to_approach(blocks.corners, smallest)
        thin = blocks.thin_blocks(_THIN * smallest)

        def rule(low: Array, high: Array) -> Array:
            sizes = (high - low) * self._sides
            is_mixed = blocks.is_mixed(low, high)
            is_exact = blocks.touches(thin, low, high) | (sizes.max(axis=1) > smallest * _MARGIN)
            largest = spacings[blocks.material_at((low + high) / 2)]
            by_waves = sizes > largest[:, None] * _MARGIN
            by_edges = is_mixed & is_exact[:, None]
            return np.where(by_edges.any(axis=1, keepdims=True), by_edges, by_waves | by_corners(low, high))

        return rule

    def _to_approach(self, corners: Array, smallest: float) -> Rule:
        """Return the rule that grades the boxes down to `smallest` by these corners."""
        tree = KDTree(corners * self._sides, boxsize=self._sides)

        def rule(low: Array, high: Array) -> Array:
            distances = tree.query((low + high) / 2 * self._sides, p=np.inf)[0]
            return (high - low) * self._sides > np.maximum(_GROWTH * distances, smallest)[:, None] * _MARGIN

        return rule

    def _towards_contacts(self, smallest: float) -> "Boxes":
        contacts = self.blocks.contacts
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
        for axis, lines in enumerate(self.blocks.lines):
            chosen = np.flatnonzero(wanted[:, axis])
            cuts = _cuts(lines, low[chosen, axis], high[chosen, axis])
            order = np.append(np.arange(len(low)), chosen)
            low, high, wanted = (values[order] for values in (low, high, wanted))
            high[chosen, axis] = cuts
            low[len(low) - len(chosen) :, axis] = cuts
        return replace(self, low=low, high=high)


def _cuts(lines: Array, starts: Array, ends: Array) -> Array:
    """Return where to cut each interval: on the line nearest to its middle, or else at that middle.

    An interval is always cut in the same place. So of two boxes' sides that overlap, one holds the other.
    """
    middles = (starts + ends) / 2
    nearest = lines[np.searchsorted((lines[1:] + lines[:-1]) / 2, middles)]
    return np.where((nearest > starts) & (nearest < ends), nearest, middles)


def _unmatched_across_seams(low: Array, high: Array) -> Array:
    """Return which boxes (box, axis) on the cell's rim lack a cut that the opposite rim has."""
    wanted = np.zeros(low.shape, bool)
    for across, along in ((0, 1), (1, 0)):
        on_rim = (low[:, across] == 0) | (high[:, across] == 1)
        cuts = np.unique(low[on_rim, along])
        inner = np.searchsorted(cuts, high[:, along]) - np.searchsorted(cuts, low[:, along], side="right")
        wanted[:, along] = on_rim & (inner > 0)
    return wanted


# From boxes of unequal sizes to one continuous field.

# By axis, the two sides that run along it: the nodes at their start, middle and end.
_SIDES = np.array([[[0, 4, 1], [3, 6, 2]], [[0, 7, 3], [1, 5, 2]]])
_CROSSWISE = (0b0101, 0b1010)  # two opposite corners, as a sum of 2 ** corner


def _parted_at_points(labels: Array) -> Array:
    """Return labels that part two boxes which touch only by a corner, between two holes. No force passes there."""
    local = np.arange(len(labels)) % len(LOCAL_NODES)
    # Each box that meets at a node sets the bit of its own corner, so two opposite corners make a known sum.
    meeting = np.bincount(labels, 2**local)[labels]
    is_parted = np.isin(meeting, _CROSSWISE) & (local >= 2)
    return np.where(is_parted, labels + len(labels), labels)


def _constraints(nodes: Array) -> sparse.csr_array:
    """Return the matrix that gives every node from the free ones. A side's ends may hang in their turn."""
    places = nodes.reshape(-1, 2)
    firsts = len(LOCAL_NODES) * np.arange(len(nodes))
    found = [_hanging(places, (firsts[:, None, None] + _SIDES[axis]).reshape(-1, 3), axis) for axis in (0, 1)]
    hanging, masters, weights = (np.concatenate(parts) for parts in zip(*found, strict=True))
    is_free = np.ones(len(places))
    is_free[hanging] = 0
    tied = sparse.coo_array((weights.ravel(), (np.repeat(hanging, 3), masters.ravel())), (len(places),) * 2)
    constraints = sparse.csr_array(tied + sparse.diags_array(is_free))
    constraints.eliminate_zeros()
    while not is_free[constraints.indices].all():
        constraints = constraints @ constraints
    return constraints


def _hanging(places: Array, sides: Array, axis: int) -> tuple[Array, Array, Array]:
    """Return the nodes that lie within a longer side along `axis`, that side's three nodes, and their weights."""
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
