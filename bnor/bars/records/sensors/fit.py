"""From records to the relation that fits them best: the band, the channels, the degrees and the weights."""

from dataclasses import dataclass, replace

import numpy as np

from bnor.bars.records.records import FEWEST_SENSORS, Records
from bnor.bars.records.relation import Relation
from bnor.bars.records.sensors.scan import scan
from bnor.bars.records.sensors.spectra import Spectra, signal_band, transform
from bnor.bars.records.sensors.waves import TwoWaves, Unknowns
from bnor.support.arrays import Array
from bnor.support.errors import InputError

_STRONG, _FAINT = 1e-2, 1e-6  # of the peak's power: where the search starts, and where it may end
_WIDENING = 1.25
_WIDEST = 2.3  # lower edges of the stop band
_PAST_THE_GAP = 1.08
_UNIFORM_PHASE = 2.0  # k * period at the band's top, for the period that a uniform bar is given
_MOST_ELASTIC, _MOST_VISCOUS = 9, 3
_FEWEST_UNIFORM = 4  # a beam's k goes as the root of omega, which a shorter series cannot follow
_DEAD, _NOISY = 0.03, 4.0  # over the typical sensor's signal, and over its noise
_INCOHERENT = 0.3  # share of a band's power that may be left unexplained


@dataclass(frozen=True, kw_only=True)
class SensorFit:
    """`used` marks the sensors that were fitted. `dead` and `noisy` ones were left out."""

    period: float
    periodic: bool
    band: tuple[float, float]
    used: Array
    dead: Array
    noisy: Array
    rival: float
    problem: TwoWaves
    unknowns: Unknowns

    @property
    def relation(self) -> Relation:
        # F(0) = 1 anchors a layered bar's curve below the band.
        anchored = self.band[0] < (0.25 if self.periodic else 0.05) * self.band[1]
        band = (0.0 if anchored else self.band[0], self.band[1])
        return Relation(
            self.period, self.problem.scale, self.unknowns.coefficients, self.problem.viscous, band
        )


def of_sensors(spectra: Spectra, used: Array) -> Spectra:
    return replace(spectra, values=spectra.values[:, used], floor=spectra.floor[:, used])


def fit_records(records: Records, period: float | None) -> SensorFit:
    """The best relation. `period` is None for a uniform bar."""
    spectra, wanted = transform(records), ~records.held_out
    strength = np.sqrt(np.nanvar(records.values, axis=1).sum(axis=0))
    dead = wanted & (strength <= _DEAD * np.median(strength[wanted]))
    floor = spectra.floor.mean(axis=0)
    # A hiss that matters: far above the others', and more than a hundredth of the signal.
    noisy = (
        wanted
        & ~dead
        & (floor > _NOISY**2 * np.median(floor[wanted]))
        & (floor > (0.01 * np.median(strength)) ** 2)
    )
    if np.sum(wanted & ~dead) < FEWEST_SENSORS:
        names = [name for name, is_dead in zip(records.channels, dead, strict=True) if is_dead]
        raise InputError(
            f"records: the channels {names} are dead, which leaves fewer than {FEWEST_SENSORS}; add sensors"
        )
    noisy &= np.sum(wanted & ~dead & ~noisy) >= FEWEST_SENSORS
    while True:
        fit = _fit(spectra, records.x, period, wanted & ~dead & ~noisy)
        misfit = _misfit_by_sensor(fit.problem, fit.unknowns)
        if len(misfit) < FEWEST_SENSORS + 2 or (worst := _worst_sensor(fit, misfit)) is None:
            return replace(fit, dead=dead, noisy=noisy)
        noisy[np.flatnonzero(fit.used)[worst]] = True
        if noisy.sum() > len(misfit) / 3:  # then it is not the sensors that are at fault
            return replace(fit, dead=dead, noisy=noisy & ~fit.used)


def _worst_sensor(fit: SensorFit, misfit: Array) -> Array | None:
    """The sensors without which the others agree far better, if there are any."""
    problem, unknowns = fit.problem, fit.unknowns
    signal = np.mean(np.abs(problem.spectra.values) ** 2)
    outlying = (misfit > _NOISY**2 * np.median(misfit)) & (misfit > 1e-3 * signal)
    if len(misfit) > 16:
        return np.flatnonzero(outlying) if outlying.any() else None
    # Among a few sensors, one's fault spreads to all. So it is judged by leaving it out.
    worst = int(misfit.argmax())
    without = replace(problem, weights=problem.weights * np.where(np.arange(len(misfit)) == worst, 1e-3, 1))
    others = np.delete(_misfit_by_sensor(without, without.solve(unknowns)), worst)
    return np.array([worst]) if misfit[worst] > max(_NOISY**2 * others.mean(), 1e-3 * signal) else None


