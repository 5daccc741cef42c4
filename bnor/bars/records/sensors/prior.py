"""The prior on F's coefficients. It takes the place of a choice of degrees.

Each coefficient is a Gaussian about 0. Those of a series shrink from term to term, and the damping terms are
smaller than the elastic ones by a loss factor. The records' evidence chooses how fast and how much.
"""

from dataclasses import dataclass
from itertools import compress, product

import numpy as np

from bnor.bars.records.terms import Terms
from bnor.support.arrays import Array

_ELASTIC_TERMS = 9  # enough for 1e-6 up to the second pass band
_VISCOUS_TERMS = 4
# A factor of 2 apart, they follow a single rate between two of them to 0.1 %. The rate 0 is Maxwell's flow.
_RATES = (1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 64, 1 / 128, 0.0)
_LEADING = 5.0  # the usual size of the first coefficient, which is half the square of a long wave's phase

_SHRINKINGS = (0.7, 0.5, 0.35, 0.25, 0.15, 0.08)
_LOSSES = np.geomspace(1, 1e-5, 11).tolist()
_RELAXING_SHARES = (1.0, 0.2, 0.04)
_AS_LIKELY = 2.0  # evidence, as a logarithm, that is given up for a broader prior. The records cannot tell.


def terms_up_to(top: float) -> Terms:
    return Terms(top, _ELASTIC_TERMS, _VISCOUS_TERMS, _RATES)


@dataclass(frozen=True)
class Prior:
    """The defaults are broad enough for any bar."""

    shrinking: float = 0.4
    loss: float = 0.03
    relaxing_share: float = 1.0
    leading: float = _LEADING

    @classmethod
    def up_to(cls, phase: float) -> "Prior":
        """For a band whose shortest wave has this k * period. The longer that wave is, the plainer is F."""
        share = min(phase / np.pi, 1) ** 2
        return cls(shrinking=max(share * cls.shrinking, min(_SHRINKINGS)), leading=share * _LEADING)

    @property
    def deviations(self) -> Array:
        elastic = self.shrinking ** np.arange(_ELASTIC_TERMS)
        viscous = self.loss * elastic[:_VISCOUS_TERMS]
        # A term's loss factor is its coefficient over its rate. That of a flow is taken at a third of the band.
        relaxing = self.loss * self.relaxing_share * np.array([rate or 1 / 3 for rate in _RATES])
        return self.leading * np.concatenate([elastic, viscous, relaxing])


def supported_prior(coefficients: Array, slope: Array, curvature: Array) -> Prior:
    """The broadest that is about as likely as any. The log-likelihood has this slope and curvature there."""
    priors = [Prior(*choice) for choice in product(_SHRINKINGS, _LOSSES, _RELAXING_SHARES)]
    evidence = np.array([_log_evidence(prior.deviations, coefficients, slope, curvature) for prior in priors])
    likely = compress(priors, evidence >= evidence.max() - _AS_LIKELY)
    return max(likely, key=lambda prior: np.log(prior.deviations).sum())


def _log_evidence(deviations: Array, coefficients: Array, slope: Array, curvature: Array) -> float:
    """Up to a constant: the log-posterior at the coefficients, its rise to the peak, and the peak's width."""
    white = coefficients / deviations
    values, axes = np.linalg.eigh(deviations[:, None] * curvature * deviations)
    precisions = 1 + np.maximum(values, 0)
    pulls = (deviations * slope - white) @ axes
    return float(-white @ white + np.sum(pulls**2 / precisions) - np.log(precisions).sum()) / 2
