"""A range for the band stop that includes the model's own error. The posterior's width leaves that out."""

import numpy as np

from bnor.media.cell import Cell
from bnor.paper.cases import Cases
from bnor.paper.dispersion import first_branch
from bnor.paper.misfit import case_errors
from bnor.paper.predict.curves import band_stop_bands
from bnor.paper.predict.draws import Draws
from bnor.support.bands import QUANTILES

# The relative margin for each unit of (sharpness, extrapolation, misfit), below the estimate and above it.
# They were chosen on the benchmark's sweep with seed 100, and are tested on other seeds.
_BELOW = np.array([0.0, 0.1, 0.1])
_ABOVE = np.array([0.125, 0.15, 0.7])


def exact_band_stop(cell: Cell | None) -> float | None:
    """Bloch's, where the material is periodic and has one. The model's error is then known, and needs no range."""
    return cell.stop_band[0] if cell and not cell.disorder and cell.has_stop_band else None


def band_stop_range(draws: Draws, cases: Cases) -> tuple[float, float]:
    """The posterior's 95 % interval, widened for three things that put a fitted band stop off.

    - Sharpness: a short kernel rounds off a curve that is straighter than a chain's, and so stops too low.
    - Extrapolation: the data ends below the band stop.
    - Misfit: the kernel does not quite reproduce the data.

    It is an estimate from the fit alone, also where the material's exact band stop is known.
    """
    low, high = band_stop_bands(draws).bands[np.isin(QUANTILES, [0.025, 0.975])]
    k, omega, speed = first_branch(draws.space, draws.mean)
    waves = ~cases.forced | cases.forced.all()  # the free ones, if there are any
    causes = [
        np.fmin(abs(omega[-1] / (speed[0] * k[-1]) - 2 / np.pi), 1),
        max(1 - cases.frequencies()[waves].max() / omega[-1], 0.01),
        np.median(case_errors(cases, draws.space.stencil(draws.mean))[waves]),
    ]
    return float(low / (1 + _BELOW @ causes)), float(high * (1 + _ABOVE @ causes))
