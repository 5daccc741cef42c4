"""The band stop's deviation, as the linearised fit gives it for any of a bar's cells. It is quick, and rough."""

from dataclasses import dataclass, replace

import numpy as np

from bnor.bars.records.planning.recording import Recording
from bnor.bars.records.sensors.band import NO_STRETCH, Banded, ideal_sensors, posed, top_past
from bnor.bars.records.sensors.scatter import effects_of_cells
from bnor.bars.records.sensors.solver import Solved, nearest_coefficients, with_supported_prior
from bnor.bars.records.sensors.spectra import transform
from bnor.measuring.window import Window
from bnor.media.cell import Cell
from bnor.support.arrays import Array

_ROWS = 100  # of the spectra, which stand for all
_EXACT = 1e-6  # the tolerance of F


def scatter_of(cell: Cell) -> float:
    """The deviation of a cell's transit time over its mean, for widths that are uniform within the disorder."""
    return float(cell.disorder / np.sqrt(3) * np.linalg.norm(cell.transit_times) / cell.transit_times.sum())


def band_stop_slope(fit: Banded, band_stop: float) -> Array:
    """How the band stop moves with each of the `shared` unknowns. The stretch does not move it."""
    omega = np.array([band_stop])
    [terms] = fit.relation.terms(1j * omega).real
    return np.append(-terms / fit.relation.cosine_slope(omega), 0)


@dataclass(frozen=True)
class Forecast:
    """`everywhere` is the true relation, as if it had been fitted to a sensor at each of the positions `x`."""

    x: Array
    everywhere: Solved
    slope: Array
    scatter: float

    @classmethod
    def at(cls, recording: Recording, x: Array) -> "Forecast":
        bar = recording.bar
        period = bar.cell.period
        band = (0.0, top_past(*bar.cell.stop_band))
        records = recording.as_records(x, recording.motion(x))
        spectra = transform(records, [Window(0, len(recording.time), from_rest=True)]).within(band)
        stride = 1 + len(spectra.s) // _ROWS
        spectra = spectra.rows(np.arange(0, len(spectra.s), stride))

        weights = np.sqrt(stride / spectra.redundancy[:, None]) / recording.noise * np.ones(len(x))
        problem = posed(spectra, x / period, True, band[1], recording.dt)
        problem = replace(problem, weights=weights, stretch_spread=NO_STRETCH)
        coefficients = nearest_coefficients(problem, spectra.s, bar.half_trace(spectra.s), _EXACT)
        solved = with_supported_prior(Solved(problem, ideal_sensors(problem, coefficients)))
        return cls(
            x, solved, band_stop_slope(Banded(solved, band, period), bar.band_stop), scatter_of(bar.cell)
        )

    def deviation(self, cells: Array) -> float:
        """With sensors at these of the positions alone."""
        whole = self.everywhere.problem
        spectra = whole.spectra.of_sensors(cells, np.ones(len(self.x)))
        problem = replace(whole, spectra=spectra, nodes=whole.nodes[cells], weights=whole.weights[:, cells])
        unknowns = ideal_sensors(problem, self.everywhere.unknowns.coefficients)
        linearised = problem.linearised(unknowns)

        pull = Solved(problem, unknowns).inverse_hessian(linearised)[:, : len(self.slope)] @ self.slope
        variance = pull[: len(self.slope)] @ self.slope
        if self.scatter:
            effects = effects_of_cells(problem.waves(unknowns), spectra.s * problem.slope(unknowns))
            variance += np.sum((2 * self.scatter * linearised.along(effects) @ pull) ** 2)
        return float(np.sqrt(variance))
