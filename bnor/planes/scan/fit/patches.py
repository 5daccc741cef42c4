"""A scan, cut into patches. Each is fitted as if it lay on a small torus, with unknown forces all round it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from bnor.planes.scan.fit.spectra import Spectra
from bnor.support.arrays import Array

_SIDE = 20  # nodes. A longer side pins the waves down better, but a node's cost grows with its square.
_MARGIN = 8  # nodes, by which the torus is larger. A wider one changes nothing.
# Beyond the forces, for each row and column. With fewer, the forces fit almost any kernel.
_SPARE_NODES = 1.5

Tile = tuple[slice, slice]


@dataclass(frozen=True)
class Patch:
    """One hit, on one `tile` of the nodes.

    Args:
        hit: Its number.
        tile: Its rows and columns among all nodes.
        spectra: Those of its nodes, at the rows that are fitted.
        tapering: That of the `spectra`, with the fit's at the nodes that are not good.
        rings: How many rings of unknown forces lie round it.
        forced: Where (y, x) unknown forces act within it. Those nodes are not fitted.
        rim: Its nodes (y, x) on the rim of the scan, where the plate's edges may be.
        has_edges: Whether unknown forces act on those too. They are still fitted.
        misfitting: Nodes (y, x) that were left out since they follow no wave. A force may act on them too.
        strays: Which phases (row, y, x) of the torus hold waves that are none of the kernel's.
    """

    hit: int
    tile: Tile
    spectra: Spectra
    tapering: Array
    rings: int
    forced: Array
    rim: Array
    has_edges: bool
    misfitting: Array
    strays: Array

    @property
    def torus(self) -> tuple[int, int]:
        return self.strays.shape[1], self.strays.shape[2]

    @property
    def place(self) -> tuple[int, int]:
        """The same for all hits on its tile."""
        return self.tile[0].start, self.tile[1].start

    @cached_property
    def used(self) -> Array:
        return self.spectra.good & ~self.forced & ~self.misfitting

    @cached_property
    def nodes(self) -> Array:
        """(node, 2): the row and column of each that is fitted."""
        return np.argwhere(self.used)

    @cached_property
    def sources(self) -> Array:
        """(source, 2): the rings just outside the patch, and the nodes within it on which a force may act."""
        within = self.forced | self.misfitting | (self.rim & self.has_edges)
        return np.argwhere(np.pad(within, self.rings, constant_values=True)) - self.rings

    @property
    def has_enough_nodes(self) -> bool:
        return len(self.nodes) - len(self.sources) >= _SPARE_NODES * sum(self.used.shape)

    @property
    def signal(self) -> float:
        """Its energy, over the noise's power."""
        return float(np.sum(np.abs(self.spectra.values) ** 2) / self.spectra.noise)

    @cached_property
    def redundancy(self) -> float:
        """How many of its rows are worth one independent row."""
        bins = self.spectra.bins
        return float(np.mean(np.sum(np.abs(self.spectra.window.correlation(bins)) ** 2, axis=1)))

    def below(self, omega: float) -> "Patch":
        rows = self.spectra.omega < omega
        return replace(
            self, spectra=self.spectra.rows(rows), tapering=self.tapering[rows], strays=self.strays[rows]
        )

    def flat(self, places: Array) -> Array:
        """The indices in the flattened torus of `places` (..., 2)."""
        return np.ravel_multi_index(tuple(np.moveaxis(places, -1, 0)), self.torus, mode="wrap")


def tiles_of(shape: tuple[int, ...]) -> list[Tile]:
    def cuts(count: int) -> list[slice]:
        edges = np.linspace(0, count, max(round(count / _SIDE), 1) + 1).round().astype(int).tolist()
        return list(map(slice, edges[:-1], edges[1:]))

    return [(rows, columns) for rows in cuts(shape[0]) for columns in cuts(shape[1])]


def patch_of(hit: int, spectra: Spectra, rows: Array, forced: Array, tile: Tile) -> Patch:
    """`spectra` and `forced` are those of all nodes."""
    own = spectra.mapped(lambda values: values[:, *tile], spectra.good[tile]).rows(rows)
    torus = [fft.next_fast_len(side + _MARGIN) for side in own.good.shape]
    return Patch(
        hit=hit,
        tile=tile,
        spectra=own,
        tapering=own.tapering,
        rings=1,
        forced=forced[tile],
        rim=~ndimage.binary_erosion(np.ones_like(forced))[tile],
        has_edges=False,
        misfitting=np.zeros_like(own.good),
        strays=np.zeros((len(own.s), *torus), bool),
    )


def with_rows(patch: Patch, nodes: Spectra, rows: Array) -> Patch:
    """The same nodes and forces, at other `rows` of its hit's `nodes`."""
    spectra = nodes.mapped(lambda values: values[:, *patch.tile], patch.spectra.good).rows(rows)
    return replace(
        patch, spectra=spectra, tapering=spectra.tapering, strays=np.zeros((len(rows), *patch.torus), bool)
    )


def with_rings(patch: Patch, rings: int) -> Patch:
    """If it has room. A plate that bends, and a uniform one on coarse nodes, have waves that take a second ring."""
    widened = replace(patch, rings=rings)
    return widened if widened.has_enough_nodes else patch


def with_neighbours(nodes: Array) -> Array:
    """A cell's own shape shows so near to a force, so those are forced too."""
    return ndimage.binary_dilation(nodes, np.ones((3, 3)))
