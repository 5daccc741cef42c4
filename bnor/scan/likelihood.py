"""The marginal likelihood of a dispersion relation on one patch of a scan, with the unknown forces integrated out.

A patch is fitted as if it lay on a small torus, with unknown forces f all round it. At each row (one frequency), with
the torus' Green's function G = 1 / ((s + d)^2 + w^2) from the sources to the nodes as the matrix B,

    U = B f + G t + noise,    -log p = (U - G t)' C^-1 (U - G t) + log det C,    C = noise (I + ratio B B')

for forces f that are complex and Gaussian, and the known force t of the window's taper. The row's two variances are
those that make p largest. So the likeliest forces are Tikhonov's, with the weight 1 / ratio, and they are found from
the singular vectors of B. Waves of other modes are projected out of everything first.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, linalg, ndimage

from bnor._util.arrays import Array
from bnor.plane.grids import torus_phases
from bnor.scan.relation import PARAMETERS, Relation
from bnor.scan.spectra import ROOM_FOR_NOISE, Spectra

_SIDE = 20  # nodes of a tile. More pin the waves down better, but a node's cost grows as the side squared.
_MARGIN = 8  # nodes, by which the torus is larger. A wider one changes nothing.
_SPARE_NODES = 1.5  # beyond the forces, for each row and column. With fewer, the forces fit any kernel.

_USUAL_RATIO = 1e4  # of the first singular vector's power to the noise's, round which the search begins
_SEARCHES = (7, 0.7, 0.07, 0.007)  # decades on either side, in ever finer rounds
_DISTINCT = 1e-3  # of the largest singular value, below which waves of other modes are not told apart

Tile = tuple[slice, slice]


@dataclass(frozen=True, kw_only=True)
class Patch:
    """One hit, on one block of the nodes."""

    hit: int  # its number
    tile: Tile  # the block's rows and columns among all nodes
    spectra: Spectra  # of its nodes, at the rows that are fitted
    spacing: float  # the frequency from row to row, where the signal has no gap
    taper_force: Array  # that of the `spectra`, filled in from the fit at the nodes that are not fitted
    forced: Array  # the nodes (y, x) on which unknown forces act. They are not fitted.
    outliers: Array  # the nodes (y, x) that were left out since they follow no wave. Forces may act there.
    other_modes: Array  # which phases (row, y, x) of the torus hold waves that are none of the kernel's
    rim: Array  # the nodes (y, x) on the rim of the scan, where the plate's edges may be
    has_edges: bool = False  # whether unknown forces act on the rim too. Its nodes are still fitted.
    least_misfit: float = 1e-6  # of a row's power. The ring's forces make no true wave better.
    rings: int = 1  # of unknown forces round the patch

    @property
    def torus(self) -> tuple[int, int]:
        return self.other_modes.shape[1], self.other_modes.shape[2]

    @property
    def corner(self) -> tuple[int, int]:
        return self.tile[0].start, self.tile[1].start

    @cached_property
    def used(self) -> Array:
        return self.spectra.good & ~self.forced & ~self.outliers

    @cached_property
    def nodes(self) -> Array:
        """Return the row and column (node, 2) of each node that is fitted."""
        return np.argwhere(self.used)

    @cached_property
    def sources(self) -> Array:
        """Return the places (source, 2) of the unknown forces, on the rings just outside the patch and within it."""
        within = self.forced | self.outliers | (self.rim & self.has_edges)
        return np.argwhere(np.pad(within, self.rings, constant_values=True)) - self.rings

    @property
    def has_enough_nodes(self) -> bool:
        return len(self.nodes) - len(self.sources) >= _SPARE_NODES * sum(self.used.shape)

    @property
    def signal(self) -> float:
        """Return the patch's energy, over the noise's power."""
        return float(np.sum(np.abs(self.spectra.values) ** 2) / self.spectra.noise)

    @cached_property
    def redundancy(self) -> float:
        """Return how many of the rows, which the window correlates, are worth one independent row."""
        correlation = self.spectra.window.correlation(self.spectra.bins)
        return float(np.mean(np.sum(np.abs(correlation) ** 2, axis=1)))

    def changed_if_room(self, **changes: Any) -> "Patch":
        """Return the patch with these fields changed, or as it is if that would leave too few nodes."""
        changed = replace(self, **changes)
        return changed if changed.has_enough_nodes else self

    def below(self, omega: float) -> "Patch":
        rows = self.spectra.omega < omega
        shorter = replace(self, spectra=self.spectra.part(rows), taper_force=self.taper_force[rows])
        return replace(shorter, other_modes=self.other_modes[rows])

    def at_rows(self, nodes: Spectra, rows: Array) -> "Patch":
        """Return the patch with the same nodes and forces, at other `rows` of its hit's `nodes`."""
        spectra = nodes.part(rows, self.tile)
        other_modes = np.zeros((len(rows), *self.torus), bool)
        return replace(self, spectra=spectra, taper_force=spectra.taper_force, other_modes=other_modes)

    def flat(self, places: Array) -> Array:
        """Return the indices of `places` (..., 2) in the flattened torus."""
        return np.ravel_multi_index(tuple(np.moveaxis(places, -1, 0)), self.torus, mode="wrap")


