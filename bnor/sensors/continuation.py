"""From a first guess to a fit at every frequency that holds its wave, by frequency continuation.

The misfit has a local minimum for each whole turn of a sensor's phase. So the fit begins with the rows that the guess
explains, and takes in further ones in steps that are small enough to keep its minimum.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bnor._util.arrays import Array
from bnor.sensors.first_guess import Curves, coherence
from bnor.sensors.records import Records, stations
from bnor.sensors.relation import Band, Relation
from bnor.sensors.spectra import Spectra
from bnor.sensors.uncertainty import beyond_noise, clear_rows
from bnor.sensors.variable_projection import Estimate, Prior, TwoWaves, project_out, solve

_NEARBY = 13  # rows, over which the guess is judged. Four or five of them are independent.
_EXPLAINED = (
    0.7  # of the best coherence along the guess. A guess that is a radian off at the ends has as much.
)
_HUM = 0.1  # of a row's power that is out of phase. A hum has none, but a wave beside it leaks some in.
_STANDING = 0.95  # the coherence along the guess from which such a row is a long or a standing wave
_STRONG = 1e-2  # of the strongest explained row's power. Its neighbours are fitted down to that in any case.
_GUESS_HOLDS = 0.9  # of its top. Nearer to the band's edge, a small error in the guess is a large one in k.
_GUESS_TOLERANCE = 0.01  # of F
_EXTRAPOLATION_TOLERANCE = 0.1  # of F, where the guess is carried on past the fit

_WIDENING = 0.25  # of the frequency: a step over which the fit's curve carries on within half a turn
_LEAST_STEP = 4  # bins. Rows that lie farther apart are in separate ranges.
_INCOHERENT = (
    0.3  # of the power of a step's new rows. A wrong wavenumber, or no wave, leaves more unexplained.
)
# Of the wavenumber so far: halfway between a uniform bar's, which only grows, and that of shared noise, which is 0.
_TURNED_BACK = 0.5

# Further pass bands would take more terms, and the lattice model has no use for them.
_PAST_THE_GAP = 1.08  # of the stop band's upper edge
_WIDEST = 2.3  # of its lower edge
_PAST_A_CLOSED_GAP = 1.2  # of the frequency at which F turns
_AT_THE_TOP = 0.01  # of the band's top, within which a turn is only the band's end
_UNIFORM_PHASE = 2.0  # k * period at the band's top, for the period that a uniform bar is given

_BRIDGED = 0.25  # of the top. The series follows a curve across a gap so wide, as between a specimen's modes.
_BRIDGED_TO_ZERO = 0.05  # for a uniform bar's gap down to F(0) = 1, where a beam's curve is not smooth
_PAST_THE_SIGNAL = 1.05  # of its top. A layered bar's signal and its modes end just below the band stop.
_FEWEST_FOR_BRIDGES = 4.5  # separate frequencies. Fewer do not show how smooth the curve is.
_TONE = 2.0  # bins. Frequencies that lie closer together are one.
_ON_A_TONE = 0.005  # of its frequency: more than it errs by, or than a user rounds it


@dataclass(frozen=True)
class BandFit:
    """A fit over one `band` of frequencies, whose nodes are the sensors' distances over `period`."""

    estimate: Estimate
    band: Band
    period: float
    gaps: tuple[Band, ...] = ()  # as in `Relation`
    tones: tuple[Band, ...] = ()

    @property
    def relation(self) -> Relation:
        problem = self.estimate.problem
        low, high = self.band
        is_anchored = low < (_BRIDGED if problem.periodic else _BRIDGED_TO_ZERO) * high
        is_anchored &= not any(low in tone for tone in self.tones)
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

    @property
    def highest_wavenumber(self) -> float:
        return self.relation.wavenumber(np.array([self.band[1]])).item()


