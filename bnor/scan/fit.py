"""The fit to a scan, from the hits' records to the best dispersion relation and its errors. Start at `fit_scans`.

The first guess is a robust fit through the peaks of the f-k spectrum, by iteratively reweighted least squares on the
Geman-McClure loss. It is a few per cent off.
A row is one frequency of one hit, and a patch is one hit on one tile of the nodes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from bnor._util.arrays import Array
from bnor.readers.scans import Scan
from bnor.scan.fk import Peaks
from bnor.scan.gauss_newton import Iterate, optimum_of
from bnor.scan.hits import Hit, hits_of
from bnor.scan.likelihood import Patch, PatchFit, Tile, patch_of, tiles_of, with_neighbours
from bnor.scan.relation import ANISOTROPY, BENDING, LEVEL, PARAMETERS, SKEW, TIGHT_PRECISION, ZONE, Relation
from bnor.scan.uncertainty import ResidualAnalysis, Uncertainty, residual_analysis, uncertainty_of

# The cap on a patch's rows. The window makes neighbours so alike that more than the highest cap add little. Many
# patches get a lower one and take the rows in turns, since their noise soon matters less than their misfit.
_ROW_CAPS = (20, 48)
_ROWS_OF_ALL = 300
_COST_OF_RINGS = {1: 1, 2: 8}  # a row's cost grows with the cube of its forces
_PAST_THE_TOP = 1.08  # The window spreads each frequency, so rows just above a band still tell of its top.
_BENDING_RATIO = 1.2  # group over phase velocity, which is 1 in a membrane and 2 in a thin plate
_BENDING_PEAKS = 0.2  # the share of the peaks that are above that ratio in a plate that bends


@dataclass(frozen=True)
class ScanFit:
    """The `optimum` for these `hits`, and its errors. Unless the plate is `periodic`, its cells are merely a grid."""

    hits: Sequence[Hit]
    periodic: bool
    optimum: Iterate
    uncertainty: Uncertainty
    residuals: ResidualAnalysis

    @property
    def band(self) -> tuple[float, float]:
        """Return the lowest and the highest frequency that were fitted."""
        omega = np.concatenate([patch.spectra.omega for patch in self.optimum.patches])
        return float(omega.min()), float(omega.max())

    @property
    def places(self) -> Array:
        """Return where each hit struck (hit, 2), or NaN on the rim, where a wave from outside would also begin."""
        inside = [hit.first_moved[1:-1, 1:-1].any() for hit in self.hits]
        return np.where(np.array(inside)[:, None], [hit.first_motion for hit in self.hits], np.nan)

    @property
    def left_out(self) -> Array:
        """Return the counts (hit, reason) of missing, dead and noisy points, and of outlying and unused nodes."""
        counts = []
        for number, hit in enumerate(self.hits):
            patches = [patch for patch in self.optimum.patches if patch.hit == number]
            outliers = sum(patch.outliers.sum() for patch in patches)
            unused = hit.nodes.good.sum() - sum(patch.spectra.good.sum() for patch in patches)
            points = hit.points
            counts.append([points.missing.sum(), points.dead.sum(), points.noisy.sum(), outliers, unused])
        return np.array(counts)


def fit_scans(
    scans: Sequence[Scan], period: Array | None, frequencies: Sequence[float] = (0, np.inf)
) -> ScanFit:
    """Fit one dispersion relation to all the scans. `period` is (x, y), or None for a uniform plate."""
    periodic = period is not None
    hits = hits_of(scans, period, frequencies)
    tiles = tiles_of(hits[0].nodes.good.shape)
    guess = _first_guess(hits, tiles)

    # A plate that bends, and a uniform one on coarse nodes, have waves that take a second ring of forces.
    phases = np.concatenate([hit.band.peaks.phases for hit in hits])
    bends = np.mean(guess.velocity_ratio(phases) > _BENDING_RATIO) > _BENDING_PEAKS
    rings = 2 if bends or not periodic else 1
    cost_of_a_row = len(tiles) * len(hits) * _COST_OF_RINGS[rings]
    most_rows = int(np.clip(_ROWS_OF_ALL / cost_of_a_row, *_ROW_CAPS))
    patches = []
    for number, hit in enumerate(hits):
        high = _PAST_THE_TOP * guess.frequency(ZONE).max() if periodic else hit.band.high
        patches += _patches(number, hit, tiles, high, most_rows)

    optimum = optimum_of([patch.changed_if_room(rings=rings) for patch in patches], guess)
    residuals = residual_analysis(optimum, hits, periodic)
    return ScanFit(hits, periodic, optimum, uncertainty_of(optimum), residuals)


def _patches(number: int, hit: Hit, tiles: Sequence[Tile], high: float, most_rows: int) -> list[Patch]:
    """Return the hit's patches that have enough nodes, each with some of the rows up to the frequency `high`."""
    rows = hit.rows_up_to(high)
    if not len(rows):
        raise hit.refuse("its cells show no wave of the first band; check the period, or hit more softly")
    stride = 1 + len(rows) // most_rows
    forced = with_neighbours(hit.first_moved)
    patches = []
    for turn, tile in enumerate(tiles, start=number):
        first_row = (len(rows) - 1 + turn) % stride  # the very first patch has the highest row
        patches.append(patch_of(number, hit.nodes, rows[first_row::stride], stride, forced, tile))
    if enough := [patch for patch in patches if patch.has_enough_nodes]:
        return enough
    height, width = hit.nodes.good.shape
    raise hit.refuse(
        f"it has {hit.nodes.good.sum()} usable nodes, on {width} x {height} cells, which is too few to tell the waves "
        "from what drives them; scan more cells, or lose fewer points. About 10 x 10 are enough if none is missing"
    )


