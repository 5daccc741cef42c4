"""Records as Laplace transforms, and the frequencies at which they hold a signal.

Under the window exp(-sigma t), the FFT of a record from rest is its Laplace transform, even if the record
is cut off while the bar still rings.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy.ndimage import uniform_filter1d

from bnor.bars.records.records import Records
from bnor.support.arrays import Array

_DEEPEST_FADE = 6.5  # e-foldings of the window over a record that does not die down
_MOST_BINS = 400  # of one hit


@dataclass(frozen=True)
class Spectra:
    """One row for each frequency of each hit. `values` are (row, sensor), scaled so that white noise of
    unit deviation has unit power. `offset` is the transform of a constant, and `floor` the power of the noise.
    """

    hit: Array
    s: Array
    values: Array
    offset: Array
    floor: Array

    def rows(self, chosen: Array) -> "Spectra":
        return Spectra(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def within(self, band: tuple[float, float]) -> "Spectra":
        inside = np.flatnonzero((self.s.imag >= band[0]) & (self.s.imag <= band[1]))
        return self.rows(inside[:: 1 + len(inside) // (_MOST_BINS * (self.hit.max() + 1))])

    def smoothed(self, power: Array, bins: int) -> Array:
        """A value for each row, averaged over its neighbours in frequency."""
        order, result = np.argsort(self.s.imag, kind="stable"), np.empty_like(power)
        result[order] = uniform_filter1d(power[order], bins * (self.hit.max() + 1), mode="reflect")
        return np.maximum(result, 0)

    def correlation(self, rows: Array) -> Array:
        """That of white noise between these rows of one hit. The window spreads each bin over its neighbours."""
        s = self.s[rows]
        return 2 * s[0].real / (s[:, None] + s.conj())


def windowed(records: Records, number: int) -> tuple[Array, Array]:
    """A hit (time, sensor) from just before it begins, less its first values; and its window."""
    values = records.hit(number)
    values = values - np.median(values[: max(len(values) // 100, 3)], axis=0)
    power = uniform_filter1d(np.mean(values**2, axis=1), 5)
    onset, peak = int(np.argmax(power > 0.1 * power.max())), int(power.argmax())
    values = values[max(onset - max(4 * min(peak - onset, len(values) // 20), len(values) // 10), 0) :]
    ringing = np.sqrt(values[-len(values) // 10 :].var(axis=0).sum() / (values.var(axis=0).sum() or 1))
    fade = np.clip(_DEEPEST_FADE + np.log(max(ringing, 1e-9)), 3, _DEEPEST_FADE)
    return values, np.exp(-fade * np.arange(len(values)) / len(values))


def transform(records: Records) -> Spectra:
    parts = []
    for number in range(len(records.hits)):
        values, window = windowed(records, number)
        s = -np.log(window[1]) / records.dt + 2j * np.pi * np.fft.rfftfreq(len(window), records.dt)
        window = window / np.linalg.norm(window)
        spectrum = np.fft.rfft(values * window[:, None], axis=0)
        floor = np.median(np.abs(spectrum[2 * len(s) // 3 :]) ** 2, axis=0) / np.log(2)
        parts.append([np.full(len(s), number), s, spectrum, np.fft.rfft(window), np.tile(floor, (len(s), 1))])
    joined = Spectra(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    return joined.rows((joined.s.imag > 0) & (joined.s.imag < 0.8 * np.pi / records.dt))


def signal_band(spectra: Spectra, sensors: Array, faintest: float) -> tuple[float, float]:
    """The frequencies round the peak whose power is above the noise, and above `faintest` times the peak's."""
    power = spectra.smoothed(np.mean(np.abs(spectra.values[:, sensors]) ** 2, axis=1), 7)
    omega, peak = spectra.s.imag, spectra.s.imag[power.argmax()]
    quiet = power < max(4 * np.median(spectra.floor[:, sensors]), faintest * power.max())
    least = 12 * np.min(np.diff(omega[spectra.hit == 0]))
    low = min(omega[quiet & (omega < peak)].max(initial=0), max(peak - least, 0))
    return float(low), float(
        min(max(omega[quiet & (omega > peak)].min(initial=np.inf), low + 2 * least), omega.max())
    )
