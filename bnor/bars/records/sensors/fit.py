"""From records to the relation that fits them best, and to how far it can be trusted."""

from dataclasses import dataclass, replace

import numpy as np

from bnor.bars.records.records import Records
from bnor.bars.records.sensors.band import Banded, first_fit, to_scan, widened
from bnor.bars.records.sensors.channels import Channels, mended, working_channels
from bnor.bars.records.sensors.misfit import reweighted
from bnor.bars.records.sensors.period import with_settled_period
from bnor.bars.records.sensors.scan import Guess, likely_wirings, scan
from bnor.bars.records.sensors.solver import Solved, with_supported_prior
from bnor.bars.records.sensors.spectra import Spectra, transform, windows_of
from bnor.bars.records.sensors.uncertainty import Uncertainty, uncertainty_of


@dataclass(frozen=True)
class SensorFit:
    """`rival` is the scan's score of the best quite different curve, over that of the fitted one."""

    channels: Channels
    rival: float
    best: Banded
    uncertainty: Uncertainty

    @property
    def periodic(self) -> bool:
        return self.best.solved.problem.periodic


def fit_records(records: Records, period: float | None) -> SensorFit:
    """`period` is None for a uniform bar."""
    windows = windows_of(records)
    spectra = transform(records, windows)
    channels = working_channels(records, windows, spectra)
    trusts_signs = False
    while True:  # each round leaves a channel out, or turns one round for good
        guess = _guess(records, spectra, channels, period, trusts_signs)
        channels = channels.signed(guess.signs)
        best = _best_fit(records, spectra, channels, period, guess)
        better = mended(channels, records, best.solved)
        if better is None:
            break
        trusts_signs = np.array_equal(better.used, channels.used)
        channels = better
    if period:
        best = with_settled_period(best, uncertainty_of(best.solved, windows))
    return SensorFit(channels, guess.rival, best, uncertainty_of(best.solved, windows))


def _guess(
    records: Records, spectra: Spectra, channels: Channels, period: float | None, trusts_signs: bool
) -> Guess:
    x = records.x[channels.used]
    strongest = to_scan(spectra.of_sensors(channels.used, channels.signs), bool(period))
    wirings = likely_wirings(len(x))
    return scan(strongest, x, period, wirings[:1] if trusts_signs else wirings)


def _best_fit(
    records: Records, spectra: Spectra, channels: Channels, period: float | None, guess: Guess
) -> Banded:
    spectra = spectra.of_sensors(channels.used, channels.signs)
    narrow = first_fit(spectra, records.x[channels.used], records.dt, period, guess.curve)
    wide = widened(narrow, spectra, records.dt)
    return replace(wide, solved=_refined(wide.solved))


def _refined(solved: Solved) -> Solved:
    """The weights and the prior each depend on the other, and settle in two rounds."""
    measured = solved.problem.spectra.values
    for _ in range(2):
        solved = reweighted(solved, measured)
        solved = with_supported_prior(solved)
    return reweighted(solved, measured)
