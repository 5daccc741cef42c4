"""From records to the relation F that fits them best. `fit_records` takes these steps:

1. Transform the records, keep the rows that hold a signal, and leave out dead channels.
2. Guess the dispersion curve by a grid search, and fit the rows that it explains.
3. Widen the band of frequencies in steps that keep that minimum (frequency continuation).
4. Choose the weights and the prior. If a channel is an outlier, correct it and begin again.
5. Settle the period, and find the uncertainty and the frequencies at which the curves are known.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bnor._util.arrays import Array
from bnor.sensors.channels import Channels, corrected_channels, working_channels
from bnor.sensors.first_guess import Curves, coherence, grid_search, likely_polarities
from bnor.sensors.records import Records, stations
from bnor.sensors.relation import Relation
from bnor.sensors.spectra import Band, Spectra, signal_spectra
from bnor.sensors.uncertainty import Uncertainty, beyond_noise, clear_rows, refined, uncertainty_of
from bnor.sensors.variable_projection import NO_STRETCH, Estimate, Prior, TwoWaves, project_out, solve

_NEARBY = 13  # rows, over which the guess is judged
_EXPLAINED = 0.7  # of the best coherence along the guess
_STRONG = 1e-2  # of the strongest such row's power. Its neighbours down to that are fitted, explained or not.
_GUESS_HOLDS = 0.9  # of its top. Nearer to the band's edge, a small error in the guess is a large one in k.
_GUESS_TOLERANCE = 0.01  # of F
_EXTRAPOLATION_TOLERANCE = 0.1  # of F, where the guess is carried on past the fit

_WIDENING = 1.25  # the factor on a frequency in one step
_LEAST_STEP = 4  # bins
_INCOHERENT = 0.3  # share of the power of a step's new rows that may be left unexplained

# Further pass bands would take more terms, and the lattice model has no use for them.
_PAST_THE_GAP = 1.08  # of the stop band's upper edge
_WIDEST = 2.3  # of its lower edge
_PAST_A_CLOSED_GAP = 1.2  # of the frequency at which F turns
_AT_THE_TOP = 0.01  # of the band's top, within which a turn is only the band's end
_UNIFORM_PHASE = 2.0  # k * period at the band's top, for the period that a uniform bar is given

_BRIDGED = 0.25  # of the top. The series follows a curve across a gap so wide, as between a specimen's modes.
_BRIDGED_TO_ZERO = (
    0.05  # the same for a uniform bar's gap down to F(0) = 1. A beam's curve is not smooth there.
)
_PAST_THE_SIGNAL = (
    1.05  # of its top. A layered bar's signal fades, and its modes end, just below the band stop.
)
_TONE = 2.0  # bins. Frequencies that lie closer together are one.

DEPTH_TOLERANCE = 0.03  # periods, within which sensors count as whole cells apart
_CONTRADICTED = 4.0  # deviations, by which the records must differ from a period to overrule it
_AMPLE_SCATTER = 0.9  # the quantile of the scatter that those deviations allow for
_SAME_PERIOD = 3.0  # deviations of the positions' period, within which the given one stays


@dataclass(frozen=True)
class BandFit:
    """A fit over one `band` of frequencies, whose nodes are the sensors' positions over `period`."""

    estimate: Estimate
    band: Band
    period: float
    gaps: tuple[Band, ...] = ()  # the ranges within the band in which nothing is known
    tones: tuple[Band, ...] = ()  # the ranges that hold one frequency alone

    @property
    def relation(self) -> Relation:
        problem = self.estimate.problem
        low, high = self.band
        is_anchored = low < (_BRIDGED if problem.periodic else _BRIDGED_TO_ZERO) * high
        return Relation(
            period=self.period,
            scale=problem.terms.scale,
            coefficients=self.estimate.unknowns.coefficients,
            viscous=problem.terms.viscous,
            band=(0.0 if is_anchored else low, high),
            rates=problem.terms.rates,
            stretch=np.array(self.estimate.unknowns.stretch),
            gaps=self.gaps,
            tones=self.tones,
        )


@dataclass(frozen=True)
class SensorFit:
    """The `best` fit to the records of the used `channels`, and its `uncertainty`."""

    channels: Channels
    rival: float  # the grid search's score of the best quite different curve, over that of the fitted one
    best: BandFit
    uncertainty: Uncertainty

    @property
    def periodic(self) -> bool:
        return self.best.estimate.problem.periodic


