"""The records' windowed Laplace transforms, and the frequencies at which they hold a signal."""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from bnor._util.arrays import Array
from bnor._util.record_window import HIGHEST, Window, laplace_variable, levelled, noise_power, transformed
from bnor.sensors.records import Records

Band = tuple[float, float]  # the lowest and the highest angular frequency of a range

_MOST_BINS = 600  # of one hit. More cost time, and only a very long record has them.
_SMOOTHING = 7  # bins: enough to bridge the dips between a bar's resonances
_ABOVE_NOISE = 4.0  # the power at which a signal ends, over the noise's
_NARROWEST = 24  # bins of a band
_DRIFTING = 3  # bins. A spectrum that peaks within them is that of a drift.


@dataclass(frozen=True)
class Spectra:
    """The transforms, with one row for each frequency of each hit. White noise of unit deviation has unit power."""

    hit: Array  # the number of each row's hit
    bin: Array  # the row's place in that hit's FFT
    s: Array  # the row's Laplace variable
    values: Array  # the transforms (row, sensor)
    sloped: Array  # the transforms with the slope of the window's taper in place of the taper
    curved: Array  # the transforms with the taper's curvature in its place
    offset: Array  # the transform (row) of a constant
    floor: Array  # the noise's power (row, sensor)
    truncation_error: Array  # the last order (row, sensor) of the taper's correction, to gauge what it leaves
    redundancy: Array  # how many neighbouring rows are worth one independent row

    @property
    def omega(self) -> Array:
        return self.s.imag

    @property
    def hits(self) -> int:
        return int(self.hit.max()) + 1

    @property
    def step(self) -> float:
        """Return the step in frequency between the bins of the shortest hit."""
        return float(np.max(self.omega / self.bin))

    @property
    def power(self) -> Array:
        """Return each row's power, as a mean over the sensors and the neighbouring rows."""
        return self.smoothed(np.mean(np.abs(self.values) ** 2, axis=1), _SMOOTHING)

    def rows(self, chosen: Array) -> "Spectra":
        return Spectra(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def of_sensors(self, used: Array, signs: Array) -> "Spectra":
        """Return the spectra of the `used` sensors alone, each multiplied by its sign."""
        signed = {name: (getattr(self, name) * signs)[:, used] for name in ("values", "sloped", "curved")}
        unsigned = {name: getattr(self, name)[:, used] for name in ("floor", "truncation_error")}
        return replace(self, **signed, **unsigned)

    def within(self, band: Band) -> "Spectra":
        """Return the rows within a band, evenly thinned if they are many."""
        inside = np.flatnonzero((self.omega >= band[0]) & (self.omega <= band[1]))
        stride = 1 + len(inside) // (_MOST_BINS * self.hits)
        thinned = self.rows(inside[::stride])
        return replace(thinned, redundancy=np.maximum(thinned.redundancy / stride, 1))

    def smoothed(self, power: Array, bins: int) -> Array:
        """Return the moving average of a `power` (row) over so many `bins` of frequency."""
        order = np.argsort(self.omega, kind="stable")
        result = np.empty_like(power)
        result[order] = uniform_filter1d(power[order], bins * self.hits, mode="reflect")
        return np.maximum(result, 0)


def transform(records: Records, windows: list[Window]) -> Spectra:
    """Return the spectra of all hits, each under its window, up to where aliases may come in."""
    hits = [_of_one_hit(records, number, window) for number, window in enumerate(windows)]
    columns = ([getattr(hit, field.name) for hit in hits] for field in fields(Spectra))
    joined = Spectra(*map(np.concatenate, columns))
    return joined.rows((joined.omega > 0) & (joined.omega < HIGHEST * np.pi / records.dt))


def _of_one_hit(records: Records, number: int, window: Window) -> Spectra:
    values = levelled(records.hit(number), window)
    bins = np.arange(len(values) // 2 + 1)
    return Spectra(
        hit=np.full(len(bins), number),
        bin=bins,
        s=laplace_variable(window, records.dt),
        values=transformed(values, window),
        sloped=transformed(values, window, window.slope) / records.dt,
        curved=transformed(values, window, window.curvature) / records.dt**2,
        offset=transformed(np.ones((len(values), 1)), window)[:, 0],
        floor=np.tile(noise_power(values), (len(bins), 1)),
        truncation_error=np.zeros((len(bins), values.shape[1]), complex),
        redundancy=np.full(len(bins), window.redundancy),
    )


def signal_rows(spectra: Spectra, faintest: float) -> Array:
    """Return a mask of the rows whose power is above the noise, and above `faintest` times the peak's."""
    undrifted = _without_drift(spectra)
    is_above_noise = spectra.power >= _ABOVE_NOISE * np.median(spectra.floor)
    return is_above_noise & (undrifted >= faintest * undrifted.max())


def signal_band(spectra: Spectra, faintest: float, below: float = np.inf) -> Band:
    """Return the unbroken range of `signal_rows` round the highest peak that lies `below` a frequency."""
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
    """Return the power. If a drift outweighs the waves, return a time derivative's, less the noise."""
    power = spectra.power
    for order in (1, 2):
        if spectra.bin[power.argmax()] > _DRIFTING:
            break
        signal = np.mean(np.abs(spectra.values) ** 2 - _ABOVE_NOISE * spectra.floor, axis=1)
        power = spectra.smoothed(signal * np.abs(spectra.s) ** (2 * order), _SMOOTHING)
    return power
