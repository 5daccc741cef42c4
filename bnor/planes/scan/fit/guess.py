"""A first relation, through the peaks of the f-k picture. It is a few per cent off."""

from itertools import product

import numpy as np

from bnor.planes.scan.fit.prior import STIFF
from bnor.planes.scan.relation import BENDING, LEVEL, PARAMETERS, SKEW, STRETCH, Relation
from bnor.support.arrays import Array

_PEAK_ERROR = 0.6  # of a peak's phase, times the nodes along a side
_LEAST_ERROR = 0.02  # of its frequency: what a stiff relation cannot follow
_MOST_PEAKS = 800
_BENDINGS = (-2, 3)  # to start from: a membrane, and a plate
_SHAPES = [(0.7, 0), (-0.7, 0), (0, 0), (0, 1), (0, -1)]  # and the stretch and the skew: in any orientation
_AGREEING = 0.1  # the difference of log w within which peaks vote for one level
# In errors. Peaks that lie further from the relation lose their weight, first slowly and then sharply.
_OUTLYING = np.geomspace(6, 2, 20)
_DAMPED_STEP = 0.7  # of Newton's, since the weights change with it
# Precisions of the stretch and the skew. Peaks that lie in a narrow fan err together, and must not bend the other
# directions far. So the loose one is taken only if it leaves less than this share of the other's cost.
_NEARLY_ISOTROPIC = 400.0
_ANISOTROPIC = 1.0
_CLEARLY_BETTER = 0.6


def guessed(omega: Array, phases: Array, weights: Array, side: float) -> Relation:
    """From peaks at these frequencies and `phases` (peak, 2), of a scan with so many nodes on a `side`."""
    some = slice(None, None, 1 + len(omega) // _MOST_PEAKS)
    tight, loose = (
        _Peaks(omega[some], phases[some], weights[some], side, n) for n in (_NEARLY_ISOTROPIC, _ANISOTROPIC)
    )
    isotropic = min((tight.fitted(bending, 0, 0) for bending in _BENDINGS), key=tight.cost)
    any_shape = min(
        (loose.fitted(bending, *shape) for bending, shape in product(_BENDINGS, _SHAPES)), key=loose.cost
    )
    return any_shape if loose.cost(any_shape) < _CLEARLY_BETTER * loose.cost(isotropic) else isotropic


class _Peaks:
    def __init__(self, omega: Array, phases: Array, weights: Array, side: float, isotropy: float) -> None:
        self.logs = np.log(omega)
        self.phases = phases
        self.weights = weights / weights.mean()
        self.scale = float(np.average(omega, weights=weights))
        lengths = np.maximum(np.linalg.norm(phases, axis=1), 1e-3)
        self.errors = np.hypot(_LEAST_ERROR, _PEAK_ERROR / side / lengths)
        self.precision = STIFF.copy()
        self.precision[[STRETCH, SKEW]] = isotropy

    def fitted(self, bending: float, stretch: float, skew: float) -> Relation:
        parameters = np.zeros(PARAMETERS)
        parameters[[BENDING, STRETCH, SKEW]] = bending, stretch, skew
        offsets = self.logs - Relation(parameters, self.scale).log_frequency(self.phases).values
        votes = np.exp(-((np.subtract.outer(offsets, offsets) / _AGREEING) ** 2)) @ self.weights
        parameters[LEVEL] = 2 * offsets[votes.argmax()]
        for outlying in _OUTLYING:
            values, slopes = Relation(parameters, self.scale).log_frequency(self.phases)
            misses = self.logs - values
            weights = self.weights / self.errors**2 / (1 + (misses / self.errors / outlying) ** 2) ** 2
            hessian = slopes.T * weights @ slopes + np.diag(self.precision)
            gradient = self.precision * parameters - slopes.T @ (weights * misses)
            parameters = parameters - _DAMPED_STEP * np.linalg.solve(hessian, gradient)
        return Relation(parameters, self.scale)

    def cost(self, relation: Relation) -> float:
        """Geman and McClure's, which the weights above minimise."""
        squares = ((self.logs - relation.log_frequency(self.phases).values) / self.errors) ** 2
        return (
            self.weights @ (squares / (1 + squares / _OUTLYING[-1] ** 2))
            + self.precision @ relation.parameters**2
        )
