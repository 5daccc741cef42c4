"""From records to the relation F that fits them best. `fit_records` takes these steps:

1. Transform the records, and leave out dead and noisy channels.
2. Guess the dispersion curve by a grid search, and fit it over the strongest frequencies.
3. Widen the band of frequencies in steps that keep that minimum (frequency continuation).
4. Choose the weights and the prior. If a channel is an outlier, correct it and begin again.
5. Settle the period, and find the uncertainty.
"""

from dataclasses import dataclass, replace

import numpy as np

from bnor._util.arrays import Array
from bnor.sensors.channels import Channels, corrected_channels, working_channels
from bnor.sensors.first_guess import Curves, grid_search, likely_polarities
from bnor.sensors.records import Records
from bnor.sensors.relation import Relation
from bnor.sensors.spectra import Band, Spectra, signal_band, signal_rows, transform
from bnor.sensors.uncertainty import Uncertainty, beyond_noise, refined, uncertainty_of
from bnor.sensors.variable_projection import NO_STRETCH, Estimate, Prior, TwoWaves, project_out, solve

_STRONG = 1e-2  # of the peak's power: where the search starts
_FAINT = 1e-6  # and where it may end
_LEAKAGE = 0.1  # of what the fit misses. A signal that is fainter is only the window's leakage.

_GUESS_HOLDS = 0.9  # of its top. Nearer to the band's edge, a small error in the guess is a large one in k.
_GUESS_TOLERANCE = 0.01  # of F
_FEWEST_BINS = 8  # of a first fit, so that it has more values than unknowns that matter

_PAST_THE_SIGNAL = 1.1  # of its top. A layered bar's signal fades just below the band stop that is sought.
_WIDENING = 1.25  # of the top, in one step
_LOWERING = 1.5  # of the bottom, which F(0) = 1 makes the safer way
_LEAST_STEP = 4  # bins
_INCOHERENT = 0.3  # share of the power of a step's new rows that may be left unexplained

# Further pass bands would take more terms, and the lattice model has no use for them.
_PAST_THE_GAP = 1.08  # of the stop band's upper edge
_WIDEST = 2.3  # of its lower edge
_PAST_A_CLOSED_GAP = 1.2  # of the frequency at which F turns
_AT_THE_TOP = 0.01  # of the band's top, within which a turn is only the band's end
_WIDEST_UNIFORM = 3  # of the strong band's top
_UNIFORM_PHASE = 2.0  # k * period at the band's top, for the period that a uniform bar is given