def tiles_of(shape: tuple[int, ...]) -> list[Tile]:
    """Cut a grid of nodes into blocks of about _SIDE by _SIDE."""

    def cuts(count: int) -> list[slice]:
        edges = np.linspace(0, count, max(round(count / _SIDE), 1) + 1).round().astype(int).tolist()
        return list(map(slice, edges[:-1], edges[1:]))

    return [(rows, columns) for rows in cuts(shape[0]) for columns in cuts(shape[1])]


def patch_of(hit: int, nodes: Spectra, rows: Array, stride: int, forced: Array, tile: Tile) -> Patch:
    """Return a hit's patch on one tile, from the spectra of all its `nodes` and the mask of all that are `forced`."""
    spectra = nodes.part(rows, tile)
    torus = [fft.next_fast_len(side + _MARGIN) for side in spectra.good.shape]
    return Patch(
        hit=hit,
        tile=tile,
        spectra=spectra,
        spacing=stride * nodes.resolution,
        taper_force=spectra.taper_force,
        forced=forced[tile],
        outliers=np.zeros_like(spectra.good),
        other_modes=np.zeros((len(rows), *torus), bool),
        rim=~ndimage.binary_erosion(np.ones_like(forced))[tile],
    )


def with_neighbours(nodes: Array) -> Array:
    """Widen a mask of forced nodes by one, since a cell's own shape shows so near to a force."""
    return ndimage.binary_dilation(nodes, np.ones((3, 3)))


@dataclass(frozen=True)
class Terms:
    """What a Gauss-Newton step needs of -log p. Each term is divided by the rows' redundancy.

    The gradient lacks the part that acts through singular vectors above the noise. By those the forces' prior would
    ask for all directions to be equally forced, and bend the relation where they are not.
    """

    misfit: float  # the part of -log p that the residual makes
    gradient: Array
    hessian: Array  # in the Gauss-Newton approximation
    of_forces: Array  # its part that tells only how large the forces would have to be

    def __add__(self, other: "Terms") -> "Terms":
        return Terms(**{name: value + getattr(other, name) for name, value in vars(self).items()})


