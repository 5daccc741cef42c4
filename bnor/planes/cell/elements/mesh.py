"""Quadrilaterals with nine nodes that fill a cell. Positions are shares of the cell's sides."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from skfem import ElementQuad2

from bnor.support.arrays import Array

ELEMENT = ElementQuad2()
LOCAL_NODES = ELEMENT.doflocs  # (node, 2): the four corners, the sides' middles, the centre

_SAME_PLACE = 1e-12  # well above rounding, and well below the smallest element
_NEWTON_STEPS = 12
_ON_THE_RIM = 1e-6  # of an element. A point on the very rim of a hole counts as solid.


@dataclass(frozen=True)
class Mesh:
    """Holes have no elements. `nodes` are (element, node, 2), so that neighbours have a copy each.

    Copies with one of the `labels` are one node of the lattice, perhaps seen from the next cell.
    `ties` gives each copy from those that are free: a node within a larger neighbour's side follows that side.
    """

    nodes: Array
    materials: Array
    labels: Array
    ties: sparse.csr_array

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The element of each of `points` (point, 2), or -1 in a hole; and its nodes' shares (point, node) there."""
        point, element = self._candidates(points)
        local = _inverse_map(self.nodes[element], points[point])
        outside = np.abs(local - 0.5).max(axis=1) - 0.5
        outside += np.abs(_mapped(self.nodes[element], local) - points[point]).max(axis=1)
        by_point = np.lexsort((outside, point))
        best = by_point[np.unique(point[by_point], return_index=True)[1]]
        best = best[outside[best] < _ON_THE_RIM]
        elements = np.full(len(points), -1)
        elements[point[best]] = element[best]
        shares = np.zeros((len(points), len(LOCAL_NODES)))
        shares[point[best]] = _shapes(local[best])[0]
        return elements, shares

    def _candidates(self, points: Array) -> tuple[Array, Array]:
        """The pairs of a point and an element that may hold it."""
        middles = self.nodes[:, -1]
        reaches = 1.2 * np.abs(self.nodes - middles[:, None]).max(axis=(1, 2))  # a curved side bulges
        near = KDTree(points).query_ball_point(middles, reaches, p=np.inf)
        return np.concatenate(near).astype(int), np.repeat(np.arange(len(near)), [len(n) for n in near])


def labels_of(nodes: Array) -> Array:
    """One number for all copies of a node that lie at one place, in this cell or in the next."""
    # Moved off zero: many points there crash SciPy's tree if another library has turned subnormal numbers off.
    places = (nodes.reshape(-1, 2) + 1 / np.pi) % 1
    pairs = KDTree(places, boxsize=1).query_pairs(_SAME_PLACE, output_type="ndarray")
    same = sparse.coo_array((np.ones(len(pairs)), pairs.T), (len(places), len(places)))
    return connected_components(same, directed=False)[1]


def shifts_of(nodes: Array) -> Array:
    """(copy, 2): 1 for a node on the cell's right or upper side, which belongs to the next cell."""
    return (nodes.reshape(-1, 2) > 1 - _SAME_PLACE).astype(int)


def _shapes(local: Array) -> tuple[Array, Array]:
    """The shape functions (point, node) at `local` (point, 2), and their slopes (point, node, 2)."""
    values, slopes = zip(*(ELEMENT.lbasis(local.T, node) for node in range(len(LOCAL_NODES))), strict=True)
    return np.transpose(values), np.transpose(slopes, (2, 0, 1))


def _mapped(nodes: Array, local: Array) -> Array:
    return np.einsum("pn,pnd->pd", _shapes(local)[0], nodes)


def _inverse_map(nodes: Array, points: Array) -> Array:
    """By Newton's method. scikit-fem cannot find a point among curved quadrilaterals."""
    local = np.full_like(points, 0.5)
    for _ in range(_NEWTON_STEPS):
        jacobians = np.einsum("pnd,pnl->pdl", nodes, _shapes(local)[1])
        miss = points - _mapped(nodes, local)
        step = np.linalg.pinv(jacobians) @ miss[..., None]
        local = np.clip(local + step[..., 0], -0.1, 1.1)
        if np.abs(step).max(initial=0) < 1e-10:
            break
    return local