@dataclass(frozen=True)
class Continuation:
    """The way from a `guess` to a fit, for sensors at the distances `x`. A uniform bar has no `period`."""

    records: Records
    x: Array
    period: float | None
    guess: Curves

    def fit(self, spectra: Spectra) -> BandFit:
        """Return the fit to the rows that the guess explains, widened upwards and then downwards."""
        spectra = self._without_hum(spectra)
        fit = self._first(spectra)
        for way in (1, -1):
            while (step := self._next_rows(fit, spectra, way)).any():
                if wider := self._extended(fit, spectra, spectra.omega[step]):
                    fit = wider
                else:  # no more of this range is tried, but the next may hold the wave again
                    is_rest = self._in_one_range(spectra, step.argmax()) & _is_beyond(fit, spectra, way)
                    spectra = spectra.rows(~is_rest)
        return fit

    @property
    def _least_step(self) -> float:
        return _LEAST_STEP * self.records.resolution

    def _ranges(self, spectra: Spectra) -> Array:
        """Return the number of the unbroken range of frequencies that each row lies in."""
        return np.cumsum(np.diff(spectra.omega, prepend=0) > self._least_step)

    def _in_one_range(self, spectra: Spectra, row: int | np.integer) -> Array:
        """Return a mask of the rows in the same unbroken range as this one."""
        ranges = self._ranges(spectra)
        return ranges == ranges[row]

    def _explained(self, spectra: Spectra) -> Array:
        """Return the coherence (row) along the guess."""
        k = self.guess.wavenumber(spectra.omega).real
        return coherence(spectra, self.x, k[:, None], self.records.source is not None).ravel()

    def _without_hum(self, spectra: Spectra) -> Spectra:
        """Return the rows that are no hum, or all rows if nothing else is left.

        A hum is in phase on all sensors: over a whole range, or in single rows that the guess does not explain.
        """
        out_of_phase = spectra.out_of_phase_snr(self.records.skew)
        in_phase = out_of_phase < _HUM * spectra.snr
        ranges = self._ranges(spectra)
        range_is_in_phase = np.bincount(ranges, out_of_phase)[ranges] < 0
        range_has_a_wave = np.isin(ranges, ranges[~in_phase])
        is_hum = range_is_in_phase & ~range_has_a_wave
        if (judged := in_phase & (spectra.omega < self.guess.top)).any():
            is_hum[judged] |= self._explained(spectra.rows(judged)) < _STANDING
        return spectra if is_hum.all() else spectra.rows(~is_hum)

    def _first(self, spectra: Spectra) -> BandFit:
        """Return the fit over the band in which the guess explains the rows."""
        highest = max(_GUESS_HOLDS * float(self.guess.top), spectra.omega[0] + self._least_step)
        spectra = spectra.within((0, highest))
        shares = np.maximum(spectra.smoothed(self._explained(spectra), _NEARBY), 0)
        is_explained = shares >= _EXPLAINED * shares.max()
        # Without their strong neighbours, a few rows of mere noise could be picked out as a wave.
        snr = spectra.smoothed(spectra.snr, _NEARBY)
        peak = np.argmax(snr * is_explained)
        is_strong = self._in_one_range(spectra, peak) & (snr > _STRONG * snr[peak])
        first, last = np.flatnonzero(is_explained | is_strong)[[0, -1]]

        band = (spectra.omega[first], spectra.omega[last])
        k = self.guess.wavenumber(band[1]).real.item()
        length = self.period or _UNIFORM_PHASE / k
        problem = self._problem(spectra, band, length, k * length)
        s = problem.spectra.s
        guessed = np.cos(self.guess.wavenumber(-1j * s) * length)
        coefficients = problem.nearest_coefficients(s, guessed, _GUESS_TOLERANCE)
        start = problem.ideal_sensors(coefficients, len(self.records.hits))
        return BandFit(solve(problem, start), band, length)

    def _problem(self, spectra: Spectra, band: Band, length: float, phase: float) -> TwoWaves:
        """Return the problem within a band, for nodes a `length` apart and a shortest wave of about this `phase`."""
        periodic = bool(self.period)
        problem = TwoWaves.initial(self.records, spectra.within(band), self.x / length, periodic, band[1])
        # It is not yet known whether an echo tells the gains' and the delays' trends.
        return replace(problem, prior=Prior.up_to(phase) if periodic else Prior(), holds_trends=True)

    def _next_rows(self, fit: BandFit, spectra: Spectra, way: int) -> Array:
        """Return a mask of the rows of the next step up (1) or down (-1). It is empty where the band should end."""
        omega = spectra.omega
        top = fit.band[1]
        is_left = _is_beyond(fit, spectra, way) & (omega <= max(_past_the_stop_band(fit), top))
        if not is_left.any():
            return is_left
        nearest = np.argmin(np.where(is_left, way * omega, np.inf))
        if top < (1 - _BRIDGED) * omega[nearest]:
            # The phase cannot be followed across so wide a gap, so the closest sensors must tell it by themselves.
            k = fit.highest_wavenumber * omega[nearest] / top
            is_left &= k * np.diff(stations(self.x, self.period)).min() < np.pi
        is_near = np.abs(omega - omega[nearest]) <= max(_WIDENING * omega[nearest], self._least_step)
        return is_left & is_near & self._in_one_range(spectra, nearest)

    def _extended(self, fit: BandFit, spectra: Spectra, added: Array) -> BandFit | None:
        """Return the fit with the `added` frequencies, or None if they hold no such wave."""
        band = (min(fit.band[0], added.min()), max(fit.band[1], added.max()))
        widening = band[1] / fit.band[1]
        waves = fit.estimate.waves
        k = fit.highest_wavenumber * widening ** float(self.guess.shape)
        length = self.period or _UNIFORM_PHASE / max(k, _UNIFORM_PHASE / fit.period)
        problem = self._problem(spectra, band, length, np.abs(waves.g).max() * widening)

        s = fit.estimate.problem.spectra.s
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
        missed = np.clip(beyond_noise(estimate.misfit, estimate) / estimate.power, 0, 1)[is_new]
        wider = BandFit(estimate, band, length)
        turns_back = not self.period and wider.highest_wavenumber < _TURNED_BACK * fit.highest_wavenumber
        return None if turns_back or missed.sum() > _INCOHERENT * len(missed) else wider