class PatchFit:
    """The likeliest forces on a patch under one relation, and the residual that they leave, at every row.

    Attributes:
        frequency: w (y, x) on the torus' phases.
        residual: noise C^-1 (U - G t), as (row, node).
        noise: Its variance (row), which includes all misfit.
        power: The data's power (row), summed over the nodes.
        cost: -log p, over the rows' redundancy.
    """

    def __init__(self, patch: Patch, relation: Relation) -> None:
        self.patch = patch
        self.relation = relation
        phases = torus_phases(patch.torus)
        self._log_frequency = relation.log_frequency(phases)
        self._decay = relation.decay(phases)
        self.frequency = np.exp(self._log_frequency.values)
        self._shifted = patch.spectra.s[:, None, None] + self._decay.values  # s + d
        self._response = 1 / (self._shifted**2 + self.frequency**2)  # G (row, y, x) over the phases
        self._green = fft.ifft2(self._response).reshape(len(self._response), -1)  # and over the offsets
        self._offsets = patch.flat(patch.nodes[:, None] - patch.sources)
        transfer = self._green.take(self._offsets, axis=1)  # B (row, node, source)

        taper_force = fft.fft2(patch.taper_force, patch.torus) / np.float64(patch.spectra.dt**2)
        taper_force *= self._shifted / patch.spectra.s[:, None, None]  # the taper meets the damping too
        values = (patch.spectra.values - self._motion(taper_force))[:, patch.used]
        self.power = np.sum(np.abs(values) ** 2, axis=1)

        self._other_modes = [np.zeros((len(patch.nodes), 0), complex)] * len(values)  # bases (node, vector)
        for row in np.flatnonzero(patch.other_modes.any(axis=(1, 2))).tolist():
            waves = np.exp(1j * patch.nodes[:, ::-1] @ phases[patch.other_modes[row]].T)
            self._other_modes[row] = linalg.orth(waves, _DISTINCT)
            transfer[row] = self._without_other_modes(row, transfer[row])
            values[row] = self._without_other_modes(row, values[row])
        self._freedom = len(patch.nodes) - np.array([basis.shape[1] for basis in self._other_modes])

        eigenvalues, right = np.linalg.eigh(_adjoint(transfer) @ transfer)
        eigenvalues = np.maximum(eigenvalues, 0)
        left = transfer @ right
        ratio, self.noise, costs = _variances(eigenvalues, left, values, self._freedom, patch.least_misfit)
        # Scaled so that a left vector's squared norm is its Tikhonov filter factor: I - left left' is noise C^-1.
        scales = (eigenvalues + 1 / ratio[:, None])[:, None] ** -0.5
        self._left = left * scales  # (row, node, vector)
        self._right = right * scales  # (row, source, vector)
        self._forces = self._likeliest_forces(values) + taper_force
        self.residual = values - _times(self._left, _adjoint_times(self._left, values))
        self.cost = float(costs.sum()) / patch.redundancy

    def _without_other_modes(self, row: int, fields: Array) -> Array:
        basis = self._other_modes[row].astype(fields.dtype)
        return fields - basis @ (_adjoint(basis) @ fields) if basis.size else fields

    def _likeliest_forces(self, values: Array) -> Array:
        """Return the spectrum (row, y, x) of the forces that best explain `values` (row, node)."""
        forces = _times(self._right, _adjoint_times(self._left, values))
        on_the_torus = np.zeros(self._green.shape, complex)
        on_the_torus[:, self.patch.flat(self.patch.sources)] = forces
        return fft.fft2(on_the_torus.reshape(self._response.shape))

    def _motion(self, forces: Array) -> Array:
        """Return the motion (row, y, x) of all the patch's nodes under a spectrum of `forces`."""
        rows, columns = self.patch.used.shape
        return fft.ifft2(self._response * forces)[:, :rows, :columns]

    @cached_property
    def field(self) -> Array:
        """Return the fitted motion (row, y, x), at all the patch's nodes."""
        return self._motion(self._forces)

    def filled(self, values: Array) -> Array:
        """Return free waves (row, y, x), with the nodes that are not fitted filled in from the others."""
        fitted = self._motion(self._likeliest_forces(values[:, self.patch.used]))
        return np.where(self.patch.used, values, fitted).astype(values.dtype)

    @property
    def residual_map(self) -> Array:
        """Return the residual as (row, y, x), with zeros at the nodes that are not fitted."""
        residual = np.zeros(self.patch.spectra.values.shape, complex)
        residual[:, self.patch.used] = self.residual
        return residual

    @property
    def misfit_power(self) -> Array:
        """Return the residual's power (row) beyond the noise, summed over the nodes. It may be negative."""
        return self._freedom * (self.noise - ROOM_FOR_NOISE * self.patch.spectra.noise)

    @property
    def other_mode_power(self) -> Array:
        """Return the power (row) of the waves of other modes, summed over the nodes."""
        misfit = (self.patch.spectra.values - self.field)[:, self.patch.used]
        parts = (row @ basis.conj() for row, basis in zip(misfit, self._other_modes, strict=True))
        return np.array([np.linalg.norm(part) ** 2 for part in parts])

    @cached_property
    def _single_left(self) -> Array:
        return self._left.astype(np.complex64)  # derivatives need no more, and are twice as quick in it

    def unexplained(self, row: int, fields: Array) -> Array:
        """Return what neither the forces nor other modes can make of `fields` (node, ...): noise C^-1 times them."""
        fields = self._without_other_modes(row, fields)
        left = self._single_left[row]
        return fields - left @ (_adjoint(left) @ fields)

    def responses_within(self) -> Iterator[Array]:
        """Yield each row's response (node, cell) to a unit force on each cell of the patch."""
        cells = np.argwhere(np.ones_like(self.patch.used))
        offsets = self.patch.flat(self.patch.nodes[:, None] - cells)
        return (green[offsets] for green in (self._green * self.relation.scale**2).astype(np.complex64))

    def derivatives(self) -> Iterator[tuple[Array, Array]]:
        """Yield each row's derivatives of G over G^2 (parameter, phase), and its fit's Jacobian (node, parameter)."""
        by_frequency = -2 * self.frequency[..., None] ** 2 * self._log_frequency.jacobian
        by_frequency = by_frequency.reshape(-1, PARAMETERS).T
        by_decay = -2 * self._decay.jacobian.reshape(-1, PARAMETERS).T
        at_nodes = self.patch.flat(self.patch.nodes)
        for shifted, response, forces in zip(self._shifted, self._response, self._forces, strict=True):
            changes = by_frequency + shifted.ravel() * by_decay
            spectra = (changes * (response**2 * forces).ravel()).astype(np.complex64)
            fields = fft.ifft2(spectra.reshape(PARAMETERS, *response.shape), overwrite_x=True)
            yield changes, fields.reshape(PARAMETERS, -1)[:, at_nodes].T

    def terms(self) -> Terms:
        gradient = np.zeros(PARAMETERS)
        information, of_forces = np.zeros((2, PARAMETERS, PARAMETERS))
        for row, (changes, jacobian) in enumerate(self.derivatives()):
            noise_shares = np.maximum(1 - np.linalg.norm(self._left[row], axis=0) ** 2, 0)
            projected = self.unexplained(row, jacobian)
            # What the residual's part comes to on average, where a singular vector holds noise alone.
            gradient += self._determinant_gradient(row, changes, noise_shares**2)
            gradient -= (self.residual[row].conj() @ projected).real / self.noise[row]

            # jacobian' projected, as a sum of squares, so that rounding leaves it positive.
            along = np.sqrt(noise_shares)[:, None] * (_adjoint(self._single_left[row]) @ jacobian)
            information += _real_gram(projected) / self.noise[row]
            of_forces += _real_gram(along) / self.noise[row]
        misfit = self._freedom @ np.log(np.sum(np.abs(self.residual) ** 2, axis=1))
        weight = 2 / self.patch.redundancy
        hessian = information + of_forces
        return Terms(weight * misfit / 2, weight * gradient, weight * hessian, weight * of_forces)

    def _determinant_gradient(self, row: int, changes: Array, weights: Array) -> Array:
        """Return half the gradient of log det C, with these `weights` on the singular vectors' parts."""
        by_entry = (self._left[row] @ _adjoint(self._right[row] * weights)).ravel()  # of B
        size = self._green.shape[1]
        offsets = self._offsets.ravel()
        by_offset = np.bincount(offsets, by_entry.real, size) - 1j * np.bincount(offsets, by_entry.imag, size)
        by_phase = fft.ifft2(by_offset.reshape(self.patch.torus)) * self._response[row] ** 2
        return (changes @ by_phase.ravel()).real


