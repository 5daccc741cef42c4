"""Boxes of unequal sizes as one mesh, on which a field is continuous."""

import numpy as np
from scipy import sparse

from bnor.planes.cell.elements.mesh import LOCAL_NODES, Mesh, labels_of
from bnor.support.arrays import Array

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
