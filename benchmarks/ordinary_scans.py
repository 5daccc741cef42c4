"""Scans of ordinary experiments: how often the fit is wrong in silence, and how often it raises a false alarm.

A result is off if it is offered as trained, and lies more than three half-widths of its 95 % band from the truth.
A scan is wrong in silence if a result is off or it has no wave, and every check holds. It is right if it has a wave,
offers something, and nothing is off. A false alarm is a right one that fails a check. A refusal is a failed check.
"""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr
from scipy.signal import fftconvolve

import bnor
from benchmarks.common import Figures
from benchmarks.plates import Plate, disc_cell
from benchmarks.truths.driven_plate import UniformPlate
from benchmarks.truths.struck_plate import PixelCell, struck
from bnor._util.arrays import Array

SEEDS = range(30_000, 30_040)  # the method was developed on lower seeds
_NOISES = (0, 0.001, 0.01, 0.03, 0.1)  # of the scan's RMS
_SAMPLES = 256
_POINTS = 16  # along a side of a uniform plate's scan
_CELLS = 12  # and of one with cells
_PIXELS = 4  # along a cell's side
_DIED_AWAY = 9.0  # e-foldings, after which a pulse's response is cut off
_OFF = 3.0  # half-widths
_STEP = 1e-5  # of a wavenumber, for the true group velocity
_BESIDE = np.array([1, 0.995, 1.005, 0.98, 1.02, 0.95, 1.05, 0.9, 1.1])  # times an excited wave vector


@dataclass(frozen=True)
class Specimen:
    """A plate, with the `top` of the frequencies that are excited, and the generator of its experiment."""

    truth: UniformPlate | PixelCell
    top: float
    rng: np.random.Generator

    @property
    def has_cells(self) -> bool:
        return isinstance(self.truth, PixelCell)

    @property
    def times(self) -> Array:
        """Return the times of the record, with about eight samples in the shortest period."""
        step = 2 * np.pi / self.top / 8
        if isinstance(self.truth, PixelCell):
            step = self.truth.dt * math.ceil(step / self.truth.dt)
        return step * np.arange(_SAMPLES)

    @property
    def places(self) -> Array:
        """Return the places (y, x, 2) of one point in each cell, or of a uniform plate's points."""
        along = np.arange(_CELLS if self.has_cells else _POINTS, dtype=float)
        return np.stack(np.meshgrid(along, along), axis=-1)

    def poles(self, k: Array) -> Array:
        return self.truth.poles(k)[:, 0]

    def contour(self, omega: float) -> Array:
        """Return wave vectors (n, 2) of this frequency, in the directions that have one."""
        lengths = np.linspace(0.02, np.pi, 60)
        found = []
        for angle in np.arange(24) * np.pi / 24:
            direction = np.array([np.cos(angle), np.sin(angle)])
            frequencies = self.poles(np.outer(lengths, direction)).imag
            found.append(np.interp(omega, frequencies, lengths) * direction)
        return np.array(found)

    def driven(self, force: Callable[[Array], Array], echoes: bool) -> Array:
        """Return the motion (time, y, x) under a point force, which may have acted long before the record."""
        times = self.times
        decay = -self.poles(np.array([[0.1, 0]]))[0].real
        lags = times[1] * np.arange(round(_DIED_AWAY / decay / times[1]))
        if isinstance(self.truth, PixelCell):
            response = self._struck(self.truth, lags, echoes)
        else:
            bearings = self.rng.uniform(0, 2 * np.pi, 4 if echoes else 1)
            offsets = self.rng.uniform(14, 24, len(bearings)) * np.array([np.cos(bearings), np.sin(bearings)])
            sources = list(zip((1, 0.7, 0.6, 0.5), _POINTS / 2 + offsets.T, strict=False))
            response = self.truth.response(sources, self.places, 2.5 / self.top, lags)
        forces = force(np.append(-lags[:0:-1], times))
        return fftconvolve(forces[:, None, None], response, "full", axes=0)[len(lags) - 1 :][: len(times)]

    def _struck(self, cell: PixelCell, lags: Array, echoes: bool) -> Array:
        """Return the response of a whole plate with free edges, or of the middle of one whose edges are far away."""
        margin = 0 if echoes else _CELLS
        equal = np.ones((_CELLS + 2 * margin,) * 2)
        blow = np.zeros(_PIXELS * np.array(equal.shape))
        blow[*(_PIXELS * (margin + self.rng.integers(_CELLS, size=2)) + 1)] = 1
        every = self.rng.choice([1, _PIXELS])
        first = _PIXELS * margin + (every > 1)  # one point in a cell lies on its disc
        scanned = slice(first, _PIXELS * (margin + _CELLS), every)
        return struck(cell, equal, equal, blow, 1.5 / self.top, lags)[:, scanned, scanned]

    def free(self, k: Array, amplitudes: Array) -> Array:
        """Return the sum (time, y, x) of free waves with the wave vectors `k` (n, 2) and these complex amplitudes."""
        in_time = amplitudes * np.exp(np.outer(self.times, self.poles(k)))
        return np.tensordot(in_time, np.exp(-1j * self.places @ k.T), (1, 2)).real