def _misfit_by_sensor(problem: TwoWaves, unknowns: Unknowns) -> Array:
    return np.sum(np.abs(problem.residual(unknowns) / problem.weights) ** 2, axis=0) / problem.freedom(
        unknowns
    ).sum(axis=0)


def _fit(spectra: Spectra, x: Array, period: float | None, used: Array) -> SensorFit:
    (low, high), widest = signal_band(spectra, used, _STRONG), signal_band(spectra, used, _FAINT)
    spectra, x = of_sensors(spectra, used), x[used]
    guess = scan(spectra.within((low, high)), x, period)
    step = np.diff(spectra.s.imag[:2]).item()
    high = max(min(high, 0.9 * guess.top), min(low + 8 * step, high))
    scale = min(widest[1], _WIDEST * guess.top) if period else min(widest[1], 3 * high)
    length = period or _UNIFORM_PHASE / guess.wavenumber(np.array(scale)).real.item()

    def posed(band: tuple[float, float], elastic: int, viscous: int) -> TwoWaves:
        part = spectra.within(band)
        size = part.smoothed(np.mean(np.abs(part.values) ** 2, axis=1), 7)
        # Until the misfit is known, it is taken as the noise and a few per cent of the signal.
        weights = np.tile((part.floor.mean(axis=1) + 1e-3 * size)[:, None] ** -0.5, len(x))
        return TwoWaves(part, x / length, weights, scale, elastic, viscous)

    problem = posed((low, high), 3 if period else 4, 1)
    start = problem.nearest(np.cos(guess.wavenumber(-1j * problem.spectra.s) * length) - 1)
    unknowns = problem.solve(Unknowns(start, np.zeros(len(x)), np.zeros((spectra.hit.max() + 1, len(x)))))
    # Where the signal is fainter than what the fit misses, there is only leakage.
    widest = signal_band(
        spectra, np.ones(len(x), dtype=bool), max(_FAINT, 0.1 * beyond_noise(problem, unknowns))
    )
    band = (low, high)
    for side in (1, 0):
        while (
            wider := _widened(
                band,
                side,
                step,
                widest[0],
                min(scale, widest[1], _limit(problem, unknowns, length, band) if period else scale),
            )
        ) != band:
            trial = posed(wider, problem.elastic, problem.viscous)
            added = (trial.spectra.s.imag < band[0]) | (trial.spectra.s.imag > band[1])
            found = trial.solve(unknowns)
            if side and trial.elastic < 6:
                trial, found = _if_better(
                    (trial, found), trial.with_terms(trial.elastic + 1, trial.viscous, found)
                )
            if added.any() and unexplained(trial, found, added) > _INCOHERENT:
                break
            problem, unknowns, band = trial, found, wider

    # The polynomials are well conditioned only up to their scale.
    values, problem = problem.terms @ unknowns.coefficients, replace(problem, scale=band[1])
    unknowns = unknowns._replace(coefficients=problem.nearest(values))
    problem, unknowns = _reweighted(*problem.with_terms(6, 2, unknowns))
    problem, unknowns = _reweighted(
        *_choose_degrees(problem, unknowns, fewest=1 if period else _FEWEST_UNIFORM)
    )
    none = np.zeros(len(used), dtype=bool)
    fit = SensorFit(
        period=length,
        periodic=bool(period),
        band=band,
        used=used,
        dead=none,
        noisy=none,
        rival=guess.rival,
        problem=problem,
        unknowns=unknowns,
    )
    while fit.problem.viscous and not fit.relation.is_passive():
        problem, unknowns = _reweighted(
            *fit.problem.with_terms(fit.problem.elastic, fit.problem.viscous - 1, fit.unknowns)
        )
        fit = replace(fit, problem=problem, unknowns=unknowns)
    return fit


def _widened(
    band: tuple[float, float], side: int, step: float, lowest: float, highest: float
) -> tuple[float, float]:
    if side:
        return band[0], max(band[1], min(max(_WIDENING * band[1], band[1] + 4 * step), highest))
    return min(band[0], max(min(band[0] / 1.5, band[0] - 4 * step), lowest)), band[1]


def _limit(problem: TwoWaves, unknowns: Unknowns, period: float, band: tuple[float, float]) -> float:
    """Just past the first stop band, as far as it is known yet. Further bands would take too many terms."""
    relation = Relation(period, problem.scale, unknowns.coefficients, problem.viscous, (0.0, band[1]))
    (lower, upper), turn = relation.stop_band()[0], relation.turning_point[0]
    closed = 1.2 * turn if np.isnan(lower) and turn < 0.99 * band[1] else np.inf
    return float(np.nanmin([_WIDEST * lower, _PAST_THE_GAP * upper, closed]))


