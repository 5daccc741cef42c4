"""What the figures show of a scan's first hit: a snapshot beside the fit, and f-k pictures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from bnor._util.arrays import Array
from bnor.readers.scans import Scan
from bnor.scan.fk import picture, picture_shape
from bnor.scan.gauss_newton import Solved, solved
from bnor.scan.hits import Hit, hits_of
from bnor.scan.likelihood import (
    Patch,
    Solution,
    Tile,
    patch_of,
    tiles_of,
    with_neighbours,
    with_rings,
    with_rows,
)
from bnor.scan.relation import BENDING, LEVEL, PARAMETERS, SKEW, STIFF, STRETCH, ZONE, Relation
from bnor.scan.uncertainty import Survey, Uncertainty, survey_of, uncertainty_of

# A first relation, through the peaks of the f-k picture. It is a few per cent off.


_PEAK_ERROR = 0.6  # of a peak's phase, times the nodes along a side
_LEAST_ERROR = 0.02  # of its frequency: what a stiff relation cannot follow
_MOST_PEAKS = 400
_BENDINGS = (-2, 3)  # to start from: a membrane, and a plate
# The stretch and the skew. A point force lights the slowest direction most, so the peaks alone may not tell them.
_SHAPES = [(sign * stretch, 0.0) for stretch in (0.7, 1.5, 2.3) for sign in (1, -1)]
_SHAPES += [(stretch, sign * skew) for stretch in (-0.7, 0, 0.7) for skew in (0.6, 1.2) for sign in (1, -1)]
_AGREEING = 0.1  # the difference of log w within which peaks vote for one level
# In errors. Peaks that lie further from the relation lose their weight, first slowly and then sharply.
_OUTLYING = np.geomspace(6, 2, 20)
_DAMPED_STEP = 0.7  # of Newton's, since the weights change with it
_HELD = 400.0  # their precision. Peaks that lie in a narrow fan err together, and must not move them far.
_CLEARLY_BETTER = 0.25  # of the usual row's misfit, which a shape must leave to be taken over none


def guessed(omega: Array, phases: Array, weights: Array, patch: Patch) -> Relation:
    """From peaks at these frequencies and `phases` (peak, 2). A `patch` of a few rows decides between the shapes."""
    some = slice(None, None, 1 + len(omega) // _MOST_PEAKS)
    peaks = _Peaks(omega[some], phases[some], weights[some], min(patch.used.shape))
    isotropic = min((peaks.fitted(bending, 0, 0) for bending in _BENDINGS), key=peaks.cost)

    def misfit(relation: Relation) -> float:
        return float(np.exp(np.mean(np.log(Solution(patch, relation).noise))))

    shaped = min((peaks.fitted(isotropic.parameters[BENDING], *shape) for shape in _SHAPES), key=misfit)
    return shaped if misfit(shaped) < _CLEARLY_BETTER * misfit(isotropic) else isotropic


class _Peaks:
    def __init__(self, omega: Array, phases: Array, weights: Array, side: float) -> None:
        self.logs = np.log(omega)
        self.phases = phases
        self.weights = weights / weights.mean()
        self.scale = float(np.average(omega, weights=weights))
        lengths = np.maximum(np.linalg.norm(phases, axis=1), 1e-3)
        self.errors = np.hypot(_LEAST_ERROR, _PEAK_ERROR / side / lengths)
        self.precision = STIFF.copy()
        self.precision[[STRETCH, SKEW]] = _HELD

    def fitted(self, bending: float, stretch: float, skew: float) -> Relation:
        centre = np.zeros(PARAMETERS)
        centre[[STRETCH, SKEW]] = stretch, skew
        parameters = centre.copy()
        parameters[BENDING] = bending
        offsets = self.logs - Relation(parameters, self.scale).log_frequency(self.phases).values
        votes = np.exp(-((np.subtract.outer(offsets, offsets) / _AGREEING) ** 2)) @ self.weights
        parameters[LEVEL] = 2 * offsets[votes.argmax()]
        for outlying in _OUTLYING:
            values, slopes = Relation(parameters, self.scale).log_frequency(self.phases)
            misses = self.logs - values
            weights = self.weights / self.errors**2 / (1 + (misses / self.errors / outlying) ** 2) ** 2
            hessian = slopes.T * weights @ slopes + np.diag(self.precision)
            gradient = self.precision * (parameters - centre) - slopes.T @ (weights * misses)
            parameters = parameters - _DAMPED_STEP * np.linalg.solve(hessian, gradient)
        return Relation(parameters, self.scale)

    def cost(self, relation: Relation) -> float:
        """Geman and McClure's, which the weights above minimise."""
        squares = ((self.logs - relation.log_frequency(self.phases).values) / self.errors) ** 2
        return (
            self.weights @ (squares / (1 + squares / _OUTLYING[-1] ** 2))
            + self.precision @ relation.parameters**2
        )


# From scans to the relation that fits them best.