def _is_beyond(fit: BandFit, spectra: Spectra, way: int) -> Array:
    """Return a mask of the rows above (1) or below (-1) the fit's band."""
    return spectra.omega > fit.band[1] if way > 0 else spectra.omega < fit.band[0]


def where_known(fit: BandFit, resolution: float) -> BandFit:
    """Return the fit with the band, gaps and tones of the frequencies at which its waves stand clear of the misfit."""
    omega = fit.estimate.problem.spectra.omega
    if (is_clear := clear_rows(fit.estimate)).any():  # if not, the check `fit` fails
        omega = omega[is_clear]
    tone = _TONE * resolution
    separate = 1 + np.minimum(np.diff(omega) / tone, 1).sum()
    widest_gap = tone + _BRIDGED * omega[-1] * (separate > _FEWEST_FOR_BRIDGES)
    ranges = []
    tones = []
    for group in np.split(omega, 1 + np.flatnonzero(np.diff(omega) > widest_gap)):
        is_a_tone = np.ptp(group) < tone
        margin = min(_ON_A_TONE * group[0], resolution) if is_a_tone else resolution
        ranges.append((float(max(group[0] - margin, 0)), float(group[-1] + margin)))
        if is_a_tone:
            tones.append(ranges[-1])
    gaps = tuple((below[1], above[0]) for below, above in pairwise(ranges))
    low, high = ranges[0][0], ranges[-1][1]
    if fit.estimate.problem.periodic and ranges[-1] not in tones:
        [(band_stop, _)] = replace(fit.relation, band=(low, _PAST_THE_SIGNAL * high)).stop_band()
        high = float(np.fmax(high, _PAST_THE_SIGNAL * band_stop))
    return replace(fit, band=(low, high), gaps=gaps, tones=tuple(tones))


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