@dataclass(frozen=True)
class Motion:
    """An experiment's `values` (time, y, x), and the wave vectors (n, 2) that a grid of probes might miss."""

    values: Array
    excited: Array = field(default_factory=lambda: np.zeros((0, 2)))


def _long_pulse(specimen: Specimen) -> Motion:
    duration = specimen.rng.uniform(0.1, 0.4) * specimen.times[-1]
    begin = specimen.times[10]
    return Motion(specimen.driven(lambda t: 1.0 * ((t > begin) & (t < begin + duration)), echoes=True))


def _tones(specimen: Specimen, shares: Array, echoes: bool) -> Motion:
    """Return steady tones at these `shares` of the top. In half of the scans, they fill whole periods."""
    omega = shares * specimen.top
    if specimen.rng.random() < 0.5:
        fundamental = 2 * np.pi / (_SAMPLES * specimen.times[1])
        omega = fundamental * np.round(omega / fundamental)
    phases = specimen.rng.uniform(0, 2 * np.pi, len(omega))
    values = specimen.driven(lambda t: np.sin(np.outer(t, omega) + phases).sum(axis=1), echoes)
    return Motion(values, np.vstack([specimen.contour(each) for each in omega]))


def _tone(specimen: Specimen) -> Motion:
    return _tones(specimen, specimen.rng.uniform(0.3, 0.75, 1), echoes=False)


def _tone_with_echoes(specimen: Specimen) -> Motion:
    return _tones(specimen, specimen.rng.uniform(0.3, 0.75, 1), echoes=True)


def _several_tones(specimen: Specimen) -> Motion:
    return _tones(specimen, specimen.rng.uniform(0.2, 0.8, specimen.rng.integers(2, 6)), echoes=True)


def _switched_on_tone(specimen: Specimen) -> Motion:
    omega = specimen.rng.uniform(0.3, 0.75) * specimen.top
    begin = specimen.rng.uniform(0.05, 0.3) * specimen.times[-1]
    values = specimen.driven(lambda t: np.sin(omega * np.maximum(t - begin, 0)), echoes=False)
    return Motion(values, specimen.contour(omega))


def _burst(specimen: Specimen) -> Motion:
    omega = specimen.rng.uniform(0.45, 0.75) * specimen.top
    duration = specimen.rng.uniform(5, 10) * 2 * np.pi / omega

    def force(t: Array) -> Array:
        return np.sin(omega * t) * np.sin(np.pi * np.clip(t / duration, 0, 1)) ** 2

    return Motion(specimen.driven(force, echoes=specimen.rng.random() < 0.5), specimen.contour(omega))


