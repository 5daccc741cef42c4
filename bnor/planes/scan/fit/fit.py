"""From scans to the relation that fits them best."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from bnor.files.scans.scan import Scan
from bnor.planes.scan.fit.guess import guessed
from bnor.planes.scan.fit.hits import Hit, hits_of
from bnor.planes.scan.fit.patches import Patch, Tile, patch_of, tiles_of, with_neighbours, with_rings
from bnor.planes.scan.fit.solver import Solved, solved
from bnor.planes.scan.fit.survey import Survey, survey_of
from bnor.planes.scan.fit.uncertainty import Uncertainty, uncertainty_of
from bnor.planes.scan.relation import ZONE, Relation
from bnor.support.arrays import Array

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