_ANCHORED_LAYERED = 0.25  # of the top. F(0) = 1 fixes the curve below a band that begins this low.
_ANCHORED_UNIFORM = 0.05  # lower, since a beam's curve is not smooth at zero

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

    @property
    def relation(self) -> Relation:
        problem = self.estimate.problem
        low, high = self.band
        is_anchored = low < (_ANCHORED_LAYERED if problem.periodic else _ANCHORED_UNIFORM) * high
        return Relation(
            period=self.period,
            scale=problem.terms.scale,
            coefficients=self.estimate.unknowns.coefficients,
            viscous=problem.terms.viscous,
            band=(0.0 if is_anchored else low, high),
            rates=problem.terms.rates,
            stretch=np.array(self.estimate.unknowns.stretch),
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
    spectra = transform(records, records.windows)
    channels = working_channels(records, spectra)
    trusts_signs = False
    while True:  # each round leaves a channel out, or turns one round for good
        x = records.x[channels.used]
        strongest = _strongest(spectra.of_sensors(channels.used, channels.signs), bool(period))
        polarities = np.ones((1, len(x)), int) if trusts_signs else likely_polarities(len(x))
        curve, signs, rival = grid_search(strongest, x, period, polarities)
        channels = channels.signed(signs)

        used = spectra.of_sensors(channels.used, channels.signs)
        narrow = _first_fit(used, x, records.dt, period, curve)
        wide = _widened(narrow, used, records.dt)
        best = replace(wide, estimate=refined(wide.estimate))

        better = corrected_channels(channels, records, best.estimate)
        if better is None:
            break
        trusts_signs = np.array_equal(better.used, channels.used)
        channels = better
    if period:
        best = _with_settled_period(best, uncertainty_of(best.estimate, records.windows))
    return SensorFit(channels, rival, best, uncertainty_of(best.estimate, records.windows))


def _strongest(spectra: Spectra, periodic: bool) -> Spectra:
    """Return the strongest rows. A layered bar's may lie in a higher pass band, so it gets all below them too."""
    low, high = signal_band(spectra, _STRONG)
    is_kept = (spectra.omega >= low) & (spectra.omega <= high)
    if periodic:
        is_kept |= signal_rows(spectra, _FAINT) & (spectra.omega < low)
    return spectra.rows(is_kept)


def _first_fit(spectra: Spectra, x: Array, dt: float, period: float | None, guess: Curves) -> BandFit:
    """Return the fit over the strongest frequencies, as far up as the guess holds."""
    low, high = signal_band(spectra, _STRONG, below=float(guess.top))
    high = min(high, max(_GUESS_HOLDS * float(guess.top), low + _FEWEST_BINS * spectra.step))
    length = period or _UNIFORM_PHASE / guess.wavenumber(np.array(_uniform_top(spectra, high))).real.item()
    problem = TwoWaves.initial(spectra.within((low, high)), x / length, bool(period), high, dt)
    if period:
        problem = replace(problem, prior=Prior.up_to(guess.wavenumber(np.array(high)).real.item() * period))

    s = problem.spectra.s
    guessed = np.cos(guess.wavenumber(-1j * s) * length)
    start = problem.ideal_sensors(problem.nearest_coefficients(s, guessed, _GUESS_TOLERANCE))
    return BandFit(solve(problem, start), (low, high), length)


def _widened(fit: BandFit, spectra: Spectra, dt: float) -> BandFit:
    """Return the fit widened upwards and then downwards, until the signal ends or no longer fits.

    A layered bar's band ends just past its first stop band.
    """
    leakage = _LEAKAGE * beyond_noise(fit.estimate.misfit, fit.estimate)
    lowest, highest = signal_band(spectra, max(_FAINT, leakage), below=fit.band[1])
    if fit.estimate.problem.periodic:
        highest = min(_PAST_THE_SIGNAL * highest, spectra.omega.max())
    else:
        highest = min(highest, _uniform_top(spectra, fit.band[1]))
    least = _LEAST_STEP * spectra.step

    def higher(fit: BandFit) -> Band:
        low, high = fit.band
        stepped = max(_WIDENING * high, high + least)
        return low, max(min(stepped, highest, _past_the_stop_band(fit)), high)

    def lower(fit: BandFit) -> Band:
        low, high = fit.band
        stepped = min(low / _LOWERING, low - least)
        return min(max(stepped, lowest), low), high

    for next_band in (higher, lower):
        while wider := _extended(fit, spectra, next_band(fit), dt):
            fit = wider
    return fit


def _uniform_top(spectra: Spectra, strong_top: float) -> float:
    return min(signal_band(spectra, _FAINT)[1], _WIDEST_UNIFORM * strong_top)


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


def _extended(fit: BandFit, spectra: Spectra, band: Band, dt: float) -> BandFit | None:
    """Return the fit over a wider band, or None if it is no wider, or if the added rows hold no such wave."""
    if band == fit.band:
        return None
    known = fit.estimate.problem
    unknowns = fit.estimate.unknowns
    problem = TwoWaves.initial(spectra.within(band), known.nodes, known.periodic, band[1], dt)
    waves = fit.estimate.waves
    if known.periodic:
        problem = replace(problem, prior=Prior.up_to(np.abs(waves.g).max() * band[1] / fit.band[1]))

    tolerance = 1 / (np.linalg.norm(project_out(waves.axes, waves.derivative_by_f), axis=1) + 1)
    half_trace = 1 + known.basis @ unknowns.coefficients
    carried_on = problem.nearest_coefficients(known.spectra.s, half_trace, tolerance)
    estimate = solve(problem, unknowns._replace(coefficients=carried_on))

    omega = problem.spectra.omega
    added = (omega < fit.band[0]) | (omega > fit.band[1])
    if not added.any():
        return BandFit(estimate, band, fit.period)
    # Noise does not end a layered bar's band, which must reach its stop band. It does end a uniform bar's.
    misfit = estimate.misfit
    missed = beyond_noise(misfit, estimate, added) if known.periodic else estimate.share(misfit, added)
    return BandFit(estimate, band, fit.period) if missed <= _INCOHERENT else None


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
