"""A cell's mesh of quadrilaterals with nine nodes, and the layout of one that follows a disc.

Positions are shares of the cell's sides. The disc's mesh is a block-structured O-grid with curved (isoparametric)
elements. quadtree.py has the layout for a map of pixels.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from skfem import ElementQuad2

from bnor._util.arrays import Array
from bnor.plane.cell import PlaneCell

ELEMENT = ElementQuad2()
LOCAL_NODES = ELEMENT.doflocs  # (node, 2): the four corners, the sides' middles, the centre

_SAME_PLACE = 1e-12  # well above rounding, and well below the smallest element
_NEWTON_STEPS = 12
_ON_THE_RIM = 1e-6  # of an element. A point on the very rim of a hole counts as solid.


@dataclass(frozen=True)
class Mesh:
    """The elements of a cell's solid. `nodes` are (element, node, 2), so that neighbours have a copy each.

    Copies with the same one of the `labels` are one node of the lattice, perhaps seen from the next cell. `constraints`
    gives each copy from those that are free: a hanging node, within a larger neighbour's side, follows that side.
    """

    nodes: Array
    materials: Array
    labels: Array
    constraints: sparse.csr_array

    def locate(self, points: Array) -> tuple[Array, Array]:
        """Return the element of each of `points` (point, 2), or -1 in a hole, and its shape functions there."""
        middles = self.nodes[:, -1]
        reaches = 1.2 * np.abs(self.nodes - middles[:, None]).max(axis=(1, 2))  # a curved side bulges
        near = KDTree(points).query_ball_point(middles, reaches, p=np.inf)
        point = np.concatenate(near).astype(int)  # each is paired with an element that may hold it
        element = np.repeat(np.arange(len(near)), [len(n) for n in near])

        local = _inverse_map(self.nodes[element], points[point])
        outside = np.abs(local - 0.5).max(axis=1) - 0.5
        outside += np.abs(_mapped(self.nodes[element], local) - points[point]).max(axis=1)
        by_point = np.lexsort((outside, point))
        best = by_point[np.unique(point[by_point], return_index=True)[1]]
        best = best[outside[best] < _ON_THE_RIM]
        elements = np.full(len(points), -1)
        elements[point[best]] = element[best]
        shapes = np.zeros((len(points), len(LOCAL_NODES)))
        shapes[point[best]] = _shapes(local[best])[0]
        return elements, shapes


def labels_of(nodes: Array) -> Array:
    """Return a number for each copy of a node. Those at one place share it, in this cell or in the next."""
    # Moved off zero: many points there crash SciPy's tree if another library has turned subnormal numbers off.
    places = (nodes.reshape(-1, 2) + 1 / np.pi) % 1
    pairs = KDTree(places, boxsize=1).query_pairs(_SAME_PLACE, output_type="ndarray")
    same = sparse.coo_array((np.ones(len(pairs)), pairs.T), (len(places), len(places)))
    return connected_components(same, directed=False)[1]


def shifts_of(nodes: Array) -> Array:
    """Return the cell (copy, 2) that each node belongs to: 1 on the right or upper side, and otherwise 0."""
    return (nodes.reshape(-1, 2) > 1 - _SAME_PLACE).astype(int)


def _shapes(local: Array) -> tuple[Array, Array]:
    """Return the shape functions (point, node) at `local` (point, 2), and their gradients (point, node, 2)."""
    values, gradients = zip(*(ELEMENT.lbasis(local.T, node) for node in range(len(LOCAL_NODES))), strict=True)
    return np.transpose(values), np.transpose(gradients, (2, 0, 1))


def _mapped(nodes: Array, local: Array) -> Array:
    return np.einsum("pn,pnd->pd", _shapes(local)[0], nodes)


def _inverse_map(nodes: Array, points: Array) -> Array:
    """Return the points' local coordinates by Newton's method, which scikit-fem lacks for curved elements."""
    local = np.full_like(points, 0.5)
    for _ in range(_NEWTON_STEPS):
        jacobians = np.einsum("pnd,pnl->pdl", nodes, _shapes(local)[1])
        miss = points - _mapped(nodes, local)
        step = np.linalg.pinv(jacobians) @ miss[..., None]
        local = np.clip(local + step[..., 0], -0.1, 1.1)
        if np.abs(step).max(initial=0) < 1e-10:
            break
    return local


_CORE = 0.5  # its half side, over the radius
_FEWEST_ARCS = 4  # in a quarter of the circle
_GROWTH = 0.4  # an element's largest size, over its distance from the disc's centre or from a neck's middle
_NARROWEST_NECK = 1e-7  # discs that touch are drawn this far apart, so that no element is flat
_SLIM_NECK = 0.01  # below it the mesh is no longer sure to converge at its full rate
_TURNS = np.array([1, 1j, -1, -1j])


@dataclass(frozen=True)
class DiscLayout:
    """The cuts of a disc's blocks: a square core, a `ring` out to the circle, and `rays` from there to a square.

    An oblong cell has plain rectangles, its `wings`, on both sides of that square. Lengths are in half sides of the
    square. `around` runs from -1 to 1 over a quarter, and the other cuts from 0 to 1 outwards.
    """

    cell: PlaneCell
    radius: float
    around: Array
    ring: Array
    rays: Array
    wings: Array

    @classmethod
    def of(cls, cell: PlaneCell, spacings: Array) -> "DiscLayout":
        """Return the layout whose elements are at most `spacings` wide in each material."""
        half_side = min(cell.size) / 2
        outside, inside = spacings / half_side
        radius = min((cell.radius or 0) / half_side, 1 - _NARROWEST_NECK)
        neck = np.sqrt(2 * (1 - radius) / radius)  # the angle within which it stays narrow
        widest = min(2 / _FEWEST_ARCS, outside, inside / (radius * np.pi / 4))
        half = _cuts(lambda t: np.minimum(widest, _GROWTH * np.hypot(t, neck)))
        ray = np.sqrt(2) - radius
        wing = max(cell.size) / min(cell.size) - 1
        return cls(
            cell=cell,
            radius=radius,
            around=np.union1d(-half, half),
            ring=_cuts(lambda t: np.full_like(t, min(0.5, inside / (radius * (1 - _CORE))))),
            rays=_cuts(lambda t: np.minimum(outside, _GROWTH * (radius + ray * t)) / ray),
            wings=_cuts(lambda t: np.full_like(t, min(outside, 0.5) / wing)) if wing else np.zeros(1),
        )

    def __len__(self) -> int:
        arcs = len(self.around) - 1
        return arcs * (arcs + 4 * (len(self.ring) + len(self.rays) - 2) + 2 * (len(self.wings) - 1))

    @property
    def richardson_factor(self) -> float:
        """Return the error left after `halved`, over the change that it makes. Theory has 1/15 for a smooth cell."""
        return 0.2 if 1 - self.radius > _SLIM_NECK else 1.0

    def halved(self) -> "DiscLayout":
        cuts = (self.around, self.ring, self.rays, self.wings)
        finer = [np.union1d(each, (each[1:] + each[:-1]) / 2) for each in cuts]
        return DiscLayout(self.cell, self.radius, *finer)

    def mesh(self) -> Mesh:
        outer, inner = self._blocks()
        materials = np.repeat([0, 1], [len(outer), len(inner)])
        solid = self.cell.is_solid[materials]
        places = np.concatenate([outer, inner])[solid]
        nodes = 0.5 + np.stack([places.real, places.imag], axis=-1) * min(self.cell.size) / 2 / self.cell.size
        labels = labels_of(nodes)
        return Mesh(nodes, materials[solid], labels, sparse.eye_array(len(labels), format="csr"))

    def _blocks(self) -> tuple[Array, Array]:
        """Return the nodes (element, node) outside the circle and those inside it, as complex numbers."""
        x, y = _grid(self.around, self.around)
        core = _CORE * self.radius * (x + 1j * y)

        out, along = _grid(self.ring, self.around)
        square = _CORE * self.radius * (1 + 1j * along)
        ring = square + out * (self._circle(along) - square)

        out, along = _grid(self.rays, self.around)
        circle = self._circle(along)
        rays = circle + out * (1 + 1j * along - circle)

        width, height = self.cell.size
        out, along = _grid(self.wings, self.around)
        wing = 1 + out * (max(width, height) / min(width, height) - 1) + 1j * along
        wings = [turn * wing for turn in (_TURNS[::2] if width > height else _TURNS[1::2])]
        outer = np.concatenate([turn * rays for turn in _TURNS] + wings)
        return outer, np.concatenate([core] + [turn * ring for turn in _TURNS])

    def _circle(self, along: Array) -> Array:
        """Return the circle's point on the ray to 1 + i along. Rays that slanted would fold up in a narrow neck."""
        return self.radius * np.exp(1j * np.arctan(along))


def _cuts(largest: Callable[[Array], Array]) -> Array:
    """Return cuts from 0 to 1, in steps of at most `largest` at each place."""
    t = np.append(0, np.geomspace(1e-7, 1, 2000))
    steps = np.append(0, np.cumsum(np.diff(t) / largest(t[1:])))
    count = int(np.ceil(steps[-1] - 1e-6))
    return np.interp(np.linspace(0, steps[-1], count + 1), steps, t)


def _grid(first: Array, second: Array) -> tuple[Array, Array]:
    """Return both coordinates (element, node) of the elements between these cuts."""
    u = first[:-1, None] + np.outer(np.diff(first), LOCAL_NODES[:, 0])
    v = second[:-1, None] + np.outer(np.diff(second), LOCAL_NODES[:, 1])
    return np.repeat(u, len(v), axis=0), np.tile(v, (len(u), 1))
