"""Records as Laplace transforms, and the frequencies at which they hold a signal."""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from bnor.bars.records.records import Records
from bnor.bars.records.sensors.window import Window, noise_power
from bnor.support.arrays import Array, quick_length

Band = tuple[float, float]

_HIGHEST = 0.8  # of the Nyquist frequency. Above it, a logger's filter lets aliases in.
_MOST_BINS = 600  # of one hit. More cost time, and only a very long record has them.
_RESTING = 0.01  # of a record from rest: the start, which gives each channel's level
_FEWEST_RESTING = 3  # samples, for a median
_HIGH_PASS = 15.0  # e-foldings of a drift over the window. The filter then changes only the lowest few bins.
_SMOOTHING = 7  # bins: enough to bridge the dips between a bar's resonances
_ABOVE_NOISE = 4.0  # the power at which a signal ends, over the noise's
_NARROWEST = 24  # bins of a band
_DRIFTING = 3  # bins. A spectrum that peaks within them is that of a drift.


@dataclass(frozen=True)
class Spectra:
    """One row for each frequency of each hit, scaled so that white noise of unit deviation has unit power.

    Args:
        hit: Each row's.
        bin: Its place in that hit's FFT.
        s: Its Laplace variable.
        values: The transforms (row, sensor).
        sloped: The same under the slope of the window's taper.
        curved: And under the taper's curvature.
        offset: The transform (row) of a constant.
        floor: The noise's power (row, sensor).
        taper_doubt: The last part (row, sensor) of the taper's error that was taken out of the values.
        redundancy: That of the row's window, over the stride between rows.
    """

    hit: Array
    bin: Array
    s: Array
    values: Array
    sloped: Array
    curved: Array
    offset: Array
    floor: Array
    taper_doubt: Array
    redundancy: Array

    @property
    def omega(self) -> Array:
        return self.s.imag

    @property
    def hits(self) -> int:
        return int(self.hit.max()) + 1

    @property
    def step(self) -> float:
        """Between the bins of the shortest hit."""
        return float(np.max(self.omega / self.bin))

    @property
    def power(self) -> Array:
        """Each row's, as a mean over the sensors and the neighbouring rows."""
        return self.smoothed(np.mean(np.abs(self.values) ** 2, axis=1), _SMOOTHING)

    def rows(self, chosen: Array) -> "Spectra":
        return Spectra(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def of_sensors(self, used: Array, signs: Array) -> "Spectra":
        """Those that are `used`, each turned the right way round."""
        values, sloped, curved = ((each * signs)[:, used] for each in (self.values, self.sloped, self.curved))
        return replace(
            self,
            values=values,
            sloped=sloped,
            curved=curved,
            taper_doubt=self.taper_doubt[:, used],
            floor=self.floor[:, used],
        )

    def within(self, band: Band) -> "Spectra":
        inside = np.flatnonzero((self.omega >= band[0]) & (self.omega <= band[1]))
        stride = 1 + len(inside) // (_MOST_BINS * self.hits)
        thinned = self.rows(inside[::stride])
        return replace(thinned, redundancy=np.maximum(thinned.redundancy / stride, 1))

    def smoothed(self, power: Array, bins: int) -> Array:
        """A value for each row, averaged over its neighbours in frequency."""
        order = np.argsort(self.omega, kind="stable")
        result = np.empty_like(power)
        result[order] = uniform_filter1d(power[order], bins * self.hits, mode="reflect")
        return np.maximum(result, 0)


def transform(records: Records, windows: list[Window]) -> Spectra:
    hits = [_of_one_hit(records, number, window) for number, window in enumerate(windows)]
    columns = ([getattr(hit, field.name) for hit in hits] for field in fields(Spectra))
    joined = Spectra(*map(np.concatenate, columns))
    return joined.rows((joined.omega > 0) & (joined.omega < _HIGHEST * np.pi / records.dt))


def transformed(values: Array, window: Window, weights: Array | None = None) -> Array:
    """(bin, sensor), from the samples (time, sensor) within the window, under its own `weights` or others.

    A drift is large where the window closes, and the taper would spread it over all bins. So a high-pass filter
    takes it out first, and is undone afterwards. From rest that is exact.
    """
    weights = window.weights if weights is None else weights
    size = np.linalg.norm(window.weights)
    if not window.from_rest:
        return np.fft.rfft(values * weights[:, None], axis=0) / size
    padded = quick_length(3 * window.length)  # the filter's tail dies away before it wraps round
    filtered = np.fft.irfft(
        np.fft.rfft(values, padded, axis=0) * _high_pass(window, padded, 0), padded, axis=0
    )
    spectrum = np.fft.rfft(filtered[: window.length] * weights[:, None], axis=0) / size
    return spectrum / _high_pass(window, window.length, window.fade)


def _high_pass(window: Window, count: int, fade: float) -> Array:
    """The response (bin, 1) of a causal filter of the second order, in an FFT of so many samples under a `fade`."""
    delay = np.exp(-fade - 2j * np.pi * np.fft.rfftfreq(count))[:, None]
    return ((1 - delay) / (1 - np.exp(-_HIGH_PASS / window.length) * delay)) ** 2


def _of_one_hit(records: Records, number: int, window: Window) -> Spectra:
    values = records.hit(number)[window.samples]
    level = values[: max(round(_RESTING * len(values)), _FEWEST_RESTING)] if window.from_rest else values
    values = values - np.median(level, axis=0)
    bins = np.arange(len(values) // 2 + 1)
    return Spectra(
        hit=np.full(len(bins), number),
        bin=bins,
        s=(window.fade + 2j * np.pi * bins / len(values)) / records.dt,
        values=transformed(values, window),
        sloped=transformed(values, window, window.slope) / records.dt,
        curved=transformed(values, window, window.curvature) / records.dt**2,
        offset=transformed(np.ones((len(values), 1)), window)[:, 0],
        floor=np.tile(noise_power(values), (len(bins), 1)),
        taper_doubt=np.zeros((len(bins), values.shape[1]), complex),
        redundancy=np.full(len(bins), window.redundancy),
    )


def signal_rows(spectra: Spectra, faintest: float) -> Array:
    """Which have a power above the noise, and above `faintest` times the peak's."""
    undrifted = _without_drift(spectra)
    return (spectra.power >= _ABOVE_NOISE * np.median(spectra.floor)) & (
        undrifted >= faintest * undrifted.max()
    )


def signal_band(spectra: Spectra, faintest: float, below: float = np.inf) -> Band:
    """The unbroken range of such rows round the highest peak that lies `below` a frequency."""
    omega = spectra.omega
    undrifted = _without_drift(spectra)
    highest = np.argmax(np.where(omega <= below, undrifted, -np.inf))
    peak = omega[highest]
    quiet = ~signal_rows(spectra, faintest * undrifted[highest] / (undrifted.max() or 1))
    low = omega[quiet & (omega < peak)].max(initial=0)
    high = omega[quiet & (omega > peak)].min(initial=np.inf)
    narrowest = _NARROWEST * spectra.step
    low = min(low, max(peak - narrowest / 2, 0))
    high = min(max(high, low + narrowest), omega.max())
    return float(low), float(high)


def _without_drift(spectra: Spectra) -> Array:
    """The power; or if a drift outweighs the waves, that of the first or second derivative, less the noise."""
    power = spectra.power
    for order in (1, 2):
        if spectra.bin[power.argmax()] > _DRIFTING:
            break
        signal = np.mean(np.abs(spectra.values) ** 2 - _ABOVE_NOISE * spectra.floor, axis=1)
        power = spectra.smoothed(signal * np.abs(spectra.s) ** (2 * order), _SMOOTHING)
    return power