def fit_records(records: Records, period: float | None) -> SensorFit:
    """Return the best fit to the records, with its uncertainty. `period` is None for a uniform bar."""
    channels = working_channels(records)
    spectra = signal_spectra(records, channels.used)
    trusts_signs = False
    while True:  # each round leaves a channel out, or turns one round for good
        x = records.distances[channels.used]
        polarities = np.ones((1, len(x)), int) if trusts_signs else likely_polarities(len(x))
        used = spectra.of_sensors(channels.used, channels.signs)
        guess = grid_search(used, x, period, records.source is not None, polarities)
        channels = channels.signed(guess.signs)

        used = spectra.of_sensors(channels.used, channels.signs)
        wide = _Continuation(records, x, period, guess.curve).fit(used)
        best = replace(wide, estimate=refined(wide.estimate))

        better = corrected_channels(channels, records, best.estimate)
        if better is None:
            break
        trusts_signs = np.array_equal(better.used, channels.used)
        channels = better
    if period:
        best = _with_settled_period(best, uncertainty_of(best.estimate, records.windows))
    best = _where_known(best, records.resolution)
    return SensorFit(channels, guess.rival, best, uncertainty_of(best.estimate, records.windows))


@dataclass(frozen=True)
class _Continuation:
    """The way from a `guess` to a fit at every frequency that holds its wave, for sensors at the distances `x`."""

    records: Records
    x: Array
    period: float | None
    guess: Curves

    def fit(self, spectra: Spectra) -> BandFit:
        """Return the fit to the rows that the guess explains, widened upwards and then downwards."""
        fit = self._first(spectra)
        for way in (1, -1):
            while (step := self._next_rows(fit, spectra, way)).any():
                if wider := self._extended(fit, spectra, spectra.omega[step]):
                    fit = wider
                else:  # no more of this range is tried, but the next may hold the wave again
                    ranges = self._ranges(spectra)
                    is_beyond = way * (spectra.omega - fit.band[way > 0]) > 0
                    spectra = spectra.rows(~(is_beyond & np.isin(ranges, ranges[step])))
        return fit

    def _ranges(self, spectra: Spectra) -> Array:
        """Return the number of the unbroken range of frequencies that each row lies in."""
        return np.cumsum(np.diff(spectra.omega, prepend=0) > _LEAST_STEP * self.records.resolution)

    def _first(self, spectra: Spectra) -> BandFit:
        """Return the fit as far as the guess explains the rows, and as far as those beside the strongest are strong."""
        holds = max(
            _GUESS_HOLDS * float(self.guess.top), spectra.omega[0] + _LEAST_STEP * self.records.resolution
        )
        spectra = spectra.within((0, holds))
        omega = spectra.omega
        k = self.guess.wavenumber(omega).real
        shares = coherence(
            spectra, self.x, k[:, None], self.records.source is not None, np.ones((1, len(self.x)))
        )
        shares = spectra.smoothed(shares.ravel(), _NEARBY)
        is_explained = shares >= min(_EXPLAINED * shares.max(), shares.max())
        # Without this, a few rows of mere noise could be picked out as a wave.
        snr = spectra.smoothed(spectra.snr, _NEARBY)
        peak = np.argmax(snr * is_explained)
        ranges = self._ranges(spectra)
        chosen = omega[is_explained | ((ranges == ranges[peak]) & (snr > _STRONG * snr[peak]))]

        band = (chosen.min(), chosen.max())
        top = self.guess.wavenumber(band[1]).real.item()
        length = self.period or _UNIFORM_PHASE / top
        problem = self._problem(spectra, band, length, top * length)
        s = problem.spectra.s
        guessed = np.cos(self.guess.wavenumber(-1j * s) * length)
        coefficients = problem.nearest_coefficients(s, guessed, _GUESS_TOLERANCE)
        return BandFit(
            solve(problem, problem.ideal_sensors(coefficients, len(self.records.hits))), band, length
        )

    def _problem(self, spectra: Spectra, band: Band, length: float, phase: float) -> TwoWaves:
        """Return the problem within a band, for nodes a `length` apart and a shortest wave of about this `phase`."""
        periodic = bool(self.period)
        problem = TwoWaves.initial(self.records, spectra.within(band), self.x / length, periodic, band[1])
        return replace(problem, prior=Prior.up_to(phase) if periodic else Prior(), trendless=True)

    def _next_rows(self, fit: BandFit, spectra: Spectra, way: int) -> Array:
        """Return a mask of the rows of the next step up (1) or down (-1). It is empty where the band should end."""
        omega = spectra.omega
        edge = fit.band[way > 0]
        is_left = (way * (omega - edge) > 0) & (omega <= max(_past_the_stop_band(fit), fit.band[1]))
        if not is_left.any():
            return is_left
        nearest = np.argmin(np.where(is_left, np.abs(omega - edge), np.inf))
        if edge < (1 - _BRIDGED) * omega[nearest]:
            # Across a gap the phase cannot be followed, so the closest sensors must tell it by themselves.
            k = fit.relation.wavenumber(np.array([edge])).item() * omega[nearest] / edge
            is_left &= k * np.diff(stations(self.x, self.period)).min() < np.pi
        reach = max(abs(_WIDENING**way - 1) * omega[nearest], _LEAST_STEP * self.records.resolution)
        ranges = self._ranges(spectra)
        return is_left & (np.abs(omega - omega[nearest]) <= reach) & (ranges == ranges[nearest])

    def _extended(self, fit: BandFit, spectra: Spectra, added: Array) -> BandFit | None:
        """Return the fit with the `added` frequencies, or None if they hold no such wave."""
        band = (min(fit.band[0], added.min()), max(fit.band[1], added.max()))
        known = fit.estimate.problem.spectra
        waves = fit.estimate.waves
        k = fit.relation.wavenumber(np.array([fit.band[1]])).item()
        k *= (band[1] / fit.band[1]) ** float(self.guess.shape)
        length = self.period or _UNIFORM_PHASE / max(k, _UNIFORM_PHASE / fit.period)
        problem = self._problem(spectra, band, length, np.abs(waves.g).max() * band[1] / fit.band[1])

        s = known.s
        half_trace = np.cosh(waves.g * length / fit.period)
        tolerance = 1 / (np.linalg.norm(project_out(waves.axes, waves.derivative_by_f), axis=1) + 1)
        if not self.period:  # the prior alone would carry the curve on as a chain's
            s = np.append(s, 1j * band[1])
            half_trace = np.append(half_trace, np.cos(k * length))
            tolerance = np.append(tolerance, _EXTRAPOLATION_TOLERANCE)
        carried_on = problem.nearest_coefficients(s, half_trace, tolerance)
        estimate = solve(problem, fit.estimate.unknowns._replace(coefficients=carried_on))

        omega = problem.spectra.omega
        is_new = (omega < fit.band[0]) | (omega > fit.band[1])
        missed = np.clip(beyond_noise(estimate.misfit, estimate) / estimate.power, 0, 1)
        return BandFit(estimate, band, length) if missed @ is_new <= _INCOHERENT * is_new.sum() else None


