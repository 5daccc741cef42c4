"""A first relation, through the peaks of the f-k picture. It is a few per cent off."""

import numpy as np

from bnor.planes.scan.fit.likelihood import Solution
from bnor.planes.scan.fit.patches import Patch
from bnor.planes.scan.fit.prior import STIFF
from bnor.planes.scan.relation import BENDING, LEVEL, PARAMETERS, SKEW, STRETCH, Relation
from bnor.support.arrays import Array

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
