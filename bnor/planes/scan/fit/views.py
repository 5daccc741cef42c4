"""What the figures show of a scan's first hit: a snapshot beside the fit, and f-k pictures."""

from dataclasses import dataclass

import numpy as np

from bnor.planes.scan.fit.fit import ScanFit
from bnor.planes.scan.fit.hits import Hit
from bnor.planes.scan.fit.likelihood import Solution
from bnor.planes.scan.fit.patches import Patch, with_rows
from bnor.planes.scan.fit.picture import picture, picture_shape
from bnor.planes.scan.relation import Relation
from bnor.support.arrays import Array

_SHOWN_NODES = 50  # the snapshot of a large scan has the tiles that begin so near to the strongest
_SPREAD = 0.6  # of the most nodes that ever move at once. The snapshot is the first in which so many do.
_UNTAPERED = 0.6  # of the window
_WITHIN_THE_BAND = np.array([0.25, 0.5, 0.7, 0.88])  # where the f-k pictures are taken


@dataclass(frozen=True)
class Views:
    """`measured` and `fitted` are (y, x) at the `time`. `power` is (omega, ky, kx)."""

    time: float
    x: Array
    y: Array
    measured: Array
    fitted: Array
    omega: Array
    power: Array


def views_of(fit: ScanFit) -> Views:
    hit = fit.hits[fit.solved.patches[0].hit]
    patches = [patch for patch in fit.solved.patches if fit.hits[patch.hit] is hit]
    strongest = max(patches, key=lambda patch: patch.signal).place
    shown = [patch for patch in patches if np.abs(np.subtract(patch.place, strongest)).max() < _SHOWN_NODES]
    low, high = patches[0].spectra.omega[[0, -1]]
    rows = np.flatnonzero((hit.nodes.omega >= low) & (hit.nodes.omega <= high))
    level, fields = _snapshot(shown, hit, rows, fit.solved.relation)
    down, across = (np.flatnonzero(np.isfinite(fields[1]).any(axis=axis)) for axis in (1, 0))
    measured, fitted = fields[:, down][..., across] / np.nanmax(np.abs(fields[0]))

    pictured = rows[(_WITHIN_THE_BAND * len(rows)).astype(int)]
    power = picture(
        hit.nodes.values[pictured], hit.nodes.good, picture_shape(2 * np.array(hit.nodes.good.shape))
    )
    return Views(
        time=hit.start + level * hit.nodes.dt,
        x=hit.first_node[0] + hit.size[0] * across,
        y=hit.first_node[1] + hit.size[1] * down,
        measured=measured,
        fitted=fitted,
        omega=hit.nodes.omega[pictured],
        power=power / power.max(axis=(1, 2), keepdims=True),
    )


def _snapshot(patches: list[Patch], hit: Hit, rows: Array, relation: Relation) -> tuple[int, Array]:
    """Its sample in the window, and the nodes and their fit (2, y, x). Nodes that were not fitted are NaN."""
    window = hit.nodes.window
    spectra = np.full((2, len(rows), *hit.nodes.good.shape), np.nan, np.complex64)
    for patch in patches:
        solution = Solution(with_rows(patch, hit.nodes, rows), relation)
        spectra[0][:, *patch.tile] = np.where(patch.used, solution.patch.spectra.values, np.nan)
        spectra[1][:, *patch.tile] = np.where(patch.forced, np.nan, solution.field)

    levels = np.unique(np.linspace(0, _UNTAPERED * window.length, 4 * len(rows)).astype(int))
    turns = np.exp(2j * np.pi * np.outer(levels, hit.nodes.bins[rows]) / window.length).astype(np.complex64)
    power = np.abs(turns @ spectra[0][:, np.isfinite(spectra[0, 0])]) ** 2
    energy = power.sum(axis=1)
    moving = energy**2 / np.sum(power.astype(float) ** 2, axis=1)
    moving[: energy.argmax()] = 0  # until then, the noise fills the scan
    chosen = np.argmax(moving >= _SPREAD * moving.max())
    return int(levels[chosen]), np.einsum("r,fryx->fyx", turns[chosen], spectra).real
