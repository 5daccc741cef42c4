"""A scan's Gaussian posterior against a Markov chain on the marginal likelihood itself, for a small case.

The chain makes preconditioned Crank-Nicolson proposals from that Gaussian, and accepts by the ratio of the exact
density to the Gaussian. So it samples the exact one, and mixes quickly where the two are alike.

The fit leaves out a part of that likelihood's gradient on purpose, so the chain's density is tilted by the same part.
How far the untilted one's mode lies from the fit is reported too.
"""

import math

import numpy as np

from benchmarks.common import Figures
from benchmarks.plates import Plate
from bnor._util.arrays import Array, square_root
from bnor.readers.hints import Hints
from bnor.readers.scans import read_scans
from bnor.scan.fit import fit_scans
from bnor.scan.likelihood import PatchFit

_PLATE = Plate(cells=10, noise=0.05, periods=1.5)
_PHASES = np.array([[1, 0], [0, 2], [1.5, 1.5], [-2, 1], [2.5, 0.5], [2.5, -2.5]])
_NEW = 0.5  # the part of a proposal that is drawn afresh
_BURN_IN = 0.1
_STEP = 0.5  # deviations, over which the tilt is found


def compared(steps: int) -> Figures:
    """Return the chain's deviations and means of some log frequencies, in the Gaussian's deviations by noise."""
    optimum = fit_scans(read_scans([_PLATE.scan()], Hints(), 10**7), np.ones(2)).optimum
    root = square_root(optimum.covariance)

    def excess(white: Array) -> float:
        """Return -log of the exact density over the Gaussian's."""
        relation = optimum.relation.moved(root @ white)
        cost = sum(PatchFit(patch, relation).cost for patch in optimum.patches)
        prior = optimum.precision @ (optimum.relation.parameters + root @ white) ** 2 / 2
        return cost + prior - white @ white / 2

    tilt = np.array([excess(step) - excess(-step) for step in _STEP * np.eye(len(root))]) / (2 * _STEP)
    rng = np.random.default_rng(0)
    white = rng.standard_normal(len(root))
    here = excess(white) - tilt @ white
    draws = []
    for _ in range(steps):
        proposal = math.sqrt(1 - _NEW**2) * white + _NEW * rng.standard_normal(len(root))
        there = excess(proposal) - tilt @ proposal
        if there - here < rng.standard_exponential():
            white, here = proposal, there
        draws.append(white)

    jacobian = optimum.relation.log_frequency(_PHASES).jacobian @ root
    scores = np.array(draws[round(_BURN_IN * steps) :]) @ jacobian.T / np.linalg.norm(jacobian, axis=1)
    return {
        "least_width": scores.std(axis=0).min(),
        "most_width": scores.std(axis=0).max(),
        "largest_shift": np.abs(scores.mean(axis=0)).max(),
        "largest_shift_untilted": np.abs(jacobian @ tilt / np.linalg.norm(jacobian, axis=1)).max(),
        "acceptance": np.diff(draws, axis=0).any(axis=1).mean(),
    }


def measure() -> Figures:
    return {f"scan_chain_{name}": value for name, value in compared(steps=10_000).items()}
