"""Ordinary measurements that are no broad hit with echoes, and what is true of each.

Each function draws one kind. Its waves have a frequency and a speed near 1, and `measurement` then changes the units.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import shift
from scipy.signal import butter, lfilter

from benchmarks.rigs import Experiment, random_layers
from benchmarks.truths import struck_bar, uniform_waves
from benchmarks.truths.struck_bar import LAWS, Law, filtered
from benchmarks.truths.uniform_waves import Exponent, Ring

Rng = np.random.Generator
Drive = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Measurement:
    """The `motion` (time, x) every `dt`, and the `settings` that a user would give.

    Args:
        exponent: The medium's true attenuation + i wavenumber over s, or None if no wave travels.
        driven: The frequencies of the drive's tones, or some that span its range.
        others: Further frequencies to judge the fit at, such as a hum's.
    """

    motion: np.ndarray
    dt: float
    x: np.ndarray
    exponent: Exponent | None
    driven: np.ndarray
    settings: dict[str, Any] = field(default_factory=dict)
    others: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def records(self) -> xr.Dataset:
        time = self.dt * np.arange(len(self.motion))
        return xr.Dataset({"velocity": (("time", "x"), self.motion)}, {"time": time, "x": self.x})


def _between(rng: Rng, low: float, high: float) -> float:
    """Return a number that is uniform in its logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _solid(rng: Rng) -> Exponent:
    law = list(LAWS.values())[rng.integers(len(LAWS))]
    return uniform_waves.solid(1.0, law(_between(rng, 0.002, 0.1), rng.uniform(0.5, 2)))


def _line(rng: Rng, first: float) -> np.ndarray:
    """Return 3 to 30 positions, even or not, of which the closest are 0.05 to 0.35 of a wavelength apart."""
    count = round(_between(rng, 3, 30))
    gaps = np.ones(count - 1) if rng.random() < 0.5 else rng.permutation(np.linspace(1, 2.3, count - 1))
    return first + _between(rng, 0.3, 2.2) * np.append(0, np.cumsum(gaps))


def _in_a_bar(rng: Rng, drive: Drive, dt: float, lasts: float, echoes: bool) -> Measurement:
    """Return a uniform bar's motion under a `drive` that `lasts` so long. The record may cut the waves short."""
    exponent = _solid(rng)
    x = _line(rng, rng.uniform(1, 8))
    length = x[-1] * rng.uniform(1.1, 2)
    near, far = rng.choice([-1, 1], 2) * rng.uniform(0.3, 1, 2) * echoes
    duration = lasts + (rng.uniform(3, 12) * length if echoes else rng.uniform(1, 3) * x[-1])
    response = uniform_waves.along_a_bar(exponent, x, length, near, far)
    return Measurement(_driven(drive, dt, duration, response), dt, x, exponent, np.array([0.3, 1, 2]))


def _driven(drive: Drive, dt: float, duration: float, response: Law) -> np.ndarray:
    """Return the samples of a response. It is solved on a finer and longer grid, so they alias as a logger's do."""
    count = int(duration / dt)
    return filtered(drive(dt / 2 * np.arange(3 * count)), dt / 2, response)[: 2 * count : 2]


def _in_layers(rng: Rng, drive: Drive, stop: float) -> Measurement:
    """Return the motion of a free bar of layers, whose band stop is near the frequency `stop`."""
    sensors = (2, 3, *np.sort(rng.choice(np.arange(4, 14), rng.integers(2, 7), replace=False)).tolist())
    law = list(LAWS)[rng.integers(len(LAWS))]
    bar = Experiment(layers=random_layers(rng), law=law, losses=(rng.uniform(0.005, 0.04),), sensors=sensors)
    quicker = bar.elastic_stop_band[0] / stop
    dt = bar.dt * quicker
    motion = bar.motion(drive(dt * np.arange(rng.integers(1500, 3000))))

    def exponent(s: np.ndarray) -> np.ndarray:
        wavenumber, attenuation = struck_bar.bloch_wave(bar.cell, quicker * s.imag)
        return attenuation + 1j * wavenumber

    x = bar.period * np.array(sensors)
    return Measurement(motion, dt, x, exponent, np.array([0.3, 2]), {"period": bar.period})


def _ricker(time: np.ndarray) -> np.ndarray:
    """Return a pulse whose spectrum peaks at the frequency 1."""
    phase = ((time - 14) / 2) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def _burst(cycles: float) -> Drive:
    def drive(time: np.ndarray) -> np.ndarray:
        share = np.clip((time - 8) / (2 * np.pi * cycles), 0, 1)
        return np.sin(time) * np.sin(np.pi * share) ** 2

    return drive