# The first guess.
_MOST_PEAKS = 400
_EQUALISING = 0.6  # a weight is a peak's power over its nearby rows' to this exponent, so weak rows count
_NEARBY_ROWS = 5
_PEAK_ERROR = 0.6  # of a peak's phase, times the nodes along a side
_LEAST_ERROR = 0.02  # of its frequency: what a relation cannot follow under the tight prior
_BENDINGS = (-2, 3)  # to start from: a membrane, and a plate
# Anisotropies and skews to try. A point force excites the slowest direction most, so the peaks may not tell them.
_SHAPES = [(anisotropy, 0.0) for anisotropy in (0.7, -0.7, 1.5, -1.5, 2.3, -2.3)]
_SHAPES += [(anisotropy, skew) for anisotropy in (-0.7, 0, 0.7) for skew in (0.6, -0.6, 1.2, -1.2)]
_SHAPE_PRECISION = 400.0  # Peaks that lie in a narrow fan err together, and must not move a shape far.
_AGREEING = 0.1  # the difference of log w within which peaks vote for one level
_LOSS_SCALES = np.geomspace(6, 2, 20)  # in errors, for each step. Peaks further off lose their weight.
_STEP_LENGTH = 0.7  # of Newton's step, since the weights change with it
_TRIAL_ROWS = 6  # on which the shapes are tried
_ONE_DIRECTION = 0.5  # radians over a patch, by which the peaks of a plane wave stray from its line
_CLEARLY_BETTER = 0.25  # of the isotropic relation's misfit: the most that a shape may leave, to be taken


