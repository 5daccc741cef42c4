"""How well a relation explains a patch, whatever the forces round it.

At each row, with the torus' response G = 1 / ((s + d)^2 + w^2) from the sources to the nodes as the matrix B,

    U = B f + G t + noise,    -log p = (U - G t)' C^-1 (U - G t) + log det C,    C = noise (I + ratio B B')

for forces f that are complex and Gaussian, and the known force t of the window's taper.
The row's two variances are those that make p largest.
Stray waves are projected out of everything first.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, linalg, ndimage

from bnor._util.arrays import Array
from bnor.plane.grids import torus_phases
from bnor.scan.relation import PARAMETERS, Relation
from bnor.scan.spectra import Spectra

# A scan, cut into patches. Each is fitted as if it lay on a small torus, with unknown forces all round it.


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


# How well a relation explains a patch, whatever the forces round it.
#
# At each row, with the torus' response G = 1 / ((s + d)^2 + w^2) from the sources to the nodes as the matrix B,
#
#     U = B f + G t + noise,    -log p = (U - G t)' C^-1 (U - G t) + log det C,    C = noise (I + ratio B B')
#
# for forces f that are complex and Gaussian, and the known force t of the window's taper.
# The row's two variances are those that make p largest.
# Stray waves are projected out of everything first.


_LEAST_MISFIT = 1e-9  # of a row's power. Below it lies the rounding of single precision.
_USUAL_RATIO = 1e4  # of the strongest shape's power to the noise's, round which the search begins
_SEARCHES = (7, 0.7, 0.07, 0.007)  # decades on either side, in ever finer rounds
_ROOM_FOR_NOISE = 1.3  # times its stated power, which is only an estimate
_DISTINCT = 1e-3  # of the strongest singular value, below which stray waves are not told apart


@dataclass(frozen=True)
class Terms:
    """Each is over the rows' redundancy.

    Args:
        misfit: The part of -log p that the residual makes.
        gradient: That of -log p, less the part that acts through shapes which stand above the noise. By those the
            forces' prior would ask for all directions to be equally forced, and bend the relation where they are not.
        hessian: Gauss and Newton's.
    """

    misfit: float
    gradient: Array
    hessian: Array

    def __add__(self, other: "Terms") -> "Terms":
        return Terms(self.misfit + other.misfit, self.gradient + other.gradient, self.hessian + other.hessian)


NO_TERMS = Terms(0.0, np.zeros(PARAMETERS), np.zeros((PARAMETERS, PARAMETERS)))


class Solution:
    """The likeliest forces on a patch, at every row.

    Attributes:
        response: G (row, y, x) on the torus' phases.
        shapes: (row, node, shape): orthogonal fields that the forces can make. The squared norm of each is the
            share of it that stands above the noise, so I - shapes shapes' is noise C^-1.
        mixtures: (row, source, shape): the forces that make them.
        forces: The spectrum (row, y, x) of f and t together.
        residual: (row, node).
        noise: (row): its variance, which includes all misfit.
        power: (row): the data's, summed over the nodes.
        count: (row): the nodes, less the stray waves.
        cost: -log p, over the rows' redundancy.
    """

    def __init__(self, patch: Patch, relation: Relation) -> None:
        self.patch = patch
        self.relation = relation
        self.phases = torus_phases(patch.torus)
        self._log_frequency = relation.log_frequency(self.phases)
        self._decay = relation.decay(self.phases)
        self.frequency = np.exp(self._log_frequency.values)
        self._shifted = patch.spectra.s[:, None, None] + self._decay.values
        self.response = 1 / (self._shifted**2 + self.frequency**2)
        self._green = fft.ifft2(self.response).reshape(len(self.response), -1)
        self._paths = patch.flat(patch.nodes[:, None] - patch.sources)
        self._strays = [self._stray_axes(of_row) for of_row in patch.strays]

        carried = self._green.take(self._paths, axis=1)
        self._tapering = fft.fft2(patch.tapering, patch.torus) / np.float64(patch.spectra.dt**2)
        self._tapering *= self._shifted / patch.spectra.s[:, None, None]  # the taper meets the damping too
        untapered = patch.spectra.values - self._on_the_patch(self.response * self._tapering)
        values = untapered[:, patch.used]
        self.power = np.sum(np.abs(values) ** 2, axis=1)
        for row in np.flatnonzero(patch.strays.any(axis=(1, 2))).tolist():
            carried[row] = self.unstrayed(row, carried[row])
            values[row] = self.unstrayed(row, values[row])
        power = np.sum(np.abs(values) ** 2, axis=1)
        self.count = len(patch.nodes) - np.array([axes.shape[1] for axes in self._strays])

        strengths, turns = np.linalg.eigh(_adjoint(carried) @ carried)
        strengths = np.maximum(strengths, 0)
        fields = carried @ turns
        overlaps = np.abs(_along(fields, values)) ** 2
        ratio, self.noise, costs = _variances(strengths, overlaps, power, self.count)
        scales = (strengths + 1 / ratio[:, None])[:, None] ** -0.5
        self.shapes = fields * scales
        self.mixtures = turns * scales
        self.forces = self._likeliest_forces(values) + self._tapering
        self.residual = values - _times(self.shapes, _along(self.shapes, values))
        self.cost = float(costs.sum()) / patch.redundancy

    def _stray_axes(self, is_stray: Array) -> Array:
        """(node, axis), orthonormal."""
        waves = np.exp(1j * self.patch.nodes[:, ::-1] @ self.phases[is_stray].T)
        return linalg.orth(waves, _DISTINCT) if is_stray.any() else waves

    def unstrayed(self, row: int, fields: Array) -> Array:
        """`fields` (node, ...) without the row's stray waves."""
        axes = self._strays[row].astype(fields.dtype)
        return fields - axes @ (_adjoint(axes) @ fields) if axes.size else fields

    def unexplained(self, row: int, fields: Array) -> Array:
        """What neither the forces nor the stray waves can make of `fields` (node, ...): noise C^-1 times them."""
        fields = self.unstrayed(row, fields)
        shapes = self._single_shapes[row]
        return fields - shapes @ (_adjoint(shapes) @ fields)

    @cached_property
    def _single_shapes(self) -> Array:
        """Derivatives need no more precision, and are twice as quick in this."""
        return self.shapes.astype(np.complex64)

    def _likeliest_forces(self, values: Array) -> Array:
        """Their spectrum (row, y, x), for `values` (row, node)."""
        forces = _times(self.mixtures, _along(self.shapes, values))
        on_the_torus = np.zeros(self._green.shape, complex)
        on_the_torus[:, self.patch.flat(self.patch.sources)] = forces
        return fft.fft2(on_the_torus.reshape(self.response.shape))

    @cached_property
    def field(self) -> Array:
        """The fit (row, y, x), at all of the patch's nodes."""
        return self._on_the_patch(self.response * self.forces)

    @property
    def misfit_power(self) -> Array:
        """(row): that of the residual beyond the noise, summed over the nodes. It may be negative."""
        return self.count * (self.noise - _ROOM_FOR_NOISE * self.patch.spectra.noise)

    @property
    def stray_power(self) -> Array:
        """(row): that of the stray waves, summed over the nodes."""
        misfit = (self.patch.spectra.values - self.field)[:, self.patch.used]
        parts = (row @ axes.conj() for row, axes in zip(misfit, self._strays, strict=True))
        return np.array([np.linalg.norm(part) ** 2 for part in parts])

    @property
    def residual_map(self) -> Array:
        """The residual as (row, y, x), with zeros at the nodes that are not fitted."""
        residual = np.zeros(self.patch.tapering.shape, complex)
        residual[:, self.patch.used] = self.residual
        return residual

    def filled(self, values: Array) -> Array:
        """Free waves (row, y, x), with the nodes that are not fitted filled in from the others."""
        fitted = self._on_the_patch(self.response * self._likeliest_forces(values[:, self.patch.used]))
        return np.where(self.patch.used, values, fitted).astype(values.dtype)

    def _on_the_patch(self, spectrum: Array) -> Array:
        rows, columns = self.patch.used.shape
        return fft.ifft2(spectrum)[:, :rows, :columns]

    def responses_within(self) -> Iterator[Array]:
        """For each row, the response (node, cell) to a unit force on each cell of the patch."""
        cells = np.argwhere(np.ones_like(self.patch.used))
        paths = self.patch.flat(self.patch.nodes[:, None] - cells)
        return (green[paths] for green in (self._green * self.relation.scale**2).astype(np.complex64))

    def derivatives(self) -> Iterator[tuple[Array, Array]]:
        """For each row, those of G (parameter, phase) over G^2, and those of the fit (node, parameter)."""
        by_frequency = (
            -2 * (self.frequency[..., None] ** 2 * self._log_frequency.slopes).reshape(-1, PARAMETERS).T
        )
        by_decay = -2 * self._decay.slopes.reshape(-1, PARAMETERS).T
        at_nodes = self.patch.flat(self.patch.nodes)
        for shifted, response, forces in zip(self._shifted, self.response, self.forces, strict=True):
            changes = by_frequency + shifted.ravel() * by_decay
            spectra = (changes * (response**2 * forces).ravel()).astype(np.complex64)
            fields = fft.ifft2(spectra.reshape(PARAMETERS, *response.shape), overwrite_x=True)
            yield changes, fields.reshape(PARAMETERS, -1)[:, at_nodes].T

    def terms(self) -> Terms:
        gradient = np.zeros(PARAMETERS)
        hessian = np.zeros((PARAMETERS, PARAMETERS))
        for row, (changes, jacobian) in enumerate(self.derivatives()):
            noisy = np.maximum(1 - np.linalg.norm(self.shapes[row], axis=0) ** 2, 0)  # each shape's share
            free = self.unexplained(row, jacobian)
            # What the residual's part comes to on average, where a shape holds noise alone.
            gradient += self._determinant_gradient(row, changes, noisy**2)
            gradient -= (self.residual[row].conj() @ free).real / self.noise[row]

            # jacobian' free, as a sum of squares, so that rounding leaves it positive.
            along = np.sqrt(noisy)[:, None] * (_adjoint(self._single_shapes[row]) @ jacobian)
            parts = np.concatenate([free.real, free.imag, along.real, along.imag])
            hessian += parts.T @ parts / self.noise[row]
        misfit = self.count @ np.log(np.sum(np.abs(self.residual) ** 2, axis=1))
        redundancy = self.patch.redundancy
        return Terms(misfit / redundancy, 2 * gradient / redundancy, 2 * hessian / redundancy)

    def _determinant_gradient(self, row: int, changes: Array, weights: Array) -> Array:
        """Half that of log det C, with each shape's part weighted."""
        by_path = (self.shapes[row] @ _adjoint(self.mixtures[row] * weights)).ravel()
        size = self._green.shape[1]
        paths = self._paths.ravel()
        by_offset = np.bincount(paths, by_path.real, size) - 1j * np.bincount(paths, by_path.imag, size)
        by_phase = fft.ifft2(by_offset.reshape(self.patch.torus)) * self.response[row] ** 2
        return (changes @ by_phase.ravel()).real


def _variances(strengths: Array, overlaps: Array, power: Array, count: Array) -> tuple[Array, Array, Array]:
    """Each row's likeliest ratio, its noise, and -log p. `overlaps` are |B' U|^2 along B's singular vectors."""
    rows = np.arange(len(power))
    ratio = _USUAL_RATIO / strengths[:, -1]
    for decades in _SEARCHES:
        ratios = np.outer(ratio, np.logspace(-decades, decades, 21))
        explained = np.sum(overlaps[:, None] / (strengths[:, None] + 1 / ratios[..., None]), axis=-1)
        noise = np.maximum(power[:, None] - explained, _LEAST_MISFIT * power[:, None]) / count[:, None]
        costs = count[:, None] * np.log(noise) + np.log1p(ratios[..., None] * strengths[:, None]).sum(axis=-1)
        best = costs.argmin(axis=1)
        ratio = ratios[rows, best]
    return ratio, noise[rows, best], costs[rows, best]


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _along(matrices: Array, vectors: Array) -> Array:
    """Each vector's inner products with its matrix's columns."""
    return (vectors.conj()[:, None] @ matrices)[:, 0].conj()
