"""A layout tried with the real fit, on simulated records. A forecast alone cannot see a wrong minimum."""

from dataclasses import dataclass

import numpy as np

from bnor.bars.records.draws import Draws
from bnor.bars.records.planning.forecast import band_stop_slope, scatter_of
from bnor.bars.records.planning.recording import Recording
from bnor.bars.records.sensors.checks import record_checks
from bnor.bars.records.sensors.fit import fit_records
from bnor.support.arrays import Array
from bnor.support.checks import Check, judged
from bnor.support.errors import InputError

_RUNS = 4
_ASTRAY = 4.0  # deviations from the band stop, that chance does not explain
_QUANTILES = np.linspace(0.005, 0.995, 100)  # of the scatter, in place of a chain's draws


@dataclass(frozen=True)
class Rehearsal:
    """`deviation` is the band stop's. `checks` fail if they do in half of the runs, which chance hardly explains."""

    positions: Array
    deviation: float
    checks: dict[str, Check]

    @property
    def failures(self) -> int:
        return sum(not check.holds for check in self.checks.values())


@dataclass(frozen=True)
class _Run:
    error: float
    deviation: float
    checks: dict[str, Check]


def rehearse(recording: Recording, positions: Array, rng: np.random.Generator) -> Rehearsal:
    """The deviation is what the fits state for the known disorder, unless they miss by more than it explains."""
    runs = [_run(recording, positions, seed) for seed in rng.integers(2**31, size=_RUNS).tolist()]
    errors = np.nan_to_num([abs(run.error) for run in runs], nan=np.inf, posinf=np.inf)
    stated = float(np.sqrt(np.mean([run.deviation**2 for run in runs])))
    is_on_course = bool(errors.max() < _ASTRAY * stated)

    names = dict.fromkeys(name for run in runs for name in run.checks)
    checks = {name: _usual([run.checks[name] for run in runs if name in run.checks]) for name in names}
    checks["rehearsal"] = judged(
        is_on_course,
        f"In {_RUNS} simulated fits the band stop was up to {errors.max():.2g} off, and they state {stated:.2g}.",
        "The fit goes astray with these sensors. Add some, lower the noise, or try other positions.",
    )
    return Rehearsal(positions, stated if is_on_course else float(np.sqrt(np.mean(errors**2))), checks)


def _usual(verdicts: list[Check]) -> Check:
    return sorted(verdicts, key=lambda check: check.holds)[(len(verdicts) - 1) // 2]


def _run(recording: Recording, positions: Array, seed: int) -> _Run:
    bar = recording.bar
    records = recording.as_records(positions, recording.values(positions, seed))
    try:
        fit = fit_records(records, bar.cell.period)
    except InputError:  # simulated channels can only be refused as dead
        cure = "The wave dies away before it reaches enough sensors. Put them nearer to the struck end."
        return _Run(error=np.inf, deviation=np.inf, checks={"channels": Check(False, cure)})
    draws = Draws(relation=fit.best.relation, periodic=True, scatter=fit.uncertainty.scatter(_QUANTILES))
    slope = band_stop_slope(fit.best, bar.band_stop)
    return _Run(
        error=draws.edges[0] - bar.band_stop,
        deviation=np.sqrt(slope @ fit.uncertainty.covariance(scatter_of(bar.cell)) @ slope),
        checks=record_checks(records, fit, draws, bar.cell.period),
    )