def unexplained(problem: TwoWaves, unknowns: Unknowns, rows: Array | slice = slice(None)) -> float:
    """The residual's power over the data's, for each degree of freedom."""
    residual, data = (problem.residual(unknowns) / problem.weights)[rows], problem.data(unknowns)[rows]
    return float(
        np.sum(np.abs(residual) ** 2) / problem.freedom(unknowns)[rows].sum() / np.mean(np.abs(data) ** 2)
    )


def beyond_noise(problem: TwoWaves, unknowns: Unknowns) -> float:
    """The part of `unexplained` that the records' noise does not account for."""
    noise = problem.spectra.floor.mean() / np.mean(np.abs(problem.data(unknowns)) ** 2)
    return max(unexplained(problem, unknowns) - 1.5 * noise, 0.0)


def sensors_that_err_together(problem: TwoWaves, unknowns: Unknowns) -> float:
    """1 for noise. A real misfit is smooth along a dense line of sensors, which then count as fewer."""
    residual = problem.residual(unknowns)
    alike = (
        np.abs(np.sum(residual[:, 1:] * residual[:, :-1].conj(), axis=1)).sum()
        / np.vdot(residual, residual).real
    )
    chance = min(2.5 / np.sqrt(residual.shape[1]), 1)
    return float(np.clip((1 + alike) / (1 - alike), 1, residual.shape[1] / 4)) if alike > chance else 1.0


def independent_values(problem: TwoWaves, unknowns: Unknowns) -> float:
    """How many independent real numbers the residual is worth. The window ties neighbouring rows together."""
    hits = (np.flatnonzero(problem.spectra.hit == hit) for hit in np.unique(problem.spectra.hit))
    rows = sum(len(own) ** 2 / np.sum(np.abs(problem.spectra.correlation(own)) ** 2) for own in hits)
    return float(2 * rows * (len(problem.nodes) - 2)) / sensors_that_err_together(problem, unknowns)


def _criterion(problem: TwoWaves, unknowns: Unknowns) -> float:
    """Schwarz's."""
    count = independent_values(problem, unknowns)
    return count * np.log(problem.cost(unknowns)) + np.log(count) * len(unknowns.coefficients)


def _if_better(*candidates: tuple[TwoWaves, Unknowns]) -> tuple[TwoWaves, Unknowns]:
    return min(candidates, key=lambda candidate: _criterion(*candidate))


def _choose_degrees(problem: TwoWaves, unknowns: Unknowns, fewest: int) -> tuple[TwoWaves, Unknowns]:
    """One term more than the criterion asks for, so that what is cut off lies within the bands."""
    problem, unknowns = _if_better(
        *(problem.with_terms(n, problem.viscous, unknowns) for n in range(fewest, _MOST_ELASTIC))
    )
    best, unknowns = _if_better(
        *(problem.with_terms(problem.elastic + 1, n, unknowns) for n in range(_MOST_VISCOUS + 1))
    )
    return best.with_terms(best.elastic, best.viscous + bool(best.viscous), unknowns)


def _reweighted(problem: TwoWaves, unknowns: Unknowns) -> tuple[TwoWaves, Unknowns]:
    """Weights from the misfit that is there: level, unless a sensor or a range of frequencies stands out."""
    for _ in range(2):
        spectra, freedom = problem.spectra, problem.freedom(unknowns)
        squares = np.abs(problem.residual(unknowns) / problem.weights) ** 2
        by_hit = np.array(
            [
                np.sum(squares[spectra.hit == h]) / (np.sum(freedom[spectra.hit == h]) or 1)
                for h in range(len(unknowns.offset))
            ]
        )
        hiss = spectra.floor / np.maximum(spectra.floor.mean(axis=1, keepdims=True), 1e-300)
        is_hiss = spectra.floor.mean() > 0.3 * by_hit.mean()
        variance = (
            by_hit[spectra.hit, None] * (np.clip(hiss, 0.1, 10) if is_hiss else np.ones_like(hiss)) + 1e-300
        )
        level = spectra.smoothed(np.sum(squares / variance, axis=1) / freedom.sum(axis=1), 13)
        variance *= np.maximum(level, 2 * np.quantile(level, 0.3))[:, None]
        variance *= (
            np.sum(squares / variance)
            / freedom.sum()
            / (1 - min(len(unknowns.flat) / (2 * freedom.sum()), 0.5))
        )
        problem = replace(problem, weights=variance**-0.5)
        unknowns = problem.solve(unknowns)
    return problem, unknowns