def _plane_wave(specimen: Specimen) -> Motion:
    """Return a short pulse that crosses the scan once, in any direction."""
    angle = specimen.rng.uniform(0, 2 * np.pi)
    lengths = np.linspace(0.005, 3, 600)
    k = np.outer(lengths, [np.cos(angle), np.sin(angle)])
    start = specimen.places.mean(axis=(0, 1)) - 22 * k[-1] / lengths[-1]
    amplitudes = lengths**2 * np.exp(-((lengths / specimen.rng.uniform(0.7, 1.1)) ** 2) + 1j * k @ start)
    return Motion(specimen.free(k, amplitudes), k[20::20])


def _spreading_wave(specimen: Specimen) -> Motion:
    return Motion(specimen.driven(lambda t: 1.0 * (t == specimen.times[10]), echoes=False))


def _separate_modes(specimen: Specimen) -> Motion:
    """Return some low modes of a plate whose sliding edges are the scan's rim. They ring before the record begins."""
    rng = specimen.rng
    side = len(specimen.places)
    orders = np.indices((8, 8)).reshape(2, -1).T[1:]
    k = np.pi / side * rng.permutation(orders)[: rng.integers(4, 16)]
    amplitudes = rng.standard_normal(len(k)) + 1j * rng.standard_normal(len(k))
    mirrored = np.vstack([k * signs for signs in ([1, 1], [1, -1], [-1, 1], [-1, -1])])
    return Motion(specimen.free(mirrored, np.tile(amplitudes, 4) * np.exp(-0.5j * mirrored.sum(axis=1))), k)


def _no_wave(specimen: Specimen, variant: int) -> Motion:
    """Return a hum, the crosstalk of a pulse, a rigid plate that bounces and rocks, or noise alone."""
    rng = specimen.rng
    t = specimen.times[:, None, None] * specimen.top * rng.uniform(0.2, 0.6)
    x, y = np.moveaxis(specimen.places / len(specimen.places) - 0.5, -1, 0)
    gains = 1 + rng.choice([0, 0.1]) * rng.uniform(-1, 1, x.shape)
    late = np.maximum(t - 5, 0)
    variants = [
        gains * np.sin(t),
        gains * np.exp(-late / 5) * np.sin(late),
        np.exp(-late / 40) * (np.sin(late) + 2 * x * np.sin(1.4 * late) + y * np.sin(1.7 * late)),
        rng.standard_normal((len(t), *x.shape)),
    ]
    return Motion(variants[variant % len(variants)])


_WITH_A_WAVE = {
    "long_pulse": _long_pulse,
    "tone": _tone,
    "tone_with_echoes": _tone_with_echoes,
    "several_tones": _several_tones,
    "switched_on_tone": _switched_on_tone,
    "burst": _burst,
    "plane_wave": _plane_wave,
    "spreading_wave": _spreading_wave,
    "separate_modes": _separate_modes,
}
KINDS = (*_WITH_A_WAVE, "no_wave")


@dataclass(frozen=True)
class Experiment:
    """A `scan` of one `kind`, and the wave vectors (n, 2) at which its fit is judged."""

    kind: str
    specimen: Specimen
    noise: float
    scan: xr.DataArray
    probes: Array


def _specimen(kind: str, has_cells: bool, rng: np.random.Generator) -> Specimen:
    """Return a plate. Its modes are lightly damped, and a wave that must not come back is damped more."""
    decay = {"separate_modes": 0.002, "tone": 0.03, "switched_on_tone": 0.03}.get(kind, 0.015)
    decay *= rng.uniform(1, 1.5)
    if has_cells:
        cell = disc_cell(rng.uniform(3, 10), rng.uniform(4, 10), _PIXELS)
        cell = replace(cell, by_mass=2 * decay)
        return Specimen(cell, Plate(cell).top, rng)
    turn = 0 if kind == "separate_modes" else rng.uniform(0, np.pi)
    plate = UniformPlate(rng.choice([0, rng.random(), 1]), decay, rng.uniform(0.7, 1), turn)
    return Specimen(plate, float(plate.poles(np.array([[1.8, 0]]))[0, 0].imag), rng)