def _variances(
    eigenvalues: Array, left: Array, values: Array, freedom: Array, least_misfit: float
) -> tuple[Array, Array, Array]:
    """Return each row's likeliest ratio, its noise and -log p. `left` is B times the eigenvectors of B' B."""
    power = np.sum(np.abs(values) ** 2, axis=1)[:, None]
    overlaps = np.abs(_adjoint_times(left, values)) ** 2
    rows = np.arange(len(values))
    ratio = _USUAL_RATIO / eigenvalues[:, -1]
    for decades in _SEARCHES:
        ratios = np.outer(ratio, np.logspace(-decades, decades, 21))
        explained = np.sum(overlaps[:, None] / (eigenvalues[:, None] + 1 / ratios[..., None]), axis=-1)
        noise = np.maximum(power - explained, least_misfit * power) / freedom[:, None]
        log_determinants = np.log1p(ratios[..., None] * eigenvalues[:, None]).sum(axis=-1)
        costs = freedom[:, None] * np.log(noise) + log_determinants
        best = costs.argmin(axis=1)
        ratio = ratios[rows, best]
    return ratio, noise[rows, best], costs[rows, best]


def _real_gram(matrix: Array) -> Array:
    parts = np.concatenate([matrix.real, matrix.imag], dtype=float)
    return parts.T @ parts


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _adjoint_times(matrices: Array, vectors: Array) -> Array:
    return (vectors.conj()[:, None] @ matrices)[:, 0].conj()
