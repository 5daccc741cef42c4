"""From records to the relation F that fits them best. `fit_records` takes these steps:

1. Leave out dead channels, transform the records, and keep the rows that hold a wave.
2. Guess the dispersion curve by a grid search.
3. Fit the rows that it explains, and then all others that hold the same wave.
4. Choose the weights, the prior and whether there is an echo. If a channel is an outlier, correct it and begin again.
5. Settle the period, and find the uncertainty and the frequencies at which the curves are known.
6. If the noise round those frequencies is stronger than it seemed, choose the rows anew and repeat steps 2 to 5.
"""

from dataclasses import dataclass, replace

import numpy as np

from bnor._util.arrays import Array
from bnor.sensors.channels import Channels, corrected_channels, working_channels
from bnor.sensors.continuation import BandFit, Continuation, where_known
from bnor.sensors.first_guess import grid_search, likely_polarities
from bnor.sensors.records import Records
from bnor.sensors.spectra import Spectra, has_coloured_noise, signal_spectra
from bnor.sensors.uncertainty import Uncertainty, refined, uncertainty_of
from bnor.sensors.variable_projection import NO_STRETCH, solve

DEPTH_TOLERANCE = 0.03  # periods, within which sensors count as whole cells apart
_CONTRADICTED = 4.0  # deviations, by which the records must differ from a period to overrule it
_AMPLE_SCATTER = 0.9  # the quantile of the scatter that those deviations allow for
_SAME_PERIOD = 3.0  # deviations of the positions' period, within which the given one stays


@dataclass(frozen=True)
class SensorFit:
    """The `best` fit to the records of the used `channels`, and its `uncertainty`."""

    channels: Channels
    rival: float  # the grid search's score of the best rival curve, over that of the fitted one
    best: BandFit
    uncertainty: Uncertainty

    @property
    def periodic(self) -> bool:
        return self.best.estimate.problem.periodic


def fit_records(records: Records, period: float | None) -> SensorFit:
    """Return the best fit to the records, with its uncertainty. `period` is None for a uniform bar."""
    channels = working_channels(records)
    fit = _fit_to(signal_spectra(records, channels.used), records, channels, period)
    explained = fit.best.relation.ranges
    if has_coloured_noise(records, channels.used, explained):
        return _fit_to(signal_spectra(records, channels.used, explained), records, channels, period)
    return fit


def _fit_to(spectra: Spectra, records: Records, channels: Channels, period: float | None) -> SensorFit:
    """Return the fit to these rows of the records, with the channels as it corrects them."""
    trusts_signs = False
    while True:  # each round leaves a channel out, or turns one round for good
        x = records.distances[channels.used]
        polarities = np.ones((1, len(x)), int) if trusts_signs else likely_polarities(len(x))
        used = spectra.of_sensors(channels.used, channels.signs)
        guess = grid_search(records, used, x, period, polarities)
        channels = channels.signed(guess.signs)

        used = spectra.of_sensors(channels.used, channels.signs)
        wide = Continuation(records, x, period, guess.curve).fit(used)
        best = replace(wide, estimate=refined(wide.estimate))

        better = corrected_channels(channels, records, best.estimate)
        if better is None:
            break
        trusts_signs = np.array_equal(better.used, channels.used)
        channels = better
    if period:
        best = _with_settled_period(best, uncertainty_of(best.estimate, records.windows))
    best = where_known(best, records.resolution)
    return SensorFit(channels, guess.rival, best, uncertainty_of(best.estimate, records.windows))


def _with_settled_period(fit: BandFit, uncertainty: Uncertainty) -> BandFit:
    """Return the fit with the period that the given one, the sensors' positions and the records show together.

    So far the period could stretch. But sensors are fixed to layers, and so they lie whole cells apart even if the
    given period is slightly off. That is far more exact, and is taken unless the records contradict it.
    """
    problem = fit.estimate.problem
    found = fit.estimate.unknowns.stretch
    deviation = np.sqrt(uncertainty.covariance(float(uncertainty.scatter(_AMPLE_SCATTER)))[-1, -1])

    for guess in (0.0, found):
        stretch, spread = _stretch_to_whole_cells(problem.nodes, guess)
        are_whole = depths_apart(problem.nodes * (1 + stretch)) < DEPTH_TOLERANCE
        is_contradicted = abs(stretch - found) > _CONTRADICTED * np.hypot(deviation, spread)
        if are_whole and not is_contradicted:
            keeps_given = abs(stretch) <= _SAME_PERIOD * spread
            return _stretched(fit, 0.0 if keeps_given else stretch, spread)

    # If the given period suits the positions, the fit has another fault.
    if depths_apart(problem.nodes) < DEPTH_TOLERANCE:
        return _stretched(fit, 0.0, NO_STRETCH)
    # The positions tell nothing, so the records alone must overrule the given period.
    if abs(found) > _CONTRADICTED * deviation:
        return _stretched(fit, found, problem.stretch_spread)
    return fit


def depths_apart(nodes: Array) -> float:
    """Return the most by which two sensors' depths in their cells differ, in periods."""
    gaps = np.subtract.outer(nodes, nodes)
    return float(np.abs(gaps - np.round(gaps)).max())


def _stretch_to_whole_cells(nodes: Array, guess: float) -> tuple[float, float]:
    """Return the stretch near `guess` that best puts the nodes whole cells apart, and its standard error."""
    cells = np.round((nodes - nodes[0]) * (1 + guess))
    centred = nodes - nodes.mean()
    slope = centred @ cells / (centred @ centred)
    missed = cells - cells.mean() - slope * centred
    spread = np.sqrt(missed @ missed / (len(nodes) - 2) / (centred @ centred))
    return float(slope - 1), max(float(spread), NO_STRETCH)


def _stretched(fit: BandFit, stretch: float, spread: float) -> BandFit:
    """Return the fit with a period that is shorter by `stretch`, and with a prior of this `spread` about that."""
    nodes = fit.estimate.problem.nodes * (1 + stretch)
    problem = replace(fit.estimate.problem, nodes=nodes, stretch_spread=spread)
    estimate = solve(problem, fit.estimate.unknowns._replace(stretch=0.0))
    return BandFit(estimate, fit.band, fit.period / (1 + stretch))
