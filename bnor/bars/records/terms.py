"""The terms of F(s), the relation between neighbouring nodes. With z = s / scale,

    F = 1 + z^2 sum_n e_n T_n(1 + 2 z^2) + z^3 sum_n v_n T_n(1 + 2 z^2) + z^2 sum_j a_j / (z + r_j)

The first sum is elastic. The second is viscous, and damps as the square of the frequency. In the third, stress
relaxes at the rates r_j, and a few of those follow any damping law. F is causal, and linear in its coefficients.
T_n are Chebyshev's polynomials, which keep a fit well conditioned up to the frequency `scale`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from bnor.support.arrays import Array

_STEP = 1e-5j  # of the scale, for a central difference along the frequencies


@dataclass(frozen=True)
class Terms:
    """The numbers of `elastic` and `viscous` terms, and the `rates` over the scale."""

    scale: float
    elastic: int
    viscous: int
    rates: tuple[float, ...] = ()

    def __call__(self, s: Array) -> Array:
        """(..., term), such that F = 1 + this @ coefficients."""
        z = np.asarray(s) / self.scale
        even = chebyshev.chebvander(1 + 2 * z * z, max(self.elastic, self.viscous) - 1)
        z = z[..., None]
        relaxing = z**2 / (z + np.array(self.rates) + np.finfo(float).eps)  # z and a rate may both be 0
        return np.concatenate(
            [z**2 * even[..., : self.elastic], z**3 * even[..., : self.viscous], relaxing], -1
        )

    def slopes(self, s: Array) -> Array:
        """The same for dF/ds."""
        step = _STEP * self.scale
        return (self(s + step) - self(s - step)) / (2 * step)

    def curvatures(self, s: Array) -> Array:
        """The same for d^2F/ds^2."""
        step = _STEP * self.scale
        return (self(s + step) - 2 * self(s) + self(s - step)) / step**2