def _first_guess(hits: Sequence[Hit], tiles: Sequence[Tile]) -> Relation:
    """Return a relation through the f-k peaks. A few rows of the strongest patch choose among the shapes."""
    patches = _patches(0, hits[0], tiles, hits[0].band.high, _TRIAL_ROWS)
    trial = max(patches, key=lambda patch: patch.signal)
    peaks = _PeakRegression(hits, side=min(trial.used.shape))
    isotropic = min((peaks.fitted(bending, 0, 0) for bending in _BENDINGS), key=peaks.cost)
    if peaks.spread_across * min(trial.used.shape) < _ONE_DIRECTION:
        return isotropic  # any shape fits waves along one line, and the best would be a chance one

    def misfit(relation: Relation) -> float:
        return float(np.exp(np.mean(np.log(PatchFit(trial, relation).noise))))

    shaped = min((peaks.fitted(isotropic.parameters[BENDING], *shape) for shape in _SHAPES), key=misfit)
    return shaped if misfit(shaped) < _CLEARLY_BETTER * misfit(isotropic) else isotropic


def _weights_of(peaks: Peaks) -> Array:
    of_nearby_rows = uniform_filter1d(np.bincount(peaks.row, peaks.power), _NEARBY_ROWS)
    weights = peaks.power / of_nearby_rows[peaks.row] ** _EQUALISING
    return weights / weights.sum()


class _PeakRegression:
    """The robust regression of the f-k peaks' log frequencies on their phases, for patches of so long a `side`."""

    def __init__(self, hits: Sequence[Hit], side: float) -> None:
        omega = np.concatenate([hit.band.peaks.omega for hit in hits])
        some = slice(None, None, 1 + len(omega) // _MOST_PEAKS)
        weights = np.concatenate([_weights_of(hit.band.peaks) for hit in hits])[some]
        self.logs = np.log(omega[some])
        self.phases = np.concatenate([hit.band.peaks.phases for hit in hits])[some]
        self.weights = weights / weights.mean()
        self.scale = float(np.average(omega[some], weights=weights))
        lengths = np.maximum(np.linalg.norm(self.phases, axis=1), 1e-3)
        self.errors = np.hypot(_LEAST_ERROR, _PEAK_ERROR / side / lengths)
        self.precision = TIGHT_PRECISION.copy()
        self.precision[[ANISOTROPY, SKEW]] = _SHAPE_PRECISION

    @property
    def spread_across(self) -> float:
        """Return the RMS distance of the peaks' phases from the line through 0 that is nearest to them."""
        moments = self.phases.T * self.weights @ self.phases / len(self.weights)
        return float(np.sqrt(abs(np.linalg.eigvalsh(moments)[0])))

    def fitted(self, bending: float, anisotropy: float, skew: float) -> Relation:
        """Return the best relation near this anisotropy and skew, from the level that most peaks agree on."""
        centre = np.zeros(PARAMETERS)
        centre[[ANISOTROPY, SKEW]] = anisotropy, skew
        parameters = centre.copy()
        parameters[BENDING] = bending
        offsets = self.logs - Relation(parameters, self.scale).log_frequency(self.phases).values
        votes = np.exp(-((np.subtract.outer(offsets, offsets) / _AGREEING) ** 2)) @ self.weights
        parameters[LEVEL] = 2 * offsets[votes.argmax()]
        for loss_scale in _LOSS_SCALES:
            values, jacobian = Relation(parameters, self.scale).log_frequency(self.phases)
            residuals = self.logs - values
            weights = self.weights / self.errors**2 / (1 + (residuals / self.errors / loss_scale) ** 2) ** 2
            hessian = jacobian.T * weights @ jacobian + np.diag(self.precision)
            gradient = self.precision * (parameters - centre) - jacobian.T @ (weights * residuals)
            parameters = parameters - _STEP_LENGTH * np.linalg.solve(hessian, gradient)
        return Relation(parameters, self.scale)

    def cost(self, relation: Relation) -> float:
        """Return the Geman-McClure loss, which the weights above minimise, plus the prior's cost."""
        squares = ((self.logs - relation.log_frequency(self.phases).values) / self.errors) ** 2
        losses = squares / (1 + squares / _LOSS_SCALES[-1] ** 2)
        return self.weights @ losses + self.precision @ relation.parameters**2