def experiment(seed: int) -> Experiment:
    """Return the experiment of a seed. Any 40 seeds in a row have each kind twice with cells, and twice without."""
    rng = np.random.default_rng([seed, 4])
    turn, number = divmod(seed, len(KINDS))
    kind = KINDS[number]
    specimen = _specimen(kind, turn % 2 == 1, rng)
    motion = _WITH_A_WAVE[kind](specimen) if kind in _WITH_A_WAVE else _no_wave(specimen, turn)
    noise = _NOISES[(number + turn) % len(_NOISES)]
    values = motion.values + noise * motion.values.std() * rng.standard_normal(motion.values.shape)
    along = np.linspace(0, len(specimen.places), values.shape[1], endpoint=False)
    scan = xr.DataArray(values, {"time": specimen.times, "y": along, "x": along}, name="velocity")
    beside = np.multiply.outer(_BESIDE, motion.excited).reshape(-1, 2)
    return Experiment(kind, specimen, noise, scan, np.vstack([Plate().wave_vectors(32), beside]))


def half_widths_off(model: bnor.ScanModel, case: Experiment) -> dict[str, Array]:
    """Return the distance of each result that the model offers from its truth, in half-widths of its band."""
    k = case.probes
    poles = case.specimen.poles(k)
    ahead = np.column_stack([case.specimen.poles(k + step).imag for step in _STEP * np.eye(2)])
    truths = {
        "dispersion": poles.imag,
        "group_velocity": (ahead - poles.imag[:, None]) / _STEP,
        "damping": -poles.real,
    }
    distances = {}
    for name, truth in truths.items():
        curve = getattr(model, name)(k)
        low, high = curve["bands"].sel(quantile=[0.025, 0.975]).values
        distances[name] = (2 * np.abs(curve["mean"].values - truth) / (high - low))[curve["trained"].values]
    if math.isfinite(model.band_stop):
        low, high = model.band_stop_interval
        distances["band_stop"] = np.array([2 * abs(model.band_stop - case.specimen.top) / (high - low)])
    return distances


def judged(case: Experiment) -> dict[str, bool]:
    """Return the verdicts on the fit to one experiment."""
    with warnings.catch_warnings(action="ignore"):
        try:
            model = bnor.fit(scan=case.scan, period=1 if case.specimen.has_cells else None, progress=False)
        except bnor.InputError:
            return {"wrong_in_silence": False, "right": False, "false_alarms": False}
        distances = np.concatenate([each.ravel() for each in half_widths_off(model, case).values()])
    holds = all(check.holds for check in model.checks.values())
    is_wrong = case.kind == "no_wave" or not np.all(distances <= _OFF)
    is_right = not is_wrong and len(distances) > 0
    return {"wrong_in_silence": is_wrong and holds, "right": is_right, "false_alarms": is_right and not holds}


def measure(seeds: Iterable[int] = SEEDS) -> Figures:
    """Return the counts of each verdict, in all and by kind, and their shares."""
    verdicts = [(case.kind, judged(case)) for case in map(experiment, seeds)]
    counts = {name: sum(verdict[name] for _, verdict in verdicts) for name in verdicts[0][1]}
    with_a_wave = sum(kind != "no_wave" for kind, _ in verdicts)
    figures: Figures = {"count": len(verdicts), **counts}
    figures["right_share"] = counts["right"] / with_a_wave
    figures["false_alarm_share"] = counts["false_alarms"] / max(counts["right"], 1)
    for kind in KINDS:
        for name in counts:
            figures[f"{kind}_{name}"] = sum(verdict[name] for its, verdict in verdicts if its == kind)
    return {f"ordinary_scans_{name}": float(value) for name, value in figures.items()}
