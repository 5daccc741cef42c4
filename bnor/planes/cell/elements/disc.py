"""A mesh that follows a disc: a square core, a ring out to the circle, and rays from there to a square.

An oblong cell has plain rectangles on both sides of that square. Lengths here are in half sides of the square.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bnor.planes.cell.elements.mesh import LOCAL_NODES, Mesh, labels_of
from bnor.planes.cell.geometry import PlaneCell
from bnor.support.arrays import Array

_CORE = 0.5  # its half side, over the radius
_FEWEST_ARCS = 4  # in a quarter of the circle
_GROWTH = 0.4  # an element's largest size, over its distance from the disc's centre or from a neck's middle
_NARROWEST_NECK = 1e-7  # discs that touch are drawn this far apart, so that no element is flat
_SLIM_NECK = 0.01  # below it the mesh is no longer sure to converge at its full rate
_TURNS = np.array([1, 1j, -1, -1j])


@dataclass(frozen=True)
class DiscLayout:
    """Where its blocks are cut. `around` runs from -1 to 1 over a quarter, and the others from 0 to 1 outwards."""

    cell: PlaneCell
    radius: float
    around: Array
    ring: Array
    rays: Array
    wings: Array

    @classmethod
    def of(cls, cell: PlaneCell, spacings: Array) -> "DiscLayout":
        """`spacings` are the largest elements that each material's waves allow."""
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
    def error_left(self) -> float:
        """The error that is left after `halved`, over the change that it makes. Theory has 1/15 for a smooth cell."""
        return 0.2 if 1 - self.radius > _SLIM_NECK else 1.0

    def halved(self) -> "DiscLayout":
        around, ring, rays, wings = map(_halved, (self.around, self.ring, self.rays, self.wings))
        return replace(self, around=around, ring=ring, rays=rays, wings=wings)

    def mesh(self) -> Mesh:
        outer = np.concatenate([self._rays(), self._wings()])
        inner = np.concatenate([self._core(), self._ring()])
        materials = np.repeat([0, 1], [len(outer), len(inner)])
        solid = self.cell.is_solid[materials]
        places = np.concatenate([outer, inner])[solid]
        nodes = 0.5 + np.stack([places.real, places.imag], axis=-1) * min(self.cell.size) / 2 / self.cell.size
        labels = labels_of(nodes)
        return Mesh(nodes, materials[solid], labels, sparse.eye_array(len(labels), format="csr"))

    # Each block gives its nodes (element, node) as complex numbers.

    def _core(self) -> Array:
        x, y = _grid(self.around, self.around)
        return _CORE * self.radius * (x + 1j * y)

    def _ring(self) -> Array:
        out, along = _grid(self.ring, self.around)
        square = _CORE * self.radius * (1 + 1j * along)
        return _turned(square + out * (self._circle(along) - square), _TURNS)

    def _rays(self) -> Array:
        out, along = _grid(self.rays, self.around)
        circle = self._circle(along)
        return _turned(circle + out * (1 + 1j * along - circle), _TURNS)

    def _wings(self) -> Array:
        width, height = self.cell.size
        out, along = _grid(self.wings, self.around)
        wing = 1 + out * (max(width, height) / min(width, height) - 1) + 1j * along
        return _turned(wing, _TURNS[::2] if width > height else _TURNS[1::2])

    def _circle(self, along: Array) -> Array:
        """On the ray to the square's point 1 + i along. Rays that slanted would fold up in a narrow neck."""
        return self.radius * np.exp(1j * np.arctan(along))


def _cuts(largest: Callable[[Array], Array]) -> Array:
    """From 0 to 1, in steps of at most `largest` at each place."""
    t = np.append(0, np.geomspace(1e-7, 1, 2000))
    steps = np.append(0, np.cumsum(np.diff(t) / largest(t[1:])))
    count = int(np.ceil(steps[-1] - 1e-6))
    return np.interp(np.linspace(0, steps[-1], count + 1), steps, t)


def _halved(cuts: Array) -> Array:
    return np.union1d(cuts, (cuts[1:] + cuts[:-1]) / 2)


def _grid(first: Array, second: Array) -> tuple[Array, Array]:
    """Both coordinates (element, node) of the elements between these cuts."""
    u = first[:-1, None] + np.outer(np.diff(first), LOCAL_NODES[:, 0])
    v = second[:-1, None] + np.outer(np.diff(second), LOCAL_NODES[:, 1])
    return np.repeat(u, len(v), axis=0), np.tile(v, (len(u), 1))


def _turned(block: Array, turns: Array) -> Array:
    return np.concatenate([turn * block for turn in turns])
