"""The prior of the kernel's coefficients C, as a log-density of their free coordinates, up to a constant.

The paper's is the Gaussian N(C2, sigma2^2 / lambda2) that phase 1 finds. A user may give another Gaussian, or any
function of C. Each is restricted to the kernels that meet the constraints, which conditions it on them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from bnor._util.arguments import real_array, returned_by
from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor.kernel import KernelSpace
from bnor.phase1 import Phase1
from bnor.settings import Gaussian, Prior

_STEP = 1e-6  # of central differences, over the coefficients' norm. It balances truncation against rounding.
_FAR = 1e6  # in the paper's units: further than any kernel's coefficients reach
_FLAT = 1e-3  # a change of log-density over that distance, which no sampler would notice


@dataclass(frozen=True)
class GaussianPrior:
    """The log-density -|matrix @ free - target|^2 / 2."""

    matrix: Array
    target: Array

    def __call__(self, free: Array) -> float:
        """Return the log-density at these free coordinates."""
        scores = self.matrix @ free - self.target
        return -(scores @ scores) / 2

    def gradient(self, free: Array) -> Array:
        """Return its exact gradient."""
        return (self.target - self.matrix @ free) @ self.matrix


@dataclass(frozen=True)
class FunctionPrior:
    """The log-density that a user's `function` gives to the coefficients of a kernel in this `space`."""

    function: Callable[[Array], float]
    space: KernelSpace

    def __call__(self, free: Array) -> float:
        """Return the log-density at these free coordinates."""
        cure = f"It gets all {self.space.size} coefficients at once"
        returned = returned_by("prior", self.function, self.space.coefficients(free), cure=cure)
        value = real_array(returned)
        if value is None or value.ndim or not value < math.inf or np.asarray(returned).dtype == bool:
            raise InputError(
                f"prior: it returned {returned!r:.60}, and must return one number, the log-density of all the "
                "coefficients together, or -inf where they are ruled out"
            )
        return float(value)

    def gradient(self, free: Array) -> Array:
        """Return its gradient by central differences. A step that would cross one of its bounds counts as flat."""
        step = _STEP * (math.sqrt(self.space.squared_size(free)) or 1)
        changes = np.array([self(free + move) - self(free - move) for move in step * np.eye(len(free))])
        return np.where(np.isfinite(changes), changes, 0) / (2 * step)


LogPrior = GaussianPrior | FunctionPrior


def papers_prior(space: KernelSpace, start: Phase1) -> GaussianPrior:
    """Return the paper's prior, from the results of phase 1."""
    weight = math.sqrt(start.lambda2) / start.sigma2
    return GaussianPrior(weight * np.eye(space.dimension), weight * space.free(start.C2))


def users_prior(space: KernelSpace, prior: Prior) -> LogPrior | None:
    """Return the prior that a user's setting describes, or None for the paper's. Refuse one that does not suit."""
    if prior is None:
        return None
    if not isinstance(prior, Gaussian):
        return _proper(FunctionPrior(prior, space))
    if cause := prior.mismatch(space.size):
        raise InputError(f"prior: {cause}")
    whitening = np.linalg.inv(prior.root(space.size))
    at_origin = space.coefficients(np.zeros(space.dimension))
    matrix = space.modulus_unit * whitening @ space.directions
    return GaussianPrior(matrix, whitening @ (prior.mean - at_origin))


def _proper(prior: FunctionPrior) -> FunctionPrior:
    """Return the prior, or refuse it if it is flat along a direction that no bond, and so no data, can see."""
    space = prior.space
    unseen = _FAR * null_space(space.stencil_directions).T
    at_origin = prior(np.zeros(space.dimension))
    if not (len(unseen) and math.isfinite(at_origin)):
        return prior
    # Second differences among those directions give the one in which the prior is flattest.
    curvatures = np.array([[prior(a + b) - prior(a) - prior(b) + at_origin for a in unseen] for b in unseen])
    flattest = np.linalg.svd(np.where(np.isfinite(curvatures), curvatures, 0)).Vh[-1] @ unseen
    if min(abs(prior(sign * flattest) - at_origin) for sign in (1, -1)) < _FLAT:
        raise InputError(
            f"prior: it is flat along coefficients that change none of the {space.reach} bonds, so there is no "
            "posterior; add a broad Gaussian of all the coefficients to it, or lower degree"
        )
    return prior