def _where_known(fit: BandFit, resolution: float) -> BandFit:
    """Return the fit with the band, gaps and tones of the frequencies at which its waves stand clear of the misfit."""
    omega = fit.estimate.problem.spectra.omega[clear_rows(fit.estimate)]
    if not len(omega):  # the check `fit` fails
        return fit
    groups = np.split(omega, 1 + np.flatnonzero(np.diff(omega) > _BRIDGED * omega[-1] + _TONE * resolution))
    ranges = [(float(max(group[0] - resolution, 0)), float(group[-1] + resolution)) for group in groups]
    gaps = tuple((below[1], above[0]) for below, above in pairwise(ranges))
    tones = tuple(
        each for each, group in zip(ranges, groups, strict=True) if np.ptp(group) < _TONE * resolution
    )
    low, high = ranges[0][0], ranges[-1][1]
    if fit.estimate.problem.periodic and ranges[-1] not in tones:
        [(band_stop, _)] = replace(fit.relation, band=(low, _PAST_THE_SIGNAL * high)).stop_band()
        high = float(np.fmax(high, _PAST_THE_SIGNAL * band_stop))
    return replace(fit, band=(low, high), gaps=gaps, tones=tones)


def band_top(lower: float, upper: float) -> float:
    """Return where a band ends, for a stop band with these edges. The `upper` one is NaN if it is not known."""
    return float(np.fmin(_WIDEST * lower, _PAST_THE_GAP * upper))


def _past_the_stop_band(fit: BandFit) -> float:
    """Return the frequency at which the band should end, or infinity while the fit shows no stop band."""
    if not fit.estimate.problem.periodic:
        return np.inf
    relation = replace(fit.relation, band=(0.0, fit.band[1]))
    [(lower, upper)] = relation.stop_band()
    if np.isfinite(lower):
        return band_top(lower, upper)
    [turn] = relation.turning_point
    is_closed_gap = relation.turns_at_the_edge.item() and not np.isclose(turn, fit.band[1], rtol=_AT_THE_TOP)
    return _PAST_A_CLOSED_GAP * turn if is_closed_gap else np.inf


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
