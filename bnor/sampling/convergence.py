"""What counts as converged. It stands apart from `diagnostics`, which is slow to import."""

from dataclasses import dataclass

import numpy as np

from bnor.support.arrays import Array
from bnor.support.checks import Check

FEWEST_DRAWS = 50
WORST_RHAT = 1.01
_FEWEST_THINNED = 100


@dataclass(frozen=True)
class Diagnostics:
    """R-hat and the univariate effective sample sizes (ESS) have one value for each parameter."""

    rhat: Array
    whitened_rhat: float
    ess_bulk: Array
    ess_tail: Array
    multivariate_ess: float
    minimum_ess: int

    @property
    def worst_rhat(self) -> float:
        return max(float(self.rhat.max()), self.whitened_rhat)

    @property
    def converged(self) -> bool:
        return bool(self.worst_rhat < WORST_RHAT and self.multivariate_ess >= self.minimum_ess)

    @property
    def message(self) -> str:
        figures = (
            f"R-hat reaches {self.worst_rhat:.3f} (limit {WORST_RHAT}), and the multivariate "
            f"ESS is {self.multivariate_ess:,.0f} ({self.minimum_ess:,} needed)."
        )
        if self.converged:
            return f"The chains have converged. {figures}"
        return f"The chains have NOT CONVERGED. {figures} Raise mcmc.steps: in a study they go on from where they are."

    @property
    def check(self) -> Check:
        return Check(self.converged, self.message)

    def thinned(self, draws: int) -> Array:
        """The indices of as many evenly spaced draws as the multivariate ESS."""
        count = min(max(int(self.multivariate_ess), _FEWEST_THINNED), draws)
        return np.linspace(0, draws - 1, count).astype(int)