def long_pulse(rng: Rng) -> Measurement:
    """A flat pulse with rounded edges, as from a striker bar. Some have a faint ringing far above it."""
    width = rng.uniform(10, 60)
    ringing = rng.choice([0, 0, 0.03])

    def drive(time: np.ndarray) -> np.ndarray:
        rise, fall = (-np.expm1(-np.clip(time - start, 0, None)) for start in (8, 8 + width))
        return rise - fall + ringing * np.sin(7 * time) * np.exp(-(((time - 20) / 3) ** 2))

    if rng.random() < 0.25:
        found = _in_layers(rng, drive, stop=rng.uniform(1, 3))
    else:
        found = _in_a_bar(rng, drive, rng.uniform(0.08, 0.2), 20 + width, echoes=rng.random() < 0.7)
    return replace(found, driven=np.array([0.1, 0.3, 1]), others=np.array([7.0]))


def tones(rng: Rng) -> Measurement:
    """One steady tone or a few, in a solid or in a flume, with an echo of any size. A hum may lie near them."""
    exponent = _solid(rng) if rng.random() < 0.6 else uniform_waves.water(1.3, rng.uniform(0.5, 2))
    x = _line(rng, 0)
    dt = rng.uniform(0.05, 0.4)
    time = dt * np.arange(round(2 * np.pi * _between(rng, 15, 150) / dt))
    omega = np.append(1, rng.uniform(0.2, 1.3, rng.choice([0, 0, 0, 1, 3])))
    echoes = rng.choice([0, 0.1, 0.9]) * rng.random(len(omega)) * np.exp(2j * np.pi * rng.random(len(omega)))
    motion = sum(
        uniform_waves.steady(exponent, each, echo, time + 100 * rng.random(), x)
        for each, echo in zip(omega, echoes, strict=True)
    )
    hums = rng.uniform(0.7, 1.4, int(rng.random() < 0.2))
    hum = 0.3 * np.sin(np.outer(time, hums)).sum(axis=1, keepdims=True)
    return Measurement(motion + hum, dt, x, exponent, omega, others=hums)


def burst(rng: Rng) -> Measurement:
    """Three to twelve cycles of a tone under a Hann window."""
    cycles = rng.uniform(3, 12)
    if rng.random() < 0.25:
        found = _in_layers(rng, _burst(cycles), stop=rng.uniform(0.95, 1.5))
    else:
        lasts = 16 + 2 * np.pi * cycles
        found = _in_a_bar(rng, _burst(cycles), rng.uniform(0.1, 0.4), lasts, echoes=rng.random() < 0.5)
    return replace(found, driven=np.array([0.9, 1, 1.1]), others=np.array([0.7, 1.3]))


def one_way(rng: Rng) -> Measurement:
    """A short pulse with no echo."""
    return _in_a_bar(rng, _ricker, rng.uniform(0.08, 0.25), 26, echoes=False)


def spreading(rng: Rng) -> Measurement:
    """A pulse or a burst from a point of a plane. The user names that point in two cases of three."""
    exponent = _solid(rng)
    x = _line(rng, _between(rng, 1, 15))
    drive, lasts = (_ricker, 26) if rng.random() < 0.7 else (_burst(4), 42)
    dt = rng.uniform(0.08, 0.25)
    motion = _driven(drive, dt, lasts + rng.uniform(1, 3) * x[-1], uniform_waves.from_a_point(exponent, x))
    settings = {"source": 0.0} if rng.random() < 2 / 3 else {}
    return Measurement(motion, dt, x, exponent, np.array([0.3, 1, 2]), settings)


def separate_modes(rng: Rng) -> Measurement:
    """A ring of 10 to 40 masses that already rings in every mode, with sensors on all of them or on some."""
    ring = Ring(int(rng.integers(10, 41)), rng.choice([0, _between(rng, 3e-4, 1e-2)]))
    nodes = np.arange(min(ring.masses, 20))
    if rng.random() < 0.6:
        nodes = np.append([0, 1], np.sort(rng.choice(nodes[2:], rng.integers(2, 7), replace=False)))
    amplitudes = [1, 1j] @ rng.standard_normal((2, ring.masses - 1))
    motion = ring.ringing(amplitudes, 0.2 * np.arange(rng.integers(1500, 5000)), nodes)
    return Measurement(motion, 0.2, nodes.astype(float), ring.exponent, ring.poles.imag, {"period": 1.0})


