"""How sharply to hit a bar, how fast and how long to record it, and what sensors then show."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnor.bars.records.planning.bar import FreeBar
from bnor.bars.records.planning.settings import FARTHEST_CELL
from bnor.bars.records.records import Records
from bnor.support.arrays import Array, quick_length
from bnor.support.seeds import generator
from bnor.support.units import SI, Units

_DERIVATIVES = {"displacement": 0, "velocity": 1, "acceleration": 2}
# The force is exp(-(t / tau)^2). These are the tau, in radians at the band stop, that put the largest share of
# the records' energy there. Displacement would gain a little from any sharper hit.
_TAU = {"displacement": 1.0, "velocity": 1.0, "acceleration": math.sqrt(3)}
_HALF_HEIGHT = 2 * math.sqrt(math.log(2))  # the force's width there, over tau
_STEPS_IN_TAU = 3  # leave the top third of the frequencies to the noise, which the fit measures there
_QUIET = 0.03  # of the record, before the hit

_RING_DOWN = 2.0  # e-foldings of a wave at half the band stop, after which little is left to record
# Of the cells that may have sensors. A shorter record is biased by its taper, and a longer one gains little.
_CROSSINGS = (8, 20)
# That are counted in a crossing, since a short bar needs as many frequencies as a long one.
_FEWEST_CELLS = 20

_WRAPPED = 14.0  # e-foldings of the inverse transform's damping, before it wraps round
_PROBES = 97  # points along the bar, for its RMS. A prime, so that they lie at all depths.


@dataclass(frozen=True)
class Recording:
    """One hit on the `bar`. The `noise` is white, and a share of the RMS over the whole bar and record."""

    bar: FreeBar
    noise: float
    quantity: str
    si: bool

    @property
    def units(self) -> Units:
        """The signal has none, since it is scaled."""
        return (SI if self.si else Units())._replace(signal="", quantity=self.quantity)

    @property
    def hit_duration(self) -> float:
        return _HALF_HEIGHT * self._tau

    @property
    def dt(self) -> float:
        return float(f"{self._tau / _STEPS_IN_TAU:.2g}")

    @cached_property
    def time(self) -> Array:
        cell = self.bar.cell
        crossing = np.clip(self.bar.repeats, _FEWEST_CELLS, FARTHEST_CELL) * cell.period / cell.wave_speed
        decay = np.arccosh(self.bar.half_trace(np.array([0.5j * self.bar.band_stop]))).real.item()
        rate = decay * cell.wave_speed / cell.period
        fewest, most = _CROSSINGS
        duration = max(_RING_DOWN / max(rate, _RING_DOWN / (most * crossing)), fewest * crossing)
        return self.dt * np.arange(quick_length(math.ceil(duration / self.dt)))

    def motion(self, x: Array, widths: Array | float = 1.0) -> Array:
        """(time, x), over the RMS. `widths` are those of `FreeBar.made`."""
        return self._unscaled_motion(x, widths) / self._rms

    def values(self, x: Array, seed: int) -> Array:
        """(time, x) with the noise, from a bar that is made anew for each seed."""
        motion = self.motion(x, self.bar.made(generator(seed, "planned bar")))
        return motion + self.noise * generator(seed, "planned noise").standard_normal(motion.shape)

    def as_records(self, x: Array, values: Array) -> Records:
        channels = tuple(f"x = {position:g}" for position in x)
        return Records(("planned",), channels, x, self.dt, values[None], np.zeros(len(x), bool), self.units)

    @property
    def _tau(self) -> float:
        return _TAU[self.quantity] / self.bar.band_stop

    @cached_property
    def _rms(self) -> float:
        """Of the nominal bar, less its drift. So the noise is the same for any positions."""
        length = self.bar.repeats * self.bar.cell.period
        motion = self._unscaled_motion(length * (np.arange(_PROBES) + 0.5) / _PROBES, 1.0)
        return float(np.sqrt(motion.var(axis=1).mean()))

    def _unscaled_motion(self, x: Array, widths: Array | float) -> Array:
        count = len(self.time)
        damping = _WRAPPED / (2 * count * self.dt)
        s = damping + 2j * np.pi * np.fft.rfftfreq(2 * count, self.dt)
        force = np.exp((s * self._tau / 2) ** 2 - s * _QUIET * self.time[-1])
        spectra = force * s ** _DERIVATIVES[self.quantity] * self.bar.response(s, x, widths)
        return (np.fft.irfft(spectra)[:, :count] * np.exp(damping * self.time)).T