# The cap on a patch's rows. The window makes neighbours so alike that more than the highest cap add little. Many
# patches get a lower one and take the rows in turns, since their noise soon matters less than their misfit.
_ROW_CAPS = (20, 48)
_ROWS_OF_ALL = 300
_COST_OF_RINGS = {1: 1, 2: 8}  # a row's grows with the cube of its forces
_PAST_THE_TOP = 1.08  # The window blurs the frequencies, so rows just above a band still tell of its top.
_BENDING = 1.2  # group over phase velocity, which is 1 in a membrane and 2 in a thin plate
_BENDING_PEAKS = 0.2  # the share of the peaks that must be steeper than that
# A peak counts by its power over its neighbouring rows' to this power: strong rows lead, and weak ones still count.
_EVENING = 0.6
_NEIGHBOURING_ROWS = 5
_TRIAL_ROWS = 6  # on which the first guesses are tried


@dataclass(frozen=True)
class ScanFit:
    """Unless the plate is `periodic`, its cells are merely a grid."""

    hits: Sequence[Hit]
    periodic: bool
    solved: Solved
    uncertainty: Uncertainty
    survey: Survey

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest frequency that were fitted."""
        omega = np.concatenate([patch.spectra.omega for patch in self.solved.patches])
        return float(omega.min()), float(omega.max())

    @property
    def places(self) -> Array:
        """(hit, 2): where each struck. A first motion on the rim may be that of a wave from outside, and is NaN."""
        inside = [hit.first_moved[1:-1, 1:-1].any() for hit in self.hits]
        return np.where(np.array(inside)[:, None], [hit.first_motion for hit in self.hits], np.nan)

    @property
    def left_out(self) -> Array:
        """(hit, reason): the points that are missing, dead and noisy; and the nodes that misfit or are in no patch."""
        counts = []
        for number, hit in enumerate(self.hits):
            patches = [patch for patch in self.solved.patches if patch.hit == number]
            misfitting = sum(patch.misfitting.sum() for patch in patches)
            unused = hit.nodes.good.sum() - sum(patch.spectra.good.sum() for patch in patches)
            points = hit.points
            counts.append([points.missing.sum(), points.dead.sum(), points.noisy.sum(), misfitting, unused])
        return np.array(counts)


def fit_scans(scans: Sequence[Scan], period: Array | None) -> ScanFit:
    """`period` is (x, y), or None for a uniform plate."""
    periodic = period is not None
    hits = hits_of(scans, period)
    tiles = tiles_of(hits[0].nodes.good.shape)
    guess = _guess(hits, tiles)
    top = guess.frequency(ZONE).max() if periodic else math.inf
    rings = 2 if not periodic or _bends(guess, hits) else 1
    cost_of_a_row = len(tiles) * len(hits) * _COST_OF_RINGS[rings]
    most_rows = int(np.clip(_ROWS_OF_ALL / cost_of_a_row, *_ROW_CAPS))
    patches = [
        patch for number, hit in enumerate(hits) for patch in _patches(number, hit, tiles, top, most_rows)
    ]
    patches = [with_rings(patch, rings) for patch in patches]
    best = solved(patches, guess)
    return ScanFit(hits, periodic, best, uncertainty_of(best), survey_of(best, hits, periodic))


def _guess(hits: Sequence[Hit], tiles: Sequence[Tile]) -> Relation:
    weights = []
    for hit in hits:
        peaks = hit.band.peaks
        of_rows = uniform_filter1d(np.bincount(peaks.row, peaks.power), _NEIGHBOURING_ROWS)
        evened = peaks.power / of_rows[peaks.row] ** _EVENING
        weights.append(evened / evened.sum())
    omega = np.concatenate([hit.band.omega for hit in hits])
    phases = np.concatenate([hit.band.peaks.phases for hit in hits])
    trial = max(_patches(0, hits[0], tiles, math.inf, _TRIAL_ROWS), key=lambda patch: patch.signal)
    return guessed(omega, phases, np.concatenate(weights), trial)


def _bends(guess: Relation, hits: Sequence[Hit]) -> bool:
    phases = np.concatenate([hit.band.peaks.phases for hit in hits])
    return bool(np.mean(guess.steepness(phases) > _BENDING) > _BENDING_PEAKS)


def _patches(number: int, hit: Hit, tiles: Sequence[Tile], top: float, most_rows: int) -> list[Patch]:
    high = _PAST_THE_TOP * top if math.isfinite(top) else hit.band.high
    rows = np.flatnonzero((hit.nodes.omega >= hit.band.low) & (hit.nodes.omega <= high))
    stride = 1 + len(rows) // most_rows
    forced = with_neighbours(hit.first_moved)
    patches = []
    for turn, tile in enumerate(tiles, start=number):
        first_row = (len(rows) - 1 + turn) % stride  # the very first patch has the highest row
        patches.append(patch_of(number, hit.nodes, rows[first_row::stride], forced, tile))
    if enough := [patch for patch in patches if patch.has_enough_nodes]:
        return enough
    height, width = hit.nodes.good.shape
    raise hit.refuse(
        f"it has {hit.nodes.good.sum()} usable nodes, on {width} x {height} cells, which is too few to tell the waves "
        "from what drives them; scan more cells, or lose fewer points. About 10 x 10 are enough if none is missing"
    )


# What the figures show of a scan's first hit: a snapshot beside the fit, and f-k pictures.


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