def shaker(rng: Rng) -> Measurement:
    """Steady noise, which began before the record. A hum may lie beside it."""
    dt = rng.uniform(0.15, 0.3)
    low = rng.uniform(0.05, 0.7)
    seed = rng.integers(2**31)

    def drive(time: np.ndarray) -> np.ndarray:
        band = butter(4, np.array([low, 1.4]) * time[1] / np.pi, "band")
        return lfilter(*band, np.random.default_rng(seed).standard_normal(len(time)))

    found = _in_a_bar(rng, drive, dt, 1200, echoes=rng.random() < 0.7)
    motion = found.motion[len(found.motion) // 3 :]
    omega = rng.uniform(4, 7)
    hum = rng.choice([0, 0.2]) * motion.std() * np.sin(omega * dt * np.arange(len(motion)))
    return replace(found, motion=motion + hum[:, None], driven=np.array([low, 1.4]), others=np.array([omega]))


def no_wave(rng: Rng) -> Measurement:
    """A hum or crosstalk, alike on all channels but for its size, or each channel's own noise or drift."""
    x = _line(rng, 0)
    time = 0.2 * np.arange(rng.integers(500, 3000))
    sizes = np.exp(rng.choice([0, 0.05, 0.2]) * rng.standard_normal(len(x)))
    own = rng.standard_normal((len(time), len(x)))
    choices = [
        np.outer(np.sin(time), sizes),
        np.outer(np.sin(time) + 0.3 * np.sin(3 * time + 1) + 0.1 * np.sin(5 * time), sizes),
        np.outer(np.exp(-0.02 * time) * np.sin(time - 10) * (time > 10), sizes),
        np.outer(_ricker(time), sizes),
        lfilter(*butter(2, [0.03, 0.1], "band"), own, axis=0),
        np.cumsum(own, axis=0),
    ]
    return Measurement(choices[rng.integers(len(choices))], 0.2, x, None, np.array([1.0]))


KINDS = (long_pulse, tones, burst, one_way, spreading, separate_modes, shaker, no_wave)


def _as_measured(ideal: Measurement, rng: Rng) -> Measurement:
    """Return it from a solver, in one case of five, or else from sensors with noise, gains and delays that err."""
    if rng.random() < 0.2:
        exact = {"gain_error": 0.0, "delay_error": 0.0} if rng.random() < 0.5 else {}
        return replace(ideal, settings=ideal.settings | exact)
    count = len(ideal.x)
    trend = rng.choice([0, 0, 0.04]) * np.linspace(-0.5, 0.5, count) * rng.choice([-1, 1])
    gains = np.exp(rng.uniform(0, 0.04) * rng.standard_normal(count) + trend)
    motion = _multiplexed(ideal.motion) if rng.random() < 1 / 3 else ideal.motion
    faults = 0.03 * rng.standard_normal(count) + _between(rng, 1e-3, 0.1) * rng.standard_normal(motion.shape)
    return replace(ideal, motion=gains * motion + motion.std() * faults)


def _multiplexed(motion: np.ndarray) -> np.ndarray:
    """Return the channels as read one after the other within a step, less the ends that that spoils."""
    delays = np.arange(motion.shape[1]) / motion.shape[1]
    late = [
        shift(channel, -delay, order=5, mode="nearest")
        for channel, delay in zip(motion.T, delays, strict=True)
    ]
    return np.transpose(late)[6:-6]


def _in_other_units(found: Measurement, rng: Rng) -> Measurement:
    second, metre, volt = 10 ** rng.uniform(-4, 2, 3)
    exponent = found.exponent
    lengths = {key: metre * found.settings[key] for key in ("period", "source") if key in found.settings}
    return Measurement(
        motion=volt * found.motion,
        dt=second * found.dt,
        x=metre * found.x,
        exponent=exponent and (lambda s: exponent(second * s) / metre),
        driven=found.driven / second,
        settings=found.settings | lengths,
        others=found.others / second,
    )


def measurement(seed: int, number: int) -> tuple[str, Measurement]:
    """Return the kind's name and a measurement of it. The kinds take turns, and all else is drawn."""
    rng = np.random.default_rng([seed, number])
    kind = KINDS[number % len(KINDS)]
    return kind.__name__, _in_other_units(_as_measured(kind(rng), rng), rng)


def in_filtered_noise(rig: Measurement, rng: Rng) -> Measurement:
    """Return it with 0.3 to 10 % of low-pass noise added. In one case of four, the channels share most of that."""
    settling = 500  # samples that the filter runs before the record
    noise = rng.standard_normal((settling + len(rig.motion), len(rig.x)))
    if rng.random() < 0.25:
        noise += 2 * rng.standard_normal((len(noise), 1))
    noise = lfilter(*butter(rng.integers(1, 5), _between(rng, 0.03, 0.6)), noise, axis=0)[settling:]
    level = _between(rng, 3e-3, 0.1) * rig.motion.std()
    return replace(rig, motion=rig.motion + level * noise / noise.std())
